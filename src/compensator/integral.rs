//! Integral action: each set point is shifted by the steady effect of whatever the model misses.
//!
//! With a right model z⁺ = A·z, so e = z⁺ - A·z is what it misses, and a constant e moves the outputs by S·e, where
//! S = C·(I - A)⁻¹. The shift d follows that, plus what the sensors show the predicted outputs ŷ to be off by:
//!
//! ```text
//! d⁺ = d + β·(S·e + y - ŷ - d)
//! ```
//!
//! At rest the bracket is y - ref, however wrong the model or rough the law. With a right model it is 0 throughout.
//!
//! The law is only valid for set points in their ranges. The part of the shift that would leave a range, which is all of
//! it for a set point that has none, goes to the input through the linear design's feedforward. It then shows in e, so
//! the bracket subtracts only the other part.

use std::sync::Arc;

use super::arithmetic::{combine, dot, formulas, is_below, rotate};
use super::feedback::LawKind;
use super::memory::IntegralContents;
use super::sensors::SensedOutputs;
use super::structure::Structure;
use super::windup;
use crate::controller::{Controller, IntegralTuning, Tracking};
use crate::diagram::{Builder, Matrix, Routine, Signal, entries};
use crate::expr::Binary;

/// One sample's evidence counts for at most this many of an output's half-widths, so that a wild reading does little harm.
const STRONGEST_EVIDENCE: f64 = 4.0;

pub struct Integral<'a> {
    controller: &'a Controller,
    tracking: &'a Tracking,
    tuning: &'a IntegralTuning,
    structure: Structure,
    coordinates: Arc<Routine>,
    sensed: SensedOutputs,
    /// The samples that pass before there is anything to compare: one, those of the delay, and those that a filter
    /// needs to have seen every state.
    warm_up: usize,
}

/// What the integral makes of a sample, before the input is decided.
pub struct Shifted {
    /// The law's conditions, with the shifted set points.
    pub conditions: Signal,
    /// What is added to the law's input.
    pub feedforward: Signal,
    /// The shift with this sample's step of integration, and without it.
    integrated: Signal,
    held: Signal,
    /// What the shift lacks, and y - ref.
    evidence: Signal,
    errors: Signal,
    /// The part of the shift that is in `conditions`.
    in_range: Signal,
    predicted: Signal,
}

/// How a sample turned out.
pub struct Outcome {
    /// The law's flags.
    pub flags: Signal,
    /// What the limits took off the inputs.
    pub excess: Signal,
    /// How far the state has moved since the sample before.
    pub motion: Signal,
    /// 1 if every measurement was there.
    pub is_complete: Signal,
    /// The state that the law was given.
    pub state: Signal,
    /// The model's state one sample after that, under the input that was decided, if there is a model.
    pub next_state: Option<Signal>,
}

impl<'a> Integral<'a> {
    pub fn new(
        controller: &'a Controller,
        tracking: &'a Tracking,
        tuning: &'a IntegralTuning,
        kind: LawKind,
        sensed: SensedOutputs,
    ) -> Self {
        let structure = Structure::of(&controller.model);
        let filter_samples = if controller.model.has_filter() {
            structure.estimated()
        } else {
            0
        };
        Self {
            controller,
            tracking,
            tuning,
            coordinates: kind.coordinates_routine(controller),
            sensed,
            warm_up: 1 + structure.delay + filter_samples,
            structure,
        }
    }

    /// No shift, and no past. The other parts are not looked at until the warm-up has filled them.
    pub fn fresh(&self) -> IntegralContents<Vec<f64>> {
        let layout = self.structure.layout;
        let mut conditions = self.tracking.data.live.clone();
        conditions.resize(self.coordinates.input_length() - layout.states, 0.0);
        IntegralContents {
            shift: vec![0.0; layout.inputs],
            expected: vec![0.0; layout.inputs],
            conditions,
            predicted: vec![0.0; self.structure.delay * layout.inputs],

            saturation: vec![0.0],
            age: vec![0.0],
        }
    }

    /// 1 once the warm-up is over, else 0.
    pub fn is_warm(&self, builder: &mut Builder, memory: Signal) -> Signal {
        builder.map("is_warm", &[self.fresh().cut(memory).age], |graph, age| {
            let enough = graph.constant(self.warm_up as f64);
            graph.binary(Binary::LessEq, enough, age[0])
        })
    }

    /// The tracked outputs at the model's variables `point`, corrected by the sensors' `residuals`.
    pub fn outputs(&self, builder: &mut Builder, point: [Signal; 3], residuals: Signal) -> Signal {
        let arguments = [&point[..], &[residuals]].concat();
        builder.formulas("outputs", &arguments, self.sensed.tape.clone())
    }

    /// Takes in a sample. `state` is what the law is about to be given, and `outputs` are those that were measured.
    pub fn shift(
        &self,
        builder: &mut Builder,
        memory: Signal,
        state: Signal,
        outputs: Signal,
        conditions: Signal,
    ) -> Shifted {
        let old = self.fresh().cut(memory);
        // Under the old conditions, so that a step of a set point is not taken for a mismatch.
        let z = self.z(builder, state, old.conditions);
        let old_set_points = self.set_points(builder, old.conditions);
        let c = builder.matrix(
            "OUTPUT_GAIN",
            "C: from z to the tracked errors.",
            &self.tracking.data.c,
        );
        let predicted = builder.product("predicted", c, Matrix::column(z), Some(old_set_points));
        let predicted = rotate(builder, "predictions", old.predicted, predicted);
        let bias = self.difference(builder, outputs, predicted.oldest);
        let steady_gain = self.steady_gain(builder);
        let steady = builder.product("steady", steady_gain, Matrix::column(z), Some(bias));
        let evidence = self.evidence(builder, &old, steady);

        let held = builder.map(
            "held",
            &[old.shift, evidence, old.saturation],
            windup::unwind,
        );
        let integrated = builder.map("integrated", &[held, evidence], |graph, values| {
            let step = graph.scale(self.tuning.gain, values[1]);
            graph.add(values[0], step)
        });

        let set_points = self.set_points(builder, conditions);
        let aims = combine(builder, "aims", set_points, Binary::Sub, integrated);
        let ranges = builder.bounds("SET_POINT", "each set point's range", &self.ranges());
        let shifted = builder.clamp("shifted", aims, ranges);
        let beyond = combine(builder, "beyond", aims, Binary::Sub, shifted);
        Shifted {
            conditions: self.with_set_points(builder, conditions, shifted),
            feedforward: self.inputs_for(builder, beyond),
            evidence,
            errors: self.difference(builder, outputs, set_points),
            integrated,
            held,
            in_range: combine(builder, "in_range", set_points, Binary::Sub, shifted),
            predicted: predicted.queue,
        }
    }

    /// Between two values of the outputs. Whole turns do not count.
    fn difference(&self, builder: &mut Builder, a: Signal, b: Signal) -> Signal {
        formulas(builder, "difference", [a, b], |graph, [a, b]| {
            let of_track = |(track, turn): (usize, &Option<f64>)| {
                let difference = graph.sub(a[track], b[track]);
                turn.map_or(difference, |turn| graph.wrap(difference, 0.0, turn))
            };
            self.sensed.turns.iter().enumerate().map(of_track).collect()
        })
    }

    /// The inputs that move the outputs by `change`, in the linear design.
    fn inputs_for(&self, builder: &mut Builder, change: Signal) -> Signal {
        let gain = builder.matrix(
            "FEEDFORWARD",
            "The inputs that move each tracked output by 1, in the linear design.",
            &self.tuning.feedforward,
        );
        builder.product("feedforward", gain, Matrix::column(change), None)
    }

    /// The anti-windup. A step of the shift is kept if the input is the law's own. On a limit it is kept only if it
    /// leads off that limit, and the outputs have passed their set points.
    fn kept_shift(
        &self,
        builder: &mut Builder,
        shifted: &Shifted,
        outcome: &Outcome,
        is_free: Signal,
    ) -> Signal {
        let [by_evidence, by_errors] = [shifted.evidence, shifted.errors].map(|direction| {
            let lowering = self.inputs_for(builder, direction);
            dot(builder, "relief", outcome.excess, lowering)
        });
        let relief = combine(builder, "relief", by_evidence, Binary::Min, by_errors);
        let keeps = builder.choose("keeps", is_free, is_free, relief);
        builder.choose("shift", keeps, shifted.integrated, shifted.held)
    }

    /// What this sample says that the shift lacks. It is 0 during the warm-up, and if it is not finite.
    fn evidence(
        &self,
        builder: &mut Builder,
        old: &IntegralContents<Signal>,
        steady: Signal,
    ) -> Signal {
        let law = &self.controller.law;
        let range = |row: &Vec<f64>| {
            let terms = row.iter().zip(&law.half_widths);
            let half_width: f64 = terms.map(|(gain, state)| gain.abs() * state).sum();
            [
                -STRONGEST_EVIDENCE * half_width,
                STRONGEST_EVIDENCE * half_width,
            ]
        };
        let ranges: Vec<[f64; 2]> = self.tracking.data.c.iter().map(range).collect();
        let bounds = builder.bounds("EVIDENCE", "what one sample may say of the shift", &ranges);
        let lack = combine(builder, "lack", steady, Binary::Sub, old.expected);
        let bounded = builder.clamp("bounded", lack, bounds);
        let finite = builder.finite("finite", &[lack]);
        let counts = builder.map("counts", &[old.age, finite], |graph, values| {
            let is_early = is_below(graph, values[0], self.warm_up as f64);
            let zero = graph.constant(0.0);
            graph.select(is_early, zero, values[1])
        });
        let none = builder.table("NO_SHIFT", "Zeros.", &vec![0.0; ranges.len()]);
        builder.choose("evidence", counts, bounded, none)
    }

    /// The integral's new memory. If any of it is not finite, it is `fresh`.
    pub fn remember(
        &self,
        builder: &mut Builder,
        memory: Signal,
        fresh: Signal,
        shifted: &Shifted,
        outcome: &Outcome,
    ) -> Signal {
        let old = self.fresh().cut(memory);
        let law = &self.controller.law;
        let is_free = windup::is_free(builder, outcome.flags);
        let mut is_unclipped = is_free;
        let mut shift = self.kept_shift(builder, shifted, outcome, is_free);
        if self.controller.recovery.is_some() {
            let is_recovering = windup::is_recovering_freely(builder, outcome.flags);
            let crept = windup::creep(builder, law, shift, shifted.errors, outcome.motion);
            shift = builder.choose("shift", is_recovering, crept, shift);
            is_unclipped = combine(builder, "is_unclipped", is_free, Binary::Add, is_recovering);
        }
        let saturation = windup::next_saturation(builder, law, old.saturation, is_unclipped);
        let arguments = [old.age, outcome.is_complete, is_free];
        let age = builder.map("age", &arguments, |graph, values| {
            let older = graph.add(values[0], values[1]);
            let enough = graph.constant(self.warm_up as f64);
            let age = graph.binary(Binary::Min, older, enough);
            match outcome.next_state {
                Some(_) => age,
                // Without a model, nothing can be expected of a clipped input.
                None => graph.mul(age, values[2]),
            }
        });
        let new = IntegralContents {
            shift,
            expected: self.expected(builder, shifted, shift, outcome, is_free),
            conditions: shifted.conditions,
            predicted: shifted.predicted,

            saturation,
            age,
        };
        let new = builder.join("remembered", &new.in_order());
        let finite = builder.finite("finite", &[new]);
        builder.choose("integral", finite, new, fresh)
    }

    /// S·z at the next sample, if the shift is right. Under the law's own input that z is A·z. Under any other, it is
    /// that of the model's next state.
    fn expected(
        &self,
        builder: &mut Builder,
        shifted: &Shifted,
        kept_shift: Signal,
        outcome: &Outcome,
        is_free: Signal,
    ) -> Signal {
        let next_state = outcome.next_state.unwrap_or(outcome.state);
        let state = builder.choose("compared", is_free, outcome.state, next_state);
        let z = self.z(builder, state, shifted.conditions);
        let a = builder.matrix("DESIGN", "A, by which z moves.", &self.controller.law.a);
        let designed = builder.product("designed", a, Matrix::column(z), None);
        let next_z = builder.choose("next_z", is_free, designed, z);
        let shift = builder.choose("accounted", is_free, shifted.in_range, kept_shift);
        let steady_gain = self.steady_gain(builder);
        builder.product("expected", steady_gain, Matrix::column(next_z), Some(shift))
    }

    fn z(&self, builder: &mut Builder, state: Signal, conditions: Signal) -> Signal {
        let point = builder.join("point", &[state, conditions]);
        builder.call(&self.coordinates, &[point])[0]
    }

    fn steady_gain(&self, builder: &mut Builder) -> Matrix {
        builder.matrix(
            "STEADY_GAIN",
            "How far a constant disturbance of z moves each tracked output in the end.",
            &self.tuning.steady_gain,
        )
    }

    /// The range of each set point. It is one point for a set point that is not live.
    fn ranges(&self) -> Vec<[f64; 2]> {
        let data = &self.tracking.data;
        let tracks = self.controller.model.tracks.iter().zip(&data.references);
        tracks
            .map(|(track, &fixed)| track.live.map_or([fixed; 2], |live| data.live_box[live]))
            .collect()
    }

    fn set_points(&self, builder: &mut Builder, conditions: Signal) -> Signal {
        let tracks = &self.controller.model.tracks;
        formulas(
            builder,
            "set_points",
            [conditions],
            |graph, [conditions]| {
                let pairs = tracks.iter().zip(&self.tracking.data.references);
                pairs
                    .map(|(track, &fixed)| match track.live {
                        Some(live) => conditions[live],
                        None => graph.constant(fixed),
                    })
                    .collect()
            },
        )
    }

    fn with_set_points(
        &self,
        builder: &mut Builder,
        conditions: Signal,
        set_points: Signal,
    ) -> Signal {
        if conditions.length == 0 {
            return conditions;
        }
        let mut parts = entries(&[conditions]);
        let tracks = self.controller.model.tracks.iter();
        for (track, set_point) in tracks.zip(entries(&[set_points])) {
            if let Some(live) = track.live {
                parts[live] = set_point;
            }
        }
        builder.join("conditions", &parts)
    }
}
