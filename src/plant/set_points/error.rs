//! Why a plant cannot follow its set points.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault, Span};

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum SetPointError {
    #[error("at the nominal equilibrium {name} = {value}, which is outside its range")]
    #[diagnostic(
        code(plant::nominal_out_of_range),
        help("widen the range, or move the equilibrium into it with `=` and `~` on the states")
    )]
    NominalOutOfRange {
        name: String,
        value: String,
        #[label("this range")]
        span: Span,
    },

    #[error("the inputs cannot hold `{name}` at a set point: {reason}")]
    #[diagnostic(
        code(plant::cannot_hold),
        help(
            "track outputs whose values at rest the inputs can choose freely, such as a position and not its speed"
        )
    )]
    CannotHold {
        name: String,
        reason: &'static str,
        #[label("tracked here")]
        span: Span,
    },

    #[error("`{name}` has no finite value and derivative at the equilibrium")]
    #[diagnostic(code(plant::output_undefined))]
    OutputUndefined {
        name: String,
        #[label("tracked here")]
        span: Span,
    },

    #[error("the box does not hold the equilibrium of every live value: {needs}")]
    #[diagnostic(
        code(plant::box_misses_equilibria),
        help("widen the box to at least that, with room for the steps, or narrow the ranges")
    )]
    BoxMissesEquilibria {
        needs: String,
        #[label(collection, "too narrow")]
        spans: Vec<Span>,
    },

    #[error("a simulator is not told the value of the ranged param `{name}`")]
    #[diagnostic(
        code(plant::ranged_param_in_simulator),
        help("with a simulator only set points may have a range: remove this one")
    )]
    RangedParamInSimulator {
        name: String,
        #[label("this has a range")]
        span: Span,
    },
}

impl Fault for SetPointError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Design
    }
}
