//! The files that commands write to: their default names, and those that are refused.

use std::fs;
use std::path::{Path, PathBuf};

use super::error::CommandError;
use crate::error::Result;
use crate::files;
use crate::lang::Model;

/// A plot or a page under one of these would pass for what it is not.
const OTHER_FORMATS: [&str; 5] = ["json", "png", "jpg", "jpeg", "pdf"];

/// `NAME.ending` in the current folder, whatever the plant is called.
pub fn default_path(model: &Model, ending: &str) -> PathBuf {
    let is_unsafe = |it: char| it.is_control() || matches!(it, '/' | '\\' | ':');
    format!("{}.{ending}", model.name().replace(is_unsafe, "_")).into()
}

/// Refuses to write a plot or a page over a controller or a model, or under the name of another format.
pub fn check_picture_target(path: &Path, model: &Model) -> Result<()> {
    let extension = path.extension().unwrap_or_default();
    let extension = extension.to_string_lossy().to_lowercase();
    if OTHER_FORMATS.contains(&extension.as_str()) {
        let file = path.display().to_string();
        return Err(CommandError::WrongExtension { file, extension }.into());
    }
    check_target(path, model)
}

/// Refuses to write a result over a model, or where it could not be written.
pub fn check_target(path: &Path, model: &Model) -> Result<()> {
    if let Ok(existing) = fs::canonicalize(path) {
        let is_source = fs::canonicalize(&model.file).is_ok_and(|source| source == existing);
        let is_named_as_model = |path: &Path| path.extension().is_some_and(|it| it == "plant");
        if is_source || is_named_as_model(path) || is_named_as_model(&existing) {
            let file = path.display().to_string();
            return Err(CommandError::WouldOverwriteModel { file }.into());
        }
    }
    files::check_writable(path)
}
