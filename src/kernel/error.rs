//! What can go wrong in making machine code.

use miette::Diagnostic;

use crate::error::{Error, ErrorKind, Fault};

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum KernelError {
    #[error("the code generator failed: {cause}")]
    #[diagnostic(code(kernel::code_generator))]
    CodeGenerator { cause: String },

    #[error("an object file for {target} cannot hold the model's tables")]
    #[diagnostic(
        code(kernel::no_tables_on_target),
        help("export with `--to c`, and compile that")
    )]
    NoTablesOnTarget { target: String },
}

impl Fault for KernelError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Backend
    }
}

/// An error of Cranelift or of the assembler, as ours.
pub fn failure(cause: impl std::fmt::Display) -> Error {
    let cause = cause.to_string();
    KernelError::CodeGenerator { cause }.into()
}
