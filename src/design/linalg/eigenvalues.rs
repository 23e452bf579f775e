//! Eigenvalues of real matrices, however they are scaled.

use nalgebra::DMatrix;

use super::{C64, complex_schur, nearest, rescale};
use crate::error::Result;

/// A smaller imaginary part is rounding.
const LEAST_IMAGINARY_PART: f64 = 1e-13;
/// Balancing settles in a few passes. This bounds it for a reducible matrix, where it need not.
const BALANCING_PASSES: usize = 50;

pub fn spectral_radius(poles: &[C64]) -> f64 {
    poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max)
}

/// Largest first, with exact conjugates side by side.
pub fn eigenvalues(matrix: &DMatrix<f64>) -> Result<Vec<C64>> {
    let mut found = Vec::new();
    for group in coupled_groups(matrix) {
        let block = matrix.select_rows(&group).select_columns(&group);
        let scales = balancing(&block);
        let (_, triangle) = complex_schur(&rescale(&block, &scales, &scales))?;
        found.extend(triangle.diagonal().iter());
    }
    let mut values = pair_conjugates(found);
    values.sort_by(|a, b| b.norm().total_cmp(&a.norm()).then(b.im.total_cmp(&a.im)));
    Ok(values)
}

/// Complex arithmetic gives conjugates only up to rounding. This makes each value real, or one of an exact pair.
fn pair_conjugates(mut found: Vec<C64>) -> Vec<C64> {
    let mut values = Vec::new();
    found.sort_by(|a, b| a.im.abs().total_cmp(&b.im.abs()));
    while let Some(value) = found.pop() {
        let is_partner = |&index: &usize| {
            (found[index] - value.conj()).norm() < value.im.abs()
                && value.im.abs() > LEAST_IMAGINARY_PART
        };
        match nearest(&found, value.conj()).filter(is_partner) {
            Some(partner) => {
                let mean = (value + found.remove(partner).conj()) / 2.0;
                values.extend([mean, mean.conj()]);
            }
            None => values.push(value.re.into()),
        }
    }
    values
}

/// The strongly connected sets of variables. Taken apart, a chain of integrators has exact eigenvalues.
fn coupled_groups(matrix: &DMatrix<f64>) -> Vec<Vec<usize>> {
    let n = matrix.nrows();
    let mut reaches = matrix.map_with_location(|row, column, entry| row == column || entry != 0.0);
    for via in 0..n {
        for row in 0..n {
            for column in 0..n {
                reaches[(row, column)] |= reaches[(row, via)] && reaches[(via, column)];
            }
        }
    }
    let mut groups = Vec::new();
    for first in 0..n {
        let is_coupled = |&other: &usize| reaches[(first, other)] && reaches[(other, first)];
        let group: Vec<usize> = (0..n).filter(is_coupled).collect();
        if group[0] == first {
            groups.push(group);
        }
    }
    groups
}

/// Powers of two that give each row about the size of its column (Parlett and Reinsch, 1969).
pub fn balancing(matrix: &DMatrix<f64>) -> Vec<f64> {
    let n = matrix.nrows();
    let mut scales = vec![1.0; n];
    for _ in 0..BALANCING_PASSES {
        let before = scales.clone();
        for index in 0..n {
            let size = |row: usize, column: usize| {
                (matrix[(row, column)] * scales[column] / scales[row]).abs()
            };
            let others = || (0..n).filter(|&other| other != index);
            let row_size: f64 = others().map(|other| size(index, other)).sum();
            let column_size: f64 = others().map(|other| size(other, index)).sum();
            let ratio = row_size / column_size;
            if ratio.is_normal() {
                scales[index] *= (ratio.log2() / 2.0).trunc().exp2();
            }
        }
        if scales == before {
            break;
        }
    }
    scales
}
