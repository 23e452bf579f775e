//! Where statements begin and end, and how deeply they nest.

use super::error::SyntaxError;
use crate::error::{Result, Span};
use crate::limits;

/// The words that start a statement.
pub const KEYWORDS: &[&str] = &[
    "plant", "param", "state", "input", "let", "fn", "next", "der", "sample", "design", "exact",
    "track", "keep", "integral", "measure", "estimate", "angle",
];
/// The words that stand inside a statement.
pub const JOINING_WORDS: &[&str] = &[
    "within", "in", "delay", "substeps", "pole", "noise", "drift", "for", "if", "then", "else",
    "and", "or", "not",
];
/// The words that follow `design`.
pub const DESIGNS: &[&str] = &["poles", "lqr", "matrix"];
const OPERATORS: &str = "+-*/^<>=~,−–‐‑×·⋅∗÷∕≤≥";

/// A line without its comment.
pub fn code(line: &str) -> &str {
    line.split('#').next().unwrap_or_default()
}

fn is_space(c: char) -> bool {
    c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}'
}

pub fn is_name_part(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

pub fn first_word(text: &str) -> &str {
    text.trim_start_matches(is_space)
        .split(|c| !is_name_part(c))
        .next()
        .unwrap_or_default()
}

/// Whether a line reads as a statement, as opposed to an expression.
pub fn starts_statement(line: &str) -> bool {
    let line = code(line).trim_matches(is_space);
    let word = first_word(line);
    let rest = line[word.len()..].trim_start_matches(is_space);
    let assigns = line.replace("<=", "").replace(">=", "").contains('=');
    let fits_keyword = match word {
        "sample" => !rest.is_empty(),
        "integral" if rest.is_empty() => true,
        "exact" if rest.starts_with('[') => true,
        _ => KEYWORDS.contains(&word) && rest.starts_with(|c| is_name_part(c) || c == '.'),
    };
    assigns || fits_keyword
}

/// Whether `line` belongs to the statement above it, even if that one could have ended.
pub fn continues_previous(line: &str) -> bool {
    let trimmed = code(line).trim_start_matches(is_space);
    let word = first_word(trimmed);
    let joins = trimmed.starts_with(|c| OPERATORS.contains(c) || c == '\\')
        || matches!(word, "and" | "or" | "for");
    (joins && line.starts_with(is_space)) || matches!(word, "then" | "else")
}

/// What is still open after some lines of a statement.
#[derive(Default)]
struct Open {
    /// Where each open bracket stands.
    brackets: Vec<usize>,
    /// The `if`s that wait for their `else`.
    conditions: usize,
    /// Whether the last line ended with an operator.
    operator: bool,
    /// Where the nesting first passed its limit.
    too_deep: Option<usize>,
}

impl Open {
    fn read(&mut self, line: &str, offset: usize) {
        let line = code(line).trim_end_matches(is_space);
        if line.is_empty() {
            return;
        }
        let mut in_word = false;
        for (index, c) in line.char_indices() {
            match c {
                '(' | '[' => self.brackets.push(offset + index),
                ')' | ']' => drop(self.brackets.pop()),
                'i' if !in_word && first_word(&line[index..]) == "if" => self.conditions += 1,
                'e' if !in_word && first_word(&line[index..]) == "else" => {
                    self.conditions = self.conditions.saturating_sub(1);
                }
                _ => {}
            }
            // A keyword may follow a number directly, as in `2if`, so only a letter starts a word.
            in_word = is_name_part(c) && (in_word || !c.is_ascii_digit());
            if self.brackets.len() + self.conditions > limits::NESTING {
                self.too_deep.get_or_insert(offset + index);
            }
        }
        let last_word = line.rsplit(|c| !is_name_part(c)).next().unwrap_or_default();
        self.operator = line.ends_with(|c| OPERATORS.contains(c))
            || matches!(last_word, "if" | "then" | "else")
            || (self.conditions > 0 && matches!(last_word, "and" | "or" | "not"));
    }

    fn of(text: &str) -> Self {
        let mut open = Self::default();
        lines(text).for_each(|(offset, line)| open.read(line, offset));
        open
    }

    fn goes_on(&self) -> bool {
        self.operator || !self.brackets.is_empty()
    }

    fn check_depth(&self) -> Result<()> {
        match self.too_deep {
            Some(offset) => Err(SyntaxError::TooDeep {
                span: Span::new(offset..offset + 1),
            }
            .into()),
            None => Ok(()),
        }
    }
}

/// Each line, after the offset at which it starts.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.split('\n').scan(0, |offset, line| {
        Some((std::mem::replace(offset, *offset + line.len() + 1), line))
    })
}

/// Whether the statement or expression in `text` must go on in another line.
pub fn is_unfinished(text: &str) -> bool {
    let open = Open::of(text);
    (open.goes_on() || open.conditions > 0) && open.too_deep.is_none()
}

/// The innermost bracket of `text` that is never closed.
pub fn unclosed_bracket(text: &str) -> Option<usize> {
    Open::of(text).brackets.pop()
}

pub fn check_depth(text: &str) -> Result<()> {
    Open::of(text).check_depth()
}

/// The statements of `text` from the line at `from` on, without the blank lines and comments around them.
pub fn split(text: &str, from: usize) -> Result<Vec<Span>> {
    let mut statements: Vec<Span> = Vec::new();
    let mut open = Open::default();
    for (offset, line) in lines(&text[from..]) {
        let end = code(line).trim_end_matches(is_space).len();
        if end == 0 {
            continue;
        }
        let offset = from + offset;
        let start = line.len() - line.trim_start_matches(is_space).len();
        let span = Span::new(offset + start..offset + end);
        match statements.last_mut() {
            Some(last) if open.goes_on() || continues_previous(line) => *last = last.to(span),
            _ => {
                statements.push(span);
                open = Open::default();
            }
        }
        open.read(line, offset);
        open.check_depth()?;
    }
    Ok(statements)
}

/// Where the first statement starts that an open bracket or a stray operator has drawn into `broken`.
pub fn swallowed_statement(text: &str, broken: Span) -> Option<usize> {
    let mut later_lines = lines(&text[broken.range()]).skip(1);
    let (offset, _) = later_lines
        .find(|(_, line)| KEYWORDS.contains(&first_word(line)) && starts_statement(line))?;
    Some(broken.start as usize + offset)
}

/// The words of a statement up to its `=` or `~`: its keyword, and whatever it names.
pub fn head_words(statement: &str) -> impl Iterator<Item = &str> {
    let head = statement.split(['=', '~', '#']).next().unwrap_or_default();
    head.split(|c| !is_name_part(c))
        .filter(|word| !word.is_empty())
}

/// Where `text` ends, without its last comments and blank lines.
pub fn end_of_code(text: &str) -> usize {
    let ends = lines(text).filter_map(|(offset, line)| {
        let length = code(line).trim_end_matches(is_space).len();
        (length > 0).then_some(offset + length)
    });
    ends.last().unwrap_or(0)
}
