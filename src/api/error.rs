//! Requests that the library's functions refuse.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum RequestError {
    #[error("there is no example `{name}`")]
    #[diagnostic(code(example::unknown))]
    UnknownExample {
        name: String,
        #[help]
        help: String,
    },

    #[error("--target is for `--to object`; source code serves every target")]
    #[diagnostic(code(options::target_of_source))]
    TargetOfSource,
}

impl Fault for RequestError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::UnknownExample { .. } => ErrorKind::Data,
            Self::TargetOfSource => ErrorKind::Options,
        }
    }
}
