//! Why an expression may have no value.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault, Span};
use crate::limits;
use crate::wording::count;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum ValueError {
    #[error("unknown name `{name}`")]
    #[diagnostic(code(model::unknown_name), help("{help}"))]
    UnknownName {
        name: String,
        help: String,
        #[label("not declared")]
        span: Span,
    },

    #[error("`{name}` is a function")]
    #[diagnostic(
        code(model::function_as_value),
        help("call it with brackets: `{name}(…)`")
    )]
    FunctionAsValue {
        name: String,
        #[label("used as a value")]
        span: Span,
    },

    #[error("`{name}` is not a function")]
    #[diagnostic(code(model::not_a_function), help("{help}"))]
    NotAFunction {
        name: String,
        help: String,
        #[label("this is a value")]
        span: Span,
    },

    #[error("`{name}` takes {}", count(*takes, "argument"))]
    #[diagnostic(code(model::argument_count), help("write `{name}({form})`"))]
    ArgumentCount {
        name: String,
        takes: usize,
        given: usize,
        form: String,
        #[label("given {given}")]
        span: Span,
    },

    #[error("a function can use only its arguments and constants")]
    #[diagnostic(
        code(model::variable_in_function),
        help("pass `{name}` as an argument")
    )]
    VariableInFunction {
        name: String,
        #[label("this depends on a state, an input or a ranged param")]
        span: Span,
    },

    #[error("`{function}` has no value here")]
    #[diagnostic(
        code(model::equation_as_value),
        help("to share a right side between equations, name it with `let`")
    )]
    EquationAsValue {
        function: &'static str,
        label: &'static str,
        #[label("{label}")]
        span: Span,
    },

    #[error("this must be a constant")]
    #[diagnostic(
        code(model::not_constant),
        help("a constant uses numbers and params; name an expression of the states with `let`")
    )]
    NotConstant {
        #[label("this depends on a state, an input or a ranged param")]
        span: Span,
    },

    #[error("this must be a constant, but `{param}` has a range")]
    #[diagnostic(
        code(model::ranged_param_in_constant),
        help(
            "a ranged param changes while the plant runs, so it cannot appear in a box, a period, a design or \
             another param; write a number here, or name an expression of it with `let`"
        )
    )]
    RangedParamInConstant {
        param: String,
        #[label("this changes while the plant runs")]
        span: Span,
    },

    #[error("this constant is not a finite number")]
    #[diagnostic(
        code(model::not_finite),
        help("look for a division by zero, or a root or logarithm of a negative number")
    )]
    NotFinite {
        value: String,
        #[label("it comes to {value}")]
        span: Span,
    },

    #[error("{what} must be a whole number")]
    #[diagnostic(code(model::not_whole))]
    NotWhole {
        what: &'static str,
        value: String,
        #[label("this is {value}")]
        span: Span,
    },

    #[error("a complex number cannot be used here")]
    #[diagnostic(
        code(model::complex),
        help(
            "only poles are complex, and only with + - * / ^ and exp; for a product, write `2*i`"
        )
    )]
    Complex {
        #[label("complex")]
        span: Span,
    },

    #[error("a table needs two points or more")]
    #[diagnostic(code(model::short_table))]
    ShortTable {
        given: usize,
        #[label("this has {given}")]
        span: Span,
    },

    #[error("the points of a table must rise")]
    #[diagnostic(
        code(model::table_not_rising),
        help("sort the points, with their values, and list each once")
    )]
    TableNotRising {
        index: usize,
        value: String,
        previous: String,
        #[label("point {index} is {value}, after {previous}")]
        span: Span,
    },

    #[error("a param that is varied cannot be part of a table")]
    #[diagnostic(
        code(model::varied_table),
        help("apply it outside the table, as in `gain*spline(x, points, values)`")
    )]
    FreeParamInTable {
        #[label("this depends on it")]
        span: Span,
    },

    #[error("this matrix is singular")]
    #[diagnostic(
        code(model::singular_matrix),
        help("look for a row or a column that is zero, or that others add up to")
    )]
    Singular {
        #[label("it has no inverse")]
        span: Span,
    },

    #[error("this passes the limit of {} entries", limits::ENTRIES)]
    #[diagnostic(code(limit::entries))]
    TooManyEntries {
        count: String,
        #[label("it has {count}")]
        span: Span,
    },

    #[error(
        "functions of vectors and `for`s nest deeper than the limit of {}",
        limits::NESTING
    )]
    #[diagnostic(code(limit::nesting), help("give the inner part a name with `let`"))]
    TooDeep {
        #[label("too deep")]
        span: Span,
    },
}

impl Fault for ValueError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::TooManyEntries { .. } | Self::TooDeep { .. } => ErrorKind::Limit,
            _ => ErrorKind::Model,
        }
    }
}

/// Shapes are held as the words that the message shows, such as `a vector of 3`.
#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum ShapeError {
    #[error("the shapes do not match: {left} and {right}")]
    #[diagnostic(code(shape::mismatch), help("{help}"))]
    Mismatch {
        left: String,
        right: String,
        help: String,
        #[label("{left}")]
        left_span: Span,
        #[label("{right}")]
        right_span: Span,
    },

    #[error("this needs {needs}, not {given}")]
    #[diagnostic(code(shape::wrong))]
    Wrong {
        needs: &'static str,
        given: String,
        #[help]
        help: Option<String>,
        #[label("{given}")]
        span: Span,
    },

    #[error("a matrix needs rows of one length")]
    #[diagnostic(code(shape::ragged))]
    Ragged {
        first: usize,
        other: usize,
        #[label("the first row has {first}")]
        first_span: Span,
        #[label("this has {other}")]
        other_span: Span,
    },

    #[error("a list of lists is not a matrix")]
    #[diagnostic(
        code(shape::nested_lists),
        help("put `;` between the rows: `[1, 2; 3, 4]`")
    )]
    NestedLists {
        #[label("here")]
        span: Span,
    },

    #[error("{shape} takes {takes}")]
    #[diagnostic(code(shape::index_count), help("{help}"))]
    IndexCount {
        shape: String,
        takes: &'static str,
        help: &'static str,
        given: usize,
        #[label("given {given}")]
        span: Span,
    },

    #[error("index {index} is out of range")]
    #[diagnostic(
        code(shape::index_out_of_range),
        help("this index runs from 1 to {last}")
    )]
    IndexOutOfRange {
        index: String,
        last: usize,
        shape: String,
        #[label("this is {index}")]
        span: Span,
        #[label("{shape}")]
        array_span: Span,
    },
}

impl Fault for ShapeError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Model
    }
}
