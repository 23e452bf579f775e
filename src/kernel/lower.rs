//! What each operation of a graph means in machine-level operations. Every code generator starts from here.

use super::Tape;
use super::micro::{Builder, Maths, Op, Plain, Program, Test, Value};
use crate::expr::{Binary, Expr, Node, SINC_IS_ONE, Unary, integer_power, small_integer};

impl Program {
    pub fn new(tape: &Tape, maths: Maths) -> Self {
        let (builder, outputs) = Builder::lower(tape, maths);
        let program = builder.finish(outputs);
        let has_derivatives = tape.exact_outputs < tape.outputs.len();
        if has_derivatives && maths == (Maths::Inline { fused: true }) {
            return program.with_fused_derivatives(tape.exact_outputs);
        }
        program
    }
}

/// 1/divisor, if multiplying by it is the same as dividing. That takes a power of two, well inside the range of f32.
fn exact_reciprocal(divisor: f64) -> Option<f64> {
    const MANTISSA: u64 = (1 << 52) - 1;
    let is_power_of_two = divisor.to_bits() & MANTISSA == 0;
    (is_power_of_two && (1e-30..1e30).contains(&divisor.abs())).then(|| 1.0 / divisor)
}

impl Builder {
    /// The operations of `tape`, and the values of its outputs.
    pub fn lower(tape: &Tape, maths: Maths) -> (Self, Vec<Value>) {
        let mut builder = Self::new(maths);
        let mut values: Vec<Value> = Vec::with_capacity(tape.nodes.len());
        for node in &tape.nodes {
            let of = |expr: Expr| values[expr.index()];
            let value = match *node {
                Node::Const(bits) => builder.push(Op::Const(bits)),
                Node::Var(index) => builder.push(Op::Input(index)),
                Node::Unary(op, a) => builder.unary(op, of(a)),
                Node::Binary(op, a, b) => builder.binary(op, of(a), of(b)),
                Node::Lookup(curve, x) => {
                    builder.lookup(tape.table(curve), curve.derivative, of(x))
                }
                Node::Select(condition, then, otherwise) => {
                    let (comparison, [left, right]) = match tape.nodes[condition.index()] {
                        Node::Binary(op @ (Binary::Less | Binary::LessEq), a, b) => {
                            (op, [of(a), of(b)])
                        }
                        // Any other number holds as a condition if it is positive.
                        _ => (Binary::Less, [builder.constant(0.0), of(condition)]),
                    };
                    builder.branch(comparison, [left, right, of(then), of(otherwise)])
                }
            };
            values.push(value);
        }
        let outputs = tape.outputs.iter().map(|it| values[it.index()]).collect();
        (builder, outputs)
    }

    pub fn unary(&mut self, op: Unary, a: Value) -> Value {
        match op {
            Unary::Sqrt => self.push(Op::Sqrt(a)),
            Unary::Sign => {
                let [zero, up, down] = [0.0, 1.0, -1.0].map(|value| self.constant(value));
                let not_positive = self.choose(Test::Less, [a, zero, down, a]);
                self.choose(Test::Less, [zero, a, up, not_positive])
            }
            // By way of exp(-|a|), which cannot overflow.
            Unary::Sigmoid => {
                let size = self.unary(Unary::Abs, a);
                let exponent = self.unary(Unary::Neg, size);
                let small = self.unary(Unary::Exp, exponent);
                let zero = self.constant(0.0);
                let one = self.constant(1.0);
                let numerator = self.choose(Test::Less, [a, zero, small, one]);
                let denominator = self.plain(Plain::Add, small, one);
                self.plain(Plain::Div, numerator, denominator)
            }
            Unary::Sinc => {
                let sine = self.unary(Unary::Sin, a);
                let ratio = self.plain(Plain::Div, sine, a);
                let size = self.unary(Unary::Abs, a);
                let tiny = self.constant(SINC_IS_ONE);
                let one = self.constant(1.0);
                self.choose(Test::Less, [size, tiny, one, ratio])
            }
            _ => self
                .inline(op, a)
                .unwrap_or_else(|| self.push(Op::Unary(op, a))),
        }
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        let right = self.as_constant(b);
        match op {
            Binary::Add => self.plain(Plain::Add, a, b),
            Binary::Sub => self.plain(Plain::Sub, a, b),
            Binary::Mul => self.plain(Plain::Mul, a, b),
            Binary::Div => match right.and_then(exact_reciprocal) {
                Some(reciprocal) => self.with(Plain::Mul, a, reciprocal),
                None => self.plain(Plain::Div, a, b),
            },
            Binary::Less | Binary::LessEq => {
                let one = self.constant(1.0);
                let zero = self.constant(0.0);
                self.branch(op, [a, b, one, zero])
            }
            Binary::Min | Binary::Max => {
                // b wins if it is strictly better. Otherwise a does, even if it is NaN.
                let [low, high] = if op == Binary::Min { [b, a] } else { [a, b] };
                let winner = self.choose(Test::Less, [low, high, b, a]);
                if right.is_some_and(|b| !b.is_nan()) {
                    winner
                } else {
                    self.nan_if_either(a, b, winner)
                }
            }
            Binary::Pow if let Some(exponent) = right.and_then(small_integer) => {
                let power = integer_power(a, exponent.unsigned_abs(), |x, y| {
                    self.plain(Plain::Mul, x, y)
                });
                let one = self.constant(1.0);
                if exponent > 0 {
                    power
                } else {
                    self.plain(Plain::Div, one, power)
                }
            }
            Binary::Pow | Binary::Hypot | Binary::Atan2 => {
                let value = self.push(Op::Binary(op, [a, b]));
                self.nan_if_either(a, b, value)
            }
            Binary::Mod => self.modulo(a, b),
        }
    }

    /// A remainder of either sign, moved to the side of zero that `b` is on.
    fn modulo(&mut self, a: Value, b: Value) -> Value {
        let remainder = self.inline_remainder(a, b);
        let remainder = remainder.unwrap_or_else(|| self.push(Op::Binary(Binary::Mod, [a, b])));
        if self.as_constant(b).is_some_and(|b| b > 0.0) {
            return self.raised_if_negative(remainder, b);
        }
        let size = self.unary(Unary::Abs, b);
        let mirrored = self.negated_if_negative(remainder, b);
        let raised = self.raised_if_negative(mirrored, size);
        self.negated_if_negative(raised, b)
    }

    /// `value + period` if the value is negative. Otherwise 0 is added, which turns -0 into 0.
    fn raised_if_negative(&mut self, value: Value, period: Value) -> Value {
        let zero = self.constant(0.0);
        let addend = self.choose(Test::Less, [value, zero, period, zero]);
        self.plain(Plain::Add, value, addend)
    }

    fn negated_if_negative(&mut self, value: Value, sign: Value) -> Value {
        let zero = self.constant(0.0);
        let negated = self.unary(Unary::Neg, value);
        self.choose(Test::Less, [sign, zero, negated, value])
    }

    /// The third value if the comparison holds for the first two, else the fourth. It is NaN if either of those is.
    fn branch(&mut self, comparison: Binary, values: [Value; 4]) -> Value {
        let test = match comparison {
            Binary::Less => Test::Less,
            _ => Test::LessEq,
        };
        let chosen = self.choose(test, values);
        self.nan_if_either(values[0], values[1], chosen)
    }

    pub fn nan_if_either(&mut self, a: Value, b: Value, value: Value) -> Value {
        let nan = self.constant(f64::NAN);
        self.choose(Test::Unordered, [a, b, nan, value])
    }
}
