//! The few x86-64 instructions that the wide path needs, in their VEX (AVX2) and EVEX (AVX-512) encodings.

/// The general registers that hold the five arguments. They all survive a call.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Base {
    Inputs = 3,
    Outputs = 5,
    Angle = 13,
    Scratch = 14,
    Constants = 15,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Address(pub Base, pub usize);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Operand {
    Register(u8),
    Memory(Address),
}

/// An opcode map (1 for 0F, 2 for 0F38, 3 for 0F3A) and an opcode. All have the prefix 66.
#[derive(Clone, Copy)]
pub struct Opcode(u8, u8);

pub const LOAD: Opcode = Opcode(1, 0x28);
pub const STORE: Opcode = Opcode(1, 0x29);
pub const SQRT: Opcode = Opcode(1, 0x51);
pub const AND: Opcode = Opcode(1, 0x54);
pub const OR: Opcode = Opcode(1, 0x56);
pub const XOR: Opcode = Opcode(1, 0x57);
pub const ADD: Opcode = Opcode(1, 0x58);
pub const MUL: Opcode = Opcode(1, 0x59);
pub const SUB: Opcode = Opcode(1, 0x5c);
pub const MIN: Opcode = Opcode(1, 0x5d);
pub const DIV: Opcode = Opcode(1, 0x5e);
pub const MAX: Opcode = Opcode(1, 0x5f);
pub const INT_ADD: Opcode = Opcode(1, 0xd4);
/// target = first·target + second.
pub const FMA_213: Opcode = Opcode(2, 0xa8);
/// target = first·second + target.
pub const FMA_231: Opcode = Opcode(2, 0xb8);
const SHIFT: Opcode = Opcode(1, 0x73);
const COMPARE: Opcode = Opcode(1, 0xc2);
const BLEND_BY_MASK: Opcode = Opcode(2, 0x65);
const BLEND_BY_SIGN: Opcode = Opcode(3, 0x4b);

/// AVX2 has no mask registers, so its last vector register holds the result of a comparison.
const AVX2_MASK: u8 = 15;

pub struct Encoder {
    pub bytes: Vec<u8>,
    pub avx512: bool,
}

impl Encoder {
    pub fn vector_bytes(&self) -> usize {
        if self.avx512 { 64 } else { 32 }
    }

    /// How many vector registers are free for values.
    pub fn registers(&self) -> u8 {
        if self.avx512 { 32 } else { AVX2_MASK }
    }

    /// `target = first op second`. An instruction without a first operand takes 0 there.
    pub fn vector(&mut self, opcode: Opcode, target: u8, first: u8, second: Operand) {
        self.masked(opcode, target, first, second, 0);
    }

    fn masked(
        &mut self,
        Opcode(map, code): Opcode,
        target: u8,
        first: u8,
        second: Operand,
        mask: u8,
    ) {
        let last = match second {
            Operand::Register(register) => register,
            Operand::Memory(Address(base, _)) => base as u8,
        };
        // The high bits of the register numbers are stored inverted.
        let inverted = |register: u8, bit: u8| !register >> bit & 1;
        let extension = inverted(target, 3) << 7 | inverted(last, 4) << 6 | inverted(last, 3) << 5;
        let source = (!first & 15) << 3 | 0b101;
        if self.avx512 {
            let length_and_mask = 0x40 | inverted(first, 4) << 3 | mask;
            self.bytes.extend([
                0x62,
                extension | inverted(target, 4) << 4 | map,
                0x80 | source,
                length_and_mask,
            ]);
        } else if map == 1 && last < 8 {
            self.bytes.extend([0xc5, extension & 0x80 | source]);
        } else {
            self.bytes
                .extend([0xc4, extension | map, u8::from(map == 2) << 7 | source]);
        }
        self.bytes.push(code);
        match second {
            Operand::Register(register) => self.bytes.push(0xc0 | (target & 7) << 3 | register & 7),
            Operand::Memory(address) => self.address(target, address),
        }
    }

    fn address(&mut self, register: u8, Address(base, offset): Address) {
        self.bytes.push(0x80 | (register & 7) << 3 | base as u8 & 7);
        self.bytes.extend((offset as u32).to_le_bytes());
    }

    pub fn shift(&mut self, left: bool, target: u8, source: u8, count: u8) {
        self.vector(
            SHIFT,
            if left { 6 } else { 2 },
            target,
            Operand::Register(source),
        );
        self.bytes.push(count);
    }

    /// Sets the mask that [`Self::blend`] reads.
    pub fn compare(&mut self, predicate: u8, first: u8, second: Operand) {
        self.vector(
            COMPARE,
            if self.avx512 { 1 } else { AVX2_MASK },
            first,
            second,
        );
        self.bytes.push(predicate);
    }

    pub fn blend(&mut self, target: u8, otherwise: u8, then: Operand) {
        if self.avx512 {
            self.masked(BLEND_BY_MASK, target, otherwise, then, 1);
        } else {
            self.vector(BLEND_BY_SIGN, target, otherwise, then);
            self.bytes.push(AVX2_MASK << 4);
        }
    }

    /// Calls `helper(function, a, b or null, result, lanes)`. No vector register survives.
    pub fn call(
        &mut self,
        helper: usize,
        function: usize,
        a: Address,
        b: Option<Address>,
        result: Address,
    ) {
        const VZEROUPPER_XOR_EDX: [u8; 5] = [0xc5, 0xf8, 0x77, 0x31, 0xd2];
        self.bytes.extend(VZEROUPPER_XOR_EDX);
        // lea rsi, rdx and rcx.
        for (register, address) in [(6, Some(a)), (2, b), (1, Some(result))] {
            if let Some(address) = address {
                self.bytes.extend([0x48 | address.0 as u8 >> 3, 0x8d]);
                self.address(register, address);
            }
        }
        // mov rdi, r8 and rax, then call rax.
        for (opcode, value) in [
            ([0x48, 0xbf], function),
            ([0x49, 0xb8], self.vector_bytes() / 8),
            ([0x48, 0xb8], helper),
        ] {
            self.bytes
                .extend(opcode.into_iter().chain((value as u64).to_le_bytes()));
        }
        self.bytes.extend([0xff, 0xd0]);
    }

    /// Starts a System V function that loops `rounds` times, and returns where its body begins.
    pub fn begin(&mut self, rounds: u8) -> usize {
        // push rbx, rbp, r12 to r15, and rax to align the stack.
        self.bytes.extend([
            0x53, 0x55, 0x41, 0x54, 0x41, 0x55, 0x41, 0x56, 0x41, 0x57, 0x50,
        ]);
        // mov rbx, rdi; rbp, rsi; r13, rdx; r14, rcx; r15, r8.
        self.bytes.extend([
            0x48, 0x89, 0xfb, 0x48, 0x89, 0xf5, 0x49, 0x89, 0xd5, 0x49, 0x89, 0xce, 0x4d, 0x89,
            0xc7,
        ]);
        // mov r12d, rounds.
        self.bytes.extend([0x41, 0xbc, rounds, 0, 0, 0]);
        self.bytes.len()
    }

    /// Moves on by `stride` bytes of lanes, repeats from `body`, and returns.
    pub fn end(&mut self, body: usize, stride: usize) {
        for base in [Base::Inputs, Base::Outputs, Base::Angle] {
            self.bytes
                .extend([0x48 | base as u8 >> 3, 0x81, 0xc0 | base as u8 & 7]);
            self.bytes.extend((stride as u32).to_le_bytes());
        }
        // dec r12d; jnz body.
        self.bytes.extend([0x41, 0xff, 0xcc, 0x0f, 0x85]);
        self.bytes
            .extend((body as i32 - self.bytes.len() as i32 - 4).to_le_bytes());
        // vzeroupper; the pops; ret.
        self.bytes.extend([
            0xc5, 0xf8, 0x77, 0x58, 0x41, 0x5f, 0x41, 0x5e, 0x41, 0x5d, 0x41, 0x5c, 0x5d, 0x5b,
            0xc3,
        ]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The conformance suite runs AVX-512 only where the CPU has it. These bytes, from GNU as, hold anywhere.
    #[test]
    fn avx512_instructions_match_an_assembler() {
        let mut encoder = Encoder {
            bytes: Vec::new(),
            avx512: true,
        };
        encoder.vector(ADD, 17, 9, Operand::Register(26));
        encoder.vector(
            FMA_231,
            3,
            20,
            Operand::Memory(Address(Base::Scratch, 0x1c0)),
        );
        encoder.compare(2, 30, Operand::Register(8));
        encoder.blend(24, 5, Operand::Memory(Address(Base::Inputs, 0x40)));
        encoder.shift(true, 19, 12, 52);
        let found: String = encoder
            .bytes
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect();
        assert_eq!(
            found,
            "6281b54858ca62d2dd40b89ec001000062d18d40c2c8026262d54965834000000062d1e54073f434"
        );
    }
}
