//! The residuals on all the points, as a [`LeastSquares`] problem whose work is shared among threads.

use faer::linalg::matmul::matmul;
use faer::{Accum, ColRef, Mat, Par};
use rayon::prelude::*;

use super::anchor;
use super::ansatz::Ansatz;
use super::block::{Columns, Equation, Evaluator, Linearization, PolynomialGradient};
use super::jacobian::{Linearized, Worker, add_gram};
use crate::controller::Transform;
use crate::error::Result;
use crate::kernel::{LANES, Points};
use crate::solve::clock::Clock;
use crate::solve::optimizers::LeastSquares;
use crate::taylor::Algebra;

/// Each worker holds a Gram matrix. Together they may have this many entries.
const GRAM_ENTRIES: usize = 30_000_000;
/// A worker is worth its overhead from this many blocks times states times unknowns on.
const LEAST_WORK: usize = 20_000;
/// Fewer columns of the Gram matrix are not worth handing to another thread.
const COLUMNS_PER_TASK: usize = 64;

/// What the map is fitted to.
pub enum Target {
    Equation,
    /// The equation, and rows that pull the map's value and Jacobian at the origin toward these, output by output.
    EquationAndOrigin(Vec<f64>),
    /// Given values of the map at the points.
    Values(Points),
}

/// Residuals are laid out by block, then entry of z, then lane. The rows of the origin come last.
pub struct Problem<'a> {
    equation: Equation<'a>,
    ansatz: &'a Ansatz,
    points: Points,
    target: Target,
    workers: Vec<Worker>,
    algebra: Algebra,
    /// The map where it was last linearized, and the derivatives there of its value and Jacobian at the origin.
    transform: Transform,
    origin_jacobian: Mat<f64>,
}

impl<'a> Problem<'a> {
    pub fn new(
        equation: Equation<'a>,
        ansatz: &'a Ansatz,
        points: Points,
        target: Target,
    ) -> Result<Self> {
        let template = &ansatz.template;
        let unknowns = ansatz.unknowns();
        let blocks = points.blocks();
        let work = blocks * template.outputs() * unknowns;
        let count = [8, 4]
            .into_iter()
            .find(|count| count * unknowns.pow(2) < GRAM_ENTRIES && work > count * LEAST_WORK)
            .unwrap_or(2);
        let worker = |index: usize| {
            Worker::new(
                index * blocks / count..(index + 1) * blocks / count,
                Evaluator::new(equation.law, template),
                Linearization::new(equation.law),
            )
        };
        Ok(Self {
            equation,
            ansatz,
            points,
            target,
            workers: (0..count).map(worker).collect(),
            algebra: Algebra::new(template.arguments(), template.order)?,
            transform: template.clone(),
            origin_jacobian: Mat::zeros(template.outputs() * (template.arguments() + 1), unknowns),
        })
    }

    /// The rows that belong to points.
    fn point_rows(&self) -> usize {
        self.points.blocks() * self.transform.outputs() * LANES
    }

    fn has_origin_rows(&self) -> bool {
        matches!(self.target, Target::EquationAndOrigin(_))
    }

    /// With a `gradient`, each block is linearized too.
    fn evaluate(
        &mut self,
        transform: &Transform,
        gradient: Option<&PolynomialGradient>,
        residuals: &mut Vec<f64>,
    ) {
        let rows_per_block = transform.outputs() * LANES;
        residuals.resize(self.point_rows(), 0.0);
        let mut rest = &mut residuals[..];
        let parts: Vec<&mut [f64]> = (self.workers.iter())
            .filter_map(|worker| rest.split_off_mut(..worker.blocks.len() * rows_per_block))
            .collect();
        let equation = self.equation;
        let work = |(worker, part): (&mut Worker, &mut [f64])| {
            let blocks = worker.blocks.clone().zip(&mut worker.linearizations);
            for ((block, stored), rows) in blocks.zip(part.chunks_mut(rows_per_block)) {
                let evaluator = &mut worker.evaluator;
                let arguments = self.points.block(block);
                if let Target::Values(values) = &self.target {
                    evaluator.compare(transform, arguments, values.block(block));
                    stored.next.copy_from_slice(arguments);
                } else {
                    evaluator.step(equation, transform, arguments, gradient.is_some());
                    if let Some(gradient) = gradient {
                        evaluator.linearize(equation, transform, gradient, stored);
                    }
                }
                for (rows, &mismatch) in rows.chunks_mut(LANES).zip(&evaluator.mismatch) {
                    rows.copy_from_slice(&(mismatch * equation.frame.weight).0);
                    rows[self.points.filled(block)..].fill(0.0);
                }
            }
        };
        self.workers.par_iter_mut().zip(parts).for_each(work);

        if let Target::EquationAndOrigin(wanted) = &self.target {
            let rows = transform.polynomial.iter();
            let polynomial = rows.flat_map(|row| &row[..=transform.arguments()]);
            let network = anchor::at_origin(transform);
            for ((network, polynomial), wanted) in network.iter().zip(polynomial).zip(wanted) {
                residuals.push(network + polynomial - wanted);
            }
        }
    }

    fn workers_and_shared(&mut self) -> (&mut [Worker], Linearized<'_>) {
        let frame = self.equation.frame;
        let from_map = match self.target {
            Target::Values(_) => None,
            _ => frame.coordinates.as_ref().map(|it| &it.from_map),
        };
        let shared = Linearized {
            columns: Columns {
                ansatz: self.ansatz,
                network_size: self.ansatz.network().size(),
                unknowns: self.ansatz.unknowns(),
                from_map,
            },
            transform: &self.transform,
            points: &self.points,
            origin_jacobian: &self.origin_jacobian,
            weight: frame.weight,
        };
        (&mut self.workers, shared)
    }
}

impl LeastSquares for Problem<'_> {
    fn is_empty(&self) -> bool {
        self.points.len() == 0
    }

    fn residuals(&mut self, weights: &[f64], residuals: &mut Vec<f64>) {
        self.evaluate(&self.ansatz.realize(weights), None, residuals);
    }

    fn linearize(&mut self, weights: &[f64], residuals: &mut Vec<f64>) {
        let transform = self.ansatz.realize(weights);
        anchor::origin_jacobian(&transform, &mut self.origin_jacobian);
        if self.has_origin_rows() {
            // Such a network has an output bias, which is its one trained term.
            let first_bias = self.ansatz.network().size();
            for output in 0..transform.outputs() {
                let row = output * (transform.arguments() + 1);
                self.origin_jacobian[(row, first_bias + output)] = 1.0;
            }
        }
        let gradient = PolynomialGradient::new(&self.algebra, &transform, self.equation.frame);
        self.evaluate(&transform, Some(&gradient), residuals);
        self.transform = transform;
    }

    fn transpose_times(&mut self, vector: &[f64]) -> Vec<f64> {
        let (of_points, of_origin) = vector.split_at(self.point_rows());
        let of_points = of_points.as_chunks::<LANES>().0;
        let (workers, shared) = self.workers_and_shared();
        let parts: Vec<_> = workers
            .par_iter_mut()
            .map(|worker| worker.transpose_times(shared, of_points))
            .collect();
        let mut total = Mat::from_fn(1, shared.all_columns(), |_, column| {
            parts.iter().flat_map(|part| part.0[column]).sum()
        });
        shared.anchor(total.as_mut());
        if !of_origin.is_empty() {
            let of_origin = ColRef::from_slice(of_origin).transpose().as_mat();
            matmul(
                total.as_mut(),
                Accum::Add,
                of_origin,
                shared.origin_jacobian,
                1.0,
                Par::Seq,
            );
        }
        total
            .row(0)
            .iter()
            .take(shared.columns.unknowns)
            .copied()
            .collect()
    }

    fn gram(&mut self, gram: &mut Mat<f64>, whitening: Option<&Mat<f64>>, clock: &Clock) {
        let (workers, shared) = self.workers_and_shared();
        workers
            .par_iter_mut()
            .for_each(|worker| worker.form_gram(shared, whitening, clock));
        std::mem::swap(gram, &mut workers[0].gram);
        let parts: Vec<&Mat<f64>> = workers[1..].iter().map(|worker| &worker.gram).collect();
        add_lower_triangles(gram, &parts);
        if self.has_origin_rows() {
            add_gram(
                gram,
                self.origin_jacobian.as_ref(),
                whitening,
                &mut Mat::new(),
            );
        }
    }

    fn jacobian(&mut self) -> Mat<f64> {
        let point_rows = self.point_rows();
        let origin_rows = if self.has_origin_rows() {
            self.origin_jacobian.nrows()
        } else {
            0
        };
        let (workers, shared) = self.workers_and_shared();
        let mut jacobian = Mat::zeros(point_rows + origin_rows, shared.columns.unknowns);
        for worker in workers {
            worker.copy_rows(shared, &mut jacobian);
        }
        let of_origin = shared.origin_jacobian.subrows(0, origin_rows);
        jacobian
            .as_mut()
            .subrows_mut(point_rows, origin_rows)
            .copy_from(of_origin);
        jacobian
    }
}

fn add_lower_triangles(total: &mut Mat<f64>, parts: &[&Mat<f64>]) {
    let columns: Vec<_> = total.col_iter_mut().enumerate().collect();
    let columns = columns.into_par_iter().with_min_len(COLUMNS_PER_TASK);
    columns.for_each(|(column, sums)| {
        let sums = sums.try_as_col_major_mut();
        let sums = sums
            .expect("a column of a Mat is contiguous")
            .as_slice_mut();
        for part in parts {
            let entries = &part.col_as_slice(column)[column..];
            for (sum, entry) in sums[column..].iter_mut().zip(entries) {
                *sum += entry;
            }
        }
    });
}
