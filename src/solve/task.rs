//! What every method is given, and the measurements by which all of them are judged.

use std::sync::Arc;

use fastrand::Rng;

use super::SolveOptions;
use super::clock::Clock;
use crate::controller::{ClosedLoop, Law, Measurement, Region, Transform, scatter, shrink};
use crate::design::Design;
use crate::error::Result;
use crate::kernel::{LANES, Vectors};
use crate::plant::{Dynamics, OperatingPoint, Plant};

/// Training, and the search for a smaller box, aim for this share of the tolerance. The rest is left for what
/// sampling misses.
pub const SAFETY: f64 = 0.85;

/// The plant at its equilibrium, with its design.
pub struct Setting<'a> {
    pub plant: &'a Plant,
    pub point: OperatingPoint,
    pub design: Design,
    pub law: Law,
}

impl<'a> Setting<'a> {
    pub fn new(plant: &'a Plant) -> Result<Self> {
        let point = plant.operating_point()?;
        let design = Design::new(&plant.model, &point)?;
        Ok(Self {
            plant,
            law: Law::from_design(&point, &design, point.state_box(&plant.model)?)?,
            point,
            design,
        })
    }
}

/// A setting, with what training and measuring need.
pub struct Task<'a> {
    setting: Setting<'a>,
    pub options: &'a SolveOptions,
    /// Cranelift's kernels train, and the widest ones measure: a fault in either would show as a disagreement.
    pub training_plant: Arc<dyn Dynamics>,
    pub measuring_plant: Arc<dyn Dynamics>,
    pub tolerance: f64,
    /// The most steps for which an orbit is followed.
    pub horizon: usize,
    pub clock: Clock,
}

/// A T in the plant's units, and a share of the box on which it was measured to hold.
#[derive(Clone)]
pub struct Held {
    pub transform: Transform,
    pub share: f64,
    pub measurement: Measurement,
}

impl<'a> std::ops::Deref for Task<'a> {
    type Target = Setting<'a>;

    fn deref(&self) -> &Setting<'a> {
        &self.setting
    }
}

impl<'a> Task<'a> {
    pub fn new(plant: &'a Plant, options: &'a SolveOptions, clock: Clock) -> Result<Self> {
        let (setting, training_plant) = rayon::join(
            || Setting::new(plant),
            || plant.dynamics(Vectors::Cranelift),
        );
        let (setting, n) = (setting?, plant.model.state_count);
        let (horizon, tolerance) = (
            setting.law.horizon(0.01)?.max(n + 2),
            options.tolerance_for(n),
        );
        let (training_plant, measuring_plant) =
            (training_plant?, plant.dynamics(Vectors::widest())?);
        Ok(Self {
            setting,
            options,
            training_plant,
            measuring_plant,
            tolerance,
            horizon,
            clock,
        })
    }

    pub fn states(&self) -> usize {
        self.law.x0.len()
    }

    pub fn region(&self, share: f64) -> Region {
        shrink(&self.law.region, &self.law.x0, share)
    }

    pub fn health(&self) -> Result<()> {
        self.training_plant
            .health()
            .and(self.measuring_plant.health())
    }

    pub fn closed_loop<'b>(&'b self, transform: &'b Transform) -> ClosedLoop<'b> {
        ClosedLoop {
            dynamics: &*self.measuring_plant,
            law: &self.law,
            transform,
            clips: false,
        }
    }

    /// Fewer starts where orbits are very long or each step is dear, and never fewer than `least` blocks.
    fn affordable(&self, count: usize, least: usize) -> usize {
        let steps = if self.plant.equations().is_some() {
            20_000_000
        } else {
            200_000
        };
        count
            .min(steps / self.horizon)
            .max(least * LANES)
            .next_multiple_of(LANES)
    }

    /// A quick look, from about `count` starts.
    pub fn glance(
        &self,
        transform: &Transform,
        share: f64,
        count: usize,
        random: &mut Rng,
    ) -> Measurement {
        let count = self.affordable(8 * count, 16) / 8;
        self.closed_loop(transform).measure(
            &scatter(&self.region(share), count.next_multiple_of(LANES), random),
            self.horizon,
        )
    }

    /// The measurement that a result is reported with. It is cut short once it is above `hopeless`.
    pub fn certify(
        &self,
        transform: &Transform,
        share: f64,
        hopeless: f64,
        random: &mut Rng,
    ) -> Measurement {
        let count = self.affordable(768 * self.states().min(6), 8);
        self.closed_loop(transform).certify(
            &self.region(share),
            count,
            self.horizon,
            hopeless,
            random,
        )
    }

    /// The largest share of the box on which `transform` holds, if that is more than `known`.
    pub fn largest_share(
        &self,
        transform: &Transform,
        known: f64,
        random: &mut Rng,
    ) -> Option<Held> {
        let goal = SAFETY * self.tolerance;
        let mut holds = |share: f64| self.glance(transform, share, 128, random).residual() <= goal;
        let floor = known.max(1e-4);
        let (mut low, mut high) = (floor, 1.0);
        while high / low > 1.02 {
            let middle = f64::sqrt(low * high);
            *(if holds(middle) { &mut low } else { &mut high }) = middle;
        }
        let mut retreat = 0.02;
        while low > floor {
            let measurement = self.certify(transform, low, goal, random);
            if measurement.residual() <= goal {
                return Some(Held {
                    transform: transform.clone(),
                    share: low,
                    measurement,
                });
            }
            // The residual grows at least as the square of the distance, and mostly faster.
            low *= (goal / measurement.residual()).powf(0.3).clamp(0.7, 1.0) * (1.0 - retreat);
            retreat = (2.0 * retreat).min(0.5);
        }
        None
    }
}
