//! The complex Schur form, by the shifted QR iteration.
//!
//! faer does not expose its Schur vectors. nalgebra's iteration has no exceptional shifts, and fails on ordinary plants
//! with repeated modes.

use std::ops::RangeInclusive;

use nalgebra::DMatrix;

use super::{C64, RESIDUAL_TOLERANCE, to_complex};
use crate::design::error::DesignError;
use crate::error::Result;

/// An eigenvalue takes two or three sweeps, and a defective one some tens.
const MOST_SWEEPS: usize = 300;
/// After this many sweeps with no eigenvalue found, one arbitrary shift breaks a cycle.
const EXCEPTIONAL_PERIOD: usize = 10;

/// A unitary Q and an upper triangular S, with `matrix` = Q·S·Q*.
pub fn complex_schur(matrix: &DMatrix<f64>) -> Result<(DMatrix<C64>, DMatrix<C64>)> {
    let n = matrix.nrows();
    let failure = DesignError::Decomposition { of: "eigenvalues" };
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return Err(failure.into());
    }
    if matrix.upper_triangle() == *matrix {
        return Ok((DMatrix::identity(n, n), to_complex(matrix)));
    }
    // A sampled plant is near the identity, and what tells its modes apart is the rest.
    let mean = DMatrix::from_diagonal_element(n, n, matrix.trace() / n as f64);
    let size = (matrix - &mean).amax();
    let rest = to_complex(&((matrix - &mean) / size));

    let mut form = Similarity {
        basis: DMatrix::identity(n, n),
        matrix: rest.clone(),
    };
    form.reduce_to_hessenberg();
    form.reduce_to_triangle();
    let triangle = form.matrix.upper_triangle();
    let residual = (&form.basis * &triangle * form.basis.adjoint() - &rest).norm();
    if residual <= RESIDUAL_TOLERANCE * rest.norm() {
        Ok((form.basis, triangle * C64::from(size) + to_complex(&mean)))
    } else {
        Err(failure.into())
    }
}

/// A matrix whose largest entry began as 1, seen in a unitary basis.
struct Similarity {
    basis: DMatrix<C64>,
    matrix: DMatrix<C64>,
}

impl Similarity {
    /// A Givens rotation of coordinates `first` and `first + 1`, which turns the vector (`keep`, `remove`) onto the
    /// first of them.
    fn rotate(&mut self, first: usize, keep: C64, remove: C64) {
        let length = keep.norm().hypot(remove.norm());
        if remove == C64::ZERO || !length.is_normal() {
            return;
        }
        let cosine = keep / length;
        let sine = remove / length;
        for mut column in self.matrix.column_iter_mut() {
            let upper = column[first];
            let lower = column[first + 1];
            column[first] = cosine.conj() * upper + sine.conj() * lower;
            column[first + 1] = cosine * lower - sine * upper;
        }
        for target in [&mut self.matrix, &mut self.basis] {
            for mut row in target.row_iter_mut() {
                let left = row[first];
                let right = row[first + 1];
                row[first] = left * cosine + right * sine;
                row[first + 1] = right * cosine.conj() - left * sine.conj();
            }
        }
    }

    /// Rotates an entry into the one above it.
    fn eliminate(&mut self, row: usize, column: usize) {
        let above = self.matrix[(row - 1, column)];
        self.rotate(row - 1, above, self.matrix[(row, column)]);
        self.matrix[(row, column)] = C64::ZERO;
    }

    fn reduce_to_hessenberg(&mut self) {
        let n = self.matrix.nrows();
        for column in 0..n {
            for row in (column + 2..n).rev() {
                self.eliminate(row, column);
            }
        }
    }

    /// Finds the eigenvalues from the last to the first. One that does not converge shows in the residual.
    fn reduce_to_triangle(&mut self) {
        for last in (1..self.matrix.nrows()).rev() {
            for sweep in 1..=MOST_SWEEPS {
                let first = self.deflate(last);
                if first == last {
                    break;
                }
                let shift = if sweep % EXCEPTIONAL_PERIOD == 0 {
                    let coupling = self.matrix[(last, last - 1)].norm();
                    self.matrix[(last, last)] + C64::from_polar(coupling, sweep as f64)
                } else {
                    self.wilkinson_shift(last)
                };
                self.sweep(first..=last, shift);
            }
        }
    }

    /// The first row of the unreduced block that ends at `last`. The negligible entry that cuts it off becomes zero.
    fn deflate(&mut self, last: usize) -> usize {
        for row in (1..=last).rev() {
            if self.matrix[(row, row - 1)].norm() <= f64::EPSILON {
                self.matrix[(row, row - 1)] = C64::ZERO;
                return row;
            }
        }
        0
    }

    /// The eigenvalue of the trailing 2 by 2 block that is nearer to its last entry.
    fn wilkinson_shift(&self, last: usize) -> C64 {
        let corner = self.matrix[(last, last)];
        let half_gap = (self.matrix[(last - 1, last - 1)] - corner) / 2.0;
        let coupling = self.matrix[(last, last - 1)] * self.matrix[(last - 1, last)];
        let root = (half_gap * half_gap + coupling).sqrt();
        if (half_gap - root).norm() < (half_gap + root).norm() {
            corner + half_gap - root
        } else {
            corner + half_gap + root
        }
    }

    /// One implicit QR step: the shift makes a bulge, which is chased down the block.
    fn sweep(&mut self, block: RangeInclusive<usize>, shift: C64) {
        let (first, last) = block.into_inner();
        let shifted = self.matrix[(first, first)] - shift;
        self.rotate(first, shifted, self.matrix[(first + 1, first)]);
        for row in first + 2..=last {
            self.eliminate(row, row - 2);
        }
    }
}
