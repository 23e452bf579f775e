//! `prove`: proves which starts come to rest.

use std::path::PathBuf;
use std::sync::Arc;

use super::solve::progress_bar;
use super::{Console, Outcome, Overrides};
use crate::api::Target;
use crate::controller::Controller;
use crate::error::Result;
use crate::points::parse_assignments;
use crate::proof::{self, ProofProgress, ProveOptions};
use crate::wording;

#[derive(clap::Args)]
pub struct ProveFlags {
    /// Prints JSON
    #[arg(long)]
    json: bool,
    /// Ends after this long, with what is proven so far
    #[arg(long, value_name = "SECONDS", default_value_t = ProveOptions::default().time_limit)]
    time_limit: f64,
    /// Writes the proven boxes, a row each
    #[arg(long, value_name = "FILE.csv")]
    cells: Option<PathBuf>,
    /// Set points, as theta=1; may be repeated
    #[arg(long = "ref", value_name = "NAME=VALUE")]
    set_points: Vec<String>,
    #[command(flatten)]
    overrides: Overrides,
}

pub fn prove(
    console: &mut Console,
    controller: &Controller,
    flags: &ProveFlags,
) -> Result<Outcome> {
    let model = controller.model();
    let table = flags
        .cells
        .as_ref()
        .map(|path| Target::for_table(path, model));
    let table = table.transpose()?;
    let mut options = ProveOptions {
        time_limit: flags.time_limit,
        set_points: parse_assignments(&flags.set_points.join(";"))?,
        params: flags.overrides.params.clone(),
        stop: console.stop.clone(),
        ..ProveOptions::default()
    };

    let bar = console.progress.then(progress_bar);
    if let Some(bar) = bar.clone() {
        options.progress = Some(Arc::new(move |progress| {
            bar.set_position((100.0 * progress.fraction) as u64);
            bar.set_message(describe(progress));
        }));
    }
    let proof = proof::prove(controller, &options);
    if let Some(bar) = bar {
        bar.finish_and_clear();
    }
    let proof = proof?;
    console.warn(&proof.warnings);
    if let Some(table) = table {
        table.write(proof.cells_csv(model))?;
    }
    if flags.json {
        console.json(&proof)?;
    } else {
        console.print(proof.summary(model))?;
    }
    Ok(if proof.proven {
        Outcome::Done
    } else if console.is_stopped() {
        Outcome::Interrupted
    } else {
        Outcome::FellShort
    })
}

fn describe(progress: ProofProgress) -> String {
    let percent = (1000.0 * progress.fraction).floor() / 10.0;
    let cells = wording::count(progress.cells, "cell");
    let failure = if progress.has_counterexample {
        ", a start fails"
    } else {
        ""
    };
    format!("{percent:.1}% proven, {cells}{failure}")
}
