//! Programs as Cranelift functions, for one point or for two lanes.

use cranelift::codegen::ir::{self, ConstantData, Endianness, MemFlagsData};
use cranelift::codegen::isa::{self, OwnedTargetIsa};
use cranelift::frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift::prelude::{
    AbiParam, Configurable, FloatCC, InstBuilder, IntCC, Type, settings, types,
};
use cranelift_module::{FuncId, Linkage, Module};

use super::micro::{Op, Plain, Program, Test};
use super::{LANES, Lanes};
use crate::error::{Error, Result, fault};
use crate::expr::{Binary, Unary};

/// Past this many operations, the quick register allocator takes over from the good one.
const CAREFUL_ALLOCATION: usize = 20_000;

pub fn failure(cause: impl std::fmt::Display) -> Error {
    fault!(Backend, "the code generator failed: {cause}")
}

pub fn configure(
    isa: isa::Builder,
    operations: usize,
    position_independent: bool,
) -> Result<OwnedTargetIsa> {
    let mut flags = settings::builder();
    let allocator = if operations > CAREFUL_ALLOCATION {
        "single_pass"
    } else {
        "backtracking"
    };
    // The graph is already folded and shared, so Cranelift's optimizer would only cost time.
    let choices = [
        ("opt_level", "none"),
        ("enable_verifier", if cfg!(test) { "true" } else { "false" }),
        ("regalloc_algorithm", allocator),
        (
            "is_pic",
            if position_independent {
                "true"
            } else {
                "false"
            },
        ),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
        ("unwind_info", "false"),
    ];
    choices
        .into_iter()
        .try_for_each(|(name, value)| flags.set(name, value))
        .map_err(failure)?;
    isa.finish(settings::Flags::new(flags)).map_err(failure)
}

/// How a function of the maths library is reached.
#[derive(Clone, Copy)]
pub enum Library {
    /// By its address in this process.
    Addresses,
    /// By its C name, for a linker to find.
    Symbols,
}

pub struct Writer<'a> {
    pub builder: FunctionBuilder<'a>,
    module: &'a mut dyn Module,
    library: Library,
    /// F32, F64 or F64X2.
    pub number: Type,
}

/// Defines an exported function of some pointers, whose `body` gives the status that it returns, if any.
pub fn define(
    module: &mut dyn Module,
    name: &str,
    (pointers, number, library): (usize, Type, Library),
    body: impl FnOnce(&mut Writer, &[ir::Value]) -> Result<Option<ir::Value>>,
) -> Result<FuncId> {
    let (mut context, config) = (module.make_context(), module.target_config());
    context.func.signature.params = vec![AbiParam::new(config.pointer_type()); pointers];
    let mut scratch = FunctionBuilderContext::new();
    let mut writer = Writer {
        builder: FunctionBuilder::new(&mut context.func, &mut scratch),
        module,
        library,
        number,
    };
    let entry = writer.builder.create_block();
    writer
        .builder
        .append_block_params_for_function_params(entry);
    writer.builder.switch_to_block(entry);
    let arguments = writer.builder.block_params(entry).to_vec();
    let status = body(&mut writer, &arguments)?;
    writer
        .builder
        .func
        .signature
        .returns
        .extend(status.map(|_| AbiParam::new(types::I32)));
    writer.builder.ins().return_(status.as_slice());
    writer.builder.seal_all_blocks();
    writer.builder.finalize(config);
    let id = module
        .declare_function(name, Linkage::Export, &context.func.signature)
        .map_err(failure)?;
    module.define_function(id, &mut context).map_err(failure)?;
    Ok(id)
}

/// `fn(inputs, outputs)`, for one point.
pub fn define_single(module: &mut dyn Module, program: &Program) -> Result<FuncId> {
    define(
        module,
        "single",
        (2, types::F64, Library::Addresses),
        |writer, pointers| {
            let values = writer.run(program, |index| (pointers[0], 8 * index))?;
            for (index, &output) in program.outputs.iter().enumerate() {
                writer.store(values[output as usize], pointers[1], 8 * index);
            }
            Ok(None)
        },
    )
}

/// `fn(inputs, outputs, largest_angle, _, _)`, for one block of points, two at a time.
pub fn define_batch(module: &mut dyn Module, program: &Program) -> Result<FuncId> {
    const ROW: usize = size_of::<Lanes>();
    define(
        module,
        "batch",
        (5, types::F64X2, Library::Addresses),
        |writer, pointers| {
            let (body, done) = (writer.builder.create_block(), writer.builder.create_block());
            let offset = writer.builder.append_block_param(body, types::I64);
            let start = writer.builder.ins().iconst(types::I64, 0);
            writer.builder.ins().jump(body, &[start.into()]);
            writer.builder.switch_to_block(body);
            let [inputs, outputs, angle] =
                [0, 1, 2].map(|index| writer.builder.ins().iadd(pointers[index], offset));
            let values = writer.run(program, |index| (inputs, ROW * index))?;
            for (index, &output) in program.outputs.iter().enumerate() {
                writer.store(values[output as usize], outputs, ROW * index);
            }
            if let Some(largest) = program.largest_angle {
                writer.store(values[largest as usize], angle, 0);
            }
            let next = writer.builder.ins().iadd_imm_s(offset, 16);
            let more =
                writer
                    .builder
                    .ins()
                    .icmp_imm_u(IntCC::UnsignedLessThan, next, 8 * LANES as i64);
            writer
                .builder
                .ins()
                .brif(more, body, &[next.into()], done, &[]);
            writer.builder.switch_to_block(done);
            Ok(None)
        },
    )
}

impl Writer<'_> {
    /// The value of every operation. `input` gives the pointer and the offset of each input.
    pub fn run(
        &mut self,
        program: &Program,
        input: impl Fn(usize) -> (ir::Value, usize),
    ) -> Result<Vec<ir::Value>> {
        let mut values: Vec<ir::Value> = Vec::with_capacity(program.ops.len());
        for op in &program.ops {
            // A constant is made anew at each use, where it can be a memory operand, and holds no register meanwhile.
            let mut of = [ir::Value::from_u32(0); 4];
            for (slot, &operand) in of.iter_mut().zip(op.operands()) {
                *slot = match program.ops[operand as usize] {
                    Op::Const(bits) => self.constant(bits),
                    _ => values[operand as usize],
                };
            }
            values.push(match *op {
                Op::Const(bits) => self.constant(bits),
                Op::Input(index) => {
                    let (pointer, offset) = input(index as usize);
                    self.builder.ins().load(
                        self.number,
                        MemFlagsData::trusted(),
                        pointer,
                        offset as i32,
                    )
                }
                _ => self.operation(*op, of)?,
            });
        }
        Ok(values)
    }

    pub fn store(&mut self, value: ir::Value, pointer: ir::Value, offset: usize) {
        self.builder
            .ins()
            .store(MemFlagsData::trusted(), value, pointer, offset as i32);
    }

    fn constant(&mut self, bits: u64) -> ir::Value {
        match self.number {
            types::F32 => self.builder.ins().f32const(f64::from_bits(bits) as f32),
            types::F64 => self.builder.ins().f64const(f64::from_bits(bits)),
            vector => {
                let handle = self
                    .builder
                    .func
                    .dfg
                    .constants
                    .insert(ConstantData::from(bits.to_le_bytes().repeat(2)));
                self.builder.ins().vconst(vector, handle)
            }
        }
    }

    fn cast(&mut self, to: Type, value: ir::Value) -> ir::Value {
        self.builder.ins().bitcast(
            to,
            MemFlagsData::new().with_endianness(Endianness::Little),
            value,
        )
    }

    fn operation(&mut self, op: Op, [a, b, c, d]: [ir::Value; 4]) -> Result<ir::Value> {
        Ok(match op {
            Op::Plain(Plain::Add, _) => self.builder.ins().fadd(a, b),
            Op::Plain(Plain::Sub, _) => self.builder.ins().fsub(a, b),
            Op::Plain(Plain::Mul, _) => self.builder.ins().fmul(a, b),
            Op::Plain(Plain::Div, _) => self.builder.ins().fdiv(a, b),
            Op::Plain(Plain::And, _) => self.builder.ins().band(a, b),
            Op::Plain(Plain::Or, _) => self.builder.ins().bor(a, b),
            Op::Plain(Plain::Xor, _) => self.builder.ins().bxor(a, b),
            Op::Plain(Plain::IntAdd, _) | Op::ShiftLeft(..) | Op::ShiftRight(..) => {
                let a = self.cast(self.number.as_int(), a);
                let bits = match op {
                    Op::ShiftLeft(_, count) => self.builder.ins().ishl_imm_u(a, i64::from(count)),
                    Op::ShiftRight(_, count) => self.builder.ins().ushr_imm_u(a, i64::from(count)),
                    _ => {
                        let b = self.cast(self.number.as_int(), b);
                        self.builder.ins().iadd(a, b)
                    }
                };
                self.cast(self.number, bits)
            }
            Op::Sqrt(_) => self.builder.ins().sqrt(a),
            Op::Fma(_) => self.builder.ins().fma(a, b, c),
            Op::Choose(test, _) => {
                let condition = match test {
                    Test::Less => FloatCC::LessThan,
                    Test::LessEq => FloatCC::LessThanOrEqual,
                    Test::Unordered => FloatCC::Unordered,
                };
                let holds = self.builder.ins().fcmp(condition, a, b);
                if self.number.is_vector() {
                    let mask = self.cast(self.number, holds);
                    self.builder.ins().bitselect(mask, c, d)
                } else {
                    self.builder.ins().select(holds, c, d)
                }
            }
            Op::Unary(Unary::Neg, _) => self.builder.ins().fneg(a),
            Op::Unary(Unary::Abs, _) => self.builder.ins().fabs(a),
            Op::Unary(op, _) => self.call(op.c_name(), op.pointer() as usize, &[a])?,
            Op::Binary(op, _) => self.call(op.name(), binary_pointer(op) as usize, &[a, b])?,
            Op::Const(_) | Op::Input(_) => a,
        })
    }

    fn call(&mut self, name: &str, address: usize, arguments: &[ir::Value]) -> Result<ir::Value> {
        if !self.number.is_vector() {
            return self.call_scalar(name, address, arguments);
        }
        let mut result = arguments[0];
        for lane in 0..2 {
            let scalars: Vec<_> = arguments
                .iter()
                .map(|&vector| self.builder.ins().extractlane(vector, lane))
                .collect();
            let value = self.call_scalar(name, address, &scalars)?;
            result = self.builder.ins().insertlane(result, value, lane);
        }
        Ok(result)
    }

    fn call_scalar(
        &mut self,
        name: &str,
        address: usize,
        arguments: &[ir::Value],
    ) -> Result<ir::Value> {
        let (mut signature, number) = (
            self.module.make_signature(),
            AbiParam::new(self.number.lane_type()),
        );
        (signature.params, signature.returns) = (vec![number; arguments.len()], vec![number]);
        let call = match self.library {
            Library::Addresses => {
                let signature = self.builder.import_signature(signature);
                let address = self.builder.ins().iconst(types::I64, address as i64);
                self.builder
                    .ins()
                    .call_indirect(signature, address, arguments)
            }
            Library::Symbols => {
                let name = format!("{name}{}", if self.number == types::F32 { "f" } else { "" });
                let id = self
                    .module
                    .declare_function(&name, Linkage::Import, &signature)
                    .map_err(failure)?;
                let function = self.module.declare_func_in_func(id, self.builder.func);
                self.builder.ins().call(function, arguments)
            }
        };
        Ok(self.builder.inst_results(call)[0])
    }
}

/// The binary operations that are left to the library, for generated code to call.
pub fn binary_pointer(op: Binary) -> extern "C" fn(f64, f64) -> f64 {
    extern "C" fn pow(a: f64, b: f64) -> f64 {
        Binary::Pow.apply(a, b)
    }
    extern "C" fn hypot(a: f64, b: f64) -> f64 {
        Binary::Hypot.apply(a, b)
    }
    extern "C" fn atan2(a: f64, b: f64) -> f64 {
        Binary::Atan2.apply(a, b)
    }
    match op {
        Binary::Hypot => hypot,
        Binary::Atan2 => atan2,
        _ => pow,
    }
}
