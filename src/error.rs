//! The one error type: a kind, a cause, the places at fault, and help.

use std::fmt::{self, Display};
use std::ops::Range;

use miette::{
    Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, NamedSource, SourceCode,
};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be done. It is a [`miette::Diagnostic`], with spans where a model is at fault.
#[derive(Debug, Clone)]
pub struct Error(Box<Details>);

#[derive(Debug, Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    help: Option<String>,
    labels: Vec<(Span, String)>,
    source: Option<NamedSource<String>>,
}

/// The stage that refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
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

/// A range of bytes in a model's text.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(range: Range<usize>) -> Self {
        Self {
            start: range.start as u32,
            end: range.end as u32,
        }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The smallest span that holds both.
    pub fn to(self, other: Self) -> Self {
        Self {
            start: self.start.min(other.start),
            end: self.end.max(other.end),
        }
    }
}

impl Error {
    /// The stage that refused.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The message with the lines at fault and the help, as the command line prints it.
    pub fn render(&self, color: bool) -> String {
        let mut theme = if color {
            GraphicalTheme::unicode()
        } else {
            GraphicalTheme::unicode_nocolor()
        };
        theme.characters.error = "error:".into();
        let mut text = String::new();
        let handler = GraphicalReportHandler::new_themed(theme)
            .with_wrap_lines(false)
            .with_context_lines(1);
        match handler.render_report(&mut text, self) {
            Ok(()) => text.trim_start().into(),
            Err(_) => format!("error: {self}\n"),
        }
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: brief(&message.into()),
            help: None,
            labels: Vec::new(),
            source: None,
        }))
    }

    pub(crate) fn io(action: impl Display, cause: &std::io::Error) -> Self {
        let kind = if cause.kind() == std::io::ErrorKind::BrokenPipe {
            ErrorKind::ClosedPipe
        } else {
            ErrorKind::Io
        };
        Self::new(kind, format!("cannot {action}: {cause}"))
    }

    pub(crate) fn interrupted() -> Self {
        Self::new(ErrorKind::Interrupted, "interrupted")
    }

    pub(crate) fn at(mut self, span: Span, label: impl Into<String>) -> Self {
        if span != Span::default() {
            self.0.labels.push((span, brief(&label.into())));
        }
        self
    }

    pub(crate) fn advise(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(brief(&help.into()));
        self
    }

    pub(crate) fn advice(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    pub(crate) fn advise_also(self, more: &str) -> Self {
        let help = self
            .0
            .help
            .as_ref()
            .map_or(more.to_owned(), |help| format!("{help}\n{more}"));
        self.advise(help)
    }

    pub(crate) fn first_span(&self) -> Option<Span> {
        self.0
            .labels
            .first()
            .filter(|_| self.0.source.is_none())
            .map(|(span, _)| *span)
    }

    /// Attaches the text that the spans refer to. Only the part around them is kept, so a huge line prints briefly.
    pub(crate) fn in_source(mut self, name: &str, text: &str) -> Self {
        if self.0.source.is_none() && !self.0.labels.is_empty() {
            let excerpt = excerpt(text, &mut self.0.labels);
            self.0.source = Some(NamedSource::new(name, excerpt));
        }
        self
    }
}

/// Cuts down words that are too long to read, and control characters, which a terminal would obey.
fn brief(message: &str) -> String {
    let words = message
        .split(' ')
        .map(|word| match word.char_indices().nth(200) {
            Some((end, _)) => format!("{}…", &word[..end]),
            None => word.to_owned(),
        });
    words
        .collect::<Vec<_>>()
        .join(" ")
        .chars()
        .map(printable)
        .collect()
}

fn printable(c: char) -> char {
    if c.is_control() && c != '\n' && c != '\t' {
        '?'
    } else {
        c
    }
}

/// `text` with its line breaks, but otherwise only what is near a label. The labels are moved to match.
fn excerpt(text: &str, labels: &mut [(Span, String)]) -> String {
    const REACH: usize = 120;
    let spans = labels.iter().map(|(span, _)| {
        let start = text.floor_char_boundary(span.start as usize);
        let end = text.floor_char_boundary((span.end as usize).clamp(start, start + REACH));
        start
            ..text[start..end]
                .find('\n')
                .map_or(end, |line_end| start + line_end)
    });
    let spans: Vec<Range<usize>> = spans.collect();
    let (mut kept, mut skipping) = (String::new(), false);
    for (offset, c) in text.char_indices().chain([(text.len(), '\n')]) {
        for (span, (moved, _)) in spans.iter().zip(labels.iter_mut()) {
            if span.start == offset {
                moved.start = kept.len() as u32;
            }
            if span.end == offset {
                moved.end = kept.len() as u32;
            }
        }
        let near = c == '\n'
            || spans
                .iter()
                .any(|span| offset + REACH >= span.start && offset <= span.end + REACH);
        if near {
            kept.push(printable(c));
        } else if !skipping {
            kept.push('…');
        }
        skipping = !near;
    }
    let last_label = labels
        .iter()
        .map(|(span, _)| span.end as usize)
        .max()
        .unwrap_or(0);
    kept.truncate(
        kept.trim_end()
            .len()
            .max(kept.ceil_char_boundary(last_label + 1)),
    );
    kept
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {}

impl Diagnostic for Error {
    fn help<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        self.0.help.as_ref().map(|help| Box::new(help) as _)
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.0.source.as_ref().map(|source| source as _)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        self.0.source.as_ref()?;
        Some(Box::new(
            self.0
                .labels
                .iter()
                .map(|(span, label)| LabeledSpan::at(span.range(), label)),
        ))
    }
}

/// `Error::new` with a formatted message: `fault!(Model, "unknown name `{name}`")`.
macro_rules! fault {
    ($kind:ident, $($message:tt)*) => {
        $crate::error::Error::new($crate::error::ErrorKind::$kind, format!($($message)*))
    };
}
pub(crate) use fault;
