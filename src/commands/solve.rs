//! `solve`: finds a controller, with a progress bar, and saves it.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;

use super::targets::default_path;
use super::{Console, Outcome, Overrides};
use crate::api::Target;
use crate::controller::{Controller, Round};
use crate::error::Result;
use crate::lang::Model;
use crate::solve::{Method, Optimizer, Recipe, Solution, SolveOptions};
use crate::wording;

const BAR_TEMPLATE: &str = "{spinner} [{bar:24}] {elapsed} {wide_msg}";
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct SolveFlags {
    /// Where the controller is written [default: NAME.controller.json]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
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
    /// Adds a law for the starts that the exact one loses; a `keep` line implies it
    #[arg(long)]
    recover: bool,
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
            recover: self.recover,
            optimizer: self.optimizer,
            simulator: self.simulator.clone(),
            ..SolveOptions::default()
        };
        options.check()?;
        Ok(options)
    }

    /// Makes `--out` name the default file, if it names none.
    pub fn write_by_default(&mut self, model: &Model) {
        self.out
            .get_or_insert_with(|| default_path(model, "controller.json"));
    }
}

/// The overrides are already in `model`. A file is written if `--out` names one.
pub fn solve(
    console: &mut Console,
    model: &Model,
    flags: &SolveFlags,
) -> Result<(Outcome, Controller)> {
    let mut options = flags.options()?;
    options.stop = console.stop.clone();
    let path = flags.out.as_deref();
    if let Some(path) = path {
        Target::new(path, model)?;
    }
    let solution = if console.progress {
        solve_with_progress(model, options)?
    } else {
        crate::solve::solve(model, &options)?
    };
    console.warn(&solution.warnings);
    if let Some(path) = path {
        save_controller(console, &solution.controller, path)?;
    }
    if flags.json {
        let mut object = json!(solution);
        object["controller"] = json!(path.map(Path::to_string_lossy));
        console.json(object)?;
    } else {
        console.print(solution.summary(path))?;
    }
    // On a terminal, the summary has just shown the cause.
    if let Some(cause) = &solution.cause
        && (flags.json || !console.progress)
    {
        console.warn([format!(
            "the tolerance does not hold on the whole box; the likely cause: {cause}"
        )]);
    }
    let outcome = if console.is_stopped() {
        Outcome::Interrupted
    } else if solution.succeeded() {
        Outcome::Done
    } else {
        Outcome::FellShort
    };
    Ok((outcome, solution.controller))
}

pub fn save_controller(console: &mut Console, controller: &Controller, path: &Path) -> Result<()> {
    if let Some(backup) = controller.save_with_backup(path)? {
        let note = format!("the previous controller is kept as {}", backup.display());
        console.remark("note", note);
    }
    Ok(())
}

/// A bar of 100 parts, with a message.
pub(super) fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template(BAR_TEMPLATE).unwrap_or(ProgressStyle::default_bar());
    let bar = ProgressBar::new(100).with_style(style.progress_chars("=> "));
    bar.enable_steady_tick(REDRAW_INTERVAL);
    bar
}

fn solve_with_progress(model: &Model, mut options: SolveOptions) -> Result<Solution> {
    let bar = progress_bar();
    let tolerance = options.tolerance_for(model);
    let shown = bar.clone();
    options.progress = Some(Arc::new(move |round| show_round(&shown, round, tolerance)));
    let solution = crate::solve::solve(model, &options);
    bar.finish_and_clear();
    solution
}

/// Half the bar is the growth of the box, and half the fall of the residual.
fn show_round(bar: &ProgressBar, round: Round, tolerance: f64) {
    let residual = round.residual.unwrap_or(f64::INFINITY);
    // The fall is counted in decades, of which there is at least one.
    let fall = (residual.ln() / tolerance.min(0.1).ln()).clamp(0.0, 1.0);
    bar.set_position((50.0 * round.share * (1.0 + fall)) as u64);
    bar.set_message(format!(
        "box {:.0}%, residual {}, goal {}",
        (100.0 * round.share).floor(),
        wording::magnitude(residual),
        wording::magnitude(tolerance)
    ));
}
