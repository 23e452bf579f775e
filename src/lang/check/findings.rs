//! The mistakes found so far, and what they have left unknown.

use rustc_hash::FxHashSet;

use crate::error::{Error, ErrorKind, Result};
use crate::lang::lower::{ShapeError, ValueError};
use crate::lang::model::Model;
use crate::lang::syntax::habits::decimal_comma;
use crate::lang::syntax::lines::KEYWORDS;
use crate::lang::syntax::{Statement, Unreadable};
use crate::limits;

#[derive(Default)]
pub struct Findings {
    errors: Vec<Error>,
    /// Where each statement starts that has been left out.
    failed: FxHashSet<u32>,
    /// Names whose definition has been left out.
    broken_names: FxHashSet<String>,
    /// The words before the `=` of each unreadable statement.
    unread_words: FxHashSet<String>,
    /// The keyword of each statement that has been left out, alone and with the name that it was about.
    gaps: FxHashSet<(String, Option<String>)>,
    /// Whether a statement was unreadable from its first word, and so could have been anything.
    has_stray_line: bool,
}

impl Findings {
    pub fn after_syntax(unreadable: Vec<Unreadable>) -> Self {
        let mut findings = Self::default();
        for Unreadable { words, error } in unreadable {
            findings.errors.push(error);
            match words.split_first() {
                Some((keyword, names)) if KEYWORDS.contains(&keyword.as_str()) => {
                    findings.leave_gap(keyword, None);
                    for name in names {
                        findings.leave_gap(keyword, Some(name));
                    }
                }
                _ => findings.has_stray_line |= !words.is_empty(),
            }
            findings.unread_words.extend(words);
        }
        findings
    }

    /// Whether to stop looking: there are errors enough to read, or the model has passed a limit.
    pub fn is_full(&self) -> bool {
        let is_past_limit = self
            .errors
            .last()
            .is_some_and(|it| it.kind() == ErrorKind::Limit);
        is_past_limit || self.errors.len() >= limits::ERRORS
    }

    pub fn report(&mut self, error: impl Into<Error>) {
        if !self.is_full() {
            self.errors.push(error.into());
        }
    }

    /// Leaves a statement out, and with it all that use its name.
    pub fn leave_out(&mut self, statement: &Statement) {
        self.failed.insert(statement.span.start);
        self.leave_gap(statement.keyword(), None);
        if let Some(target) = statement.target() {
            self.leave_gap(statement.keyword(), Some(&target.name.text));
        }
        if let Some(name) = statement.defines() {
            self.broken_names.insert(name.text.clone());
        }
    }

    pub fn leave_gap(&mut self, keyword: &str, name: Option<&str>) {
        self.gaps.insert((keyword.into(), name.map(String::from)));
    }

    /// Applies `step` to each statement that can still be understood.
    pub fn run(
        &mut self,
        model: &mut Model,
        statements: &[&Statement],
        mut step: impl FnMut(&mut Model, &Statement) -> Result<()>,
    ) {
        for statement in statements {
            if self.is_full() {
                return;
            }
            let is_broken = |name: &String| self.broken_names.contains(name);
            let lacks_name = !self.broken_names.is_empty()
                && statement.uses().iter().any(|name| is_broken(&name.text));
            if lacks_name || self.failed.contains(&statement.span.start) {
                self.leave_out(statement);
            } else if let Err(error) = step(model, statement) {
                self.report(mind_decimal_comma(error, &model.text));
                self.leave_out(statement);
            }
        }
    }

    /// Whether an unreadable statement may have been meant to define this name.
    pub fn may_define(&self, name: &str) -> bool {
        self.unread_words.contains(name)
    }

    /// Whether a statement with this keyword, about this name if one is given, may have been left out.
    pub fn may_lack(&self, keyword: &str, name: Option<&str>) -> bool {
        self.has_stray_line
            || self
                .gaps
                .contains(&(keyword.into(), name.map(String::from)))
    }

    /// Every error, in the order of the lines.
    pub fn finish(self, model: &Model) -> Result<()> {
        let mut errors = self.errors;
        errors.sort_by_key(|error| {
            error.problems()[0]
                .labels
                .iter()
                .map(|label| label.span.start)
                .max()
        });
        Error::gather(errors).map_err(|error| model.locate(error))
    }
}

/// A count that is wrong beside text such as `0,5` most likely comes of a decimal comma.
pub fn mind_decimal_comma(error: Error, text: &str) -> Error {
    let is_count = error.fault::<ShapeError>().is_some()
        || matches!(error.fault(), Some(ValueError::ArgumentCount { .. }));
    if is_count {
        error.suggest_decimal_point(text)
    } else {
        error
    }
}

impl Error {
    /// Adds a line of help if a place at fault holds text such as `0,5`.
    pub(crate) fn suggest_decimal_point(self, text: &str) -> Self {
        let labels = self.problems()[0].labels.iter();
        let mut places = labels.filter_map(|label| text.get(label.span.clone()));
        match places.find_map(decimal_comma) {
            Some(help) if self.first_span().is_some() => self.advise_also(&help),
            _ => self,
        }
    }
}
