//! A graph in the few kinds of operation that enclosures are defined for.

use std::sync::Arc;

use super::function::Function;
use super::interval::Interval;
use super::piecewise::Piecewise;
use super::polynomial::Polynomials;

/// An index into [`Program::operations`].
pub type Slot = usize;

#[derive(Debug)]
pub struct Program {
    /// In the order of evaluation. The inputs come first.
    pub(super) operations: Vec<Operation>,
    pub(super) inputs: usize,
    pub(super) outputs: Vec<Slot>,
    pub(super) calls: Vec<PolynomialCall>,
}

#[derive(Debug)]
pub enum Operation {
    Input,
    /// One number, which lies in this interval.
    Constant(Interval),
    Sum(Vec<Summand>),
    Product(Slot, Slot),
    Function(Function, Slot),
    Piecewise(Arc<Piecewise>, Slot),
    /// The greater of two values, or the lesser.
    Extremum {
        is_max: bool,
        a: Slot,
        b: Slot,
    },
    /// One output of one of [`Program::calls`].
    Polynomial {
        call: usize,
        output: usize,
    },
    /// `then` where the condition is positive.
    Select {
        condition: Slot,
        then: Slot,
        otherwise: Slot,
    },
    /// Two formulas for one value. The second serves where the first may be undefined.
    Fallback(Slot, Slot),
}

#[derive(Debug, Clone, Copy)]
pub struct Summand {
    /// Its ends are at most one unit in the last place from its middle.
    pub weight: Interval,
    pub nearest_weight: f64,
    pub operand: Slot,
}

#[derive(Debug)]
pub struct PolynomialCall {
    pub polynomials: Arc<Polynomials>,
    pub arguments: Vec<Slot>,
}

impl Program {
    pub fn len(&self) -> usize {
        self.operations.len()
    }

    /// How many times each operation's value is used.
    pub(super) fn uses(&self) -> Vec<usize> {
        let mut uses = vec![0; self.len()];
        let operands = self.operations.iter().flat_map(|it| self.operands(it));
        for slot in operands.chain(self.outputs.iter().copied()) {
            uses[slot] += 1;
        }
        uses
    }

    fn operands(&self, operation: &Operation) -> Vec<Slot> {
        match *operation {
            Operation::Input | Operation::Constant(_) => Vec::new(),
            Operation::Sum(ref terms) => terms.iter().map(|term| term.operand).collect(),
            Operation::Product(a, b)
            | Operation::Fallback(a, b)
            | Operation::Extremum { a, b, .. } => vec![a, b],
            Operation::Function(_, a) | Operation::Piecewise(_, a) => vec![a],
            Operation::Polynomial { call, .. } => self.calls[call].arguments.clone(),
            Operation::Select {
                condition,
                then,
                otherwise,
            } => vec![condition, then, otherwise],
        }
    }
}
