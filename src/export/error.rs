//! Why something cannot be exported.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum ExportError {
    #[error("the constant {value:e} is too large for single precision")]
    #[diagnostic(code(export::constant_too_large), help("export without --f32"))]
    ConstantTooLarge { value: f64 },

    #[error("no number of single precision lies within the limits of `{input}`")]
    #[diagnostic(
        code(export::limits_too_narrow),
        help("export without --f32, or measure the input from its working point")
    )]
    NoNumberWithinLimits { input: String },

    #[error("there are no object files for the target `{target}`")]
    #[diagnostic(
        code(export::unknown_target),
        help(
            "the targets are x86-64 and aarch64, such as `aarch64-unknown-linux-gnu`; \
             for any other, use `--to c` and that target's C compiler"
        )
    )]
    UnknownTarget { target: String },

    #[error("{operations} operations are past the limit of {limit} for an object file")]
    #[diagnostic(code(limit::object_operations), help("use `--to c`"))]
    ObjectTooLarge { operations: usize, limit: usize },

    #[error("the code generator failed: {0}")]
    #[diagnostic(code(export::template))]
    Template(String),
}

impl Fault for ExportError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::ObjectTooLarge { .. } => ErrorKind::Limit,
            Self::Template(_) => ErrorKind::Backend,
            _ => ErrorKind::Data,
        }
    }
}
