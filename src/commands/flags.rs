//! The flags that several commands share.

use std::path::Path;

use super::error::CommandError;
use crate::error::Result;
use crate::lang::Model;
use crate::points::{Assignment, Subject, parse_assignment};
use crate::simulation::{PlantOptions, Variation};

#[derive(clap::Args, Default)]
pub struct Overrides {
    /// Overrides a param; may be repeated
    #[arg(long = "set", value_name = "NAME=VALUE", value_delimiter = ',', value_parser = parse_assignment)]
    pub params: Vec<Assignment>,
}

impl Overrides {
    /// Reads a model or a controller. The overrides take effect at once, so they can mend a param that has no value.
    pub fn load(&self, path: &Path) -> Result<Subject> {
        match Subject::load(path, &self.params)? {
            Subject::Model(model) => Ok(Subject::Model(model)),
            controller => self.apply_to(controller),
        }
    }

    pub fn load_model(&self, path: &Path) -> Result<Model> {
        match Subject::load(path, &self.params)? {
            Subject::Model(model) => Ok(*model),
            Subject::Controller(_) => {
                let file = path.display().to_string();
                Err(CommandError::NeedsModel { file }.into())
            }
        }
    }

    /// For what was read without them.
    pub fn apply_to(&self, subject: Subject) -> Result<Subject> {
        match subject {
            _ if self.params.is_empty() => Ok(subject),
            Subject::Model(model) => Ok(Subject::Model(model.with_params(&self.params)?.into())),
            Subject::Controller(_) => Err(CommandError::SetOnController.into()),
        }
    }
}

// The plant that a controller is tried on. A doc comment here would become the help of each command.
#[derive(clap::Args)]
pub struct PlantFlags {
    /// Takes the plant's steps from another program
    #[arg(long, value_name = "COMMAND")]
    pub simulator: Option<String>,
    #[command(flatten)]
    overrides: Overrides,
    /// Draws a param of the plant anew for each run, unknown to the controller: m=10%, or load=0.5; may be repeated
    #[arg(long, value_name = "NAME=SPREAD", value_delimiter = ',')]
    vary: Vec<Variation>,
    /// The seed of the sensors' noise and of --vary
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Makes the sensors exact
    #[arg(long)]
    no_noise: bool,
}

impl PlantFlags {
    pub fn options(&self) -> PlantOptions {
        PlantOptions {
            simulator: self.simulator.clone(),
            params: self.overrides.params.clone(),
            vary: self.vary.clone(),
            seed: self.seed,
            no_noise: self.no_noise,
            ..PlantOptions::default()
        }
    }
}
