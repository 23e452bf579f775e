//! Runs a program on Taylor models. An operation runs only if the result needs it: a branch that is not taken costs nothing.

use super::interval::Interval;
use super::jacobian::defined_everywhere;
use super::polynomial::Shifted;
use super::program::{Operation, Program, Slot, Summand};
use super::taylor_model::{Basis, TaylorModel};
use super::taylor_rules::{self as rules, Spares};
use crate::kernel::with_widest_vectors;

/// Each symbol σ makes every operation slower. This many serve the first layer of a network.
const MOST_SHARED_ERRORS: usize = 24;

/// What to do for an operation, given the values so far.
enum Plan {
    /// First run what has been pushed onto the pending operations.
    Wait,
    Run,
    Copy(Slot),
    Constant(f64),
}

/// A program, with room for its values.
#[derive(Clone)]
pub struct TaylorEvaluator<'a> {
    program: &'a Program,
    pub basis: Basis,
    values: Vec<TaylorModel>,
    /// For each operation, the symbol σ that its error gets.
    symbols: Vec<Option<usize>>,
    /// Only an operation that is defined everywhere may skip an operand that would not change its value.
    is_total: Vec<bool>,
    is_done: Vec<bool>,
    pending: Vec<Slot>,
    shifted: Vec<Shifted>,
    spares: Spares,
}

impl<'a> TaylorEvaluator<'a> {
    /// The first inputs are the `states`. The error of each later input gets a symbol.
    pub fn new(program: &'a Program, states: usize) -> Self {
        let mut count = 0;
        let mut symbols = vec![None; program.len()];
        for (slot, uses) in program.uses().into_iter().enumerate() {
            let is_shared = match program.operations[slot] {
                Operation::Input => slot >= states,
                Operation::Constant(_) | Operation::Sum(_) => false,
                _ => uses > 1 && count < MOST_SHARED_ERRORS,
            };
            if is_shared {
                symbols[slot] = Some(count);
                count += 1;
            }
        }
        let basis = Basis::new(states, count);
        let mut values = vec![TaylorModel::zero(&basis); program.len()];
        for (value, operation) in values.iter_mut().zip(&program.operations) {
            if let &Operation::Constant(constant) = operation {
                value.set_interval(constant);
            }
        }
        Self {
            program,
            basis,
            values,
            symbols,
            is_total: defined_everywhere(program),
            is_done: vec![false; program.len()],
            pending: Vec::new(),
            shifted: vec![Shifted::default(); program.calls.len()],
            spares: std::array::from_fn(|_| TaylorModel::zero(&basis)),
        }
    }

    /// About how many operations on numbers a run takes.
    pub fn work(&self) -> usize {
        /// A product or a function costs about as much as this many terms of a sum.
        const TERMS_OF_A_PRODUCT: usize = 12;
        let terms = |operation: &Operation| match operation {
            Operation::Input | Operation::Constant(_) => 0,
            Operation::Sum(terms) => terms.len() + TERMS_OF_A_PRODUCT / 2,
            _ => TERMS_OF_A_PRODUCT,
        };
        let terms: usize = self.program.operations.iter().map(terms).sum();
        let shifts = self.program.calls.iter().map(|it| it.polynomials.work());
        terms * self.basis.coefficients() + 4 * shifts.sum::<usize>()
    }

    pub fn output(&self, index: usize) -> &TaylorModel {
        &self.values[self.program.outputs[index]]
    }

    /// The inputs must be defined. They may be of any basis with the same states. Their own symbols σ become plain errors.
    pub fn run<'b>(&mut self, inputs: impl Iterator<Item = &'b TaylorModel>) {
        let mut given = 0;
        for (value, input) in self.values.iter_mut().zip(inputs) {
            value.set_rebased(&self.basis, input);
            given += 1;
        }
        assert_eq!(given, self.program.inputs);
        self.run_operations();
    }

    fn run_operations(&mut self) {
        for shifted in &mut self.shifted {
            shifted.is_current = false;
        }
        self.is_done.fill(false);
        self.pending.clone_from(&self.program.outputs);
        with_widest_vectors(
            #[inline(always)]
            || {
                while let Some(&slot) = self.pending.last() {
                    if self.is_done[slot] || self.attempt(slot) {
                        self.is_done[slot] = true;
                        self.pending.pop();
                    }
                }
            },
        );
    }

    /// Computes an operation, unless it has to wait for its operands.
    #[inline(always)]
    fn attempt(&mut self, slot: Slot) -> bool {
        match self.plan(slot) {
            Plan::Wait => return false,
            Plan::Run => self.run_operation(slot),
            Plan::Constant(value) => self.values[slot].set_interval(Interval::point(value)),
            Plan::Copy(source) => {
                let (earlier, later) = self.values.split_at_mut(slot);
                later[0].set_copy(&earlier[source]);
            }
        }
        if let Some(symbol) = self.symbols[slot] {
            self.values[slot].share_error(&self.basis, symbol);
        }
        true
    }

    #[inline(always)]
    fn plan(&mut self, slot: Slot) -> Plan {
        let program = self.program;
        let (decider, chosen) = match program.operations[slot] {
            Operation::Select {
                condition,
                then,
                otherwise,
            } => {
                let range = self.values[condition].range;
                let if_false = (range.high <= 0.0).then_some(otherwise);
                (condition, (range.low > 0.0).then_some(then).or(if_false))
            }
            Operation::Fallback(first, _) => (
                first,
                self.values[first].range.is_defined().then_some(first),
            ),
            Operation::Blend { share, from, to } if self.is_total[slot] => {
                let range = self.values[share].range;
                let if_open = (range == Interval::ONE).then_some(to);
                (share, (range == Interval::ZERO).then_some(from).or(if_open))
            }
            Operation::Extremum(ref extremum) if self.is_total[slot] => {
                for &operand in &extremum.operands {
                    if self.must_wait_for(operand) {
                        return Plan::Wait;
                    }
                    if let Some(limit) = extremum.saturation(self.values[operand].range) {
                        return Plan::Constant(limit);
                    }
                }
                return Plan::Run;
            }
            _ => return self.plan_with_all_operands(slot),
        };
        // Until the decider is done, its value is that of the last run, and the choice means nothing.
        if self.must_wait_for(decider) {
            return Plan::Wait;
        }
        match chosen {
            Some(operand) if self.must_wait_for(operand) => Plan::Wait,
            Some(operand) => Plan::Copy(operand),
            None => self.plan_with_all_operands(slot),
        }
    }

    #[inline(always)]
    fn plan_with_all_operands(&mut self, slot: Slot) -> Plan {
        let mut must_wait = false;
        self.program
            .for_each_operand(slot, |operand| must_wait |= self.must_wait_for(operand));
        if must_wait { Plan::Wait } else { Plan::Run }
    }

    #[inline(always)]
    fn must_wait_for(&mut self, operand: Slot) -> bool {
        if !self.is_done[operand] {
            self.pending.push(operand);
        }
        !self.is_done[operand]
    }

    #[inline(always)]
    fn run_operation(&mut self, slot: usize) {
        let basis = &self.basis;
        let (values, later) = self.values.split_at_mut(slot);
        let result = &mut later[0];
        match self.program.operations[slot] {
            Operation::Input | Operation::Constant(_) => {}
            Operation::Sum(ref terms) => {
                let weighted = |term: &Summand| (term.nearest_weight, &values[term.operand]);
                result.set_sum(
                    basis,
                    terms.iter().map(weighted),
                    rules::range_of_sum(terms, values),
                );
            }
            Operation::Product(a, b) => result.set_product(basis, &values[a], &values[b]),
            Operation::Function(function, x) => rules::apply(basis, function, &values[x], result),
            Operation::Piecewise(ref function, x) => {
                rules::apply_piecewise(basis, function, &values[x], result)
            }
            Operation::Extremum(ref extremum) => {
                rules::extremum(basis, extremum, values, &mut self.spares, result)
            }
            Operation::Blend { share, from, to } => {
                rules::blend(
                    basis,
                    [share, from, to].map(|it| &values[it]),
                    &mut self.spares,
                    result,
                );
            }
            Operation::Polynomial { call, output } => {
                let shifted = &mut self.shifted[call];
                let call = &self.program.calls[call];
                if !call
                    .arguments
                    .iter()
                    .all(|&it| values[it].range.is_defined())
                {
                    return result.set_interval(Interval::UNDEFINED);
                }
                let argument = |index: usize| &values[call.arguments[index]];
                if !shifted.is_current {
                    call.polynomials.shift(argument, shifted);
                }
                let models = [result, &mut self.spares[0]];
                call.polynomials
                    .enclose(basis, shifted, output, argument, models);
            }
            Operation::Select {
                condition,
                then,
                otherwise,
            } if values[condition].range.is_defined() => {
                result.set_either(basis, &values[then], &values[otherwise]);
            }
            Operation::Select { .. } => result.set_interval(Interval::UNDEFINED),
            Operation::Fallback(_, second) => result.set_copy(&values[second]),
        }
    }
}
