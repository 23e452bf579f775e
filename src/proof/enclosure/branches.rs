//! Rewrites each `if` so that it can be enclosed over a cell in which its condition changes. No value changes.
//!
//! One that picks the lesser or the greater of what it compares becomes `min` or `max`, which are continuous. And a
//! branch learns its condition: `if h > 0 then sqrt(h)` becomes `if h > 0 then sqrt(max(h, 0))`, whose branch is defined
//! on the whole cell.

use rustc_hash::FxHashMap;

use crate::expr::{Binary, Expr, Graph, Node, Unary};
use crate::kernel::Tape;

/// Nested branches are copied once for each level, so the copying ends after this many nodes have been visited.
const MOST_VISITS: usize = 1_000_000;

pub fn rewrite(tape: &Tape) -> Tape {
    let mut rewriter = Rewriter::default();
    let mut copies: Vec<Expr> = Vec::with_capacity(tape.nodes.len());
    for node in &tape.nodes {
        copies.push(match node.map(|operand| copies[operand.index()]) {
            Node::Select(condition, then, otherwise) => rewriter.select(condition, then, otherwise),
            node => rewriter.graph.copy_node(node, &tape.tables),
        });
    }
    let outputs: Vec<Expr> = tape.outputs.iter().map(|it| copies[it.index()]).collect();
    Tape::new(&rewriter.graph, tape.inputs, &outputs)
}

#[derive(Default)]
struct Rewriter {
    graph: Graph,
    visits: usize,
}

impl Rewriter {
    fn select(&mut self, condition: Expr, then: Expr, otherwise: Expr) -> Expr {
        let Node::Binary(Binary::Less | Binary::LessEq, a, b) = self.graph.node(condition) else {
            return self.graph.select(condition, then, otherwise);
        };
        if [then, otherwise] == [a, b] {
            return self.graph.binary(Binary::Min, a, b);
        }
        if [then, otherwise] == [b, a] {
            return self.graph.binary(Binary::Max, a, b);
        }
        let then = self.assuming(then, a, b);
        let otherwise = self.assuming(otherwise, b, a);
        self.graph.select(condition, then, otherwise)
    }

    /// A formula that equals `branch` wherever lesser ≤ greater.
    fn assuming(&mut self, branch: Expr, lesser: Expr, greater: Expr) -> Expr {
        if self.visits > MOST_VISITS {
            return branch;
        }
        let nodes = self.graph.reachable(&[branch]);
        self.visits += nodes.len();
        let mut copies: FxHashMap<Expr, Expr> = FxHashMap::default();
        let mut is_needed = false;
        for expr in nodes {
            let node = self.graph.node(expr);
            let copy = if let Some((op, limit)) = self.known_limit(expr, lesser, greater) {
                self.graph.binary(op, expr, limit)
            } else if node.operands().any(|it| copies.contains_key(&it)) {
                is_needed |= has_a_domain(node);
                let tables = self.graph.tables().to_vec();
                let copy = node.map(|it| *copies.get(&it).unwrap_or(&it));
                self.graph.copy_node(copy, &tables)
            } else {
                continue;
            };
            copies.insert(expr, copy);
        }
        if is_needed { copies[&branch] } else { branch }
    }

    /// A `min` or a `max` with a constant that leaves `expr` as it is wherever lesser ≤ greater.
    fn known_limit(&mut self, expr: Expr, lesser: Expr, greater: Expr) -> Option<(Binary, Expr)> {
        let is_constant = |it: Expr| self.graph.as_constant(it).is_some();
        let node = self.graph.node(expr);
        if expr == lesser && is_constant(greater) {
            Some((Binary::Min, greater))
        } else if expr == greater && is_constant(lesser) {
            Some((Binary::Max, lesser))
        } else if node == Node::Binary(Binary::Sub, lesser, greater) {
            Some((Binary::Min, self.graph.constant(0.0)))
        } else if node == Node::Binary(Binary::Sub, greater, lesser) {
            Some((Binary::Max, self.graph.constant(0.0)))
        } else {
            None
        }
    }
}

/// Whether an operation is undefined for some arguments.
fn has_a_domain(node: Node) -> bool {
    use Unary::{Acos, Asin, Ln, Log1p, Log2, Log10, Sqrt, Tan};
    matches!(
        node,
        Node::Unary(Sqrt | Ln | Log1p | Log10 | Log2 | Tan | Asin | Acos, _)
            | Node::Binary(Binary::Div | Binary::Pow, ..)
    )
}
