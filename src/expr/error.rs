//! Why a graph may refuse to grow.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault, Span};
use crate::limits;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum GraphError {
    #[error(
        "the model expands past the limit of {} operations",
        limits::GRAPH_NODES
    )]
    #[diagnostic(
        code(limit::operations),
        help(
            "each `for`, function call, substep and derivative adds a copy of what it uses; use fewer of them"
        )
    )]
    TooLarge {
        #[label("while expanding this")]
        span: Span,
    },
}

impl Fault for GraphError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Limit
    }
}
