//! Points from CSV as people save it, read as a stream.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use csv::{ByteRecord, Reader, ReaderBuilder};

use crate::error::{Error, Result, fault};
use crate::files::{Utf8Reader, decode};
use crate::{lang, limits, wording};

/// How many rows of titles and notes may stand above the header.
const ROWS_ABOVE_HEADER: usize = 100;

pub struct Table<'a> {
    reader: Reader<Lines<'a>>,
    file: String,
    names: &'a [String],
    header: Header,
    record: ByteRecord,
    /// What has been seen of the decimal point, and of the decimal comma.
    marks: [Mark; 2],
}

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Unseen,
    /// Only in cells such as `1,250`, where it may separate thousands.
    Doubtful,
    Decimal,
}

#[derive(Default)]
struct Header {
    delimiter: u8,
    row: u64,
    cells: Vec<String>,
    /// The columns that could be each name's.
    matches: Vec<Vec<usize>>,
}

/// Ends every line, the last too, with `\n`, and refuses a row that never ends.
struct Lines<'a> {
    inner: Box<dyn BufRead + 'a>,
    last: u8,
    since_row: usize,
    has_ended: bool,
}

impl<'a> Lines<'a> {
    fn reader(inner: impl BufRead + 'a, delimiter: u8) -> Reader<Self> {
        let lines = Self {
            inner: Box::new(inner),
            last: b'\n',
            since_row: 0,
            has_ended: false,
        };
        ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(delimiter)
            .from_reader(lines)
    }
}

impl Read for Lines<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.since_row > limits::CSV_ROW_BYTES {
            return Err(io::Error::other(
                "a row is longer than the limit of 1 MB; look for a quote that is never closed",
            ));
        }
        let mut written = 0;
        while written == 0 && !buffer.is_empty() {
            let bytes = self.inner.fill_buf()?;
            let length = bytes.len().min(buffer.len());
            let closing = if length == 0 && !b"\r\n".contains(&self.last) {
                &b"\n"[..]
            } else {
                &[]
            };
            for &byte in bytes[..length].iter().chain(closing) {
                buffer[written] = if byte == b'\r' { b'\n' } else { byte };
                written +=
                    usize::from((std::mem::replace(&mut self.last, byte), byte) != (b'\r', b'\n'));
            }
            self.inner.consume(length);
            if length == 0 {
                break;
            }
        }
        self.has_ended = written == 0;
        self.since_row += buffer[..written]
            .iter()
            .filter(|&&byte| byte != b'\n')
            .count();
        Ok(written)
    }
}

/// Reads a record, and gives the number of the row that it ends on.
fn next_row(reader: &mut Reader<Lines>, record: &mut ByteRecord) -> csv::Result<Option<u64>> {
    reader.get_mut().since_row = 0;
    Ok(reader
        .read_byte_record(record)?
        .then(|| reader.position().line() - 1))
}

fn cells(record: &ByteRecord, delimiter: u8) -> impl Iterator<Item = &[u8]> {
    record
        .iter()
        .filter(move |cell| delimiter != b' ' || !cell.is_empty())
}

fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || "\"'\u{feff}\u{200b}\u{1a}".contains(c))
}

impl Header {
    fn new(record: &ByteRecord, delimiter: u8, row: u64, names: &[String]) -> Self {
        let name =
            |cell: &[u8]| lang::normalize_name(trim(trim(&decode(cell)).trim_start_matches('#')));
        let cells: Vec<String> = cells(record, delimiter)
            .map(name)
            .filter(|cell| delimiter != b' ' || !cell.is_empty())
            .collect();
        let folded: Vec<String> = cells.iter().map(|cell| cell.to_lowercase()).collect();
        let matches = names.iter().map(|name| {
            let (exact, lower) = (
                (0..cells.len())
                    .filter(|&at| cells[at] == *name)
                    .collect::<Vec<_>>(),
                name.to_lowercase(),
            );
            let rivals = || {
                names
                    .iter()
                    .filter(|other| other.to_lowercase() == lower && !cells.contains(other))
                    .count()
            };
            let loose =
                (0..cells.len()).filter(|&at| folded[at] == lower && !names.contains(&cells[at]));
            if exact.is_empty() && rivals() == 1 {
                loose.collect()
            } else {
                exact
            }
        });
        Self {
            delimiter,
            row,
            matches: matches.collect(),
            cells,
        }
    }

    fn found(&self) -> usize {
        self.matches
            .iter()
            .filter(|columns| !columns.is_empty())
            .count()
    }

    /// The first row that names the most columns, under the delimiter that splits it best.
    fn find(start: &[u8], names: &[String]) -> Self {
        let (mut best, mut record) = (Self::default(), ByteRecord::new());
        // A single column has no delimiter, and semicolons leave its decimal commas whole.
        for delimiter in *b";,\t| " {
            let mut reader = Lines::reader(start, delimiter);
            for _ in (0..ROWS_ABOVE_HEADER)
                .take_while(|_| delimiter != b' ' || best.found() < names.len())
                .collect::<Vec<_>>()
            {
                let Ok(Some(row)) = next_row(&mut reader, &mut record) else {
                    break;
                };
                let header = Self::new(&record, delimiter, row, names);
                let splits_better = row == best.row
                    && header.found() == best.found()
                    && header.cells.len() > best.cells.len();
                if best.row == 0
                    || header.found() > best.found()
                    || (splits_better && delimiter != b' ')
                {
                    best = header;
                }
            }
        }
        best
    }
}

impl<'a> Table<'a> {
    /// Finds the columns of `names`. `file` serves in messages.
    pub fn new(input: impl Read + 'a, file: &str, names: &'a [String]) -> Result<Self> {
        let (mut input, mut start) = (Utf8Reader::new(input), Vec::new());
        let read = input
            .by_ref()
            .take(limits::CSV_ROW_BYTES as u64)
            .read_to_end(&mut start);
        read.map_err(|cause| Error::io(format_args!("read {file}"), &cause))?;
        let header = Header::find(&start, names);
        let wanted = format!(
            "a header row must name the columns {}",
            wording::join(names)
        );
        if header.row == 0 {
            return Err(fault!(Data, "{file} is empty").advise(wanted));
        }
        if let Some((name, columns)) = names
            .iter()
            .zip(&header.matches)
            .find(|(_, columns)| columns.len() != 1)
        {
            let unused = header
                .cells
                .iter()
                .filter(|cell| !names.contains(cell))
                .map(String::as_str);
            let guess = wording::near_miss(name, unused).map_or(String::new(), |cell| {
                format!("; is `{cell}` meant to be `{name}`?")
            });
            return Err(match columns[..] {
                [first, second, ..] => {
                    fault!(
                        Data,
                        "{file} has two columns for `{name}`: {} and {}",
                        first + 1,
                        second + 1
                    )
                }
                _ => fault!(Data, "{file} has no column `{name}`").advise(wanted + &guess),
            });
        }
        let reader = Lines::reader(
            BufReader::new(Cursor::new(start).chain(input)),
            header.delimiter,
        );
        Ok(Self {
            reader,
            file: file.into(),
            names,
            header,
            record: ByteRecord::new(),
            marks: [Mark::Unseen; 2],
        })
    }

    /// Reads the next point, and gives its row; or `None` at the end.
    pub fn read(&mut self, point: &mut [f64]) -> Result<Option<u64>> {
        let (file, header) = (&self.file, &self.header);
        let row = loop {
            let next = next_row(&mut self.reader, &mut self.record);
            let Some(row) = next.map_err(|cause| fault!(Data, "cannot read {file}: {cause}"))?
            else {
                return Ok(None);
            };
            // Every line is ended, so only an open quote can make a row run into the end of the input.
            if self.reader.get_ref().has_ended {
                let opened = row + 1
                    - self
                        .record
                        .as_slice()
                        .iter()
                        .filter(|&&byte| byte == b'\n')
                        .count() as u64;
                return Err(fault!(
                    Data,
                    "{file}, row {opened}: a quote is never closed"
                ));
            }
            let is_blank = self
                .record
                .iter()
                .all(|cell| trim(&decode(cell)).is_empty());
            let is_number = |&at: &usize| {
                number(
                    trim(&decode(self.record.get(at).unwrap_or_default())),
                    b';',
                    &mut [Mark::Unseen; 2],
                )
                .is_ok()
            };
            // A spreadsheet's #N/A is a bad cell, and a row whose label starts with # is still a row.
            let is_comment = matches!(self.record.as_slice(), [b'#', rest @ ..] if !rest.first().is_some_and(u8::is_ascii_uppercase))
                && (header.delimiter == b' ' || !header.matches.iter().flatten().any(is_number));
            if row > header.row && !is_blank && !is_comment {
                break row;
            }
        };
        if cells(&self.record, header.delimiter)
            .skip(header.cells.len())
            .any(|cell| !trim(&decode(cell)).is_empty())
        {
            return Err(fault!(
                Data,
                "{file}, row {row}: there are more cells than the {} of the header",
                header.cells.len()
            )
            .advise("numbers with decimal commas need semicolons or tabs between them"));
        }
        if header.delimiter == b' ' && cells(&self.record, b' ').count() < header.cells.len() {
            return Err(fault!(
                Data,
                "{file}, row {row}: there are fewer cells than the {} words of the header",
                header.cells.len()
            )
            .advise("with spaces between cells, no cell may be empty and no name may have a space; or use commas"));
        }
        for ((value, name), columns) in point.iter_mut().zip(self.names).zip(&header.matches) {
            let cell = decode(
                cells(&self.record, header.delimiter)
                    .nth(columns[0])
                    .unwrap_or_default(),
            );
            *value = number(trim(&cell), header.delimiter, &mut self.marks).map_err(|fault| {
                let shown: String = trim(&cell).chars().take(40).collect();
                let cell = if shown.is_empty() {
                    "the cell".into()
                } else {
                    format!("`{shown}`")
                };
                fault!(
                    Data,
                    "{file}, row {row}, column {} (`{name}`): {cell} {fault}",
                    columns[0] + 1
                )
            })?;
        }
        Ok(Some(row))
    }
}

fn number(cell: &str, delimiter: u8, marks: &mut [Mark; 2]) -> Result<f64, &'static str> {
    let has_comma = cell.contains(',');
    let plain = if has_comma || !cell.is_ascii() {
        cell.replace(',', ".").replace(['−', '–'], "-").into()
    } else {
        std::borrow::Cow::from(cell)
    };
    let value: f64 = plain.parse().map_err(|_| {
        if cell.is_empty() {
            "is empty"
        } else {
            "is not a number"
        }
    })?;
    if let Some((whole, fraction)) = plain.trim_start_matches(['-', '+']).split_once('.') {
        let could_be_thousands =
            (1..=3).contains(&whole.len()) && !whole.starts_with('0') && fraction.len() == 3;
        let (own, other) = (usize::from(has_comma), marks[usize::from(!has_comma)]);
        if other == Mark::Doubtful {
            return Err(
                "has another decimal mark than an earlier cell, whose mark may separate thousands",
            );
        }
        if could_be_thousands && marks[own] != Mark::Decimal {
            if other == Mark::Decimal || (has_comma && delimiter == b',') {
                return Err("is ambiguous: its mark may separate thousands");
            }
            marks[own] = Mark::Doubtful;
        } else {
            marks[own] = Mark::Decimal;
        }
    }
    if value.is_infinite() && plain.contains(|c: char| c.is_ascii_digit()) {
        Err("is too large")
    } else {
        Ok(value)
    }
}
