//! The damped normal equations (JᵀJ + damping·I)·step = side, by Cholesky's method.
//!
//! JᵀJ loses the small singular values of J. With a whitening W, the inverse of an earlier Cholesky factor,
//! (J·Wᵀ)ᵀ(J·Wᵀ) is well conditioned and keeps them. That doubles the cost, so it is used only when it must be.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Col, ColRef, Mat, Par};
use rayon::prelude::*;

use super::least_squares::LeastSquares;
use crate::solve::clock::Clock;

/// The columns that one thread takes at a time. It is fixed, so that rounding is the same on any number of threads.
const STRIP: usize = 48;

pub struct NormalEquations {
    gram: Mat<f64>,
    whitening: Option<Mat<f64>>,
    /// W·Wᵀ, which takes the place of I.
    whitened_identity: Mat<f64>,
    factor: Mat<f64>,
    memory: MemBuffer,
}

impl NormalEquations {
    pub fn new(size: usize) -> Self {
        let scratch =
            llt::factor::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default());
        Self {
            gram: Mat::new(),
            whitening: None,
            whitened_identity: Mat::new(),
            factor: Mat::zeros(size, size),
            memory: MemBuffer::new(scratch),
        }
    }

    pub fn is_whitened(&self) -> bool {
        self.whitening.is_some()
    }

    /// Forms JᵀJ where the problem was last linearized.
    pub fn form(&mut self, problem: &mut dyn LeastSquares, clock: &Clock) {
        let Some(whitening) = &self.whitening else {
            return problem.gram(&mut self.gram, None, clock);
        };
        let size = whitening.nrows();
        let identity = &mut self.whitened_identity;
        identity.resize_with(size, size, |_, _| 0.0);
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| {
                triangular::matmul(
                    identity,
                    BlockStructure::TriangularLower,
                    Accum::Replace,
                    whitening,
                    BlockStructure::TriangularLower,
                    whitening.transpose(),
                    BlockStructure::TriangularUpper,
                    1.0,
                    Par::Seq,
                );
            });
            problem.gram(&mut self.gram, Some(whitening), clock);
        });
    }

    pub fn mean_diagonal(&self) -> f64 {
        self.gram.diagonal().column_vector().sum() / self.gram.ncols() as f64
    }

    /// Returns false if rounding has left the matrix indefinite at this damping.
    pub fn factorize(&mut self, damping: f64) -> bool {
        self.factor.copy_from_triangular_lower(&self.gram);
        for column in 0..self.gram.ncols() {
            let entries = &mut self.factor.col_as_slice_mut(column)[column..];
            if self.whitening.is_none() {
                entries[0] += damping;
                continue;
            }
            let identity = &self.whitened_identity.col_as_slice(column)[column..];
            for (entry, identity) in entries.iter_mut().zip(identity) {
                *entry += damping * identity;
            }
        }
        llt::factor::cholesky_in_place(
            self.factor.as_mut(),
            Default::default(),
            Par::Seq,
            MemStack::new(&mut self.memory),
            Default::default(),
        )
        .is_ok()
    }

    pub fn solve(&mut self, side: &[f64]) -> Vec<f64> {
        let side = ColRef::from_slice(side);
        let mut solution: Col<f64> = match &self.whitening {
            Some(whitening) => whitening * side,
            None => side.to_owned(),
        };
        llt::solve::solve_in_place(
            self.factor.as_ref(),
            solution.as_mat_mut(),
            Par::Seq,
            MemStack::new(&mut self.memory),
        );
        if let Some(whitening) = &self.whitening {
            solution = whitening.transpose() * &solution;
        }
        solution.iter().copied().collect()
    }

    /// Whitens all later equations by the present factor too.
    pub fn whiten(&mut self) {
        let size = self.factor.nrows();
        let whitening = self
            .whitening
            .get_or_insert_with(|| Mat::identity(size, size));
        // W is lower triangular, so each strip of its columns starts at the diagonal.
        let mut strips = Vec::new();
        let mut rest = whitening.as_mut();
        while rest.ncols() > 0 {
            let width = STRIP.min(rest.ncols());
            let (strip, later) = rest.split_at_col_mut(width);
            let height = later.ncols();
            rest = later.subrows_mut(width, height);
            strips.push(strip);
        }
        strips.into_par_iter().with_max_len(1).for_each(|strip| {
            let height = strip.nrows();
            let first = size - height;
            let factor = self.factor.submatrix(first, first, height, height);
            solve_lower_triangular_in_place(factor, strip, Par::Seq);
        });
    }
}
