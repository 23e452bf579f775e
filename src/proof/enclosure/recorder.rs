//! Collects a graph, and the routines of a block diagram, to make a [`Program`] of them.

use std::sync::Arc;

use super::branches;
use super::lowering::{Call, Placeholder, lower};
use super::polynomial::{OUTPUTS, Polynomials};
use super::program::Program;
use crate::diagram::{Scalars, Term};
use crate::expr::{Expr, Graph};
use crate::kernel::Tape;

/// It unrolls a routine as a [`Graph`] does, but keeps its polynomials whole.
pub struct Recorder {
    pub graph: Graph,
    pub inputs: Vec<Expr>,
    calls: Vec<Call>,
    placeholders: Vec<Placeholder>,
}

impl Recorder {
    pub fn new(inputs: usize) -> Self {
        let mut graph = Graph::default();
        Self {
            inputs: (0..inputs).map(|index| graph.variable(index)).collect(),
            graph,
            calls: Vec::new(),
            placeholders: Vec::new(),
        }
    }

    pub fn finish(mut self, outputs: &[Expr]) -> Program {
        // The arguments of the polynomials ride along as further outputs.
        let arguments = self.calls.iter().flat_map(|call| &call.arguments);
        let roots: Vec<Expr> = outputs.iter().chain(arguments).copied().collect();
        let variables = self.inputs.len() + self.placeholders.len();
        let tape = branches::rewrite(&Tape::new(&self.graph, variables, &roots));
        let arguments = self.calls.iter_mut().flat_map(|call| &mut call.arguments);
        for (argument, &place) in arguments.zip(&tape.outputs[outputs.len()..]) {
            *argument = place;
        }
        lower(&tape, outputs.len(), &self.calls, &self.placeholders)
    }
}

impl Scalars for Recorder {
    type Value = Expr;
    const KEEPS_POLYNOMIALS: bool = true;

    fn number(&mut self, value: f64) -> Expr {
        self.graph.number(value)
    }

    fn plus(&mut self, a: Expr, b: Expr) -> Expr {
        self.graph.plus(a, b)
    }

    fn times(&mut self, a: Expr, b: Expr) -> Expr {
        self.graph.times(a, b)
    }

    fn if_less(&mut self, compared: [Expr; 2], then: Expr, otherwise: Expr) -> Expr {
        self.graph.if_less(compared, then, otherwise)
    }

    /// A real number is finite. A value that may be undefined stays so past the guard, and nothing is proven of it.
    fn all_finite(&mut self, _: &[Expr]) -> Expr {
        self.graph.constant(1.0)
    }

    fn run_tape(&mut self, tape: &Tape, inputs: &[Expr]) -> Vec<Expr> {
        self.graph.run_tape(tape, inputs)
    }

    fn polynomials(&mut self, arguments: &[Expr], outputs: &[Vec<Term>]) -> Option<Vec<Expr>> {
        let groups = outputs.chunks(OUTPUTS);
        let groups: Option<Vec<Polynomials>> = groups
            .map(|group| Polynomials::new(arguments.len(), group))
            .collect();
        let first_call = self.calls.len();
        self.calls.extend(groups?.into_iter().map(|group| Call {
            polynomials: Arc::new(group),
            arguments: arguments.to_vec(),
        }));
        let placeholder = |output: usize| {
            let variable = self.inputs.len() + self.placeholders.len();
            self.placeholders.push(Placeholder {
                call: first_call + output / OUTPUTS,
                output: output % OUTPUTS,
            });
            self.graph.variable(variable)
        };
        Some((0..outputs.len()).map(placeholder).collect())
    }
}
