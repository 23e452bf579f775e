//! The public error type, and how each module's typed errors become one.
//!
//! A module lists its mistakes as an enum in its own `error.rs`, with a stable code on each variant, and implements
//! [`Fault`] for it. Code that must tell mistakes apart matches on that enum, through [`Error::fault`].

mod excerpt;
mod problem;
mod span;

use std::any::Any;
use std::fmt::{self, Display};
use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};

use miette::{Diagnostic, LabeledSpan, SourceCode};
pub use problem::{Label, Problem};
pub use span::Span;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be done. It is a [`miette::Diagnostic`], with spans where a model is at fault.
///
/// A model may have several mistakes. The error then shows as the first, and [`Error::problems`] has them all.
#[derive(Debug, Clone)]
pub struct Error {
    /// Never empty.
    problems: Vec<Problem>,
}

/// The stage that refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text is not in the `.plant` language.
    Syntax,
    /// The statements do not make a plant.
    Model,
    /// The plant has no equilibrium, or no stable design at it.
    Design,
    /// The chosen method cannot solve this plant.
    Method,
    /// A documented size limit was passed.
    Limit,
    /// A point, a table of points or a controller file is faulty.
    Data,
    /// The options contradict each other, or are out of range.
    Options,
    /// The black-box simulator misbehaved.
    Simulator,
    /// A file could not be read or written.
    Io,
    /// The reader of the output went away.
    ClosedPipe,
    /// The work was interrupted before it had a result.
    Interrupted,
    /// The code generator failed on this machine.
    Backend,
}

/// A module's enum of mistakes. `?` turns it into an [`Error`].
pub trait Fault: Diagnostic + Any + Send + Sync + UnwindSafe + RefUnwindSafe {
    fn kind(&self) -> ErrorKind;
}

impl<F: Fault> From<F> for Error {
    fn from(fault: F) -> Self {
        Self {
            problems: vec![Problem::new(fault)],
        }
    }
}

/// The mistakes that any module can meet.
#[derive(Debug, thiserror::Error, Diagnostic)]
enum CommonError {
    #[error("cannot {action}: {reason}")]
    #[diagnostic(code(io::failed))]
    Io { action: String, reason: String },

    #[error("cannot {action}: {reason}")]
    #[diagnostic(code(io::closed_pipe))]
    ClosedPipe { action: String, reason: String },

    #[error("interrupted")]
    #[diagnostic(code(run::interrupted))]
    Interrupted,
}

impl Fault for CommonError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Io { .. } => ErrorKind::Io,
            Self::ClosedPipe { .. } => ErrorKind::ClosedPipe,
            Self::Interrupted => ErrorKind::Interrupted,
        }
    }
}

impl Error {
    /// The stage that refused.
    pub fn kind(&self) -> ErrorKind {
        self.first().kind
    }

    /// Every mistake that was found. There is at least one.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    /// Each message with the lines at fault, the help and the code, as the command line prints it.
    pub fn render(&self, color: bool) -> String {
        let reports: Vec<String> = self.problems.iter().map(|it| it.render(color)).collect();
        reports.join("\n")
    }

    /// One error with the problems of all of these, or `Ok` if there are none.
    pub(crate) fn gather(errors: impl IntoIterator<Item = Self>) -> Result<()> {
        let problems: Vec<Problem> = errors.into_iter().flat_map(|it| it.problems).collect();
        if problems.is_empty() {
            Ok(())
        } else {
            Err(Self { problems })
        }
    }

    /// The typed mistake behind the first problem, if it is an `F`.
    pub(crate) fn fault<F: Fault>(&self) -> Option<&F> {
        let fault: &dyn Any = &*self.first().fault;
        fault.downcast_ref()
    }

    /// `action` completes the words "cannot …".
    pub(crate) fn io(action: impl Display, cause: &io::Error) -> Self {
        let action = action.to_string();
        let reason = cause.to_string();
        if cause.kind() == io::ErrorKind::BrokenPipe {
            CommonError::ClosedPipe { action, reason }.into()
        } else {
            CommonError::Io { action, reason }.into()
        }
    }

    pub(crate) fn interrupted() -> Self {
        CommonError::Interrupted.into()
    }

    /// Adds a label that only the caller knows the place of.
    pub(crate) fn at(mut self, span: Span, label: impl Into<String>) -> Self {
        self.problems[0].add_label(span, &label.into());
        self
    }

    /// Replaces the help with what suits the caller's situation.
    pub(crate) fn advise(mut self, help: impl Into<String>) -> Self {
        self.problems[0].help = Some(excerpt::readable(&help.into()));
        self
    }

    /// Adds a line to the help.
    pub(crate) fn advise_also(self, more: &str) -> Self {
        let help = match &self.first().help {
            Some(help) => format!("{help}\n{more}"),
            None => more.to_owned(),
        };
        self.advise(help)
    }

    /// The first place at fault, unless the error already belongs to some text.
    pub(crate) fn first_span(&self) -> Option<Span> {
        let problem = self.first();
        let label = problem.labels.first()?;
        problem
            .quotation
            .is_none()
            .then(|| Span::new(label.span.clone()))
    }

    /// Attaches the text that the spans refer to.
    pub(crate) fn in_source(mut self, name: &str, text: &str) -> Self {
        for problem in &mut self.problems {
            problem.quote(name, text);
        }
        self
    }

    fn first(&self) -> &Problem {
        &self.problems[0]
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.first().fmt(formatter)
    }
}

impl std::error::Error for Error {}

impl Diagnostic for Error {
    fn code<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        Diagnostic::code(self.first())
    }

    fn help<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        Diagnostic::help(self.first())
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.first().source_code()
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Diagnostic::labels(self.first())
    }

    fn related<'a>(&'a self) -> Option<Box<dyn Iterator<Item = &'a dyn Diagnostic> + 'a>> {
        let others = self.problems[1..].iter();
        Some(Box::new(others.map(|it| it as &dyn Diagnostic)))
    }
}
