//! Shortens the part of the map that firmware runs: the inputs.
//!
//! Terms leave each input one by one, and those that stay are fitted again to stand in for them. As in Chebyshev's
//! economization of a power series, that needs far fewer terms than cutting them off. The network's last units are terms
//! too, so an input may lose the network altogether. The map changes along the direction that moves the residual least.

use faer::Mat;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::effect::{Sensitivity, scaled_arguments};
use super::elimination::{Step, eliminate};
use super::parts::{PARTS, in_parts};
use crate::controller::{Sparsity, Transform, matrix};
use crate::design::rows;
use crate::kernel::{LANES, Lanes, Points};
use crate::solve::fit::at_origin;
use crate::solve::linear_design::LinearDesign;
use crate::solve::validation::Validator;

/// The elimination takes as many operations as the cube of an input's terms. Past this sum, it would take seconds.
const MOST_WORK: f64 = 3e9;
/// How alike an error of the map is at one sample and the next. It only steers the direction of the change.
const PERSISTENCE: f64 = 0.9;

/// What an input is a sum of, beyond its linear part: monomials, and then units of the network.
struct Terms {
    monomials: Vec<usize>,
    units: usize,
    coefficients: Vec<f64>,
}

/// Here an input is one channel of the [mixer](Transform::mixing), since those are what firmware computes.
pub struct Economy<'a> {
    transform: &'a Transform,
    feedback: DMatrix<f64>,
    sensitivity: Sensitivity,
    /// Column i changes input i by 1, and no other input.
    directions: DMatrix<f64>,
    inputs: Vec<Terms>,
}

/// Whether the inputs lose the network before any monomial.
#[derive(Clone, Copy)]
pub enum Network {
    Dropped,
    Kept,
}

/// For each input, ever shorter coefficients.
pub struct Eliminations {
    steps: Vec<Vec<Step>>,
    /// Of every step of every input, largest first.
    costs: Vec<f64>,
}

impl<'a> Economy<'a> {
    /// `None` if the inputs are linear, or have too many terms.
    pub fn new(linear: &LinearDesign, transform: &'a Transform) -> Option<Self> {
        let gains = &transform.mixing(&linear.law.readout.feedback).channels;
        let combined = transform.combined(gains);
        let inputs: Vec<Terms> = (combined.polynomial.iter().zip(&combined.output))
            .map(|(polynomial, weights)| Terms::new(polynomial, weights, transform.arguments()))
            .collect();
        let work = inputs
            .iter()
            .map(|it| (it.coefficients.len() as f64).powi(3));
        if !(1.0..MOST_WORK).contains(&work.sum::<f64>()) {
            return None;
        }
        let feedback = matrix(gains);
        let sensitivity = Sensitivity::new(linear);
        Some(Self {
            transform,
            directions: gentlest_directions(&sensitivity, &feedback)?,
            feedback,
            sensitivity,
            inputs,
        })
    }

    /// Of the longest input.
    pub fn most_terms(&self) -> usize {
        let counts = self.inputs.iter().map(|it| it.coefficients.len());
        counts.max().unwrap_or(0)
    }

    /// For each input, how a change of its coefficients adds to the squared residual at `points`.
    pub fn gram_matrices(&self, validator: &Validator, points: &Points) -> Vec<Mat<f64>> {
        let inputs = (0..self.inputs.len()).into_par_iter();
        inputs
            .map(|input| self.gram(input, validator, points))
            .collect()
    }

    fn gram(&self, input: usize, validator: &Validator, points: &Points) -> Mat<f64> {
        let mut parts = in_parts(|part| self.part_of_gram(input, part, validator, points));
        let mut gram = parts.swap_remove(0);
        for part in parts {
            gram += part;
        }
        gram
    }

    fn part_of_gram(
        &self,
        input: usize,
        part: usize,
        validator: &Validator,
        points: &Points,
    ) -> Mat<f64> {
        let by_present = &self.sensitivity.by_present * self.directions.column(input);
        let by_next = &self.sensitivity.by_next * self.directions.column(input);
        // |by_next·δ(x⁺) - by_present·δ(x)|² is the sum of two squares: along by_present, and across it.
        let length = by_present.norm();
        let along = by_next.dot(&by_present) / length;
        let across = (by_next.norm_squared() - along * along).max(0.0).sqrt();

        let size = self.inputs[input].coefficients.len();
        let mut values = TermValues::new(self.transform, &self.inputs[input]);
        let mut orbits = validator.closed_loop(self.transform).orbits();
        let mut rows = Mat::zeros(2 * LANES, size);
        let mut gram = Mat::zeros(size, size);
        for block in (part..points.blocks()).step_by(PARTS) {
            orbits.start(points.block(block));
            orbits.advance();
            let filled = points.filled(block);
            let present = values.at(points.block(block), filled);
            let next = values.at(orbits.arguments(), filled);
            for (term, (present, next)) in present.into_iter().zip(next).enumerate() {
                let (first, second) = rows.col_as_slice_mut(term).split_at_mut(LANES);
                first.copy_from_slice(&(next * along - present * length).0);
                second.copy_from_slice(&(next * across).0);
            }
            triangular::matmul(
                &mut gram,
                BlockStructure::TriangularLower,
                faer::Accum::Add,
                rows.transpose(),
                BlockStructure::Rectangular,
                &rows,
                BlockStructure::Rectangular,
                1.0,
                faer::Par::Seq,
            );
        }
        gram
    }

    pub fn has_network(&self) -> bool {
        self.inputs.iter().any(|terms| terms.units > 0)
    }

    pub fn eliminations(&self, grams: &[Mat<f64>], network: Network) -> Option<Eliminations> {
        let of_input = |(terms, gram): (&Terms, &Mat<f64>)| {
            let forced = match network {
                Network::Dropped => terms.units,
                Network::Kept => 0,
            };
            eliminate(gram, &terms.coefficients, terms.coefficients.len() - forced)
        };
        let steps = self.inputs.par_iter().zip(grams).map(of_input);
        let steps: Vec<Vec<Step>> = steps.collect::<Option<_>>()?;
        let mut costs: Vec<f64> = steps.iter().flatten().map(|step| step.cost).collect();
        costs.sort_by(|a, b| b.total_cmp(a));
        Some(Eliminations { steps, costs })
    }

    /// The map whose inputs have about `count` terms in all, each at about the same cost.
    pub fn keeping(&self, eliminations: &Eliminations, count: usize) -> Transform {
        let allowed = eliminations.costs.get(count).copied().unwrap_or(0.0);
        let inputs = self.inputs.len();
        let mut polynomial = DMatrix::zeros(inputs, self.transform.terms());
        let mut network = DMatrix::zeros(inputs, self.transform.output[0].len());
        for (input, (terms, steps)) in self.inputs.iter().zip(&eliminations.steps).enumerate() {
            let step = &steps[steps[1..].partition_point(|step| step.cost <= allowed)];
            let (of_monomials, of_units) = step.coefficients.split_at(terms.monomials.len());
            for (&term, &coefficient) in terms.monomials.iter().zip(of_monomials) {
                polynomial[(input, term)] = coefficient;
            }
            for (unit, &weight) in of_units.iter().enumerate() {
                network[(input, unit)] = weight;
            }
        }
        let mut shorter = self.transform.clone();
        let affine = self.transform.arguments() + 1;
        self.steer(&mut shorter.polynomial, &polynomial, affine);
        if self.has_network() {
            self.steer(&mut shorter.output, &network, 0);
            // The value and the Jacobian at the equilibrium stay as they were.
            let before = at_origin(self.transform);
            let after = at_origin(&shorter);
            for (index, (before, after)) in before.iter().zip(after).enumerate() {
                shorter.polynomial[index / affine][index % affine] += before - after;
            }
        }
        // Rounding must not fill in the coefficients that a symmetry makes zero.
        shorter.combined(&rows(&DMatrix::identity(
            shorter.outputs(),
            shorter.outputs(),
        )))
    }

    /// Changes the columns of `rows` from `first` on, so that the feedback makes `wanted` of them.
    fn steer(&self, rows: &mut [Vec<f64>], wanted: &DMatrix<f64>, first: usize) {
        let mut steered = matrix(rows);
        // The second pass takes out the rounding of the first, so that what was eliminated cancels.
        for _ in 0..2 {
            steered += &self.directions * (wanted - &self.feedback * &steered);
        }
        for (output, row) in rows.iter_mut().enumerate() {
            for (column, coefficient) in row.iter_mut().enumerate().skip(first) {
                *coefficient = steered[(output, column)];
            }
        }
    }
}

impl Eliminations {
    pub fn most_terms(&self) -> usize {
        self.costs.len()
    }
}

impl Terms {
    fn new(polynomial: &[f64], weights: &[f64], arguments: usize) -> Self {
        let nonlinear = arguments + 1..polynomial.len();
        let monomials: Vec<usize> = nonlinear.filter(|&it| polynomial[it] != 0.0).collect();
        let of_monomials = monomials.iter().map(|&term| polynomial[term]);
        Self {
            coefficients: of_monomials.chain(weights.iter().copied()).collect(),
            monomials,
            units: weights.len(),
        }
    }
}

/// The V with feedback·V = I for which a change V·δ(x) of the map gives the least residual.
fn gentlest_directions(sensitivity: &Sensitivity, feedback: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let Sensitivity {
        by_present,
        by_next,
    } = sensitivity;
    let mixed = by_present.tr_mul(by_next) * PERSISTENCE;
    let cost = by_present.tr_mul(by_present) + by_next.tr_mul(by_next) - &mixed - mixed.transpose();
    let spread = cost.cholesky()?.solve(&feedback.transpose());
    let inverse = (feedback * &spread).try_inverse()?;
    Some(spread * inverse)
}

/// Evaluates the terms of one input. A unit comes without its value and slope at the equilibrium.
struct TermValues<'a> {
    transform: &'a Transform,
    sparsity: Sparsity,
    /// Of each monomial, among those of `sparsity`.
    places: Vec<usize>,
    monomials: Vec<Lanes>,
    layers: Vec<Vec<Lanes>>,
    units_at_origin: Vec<f64>,
}

impl<'a> TermValues<'a> {
    fn new(transform: &'a Transform, terms: &Terms) -> Self {
        let sparsity = Sparsity::new(&transform.factors(), 1, 1, |entry| {
            terms.monomials.binary_search(&entry.term).is_ok()
        });
        let place = |&term: &usize| sparsity.terms.partition_point(|&other| other < term);
        let mut units_at_origin = Vec::new();
        if terms.units > 0 {
            let units = Transform {
                polynomial: vec![Vec::new(); terms.units],
                output: rows(&DMatrix::identity(terms.units, terms.units)),
                ..transform.clone()
            };
            units_at_origin = at_origin(&units);
        }
        Self {
            transform,
            places: terms.monomials.iter().map(place).collect(),
            monomials: sparsity.blank_monomials(),
            sparsity,
            layers: transform.blank_layers(),
            units_at_origin,
        }
    }

    /// They are 0 in the lanes that hold no point.
    fn at(&mut self, arguments: &[Lanes], filled: usize) -> Vec<Lanes> {
        let scaled = scaled_arguments(self.transform, arguments, filled);
        self.sparsity
            .compute_monomials(&scaled, &mut self.monomials);
        let mut values: Vec<Lanes> = self.places.iter().map(|&it| self.monomials[it]).collect();
        self.transform
            .run_hidden_layers(arguments, &mut self.layers);
        let units = &self.layers[self.layers.len() - 1];
        for (&unit, origin) in units
            .iter()
            .zip(self.units_at_origin.chunks(scaled.len() + 1))
        {
            let mut value = unit - Lanes::splat(origin[0]).plus_weighted(&origin[1..], &scaled);
            value.0[filled..].fill(0.0);
            values.push(value);
        }
        values
    }
}
