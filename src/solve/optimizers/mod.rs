//! Optimizers for nonlinear least squares. They see a problem only through [`LeastSquares`], and know no plants.

mod bfgs;
pub mod conjugate_gradients;
mod geodesic;
mod least_squares;
mod minpack;
mod normal_equations;
#[cfg(test)]
mod tests;

use bfgs::Bfgs;
use geodesic::Geodesic;
pub use least_squares::{LeastSquares, Until};

use super::Optimizer;
use super::error::SolveError;
use crate::limits;

/// An optimizer, with what it carries from one round to the next.
pub enum Descent {
    Geodesic(Box<Geodesic>),
    Minpack,
    Bfgs(Bfgs),
}

impl Descent {
    pub fn new(optimizer: Optimizer) -> Self {
        match optimizer {
            Optimizer::Lm => Self::Geodesic(Box::default()),
            Optimizer::Minpack => Self::Minpack,
            Optimizer::Bfgs => Self::Bfgs(Bfgs::default()),
        }
    }

    pub fn check_size(&self, rows: usize, unknowns: usize) -> Result<(), SolveError> {
        if matches!(self, Self::Minpack) && rows * unknowns > limits::STORED_JACOBIAN {
            return Err(SolveError::JacobianTooLarge { rows, unknowns });
        }
        Ok(())
    }

    /// Improves `weights` for one round, and returns the steps taken.
    pub fn run(
        &mut self,
        problem: &mut dyn LeastSquares,
        weights: &mut Vec<f64>,
        until: Until,
    ) -> usize {
        if weights.is_empty() || problem.is_empty() {
            return 0;
        }
        match self {
            Self::Geodesic(geodesic) => geodesic.run(problem, weights, until),
            Self::Minpack => minpack::run(problem, weights, until),
            Self::Bfgs(bfgs) => bfgs.run(problem, weights, until),
        }
    }
}
