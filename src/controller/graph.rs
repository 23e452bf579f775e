//! The control law as a block diagram: the one form of it that is compiled, exported and proven.
//!
//! The methods that take a [`Builder`] are the pieces. A routine with more in it, such as a filter, is made of them too.

use std::sync::Arc;

use super::{Activation, Controller, Rows, Transform};
use crate::diagram::{Builder, Diagram, FLAGS, Flag, Matrix, Precision, Routine, Signal, Size};
use crate::expr::{Binary, Expr, Graph, Unary};
use crate::kernel::Tape;

/// The flags that an exported `control` function adds up.
pub const OUTSIDE: u8 = 1;
pub const CLIPPED: u8 = 2;
pub const NOT_FINITE: u8 = 4;
pub const RECOVERING: u8 = 8;

/// The input that a law asks for, before any limits.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub u: Signal,
    /// The recovery law's share of it, from 0 to 1, if there is such a law.
    pub gate: Option<Signal>,
}

impl Wanted {
    pub(super) fn ports(self) -> Vec<(&'static str, Signal)> {
        let mut ports = vec![("wanted", self.u)];
        ports.extend(self.gate.map(|gate| ("gate", gate)));
        ports
    }
}

/// An input that is safe to apply, and the flags that go with it.
pub struct Guarded {
    pub u: Signal,
    pub flags: Signal,
}

/// Where a routine takes its live values from.
#[derive(Clone, Copy)]
enum Live {
    Nominal,
    Given,
}

impl Controller {
    /// What an export offers.
    pub(crate) fn diagram(&self, precision: Precision) -> Diagram {
        let law = &self.law;
        let mut sizes = vec![Size::states(law.states()), Size::inputs(law.inputs())];
        let mut routines = vec![
            self.control_routine(Live::Nominal, precision),
            self.transform_routine(Live::Nominal),
        ];
        if !law.live().is_empty() {
            sizes.push(Size::live(law.live().len()));
            routines.push(self.control_routine(Live::Given, precision));
            routines.push(self.transform_routine(Live::Given));
        }
        Diagram {
            sizes,
            flags: flags(self.recovery.is_some()),
            routines,
        }
    }

    fn control_routine(&self, live: Live, precision: Precision) -> Arc<Routine> {
        let mut builder = match live {
            Live::Nominal => Builder::new(
                "control",
                "The input at state x, and 0 or a sum of the flags.",
            ),
            Live::Given => Builder::new(
                "control_at",
                "The same for these live values. One that is out of range is clamped, and raises OUTSIDE.",
            ),
        };
        let given = self.given_point(&mut builder, live);
        let point = self.admit(&mut builder, given);
        let wanted = self.wanted_input(&mut builder, point);
        let guarded = self.guard(&mut builder, given, wanted, precision);
        builder.finish(&[("u", guarded.u), (FLAGS, guarded.flags)])
    }

    fn transform_routine(&self, live: Live) -> Arc<Routine> {
        let mut builder = match live {
            Live::Nominal => {
                Builder::new("transform", "z = T(x), in which the closed loop is linear.")
            }
            Live::Given => Builder::new("transform_at", "The same for these live values."),
        };
        let given = self.given_point(&mut builder, live);
        let point = self.admit(&mut builder, given);
        let z = self.coordinates(&mut builder, point);
        builder.finish(&[("z", z)])
    }

    /// Declares the arguments of a routine, and joins them: the state, and then the live values.
    fn given_point(&self, builder: &mut Builder, live: Live) -> Signal {
        let x = builder.input("x", self.law.states());
        let nominal = self.law.live();
        let live = match live {
            _ if nominal.is_empty() => return x,
            Live::Nominal => builder.table("NOMINAL", "The nominal live values.", nominal),
            Live::Given => builder.input("live", nominal.len()),
        };
        builder.join("given", &[x, live])
    }

    /// The point that the law is evaluated at: the given one, with its live values clamped to their ranges and its
    /// angles wrapped.
    pub(crate) fn admit(&self, builder: &mut Builder, given: Signal) -> Signal {
        let states = self.law.states();
        let mut live = given.slice(states..given.length);
        if live.length > 0 {
            let ranges = builder.bounds(
                "LIVE",
                "the range of each live value",
                self.law.live_ranges(),
            );
            live = builder.clamp("in_range", live, ranges);
        }
        let x = self
            .law
            .angles
            .wrap_signal(builder, given.slice(0..states), live);
        builder.join("point", &[x, live])
    }

    /// The input that the law asks for at `point`, before any limits. All routines share the code for it.
    pub(crate) fn wanted_input(&self, builder: &mut Builder, point: Signal) -> Wanted {
        let results = builder.call(&self.law_routine(), &[point]);
        Wanted {
            u: results[0],
            gate: results.get(1).copied(),
        }
    }

    /// The law alone, with no guard and no limits. With a recovery law, the gate is a second output.
    pub(crate) fn law_routine(&self) -> Arc<Routine> {
        let mut builder =
            Builder::new("law", "The input that the law asks for, before any limits.");
        let point = builder.input("point", self.transform.center.len());
        let wanted = match &self.recovery {
            Some(recovery) => self.blended_input(&mut builder, recovery, point),
            None => Wanted {
                u: self.input_of_map(&mut builder, &self.transform, point),
                gate: None,
            },
        };
        builder.finish(&wanted.ports())
    }

    /// The input that a fitted map gives. The feedback is folded into the map, so z is not computed.
    pub(super) fn input_of_map(
        &self,
        builder: &mut Builder,
        transform: &Transform,
        point: Signal,
    ) -> Signal {
        let negated = |row: &Vec<f64>| row.iter().map(|gain| -gain).collect();
        let feedback: Rows = self.law.readout.feedback.iter().map(negated).collect();
        let mixing = transform.mixing(&feedback);
        let mut map = transform.combined(&mixing.channels).without_idle_units();
        let Some(mixer) = &mixing.mixer else {
            for (row, u0) in map.polynomial.iter_mut().zip(&self.law.u0) {
                row[0] += u0;
            }
            return fitted_map(builder, "feedback", &map, point);
        };
        let channels = fitted_map(builder, "feedback", &map, point);
        let meaning = "What each channel of the feedback adds: a row for each input.";
        let mixer = builder.matrix("MIXER", meaning, mixer);
        let u0 = builder.table("U0", "The equilibrium input.", &self.law.u0);
        builder.product("mixed", mixer, Matrix::column(channels), Some(u0))
    }

    /// z = T(x).
    pub(crate) fn coordinates(&self, builder: &mut Builder, point: Signal) -> Signal {
        let Some(tracking) = &self.law.tracking else {
            return fitted_map(builder, "map", &self.transform, point);
        };
        let readout = &self.law.readout;
        let map = self.transform.combined(&readout.from_map);
        let from_map = fitted_map(builder, "map", &map, point);
        let tape = Tape::new(&tracking.errors.graph, point.length, &tracking.errors.roots);
        let errors = builder.formulas("errors", &[point], tape);
        let weights = builder.matrix(
            "FROM_ERROR",
            "What each tracked error adds to z: a row for each state.",
            &readout.from_error,
        );
        builder.product(
            "coordinates",
            weights,
            Matrix::column(errors),
            Some(from_map),
        )
    }

    /// The safety contract: whatever `point` and `wanted` are, u is finite and within the limits.
    pub(crate) fn guard(
        &self,
        builder: &mut Builder,
        point: Signal,
        wanted: Wanted,
        precision: Precision,
    ) -> Guarded {
        let finite = builder.finite("finite", &[point, wanted.u]);
        let u0 = builder.table("U0", "The equilibrium input.", &self.law.u0);
        let mut u = builder.choose("safe", finite, wanted.u, u0);
        let mut raised = self.outside(builder, point, precision);
        if self
            .law
            .limits
            .as_flattened()
            .iter()
            .any(|it| it.is_finite())
        {
            let limits: Vec<[f64; 2]> = self
                .law
                .limits
                .iter()
                .map(|&it| precision.round_inward(it))
                .collect();
            let limits = builder.bounds("LIMIT", "the range of each input", &limits);
            let clipped = builder.outside("clipped", u, limits, CLIPPED);
            raised = builder.map("raised", &[raised, clipped], |graph, flags| {
                graph.add(flags[0], flags[1])
            });
            // The equilibrium input is clamped too, since rounding can take it past a limit.
            u = builder.clamp("limited", u, limits);
        }
        if let Some(gate) = wanted.gate {
            raised = builder.map("raised", &[raised, gate], |graph, values| {
                let zero = graph.constant(0.0);
                let is_open = graph.binary(Binary::Less, zero, values[1]);
                let flag = graph.scale(RECOVERING.into(), is_open);
                graph.add(values[0], flag)
            });
        }
        let fault = builder.table(
            "FAULT",
            "The flag of a value that is not finite.",
            &[NOT_FINITE.into()],
        );
        let flags = builder.choose("status", finite, raised, fault);
        Guarded { u, flags }
    }

    /// The flag [`OUTSIDE`], or 0.
    fn outside(&self, builder: &mut Builder, point: Signal, precision: Precision) -> Signal {
        let finite = |range: &[f64; 2]| {
            range.map(|end| end.clamp(-precision.largest(), precision.largest()))
        };
        let envelope: Vec<[f64; 2]> = self
            .record
            .envelope
            .iter()
            .chain(self.live_region())
            .map(finite)
            .collect();
        let envelope = builder.bounds(
            "ENVELOPE",
            "the range in which each variable was checked",
            &envelope,
        );
        let mut point = point;
        if !self.law.angles.is_empty() {
            // Whole turns put no state outside, but a live value that is clamped is.
            let states = self.law.states();
            let x = self.admit(builder, point).slice(0..states);
            point = builder.join("seen", &[x, point.slice(states..point.length)]);
        }
        builder.outside("outside", point, envelope, OUTSIDE)
    }

    /// For the JIT. The outputs are u, clipped; z, if asked for; the flags; and a probe, which is NaN if the
    /// point, u or z is not finite.
    pub(crate) fn control_tape(&self, with_z: bool) -> Tape {
        let mut builder = Builder::new("evaluate", "");
        let given = builder.input("given", self.transform.arguments());
        let point = self.admit(&mut builder, given);
        let wanted = self.wanted_input(&mut builder, point);
        let guarded = self.guard(&mut builder, given, wanted, Precision::Double);
        let mut outputs = vec![("u", guarded.u)];
        if with_z {
            outputs.push(("z", self.coordinates(&mut builder, point)));
        }
        let results: Vec<Signal> = outputs.iter().map(|output| output.1).collect();
        let probe = builder.finite("probe", &results);
        outputs.extend([(FLAGS, guarded.flags), ("probe", probe)]);
        builder.finish(&outputs).tape()
    }
}

fn flags(recovers: bool) -> Vec<Flag> {
    let mut flags = vec![
        Flag {
            name: "OUTSIDE",
            value: OUTSIDE,
            meaning: "x is outside the envelope, where the controller was never checked.",
        },
        Flag {
            name: "CLIPPED",
            value: CLIPPED,
            meaning: "u was clipped to its limits.",
        },
        Flag {
            name: "NOT_FINITE",
            value: NOT_FINITE,
            meaning: "An argument or the law's value is not finite, and u is the equilibrium input. It comes alone.",
        },
    ];
    if recovers {
        flags.push(Flag {
            name: "RECOVERING",
            value: RECOVERING,
            meaning: "u is not the exact law's alone: the recovery law is bringing the state back to it.",
        });
    }
    flags
}

/// The outputs of a polynomial plus a network. `name` tells its tables from those of another map.
fn fitted_map(builder: &mut Builder, name: &str, map: &Transform, point: Signal) -> Signal {
    let center = builder.table("CENTER", "The nominal equilibrium.", &map.center);
    let gain = builder.table(
        "GAIN",
        "The law is a function of GAIN (x - CENTER).",
        &map.gain,
    );
    let scaled = builder.map("scaled", &[gain, point, center], |graph, values| {
        let deviation = graph.sub(values[1], values[2]);
        graph.mul(values[0], deviation)
    });
    let polynomial = builder.polynomial(name, scaled, &map.factors(), &map.polynomial);
    if map.output.iter().flatten().all(|&weight| weight == 0.0) {
        return polynomial;
    }
    let mut units = scaled;
    for (layer, number) in map.hidden.iter().zip(1..) {
        let meaning = format!("Layer {number} of the network: a row for each unit.");
        let weights = builder.matrix(&format!("WEIGHTS_{number}"), &meaning, &layer.weights);
        let meaning = format!("Layer {number} of the network: the bias of each unit.");
        let biases = builder.table(&format!("BIASES_{number}"), &meaning, &layer.biases);
        let sums = builder.product("sums", weights, Matrix::column(units), Some(biases));
        units = builder.map("units", &[sums], |graph, sum| {
            activate(graph, map.activation, sum[0])
        });
    }
    let weights = builder.matrix(
        &format!("{}_WEIGHTS", name.to_uppercase()),
        "The weight of each unit of the last layer: a row for each output.",
        &map.output,
    );
    builder.product("total", weights, Matrix::column(units), Some(polynomial))
}

/// The sigmoid is (1 + tanh(x/2))/2, as in training.
fn activate(graph: &mut Graph, activation: Activation, x: Expr) -> Expr {
    match activation {
        Activation::Tanh => graph.unary(Unary::Tanh, x),
        Activation::Sigmoid => {
            let halved = graph.scale(0.5, x);
            let tanh = graph.unary(Unary::Tanh, halved);
            let half_tanh = graph.scale(0.5, tanh);
            graph.offset(half_tanh, 0.5)
        }
    }
}
