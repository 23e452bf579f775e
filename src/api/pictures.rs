//! The work that runs the loop and draws it: a simulation with its plot, and the report.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use serde::Serialize;

use crate::compensator::Analysis;
use crate::controller::Controller;
use crate::error::Result;
use crate::plant::Plant;
use crate::report::{Chart, Figures, page, picture};
use crate::simulation::{
    PlantOptions, Rig, Run, Scenario, SimulateOptions, Simulation, Verification,
};
use crate::solve::design_at;
use crate::wording;

/// Runs the closed loop once, with the input limits applied. The [tour](crate#a-tour) has an example.
pub fn simulate(controller: &Controller, options: &SimulateOptions) -> Result<Simulation> {
    let rig = Rig::new(controller, &options.plant, &options.stop)?;
    let mut simulation = Run::new(&rig, options)?.record()?;
    if options.plot {
        simulation.svg = Some(picture(&time_plot(&rig, options)?)?);
    }
    Ok(simulation)
}

/// Each state and each input of a run against time.
pub fn time_plot(rig: &Rig, options: &SimulateOptions) -> Result<Vec<Chart>> {
    let charts = figures(rig).time_plot(&Scenario::new(rig, options)?, options.linear);
    rig.health()?;
    Ok(charts)
}

pub fn figures<'a>(rig: &'a Rig) -> Figures<'a> {
    Figures {
        controller: rig.controller,
        rig,
    }
}

/// The settings of [`report`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ReportOptions {
    /// The plant that the page's runs are on.
    pub plant: PlantOptions,
    /// The seconds that the page's proof may take. By default it gets a small, fixed amount of work.
    pub time_limit: Option<f64>,
    /// Set it to interrupt the work.
    pub stop: Arc<AtomicBool>,
}

/// A controller's design and its plots.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// One whole page, which needs no network.
    pub html: String,
    /// The runs behind the page's verdict.
    pub verification: Verification,
    /// What the user should know about the plant in those runs.
    pub warnings: Vec<String>,
}

/// Verifies a controller, and writes it up as one HTML page. The [tour](crate#a-tour) has an example.
pub fn report(controller: &Controller, options: &ReportOptions) -> Result<Report> {
    let rig = Rig::new(controller, &options.plant, &options.stop)?;
    let model = &controller.model;
    let note = mismatch_note(&rig);
    let as_designed;
    let plant = if note.is_some() && model.has_equations() {
        as_designed = Plant::new(model, None, &options.stop)?;
        &as_designed
    } else {
        &rig.plant
    };
    let point = plant.operating_point()?;
    let mut design = design_at(plant, &point)?;
    let analysis = Analysis::of(model, &point, &design)?;
    design
        .warnings
        .extend(analysis.iter().flat_map(|it| it.warnings.clone()));
    let real_loop = analysis.map(|it| it.check);
    let verification = rig.verify(false)?;
    let html = page(
        &figures(&rig),
        &design,
        real_loop.as_ref(),
        &verification,
        note.as_deref(),
        options.time_limit,
    )?;
    rig.health()?;
    Ok(Report {
        html,
        verification,
        warnings: rig.warnings,
    })
}

/// Says how the plant differs from the controller's model, if it does.
fn mismatch_note(rig: &Rig) -> Option<String> {
    let designed_for = &rig.controller.model.overrides;
    let overrides = rig.plant.model.overrides.iter();
    let changes: Vec<String> = overrides
        .filter(|change| !designed_for.contains(change))
        .map(|(name, value)| format!("{name} = {}", wording::exact(*value)))
        .collect();
    (!changes.is_empty()).then(|| {
        let changes = wording::join(changes);
        format!("The runs on this page use {changes}, which the controller was not made for.")
    })
}
