//! Continuation: grows the box as far as T roughly holds, then refines T at its worst points until it holds well.

use fastrand::Rng;

use super::ansatz::{Ansatz, tune};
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
    frame: Frame,
    hard: Vec<Vec<f64>>,
}

pub enum Attempt {
    Reached(Held),
    /// Progress stopped, on the target or on the way to it.
    Stalled,
    OutOfTime,
}

impl Trainee {
    pub fn new(task: &Task, (ansatz, weights): (Ansatz, Vec<f64>)) -> Self {
        let frame = Frame::new(task, task.law.from_scaled.clone(), &task.law.to_scaled, 1.0 / task.law.margin());
        Self { ansatz, weights, share: 0.0, frame, hard: Vec::new() }
    }

    pub fn transform(&self) -> Transform {
        self.ansatz.realize(&self.weights).mapped(&self.frame.to_z)
    }

    /// Each start gives three points, and each point a row for every state.
    fn starts(&self) -> usize {
        ((tune("ROWS", 4.0) * self.weights.len() as f64) as usize / (3 * self.ansatz.states())).max(64)
    }

    /// The largest stride toward `target` after which T still roughly holds.
    fn grow(&mut self, task: &Task, target: f64, random: &mut Rng) {
        let (transform, mut stride) = (self.transform(), target - self.share);
        while !task.options.whole_domain
            && stride > 1e-3 * target
            && task.glance(&transform, self.share + stride, 96, random).residual() > tune("REACH", REACH)
        {
            stride /= 2.0;
        }
        self.share = if self.share + stride > target - 1e-9 { target } else { self.share + stride };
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
        let steps = tune("STEPS", (6000 / self.weights.len().max(1)).clamp(5, 30) as f64) as usize;
        let (mut progress, mut residual, mut base) = (Progress::new(self.share), 0.0, Vec::new());
        loop {
            if self.share < target && residual < tune("ROUGH", ROUGH).max(goal) {
                self.grow(task, target, random);
                base.clear();
            }
            let transform = self.transform();
            if base.is_empty() || tune("FRESH", 0.0) > 0.0 {
                base = collocation::cloud(task, &transform, self.share, starts, random);
            }
            let points = collocation::usable(task, &transform, base.iter().chain(&self.hard));
            let count = points.len();
            let until = Until {
                steps,
                goal: if self.share < target { tune("ROUGH", ROUGH).max(goal) / 4.0 } else { goal / 3.0 },
            };
            let mut problem = Problem::new(task, &self.frame, &self.ansatz, points, Goal::Equation);
            let taken = descent.run(&mut problem, &mut self.weights, until);
            task.health()?;
            if task.clock.is_over() {
                journal.iterations += taken;
                return Ok(Attempt::OutOfTime);
            }
            let transform = self.transform();
            let mut measurement = task.glance(&transform, self.share, (tune("GLANCE", 4.0) as usize) * starts, random);
            if self.share == target && measurement.residual() <= goal {
                measurement = task.certify(&transform, target, goal, random);
            }
            residual = measurement.residual();
            journal.note(task, taken, self.share, residual);
            if std::env::var("TRACE").is_ok() {
                let mut r = Vec::new();
                problem.residuals(&self.weights, &mut r);
                eprintln!(
                    "{:.3}s it {} share {:.4} P {} pts {count} train {:.1e} unseen {residual:.1e} rms {:.1e} at {:.3?}",
                    task.clock.seconds(),
                    journal.iterations,
                    self.share,
                    self.weights.len(),
                    r.iter().fold(0.0f64, |a, b| a.max(b.abs())),
                    (r.iter().map(|a| a * a).sum::<f64>() / r.len() as f64).sqrt(),
                    measurement.peaks[0].point
                );
            }
            if self.share == target && residual <= goal {
                return Ok(Attempt::Reached(Held { transform, share: target, measurement }));
            }
            if task.clock.is_past(deadline) || task.clock.is_interrupted() {
                return Ok(Attempt::OutOfTime);
            }
            if progress.has_stalled(self.share, residual) {
                return Ok(Attempt::Stalled);
            }
            self.hard.extend(collocation::hardest(&measurement.peaks, starts / tune("HARD", 4.0) as usize, random));
            self.hard.drain(..self.hard.len().saturating_sub(tune("KEEP", 2.0) as usize * starts));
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
        Self { share, residual: f64::INFINITY, idle_rounds: 0 }
    }

    fn has_stalled(&mut self, share: f64, residual: f64) -> bool {
        self.idle_rounds += 1;
        if share > 1.002 * self.share || residual < tune("GAIN", 0.6) * self.residual {
            *self = Self { share, residual, idle_rounds: 0 };
        }
        self.idle_rounds >= tune("IDLE", 8.0) as usize
    }
}
