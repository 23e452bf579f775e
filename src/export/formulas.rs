//! A straight-line program as statements of source code. What an operation means comes from the kernel.

use super::dialect::{Bits, Dialect, Storage, Term};
use super::freestanding::Function;
use super::recorder::Value;
use crate::expr::Unary;
use crate::kernel::{Op, Plain, Program, Test};

/// A value that is used once is written where it is used, if it has no more operations than this.
const INLINE_OPERATIONS: usize = 3;

/// The statements that compute `program`, whose columns have the names `columns`.
/// `input` names an input, and `store` makes the statement that takes an output.
pub fn statements<D: Dialect>(
    dialect: &D,
    program: &Program,
    columns: &[&str],
    input: impl Fn(usize) -> String,
    store: impl Fn(usize, &Term) -> String,
) -> Vec<String> {
    let stores_last = D::STORES_LAST && program.outputs.len() > 1;
    let plan = Plan::new(program, stores_last);
    let mut temporaries = Temporaries::new(dialect.storage(program.ops.len()), program.ops.len());
    let mut terms: Vec<Term> = Vec::with_capacity(program.ops.len());
    let mut lines = Vec::new();
    for (index, &op) in program.ops.iter().enumerate() {
        let mut term = match op {
            Op::Input(which) => Term::atom(input(which as usize)),
            Op::Search(column, x) => {
                let length = program.columns[column].numbers.len();
                Term::atom(dialect.search(columns[column as usize], length, &terms[x as usize]))
            }
            Op::Entry(column, index) => {
                Term::atom(dialect.entry(columns[column as usize], &terms[index as usize]))
            }
            _ => expression(dialect, program, op, &terms),
        };
        if plan.is_named[index] {
            let name = temporaries.take(index);
            lines.push(match temporaries.storage {
                Storage::Variables => dialect.define(&name, &term.text),
                Storage::Slots => dialect.assign(&name, &term.text),
            });
            term = Term::atom(name);
        }
        if !stores_last {
            lines.extend(
                plan.outputs_of[index]
                    .iter()
                    .map(|&output| store(output, &term)),
            );
        }
        for &value in &plan.last_used_in[index] {
            temporaries.release(value);
        }
        terms.push(term);
    }
    if stores_last {
        let outputs = program.outputs.iter().enumerate();
        lines.extend(outputs.map(|(output, &value)| store(output, &terms[value as usize])));
    }
    if temporaries.storage == Storage::Slots && temporaries.count > 0 {
        lines.splice(0..0, dialect.declare_slots(temporaries.count));
    }
    lines
}

/// Which values get a name, and how long each is needed. Every list has an entry for each operation.
struct Plan {
    is_named: Vec<bool>,
    outputs_of: Vec<Vec<usize>>,
    /// The named values that nothing needs after this operation's statement.
    last_used_in: Vec<Vec<usize>>,
}

impl Plan {
    fn new(program: &Program, stores_last: bool) -> Self {
        let count = program.ops.len();
        let mut outputs_of = vec![Vec::new(); count];
        let mut uses = vec![0; count];
        for (output, &value) in program.outputs.iter().enumerate() {
            outputs_of[value as usize].push(output);
            uses[value as usize] += 1;
        }
        for &operand in program.ops.iter().flat_map(Op::operands) {
            uses[operand as usize] += 1;
        }
        // A choice between names is easier to review than one between formulas.
        for op in &program.ops {
            if let Op::Choose(_, [_, _, then, _]) = *op {
                uses[then as usize] += 1;
            }
        }
        let mut is_named = Vec::with_capacity(count);
        // The operations in the text of each value, where it is used.
        let mut sizes: Vec<usize> = Vec::with_capacity(count);
        for (index, op) in program.ops.iter().enumerate() {
            let is_output = !outputs_of[index].is_empty();
            let size = 1 + op
                .operands()
                .iter()
                .map(|&it| sizes[it as usize])
                .sum::<usize>();
            let is_long = size > INLINE_OPERATIONS || matches!(op, Op::Choose(..));
            let needs_name = match op {
                Op::Const(_) => false,
                _ if is_output && stores_last => true,
                Op::Input(_) => false,
                _ => uses[index] > 1 || (is_long && !is_output),
            };
            is_named.push(needs_name);
            sizes.push(if needs_name || op.operands().is_empty() {
                0
            } else {
                size
            });
        }
        let last_used_in = last_uses(program, &is_named);
        Self {
            is_named,
            outputs_of,
            last_used_in,
        }
    }
}

fn last_uses(program: &Program, is_named: &[bool]) -> Vec<Vec<usize>> {
    let count = program.ops.len();
    // The last statement whose text holds each value. A value without a name is computed only there.
    let mut last_statement: Vec<usize> = (0..count).collect();
    let mut last_used_in = vec![Vec::new(); count];
    for (index, op) in program.ops.iter().enumerate().rev() {
        let mut computed_in = last_statement[index];
        if is_named[index] {
            last_used_in[last_statement[index]].push(index);
            computed_in = index;
        }
        for &operand in op.operands() {
            let last = &mut last_statement[operand as usize];
            *last = computed_in.max(*last);
        }
    }
    last_used_in
}

struct Temporaries {
    storage: Storage,
    /// How many have been made.
    count: usize,
    free: Vec<usize>,
    number_of: Vec<usize>,
}

impl Temporaries {
    fn new(storage: Storage, operations: usize) -> Self {
        Self {
            storage,
            count: 0,
            free: Vec::new(),
            number_of: vec![0; operations],
        }
    }

    /// A place for the value of an operation.
    fn take(&mut self, value: usize) -> String {
        let number = self.free.pop().unwrap_or(self.count);
        self.count = self.count.max(number + 1);
        self.number_of[value] = number;
        match self.storage {
            Storage::Variables => format!("t{number}"),
            Storage::Slots => format!("t[{number}]"),
        }
    }

    fn release(&mut self, value: usize) {
        if self.storage == Storage::Slots {
            self.free.push(self.number_of[value]);
        }
    }
}

/// One operation on the terms of its operands.
fn expression(dialect: &impl Dialect, program: &Program, op: Op, terms: &[Term]) -> Term {
    let term = |value: Value| &terms[value as usize];
    let infix = |a: Value, sign: &str, b: Value| {
        format!("{} {sign} {}", term(a).bracketed(), term(b).bracketed())
    };
    if let Some(function) = Function::called_by(&op) {
        let arguments: Vec<&str> = op.operands().iter().map(|&it| &*term(it).text).collect();
        return Term::atom(format!(
            "{}({})",
            dialect.function(function),
            arguments.join(", ")
        ));
    }
    match op {
        Op::Const(bits) => Term::atom(dialect.literal(f64::from_bits(bits))),
        Op::Plain(Plain::Add, [a, b]) => Term::compound(infix(a, "+", b)),
        Op::Plain(Plain::Sub, [a, b]) => Term::compound(infix(a, "-", b)),
        Op::Plain(Plain::Mul, [a, b]) => Term::compound(infix(a, "*", b)),
        Op::Plain(Plain::Div, [a, b]) => Term::compound(infix(a, "/", b)),
        Op::Unary(Unary::Neg, a) => Term::compound(format!("-{}", term(a).bracketed())),
        Op::Choose(test, [a, b, then, otherwise]) => {
            let condition = match test {
                Test::Less => infix(a, "<", b),
                Test::LessEq => infix(a, "<=", b),
                Test::Unordered => {
                    let is_number = |value| constant(program, value).is_some_and(|it| !it.is_nan());
                    let suspects = match (is_number(a), is_number(b)) {
                        (true, _) => vec![term(b)],
                        (_, true) => vec![term(a)],
                        _ => vec![term(a), term(b)],
                    };
                    dialect.any_is_nan(&suspects)
                }
            };
            dialect.choose(&condition, term(then), term(otherwise))
        }
        _ => {
            let spelling = dialect
                .bits()
                .expect("only the freestanding functions work on bits");
            let bits = |value: Value| match constant(program, value) {
                Some(constant) => spelling.mask(dialect.precision().bits_of(constant)),
                None => spelling.bits_of(&term(value).text),
            };
            let is_zero = |value: Value| program.ops[value as usize] == Op::Const(0);
            Term::atom(spelling.number_with(&on_bits(spelling, op, bits, is_zero)))
        }
    }
}

fn constant(program: &Program, value: Value) -> Option<f64> {
    match program.ops[value as usize] {
        Op::Const(bits) => Some(f64::from_bits(bits)),
        _ => None,
    }
}

fn on_bits(
    spelling: &dyn Bits,
    op: Op,
    bits: impl Fn(Value) -> String,
    is_zero: impl Fn(Value) -> bool,
) -> String {
    match op {
        Op::Plain(Plain::Or, [a, b]) if is_zero(b) => bits(a),
        Op::Plain(Plain::Or, [a, b]) => format!("{} | {}", bits(a), bits(b)),
        Op::Plain(Plain::And, [a, b]) => format!("{} & {}", bits(a), bits(b)),
        Op::Plain(Plain::Xor, [a, b]) => format!("{} ^ {}", bits(a), bits(b)),
        Op::Plain(Plain::IntAdd, [a, b]) => spelling.wrapping_add(&bits(a), &bits(b)),
        Op::ShiftLeft(a, count) => format!("{} << {count}", bits(a)),
        Op::ShiftRight(a, count) => format!("{} >> {count}", bits(a)),
        _ => unreachable!("a program for one point has no {op:?}"),
    }
}
