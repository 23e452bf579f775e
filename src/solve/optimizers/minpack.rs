//! MINPACK's Levenberg-Marquardt, from the levenberg-marquardt crate. It serves for comparison.
//!
//! Its steps do not change under an orthogonal map of the residuals. So it is given the triangular factor of
//! [residuals, Jacobian], which faer finds far sooner than it would. The residuals are then (norm, 0, …, 0).

use std::cell::{Cell, RefCell};

use faer::Mat;
use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::{DMatrix, DVector, Dyn, Owned};

use super::least_squares::{LeastSquares, Until, sum_of_squares};

/// It stands in for a norm that is not finite. That shortens the step, where NaN would end the run.
const HUGE_NORM: f64 = 1e100;

/// The crate calls through `&self`, hence the cells.
struct Adapter<'a> {
    problem: RefCell<&'a mut dyn LeastSquares>,
    weights: DVector<f64>,
    best_weights: RefCell<&'a mut [f64]>,
    least_cost: Cell<f64>,
    steps: Cell<usize>,
    until: Until<'a>,
}

pub fn run(problem: &mut dyn LeastSquares, weights: &mut [f64], until: Until) -> usize {
    let adapter = Adapter {
        problem: RefCell::new(problem),
        weights: DVector::from_column_slice(weights),
        best_weights: RefCell::new(weights),
        least_cost: Cell::new(f64::INFINITY),
        steps: Cell::new(0),
        until,
    };
    let (adapter, _report) = LevenbergMarquardt::new()
        .with_ftol(1e-12)
        .with_patience(1 + 4 * until.steps)
        .with_scale_diag(false)
        .with_stepbound(0.1)
        .minimize(adapter);
    adapter.steps.get()
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Adapter<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, weights: &DVector<f64>) {
        self.weights.copy_from(weights);
    }

    fn params(&self) -> DVector<f64> {
        self.weights.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        let weights = self.weights.as_slice();
        let mut residuals = Vec::new();
        self.problem.borrow_mut().residuals(weights, &mut residuals);
        let cost = sum_of_squares(&residuals);
        if cost < self.least_cost.get() {
            self.least_cost.set(cost);
            self.best_weights.borrow_mut().copy_from_slice(weights);
        }
        let mut reduced = DVector::zeros(weights.len() + 1);
        reduced[0] = if cost.is_finite() {
            cost.sqrt()
        } else {
            HUGE_NORM
        };
        Some(reduced)
    }

    /// The crate has no callback, so a missing Jacobian is how a round is ended.
    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let mut problem = self.problem.borrow_mut();
        let mut residuals = Vec::new();
        problem.linearize(self.weights.as_slice(), &mut residuals);
        let steps = self.steps.get();
        let is_done = steps > 0 && self.until.is_met(&residuals);
        if is_done || steps >= self.until.steps || self.until.clock.is_over() {
            return None;
        }
        self.steps.set(steps + 1);
        Some(reduced_jacobian(&residuals, &problem.jacobian()))
    }
}

/// The Jacobian under the orthogonal map that takes the residuals to (norm, 0, …, 0).
fn reduced_jacobian(residuals: &[f64], jacobian: &Mat<f64>) -> DMatrix<f64> {
    let size = jacobian.ncols();
    let side_by_side = Mat::from_fn(residuals.len(), size + 1, |row, column| match column {
        0 => residuals[row],
        _ => jacobian[(row, column - 1)],
    });
    let factors = side_by_side.qr();
    let triangle = factors.thin_R();
    let sign = triangle[(0, 0)].signum();
    DMatrix::from_fn(size + 1, size, |row, column| {
        if row < triangle.nrows() {
            sign * triangle[(row, column + 1)]
        } else {
            0.0
        }
    })
}
