//! Why a solve is refused.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault};
use crate::limits;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum SolveError {
    #[error("{0}")]
    #[diagnostic(code(solve::bad_option))]
    BadOption(&'static str),

    #[error("a power series needs the plant's equations, which a simulator does not give")]
    #[diagnostic(
        code(solve::series_of_black_box),
        help("use `--method poly` for a polynomial through a black box")
    )]
    SeriesOfBlackBox,

    #[error("the series has an exact resonance: {collision}")]
    #[diagnostic(code(solve::exact_resonance), help("{remedy}"))]
    ExactResonance { collision: String, remedy: String },

    #[error("the coefficients of order {order} overflow")]
    #[diagnostic(
        code(solve::series_overflow),
        help("try a lower order, or a smaller box")
    )]
    SeriesOverflow { order: usize },

    #[error(
        "a polynomial of order {order} in {variables} has {unknowns} unknowns, past the limit of {}",
        limits::UNKNOWNS
    )]
    #[diagnostic(
        code(limit::polynomial),
        help("try `--order {highest}` or less, `--method series`, or `--method piml`")
    )]
    PolynomialTooLarge {
        order: usize,
        variables: String,
        unknowns: usize,
        highest: usize,
    },

    #[error(
        "a network of {layers} layers and {weights} weights is past the limits of {} layers and {} \
         weights",
        limits::HIDDEN_LAYERS,
        limits::UNKNOWNS
    )]
    #[diagnostic(
        code(limit::network),
        help("try fewer or narrower layers with `--hidden`, such as `--hidden 16,16`")
    )]
    NetworkTooLarge { layers: usize, weights: usize },

    #[error(
        "MINPACK would store a Jacobian of {rows} by {unknowns}, past the limit of {} entries",
        limits::STORED_JACOBIAN
    )]
    #[diagnostic(
        code(limit::stored_jacobian),
        help("use `--optimizer lm`, which never stores it, or a smaller network")
    )]
    JacobianTooLarge { rows: usize, unknowns: usize },

    #[error("cannot start the threads: {0}")]
    #[diagnostic(code(solve::threads))]
    Threads(String),
}

impl Fault for SolveError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::BadOption(_) => ErrorKind::Options,
            Self::SeriesOfBlackBox | Self::ExactResonance { .. } | Self::SeriesOverflow { .. } => {
                ErrorKind::Method
            }
            Self::PolynomialTooLarge { .. }
            | Self::NetworkTooLarge { .. }
            | Self::JacobianTooLarge { .. } => ErrorKind::Limit,
            Self::Threads(_) => ErrorKind::Backend,
        }
    }
}
