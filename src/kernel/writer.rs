//! Machine-level operations as Cranelift instructions.

use cranelift::codegen::ir::{self, ConstantData, Endianness, MemFlagsData};
use cranelift::frontend::FunctionBuilder;
use cranelift::prelude::{AbiParam, FloatCC, InstBuilder, IntCC, Type, types};
use cranelift_module::{DataId, Linkage, Module};

use super::Lanes;
use super::columns::{Column, search_strides};
use super::error::failure;
use super::micro::{Fused, Op, Plain, Program, Test};
use crate::error::Result;
use crate::expr::Unary;

/// How the functions of the maths library and a program's columns are reached.
#[derive(Clone, Copy)]
pub enum Linking<'a> {
    /// By their addresses in this process.
    Addresses,
    /// By symbols, for a linker to find. Those of the columns are in the program's order.
    Symbols { columns: &'a [DataId] },
}

/// Writes the body of one function.
pub struct Writer<'a> {
    pub builder: FunctionBuilder<'a>,
    pub module: &'a mut dyn Module,
    pub linking: Linking<'a>,
    pub number: Type,
}

impl Writer<'_> {
    /// Writes a loop over the vectors of a row of lanes. `body` gets the offset of each, in bytes.
    pub fn for_each_vector(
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

    /// `a` to `d` are the values of the operands, as many as `op` has.
    fn operation(&mut self, op: Op, [a, b, c, d]: [ir::Value; 4]) -> Result<ir::Value> {
        Ok(match op {
            Op::Plain(Plain::Add, _) => self.builder.ins().fadd(a, b),
            Op::Plain(Plain::Sub, _) => self.builder.ins().fsub(a, b),
            Op::Plain(Plain::Mul, _) => self.builder.ins().fmul(a, b),
            Op::Plain(Plain::Div, _) => self.builder.ins().fdiv(a, b),
            Op::Plain(Plain::And, _) => self.builder.ins().band(a, b),
            Op::Plain(Plain::Or, _) => self.builder.ins().bor(a, b),
            Op::Plain(Plain::Xor, _) => self.builder.ins().bxor(a, b),
            Op::Plain(Plain::IntAdd, _) => {
                let [a, b] = [a, b].map(|it| self.cast(self.number.as_int(), it));
                let sum = self.builder.ins().iadd(a, b);
                self.cast(self.number, sum)
            }
            Op::ShiftLeft(_, count) => {
                let bits = self.cast(self.number.as_int(), a);
                let shifted = self.builder.ins().ishl_imm_u(bits, i64::from(count));
                self.cast(self.number, shifted)
            }
            Op::ShiftRight(_, count) => {
                let bits = self.cast(self.number.as_int(), a);
                let shifted = self.builder.ins().ushr_imm_u(bits, i64::from(count));
                self.cast(self.number, shifted)
            }
            Op::Sqrt(_) => self.builder.ins().sqrt(a),
            Op::Fma(form, _) => {
                let [a, c] = match form {
                    Fused::ProductPlus => [a, c],
                    Fused::ProductMinus => [a, self.builder.ins().fneg(c)],
                    Fused::MinusProduct => [self.builder.ins().fneg(a), c],
                };
                self.builder.ins().fma(a, b, c)
            }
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
            Op::Binary(op, _) => self.call(op.c_name(), op.pointer() as usize, &[a, b])?,
            Op::Const(_) | Op::Input(_) | Op::Search(..) | Op::Entry(..) => {
                unreachable!("`run` writes {op:?} itself")
            }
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
        self.builder
            .ins()
            .load(number, MemFlagsData::trusted(), address, 0)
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
        let call = match self.linking {
            Linking::Addresses => {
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
