//! Chooses what the model's lines leave open: the drifts, a floor under the noise, and the integral's gains.

use nalgebra::DMatrix;

use super::error::CompensatorError;
use super::sensors::sensors;
use super::structure::Structure;
use crate::controller::{FilterTuning, IntegralTuning, scale_columns};
use crate::design::{Design, rows, spectral_radius};
use crate::lang::{Integral, Model};
use crate::plant::OperatingPoint;

/// By default a state drifts by this fraction of how far the model moves it in one sample, from the edge of the box.
/// That puts the doubt where the forces are, and little of it in a row such as `der(p) = v`.
const MODEL_ERROR: f64 = 0.02;
/// In half-widths. The default drift of a state that hardly moves.
const LEAST_DRIFT: f64 = 1e-6;
/// No sensor is trusted further than this fraction of its span over the box, which single precision can still resolve.
const LEAST_NOISE: f64 = 1e-5;

/// The estimate's dynamics and the sensors at the nominal equilibrium, with the estimate in half-widths.
pub struct Linearization {
    pub scales: Vec<f64>,
    pub transition: DMatrix<f64>,
    /// Each reading is in units of its span.
    pub gradients: DMatrix<f64>,
    /// How much each reading changes over a half-width of the box.
    pub spans: Vec<f64>,
}

pub fn filter(
    model: &Model,
    point: &OperatingPoint,
    design: &Design,
    linear: &Linearization,
) -> FilterTuning {
    let states = model.layout.states;
    let feedback = scale_columns(&(&design.c * &design.dt), &linear.scales[..states]);
    let input_sizes: Vec<f64> = feedback.row_iter().map(|gains| gains.norm()).collect();
    let by_input = scale_columns(&point.g, &input_sizes);
    let size = linear.scales.len();
    let by_state = &linear.transition - DMatrix::identity(size, size);
    let default_drift = |state: usize| {
        let scale = linear.scales[state];
        let motion = f64::hypot(
            by_state.row(state).norm(),
            by_input.row(state).norm() / scale,
        );
        scale * (MODEL_ERROR * motion).max(LEAST_DRIFT)
    };
    let drift = |variable: usize| {
        let line = model.drifts.iter().find(|line| line.variable == variable);
        // A param is estimated only if it has a line.
        line.map_or_else(|| default_drift(variable), |line| line.deviation)
    };
    let variables = Structure::of(model).estimated_variables();
    let sensors = sensors(model).into_iter().zip(&linear.spans);
    FilterTuning {
        noise: sensors
            .map(|(sensor, span)| sensor.noise.max(LEAST_NOISE * span))
            .collect(),
        drift: variables.into_iter().map(drift).collect(),
        // The poles follow from the two above.
        radius: 0.0,
    }
}

/// `outputs` is C. By default the integral is half as fast as the design's slowest pole, which leaves the loop a margin
/// for the very mismatch that it is there for.
pub fn integral(
    line: &Integral,
    outputs: &DMatrix<f64>,
    point: &OperatingPoint,
    design: &Design,
) -> Result<IntegralTuning, CompensatorError> {
    let inverse = |matrix: DMatrix<f64>| {
        let inverse = matrix.lu().try_inverse();
        inverse
            .filter(|inverse| inverse.iter().all(|entry| entry.is_finite()))
            .ok_or(CompensatorError::NoSteadyGain { span: line.span })
    };
    let states = design.a.nrows();
    let steady_gain = outputs * inverse(DMatrix::identity(states, states) - &design.a)?;
    let default_gain = (1.0 - spectral_radius(&design.closed_loop)) / 2.0;
    Ok(IntegralTuning {
        gain: line.pole.map_or(default_gain, |pole| 1.0 - pole),
        feedforward: rows(&inverse(&steady_gain * &point.g)?),
        steady_gain: rows(&steady_gain),
    })
}
