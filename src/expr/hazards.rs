//! Finds the places where the plain chain rule would give NaN for a finite derivative.
//!
//! Only these get a guard, so the derivatives of other models cost nothing more.

use rustc_hash::FxHashSet;

use super::{Binary, Expr, Graph, Node, Unary, small_integer};

pub struct Hazards {
    /// Sums of squares. The square root of one is a norm, whose derivative stays bounded at zero.
    pub sums_of_squares: FxHashSet<Expr>,
    /// Nodes that may overflow, and that a later operation may make finite again, as in 1/(1 + exp(x)).
    pub tamed: FxHashSet<Expr>,
}

impl Hazards {
    /// `order` lists nodes in evaluation order. Those in `finite` are taken never to overflow.
    pub fn find(graph: &Graph, order: &[Expr], finite: &[Expr]) -> Self {
        let finite: FxHashSet<Expr> = finite.iter().copied().collect();
        let mut sums_of_squares = FxHashSet::default();
        let mut may_overflow = FxHashSet::default();
        for &expr in order {
            let node = graph.node(expr);
            if is_sum_of_squares(graph, node, &sums_of_squares) {
                sums_of_squares.insert(expr);
            }
            let inherits =
                !is_bounded(node) && node.operands().any(|it| may_overflow.contains(&it));
            if (inherits || grows_fast(graph, node)) && !finite.contains(&expr) {
                may_overflow.insert(expr);
            }
        }
        let mut tamed = FxHashSet::default();
        for &expr in order.iter().rev() {
            let node = graph.node(expr);
            for (position, operand) in node.operands().enumerate() {
                if may_overflow.contains(&operand)
                    && (tamed.contains(&expr) || tames(graph, node, position))
                {
                    tamed.insert(operand);
                }
            }
        }
        Self {
            sums_of_squares,
            tamed,
        }
    }
}

/// Whether the operation can overflow for operands of ordinary size.
pub fn grows_fast(graph: &Graph, node: Node) -> bool {
    match node {
        Node::Unary(op, _) => op.overflows_at(f64::MAX),
        Node::Binary(Binary::Pow, _, exponent) => {
            let is_small =
                |exponent: f64| exponent.abs() < 1.0 || small_integer(exponent.trunc()).is_some();
            !graph.as_constant(exponent).is_some_and(is_small)
        }
        _ => false,
    }
}

/// Whether the result can be of ordinary size while the operand at `position` is huge.
pub fn tames(graph: &Graph, node: Node, position: usize) -> bool {
    use Unary::{Atan, Cbrt, Exp, Expm1, Ln, Log1p, Log2, Log10, Sigmoid, Sqrt, Tanh};
    match node {
        Node::Unary(op, _) => {
            matches!(
                op,
                Atan | Cbrt | Exp | Expm1 | Ln | Log1p | Log2 | Log10 | Sigmoid | Sqrt | Tanh
            )
        }
        Node::Binary(Binary::Div, ..) => position == 1,
        Node::Binary(Binary::Pow, _, exponent) => {
            graph.as_constant(exponent).is_none_or(|it| it < 1.0)
        }
        _ => false,
    }
}

fn is_bounded(node: Node) -> bool {
    use Unary::{Acos, Asin, Atan, Cos, Sigmoid, Sign, Sin, Sinc, Tanh};
    matches!(
        node,
        Node::Unary(
            Acos | Asin | Atan | Cos | Sigmoid | Sign | Sin | Sinc | Tanh,
            _
        ) | Node::Binary(Binary::Atan2 | Binary::Less | Binary::LessEq, ..)
    )
}

fn is_sum_of_squares(graph: &Graph, node: Node, known: &FxHashSet<Expr>) -> bool {
    let is_positive = |expr: Expr| graph.as_constant(expr).is_some_and(|value| value > 0.0);
    match node {
        Node::Binary(Binary::Pow, _, exponent) => graph.as_constant(exponent) == Some(2.0),
        Node::Binary(Binary::Mul, a, b) => a == b || (is_positive(a) && known.contains(&b)),
        Node::Binary(Binary::Div, a, b) => known.contains(&a) && is_positive(b),
        Node::Binary(Binary::Add, a, b) => known.contains(&a) && known.contains(&b),
        _ => false,
    }
}
