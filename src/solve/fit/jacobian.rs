//! Products with the Jacobian of the residuals, on a part of the points. It is made a few rows at a time.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::backward::Sink;
use super::block::{Columns, Evaluator, Linearization};
use crate::controller::Transform;
use crate::kernel::{LANES, Lanes, Points, with_widest_vectors};
use crate::solve::clock::Clock;

/// Rows of the Jacobian that are gathered for one update of JᵀJ.
const ROWS_AT_ONCE: usize = 256;
/// Spare rows, which keep the columns from all falling into the same sets of the cache.
const PADDING: usize = 8;
/// A column is summed in this many parts, which keeps the additions in vectors.
const PARTIAL_SUMS: usize = 8;

/// A fixed part of the points, so that sums are the same on any number of threads.
pub struct Worker {
    pub blocks: Range<usize>,
    pub evaluator: Evaluator,
    /// One for each of `blocks`.
    pub linearizations: Vec<Linearization>,
    pub gram: Mat<f64>,
    rows: Mat<f64>,
    whitened_rows: Mat<f64>,
}

/// What the workers share.
#[derive(Clone, Copy)]
pub struct Linearized<'a> {
    pub columns: Columns<'a>,
    pub transform: &'a Transform,
    pub points: &'a Points,
    /// The derivatives of the network's value and Jacobian at the origin.
    pub origin_jacobian: &'a Mat<f64>,
    pub weight: f64,
}

impl Linearized<'_> {
    /// Anchoring makes the constant and linear terms depend on the weights. Their columns follow the unknowns'.
    pub fn all_columns(self) -> usize {
        if self.columns.ansatz.anchored {
            self.columns.unknowns + self.origin_jacobian.nrows()
        } else {
            self.columns.unknowns
        }
    }

    /// Folds the derivatives by the constant and linear terms into those by the weights, by the chain rule.
    pub fn anchor(self, rows: MatMut<f64>) {
        if self.columns.ansatz.anchored {
            let (by_weights, by_terms) = rows.split_at_col_mut(self.columns.unknowns);
            matmul(
                by_weights,
                Accum::Add,
                by_terms,
                self.origin_jacobian,
                -1.0,
                Par::Seq,
            );
        }
    }

    /// Applies the weight of the residuals, and leaves out the lanes of `block` that hold no point.
    #[inline(always)]
    fn weighted(self, block: usize, values: Lanes) -> Lanes {
        let mut weighted = values * self.weight;
        weighted.0[self.points.filled(block)..].fill(0.0);
        weighted
    }
}

/// The rows of a matrix that belong to one block of points and one entry of z.
struct RowBlock<'a> {
    matrix: &'a mut Mat<f64>,
    first_row: usize,
}

impl Sink for RowBlock<'_> {
    #[inline(always)]
    fn put(&mut self, column: usize, derivative: Lanes) {
        let rows = &mut self.matrix.col_as_slice_mut(column)[self.first_row..][..LANES];
        rows.copy_from_slice(&derivative.0);
    }
}

pub struct ColumnSums(pub Vec<[f64; PARTIAL_SUMS]>);

impl Sink for ColumnSums {
    #[inline(always)]
    fn put(&mut self, column: usize, derivative: Lanes) {
        let mut sums = self.0[column];
        for part in derivative.0.as_chunks::<PARTIAL_SUMS>().0 {
            for lane in 0..PARTIAL_SUMS {
                sums[lane] += part[lane];
            }
        }
        self.0[column] = sums;
    }
}

impl Worker {
    pub fn new(blocks: Range<usize>, evaluator: Evaluator, blank: Linearization) -> Self {
        Self {
            linearizations: vec![blank; blocks.len()],
            blocks,
            evaluator,
            gram: Mat::new(),
            rows: Mat::new(),
            whitened_rows: Mat::new(),
        }
    }

    fn enter(&mut self, shared: Linearized, block: usize) {
        self.evaluator.enter(
            shared.columns.ansatz,
            shared.transform,
            shared.points.block(block),
            &self.linearizations[block - self.blocks.start],
            shared.points.filled(block),
        );
    }

    /// This worker's part of Jᵀ·vector. The vector has an array for each block and each entry of z.
    pub fn transpose_times(&mut self, shared: Linearized, vector: &[[f64; LANES]]) -> ColumnSums {
        let n = shared.transform.outputs();
        let mut sums = ColumnSums(vec![[0.0; PARTIAL_SUMS]; shared.all_columns()]);
        let mut weights = vec![Lanes::ZERO; n];
        for block in self.blocks.clone() {
            self.enter(shared, block);
            let stored = &self.linearizations[block - self.blocks.start];
            with_widest_vectors(
                #[inline(always)]
                || {
                    for (weight, &entries) in weights.iter_mut().zip(&vector[block * n..]) {
                        *weight = shared.weighted(block, Lanes(entries));
                    }
                    self.evaluator.differentiate(
                        shared.columns,
                        shared.transform,
                        stored,
                        &weights,
                        &mut sums,
                    );
                },
            );
        }
        sums
    }

    /// This worker's blocks, in runs of about [`ROWS_AT_ONCE`] rows.
    fn runs(&self, shared: Linearized) -> Vec<Range<usize>> {
        let length = ROWS_AT_ONCE.div_ceil(shared.transform.outputs() * LANES);
        let firsts = self.blocks.clone().step_by(length);
        firsts
            .map(|first| first..self.blocks.end.min(first + length))
            .collect()
    }

    /// Leaves the Jacobian of some blocks at the top of `rows`, and returns how many rows it has.
    fn fill_rows(&mut self, shared: Linearized, blocks: Range<usize>) -> usize {
        let n = shared.transform.outputs();
        let count = blocks.len() * n * LANES;
        if self.rows.nrows() < count {
            self.rows = Mat::zeros(count + PADDING, shared.all_columns());
        }
        let mut weights = vec![Lanes::ZERO; n];
        for block in blocks.clone() {
            self.enter(shared, block);
            let stored = &self.linearizations[block - self.blocks.start];
            with_widest_vectors(
                #[inline(always)]
                || {
                    for entry in 0..n {
                        let mut sink = RowBlock {
                            matrix: &mut self.rows,
                            first_row: ((block - blocks.start) * n + entry) * LANES,
                        };
                        weights[entry] = shared.weighted(block, Lanes::splat(1.0));
                        self.evaluator.differentiate(
                            shared.columns,
                            shared.transform,
                            stored,
                            &weights,
                            &mut sink,
                        );
                        weights[entry] = Lanes::ZERO;
                    }
                },
            );
        }
        shared.anchor(self.rows.as_mut().subrows_mut(0, count));
        count
    }

    /// Leaves this worker's part of JᵀJ in `gram`.
    pub fn form_gram(&mut self, shared: Linearized, whitening: Option<&Mat<f64>>, clock: &Clock) {
        let unknowns = shared.columns.unknowns;
        self.gram.resize_with(unknowns, unknowns, |_, _| 0.0);
        self.gram.fill(0.0);
        for blocks in self.runs(shared) {
            let count = self.fill_rows(shared, blocks);
            let rows = self.rows.submatrix(0, 0, count, unknowns);
            add_gram(&mut self.gram, rows, whitening, &mut self.whitened_rows);
            if clock.is_over() {
                break;
            }
        }
    }

    /// Writes this worker's rows into the whole Jacobian.
    pub fn copy_rows(&mut self, shared: Linearized, jacobian: &mut Mat<f64>) {
        for blocks in self.runs(shared) {
            let first_row = blocks.start * shared.transform.outputs() * LANES;
            let count = self.fill_rows(shared, blocks);
            let rows = self.rows.submatrix(0, 0, count, shared.columns.unknowns);
            jacobian
                .as_mut()
                .subrows_mut(first_row, count)
                .copy_from(rows);
        }
    }
}

/// Adds rowsᵀ·rows to the lower triangle of `gram`. If the rows are to be whitened, that is done in `room`.
pub fn add_gram(
    gram: &mut Mat<f64>,
    rows: MatRef<f64>,
    whitening: Option<&Mat<f64>>,
    room: &mut Mat<f64>,
) {
    use BlockStructure::{Rectangular, TriangularLower, TriangularUpper};
    let rows = match whitening {
        Some(whitening) => {
            room.resize_with(rows.nrows(), rows.ncols(), |_, _| 0.0);
            triangular::matmul(
                &mut *room,
                Rectangular,
                Accum::Replace,
                rows,
                Rectangular,
                whitening.transpose(),
                TriangularUpper,
                1.0,
                Par::Seq,
            );
            room.as_ref()
        }
        None => rows,
    };
    triangular::matmul(
        gram,
        TriangularLower,
        Accum::Add,
        rows.transpose(),
        Rectangular,
        rows,
        Rectangular,
        1.0,
        Par::Seq,
    );
}
