//! The report's section on the proof: what is proven, what fails and what is unknown.

use super::Figures;
use super::chart::{Chart, Path, Style};
use super::document::Section;
use crate::error::{ErrorKind, Result};
use crate::proof::{Patch, Status, Survey};
use crate::wording;

/// Patches along each side of a map of two states, and along a map of one.
const MAP_SIDE: usize = 64;
const LINE_PATCHES: usize = 256;

/// `time_limit` is in seconds. Without one, the proof is brief.
pub fn section(figures: &Figures, time_limit: Option<f64>) -> Result<Section> {
    let model = &figures.controller.model;
    let mut section = Section::new("Proof");
    let survey = match Survey::new(figures.rig, time_limit) {
        Ok(survey) => survey,
        Err(error) if error.kind() == ErrorKind::Options => return Err(error),
        Err(error) => {
            section.text(format!(
                "None was attempted: {}.",
                error.problems()[0].message
            ));
            return Ok(section);
        }
    };
    let proof = &survey.proof;
    let states = model.states();
    if proof.proven {
        section.verdict(
            "Every start in the model's box is proven to come to rest.",
            true,
        );
    } else if let Some(start) = &proof.counterexample {
        // Every digit, since a trap may be narrow.
        let value = |(name, &x): (&String, &f64)| format!("{name} = {}", wording::exact(x));
        let start = states
            .iter()
            .zip(start)
            .map(value)
            .collect::<Vec<String>>()
            .join(", ");
        section.verdict(
            format!(
                "{} of the model's box is proven. The start {start} fails.",
                proof.percentage()
            ),
            false,
        );
    } else {
        section.text(format!(
            "Proven: {} of the model's box. No start was found that fails.",
            proof.percentage()
        ));
    }
    if let Some(cause) = &proof.cause {
        section.text(format!("Cause: {cause}."));
    }
    if let Some(region) = proof.region.as_ref().filter(|_| !proof.proven) {
        section.text(format!(
            "The largest proven copy of the box is {}.",
            wording::ranges(states, region)
        ));
    }
    section.text(
        "The proof is of the sampled model with the input limits applied, in exact arithmetic.",
    );
    if !model.live_values().is_empty() {
        section.text(format!(
            "It holds for {}.",
            wording::point(model.live_values(), &figures.rig.live)
        ));
    }
    if proof.proven {
        // One slice shows that there is nothing to see in the others.
        section.charts(maps(figures, &survey).take(1))?;
    } else {
        section.text("A patch is proven if all of it is, and fails if its center does in simulation. A slice passes through the equilibrium.");
        section.charts(maps(figures, &survey))?;
    }
    Ok(section)
}

fn maps(figures: &Figures, survey: &Survey) -> impl Iterator<Item = Chart> {
    let mut slices: Vec<Vec<usize>> = figures.slices().into_iter().map(Vec::from).collect();
    if slices.is_empty() {
        slices.push(vec![0]);
    }
    slices.into_iter().map(|axes| map(figures, survey, &axes))
}

fn map(figures: &Figures, survey: &Survey, axes: &[usize]) -> Chart {
    let states = figures.controller.model.states();
    let (chart, side) = match *axes {
        [across, up] => {
            let title = figures.caption("Starts", [across, up]);
            (Chart::new(title, &states[across], &states[up]), MAP_SIDE)
        }
        _ => (Chart::new("Starts", &states[axes[0]], ""), LINE_PATCHES),
    };
    let patches = survey.map(figures.rig, axes, side);
    let blocks = |status: Status| -> Vec<Path> {
        let runs = patches
            .chunks(side)
            .flat_map(|row| row.chunk_by(|a, b| a.status == b.status));
        runs.filter(|run| run[0].status == status)
            .map(corners)
            .collect()
    };
    chart
        .with("proven", Style::Blocks, blocks(Status::Proven))
        .with("fails", Style::Blocks, blocks(Status::Fails))
        .with("unknown", Style::GreyBlocks, blocks(Status::Unknown))
}

/// Opposite corners of a run of patches in one row. With one state, the run is drawn as a band.
fn corners(run: &[Patch]) -> Path {
    let [bottom, top] = run[0].ranges.get(1).copied().unwrap_or([0.0, 1.0]);
    vec![
        (run[0].ranges[0][0], bottom),
        (run[run.len() - 1].ranges[0][1], top),
    ]
}
