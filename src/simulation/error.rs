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

    #[error("this controller has no set points")]
    #[diagnostic(
        code(simulation::no_set_points),
        help("add a line such as `track x in [-1, 1]` to the model, and solve again")
    )]
    NoSetPoints,

    #[error("the set point of `{name}` is fixed")]
    #[diagnostic(
        code(simulation::fixed_set_point),
        help("give it a range, as in `track {name} in [-1, 1]`, and solve again")
    )]
    FixedSetPoint { name: String },

    #[error("`{name}` is a param, not a tracked output")]
    #[diagnostic(
        code(simulation::param_as_set_point),
        help("give it with `--set {name}=VALUE`")
    )]
    ParamAsSetPoint { name: String },

    #[error("the value for `{name}` must be finite")]
    #[diagnostic(code(simulation::live_not_finite))]
    LiveNotFinite { name: String },

    #[error("{file} has no column `t` or `step`")]
    #[diagnostic(
        code(schedule::no_time),
        help("a header row names that column, and one for each set point or param that changes")
    )]
    ScheduleWithoutTime { file: String },

    #[error("{file} has a column `{name}`, which is neither a param nor a set point with a range")]
    #[diagnostic(code(schedule::unknown_column))]
    ScheduleUnknownColumn {
        file: String,
        name: String,
        #[help]
        help: String,
    },

    #[error("{file} has two columns for the set point of `{name}`")]
    #[diagnostic(code(schedule::repeated_column))]
    ScheduleRepeats { file: String, name: String },

    #[error("{file} has no rows below its header")]
    #[diagnostic(code(schedule::empty))]
    ScheduleEmpty { file: String },

    #[error("{file}, row {row}: the value for `{name}` must be finite")]
    #[diagnostic(code(schedule::not_finite))]
    ScheduleNotFinite {
        file: String,
        row: u64,
        name: String,
    },

    #[error("{file}, row {row}: the time goes back")]
    #[diagnostic(
        code(schedule::goes_back),
        help("the rows must be in order, from 0 on")
    )]
    ScheduleGoesBack { file: String, row: u64 },

    #[error("the schedule's last row is past the limit of {} steps", u32::MAX)]
    #[diagnostic(
        code(limit::schedule_length),
        help("end it sooner, or give the number of steps")
    )]
    ScheduleTooLong,

    #[error(
        "a run of {steps} steps passes the limit of {} numbers",
        limits::SIMULATION_VALUES
    )]
    #[diagnostic(
        code(limit::simulation_size),
        help("ask for fewer steps; or use `plantc simulate`, which streams any number")
    )]
    TooLong { steps: usize },

    #[error("`{text}` is not like `m=10%`, or `load=0.5` in the param's units")]
    #[diagnostic(code(vary::unreadable))]
    BadVariation { text: String },

    #[error("the spread of `{name}` must be finite, and not negative")]
    #[diagnostic(code(vary::bad_spread))]
    BadSpread { name: String },

    #[error("`{name}` is 0, so no percentage of it varies")]
    #[diagnostic(
        code(vary::fraction_of_zero),
        help("give the spread in its own units, as in `{name}=0.1`")
    )]
    FractionOfZero { name: String },

    #[error("`{name}` is varied twice")]
    #[diagnostic(code(vary::twice))]
    VariedTwice { name: String },

    #[error("the plant has no param `{name}` to vary")]
    #[diagnostic(code(vary::unknown_param))]
    UnknownVaried {
        name: String,
        #[help]
        help: String,
    },

    #[error("a simulator's params cannot be varied from here")]
    #[diagnostic(code(vary::simulator), help("leave out `--vary`, or `--simulator`"))]
    VariedSimulator,
}

impl Fault for SimulationError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NeedsSimulator => ErrorKind::Simulator,
            Self::TooLong { .. } | Self::ScheduleTooLong => ErrorKind::Limit,
            _ => ErrorKind::Data,
        }
    }
}
