//! A controller as a graph, so that the tapes of the JIT and of object files serve it as they serve a model.

use super::Controller;
use crate::expr::{Binary, Expr, Graph};
use crate::kernel::{Arithmetic, Tape};
use crate::taylor::Monomials;

/// The flags that an exported `control` function adds up.
pub const OUTSIDE: u8 = 1;
pub const CLIPPED: u8 = 2;
pub const NOT_FINITE: u8 = 4;

impl Arithmetic for Graph {
    type Number = Expr;

    fn number(&mut self, value: f64) -> Expr {
        self.constant(value)
    }

    fn product(&mut self, a: Expr, b: Expr) -> Expr {
        self.mul(a, b)
    }

    fn product_plus(&mut self, a: Expr, b: Expr, c: Expr) -> Expr {
        let product = self.mul(a, b);
        self.add(product, c)
    }

    fn quotient(&mut self, a: Expr, b: Expr) -> Expr {
        self.div(a, b)
    }

    fn clamp(&mut self, x: Expr, low: f64, high: f64) -> Expr {
        let (low, high) = (self.constant(low), self.constant(high));
        let raised = self.binary(Binary::Max, x, low);
        self.binary(Binary::Min, raised, high)
    }
}

/// Adds `weights·values` to each sum, value by value, so that the sums advance side by side.
fn accumulate(
    graph: &mut Graph,
    sums: &mut [Expr],
    weights: &[Vec<f64>],
    mut value: impl FnMut(&mut Graph, usize) -> Expr,
) {
    for index in 0..weights.first().map_or(0, Vec::len) {
        let value = value(graph, index);
        for (sum, row) in sums
            .iter_mut()
            .zip(weights)
            .filter(|(_, row)| row[index] != 0.0)
        {
            let term = graph.scale(row[index], value);
            *sum = graph.add(*sum, term);
        }
    }
}

impl Controller {
    /// The graph, with x, z, and u before it is clipped.
    fn graph(&self) -> (Graph, [Vec<Expr>; 3]) {
        let (mut graph, transform, n) = (Graph::default(), &self.transform, self.law.x0.len());
        let x: Vec<Expr> = (0..n).map(|state| graph.variable(state)).collect();
        let scaled = (0..n).map(|state| {
            let deviation = graph.offset(x[state], -transform.center[state]);
            graph.scale(transform.gain[state], deviation)
        });
        let scaled: Vec<Expr> = scaled.collect();
        let mut values = scaled.clone();
        for layer in &transform.hidden {
            let mut sums: Vec<Expr> = layer
                .biases
                .iter()
                .map(|&bias| graph.constant(bias))
                .collect();
            accumulate(&mut graph, &mut sums, &layer.weights, |_, index| {
                values[index]
            });
            values = sums
                .into_iter()
                .map(|sum| transform.activation.apply_on(&mut graph, sum))
                .collect();
        }
        let (mut z, mut terms, monomials) = (
            vec![graph.constant(0.0); n],
            vec![graph.constant(1.0)],
            Monomials::new(n, transform.order),
        );
        accumulate(&mut graph, &mut z, &transform.output, |_, index| {
            values[index]
        });
        accumulate(&mut graph, &mut z, &transform.polynomial, |graph, index| {
            let (parent, variable) = monomials.factors[index];
            if index > 0 {
                terms.push(graph.mul(terms[parent], scaled[variable]));
            }
            terms[index]
        });
        let mut u: Vec<Expr> = self
            .law
            .u0
            .iter()
            .map(|&value| graph.constant(value))
            .collect();
        accumulate(&mut graph, &mut u, &self.law.c, |graph, index| {
            graph.neg(z[index])
        });
        (graph, [x, z, u])
    }

    /// The outputs are z.
    pub(crate) fn transform_tape(&self) -> Tape {
        let (graph, [x, z, _]) = self.graph();
        Tape::new(&graph, x.len(), &z)
    }

    /// The outputs are u, clipped; z, if asked for; the flags; and a probe that is NaN if x, z or u is not finite.
    pub(crate) fn control_tape(&self, with_z: bool) -> Tape {
        let (mut graph, [x, z, wanted]) = self.graph();
        let (mut flags, mut probe) = (graph.constant(0.0), graph.constant(0.0));
        for (values, ranges, flag) in [
            (&x, &self.record.envelope, OUTSIDE),
            (&wanted, &self.law.limits, CLIPPED),
        ] {
            let (mut raised, flag) = (graph.constant(0.0), graph.constant(flag.into()));
            for (&value, range) in values.iter().zip(ranges) {
                let [low, high] = range.map(|end| graph.constant(end));
                for (a, b) in [(value, low), (high, value)] {
                    let beyond = graph.binary(Binary::Less, a, b);
                    raised = graph.select(beyond, flag, raised);
                }
            }
            flags = graph.add(flags, raised);
        }
        for &value in x.iter().chain(&z).chain(&wanted) {
            let zero_if_finite = graph.sub(value, value);
            probe = graph.add(probe, zero_if_finite);
        }
        let mut outputs: Vec<Expr> = wanted
            .iter()
            .zip(&self.law.limits)
            .map(|(&u, &[low, high])| graph.clamp(u, low, high))
            .collect();
        outputs.extend(z.into_iter().filter(|_| with_z).chain([flags, probe]));
        Tape::new(&graph, x.len(), &outputs)
    }
}
