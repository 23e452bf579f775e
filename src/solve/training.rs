//! Continuation: grows the box as far as T roughly holds, then refines T at its worst points until it holds well.

use fastrand::Rng;

use super::ansatz::Ansatz;
use super::optimize::{Descent, Until};
use super::problem::{Frame, Goal, Problem};
use super::task::{Held, SAFETY};
use super::{Journal, Optimizer, Task, collocation};
use crate::controller::Transform;
use crate::error::Result;

/// The box grows once the residual is below the first, to where it is still below the second.
const ROUGH: f64 = 0.1;
const REACH: f64 = 1.0;

/// A T in training, and the share of the box that it is being trained on.
#[derive(Clone)]
pub struct Trainee {
    pub ansatz: Ansatz,
    pub weights: Vec<f64>,
    pub share: f64,
    /// The rounds without progress that make a stall.
    pub patience: usize,
    frame: Frame,
    hard: Vec<Vec<f64>>,
}

pub enum Attempt {
    Reached(Box<Held>),
    /// Progress stopped, on the target or on the way to it, with this as the least residual there.
    Stalled(f64),
    OutOfTime,
}

impl Trainee {
    pub fn new(task: &Task, (ansatz, weights): (Ansatz, Vec<f64>)) -> Self {
        let frame = Frame::new(
            task,
            task.law.from_scaled.clone(),
            &task.law.to_scaled,
            1.0 / task.law.margin(),
        );
        Self {
            ansatz,
            weights,
            share: 0.0,
            patience: 8,
            frame,
            hard: Vec::new(),
        }
    }

    pub fn transform(&self) -> Transform {
        self.ansatz.realize(&self.weights).mapped(&self.frame.to_z)
    }

    /// Each start gives three points, and each point a row for every state. More states need more rows for each unknown.
    fn starts(&self) -> usize {
        let n = self.ansatz.states();
        ((1.3 * (n.clamp(4, 12) * self.weights.len()) as f64) as usize / (3 * n)).max(64)
    }

    /// The largest stride toward `target` after which T still roughly holds.
    fn grow(&mut self, task: &Task, target: f64, random: &mut Rng) {
        let (transform, mut stride) = (self.transform(), target - self.share);
        while !task.options.whole_domain
            && stride > 1e-3 * target
            && task
                .glance(&transform, self.share + stride, 96, random)
                .residual()
                > REACH
        {
            stride /= 2.0;
        }
        self.share = if self.share + stride > target - 1e-9 {
            target
        } else {
            self.share + stride
        };
    }

    /// Trains until the tolerance holds on the share `target` of the box, or until the share `deadline` of the time.
    pub fn attempt(
        &mut self,
        task: &Task,
        target: f64,
        deadline: f64,
        journal: &mut Journal,
        random: &mut Rng,
    ) -> Result<Attempt> {
        let mut descent = Descent::new(task.options.optimizer.unwrap_or(Optimizer::Lm));
        descent.check_size(4 * self.starts() * task.states(), self.weights.len())?;
        if self.share > target {
            (self.share, self.hard) = (target, Vec::new());
        }
        let (starts, goal) = (self.starts(), SAFETY * task.tolerance);
        // A dear step is worth fresh points sooner.
        let steps =
            (6000 / self.weights.len().max(1)).clamp(5, if task.states() > 2 { 12 } else { 30 });
        let (mut progress, mut residual, mut base) = (Progress::new(self.share), 0.0, Vec::new());
        loop {
            if self.share < target && residual < ROUGH.max(goal) {
                self.grow(task, target, random);
                base.clear();
            }
            let transform = self.transform();
            // A start that already holds gets one step: more would only fit the network to these few points.
            let mut steps = steps;
            if journal.history.is_empty() {
                let first = task.glance(&transform, self.share, 64, random).residual();
                journal.note(task, 0, self.share, first);
                steps = if first <= goal { 1 } else { steps };
            }
            if base.is_empty() {
                base = collocation::cloud(task, &transform, self.share, starts, random);
            }
            let points = collocation::usable(task, &transform, base.iter().chain(&self.hard));
            let until = Until {
                steps,
                goal: if self.share < target {
                    ROUGH.max(goal) / 4.0
                } else {
                    goal / 3.0
                },
            };
            let mut problem = Problem::new(task, &self.frame, &self.ansatz, points, Goal::Equation);
            let taken = descent.run(&mut problem, &mut self.weights, until);
            task.health()?;
            if task.clock.is_over() {
                journal.iterations += taken;
                return Ok(Attempt::OutOfTime);
            }
            let transform = self.transform();
            let mut measurement = task.glance(&transform, self.share, 4 * starts, random);
            if self.share == target && measurement.residual() <= goal {
                measurement = task.certify(&transform, target, goal, random);
            }
            residual = measurement.residual();
            journal.note(task, taken, self.share, residual);
            if self.share == target && residual <= goal {
                return Ok(Attempt::Reached(
                    Held {
                        transform,
                        share: target,
                        measurement,
                    }
                    .into(),
                ));
            }
            if task.clock.is_past(deadline) || task.clock.is_interrupted() {
                return Ok(Attempt::OutOfTime);
            }
            if progress.idle_rounds(
                self.share,
                residual,
                taken < steps && residual > 10.0 * until.goal,
            ) >= self.patience
            {
                return Ok(Attempt::Stalled(progress.residual));
            }
            self.hard
                .extend(collocation::hardest(&measurement.peaks, starts / 4, random));
            self.hard
                .drain(..self.hard.len().saturating_sub(2 * starts));
        }
    }
}

/// Counts the rounds since the box last grew, or the residual last fell, by a useful amount.
struct Progress {
    share: f64,
    residual: f64,
    idle_rounds: usize,
}

impl Progress {
    fn new(share: f64) -> Self {
        Self {
            share,
            residual: f64::INFINITY,
            idle_rounds: 0,
        }
    }

    /// A round in which the optimizer itself gave up counts double.
    fn idle_rounds(&mut self, share: f64, residual: f64, gave_up: bool) -> usize {
        self.idle_rounds += 1 + usize::from(gave_up);
        if share > 1.002 * self.share || residual < 0.6 * self.residual {
            *self = Self {
                share,
                residual,
                idle_rounds: 0,
            };
        }
        self.idle_rounds
    }
}
