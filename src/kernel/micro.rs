//! Machine-level operations. The meaning of each graph operation is spelled out here once, for every code generator.

use rustc_hash::FxHashMap;

use super::Tape;
use crate::expr::{Binary, Expr, Node, Unary, integer_power, small_integer};

/// An index into a program's operations.
pub type Value = u32;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Op {
    Const(u64),
    Input(u32),
    Plain(Plain, [Value; 2]),
    Sqrt(Value),
    /// `a·b + c`.
    Fma([Value; 3]),
    ShiftLeft(Value, u8),
    ShiftRight(Value, u8),
    /// The third value if the test holds for the first two, else the fourth.
    Choose(Test, [Value; 4]),
    /// Left to the library, lane by lane.
    Unary(Unary, Value),
    Binary(Binary, [Value; 2]),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Plain {
    Add,
    Sub,
    Mul,
    Div,
    And,
    Or,
    Xor,
    /// Adds the bits as integers.
    IntAdd,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Test {
    Less,
    LessEq,
    Unordered,
}

impl Op {
    pub fn operands(&self) -> &[Value] {
        match self {
            Self::Const(_) | Self::Input(_) => &[],
            Self::Sqrt(a) | Self::ShiftLeft(a, _) | Self::ShiftRight(a, _) | Self::Unary(_, a) => {
                std::slice::from_ref(a)
            }
            Self::Plain(_, values) | Self::Binary(_, values) => values,
            Self::Fma(values) => values,
            Self::Choose(_, values) => values,
        }
    }

    pub fn map(self, f: impl Fn(Value) -> Value) -> Self {
        match self {
            Self::Const(_) | Self::Input(_) => self,
            Self::Plain(op, values) => Self::Plain(op, values.map(f)),
            Self::Sqrt(a) => Self::Sqrt(f(a)),
            Self::Fma(values) => Self::Fma(values.map(f)),
            Self::ShiftLeft(a, bits) => Self::ShiftLeft(f(a), bits),
            Self::ShiftRight(a, bits) => Self::ShiftRight(f(a), bits),
            Self::Choose(test, values) => Self::Choose(test, values.map(f)),
            Self::Unary(op, a) => Self::Unary(op, f(a)),
            Self::Binary(op, values) => Self::Binary(op, values.map(f)),
        }
    }
}

/// Where functions such as `exp` come from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Maths {
    Library,
    /// Written out for vectors of doubles, with or without fused multiply-add.
    Inline {
        fused: bool,
    },
}

#[derive(Debug, Clone)]
pub struct Program {
    pub ops: Vec<Op>,
    pub outputs: Vec<Value>,
    /// The largest angle given to an inlined sine or cosine. Past `maths::LARGEST_ANGLE` the outputs are wrong.
    pub largest_angle: Option<Value>,
}

impl Program {
    pub fn new(tape: &Tape, maths: Maths) -> Self {
        let (builder, outputs) = Builder::lower(tape, maths);
        builder.finish(outputs)
    }
}

pub struct Builder {
    ops: Vec<Op>,
    interned: FxHashMap<Op, Value>,
    pub maths: Maths,
    pub largest_angle: Option<Value>,
}

impl Builder {
    /// The operations of `tape`, and the values of its outputs.
    pub fn lower(tape: &Tape, maths: Maths) -> (Self, Vec<Value>) {
        let mut builder = Self {
            ops: Vec::new(),
            interned: FxHashMap::default(),
            maths,
            largest_angle: None,
        };
        let mut values: Vec<Value> = Vec::with_capacity(tape.nodes.len());
        for node in &tape.nodes {
            let of = |expr: Expr| values[expr.index()];
            let value = match *node {
                Node::Const(bits) => builder.push(Op::Const(bits)),
                Node::Var(index) => builder.push(Op::Input(index)),
                Node::Unary(op, a) => builder.unary(op, of(a)),
                Node::Binary(op, a, b) => builder.binary(op, of(a), of(b)),
                Node::Select(condition, then, otherwise) => {
                    let (op, a, b) = match tape.nodes[condition.index()] {
                        Node::Binary(op @ (Binary::Less | Binary::LessEq), a, b) => {
                            (op, of(a), of(b))
                        }
                        _ => (Binary::Less, builder.constant(0.0), of(condition)),
                    };
                    builder.branch(op, [a, b, of(then), of(otherwise)])
                }
            };
            values.push(value);
        }
        (
            builder,
            tape.outputs
                .iter()
                .map(|output| values[output.index()])
                .collect(),
        )
    }

    /// The program without the operations that nothing uses.
    pub fn finish(self, outputs: Vec<Value>) -> Program {
        let mut used = vec![false; self.ops.len()];
        outputs
            .iter()
            .chain(&self.largest_angle)
            .for_each(|&value| used[value as usize] = true);
        for (index, op) in self.ops.iter().enumerate().rev() {
            if used[index] {
                op.operands()
                    .iter()
                    .for_each(|&operand| used[operand as usize] = true);
            }
        }
        let (mut ops, mut places) = (Vec::new(), Vec::new());
        for (op, used) in self.ops.into_iter().zip(used) {
            places.push(ops.len() as Value);
            ops.extend(used.then(|| op.map(|operand| places[operand as usize])));
        }
        let place = |value: Value| places[value as usize];
        Program {
            ops,
            outputs: outputs.into_iter().map(place).collect(),
            largest_angle: self.largest_angle.map(place),
        }
    }

    pub fn push(&mut self, op: Op) -> Value {
        *self.interned.entry(op).or_insert_with(|| {
            self.ops.push(op);
            self.ops.len() as Value - 1
        })
    }

    pub fn count(&self) -> usize {
        self.ops.len()
    }

    pub fn constant(&mut self, value: f64) -> Value {
        self.push(Op::Const(value.to_bits()))
    }

    pub fn plain(&mut self, op: Plain, a: Value, b: Value) -> Value {
        self.push(Op::Plain(op, [a, b]))
    }

    /// `a op constant`.
    pub fn with(&mut self, op: Plain, a: Value, constant: f64) -> Value {
        let constant = self.constant(constant);
        self.plain(op, a, constant)
    }

    pub fn choose(&mut self, test: Test, values: [Value; 4]) -> Value {
        self.push(Op::Choose(test, values))
    }

    pub fn unary(&mut self, op: Unary, a: Value) -> Value {
        match op {
            Unary::Sqrt => self.push(Op::Sqrt(a)),
            Unary::Sign => {
                let [zero, up, down] = [0.0, 1.0, -1.0].map(|value| self.constant(value));
                let not_positive = self.choose(Test::Less, [a, zero, down, a]);
                self.choose(Test::Less, [zero, a, up, not_positive])
            }
            Unary::Sigmoid => {
                let size = self.unary(Unary::Abs, a);
                let exponent = self.unary(Unary::Neg, size);
                let small = self.unary(Unary::Exp, exponent);
                let (zero, one) = (self.constant(0.0), self.constant(1.0));
                let numerator = self.choose(Test::Less, [a, zero, small, one]);
                let denominator = self.plain(Plain::Add, small, one);
                self.plain(Plain::Div, numerator, denominator)
            }
            _ => self
                .inline(op, a)
                .unwrap_or_else(|| self.push(Op::Unary(op, a))),
        }
    }

    fn as_constant(&self, value: Value) -> Option<f64> {
        if let Op::Const(bits) = self.ops[value as usize] {
            Some(f64::from_bits(bits))
        } else {
            None
        }
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        let right = self.as_constant(b);
        match op {
            Binary::Add => self.plain(Plain::Add, a, b),
            Binary::Sub => self.plain(Plain::Sub, a, b),
            Binary::Mul => self.plain(Plain::Mul, a, b),
            // Only a power of two has an exact reciprocal.
            Binary::Div => {
                match right.filter(|divisor| {
                    divisor.to_bits() << 12 == 0 && (1e-30..1e30).contains(&divisor.abs())
                }) {
                    Some(divisor) => self.with(Plain::Mul, a, 1.0 / divisor),
                    None => self.plain(Plain::Div, a, b),
                }
            }
            Binary::Less | Binary::LessEq => {
                let (one, zero) = (self.constant(1.0), self.constant(0.0));
                self.branch(op, [a, b, one, zero])
            }
            Binary::Min | Binary::Max => {
                let (low, high) = if op == Binary::Min { (b, a) } else { (a, b) };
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
        }
    }

    fn branch(&mut self, comparison: Binary, values: [Value; 4]) -> Value {
        let chosen = self.choose(
            if comparison == Binary::Less {
                Test::Less
            } else {
                Test::LessEq
            },
            values,
        );
        self.nan_if_either(values[0], values[1], chosen)
    }

    fn nan_if_either(&mut self, a: Value, b: Value, value: Value) -> Value {
        let nan = self.constant(f64::NAN);
        self.choose(Test::Unordered, [a, b, nan, value])
    }
}
