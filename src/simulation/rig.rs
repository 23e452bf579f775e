//! A controller, and the plant that it is tried on.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::error::SimulationError;
use super::loops::Loops;
use super::policy::{Contender, MapPolicy};
use crate::controller::{Controller, Transform};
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
    /// Params that have another value in the plant than the controller was made for.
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
    linear: Transform,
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
        if simulator.is_some() && !options.params.is_empty() {
            warnings.push("--set does not reach a simulator, so the plant is unchanged".into());
        }
        let model = controller.model.with_params(&options.params)?;
        let plant = Plant::new(&model, simulator, stop)?;
        Ok(Self {
            controller,
            dynamics: plant.dynamics(Vectors::widest())?,
            plant,
            warnings,
            linear: controller.law.linear_transform(),
            stop: stop.clone(),
        })
    }

    /// A block of loops at their first states, under a controller with no past.
    pub(super) fn loops(&self, contender: Contender, starts: &[Lanes]) -> Loops<'_> {
        let law = &self.controller.law;
        let transform = match contender {
            Contender::Controller => &self.controller.transform,
            Contender::Linear => &self.linear,
        };
        Loops::new(law, Box::new(MapPolicy::new(law, transform)), starts)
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
