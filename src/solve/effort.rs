//! About how long the parts of a solve take on one core, in nanoseconds. Only their sum matters, and only roughly.

use crate::controller::Transform;

/// In vectors: an operation of the plant, a weight or a coefficient of the map, and a unit's activation.
const OPERATION: f64 = 0.12;
const WEIGHT: f64 = 0.1;
const ACTIVATION: f64 = 1.0;
/// What a measurement spends on each state of each step, for the residual and the extremes.
const BOOKKEEPING: f64 = 2.0;
/// A floating-point operation in a product of large matrices.
const MATRIX_OPERATION: f64 = 0.036;
/// Forming one entry of the residuals' Jacobian.
const JACOBIAN_ENTRY: f64 = 1.0;
/// How often a step of the optimizer evaluates the residuals, counting its probes and its failed tries.
pub const EVALUATIONS_PER_STEP: usize = 14;

/// One step of the closed loop, for one point.
pub fn of_step(plant_operations: usize, transform: &Transform) -> f64 {
    let mut weights = (transform.outputs() + 1) * transform.terms();
    let mut fan_in = transform.arguments();
    for width in transform.widths().chain([transform.outputs()]) {
        weights += fan_in * width;
        fan_in = width;
    }
    let units: usize = transform.widths().sum();
    OPERATION * plant_operations as f64
        + WEIGHT * weights as f64
        + ACTIVATION * units as f64
        + BOOKKEEPING * transform.outputs() as f64
}

/// Forming the normal equations once, and solving them for a few dampings.
pub fn of_normal_equations(rows: usize, unknowns: usize) -> f64 {
    let rows = rows as f64;
    let unknowns = unknowns as f64;
    MATRIX_OPERATION * unknowns.powi(2) * (rows + unknowns) + JACOBIAN_ENTRY * rows * unknowns
}
