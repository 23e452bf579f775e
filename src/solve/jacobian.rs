//! Products with the Jacobian of a linearized [`Problem`]. Only MINPACK's route ever stores it whole.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, ColRef, Mat, MatMut, Par};
use rayon::prelude::*;

use super::ansatz::Ansatz;
use super::backward::{Sink, network_slopes, polynomial_slopes};
use super::problem::{Goal, Problem, Worker};
use crate::controller::Transform;
use crate::kernel::{LANES, Lanes, Points, with_widest_vectors};

/// Rows of the Jacobian that are gathered for one update of JᵀJ.
const ROWS_AT_ONCE: usize = 256;

/// One block of rows of a matrix.
struct RowBlock<'a>(&'a mut Mat<f64>, usize);

impl Sink for RowBlock<'_> {
    #[inline(always)]
    fn put(&mut self, column: usize, slope: Lanes) {
        self.0.col_as_slice_mut(column)[self.1 * LANES..][..LANES].copy_from_slice(&slope.0);
    }
}

/// The sum of each column, in parts that keep the additions in vectors.
struct Sums(Vec<[f64; 8]>);

impl Sink for Sums {
    #[inline(always)]
    fn put(&mut self, column: usize, slope: Lanes) {
        let mut sums = self.0[column];
        for part in slope.0.as_chunks::<8>().0 {
            for lane in 0..8 {
                sums[lane] += part[lane];
            }
        }
        self.0[column] = sums;
    }
}

/// What the workers share.
#[derive(Clone, Copy)]
struct Linearized<'a> {
    ansatz: &'a Ansatz,
    transform: &'a Transform,
    points: &'a Points,
    origin_slopes: &'a Mat<f64>,
    weight: f64,
    network_size: usize,
    unknowns: usize,
}

impl Linearized<'_> {
    /// Anchoring makes the constant and linear terms depend on the weights. Their slopes follow those by the unknowns.
    fn columns(self) -> usize {
        self.unknowns
            + if self.ansatz.anchored {
                self.origin_slopes.nrows()
            } else {
                0
            }
    }

    /// Folds the slopes by the constant and linear terms into those by the weights.
    fn anchor(self, rows: MatMut<f64>) {
        let (by_weights, by_terms) = rows.split_at_col_mut(self.unknowns);
        if self.ansatz.anchored {
            matmul(
                by_weights,
                Accum::Add,
                by_terms,
                self.origin_slopes,
                -1.0,
                Par::Seq,
            );
        }
    }
}

impl Worker {
    /// Evaluates the network at x and at y. Empty lanes take the equilibrium, so that all stays finite.
    fn enter(&mut self, shared: Linearized, block: usize) {
        let n = shared.points.width();
        let y = &self.couplings[(block - self.blocks.start) * n * (n + 1)..][..n];
        for (site, place) in self.sites.iter_mut().zip([shared.points.block(block), y]) {
            site.seed.copy_from_slice(place);
            site.seed
                .iter_mut()
                .zip(&shared.transform.center)
                .for_each(|(x, &x0)| x.0[shared.points.filled(block)..].fill(x0));
            shared
                .transform
                .run_hidden_layers(&site.seed, &mut site.workspace);
            site.workspace
                .fill_terms(0..shared.ansatz.trained_terms.end.max(n + 1));
        }
    }

    /// The slopes of Σ weight(state)·residual(state), for the block that was entered.
    #[inline(always)]
    fn slopes(
        &mut self,
        shared: Linearized,
        block: usize,
        weight: impl Fn(usize) -> Lanes,
        sink: &mut impl Sink,
    ) {
        let (n, [at_x, at_y]) = (shared.points.width(), &mut self.sites);
        let coupling = &self.couplings[(block - self.blocks.start) * n * (n + 1) + n..][..n * n];
        at_x.seed.fill(Lanes::ZERO);
        for (output, row) in coupling.chunks(n).enumerate() {
            at_y.seed[output] = weight(output) * shared.weight;
            at_y.seed[output].0[shared.points.filled(block)..].fill(0.0);
            let pull = at_y.seed[output] * -1.0;
            for (seed, entry) in at_x.seed.iter_mut().zip(row) {
                *seed = seed.plus_product(&pull, entry);
            }
        }
        at_x.backward(shared.transform, 1);
        at_y.backward(shared.transform, 1);
        network_slopes([at_x, at_y], sink);
        polynomial_slopes(
            [at_x, at_y],
            shared.ansatz.trained_terms.clone(),
            shared.network_size,
            sink,
        );
        if shared.ansatz.anchored {
            polynomial_slopes([at_x, at_y], 0..n + 1, shared.unknowns, sink);
        }
    }

    /// Hands over this worker's rows of the Jacobian a few blocks at a time, with the number of the first, and its Gram matrix.
    fn for_each_chunk(
        &mut self,
        shared: Linearized,
        mut take: impl FnMut(usize, faer::MatRef<f64>, &mut Mat<f64>) -> bool,
    ) {
        let n = shared.points.width();
        let at_once = ROWS_AT_ONCE.div_ceil(n * LANES);
        let mut jacobian = std::mem::replace(&mut self.jacobian, Mat::new());
        // A few spare rows keep the columns from all falling into the same sets of the cache.
        jacobian.resize_with(at_once * n * LANES + 8, shared.columns(), |_, _| 0.0);
        for first in self.blocks.clone().step_by(at_once) {
            let blocks = first..self.blocks.end.min(first + at_once);
            for block in blocks.clone() {
                self.enter(shared, block);
                with_widest_vectors(
                    #[inline(always)]
                    || {
                        for output in 0..n {
                            let sink = &mut RowBlock(&mut jacobian, (block - first) * n + output);
                            self.slopes(
                                shared,
                                block,
                                |state| Lanes::splat(f64::from(state == output)),
                                sink,
                            );
                        }
                    },
                );
            }
            shared.anchor(jacobian.as_mut().subrows_mut(0, blocks.len() * n * LANES));
            if !take(
                first * n * LANES,
                jacobian.submatrix(0, 0, blocks.len() * n * LANES, shared.unknowns),
                &mut self.gram,
            ) {
                break;
            }
        }
        self.jacobian = jacobian;
    }
}

/// Adds rowsᵀ·rows to the lower triangle, after the rows are whitened in `room`, if they are to be.
fn add_gram(
    gram: &mut Mat<f64>,
    rows: faer::MatRef<f64>,
    whitening: Option<&Mat<f64>>,
    room: &mut Mat<f64>,
) {
    let (lower, upper, full) = (
        BlockStructure::TriangularLower,
        BlockStructure::TriangularUpper,
        BlockStructure::Rectangular,
    );
    if let Some(whitening) = whitening {
        room.resize_with(rows.nrows(), rows.ncols(), |_, _| 0.0);
        triangular::matmul(
            &mut *room,
            full,
            Accum::Replace,
            rows,
            full,
            whitening.transpose(),
            upper,
            1.0,
            Par::Seq,
        );
    }
    let rows = if whitening.is_some() {
        room.as_ref()
    } else {
        rows
    };
    triangular::matmul(
        gram,
        lower,
        Accum::Add,
        rows.transpose(),
        full,
        rows,
        full,
        1.0,
        Par::Seq,
    );
}

impl Problem<'_> {
    fn split(&mut self) -> (&mut [Worker], Linearized<'_>, bool) {
        let shared = Linearized {
            ansatz: self.ansatz,
            transform: &self.transform,
            points: &self.points,
            origin_slopes: &self.origin_slopes,
            weight: self.frame.weight,
            network_size: self.ansatz.network_size(),
            unknowns: self.ansatz.unknowns(),
        };
        (
            &mut self.workers,
            shared,
            matches!(self.goal, Goal::EquationAndOrigin(_)),
        )
    }

    /// The lower triangle of JᵀJ, or with a whitening W that of W·JᵀJ·Wᵀ. It is incomplete if the time ran out.
    pub fn gram(&mut self, gram: &mut Mat<f64>, whitening: Option<&Mat<f64>>) {
        let clock = &self.task.clock;
        let (workers, shared, has_origin_rows) = self.split();
        workers.par_iter_mut().for_each(|worker| {
            worker
                .gram
                .resize_with(shared.unknowns, shared.unknowns, |_, _| 0.0);
            worker.gram.fill(0.0);
            let mut room = std::mem::replace(&mut worker.whitened, Mat::new());
            worker.for_each_chunk(shared, |_, rows, gram| {
                add_gram(gram, rows, whitening, &mut room);
                !clock.is_over()
            });
            worker.whitened = room;
        });
        std::mem::swap(gram, &mut workers[0].gram);
        for (column, worker) in (0..shared.unknowns)
            .flat_map(|column| workers[1..].iter().map(move |worker| (column, worker)))
        {
            let sums = gram.col_as_slice_mut(column)[column..].iter_mut();
            sums.zip(&worker.gram.col_as_slice(column)[column..])
                .for_each(|(sum, part)| *sum += part);
        }
        if has_origin_rows {
            add_gram(
                gram,
                shared.origin_slopes.as_ref(),
                whitening,
                &mut Mat::new(),
            );
        }
    }

    /// Jᵀ·vector, for a vector laid out as the residuals are.
    pub fn pull_back(&mut self, vector: &[f64]) -> Vec<f64> {
        let (of_points, of_origin) = vector.split_at(self.point_rows());
        let (workers, shared, has_origin_rows) = self.split();
        let (n, rows) = (shared.points.width(), of_points.as_chunks::<LANES>().0);
        let parts = workers.par_iter_mut().map(|worker| {
            let mut sums = Sums(vec![[0.0; 8]; shared.columns()]);
            for block in worker.blocks.clone() {
                worker.enter(shared, block);
                with_widest_vectors(
                    #[inline(always)]
                    || {
                        worker.slopes(
                            shared,
                            block,
                            |state| Lanes(rows[block * n + state]),
                            &mut sums,
                        )
                    },
                );
            }
            sums
        });
        let parts: Vec<Sums> = parts.collect();
        let mut total = Mat::from_fn(1, shared.columns(), |_, column| {
            parts.iter().flat_map(|part| part.0[column]).sum()
        });
        shared.anchor(total.as_mut());
        if has_origin_rows {
            matmul(
                total.as_mut(),
                Accum::Add,
                ColRef::from_slice(of_origin).transpose().as_mat(),
                shared.origin_slopes,
                1.0,
                Par::Seq,
            );
        }
        total.row(0).iter().take(shared.unknowns).copied().collect()
    }

    pub fn whole_jacobian(&mut self) -> Mat<f64> {
        let point_rows = self.point_rows();
        let (workers, shared, has_origin_rows) = self.split();
        let origin_rows = if has_origin_rows {
            shared.origin_slopes.nrows()
        } else {
            0
        };
        let mut whole = Mat::zeros(point_rows + origin_rows, shared.unknowns);
        whole
            .as_mut()
            .subrows_mut(point_rows, origin_rows)
            .copy_from(shared.origin_slopes.subrows(0, origin_rows));
        for worker in workers {
            worker.for_each_chunk(shared, |first, rows, _| {
                whole
                    .as_mut()
                    .subrows_mut(first, rows.nrows())
                    .copy_from(rows);
                true
            });
        }
        whole
    }
}
