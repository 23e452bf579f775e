//! A Gauss-Newton step on chosen coefficients of the polynomial, without ever forming the Jacobian.
//!
//! A change δw of the map changes the residual by by_next·δw(x⁺) - designed·δw(x) - by_input·feedback·δw(x), where
//! by_input is the residual's derivative by u. That is taken by differences, and all four are kept sparse.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::effect::{Effects, scaled_arguments};
use super::parts::{PARTS, in_parts};
use crate::controller::{Feedback, Sparsity, Transform, matrix};
use crate::kernel::{LANES, Lanes, Points, with_widest_vectors};
use crate::solve::linear_design::LinearDesign;
use crate::solve::optimizers::conjugate_gradients::{LinearMap, least_squares};
use crate::solve::validation::Validator;

/// The step of the differences, as a fraction of an input's scale.
const INPUT_STEP: f64 = 1e-4;
/// An entry that is this much smaller than the largest of its kind is left out of the Jacobian.
const NEGLIGIBLE: f64 = 1e-5;
const MOST_STEPS: usize = 60;

/// A matrix by its entries that matter. Each is one number, or one for each lane.
struct SparseMatrix<T> {
    entries: Vec<MatrixEntry<T>>,
}

struct MatrixEntry<T> {
    row: usize,
    column: usize,
    value: T,
}

impl<T: Copy> SparseMatrix<T>
where
    Lanes: std::ops::Mul<T, Output = Lanes>,
{
    #[inline(always)]
    fn add_product(&self, vector: &[Lanes], sums: &mut [Lanes]) {
        for entry in &self.entries {
            sums[entry.row] += vector[entry.column] * entry.value;
        }
    }

    #[inline(always)]
    fn add_transposed_product(&self, vector: &[Lanes], sums: &mut [Lanes]) {
        for entry in &self.entries {
            sums[entry.column] += vector[entry.row] * entry.value;
        }
    }
}

impl SparseMatrix<f64> {
    /// `scales` are the typical sizes of what the columns multiply.
    fn new(dense: &DMatrix<f64>, scales: &[f64]) -> Self {
        let mut entries = Vec::new();
        for (row, values) in dense.row_iter().enumerate() {
            let size = |column: usize| (values[column] * scales[column]).abs();
            let largest = (0..values.len()).map(size).fold(0.0, f64::max);
            for (column, &value) in values.iter().enumerate() {
                if size(column) > NEGLIGIBLE * largest {
                    entries.push(MatrixEntry { row, column, value });
                }
            }
        }
        Self { entries }
    }
}

/// What is known of one block of points.
struct Block {
    /// ξ at x and at x⁺.
    present: Vec<Lanes>,
    next: Vec<Lanes>,
    by_input: SparseMatrix<Lanes>,
    residuals: Vec<Lanes>,
}

/// The signs are folded into the matrices, so that every product is added.
struct Jacobian<'a> {
    linear: &'a LinearDesign<'a>,
    sparsity: &'a Sparsity,
    by_next: SparseMatrix<f64>,
    by_present: SparseMatrix<f64>,
    input: SparseMatrix<f64>,
    blocks: Vec<Block>,
}

/// Improves the coefficients of `sparsity`, and returns the steps of conjugate gradients that it took.
/// The residual must be finite at every one of `points`.
pub fn refit(
    linear: &LinearDesign,
    validator: &Validator,
    transform: &mut Transform,
    sparsity: &Sparsity,
    points: &Points,
) -> usize {
    let law = &linear.law;
    let by_next = &law.to_scaled / law.margin() * matrix(&law.readout.from_map);
    let designed = law.scaled_a() * &by_next;
    let output_scales: Vec<f64> = law
        .fitted_to_stored()
        .row_iter()
        .map(|it| it.norm())
        .collect();
    let blocks = (0..points.blocks()).into_par_iter().map_init(
        || Linearizer::new(linear, validator, transform),
        |linearizer, block| linearizer.block(points.block(block), points.filled(block)),
    );
    let jacobian = Jacobian {
        linear,
        sparsity,
        by_next: SparseMatrix::new(&by_next, &output_scales),
        by_present: SparseMatrix::new(&-designed, &output_scales),
        input: SparseMatrix::new(&-matrix(&law.readout.feedback), &output_scales),
        blocks: blocks.collect(),
    };
    let effects = Effects::new(linear, validator, transform, points);
    let column_norms: Vec<f64> = sparsity.entries.iter().map(|&it| effects.of(it)).collect();
    let residuals = jacobian.blocks.iter().flat_map(|block| &block.residuals);
    let residuals = residuals.flat_map(|lanes| lanes.0).collect();
    let step = least_squares(
        &jacobian,
        residuals,
        &column_norms,
        MOST_STEPS,
        validator.clock,
    );
    for (entry, change) in sparsity.entries.iter().zip(step.unknowns) {
        transform.polynomial[entry.output][entry.term] += change;
    }
    step.steps
}

struct Linearizer<'a> {
    linear: &'a LinearDesign<'a>,
    validator: &'a Validator<'a>,
    transform: &'a Transform,
    feedback: Feedback<'a>,
    /// From z to the residual.
    weights: SparseMatrix<f64>,
}

impl<'a> Linearizer<'a> {
    fn new(linear: &'a LinearDesign, validator: &'a Validator, transform: &'a Transform) -> Self {
        let law = &linear.law;
        let z_scales: Vec<f64> = law.from_scaled.row_iter().map(|it| it.norm()).collect();
        Self {
            linear,
            validator,
            transform,
            feedback: Feedback::new(law, transform),
            weights: SparseMatrix::new(&(&law.to_scaled / law.margin()), &z_scales),
        }
    }

    /// The arguments of the map one step later, and z there.
    fn step(&mut self, arguments: &[Lanes], u: &[Lanes]) -> (Vec<Lanes>, Vec<Lanes>) {
        let n = self.linear.law.states();
        let (x, live) = arguments.split_at(n);
        let mut next = arguments.to_vec();
        self.validator
            .dynamics
            .step(&[x, u, live].concat(), &mut next[..n]);
        let mut z = vec![Lanes::ZERO; n];
        self.feedback.evaluate_unwrapped(&next, &mut z, &mut []);
        (next, z)
    }

    /// A difference in z, as a residual. It is zero where it is not finite, as in the lanes without a point.
    fn weighted(&self, z: &[Lanes], other: &[Lanes]) -> Vec<Lanes> {
        let difference: Vec<Lanes> = z.iter().zip(other).map(|(&a, &b)| a - b).collect();
        let mut weighted = vec![Lanes::ZERO; z.len()];
        self.weights.add_product(&difference, &mut weighted);
        let finite = |lanes: Lanes| lanes.map(|it| if it.is_finite() { it } else { 0.0 });
        weighted.into_iter().map(finite).collect()
    }

    fn block(&mut self, arguments: &[Lanes], filled: usize) -> Block {
        let law = &self.linear.law;
        let mut z = vec![Lanes::ZERO; law.states()];
        let mut u = vec![Lanes::ZERO; law.inputs()];
        self.feedback.evaluate_unwrapped(arguments, &mut z, &mut u);
        let (next, z_next) = self.step(arguments, &u);
        let designed: Vec<Lanes> = with_widest_vectors(
            #[inline(always)]
            || {
                law.a
                    .iter()
                    .map(|row| Lanes::ZERO.plus_weighted(row, &z))
                    .collect()
            },
        );

        let mut entries = Vec::new();
        for column in 0..u.len() {
            let step = INPUT_STEP * self.linear.point.scales[law.states() + column];
            let mut shifted = u.clone();
            shifted[column] = shifted[column] + step;
            let (_, z_shifted) = self.step(arguments, &shifted);
            let changes = self.weighted(&z_shifted, &z_next);
            let size = |lanes: &Lanes| lanes.0.iter().fold(0.0, |most, it| it.abs().max(most));
            let largest = changes.iter().map(size).fold(0.0, f64::max);
            for (row, change) in changes.iter().enumerate() {
                if size(change) > NEGLIGIBLE * largest {
                    entries.push(MatrixEntry {
                        row,
                        column,
                        value: *change / step,
                    });
                }
            }
        }
        Block {
            present: scaled_arguments(self.transform, arguments, filled),
            next: scaled_arguments(self.transform, &next, filled),
            by_input: SparseMatrix { entries },
            residuals: self.weighted(&z_next, &designed),
        }
    }
}

impl LinearMap for Jacobian<'_> {
    fn times(&self, coefficients: &[f64]) -> Vec<f64> {
        let law = &self.linear.law;
        let of_block = |monomials: &mut Vec<Lanes>, block: &Block| {
            let mut present = vec![Lanes::ZERO; law.states()];
            let mut next = present.clone();
            let mut change = present.clone();
            let mut u = vec![Lanes::ZERO; law.inputs()];
            self.sparsity
                .add_values(coefficients, &block.present, monomials, &mut present);
            self.sparsity
                .add_values(coefficients, &block.next, monomials, &mut next);
            with_widest_vectors(
                #[inline(always)]
                || {
                    self.by_next.add_product(&next, &mut change);
                    self.by_present.add_product(&present, &mut change);
                    self.input.add_product(&present, &mut u);
                    block.by_input.add_product(&u, &mut change);
                },
            );
            change
        };
        let blocks = self.blocks.par_iter();
        let changes: Vec<Vec<Lanes>> = blocks
            .map_init(|| self.sparsity.blank_monomials(), of_block)
            .collect();
        changes.iter().flatten().flat_map(|lanes| lanes.0).collect()
    }

    fn transpose_times(&self, vector: &[f64]) -> Vec<f64> {
        let law = &self.linear.law;
        let of_part = |part: usize| {
            let mut gradient = vec![0.0; self.sparsity.entries.len()];
            let mut monomials = self.sparsity.blank_monomials();
            let rows = vector.as_chunks::<LANES>().0.chunks(law.states());
            for (block, rows) in self.blocks.iter().zip(rows).skip(part).step_by(PARTS) {
                let weights: Vec<Lanes> = rows.iter().copied().map(Lanes).collect();
                let mut present = vec![Lanes::ZERO; law.states()];
                let mut next = present.clone();
                let mut u = vec![Lanes::ZERO; law.inputs()];
                with_widest_vectors(
                    #[inline(always)]
                    || {
                        self.by_next.add_transposed_product(&weights, &mut next);
                        self.by_present
                            .add_transposed_product(&weights, &mut present);
                        block.by_input.add_transposed_product(&weights, &mut u);
                        self.input.add_transposed_product(&u, &mut present);
                    },
                );
                self.sparsity
                    .add_gradient(&present, &block.present, &mut monomials, &mut gradient);
                self.sparsity
                    .add_gradient(&next, &block.next, &mut monomials, &mut gradient);
            }
            gradient
        };
        let parts = in_parts(of_part);
        let entries = 0..self.sparsity.entries.len();
        entries
            .map(|entry| parts.iter().map(|part| part[entry]).sum())
            .collect()
    }
}
