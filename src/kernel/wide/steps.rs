//! The body of the loop as a list of steps, before any register is chosen.

use super::encode::{Address, Base};

use crate::kernel::Lanes;
use crate::kernel::micro::{Op, Program, Value};

pub enum Step {
    Compute(Value, Op),
    Store(Value, Address),
}

impl Step {
    pub fn operands(&self) -> &[Value] {
        match self {
            Self::Compute(_, op) => op.operands(),
            Self::Store(value, _) => std::slice::from_ref(value),
        }
    }
}

pub struct Plan {
    pub steps: Vec<Step>,
    /// Where each input and each constant is in memory, by value.
    pub homes: Vec<Option<Address>>,
    /// Each constant, repeated to fill a vector.
    pub constants: Vec<f64>,
}

impl Plan {
    /// `copies` of the program, each for its own vector of lanes, interleaved step by step. They share the constants.
    pub fn new(program: &Program, order: &[Value], copies: usize, vector_bytes: usize) -> Self {
        let is_constant = |value: Value| matches!(program.ops[value as usize], Op::Const(_));
        let in_copy = |value: Value, copy: usize| {
            value * copies as Value + if is_constant(value) { 0 } else { copy as Value }
        };
        let in_block = |base: Base, row: usize, copy: usize| Address {
            base,
            offset: row * Lanes::BYTES + copy * vector_bytes,
        };
        let mut plan = Self {
            steps: Vec::new(),
            homes: vec![None; program.ops.len() * copies],
            constants: Vec::new(),
        };
        let results = results(program);
        for &value in order {
            let op = program.ops[value as usize];
            match op {
                Op::Const(bits) => plan.add_constant(in_copy(value, 0), bits, vector_bytes),
                Op::Input(row) => {
                    for copy in 0..copies {
                        let home = in_block(Base::Inputs, row as usize, copy);
                        plan.homes[in_copy(value, copy) as usize] = Some(home);
                    }
                }
                _ => plan.steps.extend((0..copies).map(|copy| {
                    Step::Compute(in_copy(value, copy), op.map(|it| in_copy(it, copy)))
                })),
            }
            // A result is stored at once, so that its register is free as early as can be.
            let first = results.partition_point(|result| result.value < value);
            for result in results[first..].iter().take_while(|it| it.value == value) {
                plan.steps.extend((0..copies).map(|copy| {
                    let address = in_block(result.base, result.row, copy);
                    Step::Store(in_copy(value, copy), address)
                }));
            }
        }
        plan
    }

    fn add_constant(&mut self, value: Value, bits: u64, vector_bytes: usize) {
        self.homes[value as usize] = Some(Address {
            base: Base::Constants,
            offset: size_of_val(self.constants.as_slice()),
        });
        let lanes = vector_bytes / size_of::<f64>();
        self.constants
            .extend(std::iter::repeat_n(f64::from_bits(bits), lanes));
    }
}

/// A value that the caller wants, and the row of lanes that it goes to.
struct Stored {
    value: Value,
    base: Base,
    row: usize,
}

/// The outputs and the largest angle, by rising value.
fn results(program: &Program) -> Vec<Stored> {
    let stored = |base: Base| move |(row, &value): (usize, &Value)| Stored { value, base, row };
    let outputs = program.outputs.iter().enumerate();
    let angle = program.largest_angle.iter().enumerate();
    let mut results: Vec<Stored> = outputs.map(stored(Base::Outputs)).collect();
    results.extend(angle.map(stored(Base::Angles)));
    results.sort_by_key(|result| result.value);
    results
}
