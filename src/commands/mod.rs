//! The commands and their flags, shared by the command line and the REPL. They print only through a [`Console`].

mod bench;
mod check;
mod examples;
mod export;
mod run;
mod solve;

use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub use bench::{BenchFlags, bench};
pub use check::{CheckFlags, check};
pub use examples::{EXAMPLES, example, example_text};
pub use export::{EvalFlags, ExportFlags, eval, export};
pub use run::{ReportFlags, Rig, SimulateFlags, VerifyFlags, report, simulate, verify};
pub use solve::{SolveFlags, solve};

use crate::error::{Error, Result, fault};
use crate::lang::Model;
use crate::points::{Subject, assignment};

/// Where a command's results and messages go, and how it is told to stop.
pub struct Console<'a> {
    pub out: &'a mut dyn Write,
    pub err: &'a mut dyn Write,
    pub color: bool,
    /// Whether a progress bar may be drawn on the terminal.
    pub progress: bool,
    pub stop: Arc<AtomicBool>,
}

/// How a command that ran has ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Outcome {
    Done,
    FellShort,
    Interrupted,
}

impl Console<'_> {
    pub fn print(&mut self, text: impl Display) -> Result<()> {
        let written = self
            .out
            .write_all(text.to_string().as_bytes())
            .and_then(|()| self.out.flush());
        written.map_err(|cause| Error::io("write the results", &cause))
    }

    pub fn line(&mut self, text: impl Display) -> Result<()> {
        self.print(format_args!("{text}\n"))
    }

    /// A message that cannot be shown must not stop the work, so failures to write it are ignored.
    pub fn remark(&mut self, label: &str, text: impl Display) {
        let (start, end) = if self.color {
            ("\x1b[33m", "\x1b[0m")
        } else {
            ("", "")
        };
        let _ = writeln!(self.err, "{start}{label}:{end} {text}");
    }

    pub fn warn(&mut self, warnings: impl IntoIterator<Item = impl Display>) {
        warnings
            .into_iter()
            .for_each(|warning| self.remark("warning", warning));
    }

    pub fn report(&mut self, error: &Error) {
        let _ = write!(self.err, "{}", error.render(self.color));
    }
}

#[derive(clap::Args, Default)]
pub struct Overrides {
    /// Overrides a param; may be repeated
    #[arg(long = "set", value_name = "NAME=VALUE", value_delimiter = ',', value_parser = |text: &str| assignment(text))]
    settings: Vec<(String, f64)>,
}

impl Overrides {
    pub fn apply(&self, model: &Model) -> Result<Model> {
        if self.settings.is_empty() {
            return Ok(model.clone());
        }
        Model::with_overrides(&model.file, &model.text, self.after(&model.overrides)).map(
            |changed| Model {
                name: model.name.clone(),
                ..changed
            },
        )
    }

    pub fn is_empty(&self) -> bool {
        self.settings.is_empty()
    }

    fn after(&self, earlier: &[(String, f64)]) -> Vec<(String, f64)> {
        let latest: std::collections::BTreeMap<String, f64> =
            earlier.iter().chain(&self.settings).cloned().collect();
        latest.into_iter().collect()
    }

    /// Reads a model or a controller. The overrides take effect at once, so they can mend a param that has no value.
    pub fn load(&self, path: &Path) -> Result<Subject> {
        Subject::load(path, self.after(&[]))
    }

    pub fn apply_to(&self, subject: Subject) -> Result<Subject> {
        match subject {
            _ if self.settings.is_empty() => Ok(subject),
            Subject::Model(model) => Ok(Subject::Model(self.apply(&model)?.into())),
            Subject::Controller(_) => Err(fault!(Options, "--set cannot change a controller")
                .advise("solve again with --set; or use it with `simulate` or `verify`, where it changes the plant")),
        }
    }
}

/// `NAME.ending` in the current folder, whatever the plant is called.
fn default_path(model: &Model, ending: &str) -> PathBuf {
    format!(
        "{}.{ending}",
        model
            .name()
            .replace(|c: char| c.is_control() || "/\\:".contains(c), "_")
    )
    .into()
}

/// Refuses to write a plot or a page over a controller or a model, or under the name of another format.
pub fn check_picture_target(path: &Path, model: &Model) -> Result<()> {
    let extension = path
        .extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    if ["json", "png", "jpg", "jpeg", "pdf"].contains(&&*extension) {
        return Err(fault!(
            Options,
            "{} would not be a {extension} file",
            path.display()
        )
        .advise("plots are SVG, and reports are HTML"));
    }
    check_target(path, model)
}

/// Refuses to write a result over a model.
fn check_target(path: &Path, model: &Model) -> Result<()> {
    let is_source = std::fs::canonicalize(path)
        .is_ok_and(|path| std::fs::canonicalize(&model.file).is_ok_and(|source| source == path));
    if is_source
        || (path.exists()
            && path
                .extension()
                .is_some_and(|extension| extension == "plant"))
    {
        return Err(fault!(
            Io,
            "{} is a model, and would be overwritten",
            path.display()
        )
        .advise("choose another file"));
    }
    crate::files::check_writable(path)
}
