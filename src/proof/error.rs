//! Why no proof can be attempted.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault};
use crate::limits;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum ProofError {
    #[error("this controller has memory, and a proof covers only a law of the measured state")]
    #[diagnostic(
        code(proof::has_memory),
        help(
            "the law inside it can be proven: solve the model without `integral`, `measure`, `estimate` and `delay`, \
             and prove that controller. `plantc verify` samples the whole loop"
        )
    )]
    HasMemory,

    #[error(
        "this controller was made through a simulator, and a proof needs the plant's equations"
    )]
    #[diagnostic(
        code(proof::black_box),
        help(
            "the loop of a model with equations can be proven: solve it without `--simulator`, and prove that \
             controller. `plantc verify --simulator COMMAND` samples this one"
        )
    )]
    BlackBox,

    #[error(
        "the model has no equilibrium at these live values, so there is nothing to come to rest at"
    )]
    #[diagnostic(code(proof::no_equilibrium))]
    NoEquilibrium,

    #[error(
        "one step of this loop passes the limit of {} Taylor coefficients",
        limits::PROOF_COEFFICIENTS
    )]
    #[diagnostic(
        code(limit::proof_size),
        help("fewer substeps or states would fit; `plantc verify` samples a loop of any size")
    )]
    TooLarge,

    #[error("--time-limit must be a number that is not negative")]
    #[diagnostic(code(options::negative_time_limit))]
    NegativeTimeLimit,
}

impl Fault for ProofError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::TooLarge => ErrorKind::Limit,
            Self::NegativeTimeLimit => ErrorKind::Options,
            _ => ErrorKind::Data,
        }
    }
}
