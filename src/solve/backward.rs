//! The backward pass through a [`Transform`], for a block of points at once.

use std::ops::Range;

use crate::controller::{Transform, Workspace};
use crate::kernel::Lanes;

/// One place where T is evaluated, with the slopes of `seed`·T there.
pub struct Site {
    pub workspace: Workspace,
    /// The weight of each output.
    pub seed: Vec<Lanes>,
    /// The slopes by ξ, then by the sum of each hidden unit.
    pub deltas: Vec<Vec<Lanes>>,
}

impl Site {
    pub fn new(transform: &Transform) -> Self {
        let workspace = Workspace::new(transform);
        Self {
            seed: workspace.layers[0].clone(),
            deltas: workspace.layers.clone(),
            workspace,
        }
    }

    /// Carries the seed back through the network, down to the layer `lowest`.
    #[inline(always)]
    pub fn backward(&mut self, transform: &Transform, lowest: usize) {
        let ((constant, linear), depth) =
            (transform.activation.slope_terms(), transform.hidden.len());
        for layer in (lowest..=depth).rev().filter(|_| depth > 0) {
            let (here, above) = self.deltas.split_at_mut(layer + 1);
            let (weights, pull) = if layer == depth {
                (&transform.output, &self.seed)
            } else {
                (&transform.hidden[layer].weights, &above[0])
            };
            for (unit, delta) in here[layer].iter_mut().enumerate() {
                *delta = Lanes::ZERO.plus_weighted(weights.iter().map(|row| &row[unit]), pull);
                if layer > 0 {
                    *delta = delta.zip(self.workspace.layers[layer][unit], |pull, value| {
                        pull * value.mul_add(linear - value, constant)
                    });
                }
            }
        }
    }
}

/// Where the slope by each unknown goes.
pub trait Sink {
    fn put(&mut self, column: usize, slope: Lanes);
}

/// The slopes of `seed`·T, summed over both sites, by each weight of the network in the order of the unknowns.
#[inline(always)]
pub fn network_slopes([a, b]: [&Site; 2], sink: &mut impl Sink) {
    let (depth, mut column) = (a.deltas.len() - 1, 0);
    for layer in (0..=depth).filter(|_| depth > 0) {
        let (a_pull, b_pull) = if layer == depth {
            (&a.seed, &b.seed)
        } else {
            (&a.deltas[layer + 1], &b.deltas[layer + 1])
        };
        for (&a_pull, b_pull) in a_pull.iter().zip(b_pull) {
            for (&a_value, b_value) in a.workspace.layers[layer]
                .iter()
                .zip(&b.workspace.layers[layer])
            {
                sink.put(column, (a_pull * a_value).plus_product(b_pull, b_value));
                column += 1;
            }
            if layer < depth {
                sink.put(column, a_pull + *b_pull);
                column += 1;
            }
        }
    }
}

/// The same by each output's coefficients of some monomials, from the column `first` on.
#[inline(always)]
pub fn polynomial_slopes(
    [a, b]: [&Site; 2],
    terms: Range<usize>,
    first: usize,
    sink: &mut impl Sink,
) {
    for (output, (&a_seed, b_seed)) in a.seed.iter().zip(&b.seed).enumerate() {
        for term in terms.clone() {
            let slope =
                (a_seed * a.workspace.terms[term]).plus_product(b_seed, &b.workspace.terms[term]);
            sink.put(first + output * terms.len() + term - terms.start, slope);
        }
    }
}
