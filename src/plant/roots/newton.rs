//! The local iterations: Levenberg-Marquardt to get near a root, and Newton's method to get all its digits.

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::{DMatrix, DVector, Dyn, Owned};

use super::problem::{EXACT, Problem};
use super::scaling::Scaling;
use super::svd::TruncatedSvd;

/// A descent that ends far from its start was scaled for the wrong place, so it is scaled afresh, so many times.
const DESCENTS: usize = 3;
/// Enough for the slow approach to a multiple root.
const NEWTON_STEPS: usize = 80;
/// The part of the way back to the guess that one step along a family of roots takes. All of it may overshoot.
const SLIDE: f64 = 0.5;
/// A step this short, in scales, ends a slide.
const SHORTEST_SLIDE: f64 = 1e-15;
/// The distances, in scales, that the slow approach to a multiple root leaves, and that rounding leaves.
const LEFTOVERS: [f64; 2] = [1e-3, 1e-13];
/// The residual where the equations are undefined. It is finite, so that a step is shortened and not given up.
const UNDEFINED: f64 = 1e100;

/// A root near `start`, or else the point where the descent ended.
pub fn descend(problem: &Problem, start: &[f64]) -> Vec<f64> {
    let mut point = start.to_vec();
    for _ in 0..DESCENTS {
        let scaling = Scaling::at(problem, &point);
        if scaling.free.is_empty() || scaling.linearize(&point).is_none() {
            break;
        }
        let end = least_squares(&scaling, &point);
        let polished = polish(problem, &end);
        if problem.is_root(&tidy(problem, start, polished.clone())) {
            return polished;
        }
        let has_gone_far = scaling.step_between(&point, &end).amax() > LEFTOVERS[0];
        point = end;
        if !has_gone_far {
            break;
        }
    }
    point
}

/// Where the roots form a family, the one nearest to the guess. An isolated root stays.
pub fn slide_toward_guess(problem: &Problem, root: Vec<f64>) -> Vec<f64> {
    let guess = problem.guess();
    let metric = Scaling::at(problem, &root);
    let mut point = root.clone();
    for _ in 0..NEWTON_STEPS {
        let Some(linear) = metric.linearize(&point) else {
            break;
        };
        let Some(svd) = TruncatedSvd::new(&linear.jacobian, problem.accuracy) else {
            break;
        };
        if svd.right.is_square() {
            break;
        }
        let along_family = svd.in_null_space(&metric.step_between(&point, &guess));
        let step = along_family * SLIDE - svd.solve(&linear.residual);
        point = metric.moved(&point, &step);
        if step.amax() <= SHORTEST_SLIDE {
            break;
        }
    }
    if point == root {
        return root;
    }
    let slid = tidy(problem, &guess, polish(problem, &point));
    let distance = |point: &[f64]| metric.step_between(point, &guess).norm();
    if problem.is_root(&slid) && distance(&slid) < distance(&root) {
        slid
    } else {
        root
    }
}

/// Puts unknowns that are nearly at their guess, or nearly 0, exactly there, if no equation is the worse for it.
pub fn tidy(problem: &Problem, start: &[f64], mut point: Vec<f64>) -> Vec<f64> {
    let free = problem.free();
    let scales = Scaling::at(problem, start).scales;
    let excesses = problem.excesses(&point);
    let is_no_worse = |candidate: &[f64]| {
        let after = problem.excesses(candidate);
        let mut pairs = after.iter().zip(&excesses);
        pairs.all(|(after, before)| after.is_finite() && *after <= before.max(EXACT))
    };
    // All at once, since they may balance each other; then one by one, since some may really be that small.
    let groups = std::iter::once(&free[..]).chain(free.chunks(1));
    for group in groups {
        for leftover in LEFTOVERS {
            let mut candidate = point.clone();
            for &index in group {
                let is_near = |round: &f64| (point[index] - round).abs() < leftover * scales[index];
                let round = [problem.unknowns[index].guess, 0.0]
                    .into_iter()
                    .find(is_near);
                candidate[index] = round.unwrap_or(point[index]);
            }
            if candidate != point && is_no_worse(&candidate) {
                point = candidate;
            }
        }
    }
    point
}

/// The best point that Newton steps of least length reach. Of equally good ones it is the last.
fn polish(problem: &Problem, start: &[f64]) -> Vec<f64> {
    let mut point = start.to_vec();
    let mut best = point.clone();
    let mut least_excess = problem.largest_excess(start);
    for _ in 0..NEWTON_STEPS {
        let Some(next) = newton_step(problem, &point).filter(|next| *next != point) else {
            break;
        };
        point = next;
        let excess = problem.largest_excess(&point);
        if excess >= least_excess && least_excess <= EXACT {
            break;
        }
        if excess <= least_excess {
            least_excess = excess;
            best.clone_from(&point);
        }
    }
    best
}

fn newton_step(problem: &Problem, point: &[f64]) -> Option<Vec<f64>> {
    let scaling = Scaling::at(problem, point);
    let linear = scaling.linearize(point)?;
    let svd = TruncatedSvd::new(&linear.jacobian, problem.accuracy)?;
    Some(scaling.moved(point, &-svd.solve(&linear.residual)))
}

/// Where Levenberg-Marquardt ends. The crate reports convergence even where NaN blocks it, so its report is unused.
fn least_squares(scaling: &Scaling, start: &[f64]) -> Vec<f64> {
    let fit = Fit {
        scaling,
        start,
        step: DVector::zeros(scaling.free.len()),
    };
    let optimizer = LevenbergMarquardt::new()
        .with_scale_diag(false)
        .with_stepbound(1.0);
    let (fit, _report) = optimizer.minimize(fit);
    fit.point()
}

/// The weighted residual as a function of the step from `start`.
struct Fit<'a> {
    scaling: &'a Scaling<'a>,
    start: &'a [f64],
    step: DVector<f64>,
}

impl Fit<'_> {
    fn point(&self) -> Vec<f64> {
        self.scaling.moved(self.start, &self.step)
    }
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Fit<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, step: &DVector<f64>) {
        self.step.copy_from(step);
    }

    fn params(&self) -> DVector<f64> {
        self.step.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        Some(match self.scaling.linearize(&self.point()) {
            Some(linear) => linear.residual,
            None => DVector::repeat(self.scaling.weights.len(), UNDEFINED),
        })
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        Some(self.scaling.linearize(&self.point())?.jacobian)
    }
}
