//! What can be wrong with a controller, its file, or a point that it is given.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault, Span};
use crate::limits;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum ControllerError {
    #[error("{file} is not a controller file")]
    #[diagnostic(
        code(controller::not_a_controller),
        help("`plantc solve MODEL` makes one from a model")
    )]
    NotAController { file: String },

    #[error("{file} is not a valid controller file: {damage}")]
    #[diagnostic(
        code(controller::damaged),
        help("restore it, or make it again with `plantc solve`")
    )]
    Damaged { file: String, damage: String },

    #[error(
        "{file} has format {format}, from a later version of plantc; this one reads up to format \
         {latest}"
    )]
    #[diagnostic(code(controller::later_format), help("update plantc"))]
    LaterFormat {
        file: String,
        format: u64,
        latest: u64,
    },

    #[error("the plant has {expected}, but the point has {given}")]
    #[diagnostic(code(controller::wrong_length))]
    WrongLength { expected: String, given: usize },

    #[error("T is not finite at {point}")]
    #[diagnostic(code(controller::not_finite))]
    NotFinite { point: String },

    #[error(
        "`{name}` is {value} at the equilibrium, which is not inside the range that it must keep"
    )]
    #[diagnostic(
        code(model::equilibrium_not_kept),
        help("widen the range, or move the equilibrium")
    )]
    EquilibriumNotKept {
        name: String,
        value: String,
        #[label("this range")]
        span: Span,
    },

    #[error("dT is not invertible")]
    #[diagnostic(code(design::singular_transform))]
    SingularTransform,

    #[error(
        "the closed loop needs more than the limit of {} steps to settle",
        limits::ORBIT_STEPS
    )]
    #[diagnostic(
        code(limit::settling_steps),
        help("choose faster poles, or a longer sample period")
    )]
    TooSlow,
}

impl Fault for ControllerError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::SingularTransform => ErrorKind::Design,
            Self::EquilibriumNotKept { .. } => ErrorKind::Model,
            Self::TooSlow => ErrorKind::Limit,
            _ => ErrorKind::Data,
        }
    }
}
