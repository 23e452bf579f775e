//! The REPL. [`Repl`] takes lines and writes to what it is given; only `shell` touches a terminal.

mod actions;
mod command_error;
mod draft;
mod editing;
mod help;
mod polynomials;
mod shared;
mod shell;
mod symbolic;
mod words;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::rc::Rc;

use command_error::CommandError;
use draft::{Draft, Fingerprint, Reading};
use rustc_hash::FxHashSet;
pub use shell::shell;
use symbolic::Calculator;

use crate::commands::Console;
use crate::controller::Controller;
use crate::error::{ErrorKind, Result};
use crate::lang::{self, Model};
use crate::limits;

const UNDO_DEPTH: usize = 100;
const UNNAMED: &str = "model";
/// At the end of a script, the names that never came are reported up to this many.
const MOST_MISSING_NAMES: usize = 20;

/// What `:undo` restores.
#[derive(Clone)]
struct State {
    draft: Draft,
    solved: Option<Rc<Solved>>,
}

/// A controller, and the draft that it was made for.
struct Solved {
    controller: Controller,
    made_for: Fingerprint,
}

impl Solved {
    fn new(controller: Controller, draft: &Draft) -> Rc<Self> {
        let made_for = draft.fingerprint();
        Rc::new(Self {
            controller,
            made_for,
        })
    }
}

/// The statement that was typed last. An indented line that starts with an operator extends it.
struct LastStatement {
    text: String,
    was_accepted: bool,
}

pub struct Repl {
    state: State,
    /// What the draft of `state` means.
    reading: Reading,
    earlier: VecDeque<State>,
    /// The file that `:reload` reads.
    loaded: Option<PathBuf>,
    /// The lines of a statement or an expression that must go on.
    unfinished: String,
    /// Whether those lines extend a statement that is in the draft already.
    is_extending: bool,
    last_statement: Option<LastStatement>,
    /// Lines that failed.
    pub failures: usize,
    pub has_quit: bool,
}

impl Repl {
    pub fn new() -> Result<Self> {
        let draft = Draft::new(UNNAMED, "")?;
        Ok(Self {
            reading: draft.read()?,
            state: State {
                draft,
                solved: None,
            },
            earlier: VecDeque::new(),
            loaded: None,
            unfinished: String::new(),
            is_extending: false,
            last_statement: None,
            failures: 0,
            has_quit: false,
        })
    }

    /// Takes one line. A fault in it is reported and counted, and changes nothing; only a closed output is returned.
    pub fn line(&mut self, console: &mut Console, line: &str) -> Result<()> {
        let command = line.trim().strip_prefix(':');
        let opens_statement =
            lang::starts_statement(line) && lang::KEYWORDS.contains(&lang::first_word(line));
        if command.is_some() || opens_statement || self.unfinished.len() > limits::MODEL_BYTES {
            self.run_unfinished(console)?;
        }
        if let Some(command) = command {
            self.last_statement = None;
            let outcome = self.command(console, command);
            return self.report_failure(console, outcome);
        }
        if self.unfinished.is_empty() {
            if lang::code(line).trim().is_empty() {
                // At a terminal, an empty line is only a press of Enter.
                if !line.trim().is_empty() || !console.progress {
                    self.state.draft.add_comment(line);
                }
                return Ok(());
            }
            self.begin_with(line);
        }
        self.unfinished += &format!("{line}\n");
        if lang::is_unfinished(&self.unfinished) {
            return Ok(());
        }
        self.run_unfinished(console)
    }

    /// Takes the last statement up again, if `line` goes on with it.
    fn begin_with(&mut self, line: &str) {
        let continued = self
            .last_statement
            .take()
            .filter(|_| lang::continues_previous(line));
        self.is_extending = continued.as_ref().is_some_and(|last| last.was_accepted);
        if let Some(last) = continued {
            self.unfinished = last.text + &self.state.draft.take_comments();
        }
    }

    /// Ends the input: reports what is unfinished, and each name that never came.
    pub fn finish(&mut self, console: &mut Console) -> Result<()> {
        self.run_unfinished(console)?;
        let mut seen = FxHashSet::default();
        let statements = self.reading.waiting.iter();
        let one_for_each_name = statements.filter(|waiting| seen.insert(&waiting.missing));
        for waiting in one_for_each_name.take(MOST_MISSING_NAMES) {
            console.report(&self.reading.error_of(waiting));
            self.failures += 1;
        }
        Ok(())
    }

    /// Takes the lines so far as one statement or expression, whether or not they are whole.
    fn run_unfinished(&mut self, console: &mut Console) -> Result<()> {
        let text = std::mem::take(&mut self.unfinished);
        let Some(first_line) = text.lines().next() else {
            return Ok(());
        };
        let outcome = if lang::starts_statement(first_line) {
            let outcome = self.statement(console, &text);
            let was_accepted = self.is_extending || outcome.is_ok();
            self.last_statement = Some(LastStatement { text, was_accepted });
            outcome
        } else {
            let value = self.calculator(console).value(text.trim_end());
            let value = value.map_err(|error| help::mind_colon(error, &text));
            value.and_then(|value| console.print(value))
        };
        self.report_failure(console, outcome)
    }

    fn report_failure(&mut self, console: &mut Console, outcome: Result<()>) -> Result<()> {
        match outcome {
            Err(error) if error.kind() != ErrorKind::ClosedPipe => {
                console.report(&error);
                self.failures += 1;
                Ok(())
            }
            other => other,
        }
    }

    fn statement(&mut self, console: &mut Console, text: &str) -> Result<()> {
        let mut state = self.state.clone();
        let subject = state.draft.add(text)?.unwrap_or_default();
        let reading = state.draft.read()?;
        if let Some(waiting) = reading.waiting_on(&subject) {
            // A new statement may come before a name that it uses, but one that worked is never traded for it.
            let worked =
                self.state.draft.has(&subject) && self.reading.waiting_on(&subject).is_none();
            if worked && !self.is_extending {
                return Err(reading.error_of(waiting));
            }
            let mut note = format!("{subject} waits for the unknown name `{}`", waiting.missing);
            if let Some(suggestion) = &waiting.suggestion {
                note += &format!("; {suggestion}");
            }
            console.remark("note", note);
        }
        self.change(console, state, reading);
        if self.is_extending {
            // The lines of one statement are one change to undo.
            self.earlier.pop_back();
        }
        Ok(())
    }

    fn change(&mut self, console: &mut Console, state: State, reading: Reading) {
        let had_controller = self.controller().is_ok();
        let previous = std::mem::replace(&mut self.state, state);
        self.reading = reading;
        self.earlier.push_back(previous);
        if self.earlier.len() > UNDO_DEPTH {
            self.earlier.pop_front();
        }
        if had_controller && self.state.solved.is_some() && self.controller().is_err() {
            console.remark(
                "note",
                "the controller is now stale; `:solve` makes a new one",
            );
        }
    }

    fn calculator(&self, console: &Console) -> Calculator {
        Calculator::new(&self.reading.model, &console.stop)
    }

    fn model(&self) -> Result<Model> {
        self.state.draft.finish(&self.reading)
    }

    fn controller(&self) -> Result<&Controller> {
        let solved = self
            .state
            .solved
            .as_deref()
            .ok_or(CommandError::NoController)?;
        if solved.made_for != self.state.draft.fingerprint() {
            return Err(CommandError::StaleController.into());
        }
        Ok(&solved.controller)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn redefinitions_leave_a_bounded_state() {
        let mut repl = Repl::new().unwrap();
        let console = &mut Console {
            out: &mut Vec::new(),
            err: &mut Vec::new(),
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
        assert!(sizes.iter().all(|&size| size == sizes[0]));
        assert_eq!(repl.earlier.len(), UNDO_DEPTH);
        assert_eq!(repl.failures, 0);
    }
}
