//! What an optimizer needs of a problem, and when it stops.

use faer::Mat;

use crate::solve::clock::Clock;

/// Residuals r(p) of weights p, whose sum of squares is to be least. J is ∂r/∂p where it was last linearized.
pub trait LeastSquares {
    fn is_empty(&self) -> bool;

    fn residuals(&mut self, weights: &[f64], residuals: &mut Vec<f64>);

    /// Gives the residuals, and prepares J at `weights`.
    fn linearize(&mut self, weights: &[f64], residuals: &mut Vec<f64>);

    /// Jᵀ·vector.
    fn transpose_times(&mut self, vector: &[f64]) -> Vec<f64>;

    /// The lower triangle of JᵀJ, or with a whitening W that of W·JᵀJ·Wᵀ. It may be incomplete if the clock is over.
    fn gram(&mut self, gram: &mut Mat<f64>, whitening: Option<&Mat<f64>>, clock: &Clock);

    fn jacobian(&mut self) -> Mat<f64>;
}

/// A round ends after some steps, once every residual is below the goal, or when the clock is over.
#[derive(Clone, Copy)]
pub struct Until<'a> {
    pub steps: usize,
    pub goal: f64,
    pub clock: &'a Clock,
}

impl Until<'_> {
    pub fn is_met(self, residuals: &[f64]) -> bool {
        residuals.iter().all(|residual| residual.abs() < self.goal)
    }
}

pub fn sum_of_squares(vector: &[f64]) -> f64 {
    vector.iter().map(|entry| entry * entry).sum()
}

/// `weights + length·direction`.
pub fn moved(weights: &[f64], length: f64, direction: &[f64]) -> Vec<f64> {
    let pairs = weights.iter().zip(direction);
    pairs
        .map(|(weight, direction)| weight + length * direction)
        .collect()
}
