//! The terminal around the REPL: editing, history, completion and colour; or plain lines from a pipe.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Context, Editor};

use super::{Repl, help};
use crate::commands::{Console, EXAMPLES, Outcome, Overrides};
use crate::error::{Error, Result, fault};
use crate::{files, lang, limits, wording};

pub fn shell(console: &mut Console, file: Option<&Path>, overrides: &Overrides) -> Result<Outcome> {
    let mut repl = Repl::new()?;
    if let Some(file) = file {
        let summary = repl.load(console, file)?;
        console.print(summary)?;
    }
    for (name, value) in overrides.apply(&repl.reading.model)?.overrides {
        repl.line(
            console,
            &format!("param {name} = {}", wording::exact(value)),
        )?;
    }
    if io::stdin().is_terminal() {
        converse(console, &mut repl)
    } else {
        run_script(console, &mut repl)
    }
    .map(|()| Outcome::Done)
}

fn run_script(console: &mut Console, repl: &mut Repl) -> Result<()> {
    let (mut input, mut bytes) = (
        BufReader::new(files::Utf8Reader::new(io::stdin())),
        Vec::new(),
    );
    while !repl.has_quit {
        bytes.clear();
        let read = input
            .by_ref()
            .take(limits::MODEL_BYTES as u64 + 1)
            .read_until(b'\n', &mut bytes);
        match read.map_err(|cause| Error::io("read standard input", &cause))? {
            0 => break,
            length if length > limits::MODEL_BYTES => {
                return Err(fault!(
                    Limit,
                    "a line is longer than the limit of {} MB",
                    limits::MODEL_BYTES >> 20
                ));
            }
            _ => feed(console, repl, &files::decode(&bytes))?,
        }
    }
    repl.finish(console)?;
    if repl.failures > 0 {
        Err(fault!(
            Data,
            "{} failed",
            wording::count(repl.failures, "line")
        ))
    } else {
        Ok(())
    }
}

/// A paste arrives as one text of many lines.
fn feed(console: &mut Console, repl: &mut Repl, text: &str) -> Result<()> {
    let text = files::unix_lines(text);
    for line in text.strip_suffix('\n').unwrap_or(&text).split('\n') {
        if !repl.has_quit && !console.stop.load(Ordering::Relaxed) {
            repl.line(console, line)?;
            console.warn(crate::kernel::interpreter_notice());
        }
    }
    Ok(())
}

fn history_path() -> Option<PathBuf> {
    let chosen = std::env::var_os("XDG_STATE_HOME")
        .filter(|folder| !folder.is_empty())
        .map(PathBuf::from);
    let folder = chosen
        .or_else(|| Some(std::env::home_dir()?.join(".local/state")))?
        .join("plantc");
    std::fs::create_dir_all(&folder)
        .ok()
        .map(|()| folder.join("history"))
}

fn converse(console: &mut Console, repl: &mut Repl) -> Result<()> {
    let unusable = |cause: ReadlineError| fault!(Io, "cannot use the terminal: {cause}");
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .auto_add_history(true)
        .max_history_size(2000)
        .map_err(unusable)?;
    let mut editor: Editor<Assistant, FileHistory> =
        Editor::with_config(config.build()).map_err(unusable)?;
    // History is a convenience, so a file that cannot be read or written is passed over.
    let history = history_path();
    let _ = history.as_ref().map(|path| editor.load_history(path));
    console.line(format_args!(
        "plantc {}. Type :help to begin, or :quit to leave.",
        env!("CARGO_PKG_VERSION")
    ))?;
    while !repl.has_quit {
        editor.set_helper(Some(Assistant {
            names: repl.reading.model.scope.names().map(String::from).collect(),
            color: console.color,
        }));
        match editor.readline(if repl.unfinished.is_empty() {
            "plantc> "
        } else {
            "   ...> "
        }) {
            Ok(text) => {
                let _ = history.as_ref().map(|path| editor.append_history(path));
                console.stop.store(false, Ordering::Relaxed);
                feed(console, repl, &text)?;
            }
            Err(ReadlineError::Interrupted) => repl.unfinished.clear(),
            Err(ReadlineError::Eof) => break,
            Err(ReadlineError::Io(cause)) if cause.kind() == io::ErrorKind::InvalidData => {
                console.report(&fault!(Io, "the line is not UTF-8"))
            }
            Err(cause) => return Err(unusable(cause)),
        }
    }
    Ok(())
}

struct Assistant {
    names: Vec<String>,
    color: bool,
}

impl rustyline::Helper for Assistant {}
impl rustyline::validate::Validator for Assistant {}
impl rustyline::hint::Hinter for Assistant {
    type Hint = String;
}

impl Completer for Assistant {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        context: &Context,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let start = line[..cursor].trim_end_matches(lang::is_name_part).len();
        let words: Vec<&str> = line[..start].split_whitespace().collect();
        let candidates: Vec<&str> = match words[..] {
            [":"] | [":help"] => help::COMMANDS.iter().map(|[name, ..]| *name).collect(),
            [":example"] => EXAMPLES.iter().map(|(name, _)| *name).collect(),
            [":load" | ":save", ..]
            | [.., "--out" | "--points" | "--plot"]
            | [.., "--out" | "--points" | "--plot", _] => {
                return FilenameCompleter::new().complete(line, cursor, context);
            }
            ["design"] => vec!["poles", "lqr", "matrix"],
            _ => self
                .names
                .iter()
                .map(String::as_str)
                .chain(lang::builtin_names().map(|it| -> &str { it }))
                .chain(lang::KEYWORDS.iter().copied())
                .chain(["within"])
                .collect(),
        };
        let matching: std::collections::BTreeSet<&str> = candidates
            .into_iter()
            .filter(|it| it.starts_with(&line[start..cursor]))
            .collect();
        Ok((
            start,
            matching
                .into_iter()
                .map(|it| Pair {
                    display: it.into(),
                    replacement: it.into(),
                })
                .collect(),
        ))
    }
}

impl Highlighter for Assistant {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        let (mut rest, mut painted) = (line, String::new());
        while let Some(first) = rest.chars().next().filter(|_| self.color) {
            let length = match first {
                '#' => rest.find('\n'),
                _ if first.is_ascii_digit() => {
                    rest.find(|c: char| !lang::is_name_part(c) && c != '.')
                }
                _ if first == ':' || lang::is_name_part(first) => rest
                    .char_indices()
                    .skip(1)
                    .find(|(_, c)| !lang::is_name_part(*c))
                    .map(|it| it.0),
                _ => Some(first.len_utf8()),
            };
            let token;
            (token, rest) = rest.split_at(length.unwrap_or(rest.len()));
            painted += &match token {
                _ if first == '#' => format!("\x1b[2m{token}\x1b[0m"),
                _ if first.is_ascii_digit() => format!("\x1b[36m{token}\x1b[0m"),
                _ if first == ':' || lang::KEYWORDS.contains(&token) => {
                    format!("\x1b[1;34m{token}\x1b[0m")
                }
                "within" | "in" | "if" | "then" | "else" | "poles" | "lqr" | "matrix"
                | "substeps" => {
                    format!("\x1b[34m{token}\x1b[0m")
                }
                _ => token.into(),
            };
        }
        (painted + rest).into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        self.color && kind != CmdKind::MoveCursor
    }
}
