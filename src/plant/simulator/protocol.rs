//! The lines that a simulator reads and prints.

use std::fmt::Write;

use super::error::SimulatorError;
use crate::wording::{self, Exact};

/// A message quotes this many characters of a line.
const QUOTED: usize = 80;

/// Adds the line that asks for the step from `point`.
pub fn write_request(request: &mut String, point: &[f64]) {
    for (index, &value) in point.iter().enumerate() {
        let separator = if index == 0 { "" } else { " " };
        // Writing to a string cannot fail.
        let _ = write!(request, "{separator}{}", Exact(value));
    }
    request.push('\n');
}

/// Reads the next state from a line. A single NaN stands for the whole state.
pub fn read_answer(line: &str, next: &mut [f64]) -> Result<(), SimulatorError> {
    let words = line.split(|c: char| c.is_whitespace() || c == ',');
    let numbers: Option<Vec<f64>> = words.filter(|it| !it.is_empty()).map(read_number).collect();
    let numbers = numbers.ok_or_else(|| SimulatorError::NotNumbers { line: quote(line) })?;
    match numbers[..] {
        _ if numbers.len() == next.len() => next.copy_from_slice(&numbers),
        [only] if only.is_nan() => next.fill(f64::NAN),
        _ => {
            return Err(SimulatorError::WrongCount {
                numbers: wording::count(numbers.len(), "number"),
                states: wording::count(next.len(), "state"),
                line: quote(line),
            });
        }
    }
    Ok(())
}

/// A number as Rust, C or Fortran prints it.
fn read_number(word: &str) -> Option<f64> {
    if let Ok(number) = word.parse() {
        return Some(number);
    }
    let word = word.to_ascii_lowercase();
    let unsigned = word.strip_prefix(['+', '-']).unwrap_or(&word);
    // C may add a payload, as in `nan(0x8000)` or `-nan(ind)`. Some libraries say whether it is quiet or signalling.
    let name = match unsigned.split_once('(') {
        Some((name, payload)) if payload.ends_with(')') => name,
        _ => unsigned,
    };
    let is_old_windows = ["1.#qnan", "1.#snan", "1.#ind", "1.#inf"]
        .iter()
        .any(|it| name.starts_with(it));
    if is_old_windows || ["nan", "nanq", "nans", "qnan", "snan"].contains(&name) {
        return Some(f64::NAN);
    }
    // Fortran marks an exponent with D or Q, and leaves the letter out before one of three digits.
    if word.contains(['d', 'q']) {
        return word.replacen(['d', 'q'], "e", 1).parse().ok();
    }
    let (mantissa, exponent) = word.split_at(word.rfind(['+', '-'])?);
    let is_fortran = mantissa.contains('.') && exponent.len() == "+100".len();
    format!("{mantissa}e{exponent}")
        .parse()
        .ok()
        .filter(|_| is_fortran)
}

pub fn quote(line: &str) -> String {
    let line = line.trim();
    match line.char_indices().nth(QUOTED) {
        Some((end, _)) => format!("{}…", &line[..end]),
        None => line.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_as_c_and_fortran_print_them() {
        for (word, value) in [
            ("1.0D+00", 1.0),
            ("-2.5d-3", -0.0025),
            (".5Q1", 5.0),
            ("0.25-101", 0.25e-101),
            ("-1.5+200", -1.5e200),
            ("+Infinity", f64::INFINITY),
        ] {
            assert_eq!(read_number(word), Some(value), "{word}");
        }
        for word in [
            "nan(0x8000)",
            "-nan(ind)",
            "NaN",
            "NaNQ",
            "-1.#IND00",
            "nan()",
        ] {
            assert!(read_number(word).unwrap().is_nan(), "{word}");
        }
        for word in ["done", "1.0-2", "2026-123", "nan(", "1d", "-", "é-100"] {
            assert_eq!(read_number(word), None, "{word}");
        }
    }
}
