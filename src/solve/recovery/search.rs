//! Tries the candidates, from the simplest on. A later one is taken only if it is clearly better on unseen starts.

use fastrand::Rng;

use super::census::Census;
use super::contest::{Checkpoints, Contest, Entry};
use super::gate::{Outline, Surveyor};
use super::recipe::RECIPES;
use super::rollout::Course;
use super::schedule;
use super::training::Training;
use crate::controller::{Controller, Gate, Law, OuterLaw, Polynomial, Recovery, Transform, matrix};
use crate::error::Result;
use crate::solve::clock::Clock;
use crate::solve::linear_design::LinearDesign;
use crate::solve::validation::health_of;

/// Widths of the band, as fractions of the box. A wide one is gentlest, and a thin one loses the fewest starts.
const WIDE_BAND: f64 = 0.25;
const THIN_BAND: f64 = 0.01;
/// Outer laws are compared behind a gate with this band.
const TRIAL_BAND: f64 = 0.05;
/// Training ends at this fraction of the time limit. The rest is for the last counts.
const TRAINING_DEADLINE: f64 = 0.9;
/// A run is measured in arithmetic, not in time, so that a seed gives one result. This is a few seconds of one core.
const OPERATIONS_PER_RUN: f64 = 4e10;
/// The fractions of a run at which its law is judged.
const CHECKPOINTS: [f64; 4] = [0.15, 0.4, 0.7, 1.0];

pub struct Search<'a> {
    pub linear: &'a LinearDesign<'a>,
    pub clock: &'a Clock,
    /// The steps in which the exact loop settles.
    pub horizon: usize,
    pub census: &'a Census<'a>,
    pub exact: &'a Controller,
    /// How many uniform starts a count can afford.
    pub starts: usize,
    pub input_scales: Vec<f64>,
}

impl Search<'_> {
    /// `None` if the exact law does best alone. `widest` is a T that was fitted to a larger box.
    pub fn best_law(
        &self,
        widest: Option<Transform>,
        random: &mut Rng,
    ) -> Result<Option<Recovery>> {
        let contest = self.contest(self.starts, random);
        let alone = contest.enter(None)?;
        if alone.is_perfect() {
            return Ok(None);
        }
        let record = &self.exact.record;
        let validated = record
            .region
            .as_ref()
            .map(|region| self.outline(region, random));
        let trial_gate = validated.as_ref().map(|it| self.gate(it, TRIAL_BAND));
        let schedule = schedule::fit(self.linear, &self.input_scales, random);
        let linear = OuterLaw::Linear {
            schedule: schedule.clone(),
            correction: None,
        };
        let mut best = contest.enter(self.recovery(&trial_gate, linear))?;
        if let Some(widest) = widest.filter(|_| !best.is_perfect()) {
            let entry = contest.enter(self.recovery(&trial_gate, OuterLaw::Fitted(widest)))?;
            best = better(best, entry);
        }
        if !best.is_perfect()
            && let Some(trained) = self.train(&schedule, &trial_gate, random)?
        {
            let entry = contest.enter(trained.recovery)?;
            best = better(best, entry);
        }
        if let Some(validated) = validated {
            best = self.with_best_gate(best, validated, &contest, random)?;
        }
        Ok(better(alone, best).recovery)
    }

    pub fn contest(&self, starts: usize, random: &mut Rng) -> Contest<'_> {
        Contest::new(self.linear, self.census, self.exact, starts, random)
    }

    fn recovery(&self, gate: &Option<Gate>, outer: OuterLaw) -> Option<Recovery> {
        Some(Recovery::new(
            self.input_scales.clone(),
            gate.clone(),
            outer,
        ))
    }

    fn outline(&self, states: &[[f64; 2]], random: &mut Rng) -> Outline {
        let surveyor = Surveyor {
            linear: self.linear,
            census: self.census,
            transform: &self.exact.transform,
            input_scales: &self.input_scales,
            rays: (self.starts / 4).max(self.starts.min(512)),
        };
        surveyor.outline(
            [states, self.exact.live_region()].concat(),
            self.horizon,
            random,
        )
    }

    fn gate(&self, outline: &Outline, band: f64) -> Gate {
        outline.with_band(band, &self.input_scales, self.linear.law.states())
    }

    /// Orbits from the validated box swing out of it, and were validated there too. So the exact law is given their
    /// whole envelope, and the hand-over a wide band, unless that loses starts.
    fn with_best_gate(
        &self,
        trial: Entry,
        validated: Outline,
        contest: &Contest,
        random: &mut Rng,
    ) -> Result<Entry> {
        let Some(outer) = trial.recovery.as_ref().map(|it| it.outer.clone()) else {
            return Ok(trial);
        };
        if self.clock.is_over() {
            return Ok(trial);
        }
        let enter = |outline: &Outline, band: f64| {
            contest.enter(self.recovery(&Some(self.gate(outline, band)), outer.clone()))
        };
        let mut best = trial;
        if !best.is_perfect() {
            best = better(best, enter(&validated, THIN_BAND)?);
        }
        let envelope = self.outline(&self.exact.record.envelope, random);
        for (outline, band) in [
            (&envelope, WIDE_BAND),
            (&envelope, TRIAL_BAND),
            (&validated, WIDE_BAND),
        ] {
            if self.clock.is_over() {
                break;
            }
            let entry = enter(outline, band)?;
            if !best.clearly_beats(&entry) {
                return Ok(entry);
            }
        }
        Ok(best)
    }

    /// The best checkpoint of several runs. A law can get worse as it is trained, and a run can be unlucky.
    fn train(
        &self,
        schedule: &Polynomial,
        gate: &Option<Gate>,
        random: &mut Rng,
    ) -> Result<Option<Entry>> {
        let mut checkpoints = Checkpoints::new(
            self.contest(self.starts / 2, random),
            self.contest(3 * self.starts, random),
        );
        for recipe in &RECIPES {
            let allowed = self.training_seconds_left();
            if allowed <= 0.0 {
                break;
            }
            let course = Course::new(self.linear.plant, self.census, &self.input_scales, recipe)?;
            let mut training = Training::new(&course, schedule, random.fork());
            let mut operations = 0.0;
            let mut progress = 0.0;
            for checkpoint in CHECKPOINTS {
                while progress < checkpoint {
                    operations += training.step(progress);
                    // If time is short, the whole run is fitted into it.
                    progress = f64::max(
                        operations / OPERATIONS_PER_RUN,
                        1.0 - self.training_seconds_left() / allowed,
                    );
                }
                health_of(self.census.dynamics)?;
                let outer = OuterLaw::Linear {
                    schedule: schedule.clone(),
                    correction: Some(training.correction()),
                };
                checkpoints.offer(self.recovery(gate, outer))?;
                if self.training_seconds_left() <= 0.0 {
                    break;
                }
            }
            // A law that is perfect early in a run is mostly slow, so the run is finished first.
            if checkpoints.has_perfect() {
                break;
            }
        }
        Ok(checkpoints.into_best())
    }

    fn training_seconds_left(&self) -> f64 {
        // The limit may be infinite.
        let limit = self.clock.limit().min(f64::MAX);
        self.clock.seconds_left().min(limit) - (1.0 - TRAINING_DEADLINE) * limit
    }
}

fn better(holder: Entry, challenger: Entry) -> Entry {
    if challenger.clearly_beats(&holder) {
        challenger
    } else {
        holder
    }
}

/// What the linear controller asks of each input over the box, or half its range if that is less.
pub fn input_scales(law: &Law) -> Vec<f64> {
    let gain = matrix(&law.c) * &law.from_scaled;
    let scale = |(input, [low, high]): (usize, &[f64; 2])| {
        let sizes = [gain.row(input).lp_norm(1), (high - low) / 2.0];
        sizes
            .into_iter()
            .filter(|it| it.is_normal())
            .reduce(f64::min)
            .unwrap_or(1.0)
    };
    law.limits.iter().enumerate().map(scale).collect()
}
