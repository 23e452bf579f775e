//! Every optimizer on Rosenbrock's curved valley, whose minimum is at (1, 1).

use std::sync::Arc;

use faer::{ColRef, Mat, mat};

use super::*;
use crate::solve::clock::Clock;

#[derive(Default)]
struct Rosenbrock {
    linearized_at: f64,
}

impl LeastSquares for Rosenbrock {
    fn is_empty(&self) -> bool {
        false
    }

    fn residuals(&mut self, weights: &[f64], residuals: &mut Vec<f64>) {
        *residuals = vec![10.0 * (weights[1] - weights[0].powi(2)), 1.0 - weights[0]];
    }

    fn linearize(&mut self, weights: &[f64], residuals: &mut Vec<f64>) {
        self.linearized_at = weights[0];
        self.residuals(weights, residuals);
    }

    fn transpose_times(&mut self, vector: &[f64]) -> Vec<f64> {
        let product = self.jacobian().transpose() * ColRef::from_slice(vector);
        product.iter().copied().collect()
    }

    fn gram(&mut self, gram: &mut Mat<f64>, whitening: Option<&Mat<f64>>, _: &Clock) {
        let rows = match whitening {
            Some(whitening) => self.jacobian() * whitening.transpose(),
            None => self.jacobian(),
        };
        *gram = rows.transpose() * &rows;
    }

    fn jacobian(&mut self) -> Mat<f64> {
        mat![[-20.0 * self.linearized_at, 10.0], [-1.0, 0.0]]
    }
}

#[test]
fn each_optimizer_finds_the_minimum_and_heeds_the_clock() {
    for optimizer in [Optimizer::Lm, Optimizer::Minpack, Optimizer::Bfgs] {
        for (time_limit, expected) in [(f64::INFINITY, [1.0, 1.0]), (0.0, [-1.2, 1.0])] {
            let until = Until {
                steps: 100,
                goal: 1e-9,
                clock: &Clock::start(time_limit, Arc::default()),
            };
            let mut weights = vec![-1.2, 1.0];
            Descent::new(optimizer).run(&mut Rosenbrock::default(), &mut weights, until);
            let miss = (weights[0] - expected[0]).hypot(weights[1] - expected[1]);
            assert!(miss < 1e-8, "{optimizer:?}: {weights:?}");
        }
    }
}
