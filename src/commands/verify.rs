//! `verify`: runs the closed loop from many starts.

use super::flags::PlantFlags;
use super::{Console, Outcome};
use crate::controller::Controller;
use crate::error::Result;
use crate::simulation::{self, VerifyOptions};

#[derive(clap::Args)]
pub struct VerifyFlags {
    /// Prints JSON
    #[arg(long)]
    json: bool,
    /// Starts from the model's whole box, even if the controller reached only a part of it
    #[arg(long)]
    whole_box: bool,
    #[command(flatten)]
    pub plant: PlantFlags,
}

pub fn verify(
    console: &mut Console,
    controller: &Controller,
    flags: &VerifyFlags,
) -> Result<Outcome> {
    let options = VerifyOptions {
        whole_box: flags.whole_box,
        plant: flags.plant.options(),
        stop: console.stop.clone(),
    };
    let verification = simulation::verify(controller, &options)?;
    console.warn(&verification.warnings);
    if flags.json {
        console.json(&verification)?;
    } else {
        console.print(verification.summary(&controller.model))?;
    }
    Ok(if verification.passed {
        Outcome::Done
    } else {
        Outcome::FellShort
    })
}
