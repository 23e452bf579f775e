//! Why a loop cannot be run as asked.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault};
use crate::limits;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum SimulationError {
    #[error("this controller was made through a simulator, and its model has no equations")]
    #[diagnostic(
        code(simulation::needs_simulator),
        help("give the simulator again with `--simulator COMMAND`; a file never starts a program")
    )]
    NeedsSimulator,

    #[error("the first state must be finite")]
    #[diagnostic(code(simulation::start_not_finite))]
    StartNotFinite,

    #[error(
        "a run of {steps} steps passes the limit of {} numbers",
        limits::SIMULATION_VALUES
    )]
    #[diagnostic(
        code(limit::simulation_size),
        help("ask for fewer steps; or use `plantc simulate`, which streams any number")
    )]
    TooLong { steps: usize },
}

impl Fault for SimulationError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NeedsSimulator => ErrorKind::Simulator,
            Self::TooLong { .. } => ErrorKind::Limit,
            _ => ErrorKind::Data,
        }
    }
}
