//! The files that results are written to, and those that are refused.

use std::fs;
use std::path::{Path, PathBuf};

use super::error::RequestError;
use crate::error::Result;
use crate::files;
use crate::lang::Model;

/// A plot or a page under one of these would pass for what it is not.
const OTHER_FORMATS: [&str; 5] = ["json", "png", "jpg", "jpeg", "pdf"];

/// A file that a result may be written to. Make it before the work, so that a bad path costs no time.
#[derive(Debug, Clone)]
pub struct Target {
    path: PathBuf,
}

impl Target {
    /// Refuses a path that holds a model, or that could not be written.
    pub fn new(path: impl AsRef<Path>, model: &Model) -> Result<Self> {
        let path = path.as_ref();
        if let Ok(existing) = fs::canonicalize(path) {
            let is_source = fs::canonicalize(&model.file).is_ok_and(|source| source == existing);
            let is_named_as_model = |path: &Path| path.extension().is_some_and(|it| it == "plant");
            if is_source || is_named_as_model(path) || is_named_as_model(&existing) {
                let file = path.display().to_string();
                return Err(RequestError::WouldOverwriteModel { file }.into());
            }
        }
        files::check_writable(path)?;
        Ok(Self { path: path.into() })
    }

    /// For a plot or a page. It also refuses the name of a controller, or of another format.
    pub fn for_picture(path: impl AsRef<Path>, model: &Model) -> Result<Self> {
        let path = path.as_ref();
        let extension = path.extension().unwrap_or_default();
        let extension = extension.to_string_lossy().to_lowercase();
        if OTHER_FORMATS.contains(&extension.as_str()) {
            let file = path.display().to_string();
            return Err(RequestError::WrongExtension { file, extension }.into());
        }
        Self::new(path, model)
    }

    /// For CSV. It also refuses the name of a controller.
    pub fn for_table(path: impl AsRef<Path>, model: &Model) -> Result<Self> {
        let path = path.as_ref();
        if path
            .extension()
            .is_some_and(|it| it.eq_ignore_ascii_case("json"))
        {
            let file = path.display().to_string();
            return Err(RequestError::TableAsJson { file }.into());
        }
        Self::new(path, model)
    }

    /// Replaces the file whole, or not at all.
    pub fn write(&self, contents: impl AsRef<[u8]>) -> Result<()> {
        files::replace(&self.path, contents.as_ref())
    }
}
