//! What a plant with `track` lines has beyond one equilibrium: an equilibrium for every live value.

mod error;
mod sweep;
mod trimmer;

use std::sync::Arc;

use error::SetPointError;
use nalgebra::DMatrix;
pub use sweep::Sweep;
pub use trimmer::{Trim, Trimmer, between};

use super::{OperatingPoint, Plant};
use crate::error::Result;
use crate::expr::{Expr, Graph};
use crate::kernel::Tape;
use crate::lang::{LiveKind, Model};
use crate::wording;

/// How far rounding may put a nominal set point outside its range, as a fraction of the width.
const SLACK: f64 = 1e-9;

#[derive(Debug, Clone)]
pub struct Tracking {
    /// The value of each tracked output at the nominal equilibrium.
    pub references: Vec<f64>,
    /// The nominal live values.
    pub live: Vec<f64>,
    pub live_ranges: Vec<[f64; 2]>,
    /// The Jacobian of the tracked outputs by the state.
    pub c: DMatrix<f64>,
    /// The derivatives of the equilibrium's state and input by the live values.
    pub trim_x: DMatrix<f64>,
    pub trim_u: DMatrix<f64>,
    pub trimmer: Arc<Trimmer>,
    /// The equilibria from the nominal one to the ends of the ranges.
    pub sweeps: Vec<Sweep>,
}

impl Tracking {
    /// `point` is the nominal equilibrium, to which it adds its warnings.
    pub(super) fn new(plant: &Plant, point: &mut OperatingPoint) -> Result<Self> {
        let model = &plant.model;
        let outputs: Vec<Expr> = model.tracks.iter().map(|track| track.output).collect();
        let at_rest = [&point.x[..], &point.u, &nominal_params(model)].concat();
        let references = Tape::new(&model.scope.graph, at_rest.len(), &outputs).evaluate(&at_rest);

        let mut live = Vec::new();
        let mut live_ranges = Vec::new();
        for value in &model.live {
            let nominal = match value.kind {
                LiveKind::SetPoint { track } => references[track],
                LiveKind::Param { nominal } => nominal,
            };
            let [low, high] = value.range.around(nominal);
            let slack = SLACK * (high - low);
            if nominal < low - slack || nominal > high + slack {
                return Err(SetPointError::NominalOutOfRange {
                    name: value.name.clone(),
                    value: wording::short_at_scale(nominal, high - low),
                    span: value.span,
                }
                .into());
            }
            live.push(nominal);
            live_ranges.push([low.min(nominal), high.max(nominal)]);
        }

        let trimmer = Trimmer::new(plant, point, &references, &live)?;
        let sweeps = sweep::across(&trimmer, &live_ranges);
        let warning = sweep::check_box(model, point, &sweeps)?;
        point.warnings.extend(warning);
        let by_live = trimmer.derivatives();
        Ok(Self {
            references,
            live,
            live_ranges,
            c: trimmer.nominal.c.clone(),
            trim_x: by_live.rows_range(model.layout.state_range()).into(),
            trim_u: by_live.rows_range(model.layout.input_range()).into(),
            trimmer: Arc::new(trimmer),
            sweeps,
        })
    }
}

/// The live values with each ranged param at its nominal value. No equation reads a set point, so those are 0.
pub fn nominal_params(model: &Model) -> Vec<f64> {
    let values = model.live.iter().map(|value| match value.kind {
        LiveKind::SetPoint { .. } => 0.0,
        LiveKind::Param { nominal } => nominal,
    });
    values.collect()
}

/// The model with its ranged params fixed at their nominal values, so that its equations read states and inputs alone.
pub(super) fn at_nominal_params(model: &Model) -> Result<Model> {
    let mut fixed = model.clone();
    if model.live.is_empty() {
        return Ok(fixed);
    }
    let graph = &mut fixed.scope.graph;
    let params = nominal_params(model).into_iter();
    let constants: Vec<Expr> = params.map(|value| graph.constant(value)).collect();
    for (right_side, _) in fixed.equations.right_sides.iter_mut().flatten() {
        let first = model.layout.live_range().start;
        *right_side = graph.substitute(&[*right_side], first, &constants)?[0];
    }
    for system in &mut fixed.scope.linear_systems {
        system.solution = graph.substitute(
            &system.solution,
            model.layout.live_range().start,
            &constants,
        )?;
    }
    Ok(fixed)
}

impl Model {
    /// y - ref for each tracked output, in a copy of the model's graph. A set point without a range is its reference.
    pub(crate) fn tracked_errors(&self, graph: &mut Graph, references: &[f64]) -> Vec<Expr> {
        let mut errors = Vec::new();
        for (track, &reference) in self.tracks.iter().zip(references) {
            let set_point = match track.live {
                Some(live) => graph.variable(self.layout.live_range().start + live),
                None => graph.constant(reference),
            };
            errors.push(graph.sub(track.output, set_point));
        }
        errors
    }
}
