//! Completion and colour for the line that is being typed.

use std::borrow::Cow;
use std::collections::BTreeSet;

use rustyline::Context;
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::highlight::{CmdKind, Highlighter};

use super::help;
use crate::api::EXAMPLES;
use crate::lang::{self, DESIGNS, JOINING_WORDS};

const PATH_FLAGS: [&str; 3] = ["--out", "--points", "--plot"];

/// The parameters of ANSI's escape sequence for each style.
const FAINT: &str = "2";
const CYAN: &str = "36";
const BLUE: &str = "34";
const BOLD_BLUE: &str = "1;34";

pub struct Assistant {
    /// What the model defines.
    pub names: Vec<String>,
    pub color: bool,
}

impl rustyline::Helper for Assistant {}
impl rustyline::validate::Validator for Assistant {}
impl rustyline::hint::Hinter for Assistant {
    type Hint = String;
}

impl Assistant {
    /// What may follow these words.
    fn vocabulary(&self, before: &[&str]) -> BTreeSet<&str> {
        let mut words = BTreeSet::new();
        match before {
            [":"] | [":help"] => words.extend(help::command_names().map(|it| it as &str)),
            [":example"] => words.extend(EXAMPLES.iter().map(|example| example.name)),
            ["design"] => words.extend(DESIGNS),
            _ => {
                words.extend(self.names.iter().map(String::as_str));
                words.extend(lang::builtin_names());
                words.extend(lang::KEYWORDS.iter().copied());
                words.insert("within");
            }
        }
        words
    }
}

/// Where the name starts that `typed` ends with. That of an entry, such as `q[2]`, takes in its open bracket.
fn start_of_name(typed: &str, names: &[String]) -> usize {
    let before_word = typed.trim_end_matches(lang::is_name_part);
    let before_entry = before_word
        .strip_suffix('[')
        .map(|it| it.trim_end_matches(lang::is_name_part));
    let is_entry = |start: &usize| names.iter().any(|name| name.starts_with(&typed[*start..]));
    before_entry
        .map(str::len)
        .filter(is_entry)
        .unwrap_or(before_word.len())
}

/// Whether these words are followed by a path, of which the last of them may be the start.
fn precede_path(words: &[&str]) -> bool {
    let mut last_two = words.iter().rev().take(2);
    matches!(words, [":load" | ":save", ..]) || last_two.any(|word| PATH_FLAGS.contains(word))
}

impl Completer for Assistant {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        context: &Context,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let start = start_of_name(&line[..cursor], &self.names);
        let before: Vec<&str> = line[..start].split_whitespace().collect();
        if precede_path(&before) {
            return FilenameCompleter::new().complete(line, cursor, context);
        }
        let words = self.vocabulary(&before).into_iter();
        let matching = words.filter(|word| word.starts_with(&line[start..cursor]));
        let candidates = matching.map(|word| Pair {
            display: word.into(),
            replacement: word.into(),
        });
        Ok((start, candidates.collect()))
    }
}

impl Highlighter for Assistant {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        if !self.color {
            return line.into();
        }
        let mut painted = String::new();
        let mut rest = line;
        while let Some(token) = first_token(rest) {
            match style(token) {
                Some(style) => painted += &format!("\x1b[{style}m{token}\x1b[0m"),
                None => painted += token,
            }
            rest = &rest[token.len()..];
        }
        painted.into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        self.color && kind != CmdKind::MoveCursor
    }
}

/// A comment, a number, a word, or else one character.
fn first_token(text: &str) -> Option<&str> {
    let first = text.chars().next()?;
    let continues = |next: char| match first {
        '#' => next != '\n',
        '0'..='9' => lang::is_name_part(next) || next == '.',
        _ => (first == ':' || lang::is_name_part(first)) && lang::is_name_part(next),
    };
    let after = text[first.len_utf8()..].trim_start_matches(continues);
    Some(&text[..text.len() - after.len()])
}

fn style(token: &str) -> Option<&'static str> {
    match token.chars().next()? {
        '#' => Some(FAINT),
        '0'..='9' => Some(CYAN),
        ':' => Some(BOLD_BLUE),
        _ if lang::KEYWORDS.contains(&token) => Some(BOLD_BLUE),
        _ if JOINING_WORDS.contains(&token) || DESIGNS.contains(&token) => Some(BLUE),
        _ => None,
    }
}
