//! The table that compares a controller with the linear one.

use crate::lang::Model;
use crate::simulation::{LOST_STEP, Trial, Verification};
use crate::wording::{self, short};

/// A header, then a row for each figure: its name, this controller's value, and the linear controller's.
pub fn verification_rows(verification: &Verification, model: &Model) -> Vec<[String; 3]> {
    let row = |label: &str, cell: &dyn Fn(&Trial) -> String| {
        let ours = cell(&verification.controller);
        [label.to_owned(), ours, cell(&verification.linear)]
    };
    let starts = verification.starts;
    let at_rest = |trial: &Trial| {
        // Rounded down, so that 100% means every start.
        let percent = (1000.0 * trial.share_at_rest).floor() / 10.0;
        format!("{} of {starts} ({percent}%)", starts - trial.failures)
    };
    let settling = |trial: &Trial| match trial.settling_time {
        Some(time) if model.sample.is_some() => short(time),
        Some(steps) => format!("{} steps", short(steps)),
        None => "none settles".into(),
    };
    let clipped = |trial: &Trial| format!("{:.1}%", 100.0 * trial.share_clipped);
    let mut rows = vec![
        ["", "this controller", "linear controller"].map(String::from),
        row("come to rest", &at_rest),
        row("settling time (2%)", &settling),
        row("starts that clip", &clipped),
    ];
    if verification.controller.step_error.is_some() {
        rows.insert(
            1,
            row("step error", &|trial| step_percent(trial.step_error)),
        );
    }
    if !model.live_values().is_empty() {
        rows[0][2] = "scheduled linear".into();
    }
    if verification.controller.share_outside_keep.is_some() {
        rows.push(row("leave a keep range", &|trial| {
            wording::percent(trial.share_outside_keep.unwrap_or(0.0))
        }));
    }
    for (index, name) in model.inputs().iter().enumerate() {
        let peak = |trial: &Trial| short(trial.peak_input[index]);
        rows.push(row(&format!("peak |{name}|"), &peak));
    }
    if !verification.controller.scatter.is_empty() || !verification.linear.scatter.is_empty() {
        for (index, name) in model.states().iter().enumerate() {
            let scatter = |trial: &Trial| {
                trial
                    .scatter
                    .get(index)
                    .map_or("none rests".into(), |&it| wording::magnitude(it))
            };
            rows.push(row(&format!("scatter of {name} (rms)"), &scatter));
        }
    }
    rows
}

/// A step error, as a percentage of the step.
pub fn step_percent(error: Option<f64>) -> String {
    match error {
        Some(error) if error < LOST_STEP => {
            format!("{}%", wording::plain(wording::round(100.0 * error, 2)))
        }
        _ => "a step is lost".into(),
    }
}
