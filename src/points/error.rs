//! What can be wrong with a point, or with a table of points.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum PointError {
    #[error("expected `name=value`, not `{text}`")]
    #[diagnostic(code(point::not_an_assignment))]
    NotAnAssignment { text: String },

    #[error("the value of `{name}` is not a number: `{value}` ({cause})")]
    #[diagnostic(code(point::not_a_number))]
    NotANumber {
        name: String,
        value: String,
        cause: String,
    },

    #[error("`{name}` is not one of {known}")]
    #[diagnostic(code(point::unknown_name))]
    UnknownName {
        name: String,
        known: String,
        #[help]
        help: String,
    },

    #[error("`{name}` is given twice")]
    #[diagnostic(code(point::given_twice))]
    GivenTwice { name: String },

    #[error("the point has no value for `{name}`")]
    #[diagnostic(code(point::missing_value), help("give each of {needed}"))]
    MissingValue { name: String, needed: String },

    #[error("{count} numbers are not a whole number of points")]
    #[diagnostic(code(point::wrong_length), help("each point has {names}"))]
    WrongLength { count: usize, names: String },

    #[error("the arrays do not hold {points}")]
    #[diagnostic(
        code(point::wrong_arrays),
        help("side by side, their rows must have {names}")
    )]
    WrongArrays { points: String, names: String },
}

impl Fault for PointError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NotAnAssignment { .. } | Self::NotANumber { .. } => ErrorKind::Options,
            _ => ErrorKind::Data,
        }
    }
}

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum TableError {
    #[error("{file} is empty")]
    #[diagnostic(
        code(table::empty),
        help("a header row must name the columns {needed}")
    )]
    Empty { file: String, needed: String },

    #[error("{file} has no column `{name}`")]
    #[diagnostic(code(table::missing_column))]
    MissingColumn {
        file: String,
        name: String,
        #[help]
        help: String,
    },

    #[error("{file} has two columns for `{name}`: {first} and {second}")]
    #[diagnostic(code(table::repeated_column))]
    RepeatedColumn {
        file: String,
        name: String,
        first: usize,
        second: usize,
    },

    #[error("cannot read {file}: {cause}")]
    #[diagnostic(code(table::unreadable))]
    Unreadable { file: String, cause: String },

    #[error("{file}, row {row}: a quote is never closed")]
    #[diagnostic(code(table::open_quote))]
    OpenQuote { file: String, row: u64 },

    #[error("{file}, row {row}: there are more cells than the {expected} of the header")]
    #[diagnostic(
        code(table::too_many_cells),
        help("numbers with decimal commas need semicolons or tabs between them")
    )]
    TooManyCells {
        file: String,
        row: u64,
        expected: usize,
    },

    #[error("{file}, row {row}: there are fewer cells than the {expected} words of the header")]
    #[diagnostic(
        code(table::too_few_cells),
        help(
            "with spaces between cells, no cell may be empty and no name may have a space; or use \
             commas"
        )
    )]
    TooFewCells {
        file: String,
        row: u64,
        expected: usize,
    },

    #[error("{file}, row {row}, column {column} (`{name}`): {cell} {flaw}")]
    #[diagnostic(code(table::bad_cell))]
    BadCell {
        file: String,
        row: u64,
        column: usize,
        name: String,
        cell: String,
        flaw: CellFlaw,
    },
}

impl Fault for TableError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Data
    }
}

/// Why a cell gives no number.
#[derive(Debug, Clone, Copy, thiserror::Error)]
pub enum CellFlaw {
    #[error("is empty")]
    Empty,
    #[error("is not a number")]
    NotANumber,
    #[error("is too large")]
    TooLarge,
    #[error("is ambiguous: its mark may separate thousands")]
    Ambiguous,
    #[error("has another decimal mark than an earlier cell, whose mark may separate thousands")]
    MixedMarks,
}
