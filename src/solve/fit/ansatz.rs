//! The family of maps that training searches: which numbers of a [`Transform`] are unknown.

use std::f64::consts::TAU;
use std::iter::repeat;
use std::ops::Range;

use fastrand::Rng;

use super::anchor;
use crate::controller::{Layer, Transform};
use crate::limits;
use crate::solve::error::SolveError;

/// The standard deviations of a new unit's numbers. Those of weights are divided by the root of the fan-in.
struct Spread {
    first_layer: f64,
    later_layers: f64,
    bias: f64,
}

/// In a few variables, units that bend inside the box can follow a nearby singularity.
const WIDE_SPREAD: Spread = Spread {
    first_layer: 0.8,
    later_layers: 0.7,
    bias: 0.5,
};
/// In more, there are too few units for that. Nearly linear ones act as the terms of a polynomial, and go much further.
const NARROW_SPREAD: Spread = Spread {
    first_layer: 0.3,
    later_layers: 0.7,
    bias: 0.1,
};
const FEW_ARGUMENTS: usize = 3;

/// The unknowns are, in order: each hidden unit's weights and bias; each output's weights; each output's trained terms.
#[derive(Clone)]
pub struct Ansatz {
    /// The fixed polynomial, and the shape of the network.
    pub template: Transform,
    /// The monomials whose coefficients are trained, on top of the template's.
    pub trained_terms: Range<usize>,
    /// Whether the network N enters as N(ξ) - N(0) - N′(0)·ξ. That keeps the map and its Jacobian exact at the
    /// equilibrium, and rules out a collapse to T = 0.
    pub anchored: bool,
}

pub struct NetworkShape {
    pub arguments: usize,
    pub widths: Vec<usize>,
    pub outputs: usize,
}

impl NetworkShape {
    /// How many weights and biases it has. The widths are the user's, so the count saturates.
    pub fn size(&self) -> usize {
        let mut size = 0usize;
        let mut fan_in = self.arguments;
        for &width in &self.widths {
            size = size.saturating_add(width.saturating_mul(fan_in.saturating_add(1)));
            fan_in = width;
        }
        let last_width = self.widths.last().copied().unwrap_or(0);
        size.saturating_add(self.outputs.saturating_mul(last_width))
    }

    pub fn check(&self) -> Result<(), SolveError> {
        let layers = self.widths.len();
        let weights = self.size();
        if weights > limits::UNKNOWNS || layers > limits::HIDDEN_LAYERS {
            return Err(SolveError::NetworkTooLarge { layers, weights });
        }
        Ok(())
    }
}

impl Ansatz {
    pub fn network(&self) -> NetworkShape {
        NetworkShape {
            arguments: self.template.arguments(),
            widths: self.template.widths().collect(),
            outputs: self.template.outputs(),
        }
    }

    pub fn unknowns(&self) -> usize {
        self.network().size() + self.template.outputs() * self.trained_terms.len()
    }

    /// Gives the network these widths, at least its present ones, and returns its weights. They give the same map as
    /// `weights` did, because every weight on a new unit's value is zero.
    pub fn grow(&mut self, weights: &[f64], widths: &[usize], random: &mut Rng) -> Vec<f64> {
        let old = self.unanchored(weights);
        let trained_terms = &weights[self.network().size()..];
        let mut grown = Vec::new();
        let mut fan_in = self.template.arguments();
        let spread = if fan_in <= FEW_ARGUMENTS {
            WIDE_SPREAD
        } else {
            NARROW_SPREAD
        };
        self.template.hidden.clear();
        for (depth, &width) in widths.iter().enumerate() {
            let old_layer = old.hidden.get(depth);
            let old_units = old_layer.map_or(0, |layer| layer.biases.len());
            if let Some(layer) = old_layer {
                for (row, &bias) in layer.weights.iter().zip(&layer.biases) {
                    grown.extend(padded(row, fan_in));
                    grown.push(bias);
                }
            }
            let of_weights = if depth == 0 {
                spread.first_layer
            } else {
                spread.later_layers
            };
            let of_weights = of_weights / (fan_in as f64).sqrt();
            for _ in old_units..width {
                grown.extend((0..fan_in).map(|_| standard_normal(random) * of_weights));
                grown.push(standard_normal(random) * spread.bias);
            }
            self.template.hidden.push(Layer {
                weights: vec![vec![0.0; fan_in]; width],
                biases: vec![0.0; width],
            });
            fan_in = width;
        }
        self.template.output = vec![vec![0.0; fan_in]; self.template.outputs()];
        grown.extend(old.output.iter().flat_map(|row| padded(row, fan_in)));
        grown.extend(trained_terms);
        grown
    }

    /// The template with `weights` added to its unknowns.
    fn unanchored(&self, weights: &[f64]) -> Transform {
        let mut transform = self.template.clone();
        let layers = transform.hidden.iter_mut();
        let units = layers.flat_map(|layer| layer.weights.iter_mut().zip(&mut layer.biases));
        let hidden = units.flat_map(|(row, bias)| row.iter_mut().chain([bias]));
        let output = transform.output.iter_mut().flatten();
        let rows = transform.polynomial.iter_mut();
        let terms = rows.flat_map(|row| &mut row[self.trained_terms.clone()]);
        for (number, weight) in hidden.chain(output).chain(terms).zip(weights) {
            *number += weight;
        }
        transform
    }

    /// The map that these weights stand for.
    pub fn realize(&self, weights: &[f64]) -> Transform {
        let mut transform = self.unanchored(weights);
        if self.anchored {
            let at_origin = anchor::at_origin(&transform);
            let by_output = at_origin.chunks(transform.arguments() + 1);
            for (row, values) in transform.polynomial.iter_mut().zip(by_output) {
                for (coefficient, value) in row.iter_mut().zip(values) {
                    *coefficient -= value;
                }
            }
        }
        transform
    }
}

fn padded(row: &[f64], length: usize) -> impl Iterator<Item = f64> {
    row.iter().copied().chain(repeat(0.0)).take(length)
}

/// By the method of Box and Muller.
fn standard_normal(random: &mut Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos()
}
