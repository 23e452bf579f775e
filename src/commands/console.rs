//! Where a command's results and messages go, and how it ends.

use std::env;
use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::Serialize;

use crate::error::{Error, Result};
use crate::wording;

pub struct Console<'a> {
    pub out: &'a mut dyn Write,
    pub err: &'a mut dyn Write,
    /// Whether messages are in colour.
    pub color: bool,
    /// Whether a progress bar may be drawn on the terminal.
    pub progress: bool,
    /// Set when the user asks the command to stop.
    pub stop: Arc<AtomicBool>,
}

/// How a command that ran has ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Outcome {
    Done,
    FellShort,
    Interrupted,
}

impl Console<'_> {
    pub fn print(&mut self, text: impl Display) -> Result<()> {
        self.out
            .write_all(text.to_string().as_bytes())
            .and_then(|()| self.out.flush())
            .map_err(|cause| Error::io("write the results", &cause))
    }

    pub fn line(&mut self, text: impl Display) -> Result<()> {
        self.print(format_args!("{text}\n"))
    }

    pub fn json(&mut self, result: impl Serialize) -> Result<()> {
        self.print(wording::json(&serde_json::json!(result)))
    }

    /// A message that cannot be shown must not stop the work, so failures to write it are ignored.
    pub fn remark(&mut self, label: &str, text: impl Display) {
        let _ = if self.color {
            writeln!(self.err, "\x1b[33m{label}:\x1b[0m {text}")
        } else {
            writeln!(self.err, "{label}: {text}")
        };
    }

    pub fn warn(&mut self, warnings: impl IntoIterator<Item = impl Display>) {
        for warning in warnings {
            self.remark("warning", warning);
        }
    }

    pub fn report(&mut self, error: &Error) {
        let _ = write!(self.err, "{}", error.render(self.color));
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }
}

/// Whether a stream should get colour.
pub fn wants_color(stream: &impl IsTerminal) -> bool {
    let is_dumb = env::var_os("TERM").is_some_and(|term| term == "dumb");
    let is_refused = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    stream.is_terminal() && !is_dumb && !is_refused
}
