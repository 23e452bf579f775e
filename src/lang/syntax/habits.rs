//! Recognises the habits of other tools in a mistake, and says what to write instead.

use super::lines::{self, KEYWORDS, first_word, is_name_part};
use crate::wording;

const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺ⁿⁱ";
/// What each of the [`SUPERSCRIPTS`] raises.
const ON_THE_LINE: &str = "0123456789-+ni";
const CONDITION_FORM: &str = "write a condition as `if a < b then x else y`";
const GOING_ON: &str = "to go on in the next line, end this one with an operator, \
    or indent that one and start it with one";
const FOR_IN_EXPRESSION: &str = "write `[… for i in 1..n]` for a vector, or `sum(… for i in 1..n)`";
pub const EXPRESSION_FORM: &str = "an expression looks like `2*sin(x)^2 - if x < 0 then a else b`";

/// The right form of the statement that starts with this word.
pub fn form(keyword: &str) -> String {
    let form = match keyword {
        "plant" => "write `plant name`, with letters, digits and `_` in the name",
        "param" => "write `param k = 1.5`",
        "state" => {
            "write `state x ~ 0 within 1`, `state x = 0 in [-1, 1]` or `state q[3]`, one a line"
        }
        "input" => "write `input u ~ 0 in [-1, 1]`, one input a line",
        "track" => "write `track x`, `track x in [-1, 1]` or `track x within 1`",
        "let" => "write `let name = expression`",
        "fn" => "write `fn name(a, b) = expression`",
        "next" => "write `next(x) = expression`",
        "der" => "write `der(x) = expression`",
        "sample" => "write `sample 0.02` or `sample 0.02 substeps 4`",
        "design" => {
            "write `design poles [-1, -2 + 2i, -2 - 2i]`, `design lqr Q = [1, 10], R = [0.1]` \
             or `design matrix A = [0.5, 0; 0, 0.4], c = [1, 1]`"
        }
        "exact" => "write `exact [expression, expression]`, with one entry for each state",
        "keep" => "write `keep x in [-1, 1]` or `keep x within 1`",
        "integral" => "write `integral` or `integral pole -2`",
        "measure" => "write `measure x noise 0.01`, with the standard deviation of a reading",
        "estimate" => "write `estimate x drift 0.01`",
        "angle" => "write `angle theta`, one state a line",
        "for" => "`for` ends the line that it repeats: `der(x[i]) = x[i-1] - x[i] for i in 2..n`",
        _ => {
            return format!(
                "a statement starts with one of: {}",
                wording::join(KEYWORDS)
            );
        }
    };
    form.into()
}

/// Help for a comment in another language's style. The mistake is in `line`, between `before` and `after`.
pub fn foreign_comment(line: &str, before: &str, after: &str) -> Option<String> {
    let near = &line[line.floor_char_boundary(before.trim_end().len().saturating_sub(1))..];
    let marker = ["//", "/*", "%"]
        .into_iter()
        .find(|marker| after.starts_with(marker) || near.starts_with(marker))?;
    Some(format!(
        "a comment starts with `#`, not `{marker}`: write `# a comment`"
    ))
}

/// Help for a line that does not begin as a statement does.
pub fn opening(line: &str) -> Option<String> {
    let word = first_word(line);
    if KEYWORDS.contains(&word) {
        return None;
    }
    if word == "for" {
        return Some(form(word));
    }
    if lines::continues_previous(&format!(" {line}")) && !line.contains('=') {
        return Some("to go on with the statement above, indent this line".into());
    }
    let left: String = line.split('=').next()?.split_whitespace().collect();
    let rest = left.get(word.len()..).unwrap_or_default();
    if let Some(state) = differentiated_state(word, rest) {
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
    synonym.map(|keyword| format!("did you mean `{keyword}`? {}", form(keyword)))
}

/// The `x` of `x'`, `dx/dt`, `d/dt(x)`, `d(x)/dt`, `x_dot` or `diff(x)`, given as its first word and the rest.
fn differentiated_state<'a>(word: &'a str, rest: &'a str) -> Option<&'a str> {
    let state = if rest.starts_with(['\'', '’', '′']) {
        word
    } else if word == "d" {
        let bracketed = rest.strip_prefix("/dt").or(rest.strip_suffix("/dt"))?;
        bracketed.trim_matches(['(', ')'])
    } else if rest == "/dt" {
        word.strip_prefix('d')?
    } else if matches!(word, "dot" | "diff" | "D") {
        first_word(rest.trim_start_matches('('))
    } else {
        word.strip_suffix("dot")?.trim_end_matches('_')
    };
    (!state.is_empty()).then_some(state)
}

fn lowered(superscript: char) -> Option<char> {
    let position = SUPERSCRIPTS.chars().position(|it| it == superscript)?;
    ON_THE_LINE.chars().nth(position)
}

/// Help for a prime that was meant as a derivative.
pub fn prime(name: &str) -> String {
    format!("write `der({name}) = …` for a derivative; declare a second one as a state of its own")
}

/// Help for a slip between `before` and `after`.
pub fn slip(before: &str, after: &str) -> Option<String> {
    let before = before.trim_end();
    let last = &before[before
        .trim_end_matches(|c| is_name_part(c) || c == '.')
        .len()..];
    let last_or_bracket = if last.is_empty() { "(…)" } else { last };
    let mut rest = after.chars();
    let next = rest.next()?;
    let second = rest.next().unwrap_or(' ');
    let after_value = !last.is_empty() || before.ends_with([')', ']']);
    let after_number = last.starts_with(|c: char| c.is_ascii_digit());
    let in_condition = before.contains("if ");
    let open_bracket = lines::unclosed_bracket(before).map(|at| &before[at..=at]);
    let is_in_size =
        matches!(first_word(before), "state" | "input" | "param") && !before.contains(['=', '~']);
    let help = match next {
        _ if SUPERSCRIPTS.contains(next) => {
            let exponent: String = after.chars().map_while(lowered).collect();
            format!("write a power with `^`: `{last_or_bracket}^{exponent}`")
        }
        '.' if second == '*' => {
            "write `*`, not `.*`; for two vectors entry by entry, write `diag(a)*b`".into()
        }
        '.' if "^/".contains(second) => {
            format!("write `{second}`, not `.{second}`: it works entry by entry")
        }
        '.' if second.is_alphabetic() => {
            let name = first_word(&after[1..]);
            format!("there are no modules: write `{name}`, not `{last}.{name}`")
        }
        ',' if open_bracket == Some("[") && is_in_size => "a size is one number, as in `q[3]`; a matrix is a param or a `let`, written `[1, 2; 3, 4]`".into(),
',' if second.is_ascii_digit() && after_number => {
            return decimal_comma(&format!("{last}{after}"));
        }
        '\'' | '’' | '′' => prime(last),
        ';' if open_bracket.is_none() => {
            "a statement ends with its line: drop the `;`, and put one on each line".into()
        }
        '|' if second != '|' && !in_condition => "write `abs(x)`".into(),
        '_' if after_number => "write a number without `_`".into(),
        '\\' | '.' if after.trim().chars().all(|c| c == next) => GOING_ON.into(),
        ':' | '=' if before.contains("for ") && !before.contains("..") => "write a range as `for i in 1..n`".into(),
        ':' | '.' if open_bracket == Some("[") => {
            "for a run of entries, write `[x[i] for i in 1..n]`".into()
        }
        '[' if first_word(before) == "let" && !before.contains('=') => {
            format!("a `let` names a whole vector: write `let {last} = [… for i in 1..n]`")
        }
        '@' => "the matrix product is `*`".into(),
        '=' | '!' if in_condition && (next == '=' || second == '=') => {
            "compare with `<`, `<=`, `>` or `>=`".into()
        }
        '?' | '&' | '|' | '!' => {
            format!("{CONDITION_FORM}, and combine them with `and`, `or` and `not`")
        }
        '{' | '}' => "group with round brackets".into(),
        '√' => "write `sqrt(x)`".into(),
        '°' => format!("angles are in radians: write `{last}*deg`"),
        ')' | ']' if open_bracket.is_none() && after_value => "this bracket closes nothing".into(),
        _ if matches!(first_word(after), "if" | "then" | "else") => {
            format!("{CONDITION_FORM}; `if`, `then` and `else` cannot be names")
        }
        _ if first_word(after) == "for" => FOR_IN_EXPRESSION.into(),
        _ if after_value
            && before.contains(['=', '[', '('])
            && (is_name_part(next) || next == '(') =>
        {
            let right = if next == '(' {
                "(…)"
            } else {
                first_word(after)
            };
            let product = format!("write a product with `*`: `{last_or_bracket}*{right}`");
            if open_bracket == Some("[") {
                format!("separate the entries of a list with commas; or {product}")
            } else {
                product
            }
        }
        _ => return None,
    };
    Some(help)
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
        "clip" | "sat" => "clamp(x, low, high)",
        "fmod" | "rem" => "mod",
        "interp1" | "lookup" => "interp(x, points, values)",
        "inv" | "solve" => "M \\ b",
        "transpose" => "M'",
        "eye" => "diag([1, 1, 1])",
        "zeros" => "[0 for i in 1..n]",
        "ones" => "[1 for i in 1..n]",
        "deg2rad" | "radians" => "x*deg",
        "t" | "time" => {
            return Some(
                "a plant cannot depend on time itself, only on its states and inputs".into(),
            );
        }
        _ => return None,
    };
    Some(format!("write `{here}`, or declare `{name}`"))
}
