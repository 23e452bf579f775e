//! The part of the block diagram that a recovery law adds: the gate, the outer law, and their blend with the exact one.

use std::sync::Arc;

use super::graph::Wanted;
use super::{Controller, Correction, Gate, OuterLaw, Polynomial, Recovery, Region, cutoffs};
use crate::diagram::{Builder, Matrix, Signal};
use crate::error::Result;
use crate::expr::{Binary, Expr, Graph, Unary};
use crate::kernel::{Batch, Lanes, Tape, Vectors};

/// The gate is fully open a little short of the far side of the band, whatever the rounding.
const PAST_THE_BAND: f64 = 1.25;

/// The whole law of a controller that has a recovery law, in machine code.
#[derive(Clone)]
pub struct Override {
    kernel: Arc<Batch>,
    /// The inputs that the law asks for, and then the gate.
    results: Vec<Lanes>,
}

/// The inputs before any limits, and the recovery law's share of them.
pub struct Blend<'a> {
    pub u: &'a [Lanes],
    pub gate: Lanes,
}

impl Override {
    /// `arguments` are the states and then the live values.
    pub fn evaluate(&mut self, arguments: &[Lanes]) -> Blend<'_> {
        self.kernel.run(arguments, &mut self.results);
        let inputs = self.results.len() - 1;
        Blend {
            u: &self.results[..inputs],
            gate: self.results[inputs],
        }
    }
    /// `u` holds the exact law's inputs, unclipped. They are replaced wherever the gate is not 0, and elsewhere stay
    /// as they are, to the last bit.
    pub fn apply(&mut self, arguments: &[Lanes], u: &mut [Lanes]) {
        let blend = self.evaluate(arguments);
        // A gate that is NaN passes on its NaN.
        let is_open = blend.gate.map(|gate| f64::from(gate != 0.0));
        for (u, &blended) in u.iter_mut().zip(blend.u) {
            *u = is_open.select(blended, *u);
        }
    }
}

impl Controller {
    /// `None` without a recovery law.
    pub(crate) fn recovery_override(&self) -> Result<Option<Override>> {
        let Some(recovery) = &self.recovery else {
            return Ok(None);
        };
        let compile = || Batch::new(self.wanted_tape(), Vectors::widest()).map(Arc::new);
        Ok(Some(Override {
            kernel: recovery.kernel.0.get_or_init(compile).clone()?,
            results: vec![Lanes::ZERO; self.law.inputs() + 1],
        }))
    }

    /// From the states and live values to the inputs before any limits, and then the gate if there is one.
    pub(crate) fn wanted_tape(&self) -> Tape {
        let mut builder = Builder::new("wanted", "");
        let given = builder.input("given", self.transform.arguments());
        let point = self.admit(&mut builder, given);
        let wanted = self.wanted_input(&mut builder, point);
        builder.finish(&wanted.ports()).tape()
    }

    /// (1 - g)·exact + g·outer.
    pub(super) fn blended_input(
        &self,
        builder: &mut Builder,
        recovery: &Recovery,
        point: Signal,
    ) -> Wanted {
        let cutoffs = cutoffs(&self.law.limits, &recovery.input_scales);
        let outer = self.outer_input(builder, &recovery.outer, &cutoffs, point);
        let Some(gate) = &recovery.gate else {
            let open = builder.table("OPEN", "The exact law serves nowhere.", &[1.0]);
            return Wanted {
                u: outer,
                gate: Some(open),
            };
        };
        // Past the band the exact law has no say, and its polynomial could overflow.
        let with_band = |([low, high], band): (&[f64; 2], &f64)| [low - band, high + band];
        let reach: Region = gate.region.iter().zip(&gate.bands).map(with_band).collect();
        let reach = builder.bounds(
            "REACH",
            "the range in which the exact law has a say",
            &reach,
        );
        let near = builder.clamp("near", point, reach);
        let exact = self.input_of_map(builder, &self.transform, near);
        let opening = self.opening(builder, gate, near, exact);
        let exact = cut_off(builder, exact, &cutoffs);
        let outer = cut_off(builder, outer, &cutoffs);
        let u = builder.map("blended", &[opening, exact, outer], |graph, values| {
            let one = graph.constant(1.0);
            let closed = graph.sub(one, values[0]);
            let from_exact = graph.mul(closed, values[1]);
            let from_outer = graph.mul(values[0], values[2]);
            graph.add(from_exact, from_outer)
        });
        Wanted {
            u,
            gate: Some(opening),
        }
    }

    /// g, at a point that was clamped to the far side of the band.
    fn opening(&self, builder: &mut Builder, gate: &Gate, point: Signal, exact: Signal) -> Signal {
        let mut arguments = vec![point, exact];
        if let Some(forecast) = &gate.forecast {
            let z = self.coordinates(builder, point);
            let known = builder.join("known", &[z, point.slice(z.length..point.length)]);
            let meaning = "Its values are the excesses that lie ahead on the exact orbit.";
            arguments.push(forecast.build(builder, "forecast", meaning, known));
        }
        let count = arguments.iter().map(|it| it.length).sum();
        let mut graph = Graph::default();
        let mut excesses: Vec<Expr> = (point.length + exact.length..count)
            .map(|it| graph.variable(it))
            .collect();
        let ranges = gate.region.iter().chain(&self.law.limits);
        let bands = gate.bands.iter().chain(&gate.input_bands);
        for (index, (&[low, high], band)) in ranges.zip(bands).enumerate() {
            let value = graph.variable(index);
            for (end, direction) in [(low, -1.0), (high, 1.0)] {
                if end.is_finite() {
                    let beyond = graph.offset(value, -end);
                    excesses.push(graph.scale(direction * PAST_THE_BAND / band, beyond));
                }
            }
        }
        let mut largest = graph.constant(0.0);
        for excess in excesses {
            largest = graph.binary(Binary::Max, largest, excess);
        }
        let one = graph.constant(1.0);
        let opening = graph.binary(Binary::Min, largest, one);
        builder.formulas("gate", &arguments, Tape::new(&graph, count, &[opening]))
    }

    fn outer_input(
        &self,
        builder: &mut Builder,
        outer: &OuterLaw,
        cutoffs: &Region,
        point: Signal,
    ) -> Signal {
        let (schedule, correction) = match outer {
            OuterLaw::Fitted(transform) => return self.input_of_map(builder, transform, point),
            OuterLaw::Linear {
                schedule,
                correction,
            } => (schedule, correction),
        };
        let states = self.law.states();
        let inputs = self.law.inputs();
        let live = point.slice(states..point.length);
        let meaning = "The linear controller: the equilibrium's state and input, then its gain, negated, row by row.";
        let scheduled = schedule.build(builder, "schedule", meaning, live);
        let trim_x = scheduled.slice(0..states);
        let trim_u = scheduled.slice(states..states + inputs);
        let gain = Matrix::new(
            scheduled.slice(states + inputs..scheduled.length),
            inputs,
            states,
        );
        let deviation = difference(builder, "deviation", point.slice(0..states), trim_x);
        let linear = builder.product("linear", gain, Matrix::column(deviation), Some(trim_u));
        let Some(correction) = correction else {
            return linear;
        };
        let linear = cut_off(builder, linear, cutoffs);
        let scaled = network_arguments(builder, correction, schedule, deviation, live);
        let fade = fade(builder, correction.radius, scaled.slice(0..states));
        let network = network(builder, correction, scaled);
        builder.map("corrected", &[linear, fade, network], |graph, values| {
            let faded = graph.mul(values[1], values[2]);
            graph.add(values[0], faded)
        })
    }
}

fn cut_off(builder: &mut Builder, u: Signal, cutoffs: &Region) -> Signal {
    let bounds = builder.bounds(
        "CUTOFF",
        "a range a little wider than each input's limits",
        cutoffs,
    );
    builder.clamp("cut_off", u, bounds)
}

fn difference(builder: &mut Builder, name: &str, a: Signal, b: Signal) -> Signal {
    builder.map(name, &[a, b], |graph, values| {
        graph.sub(values[0], values[1])
    })
}

fn network_arguments(
    builder: &mut Builder,
    correction: &Correction,
    schedule: &Polynomial,
    deviation: Signal,
    live: Signal,
) -> Signal {
    let mut arguments = deviation;
    if live.length > 0 {
        let nominal = builder.table("NOMINAL", "The nominal live values.", &schedule.center);
        let moved = difference(builder, "moved", live, nominal);
        arguments = builder.join("arguments", &[deviation, moved]);
    }
    let gain = builder.table(
        "RECOVERY_GAIN",
        "The scale of the recovery network's arguments.",
        &correction.gain,
    );
    builder.map("scaled", &[gain, arguments], |graph, values| {
        graph.mul(values[0], values[1])
    })
}

/// 1 - 1/(1 + r²/radius²), which is finite even where r² overflows.
fn fade(builder: &mut Builder, radius: f64, deviation: Signal) -> Signal {
    let mut graph = Graph::default();
    let mut squares = graph.constant(0.0);
    for state in 0..deviation.length {
        let entry = graph.variable(state);
        let square = graph.power(entry, 2.0);
        squares = graph.add(squares, square);
    }
    let one = graph.constant(1.0);
    let ratio = graph.scale(radius.powi(-2), squares);
    let denominator = graph.add(one, ratio);
    let remainder = graph.div(one, denominator);
    let fade = graph.sub(one, remainder);
    builder.formulas(
        "fade",
        &[deviation],
        Tape::new(&graph, deviation.length, &[fade]),
    )
}

fn network(builder: &mut Builder, correction: &Correction, arguments: Signal) -> Signal {
    let mut units = arguments;
    for (layer, number) in correction.hidden.iter().zip(1..) {
        let meaning = format!("Layer {number} of the recovery network: a row for each unit.");
        let weights = builder.matrix(
            &format!("RECOVERY_WEIGHTS_{number}"),
            &meaning,
            &layer.weights,
        );
        let meaning = format!("Layer {number} of the recovery network: the bias of each unit.");
        let biases = builder.table(
            &format!("RECOVERY_BIASES_{number}"),
            &meaning,
            &layer.biases,
        );
        let sums = builder.product("sums", weights, Matrix::column(units), Some(biases));
        units = builder.map("units", &[sums], |graph, sum| {
            graph.unary(Unary::Tanh, sum[0])
        });
    }
    let meaning =
        "The weight of each unit of the recovery network's last layer: a row for each input.";
    let weights = builder.matrix("RECOVERY_OUTPUT", meaning, &correction.output);
    builder.product("correction", weights, Matrix::column(units), None)
}
