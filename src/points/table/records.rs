//! Splits a stream into numbered rows of cells, whatever its line endings.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};

use csv::{ByteRecord, Reader, ReaderBuilder};

use crate::files::decode;
use crate::limits;

/// Quotes that the CSV reader leaves, and marks that do not show: byte order, zero width, and DOS's end of file.
const PADDING: &str = "\"'\u{feff}\u{200b}\u{1a}";

/// A reader that holds one row at a time.
pub struct Records<'a> {
    reader: Reader<Lines<'a>>,
    record: ByteRecord,
    pub delimiter: u8,
}

impl<'a> Records<'a> {
    pub fn new(input: impl BufRead + 'a, delimiter: u8) -> Self {
        let lines = Lines {
            inner: Box::new(input),
            last_byte: b'\n',
            row_bytes: 0,
            has_ended: false,
        };
        let reader = ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(delimiter)
            .from_reader(lines);
        Self {
            reader,
            record: ByteRecord::new(),
            delimiter,
        }
    }

    /// Reads a row, and gives the number of the line that it ends on; or `None` at the end.
    pub fn advance(&mut self) -> csv::Result<Option<u64>> {
        self.reader.get_mut().row_bytes = 0;
        let has_row = self.reader.read_byte_record(&mut self.record)?;
        Ok(has_row.then(|| self.reader.position().line() - 1))
    }

    /// If a quote in this row is never closed, the line on which the row starts.
    pub fn open_quote(&self) -> Option<u64> {
        // Every line is ended, so only an open quote can make a row run into the end of the input.
        if !self.reader.get_ref().has_ended {
            return None;
        }
        let line_breaks = self.bytes().iter().filter(|&&byte| byte == b'\n').count();
        Some(self.reader.position().line() - line_breaks as u64)
    }

    /// The cells of this row, run together.
    pub fn bytes(&self) -> &[u8] {
        self.record.as_slice()
    }

    /// The cells of this row. A run of spaces is one delimiter.
    pub fn cells(&self) -> impl Iterator<Item = &[u8]> {
        let cells = self.record.iter();
        cells.filter(|cell| self.delimiter != b' ' || !cell.is_empty())
    }

    /// The text of one cell, which is empty past the end of the row.
    pub fn cell(&self, index: usize) -> Cow<'_, str> {
        text(self.cells().nth(index).unwrap_or_default())
    }
}

/// A cell's text, without what pads it.
pub fn text(cell: &[u8]) -> Cow<'_, str> {
    match decode(cell) {
        Cow::Borrowed(text) => trim(text).into(),
        Cow::Owned(text) => trim(&text).to_owned().into(),
    }
}

pub fn trim(cell: &str) -> &str {
    cell.trim_matches(|it: char| it.is_whitespace() || PADDING.contains(it))
}

/// Ends every line, the last too, with `\n`, and refuses a row that never ends.
struct Lines<'a> {
    inner: Box<dyn BufRead + 'a>,
    last_byte: u8,
    /// The bytes that were read for the current row.
    row_bytes: usize,
    has_ended: bool,
}

impl Read for Lines<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.row_bytes > limits::CSV_ROW_BYTES {
            return Err(io::Error::other(format!(
                "a row is longer than the limit of {} MB; look for a quote that is never closed",
                limits::CSV_ROW_BYTES >> 20
            )));
        }
        let mut written = 0;
        while written == 0 && !buffer.is_empty() {
            let available = self.inner.fill_buf()?;
            let length = available.len().min(buffer.len());
            let bytes = match length {
                0 if matches!(self.last_byte, b'\r' | b'\n') => break,
                0 => b"\n",
                _ => &available[..length],
            };
            for &byte in bytes {
                let completes_crlf = self.last_byte == b'\r' && byte == b'\n';
                if !completes_crlf {
                    buffer[written] = if byte == b'\r' { b'\n' } else { byte };
                    written += 1;
                }
                self.last_byte = byte;
            }
            self.inner.consume(length);
        }
        self.has_ended = written == 0;
        self.row_bytes += buffer[..written].iter().filter(|&&it| it != b'\n').count();
        Ok(written)
    }
}
