//! How a black-box simulator can misbehave.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault};

/// The environment variable that changes how long one answer may take.
pub const TIMEOUT_VARIABLE: &str = "PLANTC_SIMULATOR_TIMEOUT";

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum SimulatorError {
    #[error("cannot read the simulator's command: {reason}")]
    #[diagnostic(code(simulator::bad_command))]
    BadCommand { reason: String },

    #[error("the simulator's command is empty")]
    #[diagnostic(code(simulator::empty_command))]
    EmptyCommand,

    #[error("cannot start the simulator `{program}`: {reason}")]
    #[diagnostic(
        code(simulator::cannot_start),
        help(
            "give a program on the PATH or its path, and its arguments: `--simulator \"python3 \
             plant.py\"`"
        )
    )]
    CannotStart { program: String, reason: String },

    #[error("the simulator printed a line that was not asked for: `{line}`")]
    #[diagnostic(
        code(simulator::extra_line),
        help("print exactly one line for each line read, and anything else to standard error")
    )]
    ExtraLine { line: String },

    #[error("the simulator printed words where numbers were expected: `{line}`")]
    #[diagnostic(
        code(simulator::not_numbers),
        help("print only the next state on standard output, and anything else to standard error")
    )]
    NotNumbers { line: String },

    #[error("the simulator printed {numbers} for a plant of {states}: `{line}`")]
    #[diagnostic(
        code(simulator::wrong_count),
        help(
            "print the whole next state on one line, with spaces between the numbers and points \
             as decimal marks"
        )
    )]
    WrongCount {
        numbers: String,
        states: String,
        line: String,
    },

    #[error("the simulator {ending} before it answered")]
    #[diagnostic(
        code(simulator::ended),
        help("it is started once, and must answer line after line until its input ends")
    )]
    Ended { ending: String },

    #[error("the simulator hangs: it gave no answer in {seconds} s")]
    #[diagnostic(
        code(simulator::hangs),
        help(
            "it must flush its output after each line; if it is only slow, set {} to more seconds",
            TIMEOUT_VARIABLE
        )
    )]
    Hangs { seconds: f64 },

    #[error("the plant's step function failed: {reason}")]
    #[diagnostic(code(simulator::function_failed))]
    FunctionFailed { reason: String },
}

impl Fault for SimulatorError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Simulator
    }
}
