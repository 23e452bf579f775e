//! Numbers, counts and lists, as messages and tables write them.

use nalgebra::Complex;

/// Shows as the shortest text that reads back exactly.
pub struct Exact(pub f64);

impl std::fmt::Display for Exact {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let plain = self.0 == 0.0 || !self.0.is_finite() || (1e-5..1e16).contains(&self.0.abs());
        if plain {
            write!(f, "{}", self.0)
        } else {
            write!(f, "{:e}", self.0)
        }
    }
}

pub fn exact(value: f64) -> String {
    Exact(value).to_string()
}

/// The matrix with 0 for each entry that is only rounding beside both its row and its column.
pub fn tidy(rows: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let largest = |values: &mut dyn Iterator<Item = &f64>| {
        values.fold(0.0, |largest: f64, value| largest.max(value.abs()))
    };
    let entry = |row: &[f64], column: usize| {
        let size = largest(&mut row.iter()).min(largest(&mut rows.iter().map(|row| &row[column])));
        if row[column].abs() <= 1e-12 * size {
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
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.as_ref().get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(|row| row.as_ref().len()).max().unwrap_or(0))
        .map(width)
        .collect();
    let line = |row: &[String]| {
        row.iter()
            .zip(&widths)
            .map(|(cell, width)| format!("  {cell:<0$}", (*width).min(200)))
            .collect::<String>()
    };
    rows.iter()
        .map(|row| line(row.as_ref()).trim_end().to_owned() + "\n")
        .collect()
}

/// `value` rounded to a number of significant digits.
pub fn round(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// Five significant digits, for people.
pub fn short(value: f64) -> String {
    exact(round(value, 5) + 0.0)
}

/// An error or a residual, to two digits.
pub fn magnitude(value: f64) -> String {
    if value.is_finite() {
        format!("{value:.1e}")
    } else {
        "not finite".into()
    }
}

/// A complex number as the language writes it.
pub fn complex(value: Complex<f64>) -> String {
    if value.im.abs() <= 1e-7 * value.re.abs() {
        return short(value.re);
    }
    format!(
        "{} {} {}i",
        short(value.re),
        if value.im < 0.0 { '-' } else { '+' },
        short(value.im.abs())
    )
}

/// "1 state", "2 states".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub fn join<T: AsRef<str>>(items: impl IntoIterator<Item = T>) -> String {
    items
        .into_iter()
        .map(|item| item.as_ref().to_owned())
        .collect::<Vec<_>>()
        .join(", ")
}

/// "x = 1, y = 2".
pub fn point(names: &[String], values: &[f64]) -> String {
    join(
        names
            .iter()
            .zip(values)
            .map(|(name, &value)| format!("{name} = {}", short(value))),
    )
}

/// "x in [0, 1], y in [-1, 1]".
pub fn ranges(names: &[String], ranges: &[[f64; 2]]) -> String {
    join(
        names
            .iter()
            .zip(ranges)
            .map(|(name, &[low, high])| format!("{name} in [{}, {}]", short(low), short(high))),
    )
}

/// The candidate that `word` is most likely a slip for.
pub fn near_miss<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let (word, length) = (word.to_lowercase(), word.chars().count());
    let comparable = candidates
        .into_iter()
        .filter(|candidate| length <= 64 && candidate.len() <= 256);
    let distances = comparable.map(|candidate| {
        (
            strsim::osa_distance(&word, &candidate.to_lowercase()),
            candidate,
        )
    });
    distances
        .filter(|&(distance, _)| distance <= (length + 1) / 3)
        .min()
        .map(|(_, candidate)| candidate)
}

/// A JSON object with one line for each key.
pub fn json(object: &serde_json::Value) -> String {
    let entries = object
        .as_object()
        .into_iter()
        .flatten()
        .map(|(key, value)| format!("  \"{key}\": {value}"));
    format!("{{\n{}\n}}\n", entries.collect::<Vec<_>>().join(",\n"))
}
