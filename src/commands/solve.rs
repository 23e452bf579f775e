//! `solve`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;

use super::{Console, Outcome, Overrides, check_target, default_path};
use crate::controller::{Controller, Round};
use crate::error::Result;
use crate::lang::Model;
use crate::solve::{Method, Optimizer, Recipe, Solution, SolveOptions};
use crate::{files, wording};

#[derive(clap::Args)]
pub struct SolveFlags {
    /// Where the controller is written [default: NAME.controller.json]
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Prints JSON
    #[arg(long)]
    json: bool,
    /// How T is found
    #[arg(long, value_enum, default_value = "piml")]
    method: Method,
    /// The degree, for series and poly [default: 6, or less for a large plant]; for piml, the highest order of the
    /// series that the network starts from [default: 10]
    #[arg(long, value_name = "N")]
    order: Option<usize>,
    /// The residual to reach [default: 1e-6 up to two states, 1e-4 up to six, 5e-2 beyond]
    #[arg(long, value_name = "X")]
    tol: Option<f64>,
    /// Layer widths, such as 8,8 [default: by the plant's size]
    #[arg(long, value_name = "WIDTHS", value_delimiter = ',')]
    hidden: Option<Vec<usize>>,
    /// One seed gives one result, whatever the number of threads
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// How many threads train [default: every core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Training stops after this long, and its best result is measured and kept
    #[arg(long, value_name = "SECONDS", default_value_t = 300.0)]
    time_limit: f64,
    /// How a network is set up and trained
    #[arg(long, value_enum, default_value = "default")]
    recipe: Recipe,
    /// Trains on the whole box from the start
    #[arg(long)]
    whole_domain: bool,
    /// What minimizes the loss [default: lm, or for the paper's recipe minpack and then lm]
    #[arg(long, value_enum)]
    optimizer: Option<Optimizer>,
    /// Takes the plant's steps from another program
    #[arg(long, value_name = "COMMAND")]
    pub simulator: Option<String>,
    #[command(flatten)]
    pub overrides: Overrides,
}

impl SolveFlags {
    pub fn options(&self) -> Result<SolveOptions> {
        let options = SolveOptions {
            method: self.method,
            order: self.order,
            tolerance: self.tol,
            hidden: self.hidden.clone(),
            seed: self.seed,
            threads: self.threads,
            time_limit: self.time_limit,
            recipe: self.recipe,
            whole_domain: self.whole_domain,
            optimizer: self.optimizer,
            simulator: self.simulator.clone(),
            ..SolveOptions::default()
        };
        options.check().map(|()| options)
    }
}

/// Without `always_write`, a file is written only if `--out` names one.
pub fn solve(
    console: &mut Console,
    model: &Model,
    flags: &SolveFlags,
    always_write: bool,
) -> Result<(Outcome, Controller)> {
    let model = &flags.overrides.apply(model)?;
    let mut options = SolveOptions {
        stop: console.stop.clone(),
        ..flags.options()?
    };
    let path = flags
        .out
        .clone()
        .or_else(|| always_write.then(|| default_path(model, "controller.json")));
    path.iter().try_for_each(|path| check_target(path, model))?;
    let bar = console.progress.then(|| show_progress(&mut options, model));
    let solution = crate::solve::solve(model, &options);
    bar.iter().for_each(ProgressBar::finish_and_clear);
    let solution = solution?;
    console.warn(&solution.warnings);
    match &path {
        Some(path) if solution.converged => solution.controller.save(path)?,
        Some(path) => {
            let backup =
                files::replace_with_backup(path, solution.controller.to_json().as_bytes())?;
            backup.iter().for_each(|backup| {
                console.remark(
                    "note",
                    format_args!("the previous controller is kept as {}", backup.display()),
                )
            });
        }
        None => {}
    }
    console.print(if flags.json {
        as_json(&solution, path.as_deref())
    } else {
        as_text(&solution, path.as_deref())
    })?;
    if let Some(cause) = solution
        .cause
        .as_ref()
        .filter(|_| flags.json || !console.progress)
    {
        console.warn([format!(
            "the tolerance does not hold on the whole box; the likely cause: {cause}"
        )]);
    }
    let outcome = match () {
        () if console.stop.load(Ordering::Relaxed) => Outcome::Interrupted,
        () if solution.converged => Outcome::Done,
        () => Outcome::FellShort,
    };
    Ok((outcome, solution.controller))
}

/// Half the bar is the growth of the box, and half the fall of the residual.
fn show_progress(options: &mut SolveOptions, model: &Model) -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} [{bar:24}] {elapsed} {wide_msg}")
        .unwrap_or(ProgressStyle::default_bar());
    let (bar, tolerance) = (
        ProgressBar::new(100).with_style(style.progress_chars("=> ")),
        options.tolerance_for(model.state_count),
    );
    bar.enable_steady_tick(Duration::from_millis(100));
    let shown = bar.clone();
    options.progress = Some(Arc::new(move |round: Round| {
        let residual = round.residual.unwrap_or(f64::INFINITY);
        shown.set_position(
            (50.0 * round.share * (1.0 + (residual.ln() / tolerance.min(0.1).ln()).clamp(0.0, 1.0)))
                as u64,
        );
        let [residual, tolerance] = [residual, tolerance].map(wording::magnitude);
        shown.set_message(format!(
            "box {:.0}%, residual {residual}, goal {tolerance}",
            (100.0 * round.share).floor()
        ));
    }));
    bar
}

fn as_json(solution: &Solution, path: Option<&Path>) -> String {
    let record = &solution.controller.record;
    wording::json(&json!({
        "method": record.method,
        "converged": solution.converged,
        "tolerance": solution.tolerance,
        "box": solution.region,
        "residual": solution.residual,
        "full_residual": record.full_residual,
        "linear_residual": record.linear_residual,
        "error": solution.error,
        "unknowns": solution.unknowns,
        "iterations": solution.iterations,
        "seconds": solution.seconds,
        "controller": path.map(Path::to_string_lossy),
        "cause": solution.cause,
        "warnings": solution.warnings,
    }))
}

fn as_text(solution: &Solution, path: Option<&Path>) -> String {
    let (controller, size) = (&solution.controller, |value: Option<f64>| {
        wording::magnitude(value.unwrap_or(f64::NAN))
    });
    let (record, model) = (&controller.record, &controller.model);
    let residual = format!(
        "{} (tolerance {})",
        size(solution.residual),
        size(Some(solution.tolerance))
    );
    let whole = format!(
        "{}; the linear controller's is {}",
        size(record.full_residual),
        size(record.linear_residual)
    );
    let rows = [
        ("likely cause", solution.cause.clone()),
        (
            "box",
            Some(
                solution
                    .region
                    .as_ref()
                    .map_or("none: the tolerance holds nowhere".into(), |it| {
                        wording::ranges(model.states(), it)
                    }),
            ),
        ),
        ("residual", solution.residual.map(|_| residual)),
        (
            "linear",
            solution
                .converged
                .then(|| format!("{} with the same poles", size(record.linear_residual))),
        ),
        ("whole box", (!solution.converged).then_some(whole)),
        (
            "error",
            solution
                .error
                .map(|error| format!("{} against `exact`", size(Some(error)))),
        ),
        (
            "T",
            Some(format!(
                "{}; {}",
                controller.transform.describe(),
                wording::count(solution.unknowns, "unknown")
            )),
        ),
        ("controller", path.map(|path| path.display().to_string())),
    ];
    let rows: Vec<[String; 2]> = rows
        .into_iter()
        .filter_map(|(label, text)| Some([label.into(), text?]))
        .collect();
    let verdict = if solution.converged {
        "converged"
    } else {
        "fell short of the whole box"
    };
    format!(
        "{}: {verdict} in {:.2} s, {}\n{}",
        model.name(),
        solution.seconds,
        wording::count(solution.iterations, "iteration"),
        wording::columns(&rows)
    )
}
