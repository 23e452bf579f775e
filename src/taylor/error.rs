//! Why a series may not be computed.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault, Span};
use crate::limits;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum TaylorError {
    #[error(
        "a series of order {order} in {variables} has {terms} terms; the limits are order {} and {} terms",
        limits::SERIES_ORDER,
        limits::SERIES_TERMS
    )]
    #[diagnostic(
        code(limit::series_terms),
        help("try order {highest} or less, or a network with `--method piml`")
    )]
    TooManyTerms {
        order: usize,
        variables: String,
        terms: String,
        highest: usize,
    },

    #[error(
        "the series of this model need more than {} coefficients at once",
        limits::SERIES_STORAGE
    )]
    #[diagnostic(code(limit::series_storage), help("try a lower order"))]
    TooMuchStorage,

    #[error("there is no power series at the equilibrium")]
    #[diagnostic(
        code(series::not_smooth),
        help(
            "move the equilibrium off the kink or singularity, or use `--method piml` or `--method poly`"
        )
    )]
    NotSmooth {
        #[label("this is not smooth there")]
        span: Span,
    },
}

impl Fault for TaylorError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::TooManyTerms { .. } | Self::TooMuchStorage => ErrorKind::Limit,
            Self::NotSmooth { .. } => ErrorKind::Method,
        }
    }
}
