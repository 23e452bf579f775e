//! Values by name, as in `x1=0.1,x2=pi/4`.

use std::collections::BTreeMap;

use super::error::PointError;
use crate::error::{Error, Result};
use crate::lang;
use crate::wording;

/// A name and its value.
pub type Assignment = (String, f64);

/// Reads one `name=value`, where the value may be a constant expression.
fn parse_assignment(text: &str) -> Result<Assignment> {
    let Some((name, value)) = text.split_once('=') else {
        let text = text.trim().to_owned();
        return Err(PointError::NotAnAssignment { text }.into());
    };
    // `M[1, 2]` is the entry `M[1,2]`.
    let name = &match name.split_once('[') {
        Some(_) => name.split_whitespace().collect(),
        None => name.trim().to_owned(),
    };
    match value.trim().parse().or_else(|_| lang::constant(value)) {
        Ok(number) => Ok((lang::normalize_name(name), number)),
        Err(cause) => {
            let fault = PointError::NotANumber {
                name: name.to_owned(),
                value: value.trim().to_owned(),
                cause: cause.to_string(),
            };
            if value.trim_start().starts_with('[') {
                return Err(Error::from(fault).advise(format!(
                    "give each entry by its name: `{name}[1]=…,{name}[2]=…`"
                )));
            }
            Err(mind_decimal_comma(fault.into(), value))
        }
    }
}

/// Reads assignments with commas or semicolons between them. A comma in brackets belongs to the value.
pub fn parse_assignments(text: &str) -> Result<Vec<Assignment>> {
    let mut depth = 0;
    let is_separator = |character: char| {
        match character {
            '(' | '[' => depth += 1,
            ')' | ']' => depth -= 1,
            _ => {}
        }
        depth == 0 && matches!(character, ',' | ';')
    };
    text.split(is_separator)
        .filter(|part| !part.trim().is_empty())
        .map(|part| parse_assignment(part).map_err(|error| mind_decimal_comma(error, text)))
        .collect()
}

fn mind_decimal_comma(error: Error, text: &str) -> Error {
    match lang::decimal_comma(text) {
        Some(help) if !text.contains('[') => error.advise(help),
        _ => error,
    }
}

/// The value that is given for each of `names`, if any.
pub fn values_by_name(given: &[Assignment], names: &[String]) -> Result<Vec<Option<f64>>> {
    let mut values = vec![None; names.len()];
    for (name, value) in given {
        let name = lang::normalize_name(name);
        let Some(index) = names.iter().position(|known| *known == name) else {
            let help = match wording::near_miss(&name, names.iter().map(String::as_str)) {
                Some(guess) => format!("did you mean `{guess}`?"),
                None => "write `name=value`, with commas between".into(),
            };
            let known = wording::join(names);
            return Err(PointError::UnknownName { name, known, help }.into());
        };
        if values[index].replace(*value).is_some() {
            return Err(PointError::GivenTwice { name }.into());
        }
    }
    Ok(values)
}

/// The last value of each name, in the order of the names.
pub fn latest<'a>(assignments: impl IntoIterator<Item = &'a Assignment>) -> Vec<Assignment> {
    let normalized = |(name, value): &Assignment| (lang::normalize_name(name), *value);
    let by_name: BTreeMap<String, f64> = assignments.into_iter().map(normalized).collect();
    by_name.into_iter().collect()
}
