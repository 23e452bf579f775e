//! Points from CSV as people save it, read as a stream.

mod header;
mod numbers;
mod records;

use std::io::{BufReader, Cursor, Read};

use header::{Header, without_unit};
use numbers::{NumberReader, could_be_unit, is_number};
use records::{Records, text};

use super::error::TableError;
use crate::error::{Error, Result};
use crate::files::Utf8Reader;
use crate::{limits, wording};

/// A message quotes this many characters of a cell.
const QUOTED_CHARACTERS: usize = 40;

/// A column that a table is searched for.
pub struct Column {
    name: String,
    is_required: bool,
    /// Where it was found.
    index: Option<usize>,
}

impl Column {
    pub fn required(name: &str) -> Self {
        Self {
            name: name.into(),
            is_required: true,
            index: None,
        }
    }

    pub fn optional(name: &str) -> Self {
        Self {
            is_required: false,
            ..Self::required(name)
        }
    }
}

pub struct Table<'a> {
    records: Records<'a>,
    /// What messages call the text.
    file: String,
    columns: Vec<Column>,
    header: Header,
    numbers: NumberReader,
    is_at_first_row: bool,
    pub warnings: Vec<String>,
}

impl<'a> Table<'a> {
    pub fn new(input: impl Read + 'a, file: &str, mut columns: Vec<Column>) -> Result<Self> {
        let mut input = Utf8Reader::new(input);
        let mut opening = Vec::new();
        input
            .by_ref()
            .take(limits::CSV_ROW_BYTES as u64)
            .read_to_end(&mut opening)
            .map_err(|cause| Error::io(format_args!("read {file}"), &cause))?;
        let names: Vec<&str> = columns.iter().map(|it| it.name.as_str()).collect();
        let header = Header::find(&opening, &names).ok_or_else(|| TableError::Empty {
            file: file.into(),
            needed: wording::join(needed(&columns)),
        })?;
        check_columns(&header, &columns, file)?;

        let mut titles_with_units = Vec::new();
        for (column, candidates) in columns.iter_mut().zip(&header.candidates) {
            column.index = candidates.first().copied();
            let title = column.index.map(|index| &header.titles[index]);
            titles_with_units.extend(title.filter(|&title| without_unit(title) != title));
        }
        let mut warnings = Vec::new();
        if !titles_with_units.is_empty() {
            let titles = wording::join(titles_with_units);
            warnings.push(format!(
                "{file} has units in its header ({titles}); none is converted"
            ));
        }
        let whole_input = BufReader::new(Cursor::new(opening).chain(input));
        Ok(Self {
            records: Records::new(whole_input, header.delimiter),
            file: file.into(),
            columns,
            header,
            numbers: NumberReader::default(),
            is_at_first_row: true,
            warnings,
        })
    }

    /// Whether the table has this one of the columns that it was searched for.
    pub fn has(&self, column: usize) -> bool {
        self.columns[column].index.is_some()
    }

    /// The titles of the columns that it was not searched for.
    pub fn other_titles(&self) -> impl Iterator<Item = &str> {
        let is_other = |index: usize| self.columns.iter().all(|it| it.index != Some(index));
        let titles = self.header.titles.iter().enumerate();
        titles
            .filter(move |(index, title)| !title.is_empty() && is_other(*index))
            .map(|(_, title)| title.as_str())
    }

    /// Reads the next point, and gives its row; or `None` at the end. `point` has a number for each column, and
    /// keeps it where the table lacks that column.
    pub fn read(&mut self, point: &mut [f64]) -> Result<Option<u64>> {
        let Some(row) = self.next_data_row()? else {
            return Ok(None);
        };
        self.check_width(row)?;
        for (value, column) in point.iter_mut().zip(&self.columns) {
            let Some(index) = column.index else {
                continue;
            };
            let cell = self.records.cell(index);
            let number = self.numbers.read(&cell, self.header.delimiter);
            *value = number.map_err(|flaw| TableError::BadCell {
                file: self.file.clone(),
                row,
                column: index + 1,
                name: column.name.clone(),
                cell: quote(&cell),
                flaw,
            })?;
        }
        Ok(Some(row))
    }

    /// Passes over the header and what is above it, a row of units, blank rows and comments.
    fn next_data_row(&mut self) -> Result<Option<u64>, TableError> {
        loop {
            let next = self.records.advance();
            let next = next.map_err(|cause| TableError::Unreadable {
                file: self.file.clone(),
                cause: cause.to_string(),
            })?;
            let Some(row) = next else {
                return Ok(None);
            };
            if let Some(row) = self.records.open_quote() {
                let file = self.file.clone();
                return Err(TableError::OpenQuote { file, row });
            }
            let is_blank = self.records.cells().all(|cell| text(cell).is_empty());
            if row <= self.header.row || is_blank || self.is_comment() {
                continue;
            }
            let is_first = std::mem::take(&mut self.is_at_first_row);
            if !(is_first && self.skips_units(row)) {
                return Ok(Some(row));
            }
        }
    }

    fn wanted_cells(&self) -> Vec<String> {
        let indices = self.columns.iter().filter_map(|column| column.index);
        indices.map(|it| self.records.cell(it).into()).collect()
    }

    /// A spreadsheet's `#N/A` is a bad cell, and a row with numbers whose label starts with `#` is still a row.
    fn is_comment(&self) -> bool {
        let Some(rest) = self.records.bytes().strip_prefix(b"#") else {
            return false;
        };
        if rest.first().is_some_and(u8::is_ascii_uppercase) {
            return false;
        }
        self.header.delimiter == b' ' || !self.wanted_cells().iter().any(|it| is_number(it))
    }

    /// Whether this row names units. That gets a warning, since the model may be in other ones.
    fn skips_units(&mut self, row: u64) -> bool {
        let mut units = self.wanted_cells();
        units.retain(|cell| !cell.is_empty());
        if units.is_empty() || !units.iter().all(|cell| could_be_unit(cell)) {
            return false;
        }
        self.warnings.push(format!(
            "{}, row {row} is read as units ({}); none is converted",
            self.file,
            wording::join(units.iter().map(|unit| unit.escape_debug().to_string()))
        ));
        true
    }

    fn check_width(&self, row: u64) -> Result<(), TableError> {
        let expected = self.header.titles.len();
        let mut surplus = self.records.cells().skip(expected);
        if surplus.any(|cell| !text(cell).is_empty()) {
            return Err(TableError::TooManyCells {
                file: self.file.clone(),
                row,
                expected,
            });
        }
        if self.header.delimiter == b' ' && self.records.cells().count() < expected {
            return Err(TableError::TooFewCells {
                file: self.file.clone(),
                row,
                expected,
            });
        }
        Ok(())
    }
}

/// No name may have two columns, and each that is required must have one.
fn check_columns(header: &Header, columns: &[Column], file: &str) -> Result<(), TableError> {
    for (column, candidates) in columns.iter().zip(&header.candidates) {
        match candidates[..] {
            [first, second, ..] => {
                return Err(TableError::RepeatedColumn {
                    file: file.into(),
                    name: column.name.clone(),
                    first: first + 1,
                    second: second + 1,
                });
            }
            [] if column.is_required => {
                return Err(TableError::MissingColumn {
                    file: file.into(),
                    name: column.name.clone(),
                    help: missing_column_help(&column.name, header, columns),
                });
            }
            _ => {}
        }
    }
    Ok(())
}

/// The names of the required columns, or else of the first.
fn needed(columns: &[Column]) -> impl Iterator<Item = &String> {
    let numbered = columns.iter().enumerate();
    numbered
        .filter(|(index, column)| column.is_required || *index == 0)
        .map(|(_, column)| &column.name)
}

fn missing_column_help(name: &str, header: &Header, columns: &[Column]) -> String {
    let names = wording::join(needed(columns));
    let mut help = format!("a header row must name the columns {names}");
    let titles = header.titles.iter().map(String::as_str);
    let unused = titles.filter(|title| columns.iter().all(|column| column.name != *title));
    if let Some(title) = wording::near_miss(name, unused) {
        help += &format!("; is `{title}` meant to be `{name}`?");
    }
    help
}

fn quote(cell: &str) -> String {
    if cell.is_empty() {
        return "the cell".into();
    }
    let shown: String = cell.chars().take(QUOTED_CHARACTERS).collect();
    format!("`{shown}`")
}
