//! The report's first section: whether the controller works, and the figures that say so.

use super::comparison::step_percent;
use super::document::Section;
use super::verification_rows;
use crate::controller::Controller;
use crate::simulation::{LOST_STEP, Verification};
use crate::wording::{self, magnitude, short};

/// `note` says how the simulated plant differs from the one that was designed for, if it does.
pub fn verdict(
    controller: &Controller,
    verification: &Verification,
    note: Option<&str>,
) -> Section {
    let record = &controller.record;
    let reach = match &record.region {
        _ if record.converged && controller.recovery.is_some() => {
            "The tolerance holds on the whole box, and a recovery law acts where a range would be left."
        }
        _ if record.converged => "The tolerance holds on the whole box.",
        Some(_) if controller.recovery.is_some() => {
            "The tolerance holds on a part of the box, and a recovery law serves the rest."
        }
        Some(_) => "The tolerance holds only on a smaller box than was asked for.",
        None => "The tolerance holds on no box.",
    };
    let starts = verification.starts;
    let at_rest = starts - verification.controller.failures;
    let steps = step_sentence(verification);
    let all = if steps.is_empty() {
        "Both are"
    } else {
        "All this is"
    };
    let keeps = if controller.model.keeps.is_empty() {
        ""
    } else {
        " and keep ranges"
    };
    let mut section = Section::new("Verdict");
    section.verdict(
        format!(
            "{steps}{reach} {at_rest} of {starts} starts come to rest with the input limits{keeps} applied. \
             {all} found by sampling, which is evidence and not proof."
        ),
        record.succeeded() && verification.passed,
    );
    if let Some(note) = note {
        section.verdict(note, false);
    }
    section.table(verification_rows(verification, &controller.model));
    for condition in &verification.conditions {
        section.text(format!("In these runs, {condition}."));
    }
    section.table(summary(controller));
    section
}

/// How near the steps are to the design, with a space after it. It is empty if no set point has a range.
fn step_sentence(verification: &Verification) -> String {
    let (Some(ours), Some(linear)) = (
        verification.controller.step_error,
        verification.linear.step_error,
    ) else {
        return String::new();
    };
    let ours = if ours < LOST_STEP {
        format!(
            "Every step is within {} of the designed response while no input is clipped",
            step_percent(Some(ours))
        )
    } else {
        "This controller loses a step between set points".into()
    };
    let linear = if linear < LOST_STEP {
        format!("is up to {} off", step_percent(Some(linear)))
    } else {
        "loses a step".into()
    };
    format!("{ours}; the scheduled linear controller {linear}. ")
}

/// What the controller is, and how well it solves its equation.
fn summary(controller: &Controller) -> Vec<[String; 2]> {
    let record = &controller.record;
    let law = match controller.law.tracking {
        Some(_) => "u is clipped to the limits, and otherwise gives z⁺ = A·z with y − ref = C·z",
        None => "u = u0 − c·T(x), clipped to the limits, so that z = T(x) follows z⁺ = A·z",
    };
    let form = controller.transform.describe();
    let period = match controller.model.sample {
        Some(sample) => short(sample.period),
        None => "one step of a map".into(),
    };
    let [residual, tolerance] = match record.residual {
        Some(residual) => wording::magnitudes_apart([residual, record.tolerance]),
        None => ["no box".into(), magnitude(record.tolerance)],
    };
    let [full, linear] =
        [record.full_residual, record.linear_residual].map(|it| magnitude(it.unwrap_or(f64::NAN)));
    let rows = [
        ("Controller", String::new()),
        ("Law", law.to_owned()),
        ("T", format!("{form} (method {})", record.method)),
        ("Period", period),
        (
            "Residual",
            format!("{residual}, against a tolerance of {tolerance}"),
        ),
        (
            "On the whole box",
            format!("{full}; the linear controller's is {linear}"),
        ),
    ];
    let mut rows = Vec::from(rows.map(|(name, value)| [name.to_owned(), value]));
    rows.extend(
        controller
            .recovery
            .iter()
            .map(|it| ["Recovery".into(), it.outer.describe()]),
    );
    if let Some(counted) = record.whole_box {
        let [ours, linear] = [counted.at_rest, counted.linear_at_rest].map(wording::percent);
        rows.push([
            "Uniform starts at rest".into(),
            format!("{ours}; under the linear controller {linear}"),
        ]);
    }
    rows
}
