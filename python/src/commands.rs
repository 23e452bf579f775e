//! Each command: its keywords into the library's options, and its result into an [`Answer`].

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use plantc::{
    BenchOptions, CheckOptions, ExportOptions, ProveOptions, ReportOptions, Sample, Schedule,
    SimulateOptions, SolveOptions, Target, VerifyOptions,
};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use serde::Serialize;
use serde_json::{Value, json};

use crate::error::{OrRaise, to_json};
use crate::job::{Job, to_bytes};
use crate::keywords::{Keywords, choose};
use crate::subjects::{Controller, Model, Subject};

#[pyclass(frozen, get_all, module = "plantc._native")]
pub struct Answer {
    /// The command's JSON.
    json: String,
    /// What the command prints without `--json`.
    text: String,
    /// By name, what JSON cannot hold, or would be slow for.
    objects: Py<PyDict>,
}

impl Answer {
    fn new(py: Python<'_>, result: &impl Serialize, text: impl ToString) -> PyResult<Self> {
        Ok(Self {
            json: to_json(result)?,
            text: text.to_string(),
            objects: PyDict::new(py).unbind(),
        })
    }

    fn with<'py>(
        self,
        py: Python<'py>,
        name: &str,
        object: impl IntoPyObject<'py>,
    ) -> PyResult<Self> {
        self.objects.bind(py).set_item(name, object)?;
        Ok(self)
    }
}

#[pyfunction]
pub fn check(py: Python<'_>, model: &Model, keywords: Keywords<'_>) -> PyResult<Answer> {
    let job = Job::new(&keywords)?;
    let mut options = CheckOptions::default();
    options.simulator = keywords.get("simulator")?;
    options.step_function = job.step_function();
    options.stop = job.stop.clone();
    let model = model.0.clone();
    let check = job.run(move || plantc::check(&model, &options))?;
    Answer::new(py, &check, &check)
}

/// If the solve is cut short, the answer holds its best result so far, and the exception as `raised`.
#[pyfunction]
pub fn solve(py: Python<'_>, model: &Model, keywords: Keywords<'_>) -> PyResult<Answer> {
    let job = Job::new(&keywords)?;
    let mut options = SolveOptions::default();
    options.method = keywords.choice("method")?.unwrap_or(options.method);
    options.order = keywords.get("order")?;
    options.tolerance = keywords.get("tol")?;
    options.hidden = keywords.get("hidden")?;
    keywords.read("seed", &mut options.seed)?;
    options.threads = keywords.get("threads")?;
    keywords.read("time_limit", &mut options.time_limit)?;
    options.recipe = keywords.choice("recipe")?.unwrap_or(options.recipe);
    keywords.read("whole_domain", &mut options.whole_domain)?;
    keywords.read("recover", &mut options.recover)?;
    options.optimizer = keywords.choice("optimizer")?;
    options.simulator = keywords.get("simulator")?;
    options.step_function = job.step_function();
    options.progress = Some(job.progress());
    options.stop = job.stop.clone();
    if let Some(path) = keywords.get::<PathBuf>("out")? {
        Target::new(path, &model.0).or_raise()?;
    }
    let model = model.0.clone();
    let (solution, raised) = job.run_to_best(move || plantc::solve(&model, &options))?;
    Answer::new(py, &solution, &solution)?
        .with(py, "succeeded", solution.succeeded())?
        .with(py, "controller", Controller(Arc::new(solution.controller)))?
        .with(py, "raised", raised)
}

#[pyfunction]
pub fn simulate(
    py: Python<'_>,
    controller: &Controller,
    keywords: Keywords<'_>,
) -> PyResult<Answer> {
    let job = Job::new(&keywords)?;
    let mut options = SimulateOptions::default();
    options.from = keywords.get("from")?;
    keywords.read("ref", &mut options.set_points)?;
    options.schedule = schedule(&keywords)?;
    options.steps = keywords.get("steps")?;
    keywords.read("linear", &mut options.linear)?;
    keywords.read("plot", &mut options.plot)?;
    options.plant = job.plant(&keywords)?;
    options.stop = job.stop.clone();
    let target = picture_target(&keywords, "plot_file", controller)?;
    let controller = controller.0.clone();
    let (simulation, columns) = job.run(move || {
        let mut simulation = plantc::simulate(&controller, &options)?;
        if let Some((target, svg)) = target.zip(simulation.svg.as_ref()) {
            target.write(svg)?;
        }
        let columns = columns(std::mem::take(&mut simulation.samples));
        Ok((simulation, columns))
    })?;
    let mut answer = Answer::new(py, &simulation, "")?;
    for (name, numbers) in columns {
        answer = answer.with(py, &name, to_bytes(py, &numbers))?;
    }
    Ok(answer)
}

fn schedule(keywords: &Keywords<'_>) -> PyResult<Option<Schedule>> {
    if let Some(path) = keywords.get::<PathBuf>("schedule_file")? {
        return Schedule::load(path).map(Some).or_raise();
    }
    let csv: Option<String> = keywords.get("schedule_csv")?;
    Ok(csv.map(|csv| Schedule::from_csv("the schedule", csv)))
}

/// For each field of a sample, its numbers at sample after sample.
fn columns(samples: Vec<Sample>) -> BTreeMap<String, Vec<f64>> {
    let mut columns: BTreeMap<String, Vec<f64>> = BTreeMap::new();
    for sample in samples {
        let Value::Object(fields) = json!(sample) else {
            continue;
        };
        for (name, field) in fields {
            let values = field
                .as_array()
                .map_or(std::slice::from_ref(&field), Vec::as_slice);
            let numbers = values.iter().map(|it| it.as_f64().unwrap_or(f64::NAN));
            columns.entry(name).or_default().extend(numbers);
        }
    }
    columns
}

#[pyfunction]
pub fn verify(py: Python<'_>, controller: &Controller, keywords: Keywords<'_>) -> PyResult<Answer> {
    let job = Job::new(&keywords)?;
    let mut options = VerifyOptions::default();
    keywords.read("whole_box", &mut options.whole_box)?;
    options.plant = job.plant(&keywords)?;
    options.stop = job.stop.clone();
    let verified = controller.0.clone();
    let verification = job.run(move || plantc::verify(&verified, &options))?;
    Answer::new(
        py,
        &verification,
        verification.summary(controller.0.model()),
    )
}

/// Like a solve, a proof that is cut short still has a result.
#[pyfunction]
pub fn prove(py: Python<'_>, controller: &Controller, keywords: Keywords<'_>) -> PyResult<Answer> {
    let job = Job::new(&keywords)?;
    let mut options = ProveOptions::default();
    keywords.read("time_limit", &mut options.time_limit)?;
    keywords.read("ref", &mut options.set_points)?;
    keywords.read("set", &mut options.params)?;
    options.progress = Some(job.progress());
    options.stop = job.stop.clone();
    let path: Option<PathBuf> = keywords.get("cells")?;
    let target = path.map(|path| Target::for_table(path, controller.0.model()));
    let target = target.transpose().or_raise()?;
    let proven = controller.0.clone();
    let (proof, raised) = job.run_to_best(move || plantc::prove(&proven, &options))?;
    let model = controller.0.model();
    if let Some(target) = target {
        target.write(proof.cells_csv(model)).or_raise()?;
    }
    let ends: Vec<f64> = proof.cells.iter().flatten().flatten().copied().collect();
    Answer::new(py, &proof, proof.summary(model))?
        .with(py, "cells", to_bytes(py, &ends))?
        .with(py, "raised", raised)
}

#[pyfunction]
pub fn report(py: Python<'_>, controller: &Controller, keywords: Keywords<'_>) -> PyResult<Answer> {
    let job = Job::new(&keywords)?;
    let mut options = ReportOptions::default();
    options.time_limit = keywords.get("time_limit")?;
    options.plant = job.plant(&keywords)?;
    options.stop = job.stop.clone();
    let target = picture_target(&keywords, "out", controller)?;
    let reported = controller.0.clone();
    let report = job.run(move || plantc::report(&reported, &options))?;
    if let Some(target) = target {
        target.write(&report.html).or_raise()?;
    }
    let summary = report.verification.summary(controller.0.model());
    Answer::new(py, &report, summary)
}

fn picture_target(
    keywords: &Keywords<'_>,
    name: &str,
    controller: &Controller,
) -> PyResult<Option<Target>> {
    let path: Option<PathBuf> = keywords.get(name)?;
    let target = path.map(|path| Target::for_picture(path, controller.0.model()));
    target.transpose().or_raise()
}

#[pyfunction]
pub fn export(subject: &Bound<'_, PyAny>, to: &str, keywords: Keywords<'_>) -> PyResult<Answer> {
    let py = subject.py();
    let subject = Subject::new(subject)?;
    let language = choose(py, "to", to)?;
    let mut options = ExportOptions::default();
    keywords.read("f32", &mut options.f32)?;
    options.target = keywords.get("target")?;
    options.name = keywords.get("name")?;
    let folder: Option<PathBuf> = keywords.get("out")?;
    let mut exported = Job::new(&keywords)?.run(move || match subject {
        Subject::Model(model) => plantc::export_model(&model, language, &options),
        Subject::Controller(it) => plantc::export_controller(&it, language, &options),
    })?;
    let backups = folder.map(|folder| exported.write(folder));
    let backups = backups.transpose().or_raise()?.unwrap_or_default();
    let files = PyDict::new(py);
    for file in std::mem::take(&mut exported.files) {
        files.set_item(file.name, PyBytes::new(py, &file.contents))?;
    }
    Answer::new(py, &exported, "")?
        .with(py, "files", files)?
        .with(py, "backups", backups)
}

#[pyfunction]
pub fn bench(subject: &Bound<'_, PyAny>, keywords: Keywords<'_>) -> PyResult<Answer> {
    let py = subject.py();
    let subject = Subject::new(subject)?;
    let job = Job::new(&keywords)?;
    let mut options = BenchOptions::default();
    options.series = keywords.get("series")?;
    options.stop = job.stop.clone();
    let timings = job.run(move || match subject {
        Subject::Model(model) => plantc::bench_model(&model, &options),
        Subject::Controller(controller) => plantc::bench_controller(&controller, &options),
    })?;
    Answer::new(py, &timings, &timings)
}

#[pyfunction]
pub fn examples() -> Vec<&'static str> {
    plantc::EXAMPLES.iter().map(|it| it.name).collect()
}

/// Its name and its text.
#[pyfunction]
pub fn example(name: &str) -> PyResult<(&'static str, &'static str)> {
    let example = plantc::example(name).or_raise()?;
    Ok((example.name, example.text))
}

/// Runs the `plantc` program, and returns its exit code.
#[pyfunction]
pub fn run_command_line(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| plantc::run_with_arguments(arguments))
}
