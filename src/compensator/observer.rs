//! From the measurements to the state: through the filter if there is one, and else as they are.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::arithmetic::{combine, finite_or, formulas};
use super::dropouts::Dropouts;
use super::filter::{Belief, Filter};
use super::memory::Contents;
use super::structure::Structure;
use crate::controller::Controller;
use crate::diagram::{Builder, Routine, Signal};
use crate::expr::Binary;

pub struct Observer<'a> {
    pub controller: &'a Controller,
    pub structure: Structure,
    /// The model's step, unless the plant is a black box.
    pub step: Option<Arc<Routine>>,
    pub filter: Option<Filter>,
    pub dropouts: Option<Dropouts<'a>>,
}

/// What one sample's measurements say.
pub struct Observation {
    pub belief: Belief,
    /// All live values, given and estimated.
    pub live: Signal,
    /// What each reading differs from the estimate by.
    pub residuals: Signal,
    /// The new memory of the dropouts.
    pub dropouts: Signal,
}

impl Observer<'_> {
    /// `is_warm` is 1 once the integral has settled in, if there is an integral.
    pub fn observe(
        &self,
        builder: &mut Builder,
        old: &Contents<Signal>,
        y: Signal,
        given: Signal,
        is_warm: Option<Signal>,
    ) -> Observation {
        let Some((dropouts, is_warm)) = self.dropouts.as_ref().zip(is_warm) else {
            return self.correct(builder, old, y, given);
        };
        let prior = self.prior_point(builder, old, given);
        let readings = dropouts.fill(builder, old.dropouts, prior, y);
        let mut seen = self.correct(builder, old, readings, given);
        let is_complete = builder.finite("complete", &[y]);
        seen.belief.is_sound = combine(
            builder,
            "is_sound",
            seen.belief.is_sound,
            Binary::Mul,
            is_complete,
        );

        let is_typical = combine(
            builder,
            "is_typical",
            seen.belief.is_sound,
            Binary::Mul,
            is_warm,
        );
        seen.dropouts = dropouts.remember(builder, old.dropouts, prior, y, is_typical);
        seen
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

    fn correct(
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
                dropouts: old.dropouts,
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
            dropouts: old.dropouts,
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
    pub fn model_point(&self, builder: &mut Builder, state: Signal, live: Signal) -> [Signal; 3] {
        let u0 = builder.table("U0", "The equilibrium input.", &self.controller.law.u0);
        [state, u0, live]
    }

    /// What to expect of the next sample, when `acting` is the input until then.
    pub fn predict(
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
