//! Takes the units out of a problem: a scale for each unknown, and a weight for each equation.

use nalgebra::{DMatrix, DVector};

use super::problem::{Problem, Residual};

/// The scale of an unknown is replaced once the equations call for one that is this many times larger or smaller.
const MISMATCH: f64 = 1e4;

pub struct Scaling<'a> {
    problem: &'a Problem<'a>,
    /// The indices of the unknowns that may move. A step has an entry for each, in its scale.
    pub free: Vec<usize>,
    pub scales: Vec<f64>,
    pub weights: DVector<f64>,
}

/// The weighted residual, and its Jacobian by a step.
pub struct Linearized {
    pub residual: DVector<f64>,
    pub jacobian: DMatrix<f64>,
}

impl<'a> Scaling<'a> {
    /// The scaling under which each row of the Jacobian at `point` has size 1.
    pub fn at(problem: &'a Problem<'a>, point: &[f64]) -> Self {
        let residual = (problem.residual)(point);
        let scales = scales(problem, point, &residual);
        let extent = |index: usize| match &problem.unknowns[index] {
            unknown if unknown.held => unknown.size_at(point[index]),
            _ => scales[index],
        };
        let weights = residual.values.map_with_location(|equation, _, value| {
            let weights = [
                1.0 / residual.sensitivity(equation, extent),
                1.0 / value.abs(),
            ];
            weights
                .into_iter()
                .find(|weight| weight.is_finite())
                .unwrap_or(1.0)
        });
        Self {
            problem,
            free: problem.free(),
            scales,
            weights,
        }
    }

    /// `None` where the equations or their derivatives are not finite.
    pub fn linearize(&self, point: &[f64]) -> Option<Linearized> {
        let raw = (self.problem.residual)(point);
        let residual = raw.values.component_mul(&self.weights);
        let jacobian = DMatrix::from_fn(residual.len(), self.free.len(), |row, column| {
            let index = self.free[column];
            raw.jacobian[(row, index)] * self.scales[index] * self.weights[row]
        });
        let is_finite = residual
            .iter()
            .chain(&jacobian)
            .all(|entry| entry.is_finite());
        is_finite.then_some(Linearized { residual, jacobian })
    }

    pub fn moved(&self, point: &[f64], step: &DVector<f64>) -> Vec<f64> {
        let mut moved = point.to_vec();
        for (&index, amount) in self.free.iter().zip(step) {
            moved[index] += amount * self.scales[index];
        }
        moved
    }

    pub fn step_between(&self, from: &[f64], to: &[f64]) -> DVector<f64> {
        let amounts = self
            .free
            .iter()
            .map(|&index| (to[index] - from[index]) / self.scales[index]);
        DVector::from_iterator(self.free.len(), amounts)
    }
}

/// An unknown of no known size takes one from the equations: the least change of it that weighs as much as all else
/// in one of them. That gives a size to further equations, and so on along a chain.
fn scales(problem: &Problem, point: &[f64], residual: &Residual) -> Vec<f64> {
    let unknowns = &problem.unknowns;
    let mut scales: Vec<f64> = unknowns.iter().map(|unknown| unknown.scale).collect();
    let mut sizes: Vec<f64> = unknowns
        .iter()
        .zip(point)
        .map(|(unknown, &value)| unknown.size_at(value))
        .collect();
    let mut pending = problem.free();
    pending.retain(|&index| unknowns[index].size.is_none());
    loop {
        let equation_sizes = residual.values.map_with_location(|equation, _, value| {
            value.abs() + residual.sensitivity(equation, |index| sizes[index])
        });
        let pending_before = pending.len();
        pending.retain(|&index| {
            let changes = equation_sizes.component_div(&residual.jacobian.column(index).abs());
            let Some(natural) = changes
                .iter()
                .copied()
                .filter(|it| it.is_normal())
                .reduce(f64::min)
            else {
                return true;
            };
            if !(1.0 / MISMATCH..MISMATCH).contains(&(natural / scales[index])) {
                scales[index] = natural;
            }
            sizes[index] = scales[index];
            false
        });
        if pending.len() == pending_before {
            return scales;
        }
    }
}
