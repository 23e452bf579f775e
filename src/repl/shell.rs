//! Where the REPL's lines come from: a terminal, with editing and history; or a pipe.

use std::io::{self, BufRead, BufReader, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::{env, fs};

use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};

use super::Repl;

use super::command_error::CommandError;
use super::editing::Assistant;
use crate::commands::{Console, Outcome, Overrides};
use crate::error::{Error, Result};
use crate::{files, limits, wording};

const HISTORY_LINES: usize = 2000;
const PROMPT: &str = "plantc> ";
const CONTINUATION_PROMPT: &str = "   ...> ";

/// Runs the REPL on standard input, starting with a file if one is given.
pub fn shell(console: &mut Console, file: Option<&Path>, overrides: &Overrides) -> Result<Outcome> {
    let mut repl = Repl::new()?;
    if let Some(file) = file {
        repl.load(console, file)?;
    }
    // Going through the model refuses a name that is not one of its params.
    let overridden = repl.reading.model.with_params(&overrides.params)?;
    for statement in overridden.overridden_statements() {
        repl.line(console, &statement)?;
    }
    if io::stdin().is_terminal() {
        converse(console, &mut repl)?;
    } else {
        run_script(console, &mut repl)?;
    }
    Ok(Outcome::Done)
}

fn run_script(console: &mut Console, repl: &mut Repl) -> Result<()> {
    let mut input = BufReader::new(files::Utf8Reader::new(io::stdin()));
    while !repl.has_quit {
        let mut line = Vec::new();
        input
            .by_ref()
            .take(limits::MODEL_BYTES as u64 + 1)
            .read_until(b'\n', &mut line)
            .map_err(|cause| Error::io("read standard input", &cause))?;
        if line.is_empty() {
            break;
        }
        if line.len() > limits::MODEL_BYTES {
            return Err(CommandError::LineTooLong.into());
        }
        feed(console, repl, &files::decode(&line))?;
    }
    repl.finish(console)?;
    if repl.failures > 0 {
        let lines = wording::count(repl.failures, "line");
        return Err(CommandError::LinesFailed { lines }.into());
    }
    Ok(())
}

/// A paste arrives as one text of many lines.
fn feed(console: &mut Console, repl: &mut Repl, text: &str) -> Result<()> {
    let text = files::unix_lines(text);
    for line in text.strip_suffix('\n').unwrap_or(&text).split('\n') {
        if repl.has_quit || console.is_stopped() {
            break;
        }
        repl.line(console, line)?;
        console.warn(crate::kernel::interpreter_notice());
    }
    Ok(())
}

fn converse(console: &mut Console, repl: &mut Repl) -> Result<()> {
    let unusable = |cause: ReadlineError| Error::from(CommandError::Terminal(cause.to_string()));
    let mut editor = new_editor().map_err(unusable)?;
    // History is a convenience, so a file that cannot be read or written is passed over.
    let history = history_path();
    if let Some(path) = &history {
        let _ = editor.load_history(path);
    }
    console.line(format_args!(
        "plantc {}. Type :help to begin, or :quit to leave.",
        env!("CARGO_PKG_VERSION")
    ))?;
    while !repl.has_quit {
        editor.set_helper(Some(Assistant {
            names: repl
                .reading
                .model
                .scope
                .names()
                .map(String::from)
                .chain(repl.reading.model.scope.variables.clone())
                .collect(),
            color: console.color,
        }));
        let prompt = if repl.unfinished.is_empty() {
            PROMPT
        } else {
            CONTINUATION_PROMPT
        };
        match editor.readline(prompt) {
            Ok(text) => {
                if let Some(path) = &history {
                    let _ = editor.append_history(path);
                }
                console.stop.store(false, Ordering::Relaxed);
                feed(console, repl, &text)?;
            }
            Err(ReadlineError::Interrupted) => repl.unfinished.clear(),
            Err(ReadlineError::Eof) => break,
            Err(ReadlineError::Io(cause)) if cause.kind() == io::ErrorKind::InvalidData => {
                console.report(&CommandError::NotUtf8.into());
            }
            Err(cause) => return Err(unusable(cause)),
        }
    }
    Ok(())
}

fn new_editor() -> rustyline::Result<Editor<Assistant, FileHistory>> {
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .auto_add_history(true)
        .max_history_size(HISTORY_LINES)?;
    Editor::with_config(config.build())
}

/// The history's place by the XDG convention, if its folder can be made.
fn history_path() -> Option<PathBuf> {
    let state_home = match env::var_os("XDG_STATE_HOME") {
        Some(folder) if !folder.is_empty() => PathBuf::from(folder),
        _ => env::home_dir()?.join(".local/state"),
    };
    let folder = state_home.join("plantc");
    fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history"))
}
