//! Explains a syntax error, and recognises the habits of other tools in it.

use pest::error::{ErrorVariant, InputLocation};

use super::lines::{self, KEYWORDS, first_word, is_name_part};
use super::syntax::Rule;
use crate::error::{Error, Span, fault};
use crate::wording;

const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺ⁿⁱ";

pub fn explain(
    text: &str,
    statement: Span,
    error: &pest::error::Error<Rule>,
    is_statement: bool,
) -> Error {
    let (InputLocation::Pos(offset) | InputLocation::Span((offset, _))) = error.location;
    let (start, source) = (statement.start as usize, &text[statement.range()]);
    let line_start = source[..offset]
        .rfind('\n')
        .map_or(0, |newline| newline + 1);
    let line = lines::code(source[line_start..].lines().next().unwrap_or_default());
    let (before, after) = line.split_at((offset - line_start).min(line.len()));
    let found = match first_word(after) {
        "" => &after[..after.chars().next().map_or(0, char::len_utf8)],
        word => word,
    };
    let here = if found.is_empty() {
        source.floor_char_boundary(offset.saturating_sub(1))..offset
    } else {
        offset..offset + found.len()
    };
    let here = Span::new(start + here.start..start + here.end);

    let ran_into_statement = line_start > 0 && KEYWORDS.contains(&first_word(line));
    if found.is_empty() || ran_into_statement {
        let earlier = if ran_into_statement {
            &source[..line_start]
        } else {
            source
        };
        let last_line = earlier
            .lines()
            .map(lines::code)
            .rfind(|line| !line.trim().is_empty())
            .unwrap_or_default();
        if let Some(bracket) = lines::unclosed_bracket(earlier) {
            let closer = if source[bracket..].starts_with('(') {
                ')'
            } else {
                ']'
            };
            return fault!(Syntax, "a bracket is never closed")
                .at(
                    Span::new(start + bracket..start + bracket + 1),
                    "opened here",
                )
                .advise(format!("add the missing `{closer}`"));
        }
        if ran_into_statement {
            let end = last_line.as_ptr().addr() - text.as_ptr().addr() + last_line.trim_end().len();
            return fault!(Syntax, "the statement is unfinished")
                .at(
                    Span::new(text.floor_char_boundary(end.saturating_sub(1))..end),
                    "expected a value after this",
                )
                .advise("a line that ends with an operator or a comma goes on in the next one");
        }
    }
    let expected = match &error.variant {
        ErrorVariant::ParsingError { positives, .. } => expectation(positives),
        ErrorVariant::CustomError { message } => message.clone(),
    };
    let error = match found {
        "" => fault!(
            Syntax,
            "the {} ends too early",
            if is_statement {
                "statement"
            } else {
                "expression"
            }
        ),
        _ => fault!(Syntax, "unexpected `{found}`"),
    };
    let opening = (is_statement && line_start == 0)
        .then(|| opening(line, offset == 0))
        .flatten();
    let help = foreign_comment(line, before, after)
        .or(opening)
        .or_else(|| slip(before, after));
    error
        .at(here, expected)
        .advise(help.unwrap_or_else(|| form(source, is_statement).into()))
}

fn expectation(rules: &[Rule]) -> String {
    let mut words: Vec<&str> = Vec::new();
    for rule in rules {
        let word = match rule {
            Rule::expr
            | Rule::row
            | Rule::number
            | Rule::imaginary
            | Rule::reference
            | Rule::kw_if => "a value",
            Rule::name if rules.contains(&Rule::number) => "a value",
            Rule::plus | Rule::minus | Rule::open if rules.contains(&Rule::number) => "a value",
            Rule::power | Rule::times | Rule::over | Rule::plus | Rule::minus => "an operator",
            Rule::open if rules.contains(&Rule::power) => continue,
            Rule::name | Rule::setting => "a name",
            Rule::less | Rule::greater | Rule::at_most | Rule::at_least => "a comparison",
            Rule::equals => "`=`",
            Rule::tilde => "`~`",
            Rule::comma => "`,`",
            Rule::semicolon => "`;`",
            Rule::open => "`(`",
            Rule::close => "`)`",
            Rule::open_list => "`[`",
            Rule::close_list => "`]`",
            Rule::kw_within => "`within`",
            Rule::kw_in => "`in`",
            Rule::kw_then => "`then`",
            Rule::kw_else => "`else`",
            Rule::kw_substeps => "`substeps`",
            Rule::kw_poles | Rule::kw_lqr | Rule::kw_matrix => "`poles`, `lqr` or `matrix`",
            Rule::EOI => "the end of the line",
            _ => "a statement",
        };
        if !words.contains(&word) {
            words.push(word);
        }
    }
    format!(
        "expected {}",
        if words.is_empty() {
            "a name that is not reserved".into()
        } else {
            words.join(" or ")
        }
    )
}

/// The right form of the statement that was meant.
fn form(source: &str, is_statement: bool) -> &'static str {
    match first_word(source) {
        _ if !is_statement => "an expression looks like `2*sin(x)^2 - if x < 0 then a else b`",
        "plant" => "write `plant name`, with letters, digits and `_` in the name",
        "param" => "write `param k = 1.5`",
        "state" => "write `state x ~ 0 within 1` or `state x = 0 in [-1, 1]`, one state a line",
        "input" => "write `input u ~ 0 in [-1, 1]`, one input a line",
        "track" => "write `track x`, `track x in [-1, 1]` or `track x within 1`",
        "let" => "write `let name = expression`",
        "fn" => "write `fn name(a, b) = expression`",
        "next" => "write `next(x) = expression`",
        "der" => "write `der(x) = expression`",
        "sample" => "write `sample 0.02` or `sample 0.02 substeps 4`",
        "design" => {
            "write `design poles [-1, -2 + 2i, -2 - 2i]`, `design lqr Q = [1, 10], R = [0.1]` or `design matrix A = [0.5, 0; 0, 0.4], c = [1, 1]`"
        }
        "exact" => "write `exact [expression, expression]`, with one entry for each state",
        _ => {
            "a statement starts with plant, param, state, input, let, fn, next, der, sample, design or exact"
        }
    }
}

fn foreign_comment(line: &str, before: &str, after: &str) -> Option<String> {
    let near = &line[line.floor_char_boundary(before.trim_end().len().saturating_sub(1))..];
    let marker = ["//", "/*", "%"]
        .into_iter()
        .find(|marker| after.starts_with(marker) || near.starts_with(marker))?;
    Some(format!(
        "a comment starts with `#`, not `{marker}`: write `# a comment`"
    ))
}

/// Help for a line that does not begin as a statement does.
fn opening(line: &str, at_start: bool) -> Option<String> {
    let word = first_word(line);
    if !at_start || KEYWORDS.contains(&word) {
        return None;
    }
    if word.is_empty() && lines::continues_previous(&format!(" {line}")) {
        return Some("to go on with the statement above, indent this line".into());
    }
    let left: String = line.split('=').next()?.split_whitespace().collect();
    let rest = left.get(word.len()..).unwrap_or_default();
    let rate_of = [
        rest.starts_with(['\'', '’', '′']).then_some(word),
        word.strip_prefix('d').filter(|_| rest == "/dt"),
        rest.strip_prefix("/dt")
            .filter(|_| word == "d")
            .map(|state| state.trim_matches(['(', ')'])),
        rest.strip_suffix("/dt")
            .filter(|_| word == "d")
            .map(|state| state.trim_matches(['(', ')'])),
        word.strip_suffix("dot")
            .map(|state| state.trim_end_matches('_')),
        matches!(word, "dot" | "diff" | "D").then(|| first_word(rest.trim_start_matches('('))),
    ];
    if let Some(state) = rate_of
        .into_iter()
        .flatten()
        .find(|state| !state.is_empty())
    {
        return Some(format!(
            "write `der({state}) = …` for a derivative in time, or `next({state}) = …` for a map"
        ));
    }
    if rest.starts_with(['+', '⁺']) || rest.contains("+1") {
        return Some(format!(
            "write `next({word}) = …` for the next value of a state"
        ));
    }
    if line.contains('=') && rest.is_empty() && line.split('=').next()?.trim() == word {
        return Some(format!(
            "write `param {word} = …` for a constant, or `let {word} = …` for a named expression"
        ));
    }
    let synonym = match word {
        "const" | "constant" | "parameter" => Some("param"),
        "def" | "function" => Some("fn"),
        "model" | "system" => Some("plant"),
        "poles" | "lqr" => Some("design"),
        _ => wording::near_miss(word, KEYWORDS.iter().copied()),
    };
    synonym.map(|keyword| format!("did you mean `{keyword}`? {}", form(keyword, true)))
}

/// Help for a slip between `before` and `after`.
fn slip(before: &str, after: &str) -> Option<String> {
    let before = before.trim_end();
    let last = &before[before
        .trim_end_matches(|c| is_name_part(c) || c == '.')
        .len()..];
    let last_or_bracket = if last.is_empty() { "(…)" } else { last };
    let mut rest = after.chars();
    let (next, second) = (rest.next()?, rest.next().unwrap_or(' '));
    let after_value = !last.is_empty() || before.ends_with(')');
    Some(match next {
        _ if SUPERSCRIPTS.contains(next) => {
            let plain = |c| SUPERSCRIPTS.chars().position(|it| it == c).and_then(|at| "0123456789-+ni".chars().nth(at));
            format!(
                "write a power with `^`: `{last_or_bracket}^{}`",
                after.chars().map_while(plain).collect::<String>()
            )
        }
        '.' if "^*/".contains(second) => format!("values are scalars: write `{second}`, not `.{second}`"),
        '.' if second.is_alphabetic() => {
            let name = first_word(&after[1..]);
            format!("there are no modules: write `{name}`, not `{last}.{name}`")
        }
        ',' if second.is_ascii_digit() && last.starts_with(|c: char| c.is_ascii_digit()) => {
            return decimal_comma(&format!("{last}{after}"));
        }
        '\'' | '’' | '′' => {
            format!("write `der({last}) = …` for a derivative; declare a second one as a state of its own")
        }
        ';' => "a statement ends with its line: drop the `;`, and put one statement on each line".into(),
        '|' if second != '|' && !before.contains("if ") => "write `abs(x)`".into(),
        '_' if last.starts_with(|c: char| c.is_ascii_digit()) => "write a number without `_`".into(),
        '\\' | '.' if after.trim().chars().all(|c| c == next) => {
            "to go on in the next line, end this one with an operator, or indent that one and start it with one".into()
        }
        '<' | '>' => "write a condition as `if a < b then x else y`: one comparison, with no brackets around it".into(),
        '?' | '&' | '|' | '!' => "write a condition as `if a < b then x else y`, and nest them to combine them".into(),
        '=' if before.contains("if ") => "compare with `<`, `<=`, `>` or `>=`".into(),
        '{' | '}' => "group with round brackets".into(),
        '√' => "write `sqrt(x)`".into(),
        '°' => format!("angles are in radians: write `{last}*pi/180`"),
        ')' | ']' if lines::unclosed_bracket(before).is_none() && after_value => "this bracket closes nothing".into(),
        _ if matches!(first_word(after), "if" | "then" | "else") => {
            "write a condition as `if a < b then x else y`; `if`, `then` and `else` cannot be names".into()
        }
        _ if after_value && before.contains(['=', '[', '(']) && (is_name_part(next) || next == '(') => {
            let right = if next == '(' { "(…)" } else { first_word(after) };
            let in_list = lines::unclosed_bracket(before).is_some_and(|at| before[at..].starts_with('['));
            let product = format!("write a product with `*`: `{last_or_bracket}*{right}`");
            if in_list { format!("separate the entries of a list with commas; or {product}") } else { product }
        }
        _ => return None,
    })
}

/// Help for text such as `0,5`, where a comma may have been meant as a decimal point.
pub fn decimal_comma(text: &str) -> Option<String> {
    text.match_indices(',').find_map(|(at, _)| {
        let whole = text[..at].rsplit(|c| !is_name_part(c) && c != '.').next()?;
        let fraction = text[at + 1..].split(|c: char| !c.is_ascii_digit()).next()?;
        let is_number = !whole.is_empty()
            && !fraction.is_empty()
            && whole.bytes().all(|byte| byte.is_ascii_digit());
        is_number.then(|| {
            format!(
                "the decimal mark is a point: write `{whole}.{fraction}`, not `{whole},{fraction}`"
            )
        })
    })
}

/// What a name from another tool is called here.
pub fn foreign_name(name: &str) -> Option<String> {
    let here = match name {
        "π" | "PI" | "Pi" | "M_PI" => "pi",
        "e" => "exp(1)",
        "i" | "j" => "1i",
        "arcsin" | "arccos" | "arctan" | "arctan2" => &name.replace("arc", "a"),
        "fabs" | "fmin" | "fmax" => &name[1..],
        "minimum" | "maximum" => &name[..3],
        "power" => "pow",
        "sgn" | "signum" => "sign",
        "clip" | "clamp" | "sat" => "min(max(x, low), high)",
        "t" | "time" => {
            return Some(
                "a plant cannot depend on time itself, only on its states and inputs".into(),
            );
        }
        _ => return None,
    };
    Some(format!("write `{here}`, or declare `{name}`"))
}
