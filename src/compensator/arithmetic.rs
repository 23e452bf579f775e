//! Small blocks that several parts of the loop use.

use crate::diagram::{Builder, Matrix, Signal, entries};
use crate::expr::{Binary, Expr, Graph};
use crate::kernel::Tape;

/// `a op b`, entry by entry.
pub fn combine(builder: &mut Builder, name: &str, a: Signal, op: Binary, b: Signal) -> Signal {
    builder.map(name, &[a, b], |graph, values| {
        graph.binary(op, values[0], values[1])
    })
}

/// A block of formulas. `results` is given the entries of each argument.
pub fn formulas<const N: usize>(
    builder: &mut Builder,
    name: &str,
    arguments: [Signal; N],
    results: impl FnOnce(&mut Graph, [Vec<Expr>; N]) -> Vec<Expr>,
) -> Signal {
    let mut graph = Graph::default();
    let mut count = 0;
    let variables = arguments.map(|argument| {
        count += argument.length;
        let indices = count - argument.length..count;
        indices.map(|index| graph.variable(index)).collect()
    });
    let roots = results(&mut graph, variables);
    builder.formulas(name, &arguments, Tape::new(&graph, count, &roots))
}

/// 1 if `value < limit`, else 0.
pub fn is_below(graph: &mut Graph, value: Expr, limit: f64) -> Expr {
    let limit = graph.constant(limit);
    graph.binary(Binary::Less, value, limit)
}

/// 1 if the vector is shorter than `limit`, and it and all of `others` are finite. Else 0.
pub fn is_plausible(
    builder: &mut Builder,
    vector: Signal,
    limit: f64,
    others: &[Signal],
) -> Signal {
    let square = dot(builder, "square", vector, vector);
    let finite = builder.finite("finite", &[&[square], others].concat());
    let short = builder.map("is_short", &[square], |graph, square| {
        is_below(graph, square[0], limit * limit)
    });
    builder.choose("plausible", finite, short, finite)
}

pub fn dot(builder: &mut Builder, name: &str, a: Signal, b: Signal) -> Signal {
    builder.product(name, row(a), Matrix::column(b), None)
}

pub fn row(signal: Signal) -> Matrix {
    Matrix::new(signal, 1, signal.length)
}

/// Each of `values` that is finite, and in the place of any other that of `substitutes`.
pub fn finite_or(builder: &mut Builder, name: &str, values: Signal, substitutes: Signal) -> Signal {
    let mut chosen = Vec::new();
    for (value, substitute) in entries(&[values]).into_iter().zip(entries(&[substitutes])) {
        let finite = builder.finite("finite", &[value]);
        chosen.push(builder.choose("entry", finite, value, substitute));
    }
    builder.join(name, &chosen)
}

/// The oldest entry of a queue, and the queue with `newest` in its place. Through an empty queue, `newest` comes at once.
pub struct Rotated {
    pub oldest: Signal,
    pub queue: Signal,
}

pub fn rotate(builder: &mut Builder, name: &str, queue: Signal, newest: Signal) -> Rotated {
    let both = builder.join(name, &[queue, newest]);
    Rotated {
        oldest: both.slice(0..newest.length),
        queue: both.slice(newest.length..both.length),
    }
}

/// A fraction, less `rate` of it. It ends at 0, since subnormal numbers are slow on many processors.
pub fn fade(graph: &mut Graph, fraction: Expr, rate: f64) -> Expr {
    let kept = graph.scale(1.0 - rate, fraction);
    let is_negligible = is_below(graph, kept, f32::EPSILON.into());
    let zero = graph.constant(0.0);
    graph.select(is_negligible, zero, kept)
}
