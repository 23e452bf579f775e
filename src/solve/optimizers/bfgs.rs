//! BFGS with a line search for the weak Wolfe conditions (Nocedal and Wright, 2006). It serves for comparison.

use nalgebra::{DMatrix, DVector};

use super::least_squares::{LeastSquares, Until, moved, sum_of_squares};

/// A step of BFGS costs and gains far less than one of Levenberg-Marquardt, so it gets this many for each.
const STEPS_PER_STEP: usize = 20;
const LINE_SEARCH_TRIES: usize = 50;
/// Wolfe's constants, for a sufficient decrease and for the curvature.
const DECREASE: f64 = 1e-4;
const CURVATURE: f64 = 0.9;

#[derive(Default)]
pub struct Bfgs {
    inverse_hessian: Option<DMatrix<f64>>,
}

/// The problem at one set of weights.
struct Iterate {
    weights: Vec<f64>,
    cost: f64,
    gradient: DVector<f64>,
    meets_goal: bool,
}

impl Iterate {
    fn at(problem: &mut dyn LeastSquares, weights: Vec<f64>, until: Until) -> Self {
        let mut residuals = Vec::new();
        problem.linearize(&weights, &mut residuals);
        Self {
            weights,
            cost: sum_of_squares(&residuals) / 2.0,
            gradient: DVector::from_vec(problem.transpose_times(&residuals)),
            meets_goal: until.is_met(&residuals),
        }
    }
}

impl Bfgs {
    pub fn run(
        &mut self,
        problem: &mut dyn LeastSquares,
        weights: &mut Vec<f64>,
        until: Until,
    ) -> usize {
        let size = weights.len();
        let most_steps = until.steps * STEPS_PER_STEP;
        let mut here = Iterate::at(problem, weights.clone(), until);
        let inverse_hessian = self
            .inverse_hessian
            .get_or_insert_with(|| DMatrix::identity(size, size) / here.gradient.norm().max(1.0));
        for step in 0..most_steps {
            let direction = -(&*inverse_hessian * &here.gradient);
            let Some((next, length)) = line_search(problem, &here, &direction, until) else {
                self.inverse_hessian = None;
                return step;
            };
            let gradient_change = &next.gradient - &here.gradient;
            update(inverse_hessian, &(direction * length), &gradient_change);
            here = next;
            weights.clone_from(&here.weights);
            if here.meets_goal {
                return step + 1;
            }
        }
        most_steps
    }
}

/// Doubles the length until it is too long, and then bisects. It gives the new iterate, and the length.
fn line_search(
    problem: &mut dyn LeastSquares,
    from: &Iterate,
    direction: &DVector<f64>,
    until: Until,
) -> Option<(Iterate, f64)> {
    let derivative = from.gradient.dot(direction);
    let goes_downhill = derivative < 0.0;
    let mut too_short = 0.0;
    let mut too_long = None;
    let mut length = 1.0;
    for _ in 0..LINE_SEARCH_TRIES {
        if !goes_downhill || until.clock.is_over() {
            break;
        }
        let weights = moved(&from.weights, length, direction.as_slice());
        let trial = Iterate::at(problem, weights, until);
        let is_lower = trial.cost < from.cost + DECREASE * length * derivative;
        if is_lower && trial.gradient.dot(direction) > CURVATURE * derivative {
            return Some((trial, length));
        }
        if is_lower {
            too_short = length;
        } else {
            too_long = Some(length);
        }
        length = match too_long {
            Some(too_long) => (too_short + too_long) / 2.0,
            None => 2.0 * length,
        };
    }
    None
}

/// The BFGS formula, as two updates of rank one.
fn update(inverse_hessian: &mut DMatrix<f64>, step: &DVector<f64>, gradient_change: &DVector<f64>) {
    let curvature = step.dot(gradient_change);
    let predicted_step = &*inverse_hessian * gradient_change;
    let weight = 0.5 + 0.5 * gradient_change.dot(&predicted_step) / curvature;
    let correction = step * weight - predicted_step;
    inverse_hessian.ger(1.0 / curvature, step, &correction, 1.0);
    inverse_hessian.ger(1.0 / curvature, &correction, step, 1.0);
}
