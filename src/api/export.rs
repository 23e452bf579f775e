//! Standalone kernels as files, and writing them to a folder without losing what is there.

use std::fs;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::error::RequestError;
use crate::controller::Controller;
use crate::error::{Error, Result};
use crate::export::{Export, Language};
use crate::files::{self, BackupName, Staged};
use crate::lang::Model;
use crate::points::Subject;

/// The settings of [`export_controller`] and [`export_model`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ExportOptions {
    /// Uses single precision.
    pub f32: bool,
    /// For an object file, the triple of the machine that it is for. `None` is this machine's kind.
    pub target: Option<String>,
    /// The name of the files, and the prefix of C's symbols. `None` is the plant's.
    pub name: Option<String>,
}

/// The files of one export, which are not on disk until [`write`](Self::write) is called.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Exported {
    /// The source, the object or the FMU, and its header if it has one.
    pub files: Vec<ExportedFile>,
    /// How near the exported arithmetic was measured to be to plantc's own, in words.
    pub accuracy: String,
    /// What the user should know before shipping it.
    pub warnings: Vec<String>,
    /// What each text file that is exported from this model or controller says it is.
    #[serde(skip)]
    title: String,
}

/// One file of an export.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ExportedFile {
    /// Its name, without a folder.
    pub name: String,
    /// UTF-8 text, machine code, or a ZIP archive.
    pub contents: Vec<u8>,
}

/// A control law that needs no library and no heap. The [tour](crate#a-tour) has an example.
pub fn export_controller(
    controller: &Controller,
    language: Language,
    options: &ExportOptions,
) -> Result<Exported> {
    let subject = Subject::Controller(controller.clone().into());
    let mut exported = export(&subject, language, options)?;
    if !controller.record.converged {
        exported.warnings.push(
            "this controller fell short of the box that was asked for; its banner gives the box \
             that holds"
                .into(),
        );
    }
    Ok(exported)
}

/// A model's step and its Jacobian, as standalone code.
pub fn export_model(
    model: &Model,
    language: Language,
    options: &ExportOptions,
) -> Result<Exported> {
    export(&Subject::Model(model.clone().into()), language, options)
}

fn export(subject: &Subject, language: Language, options: &ExportOptions) -> Result<Exported> {
    if options.target.is_some() && language != Language::Object {
        return Err(RequestError::TargetOfSource.into());
    }
    let export = Export::new(subject, options.name.as_deref(), options.f32)?;
    let mut warnings = Vec::new();
    let files = export.files(language, options.target.as_deref(), &mut warnings)?;
    let accuracy = export.accuracy()?;
    warnings.extend(accuracy.warning);
    let file = |(name, contents)| ExportedFile { name, contents };
    Ok(Exported {
        files: files.into_iter().map(file).collect(),
        accuracy: accuracy.summary,
        warnings,
        title: export.title(),
    })
}

impl Exported {
    /// Writes the files into a folder, which is made if need be.
    ///
    /// A file in the way that is not an earlier export of the same thing is kept as `FILE.bak`. Returns those backups.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
        let folder = folder.as_ref();
        fs::create_dir_all(folder).map_err(|cause| {
            Error::io(format_args!("make the folder {}", folder.display()), &cause)
        })?;
        // Every file is on disk before any is replaced, so a full disk cannot leave a source with another's header.
        let mut staged = Vec::new();
        for file in &self.files {
            staged.push(Staged::new(&folder.join(&file.name), &file.contents)?);
        }
        let mut backups = Vec::new();
        for file in &self.files {
            let path = folder.join(&file.name);
            if files::is_regular(&path) && !self.is_earlier_export(&path, file) {
                backups.push(files::back_up(&path, BackupName::Plain)?);
            }
        }
        staged.into_iter().try_for_each(Staged::commit)?;
        Ok(backups)
    }

    fn is_earlier_export(&self, path: &Path, file: &ExportedFile) -> bool {
        let holds = |path: &Path, text: &str| {
            fs::read(path).is_ok_and(|old| String::from_utf8_lossy(&old).contains(text))
        };
        let Some(name) = file.name.strip_suffix(".o") else {
            return holds(path, &self.title);
        };
        // An object has no banner, so it is known by its header and by its symbols.
        let defines = |function: &str| holds(path, &format!("{name}_{function}\0"));
        holds(&path.with_extension("h"), &self.title)
            && (defines("transform") || defines("jacobian"))
    }
}
