//! Runs a program on Taylor models.

use std::sync::LazyLock;

use super::function::Function;
use super::interval::Interval;
use super::piecewise::Piecewise;
use super::polynomial::Shifted;
use super::program::{Operation, Program, Summand};
use super::taylor_model::{Basis, Parabola, TaylorModel};
use crate::kernel::with_widest_vectors;

/// Each symbol σ makes every operation slower. This many serve the first layer of a network.
const MOST_SHARED_ERRORS: usize = 24;
/// A longer sum is a layer of a network, for which plain intervals would add nothing.
const LONGEST_INTERVAL_SUM: usize = 12;
/// Over a narrower argument, the Taylor model of tanh bounds it as well as its values at the ends would.
const NARROW_REACH: f64 = 0.3;

/// A program, with room for its values.
#[derive(Clone)]
pub struct TaylorEvaluator<'a> {
    program: &'a Program,
    pub basis: Basis,
    values: Vec<TaylorModel>,
    /// For each operation, the symbol σ that its error gets.
    symbols: Vec<Option<usize>>,
    shifted: Vec<Shifted>,
    spares: [TaylorModel; 2],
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

    /// The inputs may be of any basis with the same states. Their own symbols σ become plain errors.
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
        with_widest_vectors(
            #[inline(always)]
            || {
                for slot in 0..self.values.len() {
                    self.run_operation(slot);
                    if let Some(symbol) = self.symbols[slot] {
                        self.values[slot].share_error(&self.basis, symbol);
                    }
                }
            },
        );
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
                    range_of_sum(terms, values),
                );
            }
            Operation::Product(a, b) => result.set_product(basis, &values[a], &values[b]),
            Operation::Function(function, x) => apply(basis, function, &values[x], result),
            Operation::Piecewise(ref function, x) => {
                apply_piecewise(basis, function, &values[x], result)
            }
            Operation::Extremum { is_max, a, b } => {
                extremum(
                    basis,
                    is_max,
                    [&values[a], &values[b]],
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
            } => match values[condition].range {
                range if !range.is_defined() => result.set_interval(range),
                range if range.low > 0.0 => result.set_copy(&values[then]),
                range if range.high <= 0.0 => result.set_copy(&values[otherwise]),
                _ => result.set_either(basis, &values[then], &values[otherwise]),
            },
            Operation::Fallback(first, second) => {
                let is_defined = values[first].range.is_defined();
                result.set_copy(&values[if is_defined { first } else { second }]);
            }
        }
    }
}

#[inline(always)]
fn range_of_sum(terms: &[Summand], values: &[TaylorModel]) -> Interval {
    if terms.len() > LONGEST_INTERVAL_SUM {
        let is_defined = terms.iter().all(|it| values[it.operand].range.is_defined());
        return if is_defined {
            Interval::ENTIRE
        } else {
            Interval::UNDEFINED
        };
    }
    let mut sum = Interval::ZERO;
    for term in terms {
        sum = sum + term.weight * values[term.operand].range;
    }
    sum
}

#[inline(always)]
fn apply(basis: &Basis, function: Function, x: &TaylorModel, result: &mut TaylorModel) {
    let origin = x.range.middle();
    let reach = x.range.reach_from(origin);
    let range = match function {
        Function::Tanh if reach < NARROW_REACH => Interval::symmetric(1.0),
        _ => function.range(x.range),
    };
    if !(range.low < range.high && reach.is_finite()) {
        return result.set_interval(range);
    }
    let parabola = match function {
        Function::Power(2) => Parabola {
            quadratic: 1.0,
            ..Parabola::default()
        },
        _ => Parabola::economized(&function.cubic(origin, x.range, reach), origin, reach),
    };
    result.set_function(basis, &parabola, x, range);
}

#[inline(always)]
fn apply_piecewise(basis: &Basis, function: &Piecewise, x: &TaylorModel, result: &mut TaylorModel) {
    if function.is_identity_over(x.range) {
        return result.set_copy(x);
    }
    let range = function.range(x.range);
    let cost = |it: &Parabola| it.error + it.quadratic.abs() * x.error_of_square();
    let varies = range.low < range.high;
    match varies.then(|| function.fit(x.range, cost)).flatten() {
        Some(parabola) => result.set_function(basis, &parabola, x, range),
        None => result.set_interval(range),
    }
}

/// max(a, b) is b + max(a - b, 0), and min(a, b) is b - max(b - a, 0).
fn extremum(
    basis: &Basis,
    is_max: bool,
    [a, b]: [&TaylorModel; 2],
    [lead, excess]: &mut [TaylorModel; 2],
    result: &mut TaylorModel,
) {
    static RAMP: LazyLock<Piecewise> = LazyLock::new(|| Piecewise::clamp(0.0, f64::INFINITY));
    let sign = if is_max { 1.0 } else { -1.0 };
    let mut range = (a.range - b.range) * sign;
    if range.low < 0.0 && range.high > 0.0 {
        lead.set_sum(basis, [(sign, a), (-sign, b)].into_iter(), range);
        range = lead.range;
    }
    if !range.is_defined() {
        result.set_interval(range);
    } else if range.low >= 0.0 {
        result.set_copy(a);
    } else if range.high <= 0.0 {
        result.set_copy(b);
    } else {
        apply_piecewise(basis, &RAMP, lead, excess);
        let terms = [(1.0, b), (sign, &*excess)].into_iter();
        result.set_sum(basis, terms, a.range.extremum(b.range, is_max));
    }
}
