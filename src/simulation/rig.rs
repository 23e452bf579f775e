//! A controller, and the plant that it is tried on.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::error::SimulationError;
use super::hardware::Hardware;
use super::loops::{Apparatus, Loops};
use super::policy::{Clamped, Contender, Limits, MapPolicy, Policy, ScheduledPolicy};
use super::scheduled::{GainSchedule, LocalDesign};
use super::variation::{DrawnParams, Variation, VariedParam};
use super::whole_loop::{Kernels, Scheduler, WholeLoop};
use crate::controller::{Controller, Keeps, Law, Override, Region, Transform};
use crate::error::{Error, Result};
use crate::kernel::{Lanes, Vectors};
use crate::lang::Model;
use crate::plant::{Dynamics, Plant, StepFunction, StepSource};
use crate::points::Assignment;

/// The plant that a controller is tried on. By default it is the controller's own model.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PlantOptions {
    /// A command that is started to take the plant's steps.
    pub simulator: Option<String>,
    /// A function that takes the plant's steps. With it, `simulator` is not used.
    pub step_function: Option<StepFunction>,
    /// Params that have another value in the plant than the controller was made for. One that has a range is
    /// given to the controller too, unless it estimates that param.
    pub params: Vec<(String, f64)>,
    /// Params that are drawn anew for each run, unknown to the controller.
    pub vary: Vec<Variation>,
    /// Of those draws, and of the sensors' noise.
    pub seed: u64,
    /// Makes the sensors exact. The filter stays tuned for their noise.
    pub no_noise: bool,
}

/// What is left to chance in a block of loops. Blocks with the same number have the same params and noise.
#[derive(Clone, Copy)]
pub(super) enum Chance {
    Nothing,
    Params { block: usize },
    ParamsAndNoise { block: usize },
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
    pub keeps: Keeps,
    pub recovery: Option<Override>,
    pub warnings: Vec<String>,
    /// The nominal live values, but for the ranged params that were set.
    pub live: Vec<f64>,
    /// The indices of those params.
    pinned: Vec<usize>,
    /// The linear controller: its map, and with live values its schedule, which takes the map's place.
    linear: Transform,
    schedule: Option<GainSchedule>,
    /// The loops around both, if the controller has memory.
    kernels: Option<Kernels>,
    apparatus: Apparatus,
    pub varied: Vec<VariedParam>,
    seed: u64,
    /// Whether the runs have noise.
    pub is_noisy: bool,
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
        if simulator.is_some() && !options.vary.is_empty() {
            return Err(SimulationError::VariedSimulator.into());
        }
        let varied = VariedParam::all(&options.vary, &plant.model, &live)?;
        pinned.extend(varied.iter().filter_map(|param| param.live));
        let dynamics = plant.dynamics(Vectors::widest())?;
        let apparatus = if varied.is_empty() {
            Apparatus {
                dynamics: dynamics.clone(),
                hardware: Arc::new(Hardware::new(&plant.model, &controller.law)?),
            }
        } else {
            apparatus_of(&plant.model, &varied, &controller.law, stop)?
        };
        let has_noise = apparatus.hardware.noise.iter().any(|&noise| noise > 0.0);
        let kernels = controller.has_memory().then(|| Kernels::new(controller));
        let mut rig = Self {
            controller,
            dynamics,
            keeps: Keeps::new(&plant.model, &controller.law)?,
            recovery: controller.recovery_override()?,
            kernels: kernels.transpose()?,
            apparatus,
            varied,
            seed: options.seed,
            is_noisy: has_noise && !options.no_noise,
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
    pub(super) fn loops(
        &self,
        contender: Contender,
        limits: Limits,
        chance: Chance,
        starts: &[Lanes],
    ) -> Loops<'_> {
        let law = &self.controller.law;
        let mut random = match chance {
            Chance::Nothing => None,
            Chance::Params { block } | Chance::ParamsAndNoise { block } => Some(self.random(block)),
        };
        let params = DrawnParams::new(&self.varied, random.as_mut());
        let policy = self.law_policy(contender, limits);
        let mut loops = Loops::new(law, policy, self.apparatus.clone(), params, starts);
        if let Some(kernels) = &self.kernels {
            let kernel = kernels.get(contender, limits);
            let scheduler = (contender == Contender::Linear)
                .then(|| Scheduler::new(law, self.schedule.as_ref()));
            let mut whole =
                WholeLoop::new(self.controller, kernel, &self.apparatus.hardware, scheduler);
            if self.is_noisy && matches!(chance, Chance::ParamsAndNoise { .. }) {
                whole.random = random;
            }
            loops.whole = Some(whole);
        }
        loops
    }

    /// Neighboring seeds and blocks get streams that have nothing in common.
    fn random(&self, block: usize) -> fastrand::Rng {
        let mixed = fastrand::Rng::with_seed(self.seed).u64(..);
        fastrand::Rng::with_seed(mixed ^ block as u64).fork()
    }

    /// The plant with other values for some params.
    pub(super) fn apparatus_with(&self, params: &[Assignment]) -> Result<Apparatus> {
        let model = self.plant.model.with_params(params)?;
        apparatus_of(&model, &self.varied, &self.controller.law, &self.stop)
    }

    /// Whether the plant may rest at another state than the model does, with its outputs still on their set points.
    pub(super) fn has_own_equilibrium(&self) -> bool {
        let designed = &self.controller.model;
        let differs = self.plant.equations().is_none()
            || self.plant.model.overrides != designed.overrides
            || !self.varied.is_empty();
        differs && !designed.tracks.is_empty()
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
        let recovery = self
            .recovery
            .clone()
            .filter(|_| contender == Contender::Controller);
        Box::new(Clamped::new(
            MapPolicy::new(law, transform, recovery),
            law,
            limits,
        ))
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

/// A plant with equations, in which the params that vary are variables.
fn apparatus_of(
    model: &Model,
    varied: &[VariedParam],
    law: &Law,
    stop: &Arc<AtomicBool>,
) -> Result<Apparatus> {
    let constants = varied.iter().filter(|param| param.live.is_none());
    let names: Vec<String> = constants.map(|param| param.name.clone()).collect();
    let model = model.with_free_params(&names)?;
    Ok(Apparatus {
        dynamics: Plant::new(&model, None, stop)?.dynamics(Vectors::widest())?,
        hardware: Arc::new(Hardware::new(&model, law)?),
    })
}
