//! The ways into the language: a whole model, a draft of one, and a lone expression.

use std::path::Path;
use std::sync::Arc;

use super::check::{self, Findings, Request, mind_decimal_comma};
use super::lower::{Array, Evaluator, Scope, Source};
use super::model::Model;
use super::syntax::{self, Statement, Tree};
use crate::error::Result;
use crate::{files, limits};

/// The value of text such as `0.5` or `pi/4`.
pub fn constant(text: &str) -> Result<f64> {
    let formula = syntax::parse_expression(text, false)?;
    Evaluator::new(&mut Scope::default()).number(&formula)
}

impl Model {
    /// Reads a model from text. `name` serves in messages, and as the plant's name if it has no `plant` line.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        Self::with_overrides(name, &files::unix_lines(text), Vec::new())
    }

    /// Reads a model from a file in UTF-8, UTF-16 or Windows-1252.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let text = files::read_text(path, limits::MODEL_BYTES)?;
        Self::parse(&path.to_string_lossy(), &text)
    }

    /// The overrides take effect at once, so they can mend a param that has no value.
    pub(crate) fn with_overrides(
        file: &str,
        text: &str,
        overrides: Vec<(String, f64)>,
    ) -> Result<Self> {
        let tree = Tree::read(text).map_err(|error| error.in_source(file, text))?;
        let request = Request {
            file,
            text,
            statements: Arc::new(tree.statements),
            overrides,
            free_params: &[],
            is_draft: false,
        };
        check::model(request, Findings::after_syntax(tree.unreadable))
    }

    /// A model that may still lack states or equations.
    pub(crate) fn draft(file: &str, text: &str, statements: Vec<Statement>) -> Result<Self> {
        let request = Request {
            file,
            text,
            statements: Arc::new(statements),
            overrides: Vec::new(),
            free_params: &[],
            is_draft: true,
        };
        check::model(request, Findings::default())
    }

    /// Adds an expression of the model's names to its graph.
    pub(crate) fn add_expression(&mut self, text: &str) -> Result<Array> {
        let known = self.scope.graph.len();
        let value = syntax::parse_expression(text, self.scope.has("not")).and_then(|formula| {
            let mut evaluator = Evaluator::new(&mut self.scope);
            evaluator.source = Some(Source {
                file: &self.file,
                text: &self.text,
            });
            evaluator.value(&formula)
        });
        // The new nodes' spans are in `text`, so no later error may show them in the model's.
        self.scope.graph.forget_origins_from(known);
        match value {
            Ok(value) => Ok(value.array),
            Err(error) => Err(mind_decimal_comma(error, text).in_source("input", text)),
        }
    }
}
