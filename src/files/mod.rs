//! Reading text as people save it, and writing files without losing what was there.

mod read;
mod write;

pub use read::{Utf8Reader, decode, read_text, unix_lines};
pub use write::{BackupName, Staged, back_up, check_writable, is_regular, replace};
