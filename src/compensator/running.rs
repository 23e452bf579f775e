//! Runs the routine `update` in machine code: for one loop, or for a block of them.
//!
//! A tape cannot test for NaN, so where a guard would trip, its results are NaN. Such a sample is done again on plain
//! numbers, which gives what the exports give.

use std::sync::Arc;

use serde::Serialize;

use super::error::CompensatorError;
use super::feedback::LawKind;
use super::memory::{FreshMemory, Rest};
use super::routines::Blueprint;
use super::sensors::{readings_tape, sensors};
use super::structure::Structure;
use crate::controller::Controller;
use crate::diagram::{Precision, Routine};
use crate::error::Result;
use crate::kernel::{Batch, LANES, Lanes, Single, Tape, Vectors};
use crate::wording;

/// A filter or an integral is not waited for longer than this many times the design.
const SLOWEST_PART: usize = 30;

/// The whole loop of a controller with memory, as its exports run it: measurements in, inputs out.
///
/// ```
/// let text = "state x within 0.5
///             input u = 0
///             next(x) = 1.2*x + x^2 + u
///             track x in [-0.2, 0.2]
///             integral
///             design poles [0.5]";
/// let model = plantc::Model::parse("square", text)?;
/// let compensator = plantc::solve(&model, &Default::default())?.controller.compensator()?;
///
/// // The real plant has a load that the model lacks, and still ends on the set point.
/// let mut memory = compensator.reset();
/// let mut x = 0.0;
/// for _ in 0..200 {
///     let u = compensator.update(&mut memory, &[x], &[0.1])?.u[0];
///     x = 1.2 * x + x * x + u + 0.03;
/// }
/// assert!((x - 0.1).abs() < 1e-12);
/// # Ok::<(), plantc::Error>(())
/// ```
pub struct Compensator {
    routine: Arc<Routine>,
    compiled: Single,
    readings: Tape,
    fresh: Memory,
    structure: Structure,
    measured: Vec<String>,
    live_values: Vec<String>,
    estimated_params: Vec<String>,
    delays: Vec<usize>,
}

/// What a [`Compensator`] keeps from one sample to the next. It converts to and from the numbers of an export's memory.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Memory(Vec<f64>);

/// The result of one sample.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Update {
    /// The inputs to apply. They are finite, and within their limits.
    pub u: Vec<f64>,
    /// 0, or a sum of an export's flags: 1 outside the envelope, 2 clipped, 4 not finite, 8 recovering.
    pub flags: u8,
}

impl Controller {
    /// Whether the model has `integral`, `measure`, `estimate` or `delay`. Then run [`compensator`](Self::compensator):
    /// [`control`](Self::control) is only the law inside it.
    pub fn has_memory(&self) -> bool {
        self.model.has_memory()
    }

    /// The samples in which the whole loop shrinks a deviation to this fraction: those of the design, the delay, and the
    /// slower of the integral and the filter.
    pub(crate) fn loop_horizon(&self, fraction: f64) -> Result<usize> {
        let design = self.law.horizon(fraction)?;
        let Some(tuning) = &self.law.tuning else {
            return Ok(design);
        };
        let filter = tuning.filter.as_ref().map_or(0.0, |it| it.radius);
        let integral = tuning.integral.as_ref().map_or(0.0, |it| 1.0 - it.gain);
        let slowest = fraction.log(filter.max(integral)).ceil() as usize;
        Ok(design + Structure::of(&self.model).delay + slowest.min(SLOWEST_PART * design))
    }

    /// Compiles the whole loop. It is an error if the controller has no memory.
    pub fn compensator(&self) -> Result<Compensator> {
        let model = &self.model;
        let blueprint = Blueprint::new(self, LawKind::Exact, Precision::Double)?;
        let routine = blueprint.update();
        let structure = Structure::of(model);
        Ok(Compensator {
            compiled: Single::new(routine.tape())?,
            routine,
            readings: readings_tape(model),
            fresh: Memory(blueprint.fresh_memory()),
            measured: sensors(model).into_iter().map(|it| it.name).collect(),
            live_values: structure.pick_given(model.live_values()),
            estimated_params: structure.pick_estimated(&[], model.live_values()),
            delays: model.delays.clone(),
            structure,
        })
    }
}

impl Compensator {
    /// The names of the entries of y: those of the `measure` lines, or else the states.
    pub fn measured(&self) -> &[String] {
        &self.measured
    }

    /// The names of the live values that [`update`](Self::update) takes: those that are not estimated.
    pub fn live_values(&self) -> &[String] {
        &self.live_values
    }

    /// The names of the params that are estimated.
    pub fn estimated_params(&self) -> &[String] {
        &self.estimated_params
    }

    /// For each input, the samples after which the plant is taken to act on it.
    pub fn delays(&self) -> &[usize] {
        &self.delays
    }

    /// A memory at the nominal equilibrium, as unsure of that as the box is wide.
    pub fn reset(&self) -> Memory {
        self.fresh.clone()
    }

    /// Takes one sample's measurements and live values. One that is not finite is left out, and raises flag 4.
    pub fn update(&self, memory: &mut Memory, y: &[f64], live: &[f64]) -> Result<Update> {
        self.check_memory(memory)?;
        check_length("y", y, self.measured.len())?;
        check_length("live", live, self.live_values.len())?;
        let arguments = [&memory.0, y, live].concat();
        let mut results = self.compiled.evaluate(&arguments);
        if results.iter().any(|value| value.is_nan()) {
            results = self.routine.evaluate(&arguments);
        }
        let (kept, rest) = results.split_at(memory.0.len());
        let (u, flags) = rest.split_at(self.structure.layout.inputs);
        memory.0.copy_from_slice(kept);
        Ok(Update {
            u: u.to_vec(),
            flags: flags[0] as u8,
        })
    }

    /// The state at the latest update, as well as it is known.
    pub fn estimate(&self, memory: &Memory) -> Result<Vec<f64>> {
        self.check_memory(memory)?;
        Ok(memory.0[self.structure.layout.state_range()].to_vec())
    }

    /// The same for the [estimated params](Self::estimated_params).
    pub fn estimate_params(&self, memory: &Memory) -> Result<Vec<f64>> {
        self.check_memory(memory)?;
        Ok(memory.0[self.structure.layout.states..self.structure.estimated()].to_vec())
    }

    /// What the model's sensors read at state `x`, without noise. `live` has all the model's live values.
    pub fn sense(&self, x: &[f64], live: &[f64]) -> Result<Vec<f64>> {
        let layout = self.structure.layout;
        check_length("x", x, layout.states)?;
        check_length("live", live, layout.live)?;
        // No sensor depends on an input.
        Ok(self
            .readings
            .evaluate(&[x, &vec![0.0; layout.inputs], live].concat()))
    }

    fn check_memory(&self, memory: &Memory) -> Result<(), CompensatorError> {
        check_length("the memory", &memory.0, self.fresh.0.len())
    }
}

impl From<Vec<f64>> for Memory {
    fn from(values: Vec<f64>) -> Self {
        Self(values)
    }
}

impl AsRef<[f64]> for Memory {
    fn as_ref(&self) -> &[f64] {
        &self.0
    }
}

fn check_length(
    what: &'static str,
    values: &[f64],
    expected: usize,
) -> Result<(), CompensatorError> {
    if values.len() == expected {
        return Ok(());
    }
    Err(CompensatorError::WrongLength {
        what,
        expected: wording::count(expected, "number"),
        given: values.len(),
    })
}

/// `update` for a block of loops.
pub struct UpdateKernel {
    routine: Arc<Routine>,
    compiled: Batch,
    fresh: FreshMemory,
}

impl UpdateKernel {
    pub fn new(controller: &Controller, kind: LawKind) -> Result<Self> {
        let blueprint = Blueprint::new(controller, kind, Precision::Double)?;
        let routine = blueprint.update();
        Ok(Self {
            compiled: Batch::new(routine.tape(), Vectors::widest())?,
            routine,
            fresh: blueprint.fresh_memories,
        })
    }

    /// What `reset` makes, but for any equilibrium.
    pub fn memory_at(&self, rest: &Rest) -> Vec<f64> {
        self.fresh.at(rest).in_order().concat()
    }

    /// `arguments` and `results` are the routine's. A lane that is not in use may be left NaN.
    pub fn run(
        &self,
        arguments: &[Lanes],
        results: &mut [Lanes],
        is_in_use: impl Fn(usize) -> bool,
    ) {
        self.compiled.run(arguments, results);
        let largest = results
            .iter()
            .fold(Lanes::ZERO, |largest, &it| largest.widen(it));
        for lane in (0..LANES).filter(|&lane| largest.0[lane].is_infinite() && is_in_use(lane)) {
            let numbers: Vec<f64> = arguments.iter().map(|it| it.0[lane]).collect();
            for (result, value) in results.iter_mut().zip(self.routine.evaluate(&numbers)) {
                result.0[lane] = value;
            }
        }
    }
}
