//! Why a text may not be in the language.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault, Span};
use crate::limits;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum SyntaxError {
    #[error("unexpected `{found}`")]
    #[diagnostic(code(syntax::unexpected), help("{help}"))]
    Unexpected {
        found: String,
        expected: String,
        help: String,
        #[label("expected {expected}")]
        span: Span,
    },

    #[error("the {noun} ends too early")]
    #[diagnostic(code(syntax::ends_early), help("{help}"))]
    EndsEarly {
        noun: &'static str,
        expected: String,
        help: String,
        #[label("expected {expected}")]
        span: Span,
    },

    #[error("a bracket is never closed")]
    #[diagnostic(code(syntax::unclosed_bracket), help("add the missing `{closer}`"))]
    UnclosedBracket {
        closer: char,
        #[label("opened here")]
        span: Span,
    },

    #[error("the statement is unfinished")]
    #[diagnostic(
        code(syntax::unfinished),
        help("a line that ends with an operator or a comma goes on in the next one")
    )]
    Unfinished {
        #[label("expected a value after this")]
        span: Span,
    },

    #[error("this number is too large")]
    #[diagnostic(code(syntax::huge_number))]
    HugeNumber {
        #[label("past 1.8e308, the largest float")]
        span: Span,
    },

    #[error("a condition is not a value")]
    #[diagnostic(
        code(syntax::condition_as_value),
        help("write a condition as `if a < b then x else y`, and a range as `a < x and x < b`")
    )]
    ConditionAsValue {
        #[label("this is true or false")]
        span: Span,
    },

    #[error("a value is not a condition")]
    #[diagnostic(
        code(syntax::value_as_condition),
        help("compare with `<`, `<=`, `>` or `>=`")
    )]
    ValueAsCondition {
        #[label("expected a comparison")]
        span: Span,
    },

    #[error("`for` repeats one expression")]
    #[diagnostic(
        code(syntax::several_before_for),
        help("give the repeated part its own brackets: `[a, [b for i in 1..n]]`")
    )]
    SeveralBeforeFor {
        #[label("there are several")]
        span: Span,
    },

    #[error("two arguments are called `{name}`")]
    #[diagnostic(code(model::repeated_argument))]
    RepeatedArgument {
        name: String,
        #[label("again")]
        span: Span,
    },

    #[error("`{name}` is not a function")]
    #[diagnostic(
        code(model::not_a_function),
        help("write a product with `*`: `{name}*(…)`")
    )]
    CalledLocal {
        name: String,
        #[label("this is a value")]
        span: Span,
    },

    #[error(
        "brackets and conditions nest deeper than the limit of {}",
        limits::NESTING
    )]
    #[diagnostic(code(limit::nesting), help("give the inner part a name with `let`"))]
    TooDeep {
        #[label("too deep")]
        span: Span,
    },

    #[error("the model is larger than the limit of {} MB", limits::MODEL_BYTES >> 20)]
    #[diagnostic(code(limit::model_size))]
    TooLong,
}

impl Fault for SyntaxError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::TooDeep { .. } | Self::TooLong => ErrorKind::Limit,
            Self::RepeatedArgument { .. } | Self::CalledLocal { .. } => ErrorKind::Model,
            _ => ErrorKind::Syntax,
        }
    }
}
