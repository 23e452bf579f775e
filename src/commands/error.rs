//! Flags and files that do not go with a command.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum CommandError {
    #[error("{file} is a controller, and this command needs a model")]
    #[diagnostic(code(command::needs_model))]
    NeedsModel { file: String },

    #[error("--set cannot change a controller")]
    #[diagnostic(
        code(options::set_on_controller),
        help(
            "solve again with --set; or use it with `simulate` or `verify`, where it changes the \
             plant"
        )
    )]
    SetOnController,

    #[error("--jacobian is for a model, and this is a controller")]
    #[diagnostic(code(options::jacobian_of_controller))]
    JacobianOfController,
}

impl Fault for CommandError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NeedsModel { .. } => ErrorKind::Data,

            _ => ErrorKind::Options,
        }
    }
}
