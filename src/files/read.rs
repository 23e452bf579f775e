//! Text in the encodings and line endings that editors and spreadsheets write.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, ErrorKind, Fault, Result};

/// Enough for any byte-order mark, or for two characters of UTF-16.
const OPENING_BYTES: u64 = 4;
const CHUNK_BYTES: usize = 1 << 14;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("{file} is larger than the limit of {megabytes} MB")]
#[diagnostic(code(limit::file_size))]
struct TooLarge {
    file: String,
    megabytes: usize,
}

impl Fault for TooLarge {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Limit
    }
}

/// The text of a file of at most `limit` bytes, with `\n` for every kind of line break.
pub fn read_text(path: &Path, limit: usize) -> Result<String> {
    let mut bytes = Vec::new();
    // The limit is on the text in UTF-8, and UTF-16 takes more room.
    let most_bytes = 4 * limit as u64;
    File::open(path)
        .and_then(|file| Utf8Reader::new(file.take(most_bytes)).read_to_end(&mut bytes))
        .map_err(|cause| Error::io(format_args!("read {}", path.display()), &cause))?;
    if bytes.len() > limit {
        return Err(Error::from(TooLarge {
            file: path.display().to_string(),
            megabytes: limit >> 20,
        }));
    }
    Ok(unix_lines(&decode(&bytes)))
}

/// UTF-8, or Windows-1252 where the bytes are not valid UTF-8.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

/// The text without a byte-order mark, and with `\n` for every kind of line break.
pub fn unix_lines(text: &str) -> String {
    text.trim_start_matches('\u{feff}')
        .replace("\r\n", "\n")
        .replace(['\r', '\u{85}', '\u{2028}', '\u{2029}'], "\n")
}

/// Drops a byte-order mark and turns UTF-16 into UTF-8, as a stream. Other bytes pass through, for [`decode`].
pub struct Utf8Reader<R> {
    inner: R,
    has_started: bool,
    utf16: Option<Decoder>,
    ready: io::Cursor<Vec<u8>>,
}

impl<R: Read> Utf8Reader<R> {
    pub fn new(inner: R) -> Self {
        Self {
            inner,
            has_started: false,
            utf16: None,
            ready: io::Cursor::default(),
        }
    }

    /// Returns whether there was anything left to read.
    fn refill(&mut self) -> io::Result<bool> {
        let mut bytes = Vec::new();
        if self.has_started {
            bytes.resize(CHUNK_BYTES, 0);
            let length = self.inner.read(&mut bytes)?;
            bytes.truncate(length);
        } else {
            let mut opening = self.inner.by_ref().take(OPENING_BYTES);
            opening.read_to_end(&mut bytes)?;
        }
        let is_at_end = bytes.is_empty();
        if !self.has_started {
            self.has_started = true;
            let (encoding, mark_length) = detect_encoding(&bytes);
            bytes.drain(..mark_length);
            self.utf16 = (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling());
        }
        if let Some(decoder) = &mut self.utf16 {
            // With this much room the decoder takes all of the bytes at once.
            let room = decoder.max_utf8_buffer_length(bytes.len());
            let mut text = String::with_capacity(room.unwrap_or_default());
            let _ = decoder.decode_to_string(&bytes, &mut text, is_at_end);
            bytes = text.into_bytes();
        }
        if is_at_end {
            self.utf16 = None;
        }
        self.ready = io::Cursor::new(bytes);
        Ok(!is_at_end)
    }

    fn is_drained(&self) -> bool {
        self.ready.position() == self.ready.get_ref().len() as u64
    }
}

impl<R: Read> Read for Utf8Reader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.is_drained() && self.refill()? {}
        self.ready.read(buffer)
    }
}

/// The encoding, and the length of its byte-order mark. Without a mark, UTF-16 shows by the zero byte of an ASCII
/// character.
fn detect_encoding(opening: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(opening).unwrap_or(match opening {
        [1..=255, 0, ..] | [_, _, 1..=255, 0] => (UTF_16LE, 0),
        [0, 1..=255, ..] | [_, _, 0, 1..=255] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    })
}
