//! The singular value decomposition without its negligible part, for Jacobians of any shape and rank.

use nalgebra::{DMatrix, DVector};

/// The matrix is nearly `left·diag(values)·rightᵀ`.
pub struct TruncatedSvd {
    pub left: DMatrix<f64>,
    values: DVector<f64>,
    pub right: DMatrix<f64>,
}

impl TruncatedSvd {
    /// Keeps the singular values above `threshold`. `None` if the matrix is empty, or the iteration fails.
    pub fn new(matrix: &DMatrix<f64>, threshold: f64) -> Option<Self> {
        if matrix.is_empty() {
            return None;
        }
        let view = faer::MatRef::from_column_major_slice(
            matrix.as_slice(),
            matrix.nrows(),
            matrix.ncols(),
        );
        let svd = view.thin_svd().ok()?;
        let values = svd.S().column_vector();
        let rank = values
            .iter()
            .take_while(|&&value| value > threshold)
            .count();
        Some(Self {
            left: DMatrix::from_fn(matrix.nrows(), rank, |row, column| svd.U()[(row, column)]),
            values: DVector::from_fn(rank, |row, _| values[row]),
            right: DMatrix::from_fn(matrix.ncols(), rank, |row, column| svd.V()[(row, column)]),
        })
    }

    /// The shortest of the least-squares solutions.
    pub fn solve(&self, side: &DVector<f64>) -> DVector<f64> {
        &self.right * self.left.tr_mul(side).component_div(&self.values)
    }

    /// The part of a step that changes no equation.
    pub fn in_null_space(&self, step: &DVector<f64>) -> DVector<f64> {
        step - &self.right * self.right.tr_mul(step)
    }

    /// The part of a residual that no step changes.
    pub fn out_of_range(&self, residual: &DVector<f64>) -> DVector<f64> {
        residual - &self.left * self.left.tr_mul(residual)
    }
}
