//! Object files, for the baseline CPU of x86-64 or aarch64.

use cranelift::codegen::isa;
use cranelift::prelude::{InstBuilder, Type, types};
use cranelift_module::{DataDescription, DataId, Linkage, Module, default_libcall_names};
use cranelift_object::{ObjectBuilder, ObjectModule};

use super::codegen::{self, Declaration};
use super::columns::{Column, Columns};
use super::error::{KernelError, failure};
use super::micro::Program;
use super::writer::Linking;
use crate::error::Result;

/// A C function whose parameters are all arrays of numbers.
pub struct ObjectFunction {
    pub name: String,
    pub parameters: usize,
    pub program: Program,
    /// Where each input of the program is read from.
    pub inputs: Vec<Place>,
    /// Where each output is written to. The one without a place, if any, is returned as an `int`.
    pub outputs: Vec<Option<Place>>,
}

/// An entry of one of a function's arrays.
#[derive(Clone, Copy)]
pub struct Place {
    pub parameter: usize,
    pub index: usize,
}

/// A machine that object files can be made for.
pub struct Target {
    triple: String,
}

impl Target {
    pub fn host_triple() -> Result<String> {
        let isa = cranelift_native::builder().map_err(failure)?;
        Ok(isa.triple().to_string())
    }

    /// From a triple such as `aarch64-unknown-linux-gnu`, or a usual short form of one. `None` if it is not supported.
    pub fn new(triple: &str) -> Option<Self> {
        let (machine, system) = triple
            .split_once('-')
            .unwrap_or((triple, "unknown-linux-gnu"));
        let machine = match machine {
            "amd64" | "x86_64" => "x86_64",
            "arm64" | "aarch64" => "aarch64",
            _ => return None,
        };
        let has_narrow_pointers = ["x32", "ilp32"].iter().any(|abi| system.contains(abi));
        if has_narrow_pointers {
            return None;
        }
        // UEFI loads the object format of Windows, which the triple alone does not imply.
        let format = if system.ends_with("uefi") {
            "-coff"
        } else {
            ""
        };
        let system = format!("{system}{format}");
        let spellings = [
            format!("{machine}-{system}"),
            format!("{machine}-unknown-{system}"),
            format!("{machine}-{system}-elf"),
        ];
        let mut targets = spellings.into_iter().map(|triple| Self { triple });
        targets.find(|target| target.module("probe", 0).is_ok())
    }

    /// Cranelift has no relocations for aarch64 in the object format of Windows.
    pub fn can_call_libraries(&self) -> bool {
        let is_coff = ["windows", "uefi", "coff"]
            .iter()
            .any(|it| self.triple.contains(it));
        !(self.triple.starts_with("aarch64") && is_coff)
    }

    fn module(&self, name: &str, operations: usize) -> Result<ObjectModule> {
        let triple = self.triple.parse().map_err(failure)?;
        let isa = codegen::configure(isa::lookup(triple).map_err(failure)?, operations, true)?;
        let mut builder =
            ObjectBuilder::new(isa, name, default_libcall_names()).map_err(failure)?;
        // So that a linker can drop the functions that are not called.
        builder.per_function_section(true);
        Ok(ObjectModule::new(builder))
    }
}

pub fn object_file(
    name: &str,
    functions: &[ObjectFunction],
    target: &Target,
    single_precision: bool,
) -> Result<Vec<u8>> {
    let operations = functions.iter().map(|it| it.program.ops.len()).max();
    let mut module = target.module(name, operations.unwrap_or(0))?;
    let number = if single_precision {
        types::F32
    } else {
        types::F64
    };
    let mut columns = Columns::default();
    let mut symbols = Vec::new();
    for function in functions {
        if !function.program.columns.is_empty() && !target.can_call_libraries() {
            let target = target.triple.clone();
            return Err(KernelError::NoTablesOnTarget { target }.into());
        }
        let mut own_symbols = Vec::new();
        for column in function.program.columns.iter() {
            let place = columns.add(column) as usize;
            if place == symbols.len() {
                let symbol = format!("{name}_table_{place}");
                symbols.push(define_column(&mut module, &symbol, column, number)?);
            }
            own_symbols.push(symbols[place]);
        }
        define(&mut module, function, number, &own_symbols)?;
    }
    module.finish().emit().map_err(failure)
}

fn define_column(
    module: &mut ObjectModule,
    symbol: &str,
    column: &Column,
    number: Type,
) -> Result<DataId> {
    let mut bytes = Vec::new();
    for &entry in column.numbers.iter() {
        match number {
            types::F32 => bytes.extend((entry as f32).to_le_bytes()),
            _ => bytes.extend(entry.to_le_bytes()),
        }
    }
    let mut data = DataDescription::new();
    data.define(bytes.into());
    data.set_align(number.bytes().into());
    let (is_writable, is_thread_local) = (false, false);
    let id = module
        .declare_data(symbol, Linkage::Local, is_writable, is_thread_local)
        .map_err(failure)?;
    module.define_data(id, &data).map_err(failure)?;
    Ok(id)
}

fn define(
    module: &mut ObjectModule,
    function: &ObjectFunction,
    number: Type,
    columns: &[DataId],
) -> Result<()> {
    let declaration = Declaration {
        name: &function.name,
        pointers: function.parameters,
        number,
        linking: Linking::Symbols { columns },
    };
    codegen::define(module, declaration, |writer, pointers| {
        let address = |place: Place| {
            (
                pointers[place.parameter],
                number.bytes() as usize * place.index,
            )
        };
        // Every store comes after every load, so an output may be one of the inputs.
        let values = writer.run(&function.program, |input| address(function.inputs[input]))?;
        let mut status = None;
        for (&output, &place) in function.program.outputs.iter().zip(&function.outputs) {
            let value = values[output as usize];
            match place.map(address) {
                Some((pointer, offset)) => writer.store(value, pointer, offset),
                None => status = Some(writer.builder.ins().fcvt_to_sint_sat(types::I32, value)),
            }
        }
        Ok(status)
    })?;
    Ok(())
}
