//! Why a plant may have no operating point.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault, Span};

/// Numbers and points are held as the text that the message shows.
#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum PlantError {
    #[error("the {noun} of `{name}` is empty")]
    #[diagnostic(
        code(plant::empty_range),
        help("write `in [low, high]` with low below high, or `within` a positive half-width")
    )]
    EmptyRange {
        noun: &'static str,
        name: String,
        low: String,
        high: String,
        #[label("from {low} to {high}")]
        span: Span,
    },

    #[error("the box of `{name}` must have a width between 1e-100 and 1e100")]
    #[diagnostic(code(plant::box_width))]
    BoxWidth {
        name: String,
        #[label("declared here")]
        span: Span,
    },

    #[error("state `{name}` has no box")]
    #[diagnostic(
        code(plant::no_box),
        help("say where the controller must work: add `within 0.5` or `in [-1, 1]` to this line")
    )]
    NoBox {
        name: String,
        #[label("declared here")]
        span: Span,
    },

    #[error("the equilibrium has {name} = {value}, outside its {noun}")]
    #[diagnostic(
        code(plant::equilibrium_out_of_range),
        help("widen the {noun}, or hold the plant at another point")
    )]
    OutOfRange {
        noun: &'static str,
        name: String,
        value: String,
        low: String,
        high: String,
        #[label("from {low} to {high}")]
        span: Span,
    },

    #[error("found no equilibrium: the plant is undefined at and near {place}")]
    #[diagnostic(
        code(plant::undefined),
        help("give guesses where the equations hold, as in `state x ~ 1`")
    )]
    Undefined {
        place: String,
        equation: String,
        #[label("{equation} is not finite")]
        span: Span,
    },

    #[error("this matrix is singular at {place}")]
    #[diagnostic(
        code(plant::singular_matrix),
        help("check its entries, or let the plant rest where it is regular")
    )]
    SingularMatrix {
        place: String,
        #[label("it has no inverse there")]
        span: Span,
    },

    #[error("`{quotient}` is 0/0 at {place}")]
    #[diagnostic(
        code(plant::zero_over_zero),
        help(
            "give it its limit there: `(if abs({denominator}) < 1e-9 then {limit} else {quotient})`"
        )
    )]
    ZeroOverZero {
        quotient: String,
        denominator: String,
        limit: String,
        place: String,
        #[label("this tends to {limit}, but has no value there")]
        span: Span,
    },

    #[error("found no equilibrium: {equation} is left over by {amount}")]
    #[diagnostic(code(plant::no_equilibrium), help("{advice}"))]
    LeftOver {
        equation: String,
        amount: String,
        place: String,
        advice: &'static str,
        #[label("nearest to rest at {place}")]
        span: Span,
    },

    #[error("found no equilibrium: {equation} only fades away as `{variable}` {trend}")]
    #[diagnostic(
        code(plant::fading_residual),
        help("try other guesses after `~`, or hold `{variable}` with `=` and let an input move")
    )]
    Fades {
        equation: String,
        variable: String,
        trend: &'static str,
        #[label("this tends to zero, but does not reach it")]
        span: Span,
    },

    #[error("the plant has no finite derivative at its equilibrium, {place}")]
    #[diagnostic(
        code(plant::no_derivative),
        help(
            "hold the plant away from a root or a logarithm of zero; if it is stiff, add substeps"
        )
    )]
    NoDerivative {
        place: String,
        entry: String,
        value: f64,
        #[label("{entry} is {value:e}")]
        span: Span,
    },
}

impl Fault for PlantError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::EmptyRange { .. } | Self::BoxWidth { .. } | Self::NoBox { .. } => {
                ErrorKind::Model
            }
            _ => ErrorKind::Design,
        }
    }
}
