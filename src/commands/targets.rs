//! The default names of the files that commands write.

use std::path::PathBuf;

use crate::lang::Model;

/// `NAME.ending` in the current folder, whatever the plant is called.
pub fn default_path(model: &Model, ending: &str) -> PathBuf {
    let is_unsafe = |it: char| it.is_control() || matches!(it, '/' | '\\' | ':');
    format!("{}.{ending}", model.name().replace(is_unsafe, "_")).into()
}
