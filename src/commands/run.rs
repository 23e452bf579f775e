//! `simulate`, `verify` and `report`: the commands that close the loop.

use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use serde_json::json;

use super::{Console, Outcome, Overrides, check_picture_target, default_path};
use crate::controller::{ClosedLoop, Controller};
use crate::design::Design;
use crate::error::{Error, Result, fault};
use crate::kernel::Vectors;
use crate::plant::{Dynamics, Plant};
use crate::points::{assignments, write_row};
use crate::report::{self, Figures};
use crate::{files, limits, wording};

const EVIDENCE: &str = "Sampling is evidence, not proof: a start that was not tried may fail.";

/// The plant that a controller is tried on.
#[derive(clap::Args)]
pub struct RunFlags {
    /// Takes the plant's steps from another program
    #[arg(long, value_name = "COMMAND")]
    pub simulator: Option<String>,
    #[command(flatten)]
    overrides: Overrides,
}

#[derive(clap::Args)]
pub struct SimulateFlags {
    /// The first state, as x1=0.1,x2=0; a state that is left out starts at its equilibrium
    #[arg(long, value_name = "STATE")]
    pub from: Option<String>,
    /// How many steps are taken [default: enough to settle]
    #[arg(long, value_name = "N")]
    pub steps: Option<u32>,
    /// Runs the linear controller with the same poles instead
    #[arg(long)]
    pub linear: bool,
    /// Also draws the run
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub run: RunFlags,
}

#[derive(clap::Args)]
pub struct VerifyFlags {
    /// Prints JSON
    #[arg(long)]
    json: bool,
    /// Starts from the model's whole box, even if the controller reached only a part of it
    #[arg(long)]
    whole_box: bool,
    #[command(flatten)]
    pub run: RunFlags,
}

#[derive(clap::Args)]
pub struct ReportFlags {
    /// Where the page is written [default: NAME.report.html]
    #[arg(long, value_name = "FILE.html")]
    out: Option<PathBuf>,
    #[command(flatten)]
    pub run: RunFlags,
}

/// A controller, and a plant to try it on.
pub struct Rig<'a> {
    controller: &'a Controller,
    plant: Plant,
    dynamics: Arc<dyn Dynamics>,
}

impl<'a> Rig<'a> {
    pub fn new(
        console: &mut Console,
        controller: &'a Controller,
        flags: &RunFlags,
    ) -> Result<Self> {
        if flags.simulator.is_none() && controller.record.black_box {
            if !controller.model.has_equations() {
                return Err(fault!(
                    Simulator,
                    "this controller was made through a simulator, and its model has no equations"
                )
                .advise("give the simulator again with `--simulator COMMAND`; a file never starts a program"));
            }
            console.warn(["this controller was made through a simulator; without --simulator, the model's equations are the plant"]);
        }
        if flags.simulator.is_some() && !flags.overrides.is_empty() {
            console.warn(["--set does not reach a simulator, so the plant is unchanged"]);
        }
        let plant = Plant::new(
            &flags.overrides.apply(&controller.model)?,
            flags.simulator.as_deref(),
            &console.stop,
        )?;
        Ok(Self {
            controller,
            dynamics: plant.dynamics(Vectors::widest())?,
            plant,
        })
    }

    pub fn figures(&self) -> Figures<'_> {
        Figures {
            controller: self.controller,
            dynamics: &*self.dynamics,
        }
    }

    /// The first state, by default the furthest corner of the box; and the number of steps.
    pub fn course(&self, flags: &SimulateFlags) -> Result<(Vec<f64>, usize)> {
        let law = &self.controller.law;
        let given = flags
            .from
            .as_ref()
            .map(|text| assignments(text, self.controller.model.states()))
            .transpose()?;
        let start = law.x0.iter().zip(self.controller.region()).enumerate().map(
            |(state, (&x0, &[low, high]))| match &given {
                Some(given) => given[state].unwrap_or(x0),
                None => {
                    if x0 - low > 1.001 * (high - x0) {
                        low
                    } else {
                        high
                    }
                }
            },
        );
        let start: Vec<f64> = start.collect();
        if !start.iter().all(|value| value.is_finite()) {
            return Err(fault!(Data, "the first state must be finite"));
        }
        Ok((
            start,
            flags.steps.map_or_else(
                || law.horizon(1e-4).unwrap_or(limits::ORBIT_STEPS).max(20),
                |steps| steps as usize,
            ),
        ))
    }
}

pub fn simulate(
    console: &mut Console,
    controller: &Controller,
    flags: &SimulateFlags,
) -> Result<Outcome> {
    let (rig, model, linear) = (
        Rig::new(console, controller, &flags.run)?,
        &controller.model,
        controller.law.linear_transform(),
    );
    let (start, steps) = rig.course(flags)?;
    let transform = if flags.linear {
        &linear
    } else {
        &controller.transform
    };
    let system = ClosedLoop {
        dynamics: &*rig.dynamics,
        law: &controller.law,
        transform,
        clips: true,
    };
    if let Some(path) = &flags.plot {
        check_picture_target(path, model)?;
        let picture = report::picture(&rig.figures().time_plot(&start, steps, flags.linear))?;
        rig.dynamics.health()?;
        files::replace(path, picture.as_bytes())?;
    }
    let unique = |name: &str| {
        (0..)
            .map(|marks| format!("{name}{}", "_".repeat(marks)))
            .find(|it| !model.scope.variables.contains(it))
    };
    let header = unique("step")
        .into_iter()
        .chain(model.sample.and_then(|_| unique("t")))
        .chain(model.scope.variables.iter().cloned());
    console.line(
        header
            .chain((1..=start.len()).map(|index| format!("z[{index}]")))
            .collect::<Vec<_>>()
            .join(","),
    )?;
    let (mut out, mut taken, mut first_outside) = (BufWriter::new(&mut *console.out), 0, None);
    for step in system
        .follow(&start)
        .take(steps + 1)
        .take_while(|_| !console.stop.load(Ordering::Relaxed))
    {
        let is_inside = step[0]
            .iter()
            .zip(&controller.record.envelope)
            .all(|(x, [low, high])| (low..=high).contains(&x));
        first_outside = first_outside.or((!is_inside).then_some(taken));
        let time = model
            .sample
            .map(|sample| wording::round(sample.period * taken as f64, 14));
        write_row(
            &mut out,
            [taken as f64].into_iter().chain(time).chain(step.concat()),
        )
        .map_err(|it| Error::io("write the run", &it))?;
        taken += 1;
    }
    out.flush()
        .map_err(|cause| Error::io("write the run", &cause))?;
    drop(out);
    rig.dynamics.health()?;
    if console.stop.load(Ordering::Relaxed) {
        return Ok(Outcome::Interrupted);
    }
    console.warn(first_outside.map(|step| {
        format!("at step {step} the state is outside the controller's envelope, where it was never checked")
    }));
    console.warn((taken <= steps).then(|| {
        format!("the run ends early: at step {taken} the state or the input is not finite")
    }));
    Ok(Outcome::Done)
}

pub fn verify(
    console: &mut Console,
    controller: &Controller,
    flags: &VerifyFlags,
) -> Result<Outcome> {
    let (rig, model) = (
        Rig::new(console, controller, &flags.run)?,
        &controller.model,
    );
    let region = if flags.whole_box {
        &controller.law.region
    } else {
        controller.region()
    };
    console.warn(rig.plant.coarse_step_warning());
    let verification = controller.verify(&*rig.dynamics, region, &console.stop)?;
    if *region != controller.law.region {
        console.warn(["the starts are from the box that this controller reached, which is smaller than the model's; --whole-box tries that"]);
    }
    if flags.json {
        let mut object = json!(verification);
        object["note"] = EVIDENCE.into();
        console.print(wording::json(&object))?;
    } else {
        let (verdict, worst) = if verification.passed {
            ("passed", "the slowest to settle")
        } else {
            ("FAILED", "the nearest that fails")
        };
        console.print(format_args!(
            "{}: {verdict}, with the input limits applied\n{}  worst start: {} ({worst})\n  starts from: {}\n{EVIDENCE}\n",
            model.name(),
            wording::columns(&report::verification_rows(&verification, model)),
            wording::point(model.states(), &verification.controller.worst_start),
            wording::ranges(model.states(), &verification.region),
        ))?;
    }
    Ok(if verification.passed {
        Outcome::Done
    } else {
        Outcome::FellShort
    })
}

pub fn report(
    console: &mut Console,
    controller: &Controller,
    flags: &ReportFlags,
) -> Result<Outcome> {
    let (model, path) = (
        &controller.model,
        flags
            .out
            .clone()
            .unwrap_or_else(|| default_path(&controller.model, "report.html")),
    );
    check_picture_target(&path, model)?;
    let rig = Rig::new(console, controller, &flags.run)?;
    let changes = rig
        .plant
        .model
        .overrides
        .iter()
        .filter(|change| !model.overrides.contains(change));
    let changes =
        wording::join(changes.map(|(name, value)| format!("{name} = {}", wording::exact(*value))));
    let note = (!changes.is_empty()).then(|| {
        format!("The runs on this page use {changes}, which the controller was not made for.")
    });
    let designed_for = if note.is_some() && model.has_equations() {
        &Plant::new(model, None, &console.stop)?
    } else {
        &rig.plant
    };
    let design = Design::new(model, &designed_for.operating_point()?)?;
    let page = report::page(
        &rig.figures(),
        &design,
        &controller.verify(&*rig.dynamics, controller.region(), &console.stop)?,
        note.as_deref(),
    )?;
    rig.dynamics.health()?;
    files::replace(&path, page.as_bytes())?;
    console.line(format_args!("wrote {}", path.display()))?;
    Ok(Outcome::Done)
}
