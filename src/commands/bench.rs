//! `bench`: times the kernels of a model or a controller on this machine.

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
/// Each figure is measured for this long. Slow work gets its fewest runs all the same, up to the longer time.
const USUAL_SECONDS: f64 = 0.3;
const MOST_SECONDS: f64 = 3.0;
const FEWEST_RUNS: usize = 3;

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

/// The overrides are already in `subject`.
pub fn bench(console: &mut Console, subject: &Subject, flags: &BenchFlags) -> Result<Outcome> {
    match flags.series {
        Some(order) => bench_series(console, subject.model(), order.into(), flags.json)?,
        None if flags.json => console.json(Timings::measure(subject)?.to_json())?,
        None => console.print(Timings::measure(subject)?.to_text(subject))?,
    }
    Ok(Outcome::Done)
}

fn bench_series(console: &mut Console, model: &Model, order: usize, as_json: bool) -> Result<()> {
    let series = || crate::solve::series(&parse_again(model)?, Some(order), &console.stop);
    series()?;
    let milliseconds = 1e3 * best_seconds(|| drop(black_box(series())));
    if as_json {
        return console.json(json!({ "series_ms": milliseconds }));
    }
    console.line(format_args!(
        "{}: the series of order {order} takes {milliseconds:.2} ms",
        model.name()
    ))
}

/// Parsing is part of what is timed.
fn parse_again(model: &Model) -> Result<Model> {
    Model::with_overrides(&model.file, &model.text, model.overrides.clone())
}

/// The time of the fastest run.
fn best_seconds(mut work: impl FnMut()) -> f64 {
    let start = Instant::now();
    let mut best = f64::INFINITY;
    for runs in 1.. {
        let run = Instant::now();
        work();
        best = best.min(run.elapsed().as_secs_f64());
        let spent = start.elapsed().as_secs_f64();
        if spent >= MOST_SECONDS || (runs >= FEWEST_RUNS && spent >= USUAL_SECONDS) {
            break;
        }
    }
    best
}

fn nanoseconds_a_point(work: impl FnMut()) -> f64 {
    1e9 * best_seconds(work) / POINTS as f64
}

struct Timings {
    operations: usize,
    compile_ms: f64,
    single_ns: f64,
    /// From the narrowest vectors to the widest.
    paths: Vec<PathTiming>,
}

struct PathTiming {
    name: &'static str,
    batch_ns: f64,
}

impl Timings {
    fn measure(subject: &Subject) -> Result<Self> {
        let controller_text = match subject {
            Subject::Model(_) => None,
            Subject::Controller(controller) => Some(controller.to_json()),
        };
        let tape_from_text = || match &controller_text {
            Some(text) => Ok(Controller::parse("", text)?.control_tape(false)),
            None => Sampled::new(&parse_again(subject.model())?)?.jacobian_tape(0),
        };
        let compile = || -> Result<(Single, Batch)> {
            let tape = tape_from_text()?;
            let single = Single::new(tape.clone())?;
            Ok((single, Batch::new(tape, Vectors::widest())?))
        };
        let tape = tape_from_text().map_err(|error| subject.model().locate(error))?;
        let points = subject.typical_points(POINTS);
        let paths = Vectors::available().into_iter();
        let paths = paths.map(|vectors| time_batch(&tape, vectors, &points));
        Ok(Self {
            operations: tape.operations(),
            compile_ms: 1e3 * best_seconds(|| drop(black_box(compile()))),
            single_ns: time_single(&tape, &points)?,
            paths: paths.collect::<Result<_>>()?,
        })
    }

    fn to_json(&self) -> serde_json::Value {
        let mut paths = serde_json::Map::new();
        for path in &self.paths {
            paths.insert(path.name.into(), path.batch_ns.into());
        }
        json!({
            "compile_ms": self.compile_ms,
            "batch_ns": self.paths.last().map(|widest| widest.batch_ns),
            "single_ns": self.single_ns,
            "operations": self.operations,
            "paths": paths,
        })
    }

    fn to_text(&self, subject: &Subject) -> String {
        let compile = format!("{:.2} ms, from text to callable kernels", self.compile_ms);
        let mut rows = vec![
            ["compile".into(), compile],
            ["single call".into(), format!("{:.1} ns", self.single_ns)],
        ];
        for (index, PathTiming { name, batch_ns }) in self.paths.iter().rev().enumerate() {
            let time = format!("{batch_ns:.1} ns a point");
            rows.push(match index {
                0 => [
                    "batch".into(),
                    format!("{time} ({name}, one thread, {POINTS} points)"),
                ],
                _ => [String::new(), format!("{time} ({name})")],
            });
        }
        let kernel = match subject {
            Subject::Model(_) => "step and Jacobian",
            Subject::Controller(_) => "control law",
        };
        format!(
            "{}: {kernel}, {}\n{}",
            subject.model().name(),
            wording::count(self.operations, "operation"),
            wording::columns(&rows)
        )
    }
}

fn time_single(tape: &Tape, points: &Points) -> Result<f64> {
    let single = Single::new(tape.clone())?;
    let rows: Vec<f64> = points.rows().flatten().collect();
    let mut outputs = vec![0.0; tape.outputs.len()];
    Ok(nanoseconds_a_point(|| {
        for row in rows.chunks_exact(tape.inputs) {
            single.run(black_box(row), &mut outputs);
        }
    }))
}

fn time_batch(tape: &Tape, vectors: Vectors, points: &Points) -> Result<PathTiming> {
    let batch = Batch::new(tape.clone(), vectors)?;
    let mut results = Points::blank(tape.outputs.len(), POINTS);
    Ok(PathTiming {
        name: vectors.name(),
        batch_ns: nanoseconds_a_point(|| batch.run(black_box(points.lanes()), results.lanes_mut())),
    })
}
