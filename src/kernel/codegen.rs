//! Programs as Cranelift functions, for one point or for two lanes.

use cranelift::codegen::ir;
use cranelift::codegen::isa::{self, OwnedTargetIsa};
use cranelift::frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift::prelude::{AbiParam, Configurable, InstBuilder, Type, settings, types};
use cranelift_module::{FuncId, Linkage, Module};

use super::Lanes;
use super::error::failure;
use super::micro::Program;
use super::writer::{Linking, Writer};
use crate::error::Result;

/// Past this many operations, the quick register allocator takes over from the good one.
const CAREFUL_ALLOCATION: usize = 20_000;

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

/// A function whose parameters are all pointers.
pub struct Declaration<'a> {
    pub name: &'a str,
    pub pointers: usize,
    /// What it computes with: F32, F64 or F64X2.
    pub number: Type,
    pub linking: Linking<'a>,
}

/// Defines an exported function, whose `body` gives the status that it returns, if any.
pub fn define(
    module: &mut dyn Module,
    Declaration {
        name,
        pointers,
        number,
        linking,
    }: Declaration,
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
        module,
        linking,
        number,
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
    let declaration = Declaration {
        name: "single",
        pointers: 2,
        number: types::F64,
        linking: Linking::Addresses,
    };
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
    let declaration = Declaration {
        name: "batch",
        pointers: 5,
        number: types::F64X2,
        linking: Linking::Addresses,
    };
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
