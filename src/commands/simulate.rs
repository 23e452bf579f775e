//! `simulate`: prints one closed-loop run as CSV.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::flags::PlantFlags;
use super::{Console, Outcome};
use crate::api::{self, Target};
use crate::compensator::sensors;
use crate::controller::Controller;
use crate::error::{Error, Result};
use crate::lang::Model;
use crate::points::{parse_assignments, write_row};
use crate::report::{Chart, picture};
use crate::simulation::{Rig, Run, Schedule, SimulateOptions};

#[derive(clap::Args)]
pub struct SimulateFlags {
    /// The first state, as x1=0.1,x2=0; a state that is left out starts at its equilibrium
    #[arg(long, value_name = "STATE")]
    from: Option<String>,
    /// Set points, as theta=1; may be repeated. Without --from, the run is a step from the nominal equilibrium
    #[arg(long = "ref", value_name = "NAME=VALUE")]
    set_points: Vec<String>,
    /// Set points and params that change: a column t or step, and one for each; a row holds until the next
    #[arg(long, value_name = "FILE.csv")]
    schedule: Option<PathBuf>,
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
            set_points: parse_assignments(&self.set_points.join(";"))?,
            schedule: self.schedule.as_deref().map(Schedule::load).transpose()?,
            steps: self.steps.map(|steps| steps as usize),
            linear: self.linear,
            plot: self.plot.is_some(),
            plant: self.plant.options(),
            stop: console.stop.clone(),
        })
    }
}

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
    let other_outputs = other_outputs(model);
    for (step, sample) in run.enumerate() {
        let mut row = vec![step as f64];
        row.extend(model.sample.map(|_| sample.t));
        row.extend([sample.x, sample.u, sample.z, sample.live].concat());
        row.extend(other_outputs.iter().map(|&track| sample.y[track]));
        row.extend([sample.measured, sample.estimate].concat());
        write_row(&mut out, row)?;
    }
    out.flush()
}

/// The tracked outputs that are no states, and so need columns of their own.
fn other_outputs(model: &Model) -> Vec<usize> {
    let is_other = |&track: &usize| !model.states().contains(&model.tracked()[track]);
    (0..model.tracked().len()).filter(is_other).collect()
}

fn header(model: &Model) -> Vec<String> {
    let variables = [model.states(), model.inputs()].concat();
    // A plant may have a state that is called `t`.
    let unused = |name: &str| {
        let mut name = name.to_owned();
        while model.scope.variables.contains(&name) || model.tracked().contains(&name) {
            name.push('_');
        }
        name
    };
    let mut header = vec![unused("step")];
    header.extend(model.sample.map(|_| unused("t")));
    header.extend(variables);
    header.extend((1..=model.states().len()).map(|index| format!("z[{index}]")));
    header.extend_from_slice(model.live_values());
    header.extend(
        other_outputs(model)
            .into_iter()
            .map(|it| model.tracked()[it].clone()),
    );
    if model.has_filter() {
        header.extend(
            sensors(model)
                .iter()
                .map(|it| format!("{}.measured", it.name)),
        );
        header.extend(
            model
                .estimated_names()
                .iter()
                .map(|name| format!("{name}.estimate")),
        );
    }
    header
}
