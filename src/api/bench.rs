//! The speed of a model's or a controller's kernels on this machine.

use std::fmt::{self, Display, Formatter};
use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use serde::{Serialize, Serializer};
use serde_json::json;

use super::error::RequestError;
use crate::controller::Controller;
use crate::error::Result;
use crate::kernel::{Batch, Points, Single, Tape, Vectors};
use crate::lang::Model;
use crate::plant::{Sampled, nominal_params};
use crate::points::Subject;
use crate::wording;

const POINTS: usize = 4096;
/// Each figure is measured for this long. Slow work gets its fewest runs all the same, up to the longer time.
const USUAL_SECONDS: f64 = 0.3;
const MOST_SECONDS: f64 = 3.0;
const FEWEST_RUNS: usize = 3;

/// The settings of [`bench_model`] and [`bench_controller`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct BenchOptions {
    /// Times the way from the model's text to its power series of this order, instead of the kernels.
    pub series: Option<usize>,
    /// Set it to interrupt a series.
    pub stop: Arc<AtomicBool>,
}

/// What was timed. It displays as `plantc bench` prints it, and serializes as `plantc bench --json` does.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Timings {
    /// The kernels.
    Kernels(KernelTimings),
    /// The power series.
    #[non_exhaustive]
    Series {
        /// The plant's name.
        plant: String,
        /// The order of the series.
        order: usize,
        /// From the model's text to the series.
        milliseconds: f64,
    },
}

/// The best times of a kernel, on one thread.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct KernelTimings {
    /// The length of its tape.
    pub operations: usize,
    /// Milliseconds from the text to callable kernels.
    pub compile_ms: f64,
    /// Nanoseconds for a single call.
    pub single_ns: f64,
    /// The name of each vector path of this CPU, from the narrowest to the widest, with its nanoseconds a point.
    pub paths: Vec<(&'static str, f64)>,
    /// The plant, and which of its kernels this is.
    title: String,
}

/// Times a model's step with its whole Jacobian.
pub fn bench_model(model: &Model, options: &BenchOptions) -> Result<Timings> {
    bench(&Subject::Model(model.clone().into()), options)
}

/// Times a controller's law.
pub fn bench_controller(controller: &Controller, options: &BenchOptions) -> Result<Timings> {
    bench(&Subject::Controller(controller.clone().into()), options)
}

fn bench(subject: &Subject, options: &BenchOptions) -> Result<Timings> {
    let Some(order) = options.series else {
        return KernelTimings::measure(subject).map(Timings::Kernels);
    };
    if order == 0 {
        return Err(RequestError::SeriesOfNoOrder.into());
    }
    let model = subject.model();
    let series = || crate::solve::series(&parse_again(model)?, Some(order), &options.stop);
    series()?;
    Ok(Timings::Series {
        plant: model.name().into(),
        order,
        milliseconds: 1e3 * best_seconds(|| drop(black_box(series()))),
    })
}

impl Serialize for Timings {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Kernels(timings) => timings.to_json(),
            Self::Series { milliseconds, .. } => json!({ "series_ms": milliseconds }),
        }
        .serialize(serializer)
    }
}

impl Display for Timings {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Kernels(timings) => out.write_str(&timings.to_text()),
            Self::Series {
                plant,
                order,
                milliseconds,
            } => writeln!(
                out,
                "{plant}: the series of order {order} takes {milliseconds:.2} ms"
            ),
        }
    }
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

impl KernelTimings {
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
        let live = match subject {
            Subject::Model(model) => nominal_params(model),
            Subject::Controller(controller) => controller.nominal_live().to_vec(),
        };
        let points = subject.typical_points(POINTS);
        let points = Points::from_rows(
            tape.inputs,
            points.rows().map(|it| [it, live.clone()].concat()),
        );
        let paths = Vectors::available().into_iter();
        let paths = paths.map(|vectors| Ok((vectors.name(), time_batch(&tape, vectors, &points)?)));
        let kernel = match subject {
            Subject::Model(_) => "step and Jacobian",
            Subject::Controller(_) => "control law",
        };
        Ok(Self {
            title: format!("{}: {kernel}", subject.model().name()),
            operations: tape.operations(),
            compile_ms: 1e3 * best_seconds(|| drop(black_box(compile()))),
            single_ns: time_single(&tape, &points)?,
            paths: paths.collect::<Result<_>>()?,
        })
    }

    fn to_json(&self) -> serde_json::Value {
        let mut paths = serde_json::Map::new();
        for &(name, batch_ns) in &self.paths {
            paths.insert(name.into(), batch_ns.into());
        }
        json!({
            "compile_ms": self.compile_ms,
            "batch_ns": self.paths.last().map(|(_, batch_ns)| batch_ns),
            "single_ns": self.single_ns,
            "operations": self.operations,
            "paths": paths,
        })
    }

    fn to_text(&self) -> String {
        let compile = format!("{:.2} ms, from text to callable kernels", self.compile_ms);
        let mut rows = vec![
            ["compile".into(), compile],
            ["single call".into(), format!("{:.1} ns", self.single_ns)],
        ];
        for (index, (name, batch_ns)) in self.paths.iter().rev().enumerate() {
            let time = format!("{batch_ns:.1} ns a point");
            rows.push(match index {
                0 => [
                    "batch".into(),
                    format!("{time} ({name}, one thread, {POINTS} points)"),
                ],
                _ => [String::new(), format!("{time} ({name})")],
            });
        }
        format!(
            "{}, {}\n{}",
            self.title,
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

fn time_batch(tape: &Tape, vectors: Vectors, points: &Points) -> Result<f64> {
    let batch = Batch::new(tape.clone(), vectors)?;
    let mut results = Points::blank(tape.outputs.len(), POINTS);
    Ok(nanoseconds_a_point(|| {
        batch.run(black_box(points.lanes()), results.lanes_mut())
    }))
}
