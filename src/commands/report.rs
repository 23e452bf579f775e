//! `report`: writes a controller's HTML page.

use std::path::PathBuf;

use super::flags::PlantFlags;
use super::targets::default_path;
use super::{Console, Outcome};
use crate::api::{self, ReportOptions, Target};
use crate::controller::Controller;
use crate::error::Result;

#[derive(clap::Args)]
pub struct ReportFlags {
    /// Where the page is written [default: NAME.report.html]
    #[arg(long, value_name = "FILE.html")]
    out: Option<PathBuf>,
    /// How long the proof on the page may take [default: a few seconds of work]
    #[arg(long, value_name = "SECONDS")]
    time_limit: Option<f64>,
    #[command(flatten)]
    pub plant: PlantFlags,
}

pub fn report(
    console: &mut Console,
    controller: &Controller,
    flags: &ReportFlags,
) -> Result<Outcome> {
    let path = match &flags.out {
        Some(path) => path.clone(),
        None => default_path(&controller.model, "report.html"),
    };
    let target = Target::for_picture(&path, &controller.model)?;
    let options = ReportOptions {
        plant: flags.plant.options(),
        time_limit: flags.time_limit,
        stop: console.stop.clone(),
    };
    let report = api::report(controller, &options)?;
    console.warn(&report.warnings);
    target.write(&report.html)?;
    console.line(format_args!("wrote {}", path.display()))?;
    Ok(Outcome::Done)
}
