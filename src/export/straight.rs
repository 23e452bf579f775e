//! A model's tape as straight-line source code. What an operation means comes from the kernel's program.

use crate::expr::Unary;
use crate::kernel::{Maths, Op, Plain, Program, Tape, Test};

/// How one language writes each kind of operation.
pub trait Dialect {
    fn literal(&self, value: f64) -> String;
    fn element(&self, array: &str, index: usize) -> String {
        format!("{array}[{index}]")
    }
    /// `function` is its name in the C library.
    fn call(&self, function: &str, arguments: &str) -> String;
    fn either_is_nan(&self, a: &str, b: &str) -> String;
    fn choose(&self, condition: &str, then: &str, otherwise: &str) -> String;
    fn define(&self, name: &str, value: &str) -> String;
    fn store(&self, index: usize, value: &str) -> String;
}

/// The statements that compute `tape` from the arrays `x` and `u`. Every store comes last, so arguments may overlap.
pub fn statements(dialect: &impl Dialect, tape: &Tape, states: usize) -> Vec<String> {
    let program = Program::new(tape, Maths::Library);
    let (mut names, mut lines): (Vec<String>, _) = (Vec::new(), Vec::new());
    for op in &program.ops {
        let operands: Vec<&str> = op
            .operands()
            .iter()
            .map(|&operand| &*names[operand as usize])
            .collect();
        let value = match (*op, &operands[..]) {
            (Op::Const(bits), _) => {
                let literal = dialect.literal(f64::from_bits(bits));
                names.push(literal);
                continue;
            }
            (Op::Input(index), _) if (index as usize) < states => {
                dialect.element("x", index as usize)
            }
            (Op::Input(index), _) => dialect.element("u", index as usize - states),
            (Op::Plain(Plain::Add, _), [a, b]) => format!("{a} + {b}"),
            (Op::Plain(Plain::Sub, _), [a, b]) => format!("{a} - {b}"),
            (Op::Plain(Plain::Mul, _), [a, b]) => format!("{a} * {b}"),
            (Op::Plain(Plain::Div, _), [a, b]) => format!("{a} / {b}"),
            (Op::Unary(Unary::Neg, _), [a]) => format!("-{a}"),
            (Op::Choose(Test::Less, _), [a, b, then, otherwise]) => {
                dialect.choose(&format!("{a} < {b}"), then, otherwise)
            }
            (Op::Choose(Test::LessEq, _), [a, b, then, otherwise]) => {
                dialect.choose(&format!("{a} <= {b}"), then, otherwise)
            }
            (Op::Choose(Test::Unordered, _), [a, b, then, otherwise]) => {
                dialect.choose(&dialect.either_is_nan(a, b), then, otherwise)
            }
            _ => dialect.call(
                function(op).expect("a library program has no other operations"),
                &operands.join(", "),
            ),
        };
        names.push(format!("t{}", lines.len()));
        lines.push(dialect.define(&names[names.len() - 1], &value));
    }
    lines.extend(
        program
            .outputs
            .iter()
            .enumerate()
            .map(|(index, &output)| dialect.store(index, &names[output as usize])),
    );
    lines
}

fn function(op: &Op) -> Option<&'static str> {
    match op {
        Op::Sqrt(_) => Some("sqrt"),
        Op::Unary(op, _) if *op != Unary::Neg => Some(op.c_name()),
        Op::Binary(op, _) => Some(op.name()),
        _ => None,
    }
}

/// The library functions that the tapes call, with the number of arguments of each.
pub fn functions(tapes: &[Tape]) -> std::collections::BTreeSet<(&'static str, usize)> {
    let ops = tapes
        .iter()
        .flat_map(|tape| Program::new(tape, Maths::Library).ops);
    ops.filter_map(|op| Some((function(&op)?, op.operands().len())))
        .collect()
}
