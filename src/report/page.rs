//! What the report holds, section by section. It is one HTML page that needs no network.
//!
//! To add a section, write a function that returns a [`Section`], and list it in [`page`].

use super::Figures;
use super::document::{Section, render};
use super::figures::SETTLED;
use super::verdict::verdict;
use crate::compensator::LoopCheck;
use crate::controller::Controller;
use crate::design::{Design, describe_mode};
use crate::error::Result;
use crate::simulation::{Scenario, Verification};
use crate::wording;

/// Even a loop that settles at once is drawn for this many steps.
const FEWEST_STEPS: usize = 10;

/// `note` says how the simulated plant differs from the one that was designed for, if it does.
pub fn page(
    figures: &Figures,
    design: &Design,
    real_loop: Option<&LoopCheck>,
    verification: &Verification,
    note: Option<&str>,
    proof_time_limit: Option<f64>,
) -> Result<String> {
    let controller = figures.controller;
    let [control_law, residual_map] = maps(figures)?;
    let sections = vec![
        verdict(controller, verification, note),
        step_responses(figures)?,
        time_responses(figures, verification)?,
        starts_at_rest(figures)?,
        recovery_law(figures)?,
        super::proof::section(figures, proof_time_limit)?,
        design_tables(controller, design),
        loop_table(controller, real_loop),
        pole_map(figures, design)?,
        control_law,
        residual_map,
        phase_portraits(figures)?,
        equations(controller),
        matrices(controller),
        training_history(figures)?,
    ];
    let title = format!("Controller for {}", controller.model.name());
    render(&title, sections)
}

fn step_responses(figures: &Figures) -> Result<Section> {
    let mut section = Section::new("Step responses");
    let charts = figures.step_charts();
    if charts.is_empty() {
        return Ok(section);
    }
    section.text("Steps of every size, from one set point's equilibrium to another's, without the input limits. The linear \
         controller has the exact trim of the new set point, and a gain that keeps the design's poles there.");
    if figures.controller.model.live_values().len() > 1 {
        section.text("The scaled steps are taken with the other live values nominal, and at corners of their ranges.");
    }
    section.pairs_of_charts(charts)?;
    Ok(section)
}

fn time_responses(figures: &Figures, verification: &Verification) -> Result<Section> {
    let controller = figures.controller;
    let start = &verification.controller.worst_start;
    let live = &verification.controller.worst_live;
    let steps = figures.rig.steps_to_recover(start, live)?
        + controller.loop_horizon(SETTLED)?.max(FEWEST_STEPS);
    let mut section = Section::new("Time responses");
    section.text(format!(
        "From the worst start that was tried, {}, beside the linear controller with the same poles.",
        wording::point_in(&[controller.model.states(), controller.model.live_values()].concat(), &[&start[..], live].concat(), &[controller.region(), controller.live_region()].concat())
    ));
    let scenario = Scenario {
        varied: verification.controller.worst_params.clone(),
        ..Scenario::steady(start, live, steps)
    };
    section.charts(figures.time_plot(&scenario, false))?;
    Ok(section)
}

fn starts_at_rest(figures: &Figures) -> Result<Section> {
    let mut section = Section::new("Starts that come to rest");
    let lost = if figures.controller.law.states() == 1 {
        "A gap"
    } else {
        "Grey"
    };
    section.text(format!("The settling time from each start in the whole box, with the input limits applied. {lost} marks the starts that are lost, or that leave a keep range."));
    if figures.controller.law.center().len() > 2 {
        section.text("What a map does not name starts at the equilibrium.");
    }
    section.pairs_of_charts(figures.starts_at_rest()?)?;
    Ok(section)
}

fn recovery_law(figures: &Figures) -> Result<Section> {
    let mut section = Section::new("Recovery law");
    if let Some(recovery) = &figures.controller.recovery {
        section.text(format!("Where its share is 0, the loop is exactly linear. Where it is 1, the input comes from {}.", recovery.outer.describe()));
        section.charts(figures.recovery_maps())?;
    }
    Ok(section)
}

/// "-1 to 1", or "none" if there is no bound on either side.
fn range(range: [f64; 2]) -> String {
    if range.iter().all(|end| end.is_infinite()) {
        return "none".into();
    }
    wording::apart(range).join(" to ")
}

fn header(names: &[&str]) -> Vec<Vec<String>> {
    vec![names.iter().map(|&name| name.to_owned()).collect()]
}

fn design_tables(controller: &Controller, design: &Design) -> Section {
    let law = &controller.law;
    let record = &controller.record;
    let within = |value: f64, [low, high]: [f64; 2]| wording::short_at_scale(value, high - low);

    let mut states = header(&[
        "State",
        "Equilibrium",
        "Box asked for",
        "Box that holds",
        "Envelope of the orbits",
    ]);
    for (index, name) in controller.model.states().iter().enumerate() {
        let validated = record.region.as_ref().map(|region| range(region[index]));
        states.push(vec![
            name.clone(),
            within(law.x0[index], law.region[index]),
            range(law.region[index]),
            validated.unwrap_or("none".into()),
            range(record.envelope[index]),
        ]);
    }
    let mut inputs = header(&["Input", "Equilibrium", "Limits"]);
    for (index, name) in controller.model.inputs().iter().enumerate() {
        let limits = law.limits[index];
        inputs.push(vec![
            name.clone(),
            within(law.u0[index], limits),
            range(limits),
        ]);
    }
    let mut assumptions = header(&["Assumption", "Meaning", "Holds"]);
    for (name, meaning, holds) in design.assumptions.table(law.tracking.is_some()) {
        let answer = if holds { "yes" } else { "no" };
        assumptions.push(vec![name.into(), meaning.into(), answer.into()]);
    }

    let mut section = Section::new("Design");
    section.table(states);
    section.table(inputs);
    if !law.live().is_empty() {
        section.table(live_table(controller));
    }
    section.table(assumptions);
    for warning in design
        .warnings
        .iter()
        .chain(design.remarks.iter().filter(|_| law.tracking.is_some()))
    {
        section.text(format!("Note: {warning}."));
    }
    section
}

fn live_table(controller: &Controller) -> Vec<Vec<String>> {
    let law = &controller.law;
    let mut rows = header(&[
        "Live value",
        "Nominal",
        "Range asked for",
        "Range that holds",
    ]);
    for (index, name) in controller.model.live_values().iter().enumerate() {
        let [low, high] = law.live_ranges()[index];
        let validated = controller.record.live_region.as_ref();
        rows.push(vec![
            name.clone(),
            wording::short_at_scale(law.live()[index], high - low),
            range([low, high]),
            validated.map_or("none".into(), |region| range(region[index])),
        ]);
    }
    rows
}

fn loop_table(controller: &Controller, real_loop: Option<&LoopCheck>) -> Section {
    let mut section = Section::new("The loop around the law");
    let Some(real_loop) = real_loop else {
        return section;
    };
    let model = &controller.model;
    let mut rows = vec![["Part", "At the nominal equilibrium"].map(String::from)];
    rows.extend(real_loop.rows(model.inputs(), model.sample.map(|it| it.period)));
    section.table(rows);
    section.text(
        "The maps and the portraits below show the law alone, given the whole state at once.",
    );
    section
}

fn pole_map(figures: &Figures, design: &Design) -> Result<Section> {
    let model = &figures.controller.model;
    let mut section = Section::new("Pole map");
    section.charts([figures.pole_map(&design.open_loop, &design.closed_loop, &design.zeros)])?;
    for (name, poles) in [
        ("Closed loop", &design.closed_loop),
        ("Open loop", &design.open_loop),
        ("Zeros", &design.zeros),
    ] {
        if poles.is_empty() {
            continue;
        }
        let mut rows = header(&[name]);
        rows.extend(poles.iter().map(|&it| vec![describe_mode(it, model)]));
        section.table(rows);
    }
    if design.zeros.iter().any(|zero| figures.is_left_off(zero)) {
        section.text("A zero at a negative z comes from sampling, and is not drawn.");
    }
    Ok(section)
}

/// The sections on the control law and on the residual, which come from the same runs.
fn maps(figures: &Figures) -> Result<[Section; 2]> {
    let states = figures.controller.model.states().len();
    let maps = match states {
        1 => vec![figures.maps(&[0])],
        _ => figures.slices().iter().map(|it| figures.maps(it)).collect(),
    };
    let mut law = Section::new("Control law");
    law.text("The input over the box, after clipping.");
    let live = figures.controller.model.live_values();
    if !live.is_empty() {
        let values = wording::point(live, &figures.rig.in_range(&figures.rig.live));
        law.text(format!(
            "Here and in the maps and portraits below, {values}."
        ));
    }
    if states > 2 {
        law.text(
            "In a slice, the two named states range over the box, and the others are at the equilibrium.",
        );
    }
    law.charts(maps.iter().flat_map(|slice| slice.inputs.clone()))?;
    let mut residual = Section::new("Residual map");
    residual.text(
        "How far one step is from z⁺ = A·z, in half-widths and divided by 1 − ρ. Grey marks where it is not finite.",
    );
    residual.charts(maps.into_iter().map(|slice| slice.residual))?;
    Ok([law, residual])
}

fn phase_portraits(figures: &Figures) -> Result<Section> {
    let mut section = Section::new("Phase portraits");
    let place = match figures.controller.model.states().len() {
        1 => return Ok(section),
        2 => "",
        _ => " in each slice, projected onto it",
    };
    section.text(format!(
        "Orbits from the edge of the box{place}. In z the loop is linear."
    ));
    let mut charts = Vec::new();
    for axes in figures.slices() {
        charts.extend(figures.portraits(axes)?);
    }
    section.charts(charts)?;
    Ok(section)
}

fn equations(controller: &Controller) -> Section {
    let mut section = Section::new("Equations");
    section.source(&controller.model.text);
    for (name, value) in &controller.model.overrides {
        section.text(format!("Solved with {name} = {}.", wording::plain(*value)));
    }
    if controller.record.black_box {
        section.text("The plant's steps came from a simulator.");
    }
    section
}

fn matrices(controller: &Controller) -> Section {
    let law = &controller.law;
    let mut section = Section::new("Matrices");
    section.matrix("A", &law.a);
    match &law.tracking {
        Some(tracking) => {
            section.matrix("C", &tracking.data.c);
            section.matrix("K at the nominal equilibrium", &law.c);
        }
        None => {
            section.matrix("c", &law.c);
            section.matrix("dT/dx at the equilibrium", &law.dt);
        }
    }
    section
}

fn training_history(figures: &Figures) -> Result<Section> {
    let mut section = Section::new("Training history");
    let charts = figures.history();
    if !charts.is_empty() {
        section.charts(charts)?;
    }
    Ok(section)
}
