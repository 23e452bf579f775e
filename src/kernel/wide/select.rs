//! Instruction selection: the x86 instructions for each step.

use super::encode::{self, Opcode};
use super::registers::Machine;
use super::steps::Step;
use crate::kernel::Columns;
use crate::kernel::micro::{Fused, Op, Plain, Test, Value};

/// Writes the instructions for all the steps.
pub fn translate(machine: &mut Machine, steps: &[Step], columns: &Columns) {
    let later_uses = machine.find_uses(steps);
    let mut selector = Selector {
        machine,
        columns,
        in_mask: None,
    };
    for (step, later_uses) in steps.iter().zip(later_uses) {
        selector.machine.begin_step(step.operands(), later_uses);
        match *step {
            Step::Compute(value, op) => selector.compute(value, op),
            Step::Store(value, address) => {
                let register = selector.machine.load(value);
                selector.machine.encoder.store(address, register);
                selector.machine.note_home(value, address);
            }
        }
        selector.machine.end_step(step.operands());
    }
}

struct Selector<'a, 'b> {
    machine: &'a mut Machine<'b>,
    columns: &'a Columns,
    /// The comparison whose result is in the mask register.
    in_mask: Option<(Test, [Value; 2])>,
}

impl Selector<'_, '_> {
    fn compute(&mut self, value: Value, op: Op) {
        match op {
            Op::Plain(plain, operands) => self.plain(value, plain, operands),
            // These two instructions return their second operand on a tie or a NaN, as the choice does.
            Op::Choose(Test::Less, [a, b, then, otherwise]) if [a, b] == [then, otherwise] => {
                self.binary(encode::MIN, value, [a, b]);
            }
            Op::Choose(Test::Less, [a, b, then, otherwise]) if [b, a] == [then, otherwise] => {
                self.binary(encode::MAX, value, [b, a]);
            }
            Op::Choose(test, operands) => self.choose(value, test, operands),
            Op::Sqrt(a) => {
                let source = self.machine.operand(a);
                let target = self.machine.target(value, &[a]);
                self.machine.encoder.unary(encode::SQRT, target, source);
            }
            Op::ShiftLeft(a, bits) => self.shift(encode::SHIFT_LEFT, value, a, bits),
            Op::ShiftRight(a, bits) => self.shift(encode::SHIFT_RIGHT, value, a, bits),
            Op::Fma(form, operands) => self.fma(value, form, operands),
            Op::Unary(function, a) => self.call(value, function.pointer() as usize, a, None),
            Op::Binary(function, [a, b]) => {
                self.call(value, function.pointer() as usize, a, Some(b));
            }
            Op::Entry(column, index) => self.entry(value, column, index),
            Op::Search(..) => unreachable!("a search of vectors is written out"),
            // These are in memory from the start.
            Op::Const(_) | Op::Input(_) => {}
        }
    }

    fn plain(&mut self, value: Value, plain: Plain, operands: [Value; 2]) {
        let opcode = match plain {
            Plain::Add => encode::ADD,
            Plain::Sub => encode::SUB,
            Plain::Mul => encode::MUL,
            Plain::Div => encode::DIV,
            Plain::And => encode::AND,
            Plain::Or => encode::OR,
            Plain::Xor => encode::XOR,
            Plain::IntAdd => encode::INT_ADD,
        };
        let operands = match plain {
            Plain::Sub | Plain::Div => operands,
            _ => self.machine.register_first(operands),
        };
        self.binary(opcode, value, operands);
    }

    /// Only the second operand may come from memory.
    fn binary(&mut self, opcode: Opcode, value: Value, [a, b]: [Value; 2]) {
        let first = self.machine.load(a);
        let second = self.machine.operand(b);
        let target = self.machine.target(value, &[a, b]);
        self.machine.encoder.binary(opcode, target, first, second);
    }

    fn shift(&mut self, opcode: Opcode, value: Value, a: Value, bits: u8) {
        let source = self.machine.load(a);
        let target = self.machine.target(value, &[a]);
        self.machine.encoder.shift(opcode, target, source, bits);
    }

    fn choose(&mut self, value: Value, test: Test, operands: [Value; 4]) {
        let [a, b, then, otherwise] = operands;
        if self.in_mask != Some((test, [a, b])) {
            let first = self.machine.load(a);
            let second = self.machine.operand(b);
            self.machine.encoder.compare(test, first, second);
            self.in_mask = Some((test, [a, b]));
        }
        let otherwise = self.machine.load(otherwise);
        let then = self.machine.operand(then);
        let target = self.machine.target(value, &operands);
        self.machine.encoder.blend(target, otherwise, then);
    }

    /// The instruction overwrites one of its operands: one that is not needed again, or else a copy of c.
    fn fma(&mut self, value: Value, form: Fused, [a, b, c]: [Value; 3]) {
        let [into_factor, into_addend] = match form {
            Fused::ProductPlus => [encode::FMA_INTO_FACTOR, encode::FMA_INTO_ADDEND],
            Fused::ProductMinus => [encode::FMS_INTO_FACTOR, encode::FMS_INTO_ADDEND],
            Fused::MinusProduct => [encode::FNMA_INTO_FACTOR, encode::FNMA_INTO_ADDEND],
        };
        let machine = &mut *self.machine;
        let factors = machine.register_first([a, b]);
        let (opcode, overwritten, [first, second]) =
            match [a, b, c].map(|it| machine.expiring_register(it)) {
                [Some(register), _, None] => (into_factor, Some(register), [b, c]),
                [_, Some(register), None] => (into_factor, Some(register), [a, c]),
                [_, _, addend] => (into_addend, addend, factors),
            };
        let first = machine.load(first);
        let second = machine.operand(second);
        let target = overwritten.unwrap_or_else(|| machine.copy(c));
        machine.encoder.binary(opcode, target, first, second);
        machine.assign(target, value);
    }

    fn entry(&mut self, value: Value, column: u32, index: Value) {
        let whole = self.machine.temporary();
        let source = self.machine.operand(index);
        self.machine.encoder.truncate(whole, source);
        let target = self.machine.target(value, &[index]);
        let numbers = self.columns[column].numbers.as_ptr() as usize;
        self.machine.encoder.gather(target, numbers, whole);
        self.in_mask = None;
    }

    /// Applies a function of the maths library, lane by lane.
    fn call(&mut self, value: Value, function: usize, a: Value, b: Option<Value>) {
        self.machine.spill_all();
        let a = self.machine.home(a);
        let b = b.map(|b| self.machine.home(b));
        let result = self.machine.scratch_slot();
        self.machine.encoder.call(function, a, b, result);
        self.machine.note_home(value, result);
        self.in_mask = None;
    }
}
