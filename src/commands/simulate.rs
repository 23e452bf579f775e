//! `simulate`: prints one closed-loop run as CSV.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::flags::PlantFlags;
use super::{Console, Outcome};
use crate::api::{self, Target};
use crate::controller::Controller;
use crate::error::{Error, Result};
use crate::lang::Model;
use crate::points::{parse_assignments, write_row};
use crate::report::{Chart, picture};
use crate::simulation::{Rig, Run, SimulateOptions};

#[derive(clap::Args)]
pub struct SimulateFlags {
    /// The first state, as x1=0.1,x2=0; a state that is left out starts at its equilibrium
    #[arg(long, value_name = "STATE")]
    from: Option<String>,
    /// How many steps are taken [default: enough to settle]
    #[arg(long, value_name = "N")]
    steps: Option<u32>,
    /// Runs the linear controller with the same poles instead
    #[arg(long)]
    linear: bool,
    /// Also draws the run
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub plant: PlantFlags,
}

impl SimulateFlags {
    pub fn options(&self, console: &Console) -> Result<SimulateOptions> {
        Ok(SimulateOptions {
            from: self.from.as_deref().map(parse_assignments).transpose()?,
            steps: self.steps.map(|steps| steps as usize),
            linear: self.linear,
            plot: self.plot.is_some(),
            plant: self.plant.options(),
            stop: console.stop.clone(),
        })
    }
}

/// Unlike [`api::simulate`] it holds no samples, so a run may be of any length.
pub fn simulate(
    console: &mut Console,
    controller: &Controller,
    flags: &SimulateFlags,
) -> Result<Outcome> {
    let options = flags.options(console)?;
    let rig = Rig::new(controller, &options.plant, &options.stop)?;
    let mut run = Run::new(&rig, &options)?;
    if let Some(path) = &flags.plot {
        save_plot(path, &controller.model, &api::time_plot(&rig, &options)?)?;
    }
    write_run(console.out, &controller.model, &mut run)
        .map_err(|cause| Error::io("write the run", &cause))?;
    console.warn(run.finish()?);
    Ok(Outcome::Done)
}

pub fn save_plot(path: &Path, model: &Model, charts: &[Chart]) -> Result<()> {
    Target::for_picture(path, model)?.write(picture(charts)?)
}

fn write_run(out: &mut dyn Write, model: &Model, run: &mut Run) -> io::Result<()> {
    let mut out = BufWriter::new(out);
    writeln!(out, "{}", header(model).join(","))?;
    for (step, sample) in run.enumerate() {
        let mut row = vec![step as f64];
        row.extend(model.sample.map(|_| sample.t));
        row.extend([sample.x, sample.u, sample.z].concat());
        write_row(&mut out, row)?;
    }
    out.flush()
}

fn header(model: &Model) -> Vec<String> {
    let variables = [model.states(), model.inputs()].concat();
    // A plant may have a state that is called `t`.
    let unused = |name: &str| {
        let mut name = name.to_owned();
        while variables.contains(&name) {
            name.push('_');
        }
        name
    };
    let mut header = vec![unused("step")];
    header.extend(model.sample.map(|_| unused("t")));
    header.extend(variables);
    header.extend((1..=model.states().len()).map(|index| format!("z[{index}]")));
    header
}
