//! The network of a correction in training: its values, and the gradient for each start, on a block of starts.

use fastrand::Rng;

use crate::controller::{Activation, Layer, Rows};
use crate::kernel::{Lanes, vectorize_along_lanes};

/// Layers of tanh units, and then a linear one without biases.
#[derive(Clone)]
pub struct Network {
    /// The number of arguments, of units in each layer, and of outputs.
    widths: Vec<usize>,
    /// Layer by layer, and unit by unit: its weights, and then its bias if it has one.
    pub weights: Vec<f64>,
}

impl Network {
    /// Its outputs are 0, so that training starts from the linear controller.
    pub fn new(widths: Vec<usize>, random: &mut Rng) -> Self {
        let mut weights = Vec::new();
        let last_hidden = widths.len() - 2;
        for pair in widths[..=last_hidden].windows(2) {
            // Glorot's rule: each sum varies about as much as one of its terms.
            let reach = (3.0 / pair[0] as f64).sqrt();
            weights
                .extend((0..(pair[0] + 1) * pair[1]).map(|_| reach * (2.0 * random.f64() - 1.0)));
        }
        weights.resize(
            weights.len() + widths[last_hidden] * widths[last_hidden + 1],
            0.0,
        );
        Self { widths, weights }
    }

    /// Room for the arguments, the units of each layer, and the outputs.
    pub fn blank_layers(&self) -> Vec<Vec<Lanes>> {
        self.widths
            .iter()
            .map(|&width| vec![Lanes::ZERO; width])
            .collect()
    }

    fn is_hidden(&self, depth: usize) -> bool {
        depth + 1 < self.widths.len()
    }

    /// The weights of one unit of the layer at `depth`, with its bias.
    fn row_length(&self, depth: usize) -> usize {
        self.widths[depth - 1] + usize::from(self.is_hidden(depth))
    }

    /// `layers[0]` holds the arguments, and the others are filled.
    #[inline(always)]
    pub fn forward(&self, layers: &mut [Vec<Lanes>]) {
        let mut weights = &self.weights[..];
        for depth in 1..self.widths.len() {
            let (earlier, later) = layers.split_at_mut(depth);
            let below = &earlier[depth - 1];
            for value in &mut later[0] {
                let (row, rest) = weights.split_at(self.row_length(depth));
                let bias = row.get(below.len()).copied().unwrap_or(0.0);
                *value = Lanes::splat(bias).plus_weighted(row, below);
                weights = rest;
            }
            if self.is_hidden(depth) {
                for value in &mut later[0] {
                    Activation::Tanh.apply_in_place(value);
                }
            }
        }
    }

    /// The last of `adjoints` holds the cost's derivatives by the outputs. The first gets those by the arguments, and
    /// those by the weights are added to `gradient`.
    #[inline(always)]
    pub fn backward(
        &self,
        layers: &[Vec<Lanes>],
        adjoints: &mut [Vec<Lanes>],
        gradient: &mut [Lanes],
    ) {
        let mut end = self.weights.len();
        for depth in (1..self.widths.len()).rev() {
            let (earlier, later) = adjoints.split_at_mut(depth);
            let by_sums = &mut later[0];
            if self.is_hidden(depth) {
                for (adjoint, &value) in by_sums.iter_mut().zip(&layers[depth]) {
                    vectorize_along_lanes();
                    *adjoint = adjoint.zip(value, |adjoint, tanh| adjoint * (1.0 - tanh * tanh));
                }
            }
            let row_length = self.row_length(depth);
            let start = end - row_length * by_sums.len();
            let below = &layers[depth - 1];
            for (unit, &adjoint) in by_sums.iter().enumerate() {
                let row = &mut gradient[start + unit * row_length..][..row_length];
                for (index, value) in below.iter().enumerate() {
                    vectorize_along_lanes();
                    row[index] = row[index].plus_product(&adjoint, value);
                }
                if let Some(by_bias) = row.get_mut(below.len()) {
                    *by_bias += adjoint;
                }
            }
            for (unit, adjoint) in earlier[depth - 1].iter_mut().enumerate() {
                let mut sum = Lanes::ZERO;
                for (above, by_sum) in by_sums.iter().enumerate() {
                    vectorize_along_lanes();
                    sum = sum.plus_product(
                        &Lanes::splat(self.weights[start + above * row_length + unit]),
                        by_sum,
                    );
                }
                *adjoint = sum;
            }
            end = start;
        }
    }

    /// The tanh layers, and the weights of the linear one with each output's row times its scale.
    pub fn stored(&self, output_scales: &[f64]) -> (Vec<Layer>, Rows) {
        let mut weights = &self.weights[..];
        let mut hidden = Vec::new();
        for depth in 1..self.widths.len() - 1 {
            let fan_in = self.widths[depth - 1];
            let (layer, rest) = weights.split_at((fan_in + 1) * self.widths[depth]);
            hidden.push(Layer {
                weights: layer
                    .chunks(fan_in + 1)
                    .map(|row| row[..fan_in].to_vec())
                    .collect(),
                biases: layer.chunks(fan_in + 1).map(|row| row[fan_in]).collect(),
            });
            weights = rest;
        }
        let rows = weights.chunks(self.widths[hidden.len()]).zip(output_scales);
        let output = rows
            .map(|(row, scale)| row.iter().map(|it| it * scale).collect())
            .collect();
        (hidden, output)
    }
}
