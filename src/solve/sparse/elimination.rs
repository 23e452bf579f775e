//! Backward elimination in linear least squares: the "optimal brain surgeon" of Hassibi and Stork (1993).
//!
//! Each step sets one coefficient to zero, and moves the others so that they make up for it as well as they can.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};

use crate::kernel::with_widest_vectors;

/// The part of its diagonal that is added to the Gram matrix. Monomials are nearly dependent, and without it they would
/// stand in for one another with huge coefficients, which single precision cannot sum.
const DAMPING: f64 = 1e-9;

/// The coefficients after some have been eliminated.
pub struct Step {
    pub coefficients: Vec<f64>,
    /// changeᵀ·gram·change, for the change from the first coefficients.
    pub cost: f64,
}

/// Every step, down to no coefficients at all. Those from `forced` on go first, and make up the first step together.
/// `None` if the matrix is not positive definite.
pub fn eliminate(gram: &Mat<f64>, coefficients: &[f64], forced: usize) -> Option<Vec<Step>> {
    let mut remaining = Remaining::new(gram, coefficients)?;
    for place in (forced..coefficients.len()).rev() {
        remaining.remove(place);
    }
    let mut steps = vec![remaining.step()];
    while let Some(place) = remaining.cheapest() {
        remaining.remove(place);
        steps.push(remaining.step());
    }
    Some(steps)
}

/// The coefficients that are left, in units that give the Gram matrix a diagonal of ones.
struct Remaining {
    values: Vec<f64>,
    /// Which of the first coefficients each is.
    indices: Vec<usize>,
    /// The inverse of their Gram matrix, in the lower triangle of the top left corner.
    inverse: Mat<f64>,
    norms: Vec<f64>,
    cost: f64,
}

impl Remaining {
    fn new(gram: &Mat<f64>, coefficients: &[f64]) -> Option<Self> {
        let size = coefficients.len();
        let norms: Vec<f64> = (0..size)
            .map(|it| gram[(it, it)].sqrt().max(f64::MIN_POSITIVE.sqrt()))
            .collect();

        let scaled = Mat::from_fn(size, size, |row, column| {
            if row == column {
                1.0 + DAMPING
            } else {
                gram[(row, column)] / norms[row] / norms[column]
            }
        });
        Some(Self {
            values: coefficients
                .iter()
                .zip(&norms)
                .map(|(a, b)| a * b)
                .collect(),
            indices: (0..size).collect(),
            inverse: scaled.llt(Side::Lower).ok()?.inverse(),
            norms,
            cost: 0.0,
        })
    }

    fn cost_of(&self, place: usize) -> f64 {
        self.values[place].powi(2) / self.inverse[(place, place)].abs()
    }

    fn cheapest(&self) -> Option<usize> {
        (0..self.values.len()).min_by(|&a, &b| self.cost_of(a).total_cmp(&self.cost_of(b)))
    }

    /// One column of the whole inverse.
    fn column(&self, place: usize) -> Vec<f64> {
        let entry = |other: usize| self.inverse[(other.max(place), other.min(place))];
        (0..self.values.len()).map(entry).collect()
    }

    /// The last coefficient takes the place of the one that goes.
    fn remove(&mut self, place: usize) {
        self.cost += self.cost_of(place);
        let last = self.values.len() - 1;
        let mut coupling = self.column(place);
        let mut moved = self.column(last);
        let pivot = coupling.swap_remove(place);
        let value = self.values.swap_remove(place);
        self.indices.swap_remove(place);
        moved.swap_remove(place);
        for (other, &entry) in moved.iter().enumerate().filter(|_| place < last) {
            self.inverse[(other.max(place), other.min(place))] = entry;
        }
        with_widest_vectors(
            #[inline(always)]
            || {
                for column in 0..last {
                    let factor = coupling[column] / pivot;
                    self.values[column] -= factor * value;
                    let entries = &mut self.inverse.col_as_slice_mut(column)[column..last];
                    for (entry, coupling) in entries.iter_mut().zip(&coupling[column..]) {
                        *entry -= factor * coupling;
                    }
                }
            },
        );
    }

    fn step(&self) -> Step {
        let mut coefficients = vec![0.0; self.norms.len()];
        for (&index, value) in self.indices.iter().zip(&self.values) {
            coefficients[index] = value / self.norms[index];
        }
        Step {
            coefficients,
            cost: self.cost,
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;

    #[test]
    fn each_step_is_the_least_squares_fit_of_the_columns_that_are_left() {
        let mut random = fastrand::Rng::with_seed(1);
        let columns = DMatrix::from_fn(30, 9, |_, column| {
            (random.f64() - 0.3) * 3f64.powi(column as i32)
        });
        let first = DVector::from_fn(9, |_, _| random.f64() - 0.5);
        let target = &columns * &first;
        let gram = columns.tr_mul(&columns);
        let steps = eliminate(
            &Mat::from_fn(9, 9, |a, b| gram[(a, b)]),
            first.as_slice(),
            7,
        )
        .unwrap();
        assert_eq!(steps.len(), 8);
        for (gone, step) in steps.iter().enumerate().take(7) {
            let kept: Vec<usize> = (0..9).filter(|&it| step.coefficients[it] != 0.0).collect();
            assert!(kept.len() == 7 - gone && kept.iter().all(|&it| it < 7));
            let factors = columns.select_columns(&kept).qr();
            let best = factors.q() * factors.q().tr_mul(&target);
            let found = &columns * DVector::from_column_slice(&step.coefficients);
            assert!((&found - best).norm() < 1e-7 * target.norm());
            assert!(((found - &target).norm_squared() / step.cost - 1.0).abs() < 1e-6);
        }
    }
}
