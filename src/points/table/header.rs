//! Finds a table's header row, its delimiter, and the column of each name.

use super::records::{Records, text, trim};
use crate::lang;

/// How many rows of titles and notes may stand above the header.
const ROWS_ABOVE_HEADER: usize = 100;
/// Semicolons come first because a single column has no delimiter, and they leave its decimal commas whole.
const DELIMITERS: [u8; 5] = *b";,\t| ";

pub struct Header {
    pub delimiter: u8,
    pub row: u64,
    pub titles: Vec<String>,
    /// For each name, the columns that could be its own.
    pub candidates: Vec<Vec<usize>>,
}

impl Header {
    /// The first row that names the most columns, under the delimiter that splits it best. `None` if there is no row.
    pub fn find(opening: &[u8], names: &[&str]) -> Option<Self> {
        let mut best: Option<Self> = None;
        for delimiter in DELIMITERS {
            // Titles and notes have spaces too, so those are the last resort.
            if delimiter == b' ' && best.as_ref().is_some_and(|it| it.found() == names.len()) {
                break;
            }
            let mut records = Records::new(opening, delimiter);
            for _ in 0..ROWS_ABOVE_HEADER {
                let Ok(Some(row)) = records.advance() else {
                    break;
                };
                let header = Self::new(&records, row, names);
                if best.as_ref().is_none_or(|best| header.beats(best)) {
                    best = Some(header);
                }
            }
        }
        best
    }

    fn new(records: &Records, row: u64, names: &[&str]) -> Self {
        let title = |cell| lang::normalize_name(trim(text(cell).trim_start_matches('#')));
        let mut titles: Vec<String> = records.cells().map(title).collect();
        if records.delimiter == b' ' {
            titles.retain(|title| !title.is_empty());
        }
        let candidates = names.iter().map(|name| candidates(name, names, &titles));
        Self {
            delimiter: records.delimiter,
            row,
            candidates: candidates.collect(),
            titles,
        }
    }

    fn found(&self) -> usize {
        self.candidates.iter().filter(|it| !it.is_empty()).count()
    }

    fn beats(&self, other: &Self) -> bool {
        let splits_better = self.delimiter != b' '
            && self.row == other.row
            && self.titles.len() > other.titles.len();
        self.found() > other.found() || (self.found() == other.found() && splits_better)
    }
}

/// The columns with exactly this title; or else with a unit after it; or else in another letter case.
fn candidates(name: &str, names: &[&str], titles: &[String]) -> Vec<usize> {
    let columns_where = |fits: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..titles.len()).filter(|&at| fits(&titles[at])).collect()
    };
    let exact = columns_where(&|title| title == name);
    if !exact.is_empty() {
        return exact;
    }
    let with_unit = columns_where(&|title| !names.contains(&title) && without_unit(title) == name);
    if !with_unit.is_empty() {
        return with_unit;
    }
    let lower = name.to_lowercase();
    let has_rival = names.iter().any(|&other| {
        other != name && other.to_lowercase() == lower && !titles.iter().any(|it| it == other)
    });
    if has_rival {
        return Vec::new();
    }
    columns_where(&|title| {
        let bare = without_unit(title);
        !names.contains(&title) && !names.contains(&bare) && bare.to_lowercase() == lower
    })
}

/// `theta` from `theta [rad]` or `theta (rad)`. Without the space it could be an index or a function.
pub fn without_unit(title: &str) -> &str {
    match title.split_once(' ') {
        Some((name, unit)) if is_bracketed(unit.trim_start()) => name,
        _ => title,
    }
}

fn is_bracketed(text: &str) -> bool {
    // A whole row that is split at the wrong delimiter may start and end with brackets too.
    let encloses = |open: char, close: char| {
        let inside = text
            .strip_prefix(open)
            .and_then(|it| it.strip_suffix(close));
        inside.is_some_and(|inside| !inside.contains([',', ';', '\t', '|']))
    };
    encloses('[', ']') || encloses('(', ')')
}
