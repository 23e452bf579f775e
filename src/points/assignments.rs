//! `x1=0.1,x2=pi/4`.

use crate::error::{Result, fault};
use crate::{lang, wording};

/// One `name=value`, where the value may be a constant expression.
pub fn assignment(text: &str) -> Result<(String, f64)> {
    let (name, value) = text
        .split_once('=')
        .ok_or_else(|| fault!(Options, "expected `name=value`, not `{}`", text.trim()))?;
    let number = value
        .trim()
        .parse()
        .or_else(|_| lang::constant(value))
        .map_err(|cause| {
            let error = fault!(
                Options,
                "the value of `{}` is not a number: `{}` ({cause})",
                name.trim(),
                value.trim()
            );
            lang::decimal_comma(value)
                .into_iter()
                .fold(error, |error, help| error.advise(help))
        })?;
    Ok((lang::normalize_name(name.trim()), number))
}

/// The value given for each of `names`, if any.
pub fn assignments(text: &str, names: &[String]) -> Result<Vec<Option<f64>>> {
    let (mut values, mut depth) = (vec![None; names.len()], 0);
    let separates = |c: char| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth == 0 && (c == ',' || c == ';')
    };
    for part in text.split(separates).filter(|part| !part.trim().is_empty()) {
        let (name, value) = assignment(part).map_err(|error| {
            lang::decimal_comma(text)
                .into_iter()
                .fold(error, |it, help| it.advise(help))
        })?;
        let Some(index) = names.iter().position(|known| *known == name) else {
            let guess = wording::near_miss(&name, names.iter().map(String::as_str));
            return Err(
                fault!(Data, "`{name}` is not one of {}", wording::join(names)).advise(
                    guess.map_or("write `name=value`, with commas between".into(), |guess| {
                        format!("did you mean `{guess}`?")
                    }),
                ),
            );
        };
        if values[index].replace(value).is_some() {
            return Err(fault!(Data, "`{name}` is given twice"));
        }
    }
    Ok(values)
}
