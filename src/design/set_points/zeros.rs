//! The transmission zeros from the inputs to the tracked outputs.

use nalgebra::DMatrix;

use crate::design::controllability::LinearPlant;
use crate::design::error::DesignError;
use crate::design::linalg::{
    C64, column_space, complement, eigenvalues, rescale, side_by_side, stack,
};
use crate::error::Result;

/// A direction that the pencil shrinks by more than this belongs to a zero at infinity.
const INFINITE: f64 = 1e-11;

/// The finite z at which [J - z·I, G; C, 0] is singular, the largest first. It must be regular at z = 1.
///
/// If (x, u) is in its kernel, then x = (z - 1)·M·x, where M is the top left block of its inverse at z = 1.
pub fn zeros(plant: LinearPlant, c: &DMatrix<f64>) -> Result<Vec<C64>> {
    let (n, m) = plant.g.shape();
    let scales = plant.state_scales;
    let increment = rescale(plant.j, scales, scales) - DMatrix::identity(n, n);
    let mut g = rescale(plant.g, scales, plant.input_scales);
    let mut c = rescale(c, &vec![1.0; m], scales);
    for index in 0..m {
        g.column_mut(index).normalize_mut();
        c.row_mut(index).normalize_mut();
    }
    let system = stack(
        &side_by_side(&increment, &g),
        &side_by_side(&c, &DMatrix::zeros(m, m)),
    );
    let inverse = system.full_piv_lu().try_inverse();
    let inverse = inverse.ok_or(DesignError::Decomposition { of: "zeros" })?;
    let mut map: DMatrix<f64> = inverse.view((0, 0), (n, n)).into();
    let negligible = INFINITE.max(10.0 * plant.noise) * map.norm();

    // The eigenvalues 0 of M are zeros at infinity. Restricting M to its own range, again and again, removes them.
    let mut basis = complement(&c.transpose());
    while basis.ncols() < map.ncols() {
        map = basis.transpose() * map * &basis;
        basis = column_space(&map, negligible)?;
    }
    if map.is_empty() {
        return Ok(Vec::new());
    }
    let mut zeros: Vec<C64> = eigenvalues(&map)?.iter().map(|it| 1.0 + it.inv()).collect();
    zeros.sort_by(|a, b| b.norm().total_cmp(&a.norm()).then(b.im.total_cmp(&a.im)));
    Ok(zeros)
}
