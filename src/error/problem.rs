//! One mistake, as it is reported: a code, a message, the places at fault, and help.

use std::fmt::{self, Display};
use std::ops::Range;
use std::sync::Arc;

use miette::{
    Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, NamedSource, SourceCode,
};
use serde::Serialize;

use super::excerpt::{Excerpt, readable};
use super::{ErrorKind, Fault, Span};

/// One of the mistakes that an [`Error`](crate::Error) reports.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Problem {
    /// The stage that refused.
    pub kind: ErrorKind,
    /// Names the kind of mistake, such as `model::unknown_name`. Unlike the message, it never changes.
    pub code: String,
    /// What is wrong.
    pub message: String,
    /// What to do about it.
    pub help: Option<String>,
    /// The places in the model's text that are at fault.
    pub labels: Vec<Label>,
    #[serde(skip)]
    pub(super) fault: Arc<dyn Fault>,
    #[serde(skip)]
    pub(super) quotation: Option<Quotation>,
}

/// A remark on a place in a model's text.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Label {
    /// The bytes of the text, in UTF-8 and with `\n` for every line break.
    pub span: Range<usize>,
    /// The same span, counted in characters.
    pub characters: Range<usize>,
    /// The line on which the span starts, counted from 1.
    pub line: usize,
    /// The character of that line at which it starts, counted from 1.
    pub column: usize,
    /// The remark.
    pub text: String,
}

/// The lines that the labels point at, and each label's place in them.
#[derive(Debug, Clone)]
pub(super) struct Quotation {
    source: NamedSource<String>,
    spans: Vec<Range<usize>>,
}

impl Problem {
    pub(super) fn new(fault: impl Fault) -> Self {
        let mut problem = Self {
            kind: fault.kind(),
            code: fault.code().map(|it| it.to_string()).unwrap_or_default(),
            message: readable(&fault.to_string()),
            help: fault.help().map(|help| readable(&help.to_string())),
            labels: Vec::new(),
            fault: Arc::new(fault),
            quotation: None,
        };
        let labels: Vec<LabeledSpan> = problem.fault.labels().into_iter().flatten().collect();
        for label in labels {
            let span = Span::new(label.offset()..label.offset() + label.len());
            problem.add_label(span, label.label().unwrap_or_default());
        }
        problem
    }

    pub(super) fn add_label(&mut self, span: Span, text: &str) {
        if span != Span::default() && self.quotation.is_none() {
            self.labels.push(Label {
                span: span.range(),
                characters: span.range(),
                line: 0,
                column: 0,
                text: readable(text),
            });
        }
    }

    /// Attaches the text that the labels refer to, unless one is attached already.
    pub(super) fn quote(&mut self, name: &str, text: &str) {
        if self.quotation.is_some() || self.labels.is_empty() {
            return;
        }
        for label in &mut self.labels {
            let before = &text[..text.floor_char_boundary(label.span.start)];
            let through = &text[..text.floor_char_boundary(label.span.end)];
            label.characters = before.chars().count()..through.chars().count();
            label.line = 1 + before.matches('\n').count();
            label.column = 1 + before.chars().rev().take_while(|&it| it != '\n').count();
        }
        let spans: Vec<Range<usize>> = self.labels.iter().map(|it| it.span.clone()).collect();
        let excerpt = Excerpt::new(text, &spans);
        self.quotation = Some(Quotation {
            source: NamedSource::new(name, excerpt.text),
            spans: excerpt.spans,
        });
    }

    /// The one renderer of every error.
    pub(super) fn render(&self, color: bool) -> String {
        let mut theme = if color {
            GraphicalTheme::unicode()
        } else {
            GraphicalTheme::unicode_nocolor()
        };
        theme.characters.error = "error:".into();
        let handler = GraphicalReportHandler::new_themed(theme)
            .with_wrap_lines(false)
            .with_context_lines(1);
        let mut text = String::new();
        if handler.render_report(&mut text, &CodeLast(self)).is_err() {
            text = format!("error: {self}\n");
        }
        format!("{}  code: {}\n", text.trim_start(), self.code)
    }
}

impl Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Problem {}

impl Diagnostic for Problem {
    fn code<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        Some(Box::new(&self.code))
    }

    fn help<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        Some(Box::new(self.help.as_ref()?))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(&self.quotation.as_ref()?.source)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let spans = &self.quotation.as_ref()?.spans;
        let labels = spans.iter().zip(&self.labels);
        Some(Box::new(labels.map(|(span, label)| {
            LabeledSpan::at(span.clone(), &label.text)
        })))
    }
}

/// Hides the code from miette, which would print it first. A report starts with `error:`.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct CodeLast<'a>(&'a Problem);

impl Diagnostic for CodeLast<'_> {
    fn help<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        Diagnostic::help(self.0)
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.0.source_code()
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Diagnostic::labels(self.0)
    }
}
