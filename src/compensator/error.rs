//! Why a model's sensors, delays or integral action make no loop, and what can be wrong with a call of one.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault, Span};
use crate::limits;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum CompensatorError {
    #[error("{part} needs the plant's equations, and this model has none")]
    #[diagnostic(
        code(compensator::needs_equations),
        help(
            "the controller predicts through them each sample, where it cannot ask a simulator; \
             add equations, even rough ones, or remove this line"
        )
    )]
    NeedsEquations {
        part: &'static str,
        #[label("asked for here")]
        span: Span,
    },

    #[error(
        "the sensors cannot see {states}: the mode at {mode} is not observable, and not stable"
    )]
    #[diagnostic(
        code(compensator::unobservable),
        help("add a `measure` line for {states}, or for a `let` that depends on it")
    )]
    Unobservable {
        mode: String,
        states: String,
        #[label(collection, "no sensor sees this")]
        spans: Vec<Span>,
    },

    #[error("`{name}` has no finite value and derivative at the equilibrium")]
    #[diagnostic(
        code(compensator::singular_sensor),
        help("the filter needs both; measure something that is smooth there")
    )]
    SingularSensor {
        name: String,
        #[label("measured here")]
        span: Span,
    },

    #[error("the filter has no stable steady state")]
    #[diagnostic(
        code(compensator::unstable_filter),
        help(
            "a state that does not decay by itself needs some drift, and a sensor with less noise than \
             the box is wide; without its `estimate` line it gets the default drift"
        )
    )]
    UnstableFilter {
        #[label(collection, "tunes the filter")]
        spans: Vec<Span>,
    },

    #[error(
        "the inputs have no steady effect on the tracked outputs, so nothing can be integrated"
    )]
    #[diagnostic(code(compensator::no_steady_gain), help("track other outputs"))]
    NoSteadyGain {
        #[label("asked for here")]
        span: Span,
    },

    #[error(
        "one sample of this loop takes about {operations} operations, past the limit of {}",
        limits::GRAPH_NODES
    )]
    #[diagnostic(
        code(limit::loop_size),
        help("use fewer states, fewer substeps or a shorter delay")
    )]
    TooLarge { operations: usize },

    #[error("this controller has no memory")]
    #[diagnostic(
        code(compensator::no_memory),
        help(
            "its model has no `integral`, `measure`, `estimate` or `delay`; call `control` with the state"
        )
    )]
    NoMemory,

    #[error("{what} must have {expected}, but there are {given}")]
    #[diagnostic(code(compensator::wrong_length))]
    WrongLength {
        what: &'static str,
        expected: String,
        given: usize,
    },
}

impl Fault for CompensatorError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NeedsEquations { .. } | Self::SingularSensor { .. } => ErrorKind::Model,
            Self::Unobservable { .. } | Self::UnstableFilter { .. } | Self::NoSteadyGain { .. } => {
                ErrorKind::Design
            }
            Self::TooLarge { .. } => ErrorKind::Limit,
            Self::NoMemory | Self::WrongLength { .. } => ErrorKind::Data,
        }
    }
}
