//! What `verify` keeps of the loop from one start, and how it decides that the loop is at rest.

use crate::controller::{AT_REST, Law};

/// Distances from the equilibrium, in half-widths: settled, and lost.
const SETTLED: f64 = 0.02;
const LOST: f64 = 1e9;

#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Moving,
    AtRest,
    Lost,
    /// It left a `keep` range.
    LeftRange,
}

/// What has been seen of the loop from one start.
pub struct Orbit {
    pub outcome: Outcome,
    pub first_distance: f64,
    /// The step from which it has stayed within [`SETTLED`].
    pub settled_after: usize,
    /// How many steps in a row it has been within [`AT_REST`].
    quiet_steps: usize,
    pub has_clipped: bool,
    /// The largest magnitude of each input.
    pub peaks: Vec<f64>,
    /// The values of the params that vary.
    pub params: Vec<(String, f64)>,
    pub rest: Option<RestPoint>,
    /// Of each state, under noise.
    pub scatter: Vec<f64>,
}

/// When and where a loop came to rest.
pub struct RestPoint {
    pub step: usize,
    pub x: Vec<f64>,
}

impl Orbit {
    pub fn new(law: &Law, first_distance: f64, params: Vec<(String, f64)>) -> Self {
        Self {
            params,
            rest: None,
            scatter: Vec::new(),
            outcome: Outcome::Moving,
            first_distance,
            settled_after: 0,
            quiet_steps: 0,
            has_clipped: false,
            peaks: vec![0.0; law.u0.len()],
        }
    }

    pub fn observe(&mut self, law: &Law, step: usize, distance: f64, u: impl Iterator<Item = f64>) {
        if distance < AT_REST {
            self.quiet_steps += 1;
        } else {
            self.quiet_steps = 0;
        }
        if self.quiet_steps >= law.quiet_steps() {
            self.outcome = Outcome::AtRest;
            return;
        }
        if distance > LOST {
            self.outcome = Outcome::Lost;
            return;
        }
        if distance > SETTLED {
            self.settled_after = step + 1;
        }
        self.observe_inputs(law, u);
    }

    pub fn observe_inputs(&mut self, law: &Law, u: impl Iterator<Item = f64>) {
        for ((u, peak), limits) in u.zip(&mut self.peaks).zip(&law.limits) {
            if !u.is_nan() {
                // JSON has no infinity.
                *peak = peak.max(u.abs().min(f64::MAX));
            }
            self.has_clipped |= limits.contains(&u);
        }
    }
}
