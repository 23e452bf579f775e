//! The family of maps that training searches: which numbers of a [`Transform`] are unknown, and how T(0) and dT are held.

use std::ops::Range;

use faer::Mat;
use fastrand::Rng;

use crate::controller::{Layer, Transform};
use crate::error::{Result, fault};
use crate::limits;

/// The unknowns are, in order: each hidden unit's weights and bias; each output's weights; each output's trained terms.
#[derive(Clone)]
pub struct Ansatz {
    /// The fixed polynomial, and the shape of the network.
    pub template: Transform,
    /// The monomials whose coefficients are trained, on top of the template's.
    pub trained_terms: Range<usize>,
    /// Whether the network N enters as N(ξ) - N(0) - N′(0)·ξ, which keeps T(0) and dT exact and rules out collapse.
    pub anchored: bool,
}

/// A number, and its slope along one direction.
type Dual = [f64; 2];

fn times([a, da]: Dual, [b, db]: Dual) -> Dual {
    [a * b, a * db + da * b]
}

fn weighted<'a>(weights: impl Iterator<Item = &'a f64>, values: &[Dual]) -> Dual {
    weights.zip(values).fold([0.0; 2], |sum, (weight, value)| {
        [sum[0] + weight * value[0], sum[1] + weight * value[1]]
    })
}

fn normal(random: &mut Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
}

/// How many weights and biases a network has.
pub fn network_size(states: usize, widths: &[usize]) -> usize {
    let fans = [states].into_iter().chain(widths.iter().copied());
    let hidden = fans
        .zip(widths)
        .map(|(fan, &width)| width.saturating_mul(fan.saturating_add(1)));
    hidden.fold(
        states.saturating_mul(widths.last().copied().unwrap_or(0)),
        usize::saturating_add,
    )
}

pub fn check_network(states: usize, widths: &[usize]) -> Result<()> {
    let size = network_size(states, widths);
    if size > limits::UNKNOWNS || widths.len() > limits::HIDDEN_LAYERS {
        return Err(fault!(
            Limit,
            "a network of {} layers and {size} weights is past the limits of {} layers and {} weights",
            widths.len(),
            limits::HIDDEN_LAYERS,
            limits::UNKNOWNS
        )
        .advise("try fewer or narrower layers with `--hidden`, such as `--hidden 16,16`"));
    }
    Ok(())
}

impl Ansatz {
    pub fn states(&self) -> usize {
        self.template.center.len()
    }

    pub fn widths(&self) -> Vec<usize> {
        self.template.widths().collect()
    }

    pub fn network_size(&self) -> usize {
        network_size(self.states(), &self.widths())
    }

    pub fn unknowns(&self) -> usize {
        self.network_size() + self.states() * self.trained_terms.len()
    }

    /// Gives the network these widths, at least its present ones, and returns its weights. They give the same T as
    /// `weights` did, because nothing listens to a new unit yet.
    pub fn grow(&mut self, weights: &[f64], widths: &[usize], random: &mut Rng) -> Vec<f64> {
        let (old, trained) = (self.unanchored(weights), &weights[self.network_size()..]);
        let (mut grown, mut fan) = (Vec::new(), self.states());
        self.template.hidden.clear();
        for (depth, &width) in widths.iter().enumerate() {
            let spread = if depth == 0 { 0.8 } else { 0.7 } / (fan as f64).sqrt();
            for unit in 0..width {
                match old
                    .hidden
                    .get(depth)
                    .filter(|layer| unit < layer.biases.len())
                {
                    Some(layer) => {
                        grown.extend(padded(&layer.weights[unit], fan).chain([layer.biases[unit]]))
                    }
                    None => grown.extend(
                        (0..=fan)
                            .map(|input| normal(random) * if input < fan { spread } else { 0.5 }),
                    ),
                }
            }
            self.template.hidden.push(Layer {
                weights: vec![vec![0.0; fan]; width],
                biases: vec![0.0; width],
            });
            fan = width;
        }
        self.template.output = vec![vec![0.0; fan]; self.states()];
        grown.extend(old.output.iter().flat_map(|row| padded(row, fan)));
        grown.extend(trained);
        grown
    }

    fn unanchored(&self, weights: &[f64]) -> Transform {
        let (mut transform, mut weights) = (self.template.clone(), weights.iter());
        let units = transform
            .hidden
            .iter_mut()
            .flat_map(|layer| layer.weights.iter_mut().zip(&mut layer.biases));
        let network = units
            .flat_map(|(row, bias)| row.iter_mut().chain([bias]))
            .chain(transform.output.iter_mut().flatten());
        let terms = transform
            .polynomial
            .iter_mut()
            .flat_map(|row| &mut row[self.trained_terms.clone()]);
        network
            .chain(terms)
            .zip(&mut weights)
            .for_each(|(number, weight)| *number += weight);
        transform
    }

    pub fn realize(&self, weights: &[f64]) -> Transform {
        let mut transform = self.unanchored(weights);
        if self.anchored {
            let origin = at_origin(&transform);
            for (row, values) in transform
                .polynomial
                .iter_mut()
                .zip(origin.chunks(self.states() + 1))
            {
                row.iter_mut()
                    .zip(values)
                    .for_each(|(coefficient, value)| *coefficient -= value);
            }
        }
        transform
    }
}

fn padded(row: &[f64], length: usize) -> impl Iterator<Item = f64> {
    row.iter()
        .copied()
        .chain(std::iter::repeat(0.0))
        .take(length)
}

/// The values of each layer at ξ = 0, and the activation's slopes there, both differentiated along one state.
fn layers_at_origin(transform: &Transform, along: usize) -> (Vec<Vec<Dual>>, Vec<Vec<Dual>>) {
    let (constant, linear) = transform.activation.slope_terms();
    let mut values = vec![
        (0..transform.center.len())
            .map(|state| [0.0, f64::from(state == along)])
            .collect::<Vec<Dual>>(),
    ];
    let mut slopes = Vec::new();
    for (depth, layer) in transform.hidden.iter().enumerate() {
        let units = layer
            .weights
            .iter()
            .zip(&layer.biases)
            .map(|(weights, bias)| {
                let [sum, change] = weighted(weights.iter(), &values[depth]);
                let value = transform.activation.apply(sum + bias);
                let slope = constant + value * (linear - value);
                (
                    [value, slope * change],
                    [slope, (linear - 2.0 * value) * slope * change],
                )
            });
        let (layer_values, layer_slopes) = units.unzip();
        values.push(layer_values);
        slopes.push(layer_slopes);
    }
    (values, slopes)
}

/// For each output of the network: N(0), then its slope by each state.
pub fn at_origin(transform: &Transform) -> Vec<f64> {
    let n = transform.center.len();
    let mut results = vec![0.0; n * (n + 1)];
    for along in 0..n {
        let last = layers_at_origin(transform, along)
            .0
            .swap_remove(transform.hidden.len());
        for (row, weights) in results.chunks_mut(n + 1).zip(&transform.output) {
            [row[0], row[1 + along]] = weighted(weights.iter(), &last);
        }
    }
    results
}

/// The slopes of [`at_origin`] by the network's weights: a row for each of its results.
pub fn origin_jacobian(transform: &Transform, jacobian: &mut Mat<f64>) {
    let (n, depth) = (transform.center.len(), transform.hidden.len());
    for along in (0..n).filter(|_| depth > 0) {
        let (values, slopes) = layers_at_origin(transform, along);
        for output in 0..n {
            let mut set = |column: usize, [value, slope]: Dual| {
                (
                    jacobian[(output * (n + 1), column)],
                    jacobian[(output * (n + 1) + 1 + along, column)],
                ) = (value, slope);
            };
            let mut end: usize = (0..depth)
                .map(|layer| values[layer + 1].len() * (values[layer].len() + 1))
                .sum();
            values[depth]
                .iter()
                .enumerate()
                .for_each(|(unit, &value)| set(end + output * values[depth].len() + unit, value));
            let mut pull: Vec<Dual> = transform.output[output]
                .iter()
                .map(|&weight| [weight, 0.0])
                .collect();
            for layer in (0..depth).rev() {
                let (fan, weights) = (values[layer].len(), &transform.hidden[layer].weights);
                let deltas: Vec<Dual> = pull
                    .iter()
                    .zip(&slopes[layer])
                    .map(|(&pull, &slope)| times(pull, slope))
                    .collect();
                end -= deltas.len() * (fan + 1);
                for (unit, &delta) in deltas.iter().enumerate() {
                    let inputs = values[layer].iter().chain(&[[1.0, 0.0]]).enumerate();
                    inputs.for_each(|(input, &value)| {
                        set(end + unit * (fan + 1) + input, times(delta, value))
                    });
                }
                pull = (0..fan)
                    .map(|input| weighted(weights.iter().map(|row| &row[input]), &deltas))
                    .collect();
            }
        }
    }
}
