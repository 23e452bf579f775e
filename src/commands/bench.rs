//! `bench`.

use std::hint::black_box;
use std::time::Instant;

use serde_json::json;

use super::{Console, Outcome, Overrides};
use crate::controller::Controller;
use crate::error::Result;
use crate::kernel::{Batch, Points, Single, Tape, Vectors};
use crate::lang::Model;
use crate::plant::Sampled;
use crate::points::Subject;
use crate::wording;

const POINTS: usize = 4096;
/// The seconds that each figure is measured for, unless three runs take longer.
const BUDGET: f64 = 0.3;

/// The seconds of the fastest run.
fn best_time(mut work: impl FnMut()) -> f64 {
    let (start, mut best, mut runs) = (Instant::now(), f64::INFINITY, 0);
    while start.elapsed().as_secs_f64() < if runs < 3 { 10.0 * BUDGET } else { BUDGET } {
        let run = Instant::now();
        work();
        (best, runs) = (best.min(run.elapsed().as_secs_f64()), runs + 1);
    }
    best
}

#[derive(clap::Args)]
pub struct BenchFlags {
    /// Prints JSON
    #[arg(long)]
    json: bool,
    /// Times the way from the model's text to its power series of this order instead
    #[arg(long, value_name = "ORDER", value_parser = clap::value_parser!(u16).range(1..))]
    series: Option<u16>,
    #[command(flatten)]
    pub overrides: Overrides,
}

pub fn bench(console: &mut Console, subject: Subject, flags: &BenchFlags) -> Result<Outcome> {
    let subject = flags.overrides.apply_to(subject)?;
    let Some(order) = flags.series else {
        return bench_kernels(console, &subject, flags.json);
    };
    let model = subject.model();
    let series = || {
        let parsed = Model::with_overrides(&model.file, &model.text, model.overrides.clone())?;
        crate::solve::series(&parsed, Some(order.into()), &console.stop)
    };
    series()?;
    let time = 1e3 * best_time(|| drop(black_box(series())));
    let text = format!(
        "{}: the series of order {order} takes {time:.2} ms\n",
        model.name()
    );
    console.print(if flags.json {
        wording::json(&json!({ "series_ms": time }))
    } else {
        text
    })?;
    Ok(Outcome::Done)
}

fn bench_kernels(console: &mut Console, subject: &Subject, as_json: bool) -> Result<Outcome> {
    let (kernel, text) = match subject {
        Subject::Model(model) => ("step and Jacobian", model.text.clone()),
        Subject::Controller(controller) => ("control law", controller.to_json()),
    };
    let compile = || -> Result<(Tape, Single, Batch)> {
        let tape = match subject {
            Subject::Model(model) => Sampled::new(&Model::with_overrides(
                &model.file,
                &text,
                model.overrides.clone(),
            )?)?
            .jacobian_tape(0)?,
            Subject::Controller(_) => Controller::parse("", &text)?.control_tape(false),
        };
        Ok((
            tape.clone(),
            Single::new(tape.clone())?,
            Batch::new(tape, Vectors::widest())?,
        ))
    };
    let (tape, single, _) = compile().map_err(|error| subject.model().locate(error))?;
    let compile_ms = 1e3 * best_time(|| drop(black_box(compile())));

    let points = subject.typical_points(POINTS);
    let (rows, mut outputs) = (
        points.rows().flatten().collect::<Vec<f64>>(),
        vec![0.0; tape.outputs.len()],
    );
    let per_point = |seconds: f64| 1e9 * seconds / POINTS as f64;
    let single_ns = per_point(best_time(|| {
        rows.chunks_exact(tape.inputs)
            .for_each(|row| single.run(black_box(row), &mut outputs))
    }));
    let (mut results, mut paths) = (Points::blank(tape.outputs.len(), POINTS), Vec::new());
    for vectors in Vectors::available() {
        let batch = Batch::new(tape.clone(), vectors)?;
        paths.push((
            vectors.name(),
            per_point(best_time(|| {
                batch.run(black_box(points.lanes()), results.lanes_mut())
            })),
        ));
    }
    let (widest, batch_ns) = paths[paths.len() - 1];
    console.print(if as_json {
        let by_path: serde_json::Map<_, _> = paths.iter().map(|&(name, time)| (name.into(), time.into())).collect();
        wording::json(&json!({ "compile_ms": compile_ms, "batch_ns": batch_ns, "single_ns": single_ns, "operations": tape.operations(), "paths": by_path }))
    } else {
        let row = |label: &str, text: String| [label.to_owned(), text];
        let mut rows = vec![
            row("compile", format!("{compile_ms:.2} ms, from text to callable kernels")),
            row("single call", format!("{single_ns:.1} ns")),
            row("batch", format!("{batch_ns:.1} ns a point ({widest}, one thread, {POINTS} points)")),
        ];
        rows.extend(paths.iter().rev().skip(1).map(|(name, time)| row("", format!("{time:.1} ns a point ({name})"))));
        format!("{}: {kernel}, {}\n{}", subject.model().name(), wording::count(tape.operations(), "operation"), wording::columns(&rows))
    })?;
    Ok(Outcome::Done)
}
