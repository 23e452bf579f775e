//! The few x86-64 instructions that the wide path needs, each in its AVX2 and its AVX-512 form.
//!
//! `iced-x86` makes the bytes. `dynasm`, the usual assembler of JIT compilers, has no AVX-512.

use iced_x86::{Code, IcedError, Instruction, MemoryOperand, Register as Reg};

use crate::error::Result;
use crate::kernel::Vectors;
use crate::kernel::error::failure;
use crate::kernel::micro::Test;

/// The number of a vector register.
pub type Register = u8;

/// The five arrays that a kernel is given, in the order of its arguments.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Base {
    Inputs,
    Outputs,
    Angles,
    Scratch,
    Constants,
}

/// Where the System V convention passes the first five arguments.
const ARGUMENTS: [Reg; 5] = [Reg::RDI, Reg::RSI, Reg::RDX, Reg::RCX, Reg::R8];
/// Where the kernel keeps each [`Base`]. These registers survive a call, as does the loop's counter.
const BASES: [Reg; 5] = [Reg::RBX, Reg::RBP, Reg::R13, Reg::R14, Reg::R15];
const COUNTER: Reg = Reg::R12;
/// The registers that the kernel must restore, and one more, which aligns the stack for calls.
const SAVED: [Reg; 7] = [
    BASES[0],
    BASES[1],
    BASES[2],
    BASES[3],
    BASES[4],
    COUNTER,
    Reg::RAX,
];
/// AVX2 has no mask registers, so its last vector register holds the result of a comparison.
const AVX2_MASK: Register = 15;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Address {
    pub base: Base,
    /// In bytes.
    pub offset: usize,
}

impl From<Address> for MemoryOperand {
    fn from(address: Address) -> Self {
        Self::with_base_displ(BASES[address.base as usize], address.offset as i64)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Operand {
    Register(Register),
    Memory(Address),
}

/// One vector instruction, in both instruction sets.
#[derive(Clone, Copy)]
pub struct Opcode {
    avx2: Code,
    avx512: Code,
}

macro_rules! opcodes {
    ($($(#[$doc:meta])* $name:ident = $avx2:ident, $avx512:ident;)*) => {$(
        $(#[$doc])*
        pub const $name: Opcode = Opcode { avx2: Code::$avx2, avx512: Code::$avx512 };
    )*};
}

opcodes! {
    LOAD = VEX_Vmovapd_ymm_ymmm256, EVEX_Vmovapd_zmm_k1z_zmmm512;
    STORE = VEX_Vmovapd_ymmm256_ymm, EVEX_Vmovapd_zmmm512_k1z_zmm;
    SQRT = VEX_Vsqrtpd_ymm_ymmm256, EVEX_Vsqrtpd_zmm_k1z_zmmm512b64_er;
    ADD = VEX_Vaddpd_ymm_ymm_ymmm256, EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er;
    SUB = VEX_Vsubpd_ymm_ymm_ymmm256, EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er;
    MUL = VEX_Vmulpd_ymm_ymm_ymmm256, EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er;
    DIV = VEX_Vdivpd_ymm_ymm_ymmm256, EVEX_Vdivpd_zmm_k1z_zmm_zmmm512b64_er;
    MIN = VEX_Vminpd_ymm_ymm_ymmm256, EVEX_Vminpd_zmm_k1z_zmm_zmmm512b64_sae;
    MAX = VEX_Vmaxpd_ymm_ymm_ymmm256, EVEX_Vmaxpd_zmm_k1z_zmm_zmmm512b64_sae;
    AND = VEX_Vandpd_ymm_ymm_ymmm256, EVEX_Vandpd_zmm_k1z_zmm_zmmm512b64;
    OR = VEX_Vorpd_ymm_ymm_ymmm256, EVEX_Vorpd_zmm_k1z_zmm_zmmm512b64;
    XOR = VEX_Vxorpd_ymm_ymm_ymmm256, EVEX_Vxorpd_zmm_k1z_zmm_zmmm512b64;
    INT_ADD = VEX_Vpaddq_ymm_ymm_ymmm256, EVEX_Vpaddq_zmm_k1z_zmm_zmmm512b64;
    SHIFT_LEFT = VEX_Vpsllq_ymm_ymm_imm8, EVEX_Vpsllq_zmm_k1z_zmmm512b64_imm8;
    SHIFT_RIGHT = VEX_Vpsrlq_ymm_ymm_imm8, EVEX_Vpsrlq_zmm_k1z_zmmm512b64_imm8;
    /// target = target·first + second.
    FMA_INTO_FACTOR = VEX_Vfmadd213pd_ymm_ymm_ymmm256, EVEX_Vfmadd213pd_zmm_k1z_zmm_zmmm512b64_er;
    /// target = first·second + target.
    FMA_INTO_ADDEND = VEX_Vfmadd231pd_ymm_ymm_ymmm256, EVEX_Vfmadd231pd_zmm_k1z_zmm_zmmm512b64_er;
    /// The same with the addend negated.
    FMS_INTO_FACTOR = VEX_Vfmsub213pd_ymm_ymm_ymmm256, EVEX_Vfmsub213pd_zmm_k1z_zmm_zmmm512b64_er;
    FMS_INTO_ADDEND = VEX_Vfmsub231pd_ymm_ymm_ymmm256, EVEX_Vfmsub231pd_zmm_k1z_zmm_zmmm512b64_er;
    /// The same with the product negated.
    FNMA_INTO_FACTOR = VEX_Vfnmadd213pd_ymm_ymm_ymmm256, EVEX_Vfnmadd213pd_zmm_k1z_zmm_zmmm512b64_er;
    FNMA_INTO_ADDEND = VEX_Vfnmadd231pd_ymm_ymm_ymmm256, EVEX_Vfnmadd231pd_zmm_k1z_zmm_zmmm512b64_er;
    TRUNCATE = VEX_Vcvttpd2dq_xmm_ymmm256, EVEX_Vcvttpd2dq_ymm_k1z_zmmm512b64_sae;
    GATHER = VEX_Vgatherdpd_ymm_vm32x_ymm, EVEX_Vgatherdpd_zmm_k1_vm32y;
    /// Sets every bit of a mask, when both of its operands are that mask.
    FILL_MASK = VEX_Vpcmpeqd_ymm_ymm_ymmm256, VEX_Kxnorw_kr_kr_kr;
    COMPARE = VEX_Vcmppd_ymm_ymm_ymmm256_imm8, EVEX_Vcmppd_kr_k1_zmm_zmmm512b64_imm8_sae;
    BLEND = VEX_Vblendvpd_ymm_ymm_ymmm256_ymm, EVEX_Vblendmpd_zmm_k1z_zmm_zmmm512b64;
}

/// Builds an instruction with one operand that is either a vector register or a place in memory.
macro_rules! with_operand {
    ($encoder:ident, $operand:ident => $instruction:expr) => {
        match $operand {
            Operand::Register(number) => {
                let $operand = $encoder.vector(number);
                $instruction
            }
            Operand::Memory(address) => {
                let $operand = MemoryOperand::from(address);
                $instruction
            }
        }
    };
}

/// The AVX-512 instruction, for only the lanes of `mask`.
fn with_mask(mut instruction: Instruction, mask: Reg) -> Instruction {
    instruction.set_op_mask(mask);
    instruction
}

pub struct Encoder {
    inner: iced_x86::Encoder,
    avx512: bool,
    /// The address of the function that applies a library function lane by lane.
    lane_helper: usize,
    /// The bytes written so far.
    length: u64,
    /// The first instruction that could not be encoded, which [`Self::finish`] reports.
    error: Option<IcedError>,
}

impl Encoder {
    pub fn new(vectors: Vectors, lane_helper: usize) -> Self {
        Self {
            inner: iced_x86::Encoder::new(64),
            avx512: vectors == Vectors::Avx512,
            lane_helper,
            length: 0,
            error: None,
        }
    }

    pub fn finish(mut self) -> Result<Vec<u8>> {
        match self.error {
            Some(error) => Err(failure(error)),
            None => Ok(self.inner.take_buffer()),
        }
    }

    pub fn vector_bytes(&self) -> usize {
        if self.avx512 { 64 } else { 32 }
    }

    /// How many vector registers are free for values.
    pub fn registers(&self) -> Register {
        if self.avx512 { 32 } else { AVX2_MASK }
    }

    fn vector(&self, number: Register) -> Reg {
        let first = if self.avx512 { Reg::ZMM0 } else { Reg::YMM0 };
        first + u32::from(number)
    }

    /// The low half of a vector register, which has room for a 32-bit integer from each lane.
    fn half_vector(&self, number: Register) -> Reg {
        let first = if self.avx512 { Reg::YMM0 } else { Reg::XMM0 };
        first + u32::from(number)
    }

    fn mask(&self) -> Reg {
        if self.avx512 {
            Reg::K1
        } else {
            self.vector(AVX2_MASK)
        }
    }

    fn code(&self, opcode: Opcode) -> Code {
        if self.avx512 {
            opcode.avx512
        } else {
            opcode.avx2
        }
    }

    fn emit(&mut self, instruction: Result<Instruction, IcedError>) {
        match instruction.and_then(|it| self.inner.encode(&it, self.length)) {
            Ok(bytes) => self.length += bytes as u64,
            Err(error) => _ = self.error.get_or_insert(error),
        }
    }

    pub fn load(&mut self, target: Register, source: Operand) {
        self.unary(LOAD, target, source);
    }

    pub fn store(&mut self, target: Address, source: Register) {
        let target = MemoryOperand::from(target);
        let source = self.vector(source);
        self.emit(Instruction::with2(self.code(STORE), target, source));
    }

    pub fn unary(&mut self, opcode: Opcode, target: Register, source: Operand) {
        let code = self.code(opcode);
        let target = self.vector(target);
        self.emit(with_operand!(self, source => Instruction::with2(code, target, source)));
    }

    /// `target = first op second`.
    pub fn binary(&mut self, opcode: Opcode, target: Register, first: Register, second: Operand) {
        let code = self.code(opcode);
        let [target, first] = [target, first].map(|it| self.vector(it));
        self.emit(with_operand!(self, second => Instruction::with3(code, target, first, second)));
    }

    pub fn shift(&mut self, opcode: Opcode, target: Register, source: Register, bits: u8) {
        let code = self.code(opcode);
        let [target, source] = [target, source].map(|it| self.vector(it));
        self.emit(Instruction::with3(code, target, source, u32::from(bits)));
    }

    /// Sets the mask that [`Self::blend`] reads.
    pub fn compare(&mut self, test: Test, first: Register, second: Operand) {
        let predicate: u32 = match test {
            Test::Less => 1,
            Test::LessEq => 2,
            Test::Unordered => 3,
        };
        let code = self.code(COMPARE);
        let mask = self.mask();
        let first = self.vector(first);
        self.emit(
            with_operand!(self, second => Instruction::with4(code, mask, first, second, predicate)),
        );
    }

    /// `target = if mask { then } else { otherwise }`, lane by lane.
    pub fn blend(&mut self, target: Register, otherwise: Register, then: Operand) {
        let code = self.code(BLEND);
        let mask = self.mask();
        let [target, otherwise] = [target, otherwise].map(|it| self.vector(it));
        let instruction = if self.avx512 {
            let unmasked =
                with_operand!(self, then => Instruction::with3(code, target, otherwise, then));
            unmasked.map(|it| with_mask(it, mask))
        } else {
            with_operand!(self, then => Instruction::with4(code, target, otherwise, then, mask))
        };
        self.emit(instruction);
    }

    /// Turns doubles into the integers that [`Self::gather`] takes.
    pub fn truncate(&mut self, target: Register, source: Operand) {
        let code = self.code(TRUNCATE);
        let target = self.half_vector(target);
        self.emit(with_operand!(self, source => Instruction::with2(code, target, source)));
    }

    /// `target = array[indices]`, lane by lane. The two registers must differ. It uses up the mask.
    pub fn gather(&mut self, target: Register, array: usize, indices: Register) {
        let code = self.code(GATHER);
        let mask = self.mask();
        let target = self.vector(target);
        let scale = size_of::<f64>() as u32;
        let entries =
            MemoryOperand::with_base_index_scale(Reg::RAX, self.half_vector(indices), scale);
        self.set(Reg::RAX, array);
        self.emit(Instruction::with3(self.code(FILL_MASK), mask, mask, mask));
        let instruction = if self.avx512 {
            Instruction::with2(code, target, entries).map(|it| with_mask(it, mask))
        } else {
            Instruction::with3(code, target, entries, mask)
        };
        self.emit(instruction);
    }

    /// Calls `lane_helper(function, a, b or null, result, lanes)`. No vector register survives.
    pub fn call(&mut self, function: usize, a: Address, b: Option<Address>, result: Address) {
        self.emit(Ok(Instruction::with(Code::VEX_Vzeroupper)));
        self.set(ARGUMENTS[0], function);
        self.point_at(ARGUMENTS[1], a);
        match b {
            Some(b) => self.point_at(ARGUMENTS[2], b),
            None => self.set(ARGUMENTS[2], 0),
        }
        self.point_at(ARGUMENTS[3], result);
        self.set(ARGUMENTS[4], self.vector_bytes() / size_of::<f64>());
        self.set(Reg::RAX, self.lane_helper);
        self.emit(Instruction::with1(Code::Call_rm64, Reg::RAX));
    }

    fn set(&mut self, target: Reg, value: usize) {
        self.emit(Instruction::with2(
            Code::Mov_r64_imm64,
            target,
            value as u64,
        ));
    }

    fn point_at(&mut self, target: Reg, address: Address) {
        let address = MemoryOperand::from(address);
        self.emit(Instruction::with2(Code::Lea_r64_m, target, address));
    }

    /// Starts a function that loops `rounds` times, and returns where the loop's body begins.
    pub fn begin_loop(&mut self, rounds: usize) -> u64 {
        for register in SAVED {
            self.emit(Instruction::with1(Code::Push_r64, register));
        }
        for (base, argument) in BASES.into_iter().zip(ARGUMENTS) {
            self.emit(Instruction::with2(Code::Mov_r64_rm64, base, argument));
        }
        self.set(COUNTER, rounds);
        self.length
    }

    /// Moves on by `stride` bytes of lanes, repeats from `body` until the rounds are done, and returns.
    pub fn end_loop(&mut self, body: u64, stride: usize) {
        for base in [Base::Inputs, Base::Outputs, Base::Angles] {
            let base = BASES[base as usize];
            self.emit(Instruction::with2(
                Code::Add_rm64_imm32,
                base,
                stride as i32,
            ));
        }
        self.emit(Instruction::with1(Code::Dec_rm64, COUNTER));
        self.emit(Instruction::with_branch(Code::Jne_rel32_64, body));
        self.emit(Ok(Instruction::with(Code::VEX_Vzeroupper)));
        for register in SAVED.into_iter().rev() {
            self.emit(Instruction::with1(Code::Pop_r64, register));
        }
        self.emit(Ok(Instruction::with(Code::Retnq)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The conformance suite runs AVX-512 only where the CPU has it. These bytes, from GNU as, hold anywhere.
    #[test]
    fn avx512_instructions_match_an_assembler() {
        let memory = |base: Base, offset: usize| Operand::Memory(Address { base, offset });
        let mut encoder = Encoder::new(Vectors::Avx512, 0);
        encoder.binary(ADD, 17, 9, Operand::Register(26));
        encoder.binary(FMA_INTO_ADDEND, 3, 20, memory(Base::Scratch, 0x1c0));
        encoder.compare(Test::LessEq, 30, Operand::Register(8));
        encoder.blend(24, 5, memory(Base::Inputs, 0x40));
        encoder.shift(SHIFT_LEFT, 19, 12, 52);
        encoder.truncate(21, Operand::Register(4));
        encoder.gather(18, 0x1122_3344_5566_7788, 21);
        let bytes = encoder.finish().unwrap();
        let found: Vec<String> = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(
            found.concat(),
            "6281b54858ca62d2dd40b85e0762d18d40c2c8026262d54965430162d1e54073f434\
             62e1fd48e6ec48b88877665544332211c5f446c962e2fd419214e8"
        );
    }
}
