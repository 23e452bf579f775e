//! `export`: writes standalone kernels into a folder.

use std::path::PathBuf;

use super::{Console, Outcome, Overrides};
use crate::api::{self, ExportOptions};
use crate::error::Result;
use crate::export::Language;
use crate::points::Subject;
use crate::wording;

#[derive(clap::Args)]
pub struct ExportFlags {
    /// What is written
    #[arg(long, value_enum)]
    to: Language,
    /// The folder for the files; it is made if need be
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Uses single precision
    #[arg(long)]
    f32: bool,
    /// For an object file, the machine that it is for [default: this one's kind]
    #[arg(long, value_name = "TRIPLE")]
    target: Option<String>,
    /// The name of the files, and the prefix of C's symbols [default: the plant's]
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    pub overrides: Overrides,
}

/// The overrides are already in `subject`.
pub fn export(console: &mut Console, subject: &Subject, flags: &ExportFlags) -> Result<Outcome> {
    let options = ExportOptions {
        f32: flags.f32,
        target: flags.target.clone(),
        name: flags.name.clone(),
    };
    let exported = match subject {
        Subject::Model(model) => api::export_model(model, flags.to, &options)?,
        Subject::Controller(controller) => api::export_controller(controller, flags.to, &options)?,
    };
    for backup in exported.write(&flags.out)? {
        let note = format!(
            "{} held something else, which is kept as {}; --name gives another name",
            backup.with_extension("").display(),
            backup.display()
        );
        console.remark("note", note);
    }
    let paths = exported.files.iter().map(|it| flags.out.join(&it.name));
    let paths = wording::join(paths.map(|path| path.display().to_string()));
    console.line(format_args!(
        "wrote {paths}\naccuracy: {}",
        exported.accuracy
    ))?;
    console.warn(&exported.warnings);
    Ok(Outcome::Done)
}
