//! From text to a syntax tree. A statement that cannot be read does not stop the reading of the others.

mod error;
mod explain;
mod expressions;
mod formula;
mod grammar;
pub mod habits;
pub mod lines;
mod statements;
mod tree;

use error::SyntaxError;
use expressions::Reader;
pub use formula::{Comparison, Formula, Name, Operator, Repeat, TermId, TermKind};
pub use grammar::normalize_name;
use grammar::{Part, Rule};
pub use tree::{Declaration, Kind, Range, Setting, Statement, Target};

use crate::error::{Error, Result, Span};
use crate::limits;

/// The statements of a text, and those that could not be read.
#[derive(Default)]
pub struct Tree {
    pub statements: Vec<Statement>,
    pub unreadable: Vec<Unreadable>,
}

pub struct Unreadable {
    /// The words before its `=`, which hint at what it was meant to say.
    pub words: Vec<String>,
    pub error: Error,
}

impl Tree {
    /// It fails only past a limit.
    pub fn read(text: &str) -> Result<Self> {
        check_size(text)?;
        let spans = lines::split(text, 0)?;
        let not_is_a_name = spans.iter().any(|span| declares_not(&text[span.range()]));
        let mut tree = Self::default();
        let mut pending = spans.into_iter();
        while let Some(span) = pending.next() {
            let error = match read_statement(text, span, not_is_a_name) {
                Ok(statement) => {
                    tree.statements.push(statement);
                    continue;
                }
                Err(error) => error,
            };
            let swallowed = lines::swallowed_statement(text, span);
            let own_text = &text[span.start as usize..swallowed.unwrap_or(span.end as usize)];
            let words = lines::head_words(own_text).map(normalize_name).collect();
            tree.unreadable.push(Unreadable { words, error });
            if tree.unreadable.len() == limits::ERRORS {
                break;
            }
            if let Some(start) = swallowed {
                pending = lines::split(text, start)?.into_iter();
            }
        }
        Ok(tree)
    }
}

/// The statements of a text that must have no syntax error.
pub fn parse(text: &str) -> Result<Vec<Statement>> {
    let tree = Tree::read(text)?;
    Error::gather(tree.unreadable.into_iter().map(|it| it.error))?;
    Ok(tree.statements)
}

/// `not_is_a_name` tells whether the model has something of its own that is called `not`.
pub fn parse_expression(text: &str, not_is_a_name: bool) -> Result<Formula> {
    check_size(text)?;
    lines::check_depth(text)?;
    let part = parse_part(Rule::lone_expression, text, Span::new(0..text.len()))?;
    Reader::new(not_is_a_name).formula(&part)
}

fn read_statement(text: &str, span: Span, not_is_a_name: bool) -> Result<Statement> {
    let part = parse_part(Rule::lone_statement, text, span)?;
    statements::read(&part, span, Reader::new(not_is_a_name))
}

fn parse_part(rule: Rule, text: &str, span: Span) -> Result<Part<'_>> {
    Part::parse(rule, text, span).map_err(|error| explain::explain(rule, text, span, &error).into())
}

fn declares_not(statement: &str) -> bool {
    let mut words = lines::head_words(statement);
    match words.next() {
        Some("fn") => words.any(|word| word == "not"),
        Some("param" | "state" | "input" | "let") => words.next() == Some("not"),
        _ => false,
    }
}

fn check_size(text: &str) -> Result<()> {
    if text.len() > limits::MODEL_BYTES {
        return Err(SyntaxError::TooLong.into());
    }
    Ok(())
}
