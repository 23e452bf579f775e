//! `eval`: evaluates a model or a controller at points, as CSV.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::error::CommandError;
use super::{Console, Outcome, Overrides};
use crate::error::{Error, Result};
use crate::points::{Evaluator, Subject, parse_assignments};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("where").required(true))]
pub struct EvalFlags {
    /// A CSV file with a column for each variable, or - for standard input
    #[arg(long, value_name = "CSV", group = "where")]
    points: Option<PathBuf>,
    /// One point, as x1=0.1,x2=0
    #[arg(long, value_name = "POINT", group = "where")]
    pub at: Option<String>,
    /// For a model, also gives the Jacobian of the next state
    #[arg(long)]
    pub jacobian: bool,
    #[command(flatten)]
    pub overrides: Overrides,
}

impl EvalFlags {
    pub fn reads_standard_input(&self) -> bool {
        self.points.as_deref() == Some(Path::new("-"))
    }
}

/// The overrides are already in `subject`.
pub fn eval(console: &mut Console, subject: &Subject, flags: &EvalFlags) -> Result<Outcome> {
    let evaluator = match subject {
        Subject::Model(model) if flags.jacobian => Evaluator::jacobian(model)?,
        Subject::Model(model) => Evaluator::step(model)?,
        Subject::Controller(_) if flags.jacobian => {
            return Err(CommandError::JacobianOfController.into());
        }
        Subject::Controller(controller) => Evaluator::control(controller)?,
    };
    let given = parse_assignments(flags.at.as_deref().unwrap_or_default())?;
    let warnings = match &flags.points {
        None => evaluator.write_point(&given, console.out)?,
        Some(_) if flags.reads_standard_input() => {
            evaluator.write_table(io::stdin(), "standard input", console.out, &console.stop)?
        }
        Some(path) => {
            let name = path.to_string_lossy();
            let file =
                File::open(path).map_err(|cause| Error::io(format_args!("read {name}"), &cause))?;
            evaluator.write_table(file, &name, console.out, &console.stop)?
        }
    };
    console.warn(warnings);
    Ok(Outcome::Done)
}
