//! The elementary functions without a C library, in either precision, from arithmetic and operations on bits.
//!
//! Each is a straight-line program that may call others. The C and Rust back ends print those that are used, and object
//! files inline them. They are within a few units in the last place, with two exceptions: the error of `pow` grows with
//! the logarithm of its result, and a large angle is reduced only as accurately as it is itself rounded.

mod exponential;
mod number;
mod roots;
#[cfg(test)]
mod tests;
mod trigonometric;

use number::Number;

use super::recorder::Recorder;
use crate::diagram::Precision;
use crate::expr::{Binary, Unary};
use crate::kernel::{Op, Program};

/// A function that the kernel leaves to a library.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Function {
    Unary(Unary),
    Binary(Binary),
}

impl Function {
    pub fn called_by(op: &Op) -> Option<Self> {
        match *op {
            Op::Sqrt(_) => Some(Self::Unary(Unary::Sqrt)),
            Op::Unary(op, _) if op != Unary::Neg => Some(Self::Unary(op)),
            Op::Binary(op, _) => Some(Self::Binary(op)),
            _ => None,
        }
    }

    /// Its name in the C library.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unary(op) => op.c_name(),
            Self::Binary(op) => op.c_name(),
        }
    }

    pub fn parameters(self) -> &'static [&'static str] {
        match self {
            Self::Unary(_) => &["x"],
            Self::Binary(_) => &["x", "y"],
        }
    }

    pub fn program(self, precision: Precision) -> Program {
        let recorder = Recorder::new(precision);
        let argument = |index: usize| Number::new(&recorder, recorder.input(index));
        let result = match self {
            Self::Unary(op) => unary(op, argument(0)),
            Self::Binary(op) => binary(op, argument(0), argument(1)),
        };
        let outputs = vec![result.value];
        recorder.finish(outputs)
    }
}

fn unary(op: Unary, x: Number) -> Number {
    match op {
        Unary::Abs => x.flip_sign_by(x),
        Unary::Sqrt => roots::sqrt(x),
        Unary::Cbrt => roots::cbrt(x),
        Unary::Exp => exponential::exp(x),
        Unary::Expm1 => exponential::expm1(x),
        Unary::Ln => exponential::ln(x),
        Unary::Log1p => exponential::log1p(x),
        Unary::Log10 => x.call(Unary::Ln) * std::f64::consts::LOG10_E,
        Unary::Log2 => exponential::log2(x),
        Unary::Sinh => exponential::sinh(x),
        Unary::Cosh => exponential::cosh(x),
        Unary::Tanh => exponential::tanh(x),
        Unary::Sin => trigonometric::sine(x, 0),
        Unary::Cos => trigonometric::sine(x, 1),
        Unary::Tan => x.call(Unary::Sin) / x.call(Unary::Cos),
        Unary::Asin => x.call_with(Binary::Atan2, trigonometric::other_leg(x)),
        Unary::Acos => trigonometric::other_leg(x).call_with(Binary::Atan2, x),
        Unary::Atan => trigonometric::atan(x),
        Unary::Neg | Unary::Sign | Unary::Sigmoid | Unary::Sinc => {
            unreachable!("the kernel spells out {op:?}")
        }
    }
}

/// The kernel has already dealt with arguments that are NaN.
fn binary<'a>(op: Binary, a: Number<'a>, b: Number<'a>) -> Number<'a> {
    match op {
        Binary::Pow => exponential::pow(a, b),
        Binary::Hypot => roots::hypot(a, b),
        Binary::Atan2 => trigonometric::atan2(a, b),
        Binary::Mod => trigonometric::remainder(a, b),
        Binary::Add
        | Binary::Sub
        | Binary::Mul
        | Binary::Div
        | Binary::Min
        | Binary::Max
        | Binary::Less
        | Binary::LessEq => unreachable!("the kernel spells out {op:?}"),
    }
}

/// A function, and the program that computes it.
pub struct Definition {
    pub function: Function,
    pub program: Program,
}

/// Adds the functions that `program` calls, each once and after those that it calls in turn.
pub fn define_callees(program: &Program, precision: Precision, definitions: &mut Vec<Definition>) {
    for function in program.ops.iter().filter_map(Function::called_by) {
        if definitions.iter().all(|it| it.function != function) {
            let program = function.program(precision);
            define_callees(&program, precision, definitions);
            definitions.push(Definition { function, program });
        }
    }
}
