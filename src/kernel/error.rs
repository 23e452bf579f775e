//! What can go wrong in making machine code.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum KernelError {
    #[error("the code generator failed: {cause}")]
    #[diagnostic(code(kernel::code_generator))]
    CodeGenerator { cause: String },
}

impl Fault for KernelError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Backend
    }
}
