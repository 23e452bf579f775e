//! The straight-line program that every back end starts from, and its interpreter.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::expr::{Curve, Expr, Graph, Node, Table};

/// Nodes in evaluation order. An [`Expr`] here is an index into `nodes`.
#[derive(Debug, Clone)]
pub struct Tape {
    pub nodes: Vec<Node>,
    pub inputs: usize,
    pub outputs: Vec<Expr>,
    /// The outputs after this many are derivatives, whose rounding a back end may choose.
    pub exact_outputs: usize,
    /// The tables of the graph that it came from.
    pub tables: Vec<Arc<Table>>,
}

impl Tape {
    /// The part of `graph` that `roots` need. Its variables must be below `inputs`.
    pub fn new(graph: &Graph, inputs: usize, roots: &[Expr]) -> Self {
        let order = graph.reachable(roots);
        let places: FxHashMap<Expr, Expr> = order.iter().copied().zip((0..).map(Expr)).collect();
        let nodes: Vec<Node> = order
            .iter()
            .map(|&expr| graph.node(expr).map(|operand| places[&operand]))
            .collect();
        // Compiled code reads its inputs unchecked.
        let is_past_inputs =
            |node: &Node| matches!(node, Node::Var(index) if *index as usize >= inputs);
        assert!(!nodes.iter().any(is_past_inputs));
        Self {
            nodes,
            inputs,
            outputs: roots.iter().map(|root| places[root]).collect(),
            exact_outputs: roots.len(),
            tables: graph.tables().to_vec(),
        }
    }

    /// A tape whose outputs are `values`, and then their `derivatives`.
    pub fn with_derivatives(
        graph: &Graph,
        inputs: usize,
        values: &[Expr],
        derivatives: &[Expr],
    ) -> Self {
        Self {
            exact_outputs: values.len(),
            ..Self::new(graph, inputs, &[values, derivatives].concat())
        }
    }

    pub fn table(&self, curve: Curve) -> &Table {
        &self.tables[curve.table as usize]
    }

    /// The same program, ordered to finish one group of outputs after another, which keeps few values live at once.
    /// `group_of` gives the group of an output from its index.
    pub fn in_groups(self, group_of: impl Fn(usize) -> usize) -> Self {
        // Each node belongs to the first group that needs it.
        let mut groups = vec![usize::MAX; self.nodes.len()];
        for (index, output) in self.outputs.iter().enumerate() {
            groups[output.index()] = groups[output.index()].min(group_of(index));
        }
        for (index, node) in self.nodes.iter().enumerate().rev() {
            for operand in node.operands() {
                groups[operand.index()] = groups[operand.index()].min(groups[index]);
            }
        }
        // The sort is stable, so every node still comes after its operands.
        let mut order: Vec<usize> = (0..self.nodes.len()).collect();
        order.sort_by_key(|&index| groups[index]);
        let mut places = vec![Expr(0); order.len()];
        for (place, &index) in (0..).zip(&order) {
            places[index] = Expr(place);
        }
        let moved = |expr: Expr| places[expr.index()];
        Self {
            nodes: order.iter().map(|&it| self.nodes[it].map(moved)).collect(),
            inputs: self.inputs,
            outputs: self.outputs.into_iter().map(moved).collect(),
            exact_outputs: self.exact_outputs,
            tables: self.tables,
        }
    }

    /// The number of nodes that compute something.
    pub fn operations(&self) -> usize {
        self.nodes
            .iter()
            .filter(|node| !matches!(node, Node::Const(_) | Node::Var(_)))
            .count()
    }

    /// Every number that it holds, with those of the tables that it reads.
    pub fn constants(&self) -> Vec<f64> {
        let mut constants = Vec::new();
        let mut is_listed = vec![false; self.tables.len()];
        for &node in &self.nodes {
            match node {
                Node::Const(bits) => constants.push(f64::from_bits(bits)),
                Node::Lookup(curve, _) if !is_listed[curve.table as usize] => {
                    is_listed[curve.table as usize] = true;
                    constants.extend(self.table(curve).numbers());
                }
                _ => {}
            }
        }
        constants
    }

    /// The reference values of the outputs.
    pub fn evaluate(&self, inputs: &[f64]) -> Vec<f64> {
        self.evaluate_rounded(inputs, |value| value)
    }

    /// The outputs when every value, constants and inputs too, goes through `round`.
    pub fn evaluate_rounded(&self, inputs: &[f64], round: impl Fn(f64) -> f64) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            let value = node.apply(&self.tables, inputs, |operand| values[operand.index()]);
            values.push(round(value));
        }
        self.outputs
            .iter()
            .map(|output| values[output.index()])
            .collect()
    }
}
