//! What sensors see of a linear plant, and the poles of its Kalman filter. Both are the duals of a regulator's.

use nalgebra::DMatrix;

use super::controllability::{LinearPlant, Uncontrollable};
use super::linalg::C64;
use super::riccati;
use crate::error::Result;

/// x⁺ = F·x, y = H·x.
pub struct SensedPlant {
    f_transposed: DMatrix<f64>,
    h_transposed: DMatrix<f64>,
    /// The caller has scaled the states and the readings.
    ones: Vec<f64>,
    noise: f64,
}

impl SensedPlant {
    /// Each state and each reading must be about 1 in size. `noise` is the relative error of the matrices.
    pub fn new(f: &DMatrix<f64>, h: &DMatrix<f64>, noise: f64) -> Self {
        Self {
            f_transposed: f.transpose(),
            h_transposed: h.transpose(),
            ones: vec![1.0; h.nrows().max(h.ncols())],
            noise,
        }
    }

    /// The modes that no reading shows, and the states that they are mostly made of.
    pub fn unobservable(&self) -> Result<Uncontrollable> {
        Uncontrollable::of(self.dual())
    }

    /// The poles that the filter settles to, for these standard deviations, unless they are not stable.
    pub fn filter_poles(&self, drift: &[f64], noise: &[f64]) -> Option<Vec<C64>> {
        let variances =
            |deviations: &[f64]| -> Vec<f64> { deviations.iter().map(|it| it * it).collect() };
        let regulator = riccati::regulator(self.dual(), &variances(drift), &variances(noise))?;
        Some(regulator.poles)
    }

    fn dual(&self) -> LinearPlant<'_> {
        let (states, sensors) = self.h_transposed.shape();
        LinearPlant {
            j: &self.f_transposed,
            g: &self.h_transposed,
            state_scales: &self.ones[..states],
            input_scales: &self.ones[..sensors],
            noise: self.noise,
        }
    }
}
