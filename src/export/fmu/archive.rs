//! A ZIP archive in memory. It holds no dates, so the same files give the same bytes.

use std::io::Write;

use rawzip::{CompressionMethod, DataDescriptorOutput, ZipArchiveWriter};

use crate::export::File;
use crate::export::error::ExportError;

/// zlib's default.
const COMPRESSION_LEVEL: u8 = 6;

/// The comment is not compressed, so by it a later export knows what the archive is.
pub fn pack(files: &[File], comment: &str) -> Result<Vec<u8>, ExportError> {
    write(files, comment).map_err(|cause| ExportError::Template(cause.to_string()))
}

fn write(files: &[File], comment: &str) -> Result<Vec<u8>, rawzip::Error> {
    let mut archive = ZipArchiveWriter::new(Vec::new());
    archive.set_comment(comment);
    for (path, contents) in files {
        let (mut entry, _) = archive
            .new_file(path.as_str())
            .compression_method(CompressionMethod::DEFLATE)
            .start()?;
        entry.write_all(&miniz_oxide::deflate::compress_to_vec(
            contents,
            COMPRESSION_LEVEL,
        ))?;
        entry.finish(DataDescriptorOutput::new(
            rawzip::crc32(contents),
            contents.len() as u64,
        ))?;
    }
    archive.finish()
}
