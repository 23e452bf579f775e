//! The network's value and Jacobian at ξ = 0, and their derivatives by its weights, in dual numbers.
//!
//! Both come output by output: N(0), and then its derivative by each argument.

use std::ops::Mul;

use faer::Mat;

use crate::controller::Transform;

/// A number, and its derivative along one argument.
#[derive(Clone, Copy)]
struct Dual {
    value: f64,
    derivative: f64,
}

impl Dual {
    fn constant(value: f64) -> Self {
        Self {
            value,
            derivative: 0.0,
        }
    }

    fn weighted_sum<'a>(weights: impl IntoIterator<Item = &'a f64>, terms: &[Self]) -> Self {
        let mut sum = Self::constant(0.0);
        for (weight, term) in weights.into_iter().zip(terms) {
            sum.value += weight * term.value;
            sum.derivative += weight * term.derivative;
        }
        sum
    }
}

impl Mul for Dual {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self {
            value: self.value * other.value,
            derivative: self.value * other.derivative + self.derivative * other.value,
        }
    }
}

/// The forward pass at ξ = 0, differentiated along one argument.
struct ForwardPass {
    /// ξ, and then the values of each hidden layer.
    values: Vec<Vec<Dual>>,
    /// The derivative of the activation at each hidden unit.
    gains: Vec<Vec<Dual>>,
}

impl ForwardPass {
    fn along(transform: &Transform, argument: usize) -> Self {
        let formula = transform.activation.derivative();
        let mut origin = vec![Dual::constant(0.0); transform.arguments()];
        origin[argument].derivative = 1.0;
        let mut pass = Self {
            values: vec![origin],
            gains: Vec::new(),
        };
        for (depth, layer) in transform.hidden.iter().enumerate() {
            let mut values = Vec::new();
            let mut gains = Vec::new();
            for (weights, bias) in layer.weights.iter().zip(&layer.biases) {
                let sum = Dual::weighted_sum(weights, &pass.values[depth]);
                let value = transform.activation.apply(sum.value + bias);
                let gain = formula.constant + value * (formula.linear - value);
                values.push(Dual {
                    value,
                    derivative: gain * sum.derivative,
                });
                gains.push(Dual {
                    value: gain,
                    derivative: (formula.linear - 2.0 * value) * gain * sum.derivative,
                });
            }
            pass.values.push(values);
            pass.gains.push(gains);
        }
        pass
    }

    /// Gives `put` the derivative of one output by each weight, with that weight's place among the unknowns.
    fn backward(&self, transform: &Transform, output: usize, mut put: impl FnMut(usize, Dual)) {
        let depth = transform.hidden.len();
        let layer_size =
            |layer: usize| self.values[layer + 1].len() * (self.values[layer].len() + 1);
        let mut start: usize = (0..depth).map(layer_size).sum();
        let last_layer = &self.values[depth];
        for (unit, &value) in last_layer.iter().enumerate() {
            put(start + output * last_layer.len() + unit, value);
        }
        let output_weights = transform.output[output].iter();
        let mut by_values: Vec<Dual> = output_weights.copied().map(Dual::constant).collect();
        for layer in (0..depth).rev() {
            let inputs = &self.values[layer];
            let gains = by_values.iter().zip(&self.gains[layer]);
            let by_sums: Vec<Dual> = gains.map(|(&by_value, &gain)| by_value * gain).collect();
            start -= layer_size(layer);
            for (unit, &by_sum) in by_sums.iter().enumerate() {
                let first = start + unit * (inputs.len() + 1);
                for (index, &input) in inputs.iter().enumerate() {
                    put(first + index, by_sum * input);
                }
                put(first + inputs.len(), by_sum);
            }
            let weights = &transform.hidden[layer].weights;
            by_values = (0..inputs.len())
                .map(|input| Dual::weighted_sum(weights.iter().map(|row| &row[input]), &by_sums))
                .collect();
        }
    }
}

pub fn at_origin(transform: &Transform) -> Vec<f64> {
    let per_output = transform.arguments() + 1;
    let mut results = vec![0.0; transform.outputs() * per_output];
    for argument in 0..transform.arguments() {
        let pass = ForwardPass::along(transform, argument);
        let last_layer = &pass.values[transform.hidden.len()];
        for (row, weights) in results.chunks_mut(per_output).zip(&transform.output) {
            let output = Dual::weighted_sum(weights, last_layer);
            row[0] = output.value;
            row[1 + argument] = output.derivative;
        }
    }
    results
}

/// The derivatives of [`at_origin`] by the network's weights: a row for each of its results.
pub fn origin_jacobian(transform: &Transform, jacobian: &mut Mat<f64>) {
    if transform.hidden.is_empty() {
        return;
    }
    for argument in 0..transform.arguments() {
        let pass = ForwardPass::along(transform, argument);
        for output in 0..transform.outputs() {
            let first_row = output * (transform.arguments() + 1);
            pass.backward(transform, output, |column, by_weight| {
                jacobian[(first_row, column)] = by_weight.value;
                jacobian[(first_row + 1 + argument, column)] = by_weight.derivative;
            });
        }
    }
}
