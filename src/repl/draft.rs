//! The model as it is being typed: statements with their comments, some of which may wait for a name.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::command_error::CommandError;
use crate::error::{Error, Result};
use crate::lang::{self, Model, Statement};

/// Comments beyond this many bytes in a row are dropped, since every undo step holds a copy of them.
const LONGEST_COMMENTS: usize = 1 << 14;

#[derive(Clone)]
pub struct Draft {
    /// What messages call the text. Its stem is the plant's name, unless a `plant` line gives one.
    file: String,
    entries: Vec<Entry>,
    /// Comments and blank lines that no statement follows yet.
    last_comments: String,
}

#[derive(Clone)]
struct Entry {
    /// What the statement settles, such as "the equation of `x`". A later one on the same subject replaces it.
    subject: String,
    /// The comments and blank lines above it.
    comments: String,
    /// Whole lines.
    text: String,
}

/// The statements of a draft without comments or layout. A controller is stale once this has changed.
#[derive(Clone, PartialEq)]
pub struct Fingerprint(Vec<String>);

/// What a draft means so far.
pub struct Reading {
    /// Of the statements that wait for nothing.
    pub model: Model,
    pub waiting: Vec<Waiting>,
}

/// A statement that needs a name which is not declared yet.
pub struct Waiting {
    pub subject: String,
    /// Whether it only names something, so that the plant is whole without it.
    pub is_definition: bool,
    pub missing: String,
    /// What may have been meant instead.
    pub suggestion: Option<String>,
    /// For when the name never comes.
    pub error: Error,
}

impl Draft {
    pub fn new(file: &str, text: &str) -> Result<Self> {
        let mut draft = Self {
            file: file.into(),
            entries: Vec::new(),
            last_comments: String::new(),
        };
        draft.add(text)?;
        Ok(draft)
    }

    /// Adds statements, or replaces those on the same subjects. Returns the subject of the last.
    pub fn add(&mut self, text: &str) -> Result<Option<String>> {
        let statements = lang::parse(text).map_err(|error| error.in_source("input", text))?;
        let subjects = self.entries.iter().map(|entry| entry.subject.clone());
        let mut places: FxHashMap<String, usize> = subjects.zip(0..).collect();
        let mut consumed = 0;
        for statement in &statements {
            let lines = whole_lines(text, statement.span.range());
            let entry = Entry {
                subject: statement.subject(),
                comments: self.take_comments() + &text[consumed..lines.start],
                text: text[lines.clone()].trim_end().to_owned() + "\n",
            };
            consumed = lines.end;
            let place = *places
                .entry(statement.subject())
                .or_insert(self.entries.len());
            match self.entries.get_mut(place) {
                Some(old) if entry.comments.trim().is_empty() => old.text = entry.text,
                Some(old) => *old = entry,
                None => self.entries.push(entry),
            }
        }
        self.last_comments += &text[consumed..];
        Ok(statements.last().map(Statement::subject))
    }

    /// Adds a comment or a blank line, which goes with the next statement.
    pub fn add_comment(&mut self, line: &str) {
        if self.last_comments.len() < LONGEST_COMMENTS {
            self.last_comments += line.trim_end();
            self.last_comments.push('\n');
        }
    }

    /// Takes away the comments that no statement follows yet.
    pub fn take_comments(&mut self) -> String {
        std::mem::take(&mut self.last_comments)
    }

    /// Removes the statement that defines a name, or the only one that starts with `what`, such as `sample` or `der(x)`.
    pub fn remove(&mut self, what: &str) -> Result<()> {
        let opening = tokens(what);
        let definition = format!("`{}`", opening.concat());
        let places = |matches: &dyn Fn(&Entry) -> bool| -> Vec<usize> {
            (0..self.entries.len())
                .filter(|&place| matches(&self.entries[place]))
                .collect()
        };
        let mut found = places(&|entry| entry.subject == definition);
        if found.is_empty() {
            found = places(&|entry| tokens(&entry.text).starts_with(&opening));
        }
        let what = what.to_owned();
        match found[..] {
            [place] => drop(self.entries.remove(place)),
            [] => return Err(CommandError::NoSuchStatement { what }.into()),
            _ => return Err(CommandError::SeveralStatements { what }.into()),
        }
        Ok(())
    }

    pub fn text(&self) -> String {
        self.text_without(&[])
    }

    /// The text, with these statements turned into comments.
    fn text_without(&self, waiting: &[Waiting]) -> String {
        let mut text = String::new();
        for entry in &self.entries {
            text += &entry.comments;
            if waiting.iter().any(|it| it.subject == entry.subject) {
                text.extend(entry.text.lines().map(|line| format!("# {line}\n")));
            } else {
                text += &entry.text;
            }
        }
        text + &self.last_comments
    }

    pub fn fingerprint(&self) -> Fingerprint {
        let code = |entry: &Entry| {
            let lines = entry.text.lines().map(lang::code);
            lines.flat_map(str::split_whitespace).collect()
        };
        Fingerprint(self.entries.iter().map(code).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn has(&self, subject: &str) -> bool {
        self.entries.iter().any(|entry| entry.subject == subject)
    }

    pub fn read(&self) -> Result<Reading> {
        let text = self.text();
        let statements = lang::parse(&text).map_err(|error| error.in_source(&self.file, &text))?;
        let definitions = statements.iter().filter_map(Statement::defines);
        let declared: Vec<&str> = definitions.map(|name| &*name.text).collect();
        let built_in = lang::builtin_names();

        let mut ready = Vec::new();
        let mut waiting = Vec::new();
        for (statement, missing) in statements.iter().zip(missing_names(&statements, &declared)) {
            match missing {
                None => ready.push(statement.clone()),
                Some(name) => waiting.push(Waiting {
                    subject: statement.subject(),
                    is_definition: statement.is_definition(),
                    missing: name.text.clone(),
                    suggestion: lang::likely_meaning(&name.text, &declared, &built_in),
                    error: lang::unknown_name(name, &declared, &built_in),
                }),
            }
        }
        let model = Model::draft(&self.file, &text, ready)?;
        Ok(Reading { model, waiting })
    }

    /// The model, which must be whole. A definition that still waits is unused, and becomes a comment.
    pub fn finish(&self, reading: &Reading) -> Result<Model> {
        match reading.waiting.iter().find(|it| !it.is_definition) {
            Some(waiting) => Err(reading.error_of(waiting)),
            None => Model::parse(&self.file, &self.text_without(&reading.waiting)),
        }
    }
}

impl Reading {
    /// The statement on this subject, if it waits.
    pub fn waiting_on(&self, subject: &str) -> Option<&Waiting> {
        self.waiting.iter().find(|it| it.subject == subject)
    }

    /// With the lines at fault.
    pub fn error_of(&self, waiting: &Waiting) -> Error {
        self.model.locate(waiting.error.clone())
    }
}

/// For each statement, an undeclared name that it needs, itself or through the definitions that it uses.
fn missing_names<'a>(
    statements: &'a [Statement],
    declared: &[&str],
) -> Vec<Option<&'a lang::Name>> {
    let declared: FxHashSet<&str> = declared.iter().copied().collect();
    let mut users: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
    let mut pending = Vec::new();
    for (index, statement) in statements.iter().enumerate() {
        for name in statement.uses() {
            users.entry(&name.text).or_default().push(index);
            if !declared.contains(&*name.text) && !lang::is_builtin(&name.text) {
                pending.push((index, name));
            }
        }
    }
    // It is taken from its end, and the first name of a statement should be the one reported.
    pending.reverse();
    let mut missing = vec![None; statements.len()];
    while let Some((index, name)) = pending.pop() {
        if missing[index].is_some() {
            continue;
        }
        missing[index] = Some(name);
        let defined = statements[index].defines();
        let dependents = defined.and_then(|defined| users.get(&*defined.text));
        pending.extend(dependents.into_iter().flatten().map(|&user| (user, name)));
    }
    missing
}

/// From the start of the line on which `bytes` starts to the end of that on which it ends.
fn whole_lines(text: &str, bytes: Range<usize>) -> Range<usize> {
    let start = text[..bytes.start]
        .rfind('\n')
        .map_or(0, |newline| newline + 1);
    let rest_of_line = text[bytes.end..].find('\n');
    start..rest_of_line.map_or(text.len(), |length| bytes.end + length + 1)
}

/// Each word, and each other character but spaces.
fn tokens(text: &str) -> Vec<String> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let word_length = rest.len() - rest.trim_start_matches(lang::is_name_part).len();
        let (token, after) = rest.split_at(word_length.max(first.len_utf8()));
        tokens.push(lang::normalize_name(token));
        rest = after.trim_start();
    }
    tokens
}
