//! Numbers, counts and lists, as messages and tables write them.
//!
//! Files that programs read take [`exact`]. People get the digits that tell values apart, and no more.

use std::fmt;

use nalgebra::Complex;

/// The significant digits of a number for people, unless it needs more.
const SHORT_DIGITS: usize = 5;
/// These many significant digits tell any two doubles apart.
const ALL_DIGITS: usize = 17;
/// From here on a rounded number is written with an exponent, and not padded with zeros that look like digits.
const LARGE: f64 = 1e9;

/// Shows as the shortest text that reads back exactly.
pub struct Exact(pub f64);

impl fmt::Display for Exact {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.0;
        if value == 0.0 || !value.is_finite() || (1e-5..1e16).contains(&value.abs()) {
            write!(formatter, "{value}")
        } else {
            write!(formatter, "{value:e}")
        }
    }
}

pub fn exact(value: f64) -> String {
    Exact(value).to_string()
}

/// `value` rounded to a number of significant digits.
pub fn round(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// Every digit but the noise of binary arithmetic: 3.76 for 3.7600000000000002.
pub fn plain(value: f64) -> String {
    exact(as_short_decimal(value, 12).unwrap_or(value))
}

/// The decimal of at most `digits` digits that is within a few roundings of `value`, if there is one.
fn as_short_decimal(value: f64, digits: usize) -> Option<f64> {
    let rounded = round(value, digits);
    ((rounded - value).abs() <= 4.0 * f64::EPSILON * value.abs()).then_some(rounded)
}

/// Five significant digits, or all those before the decimal point.
pub fn short(value: f64) -> String {
    with_digits(value, SHORT_DIGITS)
}

/// Like [`short`], with enough digits to place `value` to a hundredth of `scale`, such as the width of its box.
pub fn short_at_scale(value: f64, scale: f64) -> String {
    let needed = value.abs().log10().floor() - scale.abs().log10().floor() + 3.0;
    if !needed.is_finite() {
        return short(value);
    }
    with_digits(value, (needed as usize).clamp(SHORT_DIGITS, ALL_DIGITS))
}

fn with_digits(value: f64, digits: usize) -> String {
    if value.abs() >= LARGE {
        return format!("{:e}", round(value, digits));
    }
    let whole_digits = value.abs().log10() as usize + 1;
    // Adding zero turns -0 into 0.
    exact(round(value, digits.max(whole_digits)) + 0.0)
}

/// Two numbers, such as the ends of a range, with the digits that tell them apart.
pub fn apart([first, second]: [f64; 2]) -> [String; 2] {
    [first, second].map(|value| short_at_scale(value, second - first))
}

/// An error or a residual, to two digits: 3.2e-7, 0.36, 1.1, 120.
pub fn magnitude(value: f64) -> String {
    magnitude_with_digits(value, 2)
}

/// Two magnitudes, such as a residual and its tolerance, with the digits that tell them apart.
pub fn magnitudes_apart(values: [f64; 2]) -> [String; 2] {
    let differ = |&digits: &usize| round(values[0], digits) != round(values[1], digits);
    let digits = (2..=ALL_DIGITS).find(differ).unwrap_or(2);
    values.map(|value| magnitude_with_digits(value, digits))
}

fn magnitude_with_digits(value: f64, digits: usize) -> String {
    let rounded = round(value, digits);
    if !value.is_finite() {
        "not finite".into()
    } else if value == 0.0 || (0.1..1e3).contains(&rounded.abs()) {
        exact(rounded + 0.0)
    } else {
        format!("{value:.*e}", digits - 1)
    }
}

/// A complex number as the language writes it. A pole close to z = 1 gets the digits that tell it from 1.
pub fn complex(value: Complex<f64>) -> String {
    /// Rounding alone moves a double eigenvalue by about the square root of the machine epsilon.
    const NOISE: f64 = 1e-7;
    let distance_from_one = (value.re - 1.0).abs();
    let real = if distance_from_one > NOISE {
        short_at_scale(value.re, 10.0 * distance_from_one)
    } else {
        short(value.re)
    };
    if value.im.abs() <= NOISE * value.re.abs() {
        return real;
    }
    let sign = if value.im < 0.0 { '-' } else { '+' };
    format!("{real} {sign} {}i", short(value.im.abs()))
}

/// "x = 1, y = 2". A value that someone may have typed, such as 1000.025, keeps all its digits.
pub fn point(names: &[String], values: &[f64]) -> String {
    const TYPED_DIGITS: usize = 9;
    join(names.iter().zip(values).map(|(name, &value)| {
        let digits = as_short_decimal(value, TYPED_DIGITS).map_or(SHORT_DIGITS, |_| TYPED_DIGITS);
        format!("{name} = {}", with_digits(value, digits))
    }))
}

/// Like [`point`], with the digits that place each value in its range.
pub fn point_in(names: &[String], values: &[f64], ranges: &[[f64; 2]]) -> String {
    let entries = names.iter().zip(values).zip(ranges);
    join(entries.map(|((name, &value), [low, high])| {
        format!("{name} = {}", short_at_scale(value, high - low))
    }))
}

/// "x in [0, 1], y in [-1, 1]".
pub fn ranges(names: &[String], ranges: &[[f64; 2]]) -> String {
    join(names.iter().zip(ranges).map(|(name, &range)| {
        let [low, high] = apart(range);
        format!("{name} in [{low}, {high}]")
    }))
}

/// The matrix with 0 for each entry that is mere rounding error beside both its row and its column.
pub fn tidy(rows: &[Vec<f64>]) -> Vec<Vec<f64>> {
    const ROUNDING: f64 = 1e-12;
    let entry = |row: &[f64], column: usize| {
        let in_row = row.iter().map(|it| it.abs()).fold(0.0, f64::max);
        let in_column = rows.iter().map(|it| it[column].abs()).fold(0.0, f64::max);
        if row[column].abs() <= ROUNDING * in_row.min(in_column) {
            0.0
        } else {
            row[column]
        }
    };
    rows.iter()
        .map(|row| (0..row.len()).map(|column| entry(row, column)).collect())
        .collect()
}

/// Rows of cells, in columns that line up.
pub fn columns(rows: &[impl AsRef<[String]>]) -> String {
    /// One huge cell must not pad every other row to its length.
    const WIDEST: usize = 200;
    let mut widths: Vec<usize> = Vec::new();
    for row in rows.iter().map(AsRef::as_ref) {
        widths.resize(widths.len().max(row.len()), 0);
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().clamp(*width, WIDEST);
        }
    }
    let mut text = String::new();
    for row in rows {
        let cells = row.as_ref().iter().zip(&widths);
        let line: String = cells
            .map(|(cell, &width)| format!("  {cell:<width$}"))
            .collect();
        text += line.trim_end();
        text.push('\n');
    }
    text
}

/// "1 state", "2 states".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The items with commas between them.
pub fn join<T: AsRef<str>>(items: impl IntoIterator<Item = T>) -> String {
    let items: Vec<String> = items.into_iter().map(|it| it.as_ref().into()).collect();
    items.join(", ")
}

/// The candidate that `word` is most likely a misspelling of.
pub fn near_miss<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // An edit distance takes quadratic time, so very long names are not compared.
    const LONGEST_WORD: usize = 64;
    const LONGEST_CANDIDATE: usize = 256;
    let length = word.chars().count();
    if length > LONGEST_WORD {
        return None;
    }
    let word = word.to_lowercase();
    let most_edits = (length + 1) / 3;
    candidates
        .into_iter()
        .filter(|candidate| candidate.len() <= LONGEST_CANDIDATE)
        .map(|it| (strsim::osa_distance(&word, &it.to_lowercase()), it))
        .filter(|&(edits, _)| edits <= most_edits)
        .min()
        .map(|(_, candidate)| candidate)
}

/// A JSON object with one line for each key.
pub fn json(object: &serde_json::Value) -> String {
    let entries = object.as_object().into_iter().flatten();
    let lines: Vec<String> = entries
        .map(|(key, value)| format!("  \"{key}\": {value}"))
        .collect();
    format!("{{\n{}\n}}\n", lines.join(",\n"))
}

/// A fraction in percent, to one decimal. Only all is 100%, and only none is 0%.
pub fn percent(fraction: f64) -> String {
    if fraction == 0.0 || fraction == 1.0 {
        return format!("{}%", 100.0 * fraction);
    }
    format!("{:.1}%", (100.0 * fraction).clamp(0.1, 99.9))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_for_people_have_no_noise_and_no_false_zeros() {
        assert_eq!(plain(0.1 + 0.2), "0.3");
        assert_eq!(plain(2f64.sqrt()), "1.4142135623730951");
        assert_eq!(
            [101_325.4, -0.0, 0.123_456_7, 1.234_567e12, f64::INFINITY].map(short),
            ["101325", "0", "0.12346", "1.2346e12", "inf"]
        );
        assert_eq!(
            [0.0, 3.21e-7, 0.357, 1.14, 123.0, 999.0].map(magnitude),
            ["0", "3.2e-7", "0.36", "1.1", "120", "1.0e3"]
        );
        assert_eq!(magnitudes_apart([1.004e-6, 1e-6]), ["1.004e-6", "1.000e-6"]);
        assert_eq!(complex(Complex::new(0.999_997_01, 0.0)), "0.999997");
        assert_eq!(point(&["P".into()], &[1000.025]), "P = 1000.025");
    }

    #[test]
    fn the_printed_ends_of_any_range_are_within_a_hundredth_of_its_width() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let low = (random.f64() - 0.5) * 10f64.powi(random.i32(-20..20));
            let width = low.abs() * 10f64.powf(3.0 - 17.0 * random.f64());
            let range = [low, low + width];
            for (text, end) in apart(range).iter().zip(range) {
                let error = (text.parse::<f64>().unwrap() - end).abs();
                assert!(error <= 0.01 * width, "{text} for {range:?}");
            }
        }
    }
}
