//! Machine-level programs of one precision: recording them, unrolling a routine into one, and replaying them.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::freestanding::Function;
use crate::diagram::{Precision, Routine, Scalars};
use crate::expr::Unary;
use crate::kernel::{Columns, Maths, Op, Plain, Program, Tape, Test};

/// An index into a program's operations.
pub type Value = u32;

/// Where functions such as `sin` come from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Library {
    /// The C maths library.
    Libm,
    /// The export itself.
    Freestanding,
}

/// The operations of a tape, with functions left as calls.
pub fn lower(tape: &Tape) -> Program {
    Program::new(tape, Maths::Library)
}

/// A routine as one program, which keeps its guards.
pub fn unroll(routine: &Routine, precision: Precision, library: Library) -> Program {
    let mut unroller = Unroller {
        recorder: Recorder::new(precision),
        library,
    };
    let inputs = (0..routine.input_length()).map(|index| unroller.recorder.input(index));
    let inputs: Vec<Value> = inputs.collect();
    let outputs = routine.flatten(&mut unroller, &inputs);
    unroller.recorder.finish(outputs)
}

/// A program under construction. An operation that is asked for twice is recorded once.
pub struct Recorder {
    pub precision: Precision,
    ops: RefCell<Vec<Op>>,
    places: RefCell<FxHashMap<Op, Value>>,
    columns: RefCell<Columns>,
}

impl Recorder {
    pub fn new(precision: Precision) -> Self {
        Self {
            precision,
            ops: RefCell::default(),
            places: RefCell::default(),
            columns: RefCell::default(),
        }
    }

    pub fn push(&self, op: Op) -> Value {
        *self.places.borrow_mut().entry(op).or_insert_with(|| {
            let mut ops = self.ops.borrow_mut();
            ops.push(op);
            ops.len() as Value - 1
        })
    }

    pub fn input(&self, index: usize) -> Value {
        self.push(Op::Input(index as u32))
    }

    pub fn constant(&self, value: f64) -> Value {
        self.push(Op::Const(value.to_bits()))
    }

    /// Records a copy of `program` on these inputs, and gives its outputs.
    pub fn inline(&self, program: &Program, inputs: &[Value], library: Library) -> Vec<Value> {
        let mut copies: Vec<Value> = Vec::with_capacity(program.ops.len());
        for op in &program.ops {
            let op = op.map(|operand| copies[operand as usize]);
            let op = op.map_column(|it| self.columns.borrow_mut().add(&program.columns[it]));
            copies.push(match (op, Function::called_by(&op)) {
                (Op::Input(index), _) => inputs[index as usize],
                (_, Some(function)) if library == Library::Freestanding => {
                    self.inline(&function.program(self.precision), op.operands(), library)[0]
                }
                _ => self.push(op),
            });
        }
        program
            .outputs
            .iter()
            .map(|&output| copies[output as usize])
            .collect()
    }

    pub fn finish(self, outputs: Vec<Value>) -> Program {
        Program {
            ops: self.ops.into_inner(),
            outputs,
            columns: self.columns.into_inner(),
            largest_angle: None,
        }
    }
}

struct Unroller {
    recorder: Recorder,
    library: Library,
}

impl Scalars for Unroller {
    type Value = Value;

    fn number(&mut self, value: f64) -> Value {
        self.recorder.constant(value)
    }

    fn plus(&mut self, a: Value, b: Value) -> Value {
        self.recorder.push(Op::Plain(Plain::Add, [a, b]))
    }

    fn times(&mut self, a: Value, b: Value) -> Value {
        self.recorder.push(Op::Plain(Plain::Mul, [a, b]))
    }

    fn if_less(&mut self, [a, b]: [Value; 2], then: Value, otherwise: Value) -> Value {
        self.recorder
            .push(Op::Choose(Test::Less, [a, b, then, otherwise]))
    }

    fn all_finite(&mut self, values: &[Value]) -> Value {
        let zero = self.number(0.0);
        let one = self.number(1.0);
        let mut probe = zero;
        for &value in values {
            let zero_if_finite = self.times(value, zero);
            probe = self.plus(probe, zero_if_finite);
        }
        self.recorder
            .push(Op::Choose(Test::Unordered, [probe, probe, zero, one]))
    }

    fn run_tape(&mut self, tape: &Tape, inputs: &[Value]) -> Vec<Value> {
        self.recorder.inline(&lower(tape), inputs, self.library)
    }
}

/// The outputs of a program when every value, constants and inputs too, is rounded to `precision`.
pub fn replay(program: &Program, precision: Precision, inputs: &[f64]) -> Vec<f64> {
    let mut values: Vec<f64> = Vec::with_capacity(program.ops.len());
    for &op in &program.ops {
        let of = |operand: Value| values[operand as usize];
        let bits = |operand: Value| precision.bits_of(of(operand));
        let value = match op {
            Op::Const(bits) => f64::from_bits(bits),
            Op::Input(index) => inputs[index as usize],
            Op::Plain(op, [a, b]) => match op {
                Plain::Add => of(a) + of(b),
                Plain::Sub => of(a) - of(b),
                Plain::Mul => of(a) * of(b),
                Plain::Div => of(a) / of(b),
                Plain::And => precision.with_bits(bits(a) & bits(b)),
                Plain::Or => precision.with_bits(bits(a) | bits(b)),
                Plain::Xor => precision.with_bits(bits(a) ^ bits(b)),
                Plain::IntAdd => precision.with_bits(bits(a).wrapping_add(bits(b))),
            },
            Op::ShiftLeft(a, count) => precision.with_bits(bits(a) << count),
            Op::ShiftRight(a, count) => precision.with_bits(bits(a) >> count),
            Op::Fma(..) => unreachable!("only vector kernels fuse"),
            Op::Choose(test, [a, b, then, otherwise]) => {
                let holds = match test {
                    Test::Less => of(a) < of(b),
                    Test::LessEq => of(a) <= of(b),
                    Test::Unordered => of(a).is_nan() || of(b).is_nan(),
                };
                of(if holds { then } else { otherwise })
            }
            Op::Search(column, x) => {
                program.columns[column].search(of(x), |it| precision.round(it)) as f64
            }
            Op::Entry(column, index) => program.columns[column].numbers[of(index) as usize],
            Op::Sqrt(a) => Unary::Sqrt.apply(of(a)),
            Op::Unary(op, a) => op.apply(of(a)),
            Op::Binary(op, [a, b]) => op.apply(of(a), of(b)),
        };
        values.push(precision.round(value));
    }
    program
        .outputs
        .iter()
        .map(|&output| values[output as usize])
        .collect()
}
