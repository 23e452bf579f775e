//! Object files, for the baseline CPU of x86-64 or aarch64.

use cranelift::codegen::isa;
use cranelift::prelude::{InstBuilder, types};
use cranelift_module::default_libcall_names;
use cranelift_object::{ObjectBuilder, ObjectModule};

use super::Tape;
use super::codegen::{self, Library, failure};
use super::micro::{Builder, Maths, Test};
use crate::error::{Result, fault};

/// Past this, the stack frame and the time to compile are no longer reasonable.
const OPERATIONS: usize = 300_000;

/// A C function of some input arrays and one output array.
pub struct ObjectFunction {
    pub name: String,
    pub tape: Tape,
    /// The length of each input array.
    pub arguments: Vec<usize>,
    /// If given, the tape ends with two more outputs: a status to return, and a probe. Where the probe is NaN,
    /// these values replace the outputs and the status.
    pub fallback: Option<Vec<f64>>,
}

/// A machine that object files can be made for.
pub struct Target(String);

impl Target {
    /// This machine, or a triple such as `aarch64-unknown-linux-gnu`.
    pub fn new(triple: Option<&str>) -> Result<Self> {
        let host = || {
            cranelift_native::builder()
                .map(|isa| isa.triple().to_string())
                .map_err(failure)
        };
        let given = triple.map_or_else(host, |triple| Ok(triple.to_owned()))?;
        let (machine, system) = given
            .split_once('-')
            .unwrap_or((&given, "unknown-linux-gnu"));
        let machine = match machine {
            "amd64" | "x86_64" => "x86_64",
            "arm64" | "aarch64" => "aarch64",
            _ => "",
        };
        let candidates = [
            format!("{machine}-{system}"),
            format!("{machine}-unknown-{system}"),
            format!("{machine}-{system}-elf"),
        ];
        let is_usable = |triple: &String| {
            let narrow_pointers = ["x32", "ilp32"].iter().any(|abi| triple.contains(abi));
            !machine.is_empty()
                && !narrow_pointers
                && Self(triple.clone()).module("probe", 0).is_ok()
        };
        candidates
            .into_iter()
            .find(is_usable)
            .map(Self)
            .ok_or_else(|| {
                fault!(Data, "there are no object files for the target `{given}`").advise(
                    "the targets are x86-64 and aarch64, such as `aarch64-unknown-linux-gnu`; \
                 for any other, use `--to c` and that target's C compiler",
                )
            })
    }

    fn module(&self, name: &str, operations: usize) -> Result<ObjectModule> {
        let triple = self.0.parse().map_err(failure)?;
        let isa = codegen::configure(isa::lookup(triple).map_err(failure)?, operations, true)?;
        Ok(ObjectModule::new(
            ObjectBuilder::new(isa, name, default_libcall_names()).map_err(failure)?,
        ))
    }
}

pub fn object_file(
    name: &str,
    functions: &[ObjectFunction],
    target: &Target,
    single_precision: bool,
) -> Result<Vec<u8>> {
    let operations = functions
        .iter()
        .map(|function| function.tape.operations())
        .max()
        .unwrap_or(0);
    if operations > OPERATIONS {
        return Err(fault!(
            Limit,
            "{operations} operations are past the limit of {OPERATIONS} for an object file"
        )
        .advise("use `--to c`"));
    }
    let mut module = target.module(name, operations)?;
    let number = if single_precision {
        types::F32
    } else {
        types::F64
    };
    let size = number.bytes() as usize;
    for function in functions {
        let (mut builder, mut outputs) = Builder::lower(&function.tape, Maths::Library);
        if let Some(fallback) = &function.fallback
            && let Some(probe) = outputs.pop()
        {
            for (output, &value) in outputs.iter_mut().zip(fallback) {
                let value = builder.constant(value);
                *output = builder.choose(Test::Unordered, [probe, probe, value, *output]);
            }
        }
        let program = builder.finish(outputs);
        let arrays = function.arguments.len();
        codegen::define(
            &mut module,
            &function.name,
            (arrays + 1, number, Library::Symbols),
            |writer, pointers| {
                let places = function.arguments.iter().zip(pointers);
                let places: Vec<_> = places
                    .flat_map(|(&length, &pointer)| (0..length).map(move |at| (pointer, size * at)))
                    .collect();
                // Every store comes after every load, so the output may be one of the inputs.
                let values = writer.run(&program, |index| places[index])?;
                let mut results: Vec<_> = program
                    .outputs
                    .iter()
                    .map(|&output| values[output as usize])
                    .collect();
                let status = results.pop_if(|_| function.fallback.is_some());
                results
                    .into_iter()
                    .enumerate()
                    .for_each(|(at, value)| writer.store(value, pointers[arrays], size * at));
                Ok(status.map(|status| writer.builder.ins().fcvt_to_sint_sat(types::I32, status)))
            },
        )?;
    }
    module.finish().emit().map_err(failure)
}
