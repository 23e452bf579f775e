//! The plant's step, as the loop predicts with it.

use std::sync::Arc;

use super::error::CompensatorError;
use super::structure::Structure;
use crate::diagram::{Builder, Routine};
use crate::error::Result;
use crate::kernel::Tape;
use crate::lang::Model;
use crate::limits;
use crate::plant::Sampled;

/// The model's step, or `None` for a black box whose loop can do without one.
pub fn sampled(model: &Model) -> Result<Option<Sampled>> {
    if !model.has_equations() {
        return match first_need_of_equations(model) {
            Some(error) => Err(model.locate(error.into())),
            None => Ok(None),
        };
    }
    let sampled = Sampled::new(model)?;
    let structure = Structure::of(model);
    let step = sampled.graph.reachable(&sampled.next).len();
    // A covariance takes two products of square matrices.
    let covariance = usize::from(model.has_filter()) * 4 * structure.estimated().pow(3);
    let operations = (structure.delay + 1) * step + covariance;
    if operations > limits::GRAPH_NODES {
        return Err(CompensatorError::TooLarge { operations }.into());
    }
    Ok(Some(sampled))
}

fn first_need_of_equations(model: &Model) -> Option<CompensatorError> {
    let measurements = model.measurements.iter().map(|line| line.span);
    let mut filter_lines = measurements.chain(model.drifts.iter().map(|line| line.span));
    if let Some(span) = filter_lines.next() {
        let part = "a filter";
        return Some(CompensatorError::NeedsEquations { part, span });
    }
    let delayed = model.delays.iter().position(|&delay| delay > 0)?;
    Some(CompensatorError::NeedsEquations {
        part: "a delay",
        span: model.variables[model.layout.states + delayed].span,
    })
}

/// The routine from the state, the input and the live values to the next state.
pub fn step_routine(model: &Model, sampled: &Sampled) -> Arc<Routine> {
    let layout = model.layout;
    let mut builder = Builder::new("advance", "The state one period later, by the model.");
    let arguments = [
        builder.input("state", layout.states),
        builder.input("applied", layout.inputs),
        builder.input("live_values", layout.live),
    ];
    let tape = Tape::new(&sampled.graph, layout.len(), &sampled.next);
    let next = builder.formulas("next", &arguments, tape);
    builder.finish(&[("later", next)])
}

/// From a point of the model to the next estimate, and then row by row its Jacobian by the estimate, in `scales`.
/// A param stays as it is.
pub fn transition_tape(model: &Model, sampled: &Sampled, scales: &[f64]) -> Result<Tape> {
    let variables = Structure::of(model).estimated_variables();
    let states = model.layout.states;
    let mut sampled = sampled.clone();
    let jacobian = sampled
        .differentiate(&variables)
        .map_err(|error| model.locate(error))?;
    let graph = &mut sampled.graph;
    let mut outputs = sampled.next.clone();
    outputs.extend(variables[states..].iter().map(|&it| graph.variable(it)));
    for row in 0..variables.len() {
        for column in 0..variables.len() {
            outputs.push(match jacobian.get(row * variables.len() + column) {
                Some(&entry) => graph.scale(scales[column] / scales[row], entry),
                None => graph.constant(f64::from(row == column)),
            });
        }
    }
    Ok(Tape::new(graph, model.layout.len(), &outputs))
}
