//! Continuation: grows the box as far as the map roughly holds, then refines it at its worst points until it holds well.

use fastrand::Rng;

use super::initial_guess::Fit;
use super::pace::{Pace, TIME_FOR_WHOLE_BOX};
use super::trainer::Trainer;
use crate::controller::{Measurement, Transform};
use crate::error::Result;
use crate::kernel::Points;
use crate::solve::Optimizer;
use crate::solve::candidate::WidestFit;

use crate::solve::fit::{Frame, Problem, Target};
use crate::solve::history::History;
use crate::solve::optimizers::{Descent, Until};
use crate::solve::validation::{ValidatedRegion, Validator};
use crate::solve::{collocation, effort};

/// The box grows once the residual is below this, to where it is still below the next.
const READY_TO_GROW: f64 = 0.1;
const TRAINABLE: f64 = 1.0;
/// A round makes progress if it grows the box by this factor, or cuts the residual to this fraction.
const USEFUL_GROWTH: f64 = 1.002;
const USEFUL_DECREASE: f64 = 0.6;
/// Within this factor of the goal, a decrease to this fraction is progress too.
const LAST_STRETCH: f64 = 2.0;
const USEFUL_DECREASE_AT_LAST: f64 = 0.9;

/// A map in training, and the box that it is being trained on.
#[derive(Clone)]
pub struct TrainingState {
    pub fit: Fit,
    pub scale: f64,
    /// The rounds without progress that make a stall.
    pub patience: usize,
    frame: Frame,
    /// The worst points of recent rounds.
    hard_points: Vec<Vec<f64>>,
}

/// What one attempt is to reach.
pub enum Aim<'a> {
    /// It gives up once the pace shows that more time would not do.
    WholeBox(&'a mut Pace),
    /// It gives up at this effort.
    Part { scale: f64, most_effort: f64 },
}

impl Aim<'_> {
    fn scale(&self) -> f64 {
        match *self {
            Self::WholeBox(_) => 1.0,
            Self::Part { scale, .. } => scale,
        }
    }

    /// Takes note of a round, and tells why to give up after it, if there is a reason.
    fn after_round(&mut self, validator: &Validator, scale: f64, residual: f64) -> Option<Attempt> {
        let clock = validator.clock;
        if clock.is_over() {
            return Some(Attempt::OutOfTime);
        }
        match self {
            Self::WholeBox(_) if clock.is_past(TIME_FOR_WHOLE_BOX) => Some(Attempt::OutOfTime),
            Self::WholeBox(pace) => {
                pace.record(validator.effort(), scale, residual);
                pace.is_hopeless(clock.limit()).then_some(Attempt::Hopeless)
            }
            Self::Part { most_effort, .. } => {
                (validator.effort() > *most_effort).then_some(Attempt::Hopeless)
            }
        }
    }
}

pub enum Attempt {
    Reached(Box<ValidatedRegion>),
    /// Progress stopped, on the box that was aimed for or on the way to it.
    Stalled {
        residual: f64,
    },
    /// There is progress, but far too little for the effort.
    Hopeless,
    OutOfTime,
}

impl TrainingState {
    pub fn new(trainer: &Trainer, fit: Fit) -> Self {
        Self {
            fit,
            scale: 0.0,
            patience: 8,
            frame: Frame::scaled(trainer.law()),
            hard_points: Vec::new(),
        }
    }

    /// The map in its stored units.
    pub fn transform(&self) -> Transform {
        let Fit { ansatz, weights } = &self.fit;
        ansatz.realize(weights).mapped(&self.frame.to_stored)
    }

    pub fn unknowns(&self) -> usize {
        self.fit.weights.len()
    }

    /// Each start gives three points, and each point a row for every state. More arguments need more rows for each
    /// unknown.
    fn starts(&self) -> usize {
        let template = &self.fit.ansatz.template;
        let rows = 1.3 * (template.arguments().clamp(4, 12) * self.unknowns()) as f64;
        (rows as usize / (3 * template.outputs())).max(64)
    }

    /// A dear step is worth fresh points sooner.
    fn steps_per_round(&self) -> usize {
        let most = if self.fit.ansatz.template.arguments() > 2 {
            12
        } else {
            30
        };
        (6000 / self.unknowns().max(1)).clamp(5, most)
    }

    /// Takes the largest stride toward `target` after which the map still roughly holds.
    fn grow(&mut self, trainer: &Trainer, target: f64, random: &mut Rng) {
        let transform = self.transform();
        let mut stride = target - self.scale;
        while !trainer.options.whole_domain && stride > 1e-3 * target {
            let trial = trainer
                .validator
                .estimate(&transform, self.scale + stride, 96, random);
            if trial.residual() <= TRAINABLE {
                break;
            }
            stride /= 2.0;
        }
        self.scale += stride;
        if self.scale > target - 1e-9 {
            self.scale = target;
        }
    }

    /// Trains until the tolerance holds on the box that is aimed for, or until progress or time ends.
    pub fn attempt(
        &mut self,
        trainer: &Trainer,
        mut aim: Aim,
        widest: &mut Option<WidestFit>,
        history: &mut History,
        random: &mut Rng,
    ) -> Result<Attempt> {
        let Trainer {
            validator, clock, ..
        } = *trainer;
        let target = aim.scale();
        let starts = self.starts();
        let mut descent = Descent::new(trainer.options.optimizer.unwrap_or(Optimizer::Lm));
        descent.check_size(4 * starts * trainer.law().states(), self.unknowns())?;
        if self.scale > target {
            self.scale = target;
            self.hard_points.clear();
        }
        let goal = validator.goal();
        let ready_to_grow = READY_TO_GROW.max(goal);
        let mut progress = Progress::new(self.scale, goal);
        let mut residual = 0.0;
        let mut orbit_points = Vec::new();
        loop {
            if self.scale < target && residual < ready_to_grow {
                self.grow(trainer, target, random);
                orbit_points.clear();
            }
            let is_on_target = self.scale == target;
            let mut until = Until {
                steps: self.steps_per_round(),
                goal: if is_on_target {
                    goal / 3.0
                } else {
                    ready_to_grow / 4.0
                },
                clock,
            };
            let transform = self.transform();
            if history.rounds.is_empty() {
                let untrained = validator
                    .estimate(&transform, self.scale, 64, random)
                    .residual();
                history.record(0, self.scale, untrained);
                // A start that already holds gets one step: more would only fit the network to these few points.
                if untrained <= goal {
                    until.steps = 1;
                }
            }
            if orbit_points.is_empty() {
                orbit_points =
                    collocation::along_orbits(validator, &transform, self.scale, starts, random);
            }
            let taken = self.descend(trainer, &mut descent, &orbit_points, until)?;
            if clock.is_over() {
                history.iterations += taken;
                return Ok(Attempt::OutOfTime);
            }

            let measurement = self.measure(trainer, is_on_target, random);
            residual = measurement.residual();
            history.record(taken, self.scale, residual);
            if is_on_target && residual <= goal {
                return Ok(Attempt::Reached(Box::new(ValidatedRegion {
                    transform: self.transform(),
                    scale: target,
                    measurement,
                })));
            }
            self.keep_if_widest(residual, widest);
            if let Some(end) = aim.after_round(validator, self.scale, residual) {
                return Ok(end);
            }
            let optimizer_gave_up = taken < until.steps && residual > 10.0 * until.goal;
            progress.record(self.scale, residual, optimizer_gave_up);
            if progress.idle_rounds >= self.patience {
                return Ok(Attempt::Stalled {
                    residual: progress.residual,
                });
            }
            self.keep_hard_points(&measurement, random);
        }
    }

    fn keep_if_widest(&self, residual: f64, widest: &mut Option<WidestFit>) {
        let is_better = |best: &WidestFit| {
            self.scale > best.scale || (self.scale == best.scale && residual < best.residual)
        };
        if residual <= TRAINABLE && widest.as_ref().is_none_or(is_better) {
            *widest = Some(WidestFit {
                transform: self.transform(),
                scale: self.scale,
                residual,
            });
        }
    }

    /// One round of the optimizer. It returns the steps taken.
    fn descend(
        &mut self,
        trainer: &Trainer,
        descent: &mut Descent,
        orbit_points: &[Vec<f64>],
        until: Until,
    ) -> Result<usize> {
        let transform = self.transform();
        let points = orbit_points.iter().chain(&self.hard_points);
        let points = Points::from_rows(transform.arguments(), points);
        let points = collocation::usable(trainer.validator, &transform, &points);
        let point_count = points.len();
        let equation = trainer.equation(&self.frame);
        let mut problem = Problem::new(equation, &self.fit.ansatz, points, Target::Equation)?;
        let taken = descent.run(&mut problem, &mut self.fit.weights, until);
        let rows = point_count * transform.outputs();
        trainer
            .clock
            .count(taken as f64 * effort::of_normal_equations(rows, self.unknowns()));
        trainer.validator.count_steps(
            &transform,
            taken * point_count * effort::EVALUATIONS_PER_STEP,
        );
        trainer.health()?;
        Ok(taken)
    }

    /// On unseen points. An estimate that would end the attempt is replaced by a validation.
    fn measure(&self, trainer: &Trainer, is_on_target: bool, random: &mut Rng) -> Measurement {
        let validator = trainer.validator;
        let transform = self.transform();
        let estimate = validator.estimate(&transform, self.scale, 4 * self.starts(), random);
        if is_on_target && estimate.residual() <= validator.goal() {
            return validator.validate(&transform, self.scale, validator.goal(), random);
        }
        estimate
    }

    /// Adds some of the worst points of a measurement, and forgets the oldest.
    fn keep_hard_points(&mut self, measurement: &Measurement, random: &mut Rng) {
        let starts = self.starts();
        self.hard_points
            .extend(collocation::hardest(&measurement.peaks, starts / 4, random));
        let surplus = self.hard_points.len().saturating_sub(2 * starts);
        self.hard_points.drain(..surplus);
    }
}

/// The last round that made progress, and the rounds since.
struct Progress {
    goal: f64,
    scale: f64,
    residual: f64,
    idle_rounds: usize,
}

impl Progress {
    fn new(scale: f64, goal: f64) -> Self {
        Self {
            goal,
            scale,
            residual: f64::INFINITY,
            idle_rounds: 0,
        }
    }

    /// A round in which the optimizer itself gave up counts double.
    fn record(&mut self, scale: f64, residual: f64, optimizer_gave_up: bool) {
        let useful_decrease = if residual < LAST_STRETCH * self.goal {
            USEFUL_DECREASE_AT_LAST
        } else {
            USEFUL_DECREASE
        };
        if scale > USEFUL_GROWTH * self.scale || residual < useful_decrease * self.residual {
            self.scale = scale;
            self.residual = residual;
            self.idle_rounds = 0;
        } else {
            self.idle_rounds += 1 + usize::from(optimizer_gave_up);
        }
    }
}
