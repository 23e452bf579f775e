//! Turns the place where the grammar gave up into an error that names the cause.

use pest::error::{ErrorVariant, InputLocation};

use super::error::SyntaxError;
use super::grammar::{ParseError, Rule};
use super::habits;
use super::lines::{self, KEYWORDS, first_word};
use crate::error::Span;

/// Where in a statement the grammar gave up.
struct Place<'a> {
    statement: &'a str,
    /// Where the statement starts in the whole text.
    start: usize,
    /// This and the next count from the statement's start.
    offset: usize,
    line_start: usize,
    /// The line without its comment, and its two sides.
    line: &'a str,
    before: &'a str,
    after: &'a str,
}

/// `rule` failed on the part of `text` at `span`.
pub fn explain(rule: Rule, text: &str, span: Span, error: &ParseError) -> SyntaxError {
    let (InputLocation::Pos(offset) | InputLocation::Span((offset, _))) = error.location;
    let place = Place::new(text, span, offset);
    if let Some(error) = place.left_open() {
        return error;
    }
    let is_statement = rule == Rule::lone_statement;
    let help = place.help(is_statement);
    let expected = match &error.variant {
        ErrorVariant::ParsingError { positives, .. } => expectation(positives),
        ErrorVariant::CustomError { message } => message.clone(),
    };
    match place.found() {
        "" => SyntaxError::EndsEarly {
            noun: if is_statement {
                "statement"
            } else {
                "expression"
            },
            expected,
            help,
            span: place.character_before(offset),
        },
        found => SyntaxError::Unexpected {
            found: found.into(),
            expected,
            help,
            span: place.span(offset, offset + found.len()),
        },
    }
}

impl<'a> Place<'a> {
    fn new(text: &'a str, span: Span, offset: usize) -> Self {
        let statement = &text[span.range()];
        let line_start = statement[..offset]
            .rfind('\n')
            .map_or(0, |newline| newline + 1);
        let line = lines::code(statement[line_start..].lines().next().unwrap_or_default());
        let (before, after) = line.split_at((offset - line_start).min(line.len()));
        Self {
            statement,
            start: span.start as usize,
            offset,
            line_start,
            line,
            before,
            after,
        }
    }

    fn span(&self, from: usize, to: usize) -> Span {
        Span::new(self.start + from..self.start + to)
    }

    fn character_before(&self, end: usize) -> Span {
        self.span(
            self.statement.floor_char_boundary(end.saturating_sub(1)),
            end,
        )
    }

    /// The word or the character that did not fit. It is empty at the end of a line.
    fn found(&self) -> &'a str {
        match first_word(self.after) {
            word if !word.is_empty() && self.after.starts_with(word) => word,
            _ => &self.after[..self.after.ceil_char_boundary(1)],
        }
    }

    /// The bracket or the operator that made the statement run into the next one, or into the end.
    fn left_open(&self) -> Option<SyntaxError> {
        let ran_into_statement = self.line_start > 0 && KEYWORDS.contains(&first_word(self.line));
        let own_text = match self.found() {
            _ if ran_into_statement => &self.statement[..self.line_start],
            "" => self.statement,
            _ => return None,
        };
        if let Some(bracket) = lines::unclosed_bracket(own_text) {
            let is_round = own_text[bracket..].starts_with('(');
            return Some(SyntaxError::UnclosedBracket {
                closer: if is_round { ')' } else { ']' },
                span: self.span(bracket, bracket + 1),
            });
        }
        ran_into_statement.then(|| SyntaxError::Unfinished {
            span: self.character_before(lines::end_of_code(own_text)),
        })
    }

    fn help(&self, is_statement: bool) -> String {
        let at_opening = is_statement && self.offset == 0;
        let habit = habits::foreign_comment(self.line, self.before, self.after).or_else(|| {
            let opening = at_opening.then(|| habits::opening(self.line)).flatten();
            opening.or_else(|| habits::slip(self.before, self.after))
        });
        habit.unwrap_or_else(|| {
            if is_statement {
                habits::form(first_word(self.statement))
            } else {
                habits::EXPRESSION_FORM.into()
            }
        })
    }
}

/// What the grammar would have taken, in words.
fn expectation(rules: &[Rule]) -> String {
    let wants_value = rules.contains(&Rule::number);
    let wants_operator = rules.contains(&Rule::power);
    let mut words: Vec<&str> = Vec::new();
    for &rule in rules {
        let word = match rule {
            Rule::name | Rule::plus | Rule::minus | Rule::open | Rule::open_list if wants_value => {
                "a value"
            }
            // These may always follow a value, so they would only lengthen the list.
            Rule::open | Rule::open_list | Rule::kw_for if wants_operator => continue,
            _ => describe(rule),
        };
        if !words.contains(&word) {
            words.push(word);
        }
    }
    if words.is_empty() {
        return "a name that is not reserved".into();
    }
    words.join(" or ")
}

fn describe(rule: Rule) -> &'static str {
    match rule {
        Rule::expr
        | Rule::row
        | Rule::number
        | Rule::imaginary
        | Rule::reference
        | Rule::kw_if
        | Rule::kw_not => "a value",
        Rule::power
        | Rule::times
        | Rule::over
        | Rule::plus
        | Rule::minus
        | Rule::solve
        | Rule::transpose
        | Rule::less
        | Rule::greater
        | Rule::at_most
        | Rule::at_least
        | Rule::kw_and
        | Rule::kw_or => "an operator",
        Rule::name | Rule::setting | Rule::target => "a name",
        Rule::equals => "`=`",
        Rule::tilde => "`~`",
        Rule::comma => "`,`",
        Rule::semicolon => "`;`",
        Rule::dots => "`..`",
        Rule::open => "`(`",
        Rule::close => "`)`",
        Rule::open_list => "`[`",
        Rule::close_list => "`]`",
        Rule::kw_within => "`within`",
        Rule::kw_in => "`in`",
        Rule::kw_for => "`for`",
        Rule::kw_then => "`then`",
        Rule::kw_else => "`else`",
        Rule::kw_substeps => "`substeps`",
        Rule::kw_delay => "`delay`",
        Rule::kw_pole => "`pole`",
        Rule::kw_noise => "`noise`",
        Rule::kw_drift => "`drift`",
        Rule::kw_poles | Rule::kw_lqr | Rule::kw_matrix => "`poles`, `lqr` or `matrix`",
        Rule::EOI => "the end of the line",
        _ => "a statement",
    }
}
