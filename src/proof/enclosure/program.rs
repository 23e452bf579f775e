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
    /// The greatest of some values, or the least, held within limits. The cheapest operands come first.
    Extremum(Extremum),
    /// (1 - share)·from + share·to, as between two control laws.
    Blend {
        share: Slot,
        from: Slot,
        to: Slot,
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

#[derive(Debug, Clone)]
pub struct Extremum {
    pub is_max: bool,
    pub operands: Vec<Slot>,
    pub limits: Interval,
    /// The clamp to those limits.
    pub clamp: Arc<Piecewise>,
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

    /// How many times each operation's value is used on the way to the outputs.
    pub(super) fn uses(&self) -> Vec<usize> {
        let mut uses = vec![0; self.len()];
        for &output in &self.outputs {
            uses[output] += 1;
        }
        for slot in (0..self.len()).rev() {
            if uses[slot] > 0 {
                self.for_each_operand(slot, |operand| uses[operand] += 1);
            }
        }
        uses
    }

    /// Sorts the operands of each extremum by the polynomials on the longest path to them.
    pub(super) fn put_cheap_operands_first(&mut self) {
        let mut depths = vec![0; self.len()];
        for slot in 0..self.len() {
            let mut depth = 0;
            self.for_each_operand(slot, |operand| depth = depth.max(depths[operand]));
            match &mut self.operations[slot] {
                Operation::Polynomial { .. } => depth += 1,
                Operation::Extremum(extremum) => extremum.operands.sort_by_key(|&it| depths[it]),
                _ => {}
            }
            depths[slot] = depth;
        }
    }

    #[inline(always)]
    pub(super) fn for_each_operand(&self, slot: Slot, mut visit: impl FnMut(Slot)) {
        let operands: &[Slot] = match self.operations[slot] {
            Operation::Input | Operation::Constant(_) => &[],
            Operation::Sum(ref terms) => return terms.iter().for_each(|it| visit(it.operand)),
            Operation::Product(a, b) | Operation::Fallback(a, b) => &[a, b],
            Operation::Function(_, a) | Operation::Piecewise(_, a) => &[a],
            Operation::Extremum(ref extremum) => &extremum.operands,
            Operation::Blend { share, from, to } => &[share, from, to],
            Operation::Polynomial { call, .. } => &self.calls[call].arguments,
            Operation::Select {
                condition,
                then,
                otherwise,
            } => &[condition, then, otherwise],
        };
        operands.iter().copied().for_each(visit);
    }
}
