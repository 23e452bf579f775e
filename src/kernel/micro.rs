//! Machine-level operations. The meaning of each graph operation is spelled out here once, for every code generator.

use rustc_hash::FxHashMap;

use super::{Columns, Tape};
use crate::expr::{Binary, Expr, Node, SINC_IS_ONE, Unary, integer_power, small_integer};

/// An index into a program's operations.
pub type Value = u32;

/// One operation. Each is an instruction or two, or a call of the maths library.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Op {
    /// The bits of a double.
    Const(u64),
    Input(u32),
    Plain(Plain, [Value; 2]),
    Sqrt(Value),
    /// `a·b + c`.
    Fma([Value; 3]),
    /// Shifts the bits of a double.
    ShiftLeft(Value, u8),
    ShiftRight(Value, u8),
    /// The third value if the test holds for the first two, else the fourth.
    Choose(Test, [Value; 4]),
    /// Left to the maths library, lane by lane.
    Unary(Unary, Value),
    Binary(Binary, [Value; 2]),
    /// The index of the last entry of a rising column that is not above the value, or else 0.
    Search(u32, Value),
    /// The entry of a column at an index. Only a search of a column of the same length may give that index.
    Entry(u32, Value),
}

/// The operations of two values that are one instruction. The last four work on the bits of a double.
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
    /// Either value is NaN.
    Unordered,
}

impl Op {
    pub fn operands(&self) -> &[Value] {
        match self {
            Self::Const(_) | Self::Input(_) => &[],
            Self::Sqrt(a) | Self::ShiftLeft(a, _) | Self::ShiftRight(a, _) | Self::Unary(_, a) | Self::Search(_, a) | Self::Entry(_, a) => {
                std::slice::from_ref(a)
            }
            Self::Plain(_, values) | Self::Binary(_, values) => values,
            Self::Fma(values) => values,
            Self::Choose(_, values) => values,
        }
    }

    /// The same operation on other operands.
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
Self::Search(column, a) => Self::Search(column, f(a)),
Self::Entry(column, a) => Self::Entry(column, f(a)),
} }

/// The same operation, with its column, if it has one, at another place.
pub fn map_column(self, f: impl FnOnce(u32) -> u32) -> Self {
    match self {
        Self::Search(column, a) => Self::Search(f(column), a),
        Self::Entry(column, a) => Self::Entry(f(column), a),
        _ => self,
    }
}
}

/// Where functions such as `exp` come from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Maths {
    /// Calls of the C maths library.
    Library,
    /// Written out for vectors of doubles, with or without fused multiply-add.
    Inline { fused: bool },
}

/// Operations in evaluation order, with none repeated and none unused.
#[derive(Debug, Clone)]
pub struct Program {
    pub ops: Vec<Op>,
    pub outputs: Vec<Value>,
pub columns: Columns,
    /// The largest angle of an inlined sine or cosine, or quotient of an inlined `mod`.
    /// Past `maths::LARGEST_ANGLE` the outputs are wrong.
    pub largest_angle: Option<Value>,
}

impl Program {
    pub fn new(tape: &Tape, maths: Maths) -> Self {
        let (builder, outputs) = Builder::lower(tape, maths);
        builder.finish(outputs)
    }
}

/// 1/divisor, if multiplying by it is the same as dividing. That takes a power of two, well inside the range of f32.
fn exact_reciprocal(divisor: f64) -> Option<f64> {
    const MANTISSA: u64 = (1 << 52) - 1;
    let is_power_of_two = divisor.to_bits() & MANTISSA == 0;
    (is_power_of_two && (1e-30..1e30).contains(&divisor.abs())).then(|| 1.0 / divisor)
}

/// A program in the making.
pub struct Builder {
    ops: Vec<Op>,
    interned: FxHashMap<Op, Value>,
    pub columns: Columns,
pub maths: Maths,
    pub largest_angle: Option<Value>,
}

impl Builder {
    /// The operations of `tape`, and the values of its outputs.
    pub fn lower(tape: &Tape, maths: Maths) -> (Self, Vec<Value>) {
        let mut builder = Self {
            ops: Vec::new(),
            interned: FxHashMap::default(),
            columns: Columns::default(), maths, largest_angle: None,
        };
        let mut values: Vec<Value> = Vec::with_capacity(tape.nodes.len());
        for node in &tape.nodes {
            let of = |expr: Expr| values[expr.index()];
            let value = match *node {
                Node::Const(bits) => builder.push(Op::Const(bits)),
                Node::Var(index) => builder.push(Op::Input(index)),
                Node::Unary(op, a) => builder.unary(op, of(a)),
                Node::Binary(op, a, b) => builder.binary(op, of(a), of(b)),
                Node::Lookup(curve, x) => builder.lookup(tape.table(curve), curve.derivative, of(x)),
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
        let outputs = tape.outputs.iter().map(|it| values[it.index()]).collect();
        (builder, outputs)
    }

    /// The program without the operations that nothing uses.
    pub fn finish(self, outputs: Vec<Value>) -> Program {
        let mut is_used = vec![false; self.ops.len()];
        for &result in outputs.iter().chain(&self.largest_angle) {
            is_used[result as usize] = true;
        }
        for (index, op) in self.ops.iter().enumerate().rev() {
            if is_used[index] {
                for &operand in op.operands() {
                    is_used[operand as usize] = true;
                }
            }
        }
        let mut ops = Vec::new();
        let mut places = Vec::new();
let mut columns = Columns::default();
        for (op, is_used) in self.ops.into_iter().zip(is_used) {
            places.push(ops.len() as Value);
            if is_used {
                let op = op.map_column(|column| columns.add(&self.columns[column]));
ops.push(op.map(|operand| places[operand as usize]));
            }
        }
        let place = |value: Value| places[value as usize];
        Program {
            ops,
            outputs: outputs.into_iter().map(place).collect(),
            columns, largest_angle: self.largest_angle.map(place),
        }
    }

    /// The value of `op`, which is added unless the program has it already.
    pub fn push(&mut self, op: Op) -> Value {
        *self.interned.entry(op).or_insert_with(|| {
            self.ops.push(op);
            self.ops.len() as Value - 1
        })
    }

    /// The number of operations so far.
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
            _ => self.inline(op, a)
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
