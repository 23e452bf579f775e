//! Reading text as people save it, and replacing files without ever leaving half of one.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result, fault};

/// The text of a file of at most `limit` bytes, with `\n` for every kind of line break.
pub fn read_text(path: &Path, limit: usize) -> Result<String> {
    let mut bytes = Vec::new();
    let read = File::open(path)
        .and_then(|file| Utf8Reader::new(file.take(4 * limit as u64)).read_to_end(&mut bytes));
    read.map_err(|cause| Error::io(format_args!("read {}", path.display()), &cause))?;
    if bytes.len() > limit {
        return Err(fault!(
            Limit,
            "{} is larger than the limit of {} MB",
            path.display(),
            limit >> 20
        ));
    }
    Ok(unix_lines(&decode(&bytes)))
}

/// UTF-8, or Windows-1252 where the bytes are not valid UTF-8.
pub fn decode(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(
        |_| WINDOWS_1252.decode_without_bom_handling(bytes).0,
        Into::into,
    )
}

pub fn unix_lines(text: &str) -> String {
    text.trim_start_matches('\u{feff}')
        .replace("\r\n", "\n")
        .replace(['\r', '\u{85}', '\u{2028}', '\u{2029}'], "\n")
}

/// Drops a byte-order mark and turns UTF-16 into UTF-8, as a stream. Other bytes pass through, for [`decode`].
pub struct Utf8Reader<R> {
    inner: R,
    started: bool,
    utf16: Option<Decoder>,
    ready: io::Cursor<Vec<u8>>,
}

impl<R: Read> Utf8Reader<R> {
    pub fn new(inner: R) -> Self {
        Self {
            inner,
            started: false,
            utf16: None,
            ready: io::Cursor::default(),
        }
    }

    /// Returns whether there was anything left to read.
    fn refill(&mut self) -> io::Result<bool> {
        let mut bytes = Vec::new();
        if self.started {
            bytes.resize(1 << 14, 0);
            let length = self.inner.read(&mut bytes)?;
            bytes.truncate(length);
        } else {
            self.inner.by_ref().take(4).read_to_end(&mut bytes)?;
        }
        let at_end = bytes.is_empty();
        if !std::mem::replace(&mut self.started, true) {
            let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or(match bytes[..] {
                [1..=255, 0, ..] | [_, _, 1..=255, 0] => (UTF_16LE, 0),
                [0, 1..=255, ..] | [_, _, 0, 1..=255] => (UTF_16BE, 0),
                _ => (UTF_8, 0),
            });
            bytes.drain(..mark);
            self.utf16 = (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling());
        }
        if let Some(decoder) = &mut self.utf16 {
            let mut text = String::with_capacity(3 * bytes.len() + 16);
            let _ = decoder.decode_to_string(&bytes, &mut text, at_end);
            bytes = text.into_bytes();
        }
        if at_end {
            self.utf16 = None;
        }
        self.ready = io::Cursor::new(bytes);
        Ok(!at_end)
    }
}

impl<R: Read> Read for Utf8Reader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.position() == self.ready.get_ref().len() as u64 && self.refill()? {}
        self.ready.read(buffer)
    }
}

/// New contents that are safely on disk, beside the file that they are to replace.
pub struct Staged {
    temporary: tempfile::NamedTempFile,
    target: PathBuf,
}

impl Staged {
    pub fn new(path: &Path, contents: &[u8]) -> Result<Self> {
        let stage = || {
            // A link is followed, so that the file behind it is the one replaced.
            let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
            let existing = fs::metadata(&target).ok();
            if existing
                .as_ref()
                .is_some_and(|existing| !existing.is_file())
            {
                return Err(io::Error::other("it is not a regular file"));
            }
            let folder = target
                .parent()
                .filter(|folder| !folder.as_os_str().is_empty())
                .unwrap_or(Path::new("."));
            let create = |path: &Path| File::create_new(path);
            let mut temporary = tempfile::Builder::new()
                .prefix(".plantc-")
                .make_in(folder, create)?;
            temporary.as_file_mut().write_all(contents)?;
            if let Some(existing) = existing {
                temporary
                    .as_file()
                    .set_permissions(existing.permissions())?;
            }
            temporary.as_file().sync_all()?;
            Ok(Self { temporary, target })
        };
        stage().map_err(|cause| Error::io(format_args!("write {}", path.display()), &cause))
    }

    pub fn commit(self) -> Result<()> {
        let failed = |cause: tempfile::PersistError| {
            Error::io(
                format_args!("write {}", self.target.display()),
                &cause.error,
            )
        };
        self.temporary
            .persist(&self.target)
            .map(drop)
            .map_err(failed)
    }
}

/// Whether `path` is a device or a pipe, such as `/dev/null`, which is written to and never replaced.
fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| !file.is_file() && !file.is_dir())
}

/// Replaces a file atomically: a kill or a full disk leaves the old one whole.
pub fn replace(path: &Path, contents: &[u8]) -> Result<()> {
    if is_stream(path) {
        return fs::write(path, contents)
            .map_err(|cause| Error::io(format_args!("write {}", path.display()), &cause));
    }
    Staged::new(path, contents)?.commit()
}

/// Like [`replace`], but an existing file is kept as `FILE.bak`, whose path is returned.
pub fn replace_with_backup(path: &Path, contents: &[u8]) -> Result<Option<PathBuf>> {
    if !path.is_file() {
        return replace(path, contents).map(|()| None);
    }
    let staged = Staged::new(path, contents)?;
    let old = fs::read(path)
        .map_err(|cause| Error::io(format_args!("read {}", path.display()), &cause))?;
    let backup = path.with_added_extension("bak");
    replace(&backup, &old)?;
    staged.commit().map(|()| Some(backup))
}

/// Fails now if `path` could not be written later, so that no long computation is lost to a slip in it.
pub fn check_writable(path: &Path) -> Result<()> {
    if is_stream(path) {
        Ok(())
    } else {
        Staged::new(path, b"").map(drop)
    }
}
