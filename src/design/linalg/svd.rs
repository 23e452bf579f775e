//! Numerical ranks and column spaces, from faer's singular value decomposition.
//!
//! faer's generic code is slow to compile, so it is called once, for real matrices only.

use nalgebra::{DMatrix, DVector};

use super::{C64, RESIDUAL_TOLERANCE, side_by_side, stack};
use crate::design::error::DesignError;
use crate::error::Result;

/// An orthonormal basis of the directions in which `matrix` is larger than `threshold`, the largest first.
pub fn column_space(matrix: &DMatrix<f64>, threshold: f64) -> Result<DMatrix<f64>> {
    let size = matrix.amax();
    if matrix.is_empty() || size == 0.0 {
        return Ok(DMatrix::zeros(matrix.nrows(), 0));
    }
    let svd = Svd::new(&(matrix / size)).ok_or(DesignError::Decomposition {
        of: "singular values",
    })?;
    let is_large = |value: &&f64| **value * size > threshold;
    let rank = svd.values.iter().filter(is_large).count();
    Ok(svd.left.columns(0, rank).into())
}

/// [`column_space`] of a complex matrix.
pub fn complex_column_space(matrix: &DMatrix<C64>, threshold: f64) -> Result<DMatrix<C64>> {
    // As a real map, the matrix has each singular value twice: for a singular vector v, and for i·v.
    let height = matrix.nrows();
    let real = matrix.map(|entry| entry.re);
    let imaginary = matrix.map(|entry| entry.im);
    let as_real_map = stack(
        &side_by_side(&real, &-&imaginary),
        &side_by_side(&imaginary, &real),
    );
    let doubled = column_space(&as_real_map, threshold)?;
    let rank = doubled.ncols().div_ceil(2);

    // While a direction is missing, some vector has at least 1/√rank of its length in it.
    let least_new_part = (0.5 / rank as f64).sqrt();
    let mut basis = DMatrix::zeros(height, rank);
    let mut found = 0;
    for parts in doubled.column_iter() {
        let mut vector =
            DVector::from_fn(height, |row, _| C64::new(parts[row], parts[height + row]));
        vector -= &basis * (basis.adjoint() * &vector);
        if found < rank && vector.norm() > least_new_part {
            basis.set_column(found, &vector.normalize());
            found += 1;
        }
    }
    Ok(basis.columns(0, found).into())
}

/// The left singular vectors, and the singular values in falling order.
struct Svd {
    left: DMatrix<f64>,
    values: DVector<f64>,
}

impl Svd {
    /// `None` unless the factors are orthonormal and give the matrix back.
    fn new(matrix: &DMatrix<f64>) -> Option<Self> {
        if !matrix.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        let (height, width) = matrix.shape();
        let count = height.min(width);
        let svd = faer::MatRef::from_column_major_slice(matrix.as_slice(), height, width)
            .thin_svd()
            .ok()?;
        let left = DMatrix::from_fn(height, count, |row, column| svd.U()[(row, column)]);
        let right = DMatrix::from_fn(width, count, |row, column| svd.V()[(row, column)]);
        let values = DVector::from_fn(count, |index, _| svd.S()[index]);

        let product = &left * DMatrix::from_diagonal(&values) * right.transpose();
        let is_orthonormal =
            |factor: &DMatrix<f64>| (factor.transpose() * factor).is_identity(RESIDUAL_TOLERANCE);
        let holds = (product - matrix).norm() <= RESIDUAL_TOLERANCE * matrix.norm()
            && is_orthonormal(&left)
            && is_orthonormal(&right);
        holds.then_some(Self { left, values })
    }
}
