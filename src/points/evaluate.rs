//! Evaluates a model or a controller at many points at once.

use std::fmt;

use serde::Serialize;

use super::error::PointError;
use crate::compensator::{readings_tape, sensors};
use crate::controller::{Controller, OUTSIDE};
use crate::error::Result;
use crate::kernel::{Batch, Tape, Vectors};
use crate::lang::Model;
use crate::plant::{Sampled, nominal_params};
use crate::wording;

/// A model's step, its Jacobian or a control law, compiled to run on batches of points.
///
/// Compiling takes milliseconds and a point takes nanoseconds, so keep an evaluator for as long as it is needed.
/// The [tour](crate#a-tour) has an example.
pub struct Evaluator {
    reads: Vec<String>,
    writes: Vec<String>,
    /// For a model, the live values that a table or a point may leave out. They are the last that it reads.
    pub(super) defaults: Vec<f64>,
    pub(super) tape: Tape,
    pub(super) batch: Batch,
    /// For a controller, the input where x or T(x) is not finite. Its tape has two more outputs: the flags, and a
    /// probe that is NaN there.
    pub(super) fallback_input: Option<Vec<f64>>,
}

/// The results for a batch of points.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// Point after point, a number for each of [`Evaluator::writes`].
    pub values: Vec<f64>,
    /// The indices of the points outside a controller's envelope, where it was never checked.
    pub outside: Vec<usize>,
    /// The indices of the points whose results are not finite. A controller gives the equilibrium's input there.
    pub not_finite: Vec<usize>,
}

impl Evaluator {
    /// From the states, the inputs and any live values to the next state.
    pub fn step(model: &Model) -> Result<Self> {
        let tape = Sampled::new(model)?.step_tape();
        Self::of_model(model, next_names(model), tape)
    }

    /// From the states and inputs to the next state, and then row by row its derivatives by the states and inputs.
    pub fn jacobian(model: &Model) -> Result<Self> {
        let tape = Sampled::new(model)?.jacobian_tape(0);
        let tape = tape.map_err(|error| model.locate(error))?;
        let mut writes = next_names(model);
        for state in model.states() {
            let variables = model.states().iter().chain(model.inputs());
            writes.extend(variables.map(|by| format!("dnext({state})/d{by}")));
        }
        Self::of_model(model, writes, tape)
    }

    /// From the same point as [`step`](Self::step) to what each sensor reads, without noise. Without `measure` lines,
    /// those are the states.
    pub fn sensors(model: &Model) -> Result<Self> {
        let names = sensors(model).into_iter().map(|sensor| sensor.name);
        Self::of_model(model, names.collect(), readings_tape(model))
    }

    /// From the states and any live values to the inputs, clipped to their limits, and then z.
    pub fn control(controller: &Controller) -> Result<Self> {
        let model = &controller.model;
        let mut writes = model.inputs().to_vec();
        writes.extend((1..=model.states().len()).map(|index| format!("z[{index}]")));
        let tape = controller.control_tape(true);
        let reads = [model.states(), model.live_values()].concat();
        let mut evaluator = Self::new(reads, writes, tape)?;
        evaluator.fallback_input = Some(controller.law.u0.clone());
        Ok(evaluator)
    }

    fn of_model(model: &Model, writes: Vec<String>, tape: Tape) -> Result<Self> {
        let mut evaluator = Self::new(model.scope.variables.clone(), writes, tape)?;
        evaluator.defaults = nominal_params(model);
        Ok(evaluator)
    }

    fn new(reads: Vec<String>, writes: Vec<String>, tape: Tape) -> Result<Self> {
        Ok(Self {
            reads,
            writes,
            batch: Batch::new(tape.clone(), Vectors::widest())?,
            defaults: Vec::new(),
            tape,
            fallback_input: None,
        })
    }

    /// The names of the numbers of one point.
    pub fn reads(&self) -> &[String] {
        &self.reads
    }

    /// The names of the results for one point.
    pub fn writes(&self) -> &[String] {
        &self.writes
    }

    /// `points` holds, point after point, a number for each of [`reads`](Self::reads).
    pub fn evaluate(&self, points: &[f64]) -> Result<Evaluation> {
        let width = self.reads.len();
        if !points.len().is_multiple_of(width) {
            let count = points.len();
            let names = wording::join(&self.reads);
            return Err(PointError::WrongLength { count, names }.into());
        }
        let count = points.len() / width;
        let mut values = vec![0.0; count * self.writes.len()];
        let evaluation = self.evaluate_into(count, &[points], &mut [&mut values])?;
        Ok(Evaluation {
            values,
            ..evaluation
        })
    }

    /// Adds the tape's outputs for one point to `evaluation`.
    pub(super) fn record(&self, outputs: impl Iterator<Item = f64>, evaluation: &mut Evaluation) {
        let width = self.writes.len();
        let start = evaluation.values.len();
        evaluation.values.extend(outputs);
        let (results, status) = evaluation.values[start..].split_at_mut(width);
        if let (Some(fallback), &mut [flags, probe]) = (&self.fallback_input, status) {
            if probe.is_nan() {
                results[..fallback.len()].copy_from_slice(fallback);
                evaluation.not_finite.push(start / width);
            } else if flags as u8 & OUTSIDE != 0 {
                evaluation.outside.push(start / width);
            }
        } else if !results.iter().all(|value| value.is_finite()) {
            evaluation.not_finite.push(start / width);
        }
        evaluation.values.truncate(start + width);
    }

    pub(super) fn is_controller(&self) -> bool {
        self.fallback_input.is_some()
    }
}

impl fmt::Debug for Evaluator {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Evaluator")
            .field("reads", &self.reads)
            .field("writes", &self.writes)
            .finish_non_exhaustive()
    }
}

fn next_names(model: &Model) -> Vec<String> {
    let states = model.states().iter();
    states.map(|state| format!("next({state})")).collect()
}
