//! The model as it is being typed: statements with their comments, some of which may wait for a name.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::{Error, Result, fault};
use crate::lang::{self, Model, Statement};

#[derive(Clone)]
pub struct Draft {
    /// What messages call the text. Its stem is the plant's name, unless a `plant` line gives one.
    file: String,
    entries: Vec<Entry>,
    /// Comments that no statement follows yet.
    pub notes: String,
}

#[derive(Clone)]
struct Entry {
    subject: String,
    /// The comments and blank lines above it.
    lead: String,
    /// Whole lines.
    text: String,
}

/// What a draft means so far.
pub struct Reading {
    /// Of the statements that wait for nothing.
    pub model: Model,
    pub waiting: Vec<Waiting>,
}

pub struct Waiting {
    pub subject: String,
    /// Whether it only names something, so that the plant is whole without it.
    pub is_definition: bool,
    pub missing: String,
    pub error: Error,
}

impl Draft {
    pub fn new(file: &str, text: &str) -> Result<Self> {
        let mut draft = Self {
            file: file.into(),
            entries: Vec::new(),
            notes: String::new(),
        };
        draft.add(text).map(|_| draft)
    }

    /// Adds statements, or replaces those on the same subjects. Returns the subject of the last.
    pub fn add(&mut self, text: &str) -> Result<Option<String>> {
        let (mut done, mut last) = (0, None);
        let mut places: FxHashMap<String, usize> = self
            .entries
            .iter()
            .map(|entry| entry.subject.clone())
            .zip(0..)
            .collect();
        for statement in lang::parse(text).map_err(|error| error.in_source("input", text))? {
            let range = statement.span.range();
            let start = text[..range.start]
                .rfind('\n')
                .map_or(0, |newline| newline + 1);
            let end = text[range.end..]
                .find('\n')
                .map_or(text.len(), |newline| range.end + newline + 1);
            let (subject, lead) = (
                statement.subject(),
                std::mem::take(&mut self.notes) + &text[done..start],
            );
            let entry = Entry {
                subject: subject.clone(),
                lead,
                text: text[start..end].trim_end().to_owned() + "\n",
            };
            let place = *places.entry(subject.clone()).or_insert(self.entries.len());
            match self.entries.get_mut(place) {
                Some(old) if entry.lead.trim().is_empty() => old.text = entry.text,
                Some(old) => *old = entry,
                None => self.entries.push(entry),
            }
            (done, last) = (end, Some(subject));
        }
        self.notes += &text[done..];
        Ok(last)
    }

    /// Removes the statement that defines a name, or that starts with a keyword, such as `sample` or `der(x)`.
    pub fn remove(&mut self, what: &str) -> Result<()> {
        let squeezed = |text: &str| {
            lang::normalize_name(text)
                .split_whitespace()
                .collect::<String>()
        };
        let by_name = self
            .entries
            .iter()
            .position(|entry| entry.subject == format!("`{}`", squeezed(what)));
        let is_opening =
            ["plant", "sample", "design", "exact"].contains(&what) || what.ends_with(')');
        let by_opening = || {
            self.entries
                .iter()
                .position(|entry| is_opening && squeezed(&entry.text).starts_with(&squeezed(what)))
        };
        let index = by_name.or_else(by_opening).ok_or_else(|| {
            fault!(Model, "the model has no statement for `{what}`")
                .advise("give a name, `der(x)`, `next(x)`, `sample`, `design`, `exact` or `plant`")
        })?;
        self.entries.remove(index);
        Ok(())
    }

    pub fn text(&self) -> String {
        self.text_without(&[])
    }

    /// The text, with these statements turned into comments.
    fn text_without(&self, waiting: &[Waiting]) -> String {
        let entry = |entry: &Entry| match waiting.iter().any(|it| it.subject == entry.subject) {
            true => {
                entry.lead.clone()
                    + &entry
                        .text
                        .lines()
                        .map(|line| format!("# {line}\n"))
                        .collect::<String>()
            }
            false => entry.lead.clone() + &entry.text,
        };
        self.entries.iter().map(entry).collect::<String>() + &self.notes
    }

    /// The statements without comments or layout. A controller is stale once this has changed.
    pub fn fingerprint(&self) -> Vec<String> {
        let code = |entry: &Entry| {
            entry
                .text
                .lines()
                .flat_map(|line| lang::code(line).split_whitespace())
                .collect()
        };
        self.entries.iter().map(code).collect()
    }

    pub fn has(&self, subject: &str) -> bool {
        self.entries.iter().any(|entry| entry.subject == subject)
    }

    pub fn read(&self) -> Result<Reading> {
        let text = self.text();
        let statements = lang::parse(&text).map_err(|error| error.in_source(&self.file, &text))?;
        let defined: FxHashSet<&str> = statements
            .iter()
            .filter_map(|it| Some(&*it.defines()?.text))
            .collect();
        let mut users: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
        let mut pending = Vec::new();
        for (index, name) in statements
            .iter()
            .enumerate()
            .flat_map(|(index, it)| it.uses().into_iter().map(move |name| (index, name)))
        {
            users.entry(&name.text).or_default().push(index);
            if !defined.contains(&*name.text) && !lang::is_builtin(&name.text) {
                pending.push((index, name));
            }
        }
        // Whatever uses a statement that waits must wait too, for the same name.
        let mut missing = vec![None; statements.len()];
        pending.reverse();
        while let Some((index, name)) = pending.pop() {
            if missing[index].is_none() {
                missing[index] = Some(name);
                let dependents = statements[index]
                    .defines()
                    .and_then(|defined| users.get(&*defined.text));
                pending.extend(dependents.into_iter().flatten().map(|&user| (user, name)));
            }
        }
        let ready: Vec<Statement> = statements
            .iter()
            .zip(&missing)
            .filter(|(_, missing)| missing.is_none())
            .map(|(it, _)| it.clone())
            .collect();
        let defined_names: Vec<&str> = defined.iter().copied().collect();
        let waiting = statements
            .iter()
            .zip(missing)
            .filter_map(|(statement, name)| {
                Some(Waiting {
                    subject: statement.subject(),
                    is_definition: statement.is_definition(),
                    missing: name?.text.clone(),
                    error: lang::unknown_name(name?, &defined_names, &lang::builtin_names()),
                })
            });
        Ok(Reading {
            waiting: waiting.collect(),
            model: Model::draft(&self.file, &text, ready)?,
        })
    }

    /// The model, which must be whole. A definition that still waits is unused, and becomes a comment.
    pub fn finish(&self, reading: &Reading) -> Result<Model> {
        match reading
            .waiting
            .iter()
            .find(|waiting| !waiting.is_definition)
        {
            Some(waiting) => Err(reading.model.locate(waiting.error.clone())),
            None => Model::parse(&self.file, &self.text_without(&reading.waiting)),
        }
    }
}
