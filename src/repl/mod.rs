//! The REPL. [`Repl`] takes lines and writes to what it is given; only `shell` touches a terminal.

mod actions;
mod command_error;
mod draft;
mod editing;
mod help;
mod shared;
mod shell;
mod symbolic;
mod words;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::rc::Rc;

use draft::{Draft, Reading};
pub use shell::shell;
use symbolic::Algebraist;

use crate::commands::Console;
use crate::controller::Controller;
use crate::error::{ErrorKind, Result, fault};
use crate::lang::{self, Model};
use crate::limits;

const UNDO_DEPTH: usize = 100;
const UNNAMED: &str = "model";

/// What `:undo` restores.
#[derive(Clone)]
struct State {
    draft: Draft,
    /// The controller, and the fingerprint of the draft that it was made for.
    solved: Option<Rc<(Controller, Vec<String>)>>,
}

pub struct Repl {
    state: State,
    reading: Reading,
    earlier: VecDeque<State>,
    loaded: Option<PathBuf>,
    /// The lines of a statement or an expression that must go on.
    unfinished: String,
    /// The last statement, which an indented operator may extend, and whether it was accepted.
    last_statement: Option<(String, bool)>,
    /// Lines that failed.
    pub failures: usize,
    pub has_quit: bool,
}

impl Repl {
    pub fn new() -> Result<Self> {
        let draft = Draft::new(UNNAMED, "")?;
        let (reading, state) = (
            draft.read()?,
            State {
                draft,
                solved: None,
            },
        );
        Ok(Self {
            state,
            reading,
            earlier: VecDeque::new(),
            loaded: None,
            unfinished: String::new(),
            last_statement: None,
            failures: 0,
            has_quit: false,
        })
    }

    /// Takes one line. A fault in it is reported and counted, and changes nothing; only a closed output is returned.
    pub fn line(&mut self, console: &mut Console, line: &str) -> Result<()> {
        let is_command = line.trim_start().starts_with(':');
        let opens_statement =
            lang::starts_statement(line) && lang::KEYWORDS.contains(&lang::first_word(line));
        if is_command || opens_statement || self.unfinished.len() > limits::MODEL_BYTES {
            self.flush(console)?;
        }
        if is_command {
            self.last_statement = None;
            let outcome = self.command(console, &line.trim()[1..]);
            return self.settle(console, outcome);
        }
        if self.unfinished.is_empty() && lang::code(line).trim().is_empty() {
            if self.state.draft.notes.len() < 1 << 14
                && (!line.trim().is_empty() || !console.progress)
            {
                self.state.draft.notes += &format!("{}\n", line.trim_end());
            }
            return Ok(());
        }
        if self.unfinished.is_empty()
            && lang::continues_previous(line)
            && let Some((text, was_accepted)) = self.last_statement.take()
        {
            self.unfinished = text + &std::mem::take(&mut self.state.draft.notes);
            self.last_statement = was_accepted.then(|| (String::new(), true));
        } else if self.unfinished.is_empty() {
            self.last_statement = None;
        }
        self.unfinished += &format!("{line}\n");
        if lang::is_unfinished(&self.unfinished) {
            Ok(())
        } else {
            self.flush(console)
        }
    }

    /// Ends the input: reports what is unfinished, and each name that never came.
    pub fn finish(&mut self, console: &mut Console) -> Result<()> {
        self.flush(console)?;
        let mut reported = rustc_hash::FxHashSet::default();
        for waiting in self
            .reading
            .waiting
            .iter()
            .filter(|waiting| reported.insert(&waiting.missing))
            .take(20)
        {
            console.report(&self.reading.model.locate(waiting.error.clone()));
            self.failures += 1;
        }
        Ok(())
    }

    fn flush(&mut self, console: &mut Console) -> Result<()> {
        let text = std::mem::take(&mut self.unfinished);
        let outcome = if text.is_empty() {
            return Ok(());
        } else if lang::starts_statement(text.lines().next().unwrap_or_default()) {
            let (extends, depth) = (self.last_statement.is_some(), self.earlier.len());
            let outcome = self.statement(console, &text, extends);
            // The lines of one statement are one change.
            if extends && self.earlier.len() > depth {
                self.earlier.pop_back();
            }
            self.last_statement = Some((text, extends || outcome.is_ok()));
            outcome
        } else {
            self.algebraist(console)
                .value(text.trim_end())
                .map_err(|error| help::mind_colon(error, &text))
                .and_then(|value| console.print(value))
        };
        self.settle(console, outcome)
    }

    fn settle(&mut self, console: &mut Console, outcome: Result<()>) -> Result<()> {
        match outcome {
            Err(error) if error.kind() != ErrorKind::ClosedPipe => {
                console.report(&error);
                self.failures += 1;
                Ok(())
            }
            other => other,
        }
    }

    fn statement(&mut self, console: &mut Console, text: &str, extends: bool) -> Result<()> {
        let mut draft = self.state.draft.clone();
        let subject = draft.add(text)?.unwrap_or_default();
        let reading = draft.read()?;
        if let Some(waiting) = reading
            .waiting
            .iter()
            .find(|waiting| waiting.subject == subject)
        {
            // A new statement may come before a name that it uses. One that worked is never traded for one that does not.
            if !extends
                && self.state.draft.has(&subject)
                && !self
                    .reading
                    .waiting
                    .iter()
                    .any(|old| old.subject == subject)
            {
                return Err(reading.model.locate(waiting.error.clone()));
            }
            let guess = waiting
                .error
                .advice()
                .filter(|advice| !advice.starts_with("declare"))
                .map_or(String::new(), |advice| format!("; {advice}"));
            console.remark(
                "note",
                format_args!(
                    "{subject} waits for the unknown name `{}`{guess}",
                    waiting.missing
                ),
            );
        }
        self.change(
            console,
            State {
                draft,
                solved: self.state.solved.clone(),
            },
            reading,
        );
        Ok(())
    }

    fn change(&mut self, console: &mut Console, state: State, reading: Reading) {
        let was_fresh = self.controller().is_ok();
        self.earlier
            .push_back(std::mem::replace(&mut self.state, state));
        self.earlier
            .drain(..self.earlier.len().saturating_sub(UNDO_DEPTH));
        self.reading = reading;
        if was_fresh && self.state.solved.is_some() && self.controller().is_err() {
            console.remark(
                "note",
                "the controller is now stale; `:solve` makes a new one",
            );
        }
    }

    fn algebraist(&self, console: &Console) -> Algebraist {
        Algebraist::new(&self.reading.model, &console.stop)
    }

    fn model(&self) -> Result<Model> {
        self.state.draft.finish(&self.reading)
    }

    fn controller(&self) -> Result<&Controller> {
        match self.state.solved.as_deref() {
            Some((controller, fingerprint)) if *fingerprint == self.state.draft.fingerprint() => {
                Ok(controller)
            }
            Some(_) => Err(fault!(
                Model,
                "the controller is stale: the model has changed since it was made"
            )
            .advise("`:solve` again, or `:undo`")),
            None => Err(fault!(Model, "there is no controller yet").advise("`:solve` makes one")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn redefinitions_leave_a_bounded_state() {
        let (mut out, mut err, mut repl) = (Vec::new(), Vec::new(), Repl::new().unwrap());
        let console = &mut Console {
            out: &mut out,
            err: &mut err,
            color: false,
            progress: false,
            stop: Default::default(),
        };
        repl.line(console, "state x").unwrap();
        let mut sizes = Vec::new();
        for round in 2..400 {
            repl.line(console, &format!("next(x) = {round}*sin(x)"))
                .unwrap();
            sizes.push(repl.reading.model.scope.graph.len());
        }
        assert!(
            sizes.iter().all(|&size| size == sizes[0])
                && repl.earlier.len() == UNDO_DEPTH
                && repl.failures == 0
        );
    }
}
