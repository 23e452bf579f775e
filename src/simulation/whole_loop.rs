//! A controller with memory in a block of loops. It runs the routine `update` that the exports print.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::hardware::{DelayLine, Hardware};
use super::policy::{Contender, Limits, lane_of};
use super::scheduled::{GainSchedule, LocalDesign};
use crate::compensator::{LawKind, LinearSchedule, Rest, Structure, UpdateKernel};
use crate::controller::{Controller, Law, matrix};
use crate::error::Result;
use crate::kernel::{LANES, Lanes, Points};

/// The step of the differences that give the trim's derivatives, as a fraction of a live value's range.
const TRIM_STEP: f64 = 1e-3;

/// `update` around the controller's law, and around the linear one.
pub struct Kernels {
    limited: [Arc<UpdateKernel>; 2],
    unlimited: [Arc<UpdateKernel>; 2],
}

impl Kernels {
    pub fn new(controller: &Controller) -> Result<Self> {
        let both = |controller: &Controller| -> Result<[Arc<UpdateKernel>; 2]> {
            let kernel = |kind| UpdateKernel::new(controller, kind).map(Arc::new);
            Ok([kernel(LawKind::Exact)?, kernel(LawKind::Linear)?])
        };
        let limited = both(controller)?;
        // Only steps between set points are run without the limits.
        if controller.law.live().is_empty() {
            let unlimited = limited.clone();
            return Ok(Self { limited, unlimited });
        }
        let mut free = controller.clone();
        free.law.limits.fill([f64::NEG_INFINITY, f64::INFINITY]);
        let unlimited = both(&free)?;
        Ok(Self { limited, unlimited })
    }

    pub fn get(&self, contender: Contender, limits: Limits) -> &UpdateKernel {
        let [exact, linear] = match limits {
            Limits::Applied => &self.limited,
            Limits::Ignored => &self.unlimited,
        };
        match contender {
            Contender::Controller => exact,
            Contender::Linear => linear,
        }
    }
}

pub struct WholeLoop<'a> {
    kernel: &'a UpdateKernel,
    structure: Structure,
    /// The plant's, for each input.
    delays: Vec<usize>,
    /// The source of the sensors' noise, if they have any.
    pub random: Option<fastrand::Rng>,
    scheduler: Option<Scheduler<'a>>,
    delay_lines: Vec<DelayLine>,
    memory: Vec<Lanes>,
    /// The latest readings.
    pub y: Vec<Lanes>,
    arguments: Vec<Lanes>,
    results: Vec<Lanes>,
}

impl<'a> WholeLoop<'a> {
    /// As after `reset`, with the equilibrium input in transit. Only the linear law has a `scheduler`.
    pub fn new(
        controller: &Controller,
        kernel: &'a UpdateKernel,
        hardware: &Hardware,
        scheduler: Option<Scheduler<'a>>,
    ) -> Self {
        let law = &controller.law;
        let mut whole = Self {
            kernel,
            structure: Structure::of(&controller.model),
            y: vec![Lanes::ZERO; hardware.noise.len()],
            delays: hardware.delays.clone(),
            random: None,
            scheduler,
            delay_lines: Vec::new(),
            memory: Vec::new(),
            arguments: Vec::new(),
            results: Vec::new(),
        };
        whole.start_at(&vec![Rest::nominal(law); LANES]);
        whole
    }

    /// Gives each loop the past of a plant that has long been at rest.
    pub fn start_at(&mut self, rests: &[Rest]) {
        let in_lanes =
            |rows: Vec<Vec<f64>>| Points::from_rows(rows[0].len(), &rows).block(0).to_vec();
        self.memory = in_lanes(rests.iter().map(|it| self.kernel.memory_at(it)).collect());
        let inputs = in_lanes(rests.iter().map(|it| it.u.clone()).collect());
        let delays = self.delays.iter().zip(inputs);
        self.delay_lines = delays.map(|(&delay, u)| DelayLine::new(delay, u)).collect();
    }

    /// One sample: reads the sensors at the plant's `point`, and writes the inputs that are sent.
    pub fn control(
        &mut self,
        hardware: &Hardware,
        point: &[Lanes],
        live: &[Lanes],
        u: &mut [Lanes],
    ) {
        hardware.read(point, self.random.as_mut(), &mut self.y);
        self.arguments.clear();
        self.arguments.extend(self.memory.iter().chain(&self.y));
        self.arguments
            .extend(self.structure.given.iter().map(|&index| live[index]));
        if let Some(scheduler) = &mut self.scheduler {
            self.arguments.extend(scheduler.at(live));
        }

        let flags = 1;
        self.results
            .resize(self.memory.len() + u.len() + flags, Lanes::ZERO);
        let is_running = |lane: usize| point[0].0[lane].is_finite();
        self.kernel
            .run(&self.arguments, &mut self.results, is_running);
        let (memory, outputs) = self.results.split_at(self.memory.len());
        self.memory.copy_from_slice(memory);
        u.copy_from_slice(&outputs[..u.len()]);
    }

    /// Takes the inputs that are sent now, and leaves those that act now in their place.
    pub fn delay(&mut self, inputs: &mut [Lanes]) {
        for (input, line) in inputs.iter_mut().zip(&mut self.delay_lines) {
            *input = line.pass(*input);
        }
    }

    /// The states, and then the estimated params.
    pub fn estimate(&self) -> &[Lanes] {
        &self.memory[..self.structure.estimated()]
    }
}

/// Looks up the linear law for the live values of each loop.
///
/// It goes by the plant's true value of a param that the loop estimates, which favors the linear controller.
pub struct Scheduler<'a> {
    law: &'a Law,
    schedule: Option<&'a GainSchedule>,
    /// The live values that `numbers` were looked up for.
    live: Vec<Lanes>,
    numbers: Vec<Lanes>,
}

impl<'a> Scheduler<'a> {
    pub fn new(law: &'a Law, schedule: Option<&'a GainSchedule>) -> Self {
        let unknown = Lanes::splat(f64::NAN);
        let live = law.live().len();
        let nominal = LinearSchedule {
            live: law.live().to_vec(),
            trim: [&law.x0[..], &law.u0].concat(),
            trim_jacobian: DMatrix::zeros(law.states() + law.inputs(), live),
            gain: matrix(&law.c) * matrix(&law.dt),
        };
        Self {
            law,
            schedule,
            live: vec![unknown; live],
            numbers: nominal.numbers().into_iter().map(Lanes::splat).collect(),
        }
    }

    fn at(&mut self, live: &[Lanes]) -> &[Lanes] {
        for lane in 0..LANES {
            let mut pairs = live.iter().zip(&self.live);
            if pairs.all(|(new, old)| new.0[lane] == old.0[lane]) {
                continue;
            }
            // With no equilibrium there is no linear law, and `update` falls back on the nominal input.
            let numbers = self.look_up(&lane_of(live, lane)).map(|it| it.numbers());
            for (index, lanes) in self.numbers.iter_mut().enumerate() {
                lanes.0[lane] = numbers.as_ref().map_or(f64::NAN, |it| it[index]);
            }
        }
        self.live.copy_from_slice(live);
        &self.numbers
    }

    fn look_up(&self, live: &[f64]) -> Option<LinearSchedule> {
        let schedule = self.schedule?;
        let ranges = self.law.live_ranges();
        let pairs = live.iter().zip(ranges);
        let live: Vec<f64> = pairs
            .map(|(it, &[low, high])| it.clamp(low, high))
            .collect();
        let trim =
            |design: &LocalDesign| DVector::from([&design.trim.x[..], &design.trim.u].concat());
        let design = schedule.at(&live)?;
        let mut columns = Vec::new();
        for (index, [low, high]) in ranges.iter().enumerate() {
            let inward = (low + high) / 2.0 - live[index];
            let step = (TRIM_STEP * (high - low)).copysign(inward);
            let mut moved = live.clone();
            moved[index] += step;
            columns.push((trim(&*schedule.at(&moved)?) - trim(&design)) / step);
        }
        Some(LinearSchedule {
            live,
            trim: trim(&design).data.into(),
            trim_jacobian: DMatrix::from_columns(&columns),
            gain: design.gain.clone(),
        })
    }
}
