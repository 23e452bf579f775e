//! A controller, and the plant that it is tried on.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::error::SimulationError;
use super::loops::Loops;
use super::policy::{Clamped, Contender, Limits, MapPolicy, Policy, ScheduledPolicy};
use super::scheduled::{GainSchedule, LocalDesign};
use crate::controller::{Controller, Region, Transform};
use crate::error::{Error, Result};
use crate::kernel::{Lanes, Vectors};
use crate::plant::{Dynamics, Plant, StepFunction, StepSource};

/// The plant that a controller is tried on. By default it is the controller's own model.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PlantOptions {
    /// A command that is started to take the plant's steps.
    pub simulator: Option<String>,
    /// A function that takes the plant's steps. With it, `simulator` is not used.
    pub step_function: Option<StepFunction>,
    /// Params that have another value in the plant than the controller was made for. One that has a range is
    /// measured, so the controller is given it too.
    pub params: Vec<(String, f64)>,
}

impl PlantOptions {
    pub(crate) fn black_box(&self) -> Option<StepSource<'_>> {
        StepSource::of(&self.simulator, &self.step_function)
    }
}

pub struct Rig<'a> {
    pub controller: &'a Controller,
    pub plant: Plant,
    pub dynamics: Arc<dyn Dynamics>,
    pub warnings: Vec<String>,
    /// The nominal live values, but for the ranged params that were set.
    pub live: Vec<f64>,
    /// The indices of those params.
    pinned: Vec<usize>,
    /// The linear controller: its map, and with live values its schedule, which takes the map's place.
    linear: Transform,
    schedule: Option<GainSchedule>,
    pub stop: Arc<AtomicBool>,
}

impl<'a> Rig<'a> {
    pub fn new(
        controller: &'a Controller,
        options: &PlantOptions,
        stop: &Arc<AtomicBool>,
    ) -> Result<Self> {
        let simulator = options.black_box();
        let mut warnings = Vec::new();
        if simulator.is_none() && controller.record.black_box {
            if !controller.model.has_equations() {
                return Err(SimulationError::NeedsSimulator.into());
            }
            warnings.push(
                "this controller was made through a simulator; without --simulator, the model's \
                 equations are the plant"
                    .into(),
            );
        }
        let designed = &controller.model;
        let mut live = controller.law.live().to_vec();
        let mut pinned = Vec::new();
        let mut mismatches = Vec::new();
        for (name, value) in &options.params {
            match designed.ranged_param(name) {
                Some(index) if value.is_finite() => {
                    live[index] = *value;
                    pinned.push(index);
                }
                Some(_) => return Err(SimulationError::LiveNotFinite { name: name.clone() }.into()),
                None => mismatches.push((name.clone(), *value)),
            }
        }
        if simulator.is_some() {
            if !options.params.is_empty() {
                warnings.push("--set does not reach a simulator, so the plant is unchanged".into());
            }
            // Its params cannot be changed from here, so none is drawn.
            pinned = (0..live.len())
                .filter(|&it| designed.ranged_param(&designed.live_values()[it]).is_some())
                .collect();
        }
        let plant = Plant::new(&designed.with_params(&mismatches)?, simulator, stop)?;
        let schedule = if live.is_empty() {
            None
        } else if simulator.is_some() && controller.record.black_box {
            Some(GainSchedule::new(&plant, &controller.law)?)
        } else {
            Some(GainSchedule::new(
                &Plant::new(designed, None, stop)?,
                &controller.law,
            )?)
        };
        let mut rig = Self {
            controller,
            dynamics: plant.dynamics(Vectors::widest())?,
            plant,
            warnings,
            live,
            pinned,
            linear: controller.law.linear_transform(),
            schedule,
            stop: stop.clone(),
        };
        for index in 0..rig.live.len() {
            rig.warnings
                .extend(rig.range_warning(index, rig.live[index]));
        }
        Ok(rig)
    }

    /// A block of loops under a controller with no past. `starts` are the states and then the live values.
    pub(super) fn loops(&self, contender: Contender, starts: &[Lanes]) -> Loops<'_> {
        let policy = self.law_policy(contender, Limits::Applied);
        Loops::new(&self.controller.law, policy, starts)
    }

    /// The law from the state and the live values to the inputs.
    pub(super) fn law_policy(&self, contender: Contender, limits: Limits) -> Box<dyn Policy + '_> {
        let law = &self.controller.law;
        let transform = match (contender, &self.schedule) {
            (Contender::Controller, _) => &self.controller.transform,
            (Contender::Linear, None) => &self.linear,
            (Contender::Linear, Some(schedule)) => {
                return Box::new(Clamped::new(
                    ScheduledPolicy::new(law, schedule),
                    law,
                    limits,
                ));
            }
        };
        Box::new(Clamped::new(MapPolicy::new(law, transform), law, limits))
    }

    /// The linear controller for these live values, if the model has any and they have an equilibrium.
    pub fn linear_at(&self, live: &[f64]) -> Option<Arc<LocalDesign>> {
        self.schedule.as_ref()?.at(&self.in_range(live))
    }

    /// The equilibrium that the controller aims for at these live values. It is NaN where the model has none.
    pub fn rest_state(&self, live: &[f64]) -> Vec<f64> {
        let nominal = &self.controller.law.x0;
        match self.linear_at(live) {
            Some(design) => design.trim.x.clone(),
            None if live.is_empty() => nominal.clone(),
            None => vec![f64::NAN; nominal.len()],
        }
    }

    /// The ranges that live values are drawn from: those that were validated, or the model's. A param that was set stays.
    pub fn live_ranges(&self, whole_box: bool) -> Region {
        let mut ranges = if whole_box {
            self.controller.law.live_ranges().to_vec()
        } else {
            self.controller.live_region().to_vec()
        };
        for &index in &self.pinned {
            ranges[index] = [self.live[index]; 2];
        }
        ranges
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Fails if the plant has broken down or the work was interrupted, since results are then cut short.
    pub fn health(&self) -> Result<()> {
        self.dynamics.health()?;
        if self.is_stopped() {
            return Err(Error::interrupted());
        }
        Ok(())
    }

    /// The time of one step: the sample period, or 1 for a map.
    pub fn period(&self) -> f64 {
        let sample = self.controller.model.sample;
        sample.map_or(1.0, |sample| sample.period)
    }
}
