//! The graph, and the constructors that share, fold and simplify its nodes.
//!
//! A rewrite is allowed only if it keeps the value for every argument, with infinities, NaN and the sign of zero.
//! So `x*0`, `x + 0` and `x - x` stay as they are.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::error::GraphError;
use super::{Binary, Curve, Expr, Node, Table, Unary};
use crate::error::{Result, Span};
use crate::limits;

/// Expressions that share their common parts: asking twice for the same node gives the same [`Expr`].
#[derive(Debug, Clone, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    /// For each node, the source text that first asked for it.
    origins: Vec<Span>,
    interned: FxHashMap<Node, Expr>,
    tables: Vec<Arc<Table>>,
    interned_tables: FxHashMap<Arc<Table>, u32>,
    /// The operations visited so far, which [`Self::charge`] holds to a limit.
    work: usize,
    /// The source text that new nodes are attributed to.
    pub origin: Span,
}

impl Graph {
    pub fn node(&self, expr: Expr) -> Node {
        self.nodes[expr.index()]
    }

    pub fn origin_of(&self, expr: Expr) -> Span {
        self.origins[expr.index()]
    }

    pub fn table(&self, curve: Curve) -> &Table {
        &self.tables[curve.table as usize]
    }

    pub fn tables(&self) -> &[Arc<Table>] {
        &self.tables
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Detaches the nodes after the first `kept` from the source text.
    pub fn forget_origins_from(&mut self, kept: usize) {
        self.origins[kept..].fill(Span::default());
    }

    /// Turns variable k into variable `places[k]` in every expression. `places` is a permutation.
    pub fn renumber_variables(&mut self, places: &[usize]) {
        let old = |index: usize| Node::Var(index as u32);
        let variables: Vec<Option<Expr>> = (0..places.len())
            .map(|index| self.interned.remove(&old(index)))
            .collect();
        for (expr, &place) in variables.into_iter().zip(places) {
            if let Some(expr) = expr {
                self.nodes[expr.index()] = Node::Var(place as u32);
                self.interned.insert(Node::Var(place as u32), expr);
            }
        }
    }

    pub fn as_constant(&self, expr: Expr) -> Option<f64> {
        if let Node::Const(bits) = self.node(expr) {
            Some(f64::from_bits(bits))
        } else {
            None
        }
    }

    pub fn constant(&mut self, value: f64) -> Expr {
        // Every NaN is the same node.
        let value = if value.is_nan() { f64::NAN } else { value };
        self.intern(Node::Const(value.to_bits()))
    }

    pub fn variable(&mut self, index: usize) -> Expr {
        self.intern(Node::Var(index as u32))
    }

    pub fn unary(&mut self, op: Unary, a: Expr) -> Expr {
        match (op, self.node(a)) {
            (_, Node::Const(bits)) => self.constant(op.apply(f64::from_bits(bits))),
            (Unary::Neg, Node::Unary(Unary::Neg, inner)) => inner,
            (Unary::Abs, Node::Unary(Unary::Abs, _)) => a,
            _ => self.intern(Node::Unary(op, a)),
        }
    }

    pub fn binary(&mut self, op: Binary, a: Expr, b: Expr) -> Expr {
        use Binary::{Add, Div, Mul, Pow, Sub};
        let left = self.as_constant(a);
        let right = self.as_constant(b);
        if let (Some(left), Some(right)) = (left, right) {
            return self.constant(op.apply(left, right));
        }
        // Each rewrite below strips a sign or swaps operands, so the calls end after a few steps.
        match (op, self.negated(a), self.negated(b)) {
            (Add, _, Some(b)) => return self.sub(a, b),
            (Add, Some(a), None) => return self.sub(b, a),
            (Sub, _, Some(b)) => return self.add(a, b),
            (Mul | Div, Some(a), Some(b)) => return self.binary(op, a, b),
            (Mul | Div, Some(a), None) => return self.negative_of(op, a, b),
            (Mul | Div, None, Some(b)) => return self.negative_of(op, a, b),
            _ => {}
        }
        // Comparing bits tells 0 from -0.
        let is =
            |constant: Option<f64>, value: f64| constant.map(f64::to_bits) == Some(value.to_bits());
        match op {
            // One order of operands, so that a + b and b + a are one node: `x + 2`, `2*x`, else the older one first.
            Add if left.is_some() || (right.is_none() && a > b) => self.add(b, a),
            Mul if right.is_some() || (left.is_none() && a > b) => self.mul(b, a),
            Add if is(right, -0.0) => a,
            Sub if is(right, 0.0) => a,
            Mul if is(left, 1.0) => b,
            Mul if is(left, -1.0) => self.neg(b),
            Div | Pow if is(right, 1.0) => a,
            Div if is(right, -1.0) => self.neg(a),
            Binary::Min | Binary::Max if a == b => a,
            _ => self.intern(Node::Binary(op, a, b)),
        }
    }

    pub fn select(&mut self, condition: Expr, then: Expr, otherwise: Expr) -> Expr {
        match self.as_constant(condition) {
            Some(value) if value.is_nan() => condition,
            Some(value) if value > 0.0 => then,
            Some(_) => otherwise,
            None => self.intern(Node::Select(condition, then, otherwise)),
        }
    }

    /// Straight lines through the points. There must be two or more, with rising knots.
    pub fn interp(&mut self, x: Expr, knots: &[f64], values: &[f64]) -> Expr {
        self.lookup_in(Arc::new(Table::linear(knots, values)), 0, x)
    }

    /// The natural cubic spline through the points. There must be two or more, with rising knots.
    pub fn spline(&mut self, x: Expr, knots: &[f64], values: &[f64]) -> Expr {
        self.lookup_in(Arc::new(Table::natural_spline(knots, values)), 0, x)
    }

    /// A derivative of a table that the graph may not have yet.
    fn lookup_in(&mut self, table: Arc<Table>, derivative: u8, x: Expr) -> Expr {
        self.work += table.knots().len();
        let table = *self
            .interned_tables
            .entry(table)
            .or_insert_with_key(|table| {
                self.tables.push(Arc::clone(table));
                self.tables.len() as u32 - 1
            });
        self.lookup(Curve { table, derivative }, x)
    }

    pub(super) fn lookup(&mut self, curve: Curve, x: Expr) -> Expr {
        match self.as_constant(x) {
            Some(x) => self.constant(self.table(curve).apply(curve.derivative, x)),
            None => self.intern(Node::Lookup(curve, x)),
        }
    }

    /// A node from elsewhere, whose operands are already in this graph. A lookup refers to `tables`.
    pub fn copy_node(&mut self, node: Node, tables: &[Arc<Table>]) -> Expr {
        match node {
            Node::Lookup(curve, x) => {
                let table = Arc::clone(&tables[curve.table as usize]);
                self.lookup_in(table, curve.derivative, x)
            }
            _ => self.simplified(node),
        }
    }

    /// A node by way of its constructor.
    fn simplified(&mut self, node: Node) -> Expr {
        match node {
            Node::Const(_) | Node::Var(_) => self.intern(node),
            Node::Unary(op, a) => self.unary(op, a),
            Node::Binary(op, a, b) => self.binary(op, a, b),
            Node::Select(condition, a, b) => self.select(condition, a, b),
            Node::Lookup(curve, a) => self.lookup(curve, a),
        }
    }

    pub fn add(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Add, a, b)
    }

    pub fn sub(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Sub, a, b)
    }

    pub fn mul(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Mul, a, b)
    }

    pub fn div(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Div, a, b)
    }

    pub fn neg(&mut self, a: Expr) -> Expr {
        self.unary(Unary::Neg, a)
    }

    pub fn scale(&mut self, factor: f64, a: Expr) -> Expr {
        let factor = self.constant(factor);
        self.mul(factor, a)
    }

    pub fn offset(&mut self, a: Expr, amount: f64) -> Expr {
        let amount = self.constant(amount);
        self.add(a, amount)
    }

    pub fn sinc(&mut self, x: Expr) -> Expr {
        self.unary(Unary::Sinc, x)
    }

    pub fn modulo(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Mod, a, b)
    }

    /// `value`, moved by whole periods to within half a period of `center`. One that is there already keeps every digit.
    pub fn wrap(&mut self, value: Expr, center: f64, period: f64) -> Expr {
        let center = self.constant(center);
        self.wrap_around(value, center, period)
    }

    /// The same, for a center that varies.
    pub fn wrap_around(&mut self, value: Expr, center: Expr, period: f64) -> Expr {
        let half_period = self.constant(period / 2.0);
        let period = self.constant(period);
        let low = self.sub(center, half_period);
        let above_low = self.sub(value, low);
        let remainder = self.modulo(above_low, period);
        let moved = self.add(low, remainder);

        let deviation = self.sub(value, center);
        let distance = self.unary(Unary::Abs, deviation);
        let is_near = self.binary(Binary::LessEq, distance, half_period);
        self.select(is_near, value, moved)
    }

    pub fn power(&mut self, a: Expr, exponent: f64) -> Expr {
        let exponent = self.constant(exponent);
        self.binary(Binary::Pow, a, exponent)
    }

    /// The nodes that `roots` depend on, in evaluation order.
    pub fn reachable(&self, roots: &[Expr]) -> Vec<Expr> {
        let mut seen = FxHashSet::default();
        let mut order = Vec::new();
        let mut pending = roots.to_vec();
        while let Some(expr) = pending.pop() {
            if seen.insert(expr) {
                order.push(expr);
                pending.extend(self.node(expr).operands());
            }
        }
        order.sort_unstable();
        order
    }

    /// How often each node is an operand of one of `nodes`, or is one of `roots`.
    pub fn count_uses(&self, nodes: &[Expr], roots: &[Expr]) -> FxHashMap<Expr, usize> {
        let operands = nodes.iter().flat_map(|&expr| self.node(expr).operands());
        let mut uses = FxHashMap::default();
        for used in operands.chain(roots.iter().copied()) {
            *uses.entry(used).or_default() += 1;
        }
        uses
    }

    /// `roots` with variable `first + k` replaced by `replacements[k]`.
    pub fn substitute(
        &mut self,
        roots: &[Expr],
        first: usize,
        replacements: &[Expr],
    ) -> Result<Vec<Expr>> {
        let caller = self.origin;
        let mut copies = FxHashMap::default();
        for expr in self.reachable(roots) {
            self.origin = self.origin_of(expr);
            let copy = match self.node(expr).map(|operand| copies[&operand]) {
                Node::Var(index) => {
                    let place = (index as usize).checked_sub(first);
                    *place.and_then(|it| replacements.get(it)).unwrap_or(&expr)
                }
                node => self.simplified(node),
            };
            copies.insert(expr, copy);
        }
        self.origin = caller;
        self.charge(copies.len())?;
        Ok(roots.iter().map(|root| copies[root]).collect())
    }

    /// Counts work done on the graph, and refuses once the work or the graph is too large.
    pub fn charge(&mut self, work: usize) -> Result<()> {
        self.work += work;
        if self.nodes.len() <= limits::GRAPH_NODES && self.work <= limits::GRAPH_WORK {
            return Ok(());
        }
        Err(GraphError::TooLarge { span: self.origin }.into())
    }

    /// x, if `expr` is -x.
    /// What has been charged so far.
    pub fn work(&self) -> usize {
        self.work
    }

    /// Refuses work that would pass the limit, before it is begun.
    pub fn foresee(&self, work: usize) -> Result<()> {
        if self.work.saturating_add(work) > limits::GRAPH_WORK {
            return Err(GraphError::TooLarge { span: self.origin }.into());
        }
        Ok(())
    }

    fn negated(&self, expr: Expr) -> Option<Expr> {
        if let Node::Unary(Unary::Neg, inner) = self.node(expr) {
            Some(inner)
        } else {
            None
        }
    }

    /// `-(a op b)` for a product or a quotient. A constant absorbs the sign.
    fn negative_of(&mut self, op: Binary, mut a: Expr, mut b: Expr) -> Expr {
        if self.as_constant(a).is_some() {
            a = self.neg(a);
        } else if self.as_constant(b).is_some() {
            b = self.neg(b);
        } else {
            let positive = self.binary(op, a, b);
            return self.neg(positive);
        }
        self.binary(op, a, b)
    }

    /// The handle of `node`, which is added unless the graph has it already.
    fn intern(&mut self, node: Node) -> Expr {
        *self.interned.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.origins.push(self.origin);
            Expr(self.nodes.len() as u32 - 1)
        })
    }
}
