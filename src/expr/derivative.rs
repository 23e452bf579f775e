//! Symbolic derivatives, by one sparse forward sweep for all variables at once.

use rustc_hash::FxHashMap;

use super::gradient::Gradient;
use super::hazards::{Hazards, grows_fast, tames};
use super::{Binary, Expr, Graph, Node, Unary};
use crate::error::Result;

/// An exponential above this can overflow what is made of it, such as its 16th power.
const HUGE: f64 = 1e18;

impl Graph {
    /// The derivative of each output by each variable, row by row.
    pub fn jacobian(&mut self, outputs: &[Expr], variables: &[usize]) -> Result<Vec<Expr>> {
        self.jacobian_assuming_finite(outputs, variables, &[])
    }

    /// The same, with no guards against an overflow of the nodes in `finite`.
    pub fn jacobian_assuming_finite(
        &mut self,
        outputs: &[Expr],
        variables: &[usize],
        finite: &[Expr],
    ) -> Result<Vec<Expr>> {
        let zero = self.constant(0.0);
        let order = self.reachable(outputs);
        let mut sweep = Sweep {
            one: self.constant(1.0),
            hazards: Hazards::find(self, &order, finite),
            graph: self,
            variables,
            gradients: FxHashMap::default(),
            peaks: FxHashMap::default(),
        };
        for expr in order {
            sweep.visit(expr)?;
        }
        let gradients = sweep.gradients;
        let mut jacobian = vec![zero; outputs.len() * variables.len()];
        for (row, output) in outputs.iter().enumerate() {
            for entry in self.entries(gradients.get(output)) {
                jacobian[row * variables.len() + entry.column] = entry.value;
            }
        }
        Ok(jacobian)
    }

    pub fn derivative(&mut self, expr: Expr, variable: usize) -> Result<Expr> {
        Ok(self.jacobian(&[expr], &[variable])?[0])
    }
}

struct Sweep<'a> {
    graph: &'a mut Graph,
    variables: &'a [usize],
    one: Expr,
    hazards: Hazards,
    /// A node that depends on none of the variables has no gradient.
    gradients: FxHashMap<Expr, Gradient>,
    /// For each tamed node, the size of the largest exponential in it.
    peaks: FxHashMap<Expr, Expr>,
}

impl Sweep<'_> {
    fn visit(&mut self, expr: Expr) -> Result<()> {
        self.graph.origin = self.graph.origin_of(expr);
        if self.hazards.tamed.contains(&expr) {
            self.note_peak(expr);
        }
        let gradient = self.gradient(expr);
        self.graph
            .charge(gradient.as_ref().map_or(1, Gradient::columns))?;
        if let Some(gradient) = gradient {
            self.gradients.insert(expr, gradient);
        }
        Ok(())
    }

    fn gradient(&mut self, expr: Expr) -> Option<Gradient> {
        match self.graph.node(expr) {
            Node::Const(_)
            | Node::Unary(Unary::Sign, _)
            | Node::Binary(Binary::Less | Binary::LessEq, ..) => None,
            Node::Var(index) => {
                let column = self.variables.iter().position(|&it| it == index as usize)?;
                Some(Gradient::unit(column, self.one))
            }
            Node::Select(condition, then, otherwise) => self.branches(condition, then, otherwise),
            Node::Binary(Binary::Min, a, b) => {
                let first_wins = self.graph.binary(Binary::LessEq, a, b);
                self.branches(first_wins, a, b)
            }
            Node::Binary(Binary::Max, a, b) => {
                let first_wins = self.graph.binary(Binary::LessEq, b, a);
                self.branches(first_wins, a, b)
            }
            Node::Unary(_, a) | Node::Lookup(_, a) => self.through_operand(expr, 0, a),
            Node::Binary(_, a, b) => {
                let left = self.through_operand(expr, 0, a);
                let right = self.through_operand(expr, 1, b);
                self.graph.add_gradients(left, right)
            }
        }
    }

    fn branches(&mut self, condition: Expr, then: Expr, otherwise: Expr) -> Option<Gradient> {
        let then = self.gradients.get(&then);
        let otherwise = self.gradients.get(&otherwise);
        self.graph.select_gradient(condition, then, otherwise)
    }

    /// The chain rule: the part of the gradient of `expr` that comes through its operand at `position`.
    fn through_operand(&mut self, expr: Expr, position: usize, operand: Expr) -> Option<Gradient> {
        let node = self.graph.node(expr);
        let mut inner = self.gradients.get(&operand)?.clone();
        if self.hazards.tamed.contains(&expr) && grows_fast(self.graph, node) {
            // The huge factor stays apart, so that it meets the tiny one that tames it before any other.
            inner = self.graph.multiplied_out(&inner);
        }
        if let Some(&peak) = self.peaks.get(&operand)
            && tames(self.graph, node, position)
        {
            return self.through_huge_operand(expr, position, &inner, peak);
        }
        let mut partial = self.graph.partial(expr, position)?;
        if self.is_norm(node) {
            // Like `abs`, a norm has the derivative 0 at 0.
            let zero = self.graph.constant(0.0);
            let is_positive = self.graph.binary(Binary::Less, zero, expr);
            partial = self.graph.select(is_positive, partial, zero);
        }
        Some(self.graph.chain(partial, &inner))
    }

    /// The chain rule where the operand may have overflowed. Then the result is flat, and the partial is 0.
    fn through_huge_operand(
        &mut self,
        expr: Expr,
        position: usize,
        inner: &Gradient,
        peak: Expr,
    ) -> Option<Gradient> {
        let graph = &mut *self.graph;
        let partial;
        let gradient;
        if let Node::Binary(Binary::Div, _, denominator) = graph.node(expr) {
            // d(a/b) = -(a/b)·(db/b). The usual -a/b² would underflow long before b overflows.
            partial = graph.div(self.one, denominator);
            let relative = graph.chain(partial, inner);
            let negated = graph.neg(expr);
            gradient = graph.chain(negated, &relative);
        } else {
            partial = graph.partial(expr, position)?;
            gradient = graph.chain(partial, inner);
        }
        let zero = graph.constant(0.0);
        let huge = graph.constant(HUGE);
        let size = graph.unary(Unary::Abs, partial);
        let is_sensitive = graph.binary(Binary::Less, zero, size);
        // The operand may also be infinite at a pole, where the result need not be flat.
        let is_moderate = graph.binary(Binary::Less, peak, huge);
        let chain_rule_holds = graph.select(is_sensitive, self.one, is_moderate);
        graph.select_gradient(chain_rule_holds, Some(&gradient), None)
    }

    fn note_peak(&mut self, expr: Expr) {
        let node = self.graph.node(expr);
        let mut sizes: Vec<Expr> = node
            .operands()
            .filter_map(|it| self.peaks.get(&it).copied())
            .collect();
        if grows_fast(self.graph, node) {
            sizes.push(self.graph.unary(Unary::Abs, expr));
        }
        let peak = sizes
            .into_iter()
            .reduce(|a, b| self.graph.binary(Binary::Max, a, b));
        self.peaks.extend(peak.map(|peak| (expr, peak)));
    }

    fn is_norm(&self, node: Node) -> bool {
        let radicand = match node {
            Node::Binary(Binary::Hypot, ..) => return true,
            Node::Unary(Unary::Sqrt, a) => a,
            Node::Binary(Binary::Pow, a, b) if self.graph.as_constant(b) == Some(0.5) => a,
            _ => return false,
        };
        self.hazards.sums_of_squares.contains(&radicand)
    }
}
