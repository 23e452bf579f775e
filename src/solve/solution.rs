//! The final measurements, and the result of a solve.

use fastrand::Rng;

use super::SolveOptions;
use super::candidate::{Candidate, Cause};
use super::history::History;
use super::linear_design::LinearDesign;
use super::scheduled_linear;
use super::shortfall::Shortfall;
use super::validation::{ValidatedRegion, Validator, health_of};
use crate::controller::{Controller, Measurement, Record, StartsAtRest, grid, scatter};
use crate::error::Result;
use crate::kernel::{Batch, Points, Tape, Vectors};
use crate::wording;

/// The starts from which the linear controller's residual is estimated.
const LINEAR_STARTS: usize = 512;

/// A controller, and what was shown of it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Solution {
    /// The best controller found.
    pub controller: Controller,
    /// Whether the tolerance holds on the whole box.
    pub converged: bool,
    /// The residual that was asked for.
    pub tolerance: f64,
    /// The box on which the tolerance holds, as a low and a high end for each state, if there is one.
    pub region: Option<Vec<[f64; 2]>>,
    /// The residual on `region`.
    pub residual: Option<f64>,
    /// The largest distance from the model's `exact` T on `region`, if it has one and that is finite.
    pub error: Option<f64>,
    /// With recovery: the fraction of uniform starts in the whole box that come to rest, within the limits and the
    /// `keep` ranges.
    pub at_rest: Option<f64>,
    /// The same for the linear controller with the same poles.
    pub linear_at_rest: Option<f64>,
    /// The count behind those. Without recovery it is a quick one, and is kept only if some start was lost.
    pub(crate) counted: Option<StartsAtRest>,
    /// Whether a slow simulator was given up on before the last measurements.
    pub(crate) was_cut_off: bool,
    /// The weights or coefficients that were solved for.
    pub unknowns: usize,
    /// The optimizer's steps, or the degrees of a series.
    pub iterations: usize,
    /// The time that the solve took.
    pub seconds: f64,
    /// The likely reason, if it did not converge.
    pub cause: Option<String>,
    /// What the user should know about the plant, the design or the result.
    pub warnings: Vec<String>,
}

impl Solution {
    /// Whether the solve did what it was asked: with recovery, every start that was tried comes to rest, and without
    /// it, the tolerance holds on the whole box.
    pub fn succeeded(&self) -> bool {
        self.controller.record.succeeded()
    }

    pub(super) fn conclude(
        candidate: Candidate,
        linear: &LinearDesign,
        validator: &Validator,
        options: &SolveOptions,
        history: History,
        random: &mut Rng,
    ) -> Result<Self> {
        let Candidate {
            transform,
            mut validated,
            unknowns,
            cause,
            widest,
        } = candidate;
        let tolerance = validator.tolerance;
        let whole_box = match &validated {
            Some(region) if region.scale == 1.0 => region.measurement.clone(),
            _ => validator.validate(&transform, 1.0, tolerance, random),
        };
        let full_residual = finite_residual(&whole_box);
        let converged = whole_box.residual() <= tolerance;
        if converged {
            validated = Some(ValidatedRegion {
                transform: transform.clone(),
                scale: 1.0,
                measurement: whole_box,
            });
        }
        let linear_residual = if linear.law.live().is_empty() {
            let linear_transform = linear.law.linear_transform();
            finite_residual(&validator.estimate(&linear_transform, 1.0, LINEAR_STARTS, random))
        } else {
            scheduled_linear::residual(linear, validator)
        };
        health_of(&*validator.dynamics)?;

        let mut warnings = linear.warnings();
        if let Some(region) = &validated {
            warnings.extend(clipping_warnings(linear, &region.measurement));
        }
        let shortfall = (!converged).then(|| Shortfall {
            cause: cause.unwrap_or(Cause::TooSmall),
            linear,
            options,
            validator,
            transform: &transform,
            validated: validated.as_ref(),
            widest: widest.as_ref(),
            best_on_whole_box: history.best_on_whole_box(),
        });
        let cause = shortfall.map(|it| it.explain());
        let states = linear.law.states();
        let domain = validated.as_ref().map(|it| validator.region(it.scale));
        let live_region = domain.as_ref().map(|domain| domain[states..].to_vec());
        let mut record = Record {
            method: options.method.name().into(),
            black_box: linear.plant.equations().is_none(),
            converged,
            tolerance,
            region: domain.map(|domain| domain[..states].to_vec()),
            live_region: live_region.filter(|ranges| !ranges.is_empty()),
            residual: validated.as_ref().map(|it| it.measurement.residual()),
            full_residual,
            linear_residual,
            envelope: linear.law.x0.iter().map(|&value| [value; 2]).collect(),
            whole_box: None,
            history: history.rounds,
        };
        if let Some(region) = &validated {
            record.extend_envelope(&region.measurement.states);
        }
        let controller = Controller {
            model: linear.model().clone(),
            law: linear.law.clone(),
            transform,
            recovery: None,
            record,
        };
        Ok(Self {
            converged,
            tolerance,
            region: controller.record.region.clone(),
            residual: controller.record.residual,
            error: error_against_exact(&controller, random)?,
            at_rest: None,
            linear_at_rest: None,
            counted: None,
            was_cut_off: false,
            unknowns,
            iterations: history.iterations,
            cause,
            seconds: validator.clock.seconds(),
            warnings,
            controller,
        })
    }
}

fn finite_residual(measurement: &Measurement) -> Option<f64> {
    Some(measurement.residual()).filter(|residual| residual.is_finite())
}

fn clipping_warnings(linear: &LinearDesign, measurement: &Measurement) -> Vec<String> {
    let mut warnings = Vec::new();
    for (input, name) in linear.model().inputs().iter().enumerate() {
        let [lowest, highest] = measurement.inputs[input];
        let [low_limit, high_limit] = linear.law.limits[input];
        if lowest < low_limit || highest > high_limit {
            warnings.push(format!(
                "`{name}` would range from {} to {}, past its limits; where it is clipped the loop \
                 is not linear, so run `verify`",
                wording::short(lowest),
                wording::short(highest)
            ));
        }
    }
    warnings
}

/// The only use of `exact`, after all solving is done. With set points, T is taken at the nominal live values.
fn error_against_exact(controller: &Controller, random: &mut Rng) -> Result<Option<f64>> {
    let model = &controller.model;
    let Some((exact, _)) = &model.exact else {
        return Ok(None);
    };
    let law = &controller.law;
    let points = match law.states() {
        ..=2 => grid(controller.region(), 64),
        _ => scatter(controller.region(), 4096, random),
    };
    let tape = Tape::new(&model.scope.graph, model.layout.len(), exact);
    let whole_points = points.rows().map(|x| [&x, &law.u0, law.live()].concat());
    let whole_points = Points::from_rows(model.layout.len(), whole_points);
    let expected = Batch::new(tape, Vectors::widest())?.evaluate(&whole_points);
    let found = controller.transform_all(&points);
    let mut largest = 0.0;
    for (found, expected) in found.rows().flatten().zip(expected.rows().flatten()) {
        let error = (found - expected).abs();
        if !error.is_finite() {
            return Ok(None);
        }
        largest = error.max(largest);
    }
    Ok(Some(largest))
}
