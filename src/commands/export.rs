//! `eval` and `export`: the commands that serve a model and a controller alike.

use std::fs;
use std::path::PathBuf;

use super::{Console, Outcome, Overrides};
use crate::error::{Error, Result, fault};
use crate::export::{Export, Language};
use crate::files::Staged;
use crate::points::{Evaluator, Subject, assignments};
use crate::wording;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("where").required(true))]
pub struct EvalFlags {
    /// A CSV file with a column for each variable, or - for standard input
    #[arg(long, value_name = "CSV", group = "where")]
    pub points: Option<PathBuf>,
    /// One point, as x1=0.1,x2=0
    #[arg(long, value_name = "POINT", group = "where")]
    pub at: Option<String>,
    /// For a model, also gives the slopes of the next state
    #[arg(long)]
    pub jacobian: bool,
    #[command(flatten)]
    pub overrides: Overrides,
}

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

pub fn eval(console: &mut Console, subject: Subject, flags: &EvalFlags) -> Result<Outcome> {
    let subject = flags.overrides.apply_to(subject)?;
    if flags.jacobian && matches!(subject, Subject::Controller(_)) {
        return Err(fault!(
            Options,
            "--jacobian is for a model, and this is a controller"
        ));
    }
    let evaluator = Evaluator::new(&subject, flags.jacobian)?;
    let warnings = match &flags.points {
        Some(path) if path.as_os_str() == "-" => evaluator.table(
            std::io::stdin(),
            "standard input",
            console.out,
            &console.stop,
        )?,
        Some(path) => {
            let file = fs::File::open(path)
                .map_err(|cause| Error::io(format_args!("read {}", path.display()), &cause))?;
            evaluator.table(file, &path.to_string_lossy(), console.out, &console.stop)?
        }
        None => {
            let names = evaluator.reads;
            let values = assignments(flags.at.as_deref().unwrap_or_default(), names)?
                .into_iter()
                .zip(names)
                .map(|(value, name)| {
                    value.ok_or_else(|| {
                        fault!(Data, "the point has no value for `{name}`")
                            .advise(format!("give each of {}", wording::join(names)))
                    })
                });
            evaluator.one_point(&values.collect::<Result<Vec<_>>>()?, console.out)?
        }
    };
    console.warn(warnings);
    Ok(Outcome::Done)
}

pub fn export(console: &mut Console, subject: Subject, flags: &ExportFlags) -> Result<Outcome> {
    if flags.target.is_some() && flags.to != Language::Object {
        return Err(fault!(
            Options,
            "--target is for `--to object`; source code serves every target"
        ));
    }
    let subject = flags.overrides.apply_to(subject)?;
    let export = Export::new(&subject, flags.name.as_deref(), flags.f32)?;
    let (files, accuracy) = (
        export.files(flags.to, flags.target.as_deref())?,
        export.accuracy()?,
    );
    fs::create_dir_all(&flags.out).map_err(|cause| {
        Error::io(
            format_args!("make the folder {}", flags.out.display()),
            &cause,
        )
    })?;
    // Every file is on disk before any is replaced, so a full disk cannot leave a source with another's header.
    let staged = files
        .iter()
        .map(|(name, contents)| Staged::new(&flags.out.join(name), contents));
    let staged = staged.collect::<Result<Vec<_>>>()?;
    for path in files
        .iter()
        .map(|(name, _)| flags.out.join(name))
        .filter(|path| path.extension().is_some_and(|it| it != "o"))
    {
        if let Some(old) = fs::read(&path)
            .ok()
            .filter(|old| !String::from_utf8_lossy(old).contains(&export.title()))
        {
            crate::files::replace(&path.with_added_extension("bak"), &old)?;
            console.remark(
                "note",
                format_args!(
                    "{0} held something else, which is kept as {0}.bak; --name gives another name",
                    path.display()
                ),
            );
        }
    }
    staged.into_iter().try_for_each(Staged::commit)?;
    let paths = files
        .iter()
        .map(|(name, _)| flags.out.join(name).display().to_string());
    console.line(format_args!(
        "wrote {}\naccuracy: {}",
        wording::join(paths),
        accuracy.summary
    ))?;
    console.warn(accuracy.warning);
    if matches!(&subject, Subject::Controller(controller) if !controller.record.converged) {
        console.warn(["this controller fell short of the box that was asked for; its banner gives the box that holds"]);
    }
    Ok(Outcome::Done)
}
