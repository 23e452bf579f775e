//! Where statements begin and end, and how deeply they nest.

use crate::error::{Result, Span, fault};
use crate::limits;

pub const KEYWORDS: &[&str] = &[
    "plant", "param", "state", "input", "let", "fn", "next", "der", "sample", "design", "exact",
    "track", "keep", "integral", "measure", "estimate", "angle",
];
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
    let (word, rest) = line.split_at(first_word(line).len());
    let rest = rest.trim_start_matches(is_space);
    let assigns = line.replace("<=", "").replace(">=", "").contains('=');
    assigns
        || (KEYWORDS.contains(&word)
            && rest.starts_with(|c| is_name_part(c) || c == '[' || c == '.'))
        || line == "integral"
        || (word == "sample" && !rest.is_empty())
}

/// Whether `line` belongs to the statement above it, even if that one could have ended.
pub fn continues_previous(line: &str) -> bool {
    let trimmed = code(line).trim_start_matches(is_space);
    let indented = line.starts_with(is_space);
    (indented && trimmed.starts_with(|c| OPERATORS.contains(c)))
        || matches!(first_word(trimmed), "then" | "else")
}

/// What is still open after some lines of a statement.
#[derive(Default)]
struct Open {
    brackets: Vec<usize>,
    conditions: usize,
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
            || matches!(last_word, "if" | "then" | "else");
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
        let Some(offset) = self.too_deep else {
            return Ok(());
        };
        Err(fault!(
            Limit,
            "brackets and conditions nest deeper than the limit of {}",
            limits::NESTING
        )
        .at(Span::new(offset..offset + 1), "too deep")
        .advise("give the inner part a name with `let`"))
    }
}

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

/// The statements of `text`, without the blank lines and comments around them.
pub fn split(text: &str) -> Result<Vec<Span>> {
    let (mut statements, mut open) = (Vec::<Span>::new(), Open::default());
    for (offset, line) in lines(text) {
        let end = code(line).trim_end_matches(is_space).len();
        if end == 0 {
            continue;
        }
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
