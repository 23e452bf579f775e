//! `check`: shows a model's equilibrium and design.

use super::{Console, Outcome, Overrides};
use crate::api::{self, CheckOptions};
use crate::error::Result;
use crate::lang::Model;

#[derive(clap::Args)]
pub struct CheckFlags {
    /// Prints JSON
    #[arg(long)]
    json: bool,
    /// Takes the plant's steps from another program
    #[arg(long, value_name = "COMMAND")]
    pub simulator: Option<String>,
    #[command(flatten)]
    pub overrides: Overrides,
}

/// The overrides are already in `model`.
pub fn check(console: &mut Console, model: &Model, flags: &CheckFlags) -> Result<Outcome> {
    let options = CheckOptions {
        simulator: flags.simulator.clone(),
        stop: console.stop.clone(),
        ..CheckOptions::default()
    };
    let check = api::check(model, &options)?;
    if flags.json {
        console.json(&check)?;
    } else {
        console.print(&check)?;
    }
    console.warn(&check.warnings);
    Ok(Outcome::Done)
}
