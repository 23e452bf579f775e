//! Linear least squares by conjugate gradients (CGLS; Björck, 1996), for problems too large to form JᵀJ.

use super::least_squares::{moved, sum_of_squares};
use crate::solve::clock::Clock;

/// The search ends when this many steps have lowered the cost by less than this fraction.
const WINDOW: usize = 5;
const LEAST_GAIN: f64 = 0.05;

/// A matrix J that is known by its products.
pub trait LinearMap {
    fn times(&self, vector: &[f64]) -> Vec<f64>;

    fn transpose_times(&self, vector: &[f64]) -> Vec<f64>;
}

pub struct LinearSolution {
    pub unknowns: Vec<f64>,
    pub steps: usize,
}

/// The x that makes |residuals + J·x| about least. `column_norms`, which need only be rough, precondition it.
pub fn least_squares(
    map: &dyn LinearMap,
    mut residuals: Vec<f64>,
    column_norms: &[f64],
    most_steps: usize,
    clock: &Clock,
) -> LinearSolution {
    let mut unknowns = vec![0.0; column_norms.len()];
    let mut direction = unknowns.clone();
    let mut last_steepness = f64::INFINITY;
    let mut costs = vec![sum_of_squares(&residuals)];
    while costs.len() <= most_steps && !clock.is_over() && !has_stalled(&costs) {
        let gradient = map.transpose_times(&residuals);
        let scaled = gradient.iter().zip(column_norms);
        let descent: Vec<f64> = scaled
            .map(|(entry, &norm)| {
                if norm > 0.0 {
                    -entry / norm.powi(2)
                } else {
                    0.0
                }
            })
            .collect();
        let steepness = -descent
            .iter()
            .zip(&gradient)
            .map(|(a, b)| a * b)
            .sum::<f64>();
        direction = moved(&descent, steepness / last_steepness, &direction);
        last_steepness = steepness;
        let change = map.times(&direction);
        let length = steepness / sum_of_squares(&change);
        if !length.is_finite() {
            break;
        }
        unknowns = moved(&unknowns, length, &direction);
        residuals = moved(&residuals, length, &change);
        costs.push(sum_of_squares(&residuals));
    }
    LinearSolution {
        unknowns,
        steps: costs.len() - 1,
    }
}

fn has_stalled(costs: &[f64]) -> bool {
    let last = costs.len() - 1;
    last >= WINDOW && costs[last] > (1.0 - LEAST_GAIN) * costs[last - WINDOW]
}
