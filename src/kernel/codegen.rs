//! Programs as Cranelift functions, for one point or for two lanes.

use cranelift::codegen::ir::{self, ConstantData, Endianness, MemFlagsData};
use cranelift::codegen::isa::{self, OwnedTargetIsa};
use cranelift::frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift::prelude::{
    AbiParam, Configurable, FloatCC, InstBuilder, IntCC, Type, settings, types,
};
use cranelift_module::{DataId, FuncId, Linkage, Module};

use super::Lanes;
use super::columns::{Column, search_strides};
use super::error::KernelError;
use super::micro::{Op, Plain, Program, Test};
use crate::error::{Error, Result};
use crate::expr::{Binary, Unary};

/// Past this many operations, the quick register allocator takes over from the good one.
const CAREFUL_ALLOCATION: usize = 20_000;

/// An error of Cranelift or of the assembler, as ours.
pub fn failure(cause: impl std::fmt::Display) -> Error {
    let cause = cause.to_string();
    KernelError::CodeGenerator { cause }.into()
}

/// Cranelift's settings for a program of this many operations.
pub fn configure(
    isa: isa::Builder,
    operations: usize,
    position_independent: bool,
) -> Result<OwnedTargetIsa> {
    let allocator = if operations > CAREFUL_ALLOCATION {
        "single_pass"
    } else {
        "backtracking"
    };
    let switch = |is_on: bool| if is_on { "true" } else { "false" };
    let choices = [
        // The graph is already folded and shared, so Cranelift's optimizer would only cost time.
        ("opt_level", "none"),
        ("enable_verifier", switch(cfg!(test))),
        ("regalloc_algorithm", allocator),
        ("is_pic", switch(position_independent)),
        // A long program has a stack frame of many pages, which must not skip the guard page.
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
        ("unwind_info", "false"),
    ];
    let mut flags = settings::builder();
    for (name, value) in choices {
        flags.set(name, value).map_err(failure)?;
    }
    isa.finish(settings::Flags::new(flags)).map_err(failure)
}

/// How the functions of the maths library and a program's columns are reached.
#[derive(Clone, Copy)]
pub enum Linking<'a> {
    /// By their addresses in this process.
    Addresses,
    /// By symbols, for a linker to find. Those of the columns are in the program's order.
    Symbols { columns: &'a [DataId] },
}

/// A function whose parameters are all pointers.
pub struct Declaration<'a> {
    pub name: &'a str,
    pub pointers: usize,
    /// What it computes with: F32, F64 or F64X2.
    pub number: Type,
    pub linking: Linking<'a>,
}

/// Writes the body of one function.
pub struct Writer<'a> {
    pub builder: FunctionBuilder<'a>,
    module: &'a mut dyn Module,
    linking: Linking<'a>,
    pub number: Type,
}

/// Defines an exported function, whose `body` gives the status that it returns, if any.
pub fn define(
    module: &mut dyn Module,
    Declaration { name, pointers, number, linking }: Declaration,
    body: impl FnOnce(&mut Writer, &[ir::Value]) -> Result<Option<ir::Value>>,
) -> Result<FuncId> {
    let config = module.target_config();
    let mut context = module.make_context();
    context.func.signature.params = vec![AbiParam::new(config.pointer_type()); pointers];
    let mut scratch = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let arguments = builder.block_params(entry).to_vec();

    let mut writer = Writer {
        builder,
        module, linking, number,
    };
    let status = body(&mut writer, &arguments)?;

    let mut builder = writer.builder;
    if status.is_some() {
        builder.func.signature.returns = vec![AbiParam::new(types::I32)];
    }
    builder.ins().return_(status.as_slice());
    builder.seal_all_blocks();
    builder.finalize(config);
    let id = module
        .declare_function(name, Linkage::Export, &context.func.signature)
        .map_err(failure)?;
    module.define_function(id, &mut context).map_err(failure)?;
    Ok(id)
}

/// `fn(inputs, outputs)`, for one point.
pub fn define_single(module: &mut dyn Module, program: &Program) -> Result<FuncId> {
    const STRIDE: usize = size_of::<f64>();
    let declaration = Declaration { name: "single", pointers: 2, number: types::F64, linking: Linking::Addresses };
define(module, declaration, |writer, pointers| {
        let values = writer.run(program, |index| (pointers[0], STRIDE * index))?;
        for (index, &output) in program.outputs.iter().enumerate() {
            writer.store(values[output as usize], pointers[1], STRIDE * index);
        }
        Ok(None)
    })
}

/// `fn(inputs, outputs, largest_angles, _, _)`, for one block of points, two at a time.
pub fn define_batch(module: &mut dyn Module, program: &Program) -> Result<FuncId> {
    let declaration = Declaration { name: "batch", pointers: 5, number: types::F64X2, linking: Linking::Addresses };
define(module, declaration, |writer, pointers| {
        writer.for_each_vector(|writer, offset| {
            let [inputs, outputs, angles] =
                [0, 1, 2].map(|index| writer.builder.ins().iadd(pointers[index], offset));
            let values = writer.run(program, |index| (inputs, Lanes::BYTES * index))?;
            for (index, &output) in program.outputs.iter().enumerate() {
                writer.store(values[output as usize], outputs, Lanes::BYTES * index);
            }
            if let Some(largest) = program.largest_angle {
                writer.store(values[largest as usize], angles, 0);
            }
            Ok(())
        })?;
        Ok(None)
    })
}

impl Writer<'_> {
    /// Writes a loop over the vectors of a row of lanes. `body` gets the offset of each, in bytes.
    fn for_each_vector(
        &mut self,
        body: impl FnOnce(&mut Self, ir::Value) -> Result<()>,
    ) -> Result<()> {
        let repeat = self.builder.create_block();
        let done = self.builder.create_block();
        let offset = self.builder.append_block_param(repeat, types::I64);
        let start = self.builder.ins().iconst(types::I64, 0);
        self.builder.ins().jump(repeat, &[start.into()]);
        self.builder.switch_to_block(repeat);
        body(self, offset)?;
        let stride = i64::from(self.number.bytes());
        let end = Lanes::BYTES as i64;
        let builder = &mut self.builder;
        let next = builder.ins().iadd_imm_s(offset, stride);
        let more = builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, next, end);
        builder.ins().brif(more, repeat, &[next.into()], done, &[]);
        builder.switch_to_block(done);
        Ok(())
    }

    /// The value of every operation. `input` gives the pointer and the offset of each input.
    pub fn run(
        &mut self,
        program: &Program,
        input: impl Fn(usize) -> (ir::Value, usize),
    ) -> Result<Vec<ir::Value>> {
        let mut values: Vec<ir::Value> = Vec::with_capacity(program.ops.len());
        for op in &program.ops {
            // A constant is made anew at each use, where it can be a memory operand, and holds no register meanwhile.
            let mut operands = [ir::Value::from_u32(0); 4];
            for (slot, &operand) in operands.iter_mut().zip(op.operands()) {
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
                Op::Search(place, _) => self.search(place, &program.columns[place], operands[0]),
Op::Entry(place, _) => self.entry(place, &program.columns[place], operands[0]),
_ => self.operation(*op, operands)?,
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

    /// The same bits as another type.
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
            Op::Binary(op, _) => self.call(op.c_name(), binary_pointer(op) as usize, &[a, b])?,
            Op::Const(_) | Op::Input(_) | Op::Search(..) | Op::Entry(..) => unreachable!("`run` writes {op:?} itself"),
        })
    }

    fn column_address(&mut self, place: u32, column: &Column) -> ir::Value {
        match self.linking {
            Linking::Addresses => {
                let address = column.numbers.as_ptr() as i64;
                self.builder.ins().iconst(types::I64, address)
            }
            Linking::Symbols { columns } => {
                let data = columns[place as usize];
                let symbol = self.module.declare_data_in_func(data, self.builder.func);
                self.builder.ins().symbol_value(types::I64, symbol)
            }
        }
    }

    /// The number at an integer index of an array.
    fn element(&mut self, array: ir::Value, index: ir::Value) -> ir::Value {
        let number = self.number.lane_type();
        let shift = i64::from(number.bytes().ilog2());
        let offset = self.builder.ins().ishl_imm_u(index, shift);
        let address = self.builder.ins().iadd(array, offset);
        self.builder.ins().load(number, MemFlagsData::trusted(), address, 0)
    }

    /// [`Op::Search`] for one point.
    fn search(&mut self, place: u32, column: &Column, x: ir::Value) -> ir::Value {
        let knots = self.column_address(place, column);
        let mut found = self.builder.ins().iconst(types::I64, 0);
        for stride in search_strides(column.numbers.len()) {
            let candidate = self.builder.ins().iadd_imm_s(found, stride as i64);
            let knot = self.element(knots, candidate);
            let is_reached = self.builder.ins().fcmp(FloatCC::LessThanOrEqual, knot, x);
            found = self.builder.ins().select(is_reached, candidate, found);
        }
        self.builder.ins().fcvt_from_sint(self.number, found)
    }

    /// [`Op::Entry`], lane by lane.
    fn entry(&mut self, place: u32, column: &Column, index: ir::Value) -> ir::Value {
        let numbers = self.column_address(place, column);
        let read = |writer: &mut Self, index: ir::Value| {
            let whole = writer.builder.ins().fcvt_to_sint_sat(types::I64, index);
            writer.element(numbers, whole)
        };
        if !self.number.is_vector() {
            return read(self, index);
        }
        let mut entries = index;
        for lane in 0..2 {
            let own_index = self.builder.ins().extractlane(index, lane);
            let entry = read(self, own_index);
            entries = self.builder.ins().insertlane(entries, entry, lane);
        }
        entries
    }

    /// Calls a function of the maths library, once for each lane.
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
        let number = AbiParam::new(self.number.lane_type());
        let mut signature = self.module.make_signature();
        signature.params = vec![number; arguments.len()];
        signature.returns = vec![number];
        let call = match self.linking { Linking::Addresses => {
                let signature = self.builder.import_signature(signature);
                let address = self.builder.ins().iconst(types::I64, address as i64);
                self.builder
                    .ins()
                    .call_indirect(signature, address, arguments)
            }
            Linking::Symbols { .. } => {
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
    extern "C" fn fmod(a: f64, b: f64) -> f64 {
        a % b
    }
    match op { Binary::Mod => fmod, Binary::Hypot => hypot,
        Binary::Atan2 => atan2,
        _ => pow,
    }
}
