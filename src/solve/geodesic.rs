//! Levenberg-Marquardt with geodesic acceleration and bold steps (Transtrum and Sethna, 2012), on the normal equations.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Col, ColRef, Mat, Par};

use super::optimize::{Until, moved, squared};
use super::problem::Problem;

/// The share of a step at which its curvature is probed.
const PROBE: f64 = 0.1;
/// Dampings, as shares of the mean of JᵀJ's diagonal: the first, the least, and the one below which rounding in JᵀJ matters.
const FIRST_DAMPING: f64 = 1e-4;
const LEAST_DAMPING: f64 = 1e-24;
const ROUNDING: f64 = 1e-12;
/// A step is refused if its acceleration is more than this many times its velocity.
const MOST_BEND: f64 = 2.0;
/// Uphill steps are allowed for this many steps after the best cost so far.
const LONGEST_CLIMB: usize = 20;

#[derive(Default)]
pub struct Geodesic {
    damping: Option<f64>,
    typical: f64,
    last_step: Vec<f64>,
    /// The inverse W of an earlier Cholesky factor. JᵀJ loses the small singular values of J, but (J·Wᵀ)ᵀ(J·Wᵀ) is
    /// well conditioned and keeps them. It doubles the cost, so it is used only when the damping has become tiny.
    whitening: Option<Mat<f64>>,
}

/// JᵀJ + damping·I, in the whitened basis if there is one, and its factor.
struct NormalEquations {
    gram: Mat<f64>,
    identity: Mat<f64>,
    factor: Mat<f64>,
    memory: MemBuffer,
}

impl NormalEquations {
    fn new(size: usize) -> Self {
        let memory = MemBuffer::new(llt::factor::cholesky_in_place_scratch::<f64>(
            size,
            Par::Seq,
            Default::default(),
        ));
        Self {
            gram: Mat::new(),
            identity: Mat::new(),
            factor: Mat::zeros(size, size),
            memory,
        }
    }

    fn form(&mut self, problem: &mut Problem, whitening: Option<&Mat<f64>>) {
        use BlockStructure::{TriangularLower as Lower, TriangularUpper as Upper};
        problem.gram(&mut self.gram, whitening);
        if let Some(w) = whitening {
            self.identity.resize_with(w.nrows(), w.nrows(), |_, _| 0.0);
            triangular::matmul(
                &mut self.identity,
                Lower,
                Accum::Replace,
                w,
                Lower,
                w.transpose(),
                Upper,
                1.0,
                Par::Seq,
            );
        }
    }

    fn factorize(&mut self, damping: f64) -> Option<()> {
        self.factor.copy_from_triangular_lower(&self.gram);
        for column in 0..self.gram.ncols() {
            let entries = &mut self.factor.col_as_slice_mut(column)[column..];
            if self.identity.ncols() == 0 {
                entries[0] += damping;
            } else {
                entries
                    .iter_mut()
                    .zip(&self.identity.col_as_slice(column)[column..])
                    .for_each(|(entry, one)| *entry += damping * one);
            }
        }
        let stack = MemStack::new(&mut self.memory);
        llt::factor::cholesky_in_place(
            self.factor.as_mut(),
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        )
        .ok()
        .map(drop)
    }

    fn solve(&mut self, side: &[f64], whitening: Option<&Mat<f64>>) -> Vec<f64> {
        let side = ColRef::from_slice(side);
        let mut solution: Col<f64> = whitening.map_or_else(|| side.to_owned(), |w| w * side);
        llt::solve::solve_in_place(
            self.factor.as_ref(),
            solution.as_mat_mut(),
            Par::Seq,
            MemStack::new(&mut self.memory),
        );
        whitening
            .map(|w| w.transpose() * &solution)
            .unwrap_or(solution)
            .iter()
            .copied()
            .collect()
    }
}

impl Geodesic {
    /// Returns the steps taken. A round that is due to end on a climb goes on, to at most twice its steps.
    pub fn run(&mut self, problem: &mut Problem, weights: &mut Vec<f64>, until: Until) -> usize {
        let (size, mut equations) = (weights.len(), NormalEquations::new(weights.len()));
        let (mut residuals, mut ahead, mut behind) = (Vec::new(), Vec::new(), Vec::new());
        problem.linearize(weights, &mut residuals);
        let mut cost = squared(&residuals);
        let (mut best, mut least_cost, mut taken, mut since_best) = (weights.clone(), cost, 0, 0);
        // Steps in a row that barely changed the cost, although no lower damping would have served.
        let mut crawl = 0;
        loop {
            let (gradient, whitening) = (problem.pull_back(&residuals), self.whitening.as_ref());
            equations.form(problem, whitening);
            if whitening.is_none() {
                self.typical = equations.gram.diagonal().column_vector().sum() / size as f64;
            }
            let mut damping = self
                .damping
                .unwrap_or(FIRST_DAMPING * self.typical)
                .max(LEAST_DAMPING * self.typical);
            let accepted = (0..24)
                .take_while(|_| !problem.task.clock.is_over())
                .find_map(|attempt| {
                    damping *= [1.0, 3.0, 2.0, 2.0].get(attempt).unwrap_or(&4.0);
                    equations.factorize(damping)?;
                    let retreat = equations.solve(&gradient, whitening);
                    problem.residuals(&moved(weights, -PROBE, &retreat), &mut ahead);
                    problem.residuals(&moved(weights, PROBE, &retreat), &mut behind);
                    for ((curvature, behind), here) in ahead.iter_mut().zip(&behind).zip(&residuals)
                    {
                        *curvature = (*curvature + behind - 2.0 * here) / (PROBE * PROBE);
                    }
                    let bend = equations.solve(&problem.pull_back(&ahead), whitening);
                    let is_gentle = squared(&bend) <= MOST_BEND.powi(2) * squared(&retreat);
                    let trial =
                        is_gentle.then(|| moved(&moved(weights, -1.0, &retreat), -0.5, &bend))?;
                    problem.residuals(&trial, &mut ahead);
                    // A step that keeps its direction follows a valley, and may climb its wall a little.
                    let overlap: f64 = retreat
                        .iter()
                        .zip(&self.last_step)
                        .map(|(a, b)| a * b)
                        .sum();
                    let turn =
                        1.0 - overlap / (squared(&retreat) * squared(&self.last_step)).sqrt();
                    let is_bold = taken < until.steps
                        && since_best < LONGEST_CLIMB
                        && squared(&ahead) * turn.powi(2) < least_cost;
                    (squared(&ahead) < cost || is_bold).then_some((trial, retreat))
                });
            let Some((trial, step)) = accepted else {
                *self = Self::default();
                break;
            };
            let is_free = damping < 1e-3 * ROUNDING * self.typical
                || self.damping.is_some_and(|tried| damping > tried);
            crawl = if is_free && (squared(&ahead) - cost).abs() < 1e-4 * cost {
                crawl + 1
            } else {
                0
            };
            let relief = if squared(&ahead) < cost { 5.0 } else { 1.0 };
            (*weights, cost, taken, since_best) =
                (trial, squared(&ahead), taken + 1, since_best + 1);
            (self.last_step, self.damping) = (step, Some(damping / relief));
            if cost < least_cost {
                (least_cost, since_best) = (cost, 0);
                best.clone_from(weights);
            }
            if damping < ROUNDING * self.typical || self.whitening.is_some() {
                let whitening = self
                    .whitening
                    .get_or_insert_with(|| Mat::identity(size, size));
                solve_lower_triangular_in_place(
                    equations.factor.as_ref(),
                    whitening.as_mut(),
                    Par::Seq,
                );
            }
            if (taken >= until.steps && since_best == 0)
                || taken >= 2 * until.steps
                || crawl >= 4
                || until.is_met(&ahead)
            {
                break;
            }
            problem.linearize(weights, &mut residuals);
        }
        if since_best > 0 && !until.is_met(&ahead) {
            (*weights, self.last_step) = (best, Vec::new());
        }
        taken
    }
}
