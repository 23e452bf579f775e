//! The flags that several commands share.

use std::path::Path;

use super::error::CommandError;
use crate::error::Result;
use crate::lang::Model;
use crate::points::{Assignment, Subject, parse_assignments};
use crate::simulation::{PlantOptions, Variation};

/// `--set`. Clap would split its lists at every comma, also at the one in `M[1,2]=3`.
#[derive(Default)]
pub struct Overrides {
    pub params: Vec<Assignment>,
}

#[derive(clap::Args)]
struct SetFlags {
    /// Overrides a param, or one entry of it; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse_assignments)]
    set: Vec<AssignmentList>,
}

type AssignmentList = Vec<Assignment>;

impl clap::FromArgMatches for Overrides {
    fn from_arg_matches(matches: &clap::ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self {
            params: SetFlags::from_arg_matches(matches)?.set.concat(),
        })
    }

    fn update_from_arg_matches(&mut self, matches: &clap::ArgMatches) -> Result<(), clap::Error> {
        self.params.extend(Self::from_arg_matches(matches)?.params);
        Ok(())
    }
}

impl clap::Args for Overrides {
    fn augment_args(command: clap::Command) -> clap::Command {
        SetFlags::augment_args(command)
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        SetFlags::augment_args_for_update(command)
    }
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
