//! Linear algebra that holds up for badly scaled, defective and rank-deficient matrices.
//!
//! Every iterative decomposition is checked by its residual, so a wrong factor is an error and never a wrong design.

mod eigenvalues;
mod schur;
mod svd;

pub use eigenvalues::{balancing, eigenvalues, spectral_radius};
use nalgebra::{Complex, ComplexField, DMatrix};
pub use schur::complex_schur;
pub use svd::{column_space, complex_column_space};

pub type C64 = Complex<f64>;

/// The largest relative residual of a decomposition that rounding explains.
const RESIDUAL_TOLERANCE: f64 = 1e-12;

pub fn to_complex(matrix: &DMatrix<f64>) -> DMatrix<C64> {
    matrix.map(C64::from)
}

/// The matrix row by row, with no negative zeros.
pub fn rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix
        .row_iter()
        .map(|row| row.iter().map(|entry| entry + 0.0).collect())
        .collect()
}

/// The same map between variables that are measured in units of `from` and of `to`.
pub fn rescale(matrix: &DMatrix<f64>, to: &[f64], from: &[f64]) -> DMatrix<f64> {
    matrix.map_with_location(|row, column, entry| entry * from[column] / to[row])
}

/// The inverse of [`rescale`].
pub fn unscale(matrix: &DMatrix<f64>, to: &[f64], from: &[f64]) -> DMatrix<f64> {
    matrix.map_with_location(|row, column, entry| entry * to[row] / from[column])
}

/// `top` above `bottom`.
pub fn stack(top: &DMatrix<f64>, bottom: &DMatrix<f64>) -> DMatrix<f64> {
    let mut both = top.clone().insert_rows(top.nrows(), bottom.nrows(), 0.0);
    both.rows_mut(top.nrows(), bottom.nrows()).copy_from(bottom);
    both
}

/// `left` beside `right`.
pub fn side_by_side(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    stack(&left.transpose(), &right.transpose()).transpose()
}

/// An orthonormal basis of what is orthogonal to the columns of `matrix`, which must be independent.
pub fn complement<T: ComplexField>(matrix: &DMatrix<T>) -> DMatrix<T> {
    let (size, taken) = matrix.shape();
    let mut adjoint = DMatrix::identity(size, size);
    if taken > 0 {
        matrix.clone().qr().q_tr_mul(&mut adjoint);
    }
    adjoint.rows(taken, size - taken).adjoint()
}

/// The index of the value that is nearest to `target`, unless there are none.
pub fn nearest(values: &[C64], target: C64) -> Option<usize> {
    let distance = |&index: &usize| (values[index] - target).norm();
    (0..values.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)))
}
