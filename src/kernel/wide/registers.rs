//! Register allocation, in one pass.
//!
//! The program is straight-line, so the best register to give up is known: the one whose next use is furthest away
//! (Belady's rule).

use super::encode::{Address, Base, Encoder, Operand, Register};
use super::steps::Step;
use crate::kernel::micro::Value;

/// The next use of a value that is not needed again. It compares as later than any step.
const NEVER: u32 = u32::MAX;

/// For each operand of a step, the index of the next step that reads it.
pub type LaterUses = [u32; 4];

/// Where every value is, at one step of the program.
pub struct Machine<'a> {
    pub encoder: &'a mut Encoder,
    /// The place in memory of each value that has one.
    homes: Vec<Option<Address>>,
    register_of: Vec<Option<Register>>,
    /// The value in each register.
    contents: Vec<Option<Value>>,
    next_use: Vec<u32>,
    /// A bit for each register that the present step reads, which must not be given up.
    pinned: u32,
    free_slots: Vec<Address>,
    scratch_bytes: usize,
}

impl<'a> Machine<'a> {
    pub fn new(encoder: &'a mut Encoder, homes: Vec<Option<Address>>) -> Self {
        Self {
            register_of: vec![None; homes.len()],
            contents: vec![None; encoder.registers().into()],
            next_use: vec![NEVER; homes.len()],
            pinned: 0,
            free_slots: Vec::new(),
            scratch_bytes: 0,
            encoder,
            homes,
        }
    }

    /// The scratch memory that the code so far needs.
    pub fn scratch_bytes(&self) -> usize {
        self.scratch_bytes
    }

    /// Notes the first use of every value, and returns what [`Self::begin_step`] needs for each step.
    pub fn find_uses(&mut self, steps: &[Step]) -> Vec<LaterUses> {
        let mut uses = vec![[NEVER; 4]; steps.len()];
        for (index, step) in steps.iter().enumerate().rev() {
            for (later, &operand) in uses[index].iter_mut().zip(step.operands()) {
                *later = self.next_use[operand as usize];
            }
            for &operand in step.operands() {
                self.next_use[operand as usize] = index as u32;
            }
        }
        uses
    }

    pub fn begin_step(&mut self, operands: &[Value], later_uses: LaterUses) {
        self.pinned = 0;
        for (&operand, later) in operands.iter().zip(later_uses) {
            self.next_use[operand as usize] = later;
            if let Some(register) = self.register_of[operand as usize] {
                self.pinned |= 1 << register;
            }
        }
    }

    /// Frees the registers and scratch slots of those operands that are not used again.
    pub fn end_step(&mut self, operands: &[Value]) {
        for &value in operands {
            if self.next_use[value as usize] != NEVER {
                continue;
            }
            if let Some(register) = self.register_of[value as usize].take() {
                self.contents[usize::from(register)] = None;
            }
            let home = self.homes[value as usize].take();
            self.free_slots
                .extend(home.filter(|home| home.base == Base::Scratch));
        }
    }

    /// The value where it is: in its register if it has one, or else in memory.
    pub fn operand(&self, value: Value) -> Operand {
        match self.register_of[value as usize] {
            Some(register) => Operand::Register(register),
            None => Operand::Memory(self.home(value)),
        }
    }

    /// The place in memory of a value that is in no register.
    pub fn home(&self, value: Value) -> Address {
        self.homes[value as usize].expect("a live value is in a register or in memory")
    }

    /// Notes that a value is in memory, so that it need not be spilled.
    pub fn note_home(&mut self, value: Value, address: Address) {
        self.homes[value as usize].get_or_insert(address);
    }

    /// The register of a value, which is loaded if need be.
    pub fn load(&mut self, value: Value) -> Register {
        if let Some(register) = self.register_of[value as usize] {
            return register;
        }
        let register = self.copy(value);
        self.assign(register, value);
        self.pinned |= 1 << register;
        register
    }

    /// A free register with a copy of a value.
    pub fn copy(&mut self, value: Value) -> Register {
        let register = self.vacate();
        self.encoder.load(register, self.operand(value));
        register
    }

    /// A free register, for the present step alone.
    pub fn temporary(&mut self) -> Register {
        let register = self.vacate();
        self.pinned |= 1 << register;
        register
    }

    /// The register of an operand that no later step reads, which the present step may overwrite.
    pub fn expiring_register(&self, value: Value) -> Option<Register> {
        self.register_of[value as usize].filter(|_| self.next_use[value as usize] == NEVER)
    }

    /// Orders the operands of a commutative instruction. The first must be in a register, so it is the one that is
    /// there already, or else the one that is needed again sooner.
    pub fn register_first(&self, [a, b]: [Value; 2]) -> [Value; 2] {
        let rank = |value: Value| {
            let needs_load = self.register_of[value as usize].is_none();
            (needs_load, self.next_use[value as usize])
        };
        if rank(b) < rank(a) { [b, a] } else { [a, b] }
    }

    /// A register for the result of one instruction. It may be that of an operand, which is read first.
    pub fn target(&mut self, value: Value, operands: &[Value]) -> Register {
        let reused = operands.iter().find_map(|&it| self.expiring_register(it));
        let register = reused.unwrap_or_else(|| self.vacate());
        self.assign(register, value);
        register
    }

    pub fn assign(&mut self, register: Register, value: Value) {
        if let Some(previous) = self.contents[usize::from(register)].replace(value) {
            self.register_of[previous as usize] = None;
        }
        self.register_of[value as usize] = Some(register);
    }

    /// An empty register, or else the one whose value is needed last.
    fn vacate(&mut self) -> Register {
        let next_use = |&register: &Register| {
            self.contents[usize::from(register)].map_or(NEVER, |it| self.next_use[it as usize])
        };
        let register = (0..self.encoder.registers())
            .rev()
            .filter(|register| self.pinned >> register & 1 == 0)
            .max_by_key(next_use)
            .expect("a step pins at most four registers");
        self.spill(register);
        register
    }

    /// Moves every value to memory, since no vector register survives a call.
    pub fn spill_all(&mut self) {
        for register in 0..self.encoder.registers() {
            self.spill(register);
        }
    }

    fn spill(&mut self, register: Register) {
        let Some(value) = self.contents[usize::from(register)].take() else {
            return;
        };
        self.register_of[value as usize] = None;
        if self.homes[value as usize].is_none() {
            let slot = self.scratch_slot();
            self.encoder.store(slot, register);
            self.note_home(value, slot);
        }
    }

    /// A free place for one vector in the scratch memory.
    pub fn scratch_slot(&mut self) -> Address {
        if let Some(slot) = self.free_slots.pop() {
            return slot;
        }
        let offset = self.scratch_bytes;
        self.scratch_bytes += self.encoder.vector_bytes();
        Address {
            base: Base::Scratch,
            offset,
        }
    }
}
