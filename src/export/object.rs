//! Machine code, with the C header. Every routine is unrolled, so the file is fast but not small.

use super::error::ExportError;
use super::interface::{Interface, parameters};
use super::names::{C_HEADERS, file_name};
use super::recorder::{Library, unroll};
use super::{Backend, File, c};
use crate::diagram::{Port, Precision, Routine};
use crate::error::Result;
use crate::kernel::{ObjectFunction, Place, Target, object_file};

/// Past this, the stack frame and the time to compile are no longer reasonable.
const MOST_OPERATIONS: usize = 600_000;

pub struct Object {
    target: Target,
}

impl Object {
    /// For this machine, or for a triple such as `aarch64-unknown-linux-gnu`.
    pub fn new(triple: Option<&str>) -> Result<Self> {
        let triple = triple.map_or_else(Target::host_triple, |triple| Ok(triple.to_owned()))?;
        let target = Target::new(&triple).ok_or(ExportError::UnknownTarget { target: triple })?;
        Ok(Self { target })
    }

    fn function(&self, interface: &Interface, routine: &Routine) -> Result<ObjectFunction> {
        let library = if self.target.can_call_libraries() {
            interface.library
        } else {
            Library::Freestanding
        };
        let program = unroll(routine, interface.precision, library);
        if program.ops.len() > MOST_OPERATIONS {
            return Err(ExportError::ObjectTooLarge {
                operations: program.ops.len(),
                limit: MOST_OPERATIONS,
            }
            .into());
        }
        let parameters = parameters(routine);
        let places = |port: &Port| {
            let parameter = parameters.iter().position(|it| it.port.name == port.name);
            (0..port.signal.length).map(move |index| {
                Some(Place {
                    parameter: parameter?,
                    index,
                })
            })
        };
        let outputs = routine.outputs.iter().flat_map(places).collect();
        Ok(ObjectFunction {
            name: format!("{}_{}", interface.name, routine.name),
            parameters: parameters.len(),
            inputs: routine.inputs.iter().flat_map(places).flatten().collect(),
            outputs,
            program,
        })
    }
}

impl Backend for Object {
    fn files(&self, interface: &Interface) -> Result<Vec<File>> {
        let mut functions = Vec::new();
        for routine in &interface.diagram.routines {
            functions.push(self.function(interface, routine)?);
        }
        let is_single = interface.precision == Precision::Single;
        let object = object_file(&interface.name, &functions, &self.target, is_single)?;
        let name = file_name(&interface.name, "o", C_HEADERS);
        Ok(vec![(name, object), c::header(interface)?])
    }
}
