//! `bench`: times the kernels of a model or a controller on this machine.

use super::{Console, Outcome, Overrides};
use crate::api::{self, BenchOptions};
use crate::error::Result;
use crate::points::Subject;

#[derive(clap::Args)]
pub struct BenchFlags {
    /// Prints JSON
    #[arg(long)]
    json: bool,
    /// Times the way from the model's text to its power series of this order instead
    #[arg(long, value_name = "ORDER", value_parser = clap::value_parser!(u16).range(1..))]
    series: Option<u16>,
    #[command(flatten)]
    pub overrides: Overrides,
}

/// The overrides are already in `subject`.
pub fn bench(console: &mut Console, subject: &Subject, flags: &BenchFlags) -> Result<Outcome> {
    let options = BenchOptions {
        series: flags.series.map(usize::from),
        stop: console.stop.clone(),
    };
    let timings = match subject {
        Subject::Model(model) => api::bench_model(model, &options)?,
        Subject::Controller(controller) => api::bench_controller(controller, &options)?,
    };
    if flags.json {
        console.json(&timings)?;
    } else {
        console.print(&timings)?;
    }
    Ok(Outcome::Done)
}
