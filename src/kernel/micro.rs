//! Machine-level operations, and the programs that are made of them.

use rustc_hash::FxHashMap;

use super::Columns;
use crate::expr::{Binary, Unary};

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
    /// A product of the first two values and a sum with the third, rounded once.
    Fma(Fused, [Value; 3]),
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

/// The signs in a fused multiply-add of a, b and c.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Fused {
    /// `a·b + c`.
    ProductPlus,
    /// `a·b - c`.
    ProductMinus,
    /// `c - a·b`.
    MinusProduct,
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
            Self::Sqrt(a)
            | Self::ShiftLeft(a, _)
            | Self::ShiftRight(a, _)
            | Self::Unary(_, a)
            | Self::Search(_, a)
            | Self::Entry(_, a) => std::slice::from_ref(a),
            Self::Plain(_, values) | Self::Binary(_, values) => values,
            Self::Fma(_, values) => values,
            Self::Choose(_, values) => values,
        }
    }

    /// The same operation on other operands.
    pub fn map(self, f: impl Fn(Value) -> Value) -> Self {
        match self {
            Self::Const(_) | Self::Input(_) => self,
            Self::Plain(op, values) => Self::Plain(op, values.map(f)),
            Self::Sqrt(a) => Self::Sqrt(f(a)),
            Self::Fma(form, values) => Self::Fma(form, values.map(f)),
            Self::ShiftLeft(a, bits) => Self::ShiftLeft(f(a), bits),
            Self::ShiftRight(a, bits) => Self::ShiftRight(f(a), bits),
            Self::Choose(test, values) => Self::Choose(test, values.map(f)),
            Self::Unary(op, a) => Self::Unary(op, f(a)),
            Self::Binary(op, values) => Self::Binary(op, values.map(f)),
            Self::Search(column, a) => Self::Search(column, f(a)),
            Self::Entry(column, a) => Self::Entry(column, f(a)),
        }
    }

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

/// A program in the making.
pub struct Builder {
    ops: Vec<Op>,
    interned: FxHashMap<Op, Value>,
    pub columns: Columns,
    pub maths: Maths,
    pub largest_angle: Option<Value>,
}

impl Builder {
    pub fn new(maths: Maths) -> Self {
        Self {
            ops: Vec::new(),
            interned: FxHashMap::default(),
            columns: Columns::default(),
            maths,
            largest_angle: None,
        }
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
            columns,
            largest_angle: self.largest_angle.map(place),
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

    pub fn as_constant(&self, value: Value) -> Option<f64> {
        if let Op::Const(bits) = self.ops[value as usize] {
            Some(f64::from_bits(bits))
        } else {
            None
        }
    }
}
