//! Reverse-mode derivatives through a [`Transform`], for a block of points at once.

use std::ops::Range;

use crate::controller::{Transform, Workspace};
use crate::kernel::Lanes;

/// The map w evaluated at a block of points, with the derivatives of `seed`·w there.
pub struct Pass {
    pub workspace: Workspace,
    /// The weight of each output.
    pub seed: Vec<Lanes>,
    /// The derivatives by ξ, and then by the sum of each hidden unit, layer by layer.
    pub adjoints: Vec<Vec<Lanes>>,
}

impl Pass {
    pub fn new(transform: &Transform) -> Self {
        let workspace = Workspace::new(transform);
        Self {
            seed: vec![Lanes::ZERO; transform.outputs()],
            adjoints: workspace.layers.clone(),
            workspace,
        }
    }

    /// Carries the seed back through the network, down to the layer `lowest`. Layer 0 is ξ.
    #[inline(always)]
    pub fn backward(&mut self, transform: &Transform, lowest: usize) {
        let formula = transform.activation.derivative();
        let depth = transform.hidden.len();
        if depth == 0 {
            return;
        }
        for layer in (lowest..=depth).rev() {
            let (up_to_here, above) = self.adjoints.split_at_mut(layer + 1);
            let from_above = above.first().unwrap_or(&self.seed);
            let weights = match transform.hidden.get(layer) {
                Some(next_layer) => &next_layer.weights,
                None => &transform.output,
            };
            for (unit, adjoint) in up_to_here[layer].iter_mut().enumerate() {
                let column = weights.iter().map(|row| &row[unit]);
                *adjoint = Lanes::ZERO.plus_weighted(column, from_above);
                if layer > 0 {
                    *adjoint =
                        adjoint.zip(self.workspace.layers[layer][unit], |by_value, value| {
                            by_value * value.mul_add(formula.linear - value, formula.constant)
                        });
                }
            }
        }
    }

    /// The derivatives by the sums that the values of `layer` feed.
    #[inline(always)]
    fn above(&self, layer: usize) -> &[Lanes] {
        self.adjoints.get(layer + 1).unwrap_or(&self.seed)
    }
}

/// Where the derivative by each unknown goes.
pub trait Sink {
    fn put(&mut self, column: usize, derivative: Lanes);
}

/// The derivatives of `seed`·w, summed over both passes, by each weight of the network in the order of the unknowns.
#[inline(always)]
pub fn by_network_weights(a: &Pass, b: &Pass, sink: &mut impl Sink) {
    let depth = a.adjoints.len() - 1;
    if depth == 0 {
        return;
    }
    let mut column = 0;
    for layer in 0..=depth {
        let a_values = &a.workspace.layers[layer];
        let b_values = &b.workspace.layers[layer];
        for (&a_adjoint, b_adjoint) in a.above(layer).iter().zip(b.above(layer)) {
            for (&a_value, b_value) in a_values.iter().zip(b_values) {
                sink.put(
                    column,
                    (a_adjoint * a_value).plus_product(b_adjoint, b_value),
                );
                column += 1;
            }
            let has_bias = layer < depth;
            if has_bias {
                sink.put(column, a_adjoint + *b_adjoint);
                column += 1;
            }
        }
    }
}

/// The same by each output's coefficients of some monomials, from `first_column` on.
#[inline(always)]
pub fn by_coefficients(
    a: &Pass,
    b: &Pass,
    terms: Range<usize>,
    first_column: usize,
    sink: &mut impl Sink,
) {
    let mut column = first_column;
    for (&a_seed, b_seed) in a.seed.iter().zip(&b.seed) {
        for term in terms.clone() {
            let at_a = a_seed * a.workspace.terms[term];
            sink.put(column, at_a.plus_product(b_seed, &b.workspace.terms[term]));
            column += 1;
        }
    }
}
