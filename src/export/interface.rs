//! A diagram as its user sees it: its name, its precision, and the parameters of its functions.

use askama::Template;

use super::error::ExportError;
use super::recorder::Library;
use crate::diagram::{Diagram, FLAGS, MEMORY, Port, Precision, Routine};
use crate::error::Result;

/// The port that is declared as a matrix of the states by the states and inputs.
pub const JACOBIAN: &str = "jacobian";

/// All that a back end is given.
#[derive(Clone)]
pub struct Interface {
    /// An identifier in every language.
    pub name: String,
    pub banner: Vec<String>,
    pub diagram: Diagram,
    pub precision: Precision,
    pub library: Library,
}

/// One pointer in the C signature of an exported routine.
pub struct Parameter {
    pub port: Port,
    pub is_written: bool,
}

/// The inputs and then the outputs. The memory comes once, and the flags are returned instead.
pub fn parameters(routine: &Routine) -> Vec<Parameter> {
    let mut parameters = Vec::new();
    for &port in &routine.inputs {
        let is_written = port.name == MEMORY && updates_memory(routine);
        parameters.push(Parameter { port, is_written });
    }
    for &port in &routine.outputs {
        if port.name != FLAGS && !(port.name == MEMORY && updates_memory(routine)) {
            parameters.push(Parameter {
                port,
                is_written: true,
            });
        }
    }
    parameters
}

/// Whether the memory is both an input and an output.
pub fn updates_memory(routine: &Routine) -> bool {
    let has_memory = |ports: &[Port]| ports.iter().any(|port| port.name == MEMORY);
    has_memory(&routine.inputs) && has_memory(&routine.outputs)
}

pub fn returns_flags(routine: &Routine) -> bool {
    routine.outputs.iter().any(|port| port.name == FLAGS)
}

impl Interface {
    /// The length of a port, by its name if it has one. Each name gets the prefix.
    pub fn length_of(&self, port: &Port, prefix: &str) -> String {
        if port.name == JACOBIAN {
            return format!("{prefix}STATES * ({prefix}STATES + {prefix}INPUTS)");
        }
        let length = port.signal.length;
        let mut sizes = self.diagram.sizes.iter();
        match sizes.find(|size| size.ports.contains(&port.name) && size.value == length) {
            Some(size) => format!("{prefix}{}", size.name),
            None => length.to_string(),
        }
    }

    /// How many numbers the caller keeps between samples, if any.
    pub fn memory_length(&self) -> Option<usize> {
        let mut ports = self
            .diagram
            .routines
            .iter()
            .flat_map(|routine| &routine.outputs);
        ports
            .find(|port| port.name == MEMORY)
            .map(|port| port.signal.length)
    }

    /// The banner, with `prefix` before each line.
    pub fn comment(&self, prefix: &str) -> String {
        let line = |line: &String| format!("{prefix}{line}").trim_end().to_owned();
        self.banner.iter().map(line).collect::<Vec<_>>().join("\n")
    }
}

/// The text of a template, which ends with one line break.
pub fn render(template: &impl Template) -> Result<String> {
    let text = template
        .render()
        .map_err(|cause| ExportError::Template(cause.to_string()))?;
    Ok(format!("{}\n", text.trim()))
}
