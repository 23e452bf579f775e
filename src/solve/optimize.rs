//! The choice of optimizer, and the two that serve for comparison: MINPACK and BFGS.

use std::cell::{Cell, RefCell};

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::{DMatrix, DVector, Dyn, Owned};

use super::Optimizer;
use super::geodesic::Geodesic;
use super::problem::Problem;
use crate::error::{Result, fault};
use crate::limits;

/// An optimizer, with what it carries from one round to the next.
pub struct Descent {
    pub optimizer: Optimizer,
    geodesic: Geodesic,
    inverse_hessian: DMatrix<f64>,
}

/// When a round ends: after some steps, or once no residual is above the goal.
#[derive(Clone, Copy)]
pub struct Until {
    pub steps: usize,
    pub goal: f64,
}

/// A step of BFGS costs and gains far less than one of Levenberg-Marquardt, so it gets this many for each.
const BFGS_STEPS: usize = 20;

pub fn squared(vector: &[f64]) -> f64 {
    vector.iter().map(|entry| entry * entry).sum()
}

pub fn moved(weights: &[f64], by: f64, direction: &[f64]) -> Vec<f64> {
    weights
        .iter()
        .zip(direction)
        .map(|(weight, direction)| weight + by * direction)
        .collect()
}

impl Until {
    pub fn is_met(self, residuals: &[f64]) -> bool {
        residuals.iter().all(|residual| residual.abs() < self.goal)
    }
}

impl Descent {
    pub fn new(optimizer: Optimizer) -> Self {
        Self {
            optimizer,
            geodesic: Geodesic::default(),
            inverse_hessian: DMatrix::zeros(0, 0),
        }
    }

    pub fn check_size(&self, rows: usize, unknowns: usize) -> Result<()> {
        if self.optimizer == Optimizer::Minpack && rows * unknowns > limits::STORED_JACOBIAN {
            let limit = limits::STORED_JACOBIAN;
            return Err(fault!(
                Limit,
                "MINPACK would store a Jacobian of {rows} by {unknowns}, past the limit of {limit} entries"
            )
            .advise("use `--optimizer lm`, which never stores it, or a smaller network"));
        }
        Ok(())
    }

    /// Returns the steps taken.
    pub fn run(&mut self, problem: &mut Problem, weights: &mut Vec<f64>, until: Until) -> usize {
        match self.optimizer {
            _ if weights.is_empty() || problem.points.len() == 0 => 0,
            Optimizer::Lm => self.geodesic.run(problem, weights, until),
            Optimizer::Minpack => minpack(problem, weights, until),
            Optimizer::Bfgs => self.bfgs(problem, weights, until),
        }
    }

    /// BFGS with a line search for the weak Wolfe conditions (Nocedal and Wright, 2006).
    fn bfgs(&mut self, problem: &mut Problem, weights: &mut Vec<f64>, until: Until) -> usize {
        let (size, clock, mut residuals) = (weights.len(), &problem.task.clock, Vec::new());
        let mut evaluate = |weights: &[f64]| {
            problem.linearize(weights, &mut residuals);
            (
                squared(&residuals) / 2.0,
                DVector::from_vec(problem.pull_back(&residuals)),
                until.is_met(&residuals),
            )
        };
        let (mut cost, mut gradient, _) = evaluate(weights);
        if self.inverse_hessian.nrows() != size {
            self.inverse_hessian = DMatrix::identity(size, size) / gradient.norm().max(1.0);
        }
        for step in 0..until.steps * BFGS_STEPS {
            let direction = -(&self.inverse_hessian * &gradient);
            let (slope, mut bracket, mut length) =
                (gradient.dot(&direction), [0.0, f64::INFINITY], 1.0);
            let found = (0..50)
                .take_while(|_| slope < 0.0 && !clock.is_over())
                .find_map(|_| {
                    let trial = moved(weights, length, direction.as_slice());
                    let (new_cost, new_gradient, is_met) = evaluate(&trial);
                    let is_lower = new_cost < cost + 1e-4 * length * slope;
                    if is_lower && new_gradient.dot(&direction) > 0.9 * slope {
                        return Some((trial, new_cost, new_gradient, is_met));
                    }
                    bracket[usize::from(!is_lower)] = length;
                    length = if bracket[1].is_finite() {
                        (bracket[0] + bracket[1]) / 2.0
                    } else {
                        2.0 * length
                    };
                    None
                });
            let Some((trial, new_cost, new_gradient, is_met)) = found else {
                self.inverse_hessian = DMatrix::zeros(0, 0);
                return step;
            };
            let (stride, change) = (direction * length, &new_gradient - &gradient);
            let (curvature, image) = (stride.dot(&change), &self.inverse_hessian * &change);
            let partner = &stride * (0.5 + 0.5 * change.dot(&image) / curvature) - image;
            self.inverse_hessian
                .ger(1.0 / curvature, &stride, &partner, 1.0);
            self.inverse_hessian
                .ger(1.0 / curvature, &partner, &stride, 1.0);
            (*weights, cost, gradient) = (trial, new_cost, new_gradient);
            if is_met {
                return step + 1;
            }
        }
        until.steps * BFGS_STEPS
    }
}

/// MINPACK's steps do not change under an orthogonal map of the residuals, so it is given the triangular factor of
/// [residuals, Jacobian], which faer finds far sooner than it would. The residuals are then (norm, 0, …, 0).
///
/// The crate has no callback, so a missing Jacobian is how a round is ended.
struct Minpack<'a, 'b> {
    problem: RefCell<&'a mut Problem<'b>>,
    weights: DVector<f64>,
    best: RefCell<(f64, &'a mut Vec<f64>)>,
    steps: Cell<usize>,
    until: Until,
}

fn minpack(problem: &mut Problem, weights: &mut Vec<f64>, until: Until) -> usize {
    let start = DVector::from_column_slice(weights);
    let adapter = Minpack {
        problem: problem.into(),
        weights: start,
        best: (f64::INFINITY, weights).into(),
        steps: 0.into(),
        until,
    };
    LevenbergMarquardt::new()
        .with_ftol(1e-12)
        .with_patience(1 + 4 * until.steps)
        .with_scale_diag(false)
        .with_stepbound(0.1)
        .minimize(adapter)
        .0
        .steps
        .get()
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Minpack<'_, '_> {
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
        let (mut residuals, mut best) = (Vec::new(), self.best.borrow_mut());
        self.problem
            .borrow_mut()
            .residuals(self.weights.as_slice(), &mut residuals);
        if squared(&residuals) < best.0 {
            best.0 = squared(&residuals);
            best.1.copy_from_slice(self.weights.as_slice());
        }
        // A huge residual shortens the step, where NaN would end the run.
        let norm = Some(squared(&residuals).sqrt())
            .filter(|norm| norm.is_finite())
            .unwrap_or(1e100);
        Some(DVector::from_fn(self.weights.len() + 1, |row, _| {
            if row == 0 { norm } else { 0.0 }
        }))
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let (mut residuals, mut problem) = (Vec::new(), self.problem.borrow_mut());
        problem.linearize(self.weights.as_slice(), &mut residuals);
        let is_done = self.steps.get() > 0 && self.until.is_met(&residuals);
        if is_done || self.steps.get() >= self.until.steps || problem.task.clock.is_over() {
            return None;
        }
        self.steps.set(self.steps.get() + 1);
        let (jacobian, size) = (problem.whole_jacobian(), self.weights.len());
        let both = faer::Mat::from_fn(residuals.len(), size + 1, |row, column| {
            if column == 0 {
                residuals[row]
            } else {
                jacobian[(row, column - 1)]
            }
        });
        let factors = both.qr();
        let triangle = factors.thin_R();
        let entry = |row: usize, column: usize| {
            if row < triangle.nrows() {
                triangle[(row, column + 1)] * triangle[(0, 0)].signum()
            } else {
                0.0
            }
        };
        Some(DMatrix::from_fn(size + 1, size, entry))
    }
}
