//! The measurements by which every method is judged.
//!
//! A box scale is the factor, from 0 to 1, by which the box and the live ranges are shrunk toward their nominal values.

use std::sync::Arc;
use std::time::Instant;

use fastrand::Rng;

use super::clock::Clock;
use super::effort;
use crate::controller::{ClosedLoop, Effort, Law, Measurement, Region, Transform, scatter, shrink};
use crate::error::{ErrorKind, Result};
use crate::kernel::{LANES, Lanes, Vectors};
use crate::plant::{Dynamics, Plant};

/// Training, and the search for a smaller box, aim for this fraction of the tolerance. The rest is left for what
/// sampling misses.
const SAFETY: f64 = 0.85;
/// Orbits are followed until the linear loop has come to this fraction of the box.
const SETTLED: f64 = 0.01;
/// A validation takes this many starts for each variable, up to six.
const STARTS_PER_VARIABLE: usize = 768;
/// The steps of the plant that a validation may take: compiled, and through a simulator.
const COMPILED_STEPS: usize = 20_000_000;
const SIMULATED_STEPS: usize = 200_000;
/// An estimate takes at most this part of those.
const ESTIMATES_PER_VALIDATION: usize = 8;
/// However dear the steps are, a validation and an estimate take this many starts.
const FEWEST_TO_VALIDATE: usize = 8 * LANES;
const FEWEST_TO_ESTIMATE: usize = 2 * LANES;
/// Through a slow simulator, a validation takes at most this fraction of the time limit, and a third of what is left.
const TIME_PER_VALIDATION: f64 = 0.1;
/// On a slow or busy machine, each second that passes counts as at least this much effort.
const EFFORT_PER_SECOND: f64 = 0.7;
/// Smaller boxes are not looked at.
const SMALLEST_SCALE: f64 = 1e-4;
/// The search for the largest box ends when the ends of its bracket are within this factor.
const BRACKET: f64 = 1.02;

pub struct Validator<'a> {
    pub law: &'a Law,
    /// The widest kernels measure and Cranelift's train, so a fault in either would show as a disagreement.
    pub dynamics: Arc<dyn Dynamics>,
    pub tolerance: f64,
    /// The most steps for which an orbit is followed.
    pub horizon: usize,
    pub clock: &'a Clock,
    /// `None` for a compiled plant.
    simulator_seconds_per_step: Option<f64>,
    /// The operations in one step of a compiled plant.
    plant_operations: usize,
}

/// A fitted map in its stored units, and the scale of a box on which it was measured to meet the tolerance.
#[derive(Clone)]
pub struct ValidatedRegion {
    pub transform: Transform,
    pub scale: f64,
    pub measurement: Measurement,
}

/// Whether the plant still answers. A simulator that was given up on at the time limit or an interrupt is no fault:
/// its missing answers count as failed points, and what was measured before them stands.
pub fn health_of(dynamics: &dyn Dynamics) -> Result<()> {
    match dynamics.health() {
        Err(error) if error.kind() == ErrorKind::Interrupted => Ok(()),
        other => other,
    }
}

impl<'a> Validator<'a> {
    pub fn new(plant: &Plant, law: &'a Law, tolerance: f64, clock: &'a Clock) -> Result<Self> {
        let dynamics = plant.dynamics(Vectors::widest())?;
        let is_black_box = plant.equations().is_none();
        Ok(Self {
            law,
            simulator_seconds_per_step: is_black_box.then(|| seconds_per_step(&*dynamics, law)),
            plant_operations: plant
                .equations()
                .map_or(0, |it| it.graph.reachable(&it.next).len()),
            dynamics,
            tolerance,
            horizon: law.horizon(SETTLED)?.max(law.states() + 2),
            clock,
        })
    }

    /// Whether each step of the plant is a request to a simulator, and so is dear.
    pub fn is_simulated(&self) -> bool {
        self.simulator_seconds_per_step.is_some()
    }

    /// The residual to aim for.
    pub fn goal(&self) -> f64 {
        SAFETY * self.tolerance
    }

    /// The ranges of the states, and then of the live values.
    pub fn region(&self, scale: f64) -> Region {
        shrink(&self.law.domain(), &self.law.center(), scale)
    }

    pub fn closed_loop<'b>(&'b self, transform: &'b Transform) -> ClosedLoop<'b> {
        ClosedLoop {
            dynamics: &*self.dynamics,
            law: self.law,
            transform,
        }
    }

    /// How long a simulator takes for this many steps. It is 0 for a compiled plant.
    pub fn simulator_seconds(&self, steps: usize) -> f64 {
        self.simulator_seconds_per_step.unwrap_or(0.0) * steps as f64
    }

    /// The work so far, in seconds. It is counted, so that the threads do not change when a solve gives up. A
    /// simulator's own time is left out: how long to wait for it is for the time limit to say.
    pub fn effort(&self) -> f64 {
        let counted = self.clock.counted_seconds();
        match self.simulator_seconds_per_step {
            Some(_) => counted,
            None => counted.max(EFFORT_PER_SECOND * self.clock.seconds()),
        }
    }

    /// Counts the effort of this many steps of the closed loop.
    pub fn count_steps(&self, transform: &Transform, steps: usize) {
        self.clock
            .count(steps as f64 * effort::of_step(self.plant_operations, transform));
    }

    /// The starts that a validation can afford: fewer where orbits are very long or each step is dear.
    pub fn affordable_starts(&self) -> usize {
        let Some(seconds_per_step) = self.simulator_seconds_per_step else {
            return COMPILED_STEPS / self.horizon;
        };
        let seconds =
            (TIME_PER_VALIDATION * self.clock.limit()).min(self.clock.seconds_left() / 3.0);
        SIMULATED_STEPS.min((seconds / seconds_per_step) as usize) / self.horizon
    }

    /// A quick look, from about `starts` starts.
    pub fn estimate(
        &self,
        transform: &Transform,
        scale: f64,
        starts: usize,
        random: &mut Rng,
    ) -> Measurement {
        let starts = starts
            .min(self.affordable_starts().div_ceil(ESTIMATES_PER_VALIDATION))
            .max(FEWEST_TO_ESTIMATE)
            .next_multiple_of(LANES);
        let points = scatter(&self.region(scale), starts, random);
        let measurement = self.closed_loop(transform).measure(&points, self.horizon);
        self.count_steps(transform, measurement.steps);
        measurement
    }

    /// The measurement that a result is reported with. It is cut short once it is above `give_up_above`.
    pub fn validate(
        &self,
        transform: &Transform,
        scale: f64,
        give_up_above: f64,
        random: &mut Rng,
    ) -> Measurement {
        let starts = (STARTS_PER_VARIABLE * transform.arguments().min(6))
            .min(self.affordable_starts())
            .max(FEWEST_TO_VALIDATE)
            .next_multiple_of(LANES);
        let effort = Effort {
            starts,
            horizon: self.horizon,
            give_up_above,
        };
        let measurement = self
            .closed_loop(transform)
            .validate(&self.region(scale), effort, random);
        self.count_steps(transform, measurement.steps);
        measurement
    }

    /// The largest box on which `transform` meets the tolerance, if its scale is above `known_scale`.
    pub fn largest_region(
        &self,
        transform: &Transform,
        known_scale: f64,
        random: &mut Rng,
    ) -> Option<ValidatedRegion> {
        let goal = self.goal();
        let floor = known_scale.max(SMALLEST_SCALE);
        let mut low = floor;
        let mut high = 1.0;
        while high / low > BRACKET {
            let middle = f64::sqrt(low * high);
            if self.estimate(transform, middle, 128, random).residual() <= goal {
                low = middle;
            } else {
                high = middle;
            }
        }
        // Estimates are hopeful, so the box retreats, ever faster, until a validation agrees.
        let mut scale = low;
        let mut retreat = 0.02;
        while scale > floor {
            let measurement = self.validate(transform, scale, goal, random);
            if measurement.residual() <= goal {
                return Some(ValidatedRegion {
                    transform: transform.clone(),
                    scale,
                    measurement,
                });
            }
            // The residual grows at least as the square of the distance, and mostly faster.
            let predicted = (goal / measurement.residual()).powf(0.3).clamp(0.7, 1.0);
            scale *= predicted * (1.0 - retreat);
            retreat = (2.0 * retreat).min(0.5);
        }
        None
    }
}

/// The best of a few tries at the equilibrium, since a busy machine can slow any one of them.
fn seconds_per_step(dynamics: &dyn Dynamics, law: &Law) -> f64 {
    let equilibrium = [&law.x0, &law.u0, law.live()].concat();
    let point: Vec<Lanes> = equilibrium.into_iter().map(Lanes::splat).collect();
    let mut next = vec![Lanes::ZERO; law.states()];
    let time_one_block = |_| {
        let start = Instant::now();
        dynamics.step(&point, &mut next);
        start.elapsed().as_secs_f64() / LANES as f64
    };
    (0..3).map(time_one_block).fold(f64::INFINITY, f64::min)
}
