//! Why one of the REPL's commands, or its shell, cannot go on.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault};
use crate::limits;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum CommandError {
    #[error("there is no command `:{name}`")]
    #[diagnostic(code(repl::unknown_command))]
    Unknown {
        name: String,
        #[help]
        help: String,
    },

    #[error("`:{name}` is not used like this")]
    #[diagnostic(code(repl::usage))]
    Usage {
        name: String,
        #[help]
        usage: String,
    },

    #[error("cannot read the command: {cause}")]
    #[diagnostic(code(repl::unreadable_command))]
    Unreadable { cause: String },

    #[error("{cause}")]
    #[diagnostic(code(repl::bad_flags), help("`:help {name}` lists the flags"))]
    BadFlags { name: String, cause: String },

    #[error("standard input holds the REPL's lines; name a file")]
    #[diagnostic(code(repl::points_from_input))]
    PointsFromInput,

    #[error("no file has been loaded")]
    #[diagnostic(code(repl::nothing_to_reload), help("`:load FILE` reads one"))]
    NothingToReload,

    #[error("there is nothing to undo")]
    #[diagnostic(code(repl::nothing_to_undo))]
    NothingToUndo,

    #[error("the model is empty, so there is nothing to save")]
    #[diagnostic(code(repl::nothing_to_save), help("`:load FILE` reads a file"))]
    NothingToSave,

    #[error("there is no controller yet")]
    #[diagnostic(code(repl::no_controller), help("`:solve` makes one"))]
    NoController,

    #[error("the controller is stale: the model has changed since it was made")]
    #[diagnostic(code(repl::stale_controller), help("`:solve` again, or `:undo`"))]
    StaleController,

    #[error("the model has no statement for `{what}`")]
    #[diagnostic(
        code(repl::no_such_statement),
        help("give a name, or how the statement starts: `der(x)`, `sample`, `design`, `track x`")
    )]
    NoSuchStatement { what: String },

    #[error("several statements start with `{what}`")]
    #[diagnostic(code(repl::several_statements), help("give more of the one to remove"))]
    SeveralStatements { what: String },

    #[error("there are no equations yet")]
    #[diagnostic(code(repl::no_equations))]
    NoEquations,

    #[error("`:diff` needs an expression, and then a state or an input")]
    #[diagnostic(
        code(repl::derivative_by_nothing),
        help("write `:diff sin(x)^2, x`; the states and inputs are: {variables}")
    )]
    DerivativeByNothing { variables: String },

    #[error("`:taylor` needs a number, not {shape}")]
    #[diagnostic(
        code(repl::series_of_array),
        help("take one entry, as in `:taylor y[2]`")
    )]
    SeriesOfArray { shape: String },

    #[error("a phase portrait needs two states")]
    #[diagnostic(code(repl::no_phase_plane))]
    NoPhasePlane,

    #[error("there are no steps to draw, since no set point has a range")]
    #[diagnostic(
        code(repl::no_steps),
        help("add a line such as `track x in [-1, 1]`, and solve again")
    )]
    NoSteps,

    #[error("a line is longer than the limit of {} MB", limits::MODEL_BYTES >> 20)]
    #[diagnostic(code(limit::line_length))]
    LineTooLong,

    #[error("the line is not UTF-8")]
    #[diagnostic(code(repl::not_utf8))]
    NotUtf8,

    #[error("{lines} failed")]
    #[diagnostic(code(repl::lines_failed))]
    LinesFailed { lines: String },

    #[error("cannot use the terminal: {0}")]
    #[diagnostic(code(repl::terminal))]
    Terminal(String),
}

impl Fault for CommandError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NothingToReload | Self::NotUtf8 | Self::Terminal(_) => ErrorKind::Io,
            Self::NothingToUndo
            | Self::NothingToSave
            | Self::NoPhasePlane
            | Self::NoController
            | Self::StaleController
            | Self::NoSuchStatement { .. }
            | Self::SeveralStatements { .. }
            | Self::NoEquations
            | Self::SeriesOfArray { .. } => ErrorKind::Model,
            Self::DerivativeByNothing { .. } => ErrorKind::Syntax,
            Self::LineTooLong => ErrorKind::Limit,
            Self::LinesFailed { .. } => ErrorKind::Data,
            _ => ErrorKind::Options,
        }
    }
}
