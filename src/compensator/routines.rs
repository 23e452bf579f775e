//! The routines `reset`, `update` and `estimate`, put together from the filter, the delay and the integral.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::arithmetic::{combine, finite_or, formulas, rotate};
use super::delay;
use super::dropouts::Dropouts;
use super::equations::{sampled, step_routine};
use super::error::CompensatorError;
use super::feedback::LawKind;
use super::filter::{Belief, Filter};
use super::integral::{Integral, Outcome};
use super::memory::{Contents, FreshMemory, Rest};
use super::sensors::{Readings, sensors};
use super::structure::Structure;
use crate::controller::{Controller, Guarded, NOT_FINITE};
use crate::diagram::{Builder, Diagram, FLAGS, MEMORY, Precision, Routine, Signal, Size};
use crate::error::Result;
use crate::expr::Binary;

/// All that a controller's export offers: its law, and the loop around it if it has memory.
pub fn diagram(controller: &Controller, precision: Precision) -> Result<Diagram> {
    let mut diagram = controller.diagram(precision);
    if controller.model.has_memory() {
        Blueprint::new(controller, LawKind::Exact, precision)?.add_to(&mut diagram);
    }
    Ok(diagram)
}

/// The parts of one controller's loop, from which its routines are made.
pub struct Blueprint<'a> {
    controller: &'a Controller,
    structure: Structure,
    kind: LawKind,
    precision: Precision,
    /// The model's step, unless the plant is a black box.
    step: Option<Arc<Routine>>,
    filter: Option<Filter>,
    integral: Option<Integral<'a>>,
    dropouts: Option<Dropouts<'a>>,
    pub fresh_memories: FreshMemory,
}

/// What one sample's measurements say.
struct Observation {
    belief: Belief,
    /// All live values, given and estimated.
    live: Signal,
    /// What each reading differs from the estimate by.
    residuals: Signal,
}

impl<'a> Blueprint<'a> {
    pub fn new(controller: &'a Controller, kind: LawKind, precision: Precision) -> Result<Self> {
        let Controller { model, law, .. } = controller;
        let tuning = law.tuning.as_ref().ok_or(CompensatorError::NoMemory)?;
        let structure = Structure::of(model);
        let sampled = sampled(model)?;
        let filter = match (&sampled, &tuning.filter) {
            (Some(sampled), Some(tuning)) => Some(Filter::new(controller, sampled, tuning)?),
            _ => None,
        };
        let integral = match (&law.tracking, &tuning.integral) {
            (Some(tracking), Some(tuning)) => {
                let nominal = [&law.x0, &law.u0, law.live()].concat();
                let scales = filter.as_ref().map_or(&law.half_widths, |it| &it.scales);
                let outputs = Readings::new(model).sensed_outputs(&nominal, scales)?;
                Some(Integral::new(controller, tracking, tuning, kind, outputs))
            }
            _ => None,
        };
        let dropouts = integral
            .as_ref()
            .map(|_| Dropouts::new(controller))
            .transpose()?;
        let fresh_memories = FreshMemory {
            dropouts: dropouts.as_ref().map_or(Vec::new(), Dropouts::fresh),
            structure: structure.clone(),
            covariance: filter.as_ref().map_or(Vec::new(), Filter::first_covariance),
            integral: integral
                .as_ref()
                .map_or(Vec::new(), |it| it.fresh().in_order().concat()),
        };
        Ok(Self {
            controller,
            fresh_memories,
            structure,
            kind,
            precision,
            step: sampled.as_ref().map(|it| step_routine(model, it)),
            filter,
            integral,
            dropouts,
        })
    }

    fn add_to(&self, diagram: &mut Diagram) {
        let structure = &self.structure;
        diagram.sizes.push(Size {
            name: "MEASURED",
            value: sensors(&self.controller.model).len(),
            meaning: "The length of y.",
            ports: &["y"],
        });
        diagram
            .routines
            .extend([self.reset(), self.update(), self.estimate()]);
        if structure.estimated_params.is_empty() {
            return;
        }
        diagram.sizes.push(Size {
            name: "GIVEN",
            value: structure.given.len(),
            meaning: "The live values that update takes: those that are not estimated.",
            ports: &["live"],
        });
        diagram.sizes.push(Size {
            name: "ESTIMATED_PARAMS",
            value: structure.estimated_params.len(),
            meaning: "The length of params.",
            ports: &["params"],
        });
        diagram.routines.push(self.estimate_params());
    }

    /// The memory that `reset` makes.
    pub fn fresh_memory(&self) -> Vec<f64> {
        self.fresh().in_order().concat()
    }

    fn fresh(&self) -> Contents<Vec<f64>> {
        self.fresh_memories.at(&Rest::nominal(&self.controller.law))
    }

    fn fresh_table(&self, builder: &mut Builder) -> Signal {
        builder.table("FRESH", "The memory after a reset.", &self.fresh_memory())
    }

    fn memory_input(&self, builder: &mut Builder) -> Contents<Signal> {
        let memory = builder.input(MEMORY, self.fresh_memory().len());
        self.fresh().cut(memory)
    }

    fn reset(&self) -> Arc<Routine> {
        let mut builder = Builder::new(
            "reset",
            "Starts the memory: at the nominal equilibrium, and as unsure of that as the box is wide.",
        );
        let memory = self.fresh_table(&mut builder);
        builder.finish(&[(MEMORY, memory)])
    }

    fn estimate(&self) -> Arc<Routine> {
        let mut builder = Builder::new(
            "estimate",
            "The state at the latest update, as well as it is known.",
        );
        let memory = self.memory_input(&mut builder);
        builder.finish(&[("x", self.structure.states_of(memory.estimate))])
    }

    fn estimate_params(&self) -> Arc<Routine> {
        let mut builder = Builder::new(
            "estimate_params",
            "The params that have an estimate line, in the order of their param lines.",
        );
        let memory = self.memory_input(&mut builder);
        builder.finish(&[("params", self.structure.params_of(memory.estimate))])
    }

    /// From the memory, y, the given live values and a linear law's schedule, to the new memory, u and the flags.
    pub fn update(&self) -> Arc<Routine> {
        let Controller { model, law, .. } = self.controller;
        let mut builder = Builder::new(
            "update",
            "Once a sample: from the measurements and the live values to the input, and 0 or a sum of the flags. \
             A value that is not finite is left out, and raises NOT_FINITE alone; u is then still the one to apply.",
        );
        let old = self.memory_input(&mut builder);
        let y = builder.input("y", sensors(model).len());
        let asked = builder.input("live", self.structure.given.len());
        let schedule = match self.kind.schedule_length(model.layout) {
            0 => asked.slice(0..0),
            length => builder.input("schedule", length),
        };
        let fresh = self.fresh_table(&mut builder);
        let fresh = self.fresh().cut(fresh);

        let (unclamped, given) = self.given_values(&mut builder, asked, old.given);
        let (seen, dropouts) = self.observe_through_dropouts(&mut builder, &old, y, given);
        let now = self.structure.states_of(seen.belief.estimate);
        let ahead = match &self.step {
            Some(step) => delay::look_ahead(&mut builder, step, now, old.pending, seen.live),
            None => now,
        };

        let conditions = join_or_empty(&mut builder, "conditions", [seen.live, schedule]);
        let shifted = self.integral.as_ref().map(|integral| {
            let point = self.model_point(&mut builder, now, seen.live);
            let outputs = integral.outputs(&mut builder, point, seen.residuals);
            integral.shift(&mut builder, old.integral, ahead, outputs, conditions)
        });
        let conditions = shifted.as_ref().map_or(conditions, |it| it.conditions);
        let feedforward = shifted.as_ref().map(|it| it.feedforward);
        let flagged_live = self
            .structure
            .live(&mut builder, seen.belief.estimate, unclamped);
        let decided = self.decide(&mut builder, ahead, conditions, feedforward, flagged_live);

        let inputs = rotate(&mut builder, "inputs", old.pending, decided.u);
        let prior = self.predict(&mut builder, &seen, inputs.oldest, &fresh);
        let mut integral_memory = old.integral;
        if let Some((integral, shifted)) = self.integral.as_ref().zip(shifted) {
            let next_state = self.step.as_ref().map(|step| match self.structure.delay {
                0 => self.structure.states_of(prior.estimate),
                _ => builder.call(step, &[ahead, decided.u, seen.live])[0],
            });
            let outcome = Outcome {
                flags: decided.flags,
                is_complete: seen.belief.is_sound,
                state: ahead,
                next_state,
            };
            integral_memory = integral.remember(
                &mut builder,
                old.integral,
                fresh.integral,
                &shifted,
                &outcome,
            );
        }

        let new = Contents {
            estimate: seen.belief.estimate,
            prior: prior.estimate,
            covariance: prior.covariance,
            given,
            pending: inputs.queue,
            integral: integral_memory,
            dropouts,
        };
        let memory = builder.join("kept", &new.in_order());
        let u = delay::due_inputs(
            &mut builder,
            law,
            &model.delays,
            old.pending,
            decided.u,
            self.precision,
        );
        let mut soundness = vec![seen.belief.is_sound, prior.is_sound];
        if asked.length > 0 {
            soundness.push(builder.finite("finite", &[asked]));
        }
        let flags = flags_unless_faulty(&mut builder, decided.flags, &soundness);
        builder.finish(&[(MEMORY, memory), ("u", u), (FLAGS, flags)])
    }

    /// The given live values, where one that is not finite keeps its last value: as they are, and in their ranges.
    fn given_values(&self, builder: &mut Builder, asked: Signal, last: Signal) -> (Signal, Signal) {
        if asked.length == 0 {
            return (asked, asked);
        }
        let finite = finite_or(builder, "asked", asked, last);
        let ranges = self.structure.pick_given(self.controller.law.live_ranges());
        let ranges = builder.bounds("GIVEN", "the range of each live value of update", &ranges);
        (finite, builder.clamp("given", finite, ranges))
    }

    /// Also gives the new memory of the dropouts.
    fn observe_through_dropouts(
        &self,
        builder: &mut Builder,
        old: &Contents<Signal>,
        y: Signal,
        given: Signal,
    ) -> (Observation, Signal) {
        let Some((dropouts, integral)) = self.dropouts.as_ref().zip(self.integral.as_ref()) else {
            return (self.observe(builder, old, y, given), old.dropouts);
        };
        let prior = self.prior_point(builder, old, given);
        let readings = dropouts.fill(builder, old.dropouts, prior, y);
        let mut seen = self.observe(builder, old, readings, given);
        let is_complete = builder.finite("complete", &[y]);
        seen.belief.is_sound = combine(
            builder,
            "is_sound",
            seen.belief.is_sound,
            Binary::Mul,
            is_complete,
        );
        let is_warm = integral.is_warm(builder, old.integral);
        let is_typical = combine(
            builder,
            "is_typical",
            seen.belief.is_sound,
            Binary::Mul,
            is_warm,
        );
        let memory = dropouts.remember(builder, old.dropouts, prior, y, is_typical);
        (seen, memory)
    }

    /// The model's variables, as they were predicted.
    fn prior_point(
        &self,
        builder: &mut Builder,
        old: &Contents<Signal>,
        given: Signal,
    ) -> [Signal; 3] {
        let live = self.structure.live(builder, old.prior, given);
        self.model_point(builder, self.structure.states_of(old.prior), live)
    }

    fn observe(
        &self,
        builder: &mut Builder,
        old: &Contents<Signal>,
        y: Signal,
        given: Signal,
    ) -> Observation {
        let Some(filter) = &self.filter else {
            let measured = finite_or(builder, "measured", y, old.prior);
            let belief = Belief {
                estimate: self.constrain(builder, measured),
                covariance: old.covariance,
                is_sound: builder.finite("complete", &[y]),
            };
            return Observation {
                belief,
                live: given,
                residuals: builder.table("NO_RESIDUALS", "Zeros.", &vec![0.0; y.length]),
            };
        };
        let structure = &self.structure;
        let point = self.prior_point(builder, old, given);
        let (mut belief, used) = filter.correct(builder, old, point, y);
        belief.estimate = self.constrain(builder, belief.estimate);
        let live = structure.live(builder, belief.estimate, given);
        let point = self.model_point(builder, structure.states_of(belief.estimate), live);
        Observation {
            belief,
            live,
            residuals: filter.residuals(builder, point, y, used),
        }
    }

    /// An estimate with each angle within half a turn of its equilibrium, and each param in its range.
    fn constrain(&self, builder: &mut Builder, estimate: Signal) -> Signal {
        let Controller { model, law, .. } = self.controller;
        let params = &self.structure.estimated_params;
        if model.angles.is_empty() && params.is_empty() {
            return estimate;
        }
        formulas(
            builder,
            "constrained",
            [estimate],
            |graph, [mut entries]| {
                for &angle in &model.angles {
                    entries[angle] = graph.wrap(entries[angle], law.x0[angle], TAU);
                }
                for (entry, &live) in entries[law.states()..].iter_mut().zip(params) {
                    let [low, high] = law.live_ranges()[live].map(|end| graph.constant(end));
                    let raised = graph.binary(Binary::Max, *entry, low);
                    *entry = graph.binary(Binary::Min, raised, high);
                }
                entries
            },
        )
    }

    /// The model's variables, for a formula that no input enters.
    fn model_point(&self, builder: &mut Builder, state: Signal, live: Signal) -> [Signal; 3] {
        let u0 = builder.table("U0", "The equilibrium input.", &self.controller.law.u0);
        [state, u0, live]
    }

    /// The law's input, made safe. The flags tell of `flagged_live`, which are the values that the caller asked for.
    fn decide(
        &self,
        builder: &mut Builder,
        state: Signal,
        conditions: Signal,
        feedforward: Option<Signal>,
        flagged_live: Signal,
    ) -> Guarded {
        let point = builder.join("point", &[state, conditions]);
        let mut wanted = self.kind.wanted_input(builder, self.controller, point);
        if let Some(feedforward) = feedforward {
            wanted.u = combine(builder, "wanted", wanted.u, Binary::Add, feedforward);
        }
        let flagged = builder.join("flagged", &[state, flagged_live]);
        self.controller
            .guard(builder, flagged, wanted, self.precision)
    }

    /// What to expect of the next sample, when `acting` is the input until then.
    fn predict(
        &self,
        builder: &mut Builder,
        seen: &Observation,
        acting: Signal,
        fresh: &Contents<Signal>,
    ) -> Belief {
        let point = [
            self.structure.states_of(seen.belief.estimate),
            acting,
            seen.live,
        ];
        match (&self.filter, &self.step) {
            (Some(filter), _) => filter.predict(builder, point, seen.belief.covariance, fresh),
            (None, Some(step)) => {
                let next = builder.call(step, &point)[0];
                let is_sound = builder.finite("finite", &[next]);
                Belief {
                    estimate: builder.choose("prior", is_sound, next, fresh.prior),
                    is_sound,
                    ..seen.belief
                }
            }
            // Of a black box, the best guess is that it stays where it is.
            (None, None) => seen.belief,
        }
    }
}

fn join_or_empty(builder: &mut Builder, name: &str, parts: [Signal; 2]) -> Signal {
    match parts {
        [first, second] if second.length == 0 => first,
        _ => builder.join(name, &parts),
    }
}

/// `flags` if each of `soundness` is 1, and else [`NOT_FINITE`].
fn flags_unless_faulty(builder: &mut Builder, flags: Signal, soundness: &[Signal]) -> Signal {
    let soundness = builder.join("soundness", soundness);
    formulas(
        builder,
        "status",
        [flags, soundness],
        |graph, [flags, soundness]| {
            let fault = graph.constant(NOT_FINITE.into());
            let unless_faulty = |flags, is_sound| graph.select(is_sound, flags, fault);
            vec![soundness.into_iter().fold(flags[0], unless_faulty)]
        },
    )
}
