//! The routines `reset`, `update` and `estimate`, put together from the filter, the delay and the integral.

use std::sync::Arc;

use super::arithmetic::{combine, finite_or, formulas, rotate};
use super::delay;
use super::dropouts::Dropouts;
use super::equations::{sampled, step_routine};
use super::error::CompensatorError;
use super::feedback::LawKind;
use super::filter::Filter;
use super::integral::{Integral, Outcome};
use super::memory::{Contents, FreshMemory, Rest};
use super::observer::Observer;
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
    observer: Observer<'a>,
    integral: Option<Integral<'a>>,

    pub fresh_memories: FreshMemory,
}

/// The law's answer to one sample.
struct Decision {
    u: Signal,
    flags: Signal,
    /// What the limits took off.
    excess: Signal,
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
            kind,
            precision,
            integral,
            observer: Observer {
                controller,
                structure: structure.clone(),
                step: sampled.as_ref().map(|it| step_routine(model, it)),
                filter,
                dropouts,
            },
            structure,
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
        let observer = &self.observer;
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
        let is_warm = self
            .integral
            .as_ref()
            .map(|it| it.is_warm(&mut builder, old.integral));
        let seen = observer.observe(&mut builder, &old, y, given, is_warm);
        let now = self.structure.states_of(seen.belief.estimate);
        let ahead = match &observer.step {
            Some(step) => delay::look_ahead(&mut builder, step, now, old.pending, seen.live),
            None => now,
        };

        let conditions = join_or_empty(&mut builder, "conditions", [seen.live, schedule]);
        let shifted = self.integral.as_ref().map(|integral| {
            let point = observer.model_point(&mut builder, now, seen.live);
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
        let prior = observer.predict(&mut builder, &seen, inputs.oldest, &fresh);
        let mut integral_memory = old.integral;
        if let Some((integral, shifted)) = self.integral.as_ref().zip(shifted) {
            let next_state = observer
                .step
                .as_ref()
                .map(|step| match self.structure.delay {
                    0 => self.structure.states_of(prior.estimate),
                    _ => builder.call(step, &[ahead, decided.u, seen.live])[0],
                });
            let before = self.structure.states_of(old.estimate);
            let outcome = Outcome {
                motion: combine(&mut builder, "motion", now, Binary::Sub, before),
                flags: decided.flags,
                excess: decided.excess,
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
            dropouts: seen.dropouts,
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

    /// The law's input, made safe. The flags tell of `flagged_live`, which are the values that the caller asked for.
    fn decide(
        &self,
        builder: &mut Builder,
        state: Signal,
        conditions: Signal,
        feedforward: Option<Signal>,
        flagged_live: Signal,
    ) -> Decision {
        let point = builder.join("point", &[state, conditions]);
        let mut wanted = self.kind.wanted_input(builder, self.controller, point);
        if let Some(feedforward) = feedforward {
            wanted.u = combine(builder, "wanted", wanted.u, Binary::Add, feedforward);
        }
        let flagged = builder.join("flagged", &[state, flagged_live]);
        let Guarded { u, flags } = self
            .controller
            .guard(builder, flagged, wanted, self.precision);
        let excess = combine(builder, "excess", wanted.u, Binary::Sub, u);
        Decision { u, flags, excess }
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
