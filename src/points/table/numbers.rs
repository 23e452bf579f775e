//! Reads cells with a decimal point or a decimal comma, and refuses those that could be read in two ways.

use std::borrow::Cow;

use crate::points::error::CellFlaw;

/// No unit is written longer than this.
const LONGEST_UNIT: usize = 24;
/// What programs write for a value that is missing.
const MISSING_VALUES: [&str; 6] = ["na", "n/a", "null", "none", "missing", "?"];

/// What has been seen of one mark, the point or the comma.
#[derive(Clone, Copy, PartialEq, Default)]
enum Evidence {
    #[default]
    Unseen,
    /// Only in cells such as `1,250`, where it may separate thousands.
    Doubtful,
    Decimal,
}

/// Reads the cells of one table.
#[derive(Default)]
pub struct NumberReader {
    point: Evidence,
    comma: Evidence,
}

impl NumberReader {
    pub fn read(&mut self, cell: &str, delimiter: u8) -> Result<f64, CellFlaw> {
        if cell.is_empty() {
            return Err(CellFlaw::Empty);
        }
        let plain = plain_spelling(cell);
        let value: f64 = plain.parse().map_err(|_| CellFlaw::NotANumber)?;
        if let Some((whole, fraction)) = plain.trim_start_matches(['-', '+']).split_once('.') {
            let could_be_thousands =
                (1..=3).contains(&whole.len()) && !whole.starts_with('0') && fraction.len() == 3;
            self.note_mark(cell.contains(','), could_be_thousands, delimiter)?;
        }
        if value.is_infinite() && plain.contains(|it: char| it.is_ascii_digit()) {
            return Err(CellFlaw::TooLarge);
        }
        Ok(value)
    }

    fn note_mark(
        &mut self,
        is_comma: bool,
        could_be_thousands: bool,
        delimiter: u8,
    ) -> Result<(), CellFlaw> {
        let other = if is_comma { self.point } else { self.comma };
        let own = if is_comma {
            &mut self.comma
        } else {
            &mut self.point
        };
        if other == Evidence::Doubtful {
            return Err(CellFlaw::MixedMarks);
        }
        if !could_be_thousands || *own == Evidence::Decimal {
            *own = Evidence::Decimal;
        } else if other == Evidence::Decimal || (is_comma && delimiter == b',') {
            return Err(CellFlaw::Ambiguous);
        } else {
            *own = Evidence::Doubtful;
        }
        Ok(())
    }
}

/// The cell with a decimal point and an ASCII minus sign.
fn plain_spelling(cell: &str) -> Cow<'_, str> {
    if cell.is_ascii() && !cell.contains(',') {
        return cell.into();
    }
    cell.replace(',', ".").replace(['−', '–'], "-").into()
}

pub fn is_number(cell: &str) -> bool {
    plain_spelling(cell).parse::<f64>().is_ok()
}

/// Whether a cell could name a unit, such as `rad/s`, `[K]`, `1/s` or `-`; and is no number, spoilt or missing.
pub fn could_be_unit(cell: &str) -> bool {
    let unsigned = cell.trim_start_matches(['-', '+', '−', '.', ',']);
    let starts_as_number = unsigned.starts_with(|it: char| it.is_ascii_digit());
    let is_reciprocal = cell
        .strip_prefix("1/")
        .is_some_and(|rest| rest.starts_with(|it: char| it.is_alphabetic() || it == '('));
    let is_missing = cell.starts_with('#') || MISSING_VALUES.contains(&&*cell.to_lowercase());
    (is_reciprocal || !starts_as_number)
        && !is_missing
        && !is_number(cell)
        && cell.chars().count() <= LONGEST_UNIT
}
