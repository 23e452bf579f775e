//! The fitted map: a polynomial plus a network, both of the scaled deviation from the equilibrium.
//!
//! In the paper's form it is T itself. With set points, [`Readout`](super::Readout) makes T and u of it.
//! The loops here serve training and measuring; what ships is the controller's block diagram.

use std::ops::Range;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::Activation;
use super::rows::{Rows, matrix};
use super::sparse::{Entry, MONOMIALS_AT_ONCE, Sparsity};
use crate::design::rows;
use crate::kernel::{Lanes, Points, with_widest_vectors};
use crate::limits;
use crate::taylor::Monomials;

/// With ξ = gain·(v - center), the outputs are polynomial·monomials(ξ) + output·hidden(ξ).
/// The argument v is the state, and then the live values if there are any.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Transform {
    pub center: Vec<f64>,
    pub gain: Vec<f64>,
    pub order: usize,
    /// The monomials of a polynomial that has too many to list them all: see [`Self::factors`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub monomials: Option<Vec<(usize, usize)>>,
    /// A row for each output.
    pub polynomial: Rows,
    pub activation: Activation,
    pub hidden: Vec<Layer>,
    /// A row for each output. The rows are empty if there is no network.
    pub output: Rows,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Layer {
    /// A row for each unit.
    pub weights: Rows,
    pub biases: Vec<f64>,
}

/// What the last evaluation computed on its way, which the backward pass needs again.
pub struct Workspace {
    factors: Vec<(usize, usize)>,
    /// The value of each monomial.
    pub terms: Vec<Lanes>,
    /// ξ, and then the values of each hidden layer.
    pub layers: Vec<Vec<Lanes>>,
}

impl Workspace {
    pub fn new(transform: &Transform) -> Self {
        Self {
            terms: vec![Lanes::splat(1.0); transform.terms()],
            factors: transform.factors(),
            layers: transform.blank_layers(),
        }
    }

    /// Computes some monomials of ξ. The earlier ones must be computed already.
    #[inline(always)]
    pub fn fill_terms(&mut self, terms: Range<usize>) {
        for index in terms.start.max(1)..terms.end {
            let (parent, variable) = self.factors[index];
            self.terms[index] = self.terms[parent] * self.layers[0][variable];
        }
    }
}

impl Transform {
    /// `jacobian`·ξ, where ξ = (v - center)/scales.
    pub fn linear(center: &[f64], scales: &[f64], jacobian: &DMatrix<f64>) -> Self {
        Self {
            center: center.to_vec(),
            gain: scales.iter().map(|scale| 1.0 / scale).collect(),
            order: 1,
            monomials: None,
            polynomial: rows(&jacobian.clone().insert_column(0, 0.0)),
            activation: Activation::Tanh,
            hidden: Vec::new(),
            output: vec![Vec::new(); jacobian.nrows()],
        }
    }

    pub fn arguments(&self) -> usize {
        self.center.len()
    }

    pub fn outputs(&self) -> usize {
        self.polynomial.len()
    }

    /// The monomials of the polynomial, with the constant.
    pub fn terms(&self) -> usize {
        match &self.monomials {
            Some(listed) => listed.len(),
            None => Monomials::count(self.arguments(), self.order),
        }
    }

    /// The monomial of each column of `polynomial`, as an earlier one times an argument. The constant and the
    /// arguments come first; the entry of the constant means nothing.
    pub fn factors(&self) -> Vec<(usize, usize)> {
        match &self.monomials {
            Some(listed) => listed.clone(),
            None => Monomials::new(self.arguments(), self.order).factors,
        }
    }

    /// The coefficients that are not zero.
    pub fn sparsity(&self) -> Sparsity {
        let is_used = |entry: Entry| self.polynomial[entry.output][entry.term] != 0.0;
        Sparsity::new(
            &self.factors(),
            self.outputs(),
            self.arguments() + 1,
            is_used,
        )
    }

    pub fn coefficients(&self, sparsity: &Sparsity) -> Vec<f64> {
        let entries = sparsity.entries.iter();
        entries
            .map(|it| self.polynomial[it.output][it.term])
            .collect()
    }

    /// The same map at the lowest order. If that has too many monomials, only those that it needs are listed.
    pub fn compacted(&self) -> Self {
        let Sparsity { factors, terms, .. } = self.sparsity();
        let mut degrees = vec![0];
        for &(parent, _) in &factors[1..] {
            degrees.push(degrees[parent] + 1);
        }
        let order = degrees.into_iter().fold(1, usize::max);
        if self.monomials.is_none()
            && Monomials::count(self.arguments(), order) <= limits::SERIES_TERMS
        {
            return self.with_order(order);
        }
        let needed = |row: &Vec<f64>| terms.iter().map(|&term| row[term]).collect();
        Self {
            order,
            polynomial: self.polynomial.iter().map(needed).collect(),
            monomials: Some(factors),
            ..self.clone()
        }
    }

    pub fn widths(&self) -> impl Iterator<Item = usize> {
        self.hidden.iter().map(|layer| layer.biases.len())
    }

    /// The largest size of a weight of the network, or 0 without one.
    pub fn largest_weight(&self) -> f64 {
        let hidden = self.hidden.iter().flat_map(|layer| &layer.weights);
        let weights = hidden.chain(&self.output).flatten();
        weights.fold(0.0, |largest, weight| weight.abs().max(largest))
    }

    /// The map whose outputs are `map` times these.
    pub fn mapped(&self, map: &DMatrix<f64>) -> Self {
        Self {
            polynomial: rows(&(map * matrix(&self.polynomial))),
            output: rows(&(map * matrix(&self.output))),
            ..self.clone()
        }
    }

    /// The same with the polynomial, which must list no monomials, cut to a lower order or filled up to a higher one.
    pub fn with_order(&self, order: usize) -> Self {
        let mut changed = Self {
            order,
            ..self.clone()
        };
        let terms = changed.terms();
        for row in &mut changed.polynomial {
            row.resize(terms, 0.0);
        }
        changed
    }

    /// In words: "a polynomial of order 4 and a tanh network of 8×8 units".
    pub fn describe(&self) -> String {
        let polynomial = format!("a polynomial of order {}", self.order);
        if self.hidden.is_empty() {
            return polynomial;
        }
        let widths: Vec<String> = self.widths().map(|width| width.to_string()).collect();
        let activation = self.activation.name();
        let network = format!("a {activation} network of {} units", widths.join("×"));
        if self.order == 1 {
            network
        } else {
            format!("{polynomial} and {network}")
        }
    }

    pub fn apply_all(&self, points: &Points) -> Points {
        let mut results = Points::blank(self.outputs(), points.len());
        let mut workspace = Workspace::new(self);
        for (block, outputs) in results.lanes_mut().chunks_mut(self.outputs()).enumerate() {
            self.apply(points.block(block), outputs, &mut workspace);
        }
        results
    }

    pub fn apply(&self, arguments: &[Lanes], outputs: &mut [Lanes], workspace: &mut Workspace) {
        self.apply_network(arguments, outputs, &mut workspace.layers);
        with_widest_vectors(
            #[inline(always)]
            || {
                let terms = workspace.terms.len();
                for start in (0..terms).step_by(MONOMIALS_AT_ONCE) {
                    let run = start..terms.min(start + MONOMIALS_AT_ONCE);
                    workspace.fill_terms(run.clone());
                    let monomials = &workspace.terms[run.clone()];
                    for (output, coefficients) in outputs.iter_mut().zip(&self.polynomial) {
                        *output = output.plus_sparse(&coefficients[run.clone()], monomials);
                    }
                }
            },
        );
    }

    /// Room for ξ and the values of each hidden layer.
    pub fn blank_layers(&self) -> Vec<Vec<Lanes>> {
        let widths = [self.arguments()].into_iter().chain(self.widths());
        widths.map(|width| vec![Lanes::ZERO; width]).collect()
    }

    /// The map without its polynomial.
    pub fn apply_network(
        &self,
        arguments: &[Lanes],
        outputs: &mut [Lanes],
        layers: &mut [Vec<Lanes>],
    ) {
        self.run_hidden_layers(arguments, layers);
        with_widest_vectors(
            #[inline(always)]
            || {
                for (output, weights) in outputs.iter_mut().zip(&self.output) {
                    *output = Lanes::ZERO.plus_weighted(weights, &layers[self.hidden.len()]);
                }
            },
        );
    }

    /// Leaves ξ and the values of each hidden layer in `layers`.
    pub fn run_hidden_layers(&self, arguments: &[Lanes], layers: &mut [Vec<Lanes>]) {
        with_widest_vectors(
            #[inline(always)]
            || {
                for (index, scaled) in layers[0].iter_mut().enumerate() {
                    *scaled = (arguments[index] - self.center[index]) * self.gain[index];
                }
                for (depth, layer) in self.hidden.iter().enumerate() {
                    let (earlier, later) = layers.split_at_mut(depth + 1);
                    for (unit, value) in later[0].iter_mut().enumerate() {
                        let bias = Lanes::splat(layer.biases[unit]);
                        *value = bias.plus_weighted(&layer.weights[unit], &earlier[depth]);
                    }
                    for value in &mut later[0] {
                        self.activation.apply_in_place(value);
                    }
                }
            },
        );
    }
}
