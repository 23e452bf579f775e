//! Programs as AVX2 or AVX-512 code, which Cranelift cannot make: one pass that assigns registers as it goes.
//!
//! The program is straight-line, so the best register to give up is known: the one whose next use is furthest away.

mod encode;

use encode::{Address, Base, Encoder, Operand};

use super::codegen::binary_pointer;
use super::micro::{Op, Plain, Program, Test, Value};
use super::{LANES, Lanes};

const ROW: usize = size_of::<Lanes>();
const NEVER: u32 = u32::MAX;

pub struct Assembled {
    pub bytes: Vec<u8>,
    pub constants: Vec<Lanes>,
    /// Blocks of lanes that the code needs as scratch.
    pub scratch: usize,
}

/// `helper` is the address of the function that applies a library function lane by lane.
pub fn assemble(program: &Program, avx512: bool, helper: usize) -> Assembled {
    let encoder = Encoder {
        bytes: Vec::new(),
        avx512,
    };
    let vector = encoder.vector_bytes();
    // A short program waits on its own results, so copies of it for other lanes are woven in to fill the gaps.
    let copies = if program.ops.len() < 800 { 2 } else { 1 };
    let mut steps = Vec::new();
    let (mut homes, mut constants) = (vec![None; program.ops.len() * copies], Vec::new());
    let mut stores: Vec<(Value, Address)> = Vec::new();
    let is_constant = |value: Value| matches!(program.ops[value as usize], Op::Const(_));
    let copy_of = |value: Value, copy: usize| {
        value * copies as Value + if is_constant(value) { 0 } else { copy as Value }
    };
    for copy in 0..copies {
        let outputs = program
            .outputs
            .iter()
            .enumerate()
            .map(|(index, &value)| (value, Base::Outputs, index));
        let results = outputs.chain(program.largest_angle.map(|value| (value, Base::Angle, 0)));
        stores.extend(results.map(|(value, base, row)| {
            (
                copy_of(value, copy),
                Address(base, row * ROW + copy * vector),
            )
        }));
    }
    stores.sort_by_key(|&(value, _)| std::cmp::Reverse(value));
    for (index, op) in program.ops.iter().enumerate() {
        for copy in 0..if is_constant(index as Value) {
            1
        } else {
            copies
        } {
            let value = copy_of(index as Value, copy);
            match *op {
                Op::Const(bits) => {
                    homes[value as usize] = Some(Address(Base::Constants, 8 * constants.len()));
                    constants.resize(constants.len() + vector / 8, f64::from_bits(bits));
                }
                Op::Input(row) => {
                    homes[value as usize] =
                        Some(Address(Base::Inputs, row as usize * ROW + copy * vector))
                }
                _ => steps.push(Step::Compute(
                    value,
                    op.map(|operand| copy_of(operand, copy)),
                )),
            }
            while let Some((_, address)) = stores.pop_if(|(stored, _)| *stored == value) {
                steps.push(Step::Store(value, address));
            }
        }
    }
    let mut machine = Machine::new(encoder, homes, helper);
    let body = machine.encoder.begin((ROW / vector / copies) as u8);
    machine.run(&steps);
    machine.encoder.end(body, vector * copies);
    constants.resize(constants.len().next_multiple_of(LANES), 0.0);
    Assembled {
        bytes: machine.encoder.bytes,
        constants: constants.as_chunks().0.iter().copied().map(Lanes).collect(),
        scratch: machine.scratch_bytes.div_ceil(ROW),
    }
}

enum Step {
    Compute(Value, Op),
    Store(Value, Address),
}

impl Step {
    fn operands(&self) -> &[Value] {
        match self {
            Self::Compute(_, op) => op.operands(),
            Self::Store(value, _) => std::slice::from_ref(value),
        }
    }
}

/// Where every value is, at one step of the program.
struct Machine {
    encoder: Encoder,
    helper: usize,
    homes: Vec<Option<Address>>,
    register_of: Vec<Option<u8>>,
    holders: Vec<Option<Value>>,
    next_use: Vec<u32>,
    /// The registers that the present step reads, as bits.
    pinned: u32,
    free_slots: Vec<Address>,
    scratch_bytes: usize,
    /// The comparison whose result is in the mask.
    compared: Option<(Test, Value, Value)>,
}

impl Machine {
    fn new(encoder: Encoder, homes: Vec<Option<Address>>, helper: usize) -> Self {
        let (register_of, next_use) = (vec![None; homes.len()], vec![NEVER; homes.len()]);
        let holders = vec![None; encoder.registers().into()];
        Self {
            encoder,
            helper,
            homes,
            register_of,
            holders,
            next_use,
            pinned: 0,
            free_slots: Vec::new(),
            scratch_bytes: 0,
            compared: None,
        }
    }

    fn run(&mut self, steps: &[Step]) {
        let mut uses_after = vec![[NEVER; 4]; steps.len()];
        for (index, step) in steps.iter().enumerate().rev() {
            for (after, &operand) in uses_after[index].iter_mut().zip(step.operands()) {
                *after = self.next_use[operand as usize];
            }
            step.operands()
                .iter()
                .for_each(|&operand| self.next_use[operand as usize] = index as u32);
        }
        for (step, after) in steps.iter().zip(uses_after) {
            self.pinned = 0;
            for (&operand, after) in step.operands().iter().zip(after) {
                self.next_use[operand as usize] = after;
                self.pinned |=
                    self.register_of[operand as usize].map_or(0, |register| 1 << register);
            }
            match *step {
                Step::Compute(value, op) => self.compute(value, op),
                Step::Store(value, address) => {
                    let register = self.in_register(value);
                    self.encoder
                        .vector(encode::STORE, register, 0, Operand::Memory(address));
                    self.homes[value as usize].get_or_insert(address);
                }
            }
            self.release(step.operands());
        }
    }

    fn compute(&mut self, value: Value, op: Op) {
        match op {
            Op::Plain(plain, [a, b]) => {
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
                let ordered = matches!(plain, Plain::Sub | Plain::Div);
                self.binary(
                    opcode,
                    value,
                    if ordered {
                        [a, b]
                    } else {
                        self.register_first([a, b])
                    },
                );
            }
            // These two return their second operand on a tie or a NaN, as the choice does.
            Op::Choose(Test::Less, [a, b, then, otherwise]) if [a, b] == [then, otherwise] => {
                self.binary(encode::MIN, value, [a, b])
            }
            Op::Choose(Test::Less, [a, b, then, otherwise]) if [b, a] == [then, otherwise] => {
                self.binary(encode::MAX, value, [b, a])
            }
            Op::Choose(test, [a, b, then, otherwise]) => {
                if self.compared.replace((test, a, b)) != Some((test, a, b)) {
                    let predicate = match test {
                        Test::Less => 1,
                        Test::LessEq => 2,
                        Test::Unordered => 3,
                    };
                    let (first, second) = (self.in_register(a), self.operand(b));
                    self.encoder.compare(predicate, first, second);
                }
                let (otherwise, then) = (self.in_register(otherwise), self.operand(then));
                let target = self.target(value, op.operands());
                self.encoder.blend(target, otherwise, then);
            }
            Op::Sqrt(a) => {
                let (source, target) = (self.in_register(a), self.target(value, &[a]));
                self.encoder
                    .vector(encode::SQRT, target, 0, Operand::Register(source));
            }
            Op::ShiftLeft(a, count) | Op::ShiftRight(a, count) => {
                let (source, target) = (self.in_register(a), self.target(value, &[a]));
                self.encoder
                    .shift(matches!(op, Op::ShiftLeft(..)), target, source, count);
            }
            Op::Fma(values) => self.fma(value, values),
            Op::Unary(function, a) => self.call(value, function.pointer() as usize, a, None),
            Op::Binary(function, [a, b]) => {
                self.call(value, binary_pointer(function) as usize, a, Some(b))
            }
            Op::Const(_) | Op::Input(_) => {}
        }
    }

    /// Only the second operand may come from memory.
    fn register_first(&self, [a, b]: [Value; 2]) -> [Value; 2] {
        let rank = |value: Value| {
            (
                self.register_of[value as usize].is_none(),
                self.next_use[value as usize],
            )
        };
        if rank(b) < rank(a) { [b, a] } else { [a, b] }
    }

    fn binary(&mut self, opcode: encode::Opcode, value: Value, [a, b]: [Value; 2]) {
        let (first, second) = (self.in_register(a), self.operand(b));
        let target = self.target(value, &[a, b]);
        self.encoder.vector(opcode, target, first, second);
    }

    /// The instruction overwrites one of its operands, so it takes one that is not needed again, or else a copy.
    fn fma(&mut self, value: Value, [a, b, c]: [Value; 3]) {
        let spare = |it: Value| {
            self.register_of[it as usize].filter(|_| self.next_use[it as usize] == NEVER)
        };
        let (opcode, target, [first, second]) = match (spare(a), spare(b), spare(c)) {
            (_, _, Some(target)) => (encode::FMA_231, Some(target), self.register_first([a, b])),
            (Some(target), ..) => (encode::FMA_213, Some(target), [b, c]),
            (_, Some(target), _) => (encode::FMA_213, Some(target), [a, c]),
            _ => (encode::FMA_231, None, self.register_first([a, b])),
        };
        let (first, second) = (self.in_register(first), self.operand(second));
        let target = target.unwrap_or_else(|| {
            let (copy, source) = (self.vacate(), self.operand(c));
            self.encoder.vector(encode::LOAD, copy, 0, source);
            copy
        });
        self.encoder.vector(opcode, target, first, second);
        self.assign(target, value);
    }

    fn call(&mut self, value: Value, function: usize, a: Value, b: Option<Value>) {
        (0..self.encoder.registers()).for_each(|register| self.spill(register));
        let result = self.slot();
        if let Some(a) = self.homes[a as usize] {
            self.encoder.call(
                self.helper,
                function,
                a,
                b.and_then(|b| self.homes[b as usize]),
                result,
            );
        }
        (self.homes[value as usize], self.compared) = (Some(result), None);
    }

    fn operand(&self, value: Value) -> Operand {
        let register = self.register_of[value as usize].map(Operand::Register);
        register
            .or(self.homes[value as usize].map(Operand::Memory))
            .expect("a value is in a register or at home")
    }

    fn in_register(&mut self, value: Value) -> u8 {
        self.register_of[value as usize].unwrap_or_else(|| {
            let (source, register) = (self.operand(value), self.vacate());
            self.encoder.vector(encode::LOAD, register, 0, source);
            self.assign(register, value);
            self.pinned |= 1 << register;
            register
        })
    }

    /// A register for the result of one instruction. It may be that of an operand, which is read first.
    fn target(&mut self, value: Value, operands: &[Value]) -> u8 {
        let finished = operands
            .iter()
            .filter(|&&operand| self.next_use[operand as usize] == NEVER);
        let register = finished
            .filter_map(|&operand| self.register_of[operand as usize])
            .next()
            .unwrap_or_else(|| self.vacate());
        self.assign(register, value);
        register
    }

    fn assign(&mut self, register: u8, value: Value) {
        if let Some(previous) = self.holders[usize::from(register)].replace(value) {
            self.register_of[previous as usize] = None;
        }
        self.register_of[value as usize] = Some(register);
    }

    fn vacate(&mut self) -> u8 {
        let idle_for = |register: &u8| {
            self.holders[usize::from(*register)]
                .map_or(NEVER, |value| self.next_use[value as usize])
        };
        let candidates = (0..self.encoder.registers())
            .rev()
            .filter(|register| self.pinned >> register & 1 == 0);
        let register = candidates
            .max_by_key(idle_for)
            .expect("a step pins at most four registers");
        self.spill(register);
        register
    }

    fn spill(&mut self, register: u8) {
        let Some(value) = self.holders[usize::from(register)].take() else {
            return;
        };
        self.register_of[value as usize] = None;
        if self.homes[value as usize].is_none() {
            let slot = self.slot();
            self.encoder
                .vector(encode::STORE, register, 0, Operand::Memory(slot));
            self.homes[value as usize] = Some(slot);
        }
    }

    fn slot(&mut self) -> Address {
        self.free_slots.pop().unwrap_or_else(|| {
            self.scratch_bytes += self.encoder.vector_bytes();
            Address(
                Base::Scratch,
                self.scratch_bytes - self.encoder.vector_bytes(),
            )
        })
    }

    /// Frees the registers and slots of those values that are not used again.
    fn release(&mut self, values: &[Value]) {
        for &value in values
            .iter()
            .filter(|&&value| self.next_use[value as usize] == NEVER)
        {
            if let Some(register) = self.register_of[value as usize].take() {
                self.holders[usize::from(register)] = None;
            }
            self.free_slots.extend(
                self.homes[value as usize]
                    .take()
                    .filter(|home| home.0 == Base::Scratch),
            );
        }
    }
}
