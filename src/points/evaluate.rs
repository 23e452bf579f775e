//! Evaluates a model or a controller at points, and writes CSV.

use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use super::Table;
use crate::controller::{Controller, OUTSIDE};
use crate::error::{Error, Result};
use crate::kernel::{Batch, Points, Single, Tape, Vectors};
use crate::lang::Model;
use crate::plant::{Plant, Sampled};
use crate::{files, limits, wording};

/// Results that are held at once, which bounds the memory of a long table.
const VALUES_AT_ONCE: usize = 1 << 16;

/// What `eval`, `export` and `bench` work on.
#[derive(Clone)]
pub enum Subject {
    Model(Box<Model>),
    Controller(Box<Controller>),
}

impl Subject {
    /// The overrides are for a model.
    pub fn load(path: &Path, overrides: Vec<(String, f64)>) -> Result<Self> {
        let (name, text) = (
            path.to_string_lossy(),
            files::read_text(path, limits::CONTROLLER_BYTES)?,
        );
        if text.trim_start().starts_with('{')
            || path
                .extension()
                .is_some_and(|extension| extension == "json")
        {
            return Ok(Self::Controller(Controller::parse(&name, &text)?.into()));
        }
        Ok(Self::Model(
            Model::with_overrides(&name, &text, overrides)?.into(),
        ))
    }

    pub fn model(&self) -> &Model {
        match self {
            Self::Model(model) => model,
            Self::Controller(controller) => &controller.model,
        }
    }

    /// Seeded points of the box. What has no box or limits stays near its equilibrium, or its guess if there is none.
    pub fn typical_points(&self, count: usize) -> Points {
        let region = match self {
            Self::Controller(controller) => controller.region().clone(),
            Self::Model(model) => {
                let point = Plant::new(model, None, &Default::default())
                    .and_then(|plant| plant.operating_point());
                let centers = point.map_or_else(
                    |_| model.variables.iter().map(|it| it.value).collect(),
                    |it| [it.x, it.u].concat(),
                );
                let range = |(variable, center): (&crate::lang::Variable, f64)| {
                    let near = [-0.1, 0.1].map(|share| center + share * variable.scale(center));
                    variable
                        .half_width()
                        .and(variable.range(center))
                        .unwrap_or(near)
                };
                model.variables.iter().zip(centers).map(range).collect()
            }
        };
        crate::controller::scatter(&region, count, &mut fastrand::Rng::with_seed(0))
    }
}

pub struct Evaluator<'a> {
    subject: &'a Subject,
    /// The names that a point must give values for.
    pub reads: &'a [String],
    writes: Vec<String>,
    tape: Tape,
    /// The points outside the envelope, and those with a result that is not finite: how many, and the first one's row.
    outside: (usize, u64),
    not_finite: (usize, u64),
}

pub fn write_row(out: &mut dyn Write, values: impl IntoIterator<Item = f64>) -> io::Result<()> {
    for (index, value) in values.into_iter().enumerate() {
        write!(
            out,
            "{}{}",
            if index == 0 { "" } else { "," },
            wording::Exact(value)
        )?;
    }
    out.write_all(b"\n")
}

fn unwritable(cause: io::Error) -> Error {
    Error::io("write the results", &cause)
}

impl<'a> Evaluator<'a> {
    pub fn new(subject: &'a Subject, jacobian: bool) -> Result<Self> {
        let model = subject.model();
        let (states, variables) = (model.states(), &model.scope.variables[..]);
        let (reads, writes, tape) = match subject {
            Subject::Controller(controller) => {
                let z = (1..=states.len()).map(|index| format!("z[{index}]"));
                (
                    states,
                    model.inputs().iter().cloned().chain(z).collect(),
                    controller.control_tape(true),
                )
            }
            Subject::Model(_) => {
                let (sampled, next) = (
                    Sampled::new(model)?,
                    states.iter().map(|state| format!("next({state})")),
                );
                let slopes = states.iter().flat_map(|state| {
                    variables
                        .iter()
                        .map(move |by| format!("dnext({state})/d{by}"))
                });
                let tape = if jacobian {
                    sampled.jacobian_tape(0).map_err(|it| model.locate(it))?
                } else {
                    sampled.step_tape()
                };
                (
                    variables,
                    next.chain(slopes.take_while(|_| jacobian)).collect(),
                    tape,
                )
            }
        };
        Ok(Self {
            subject,
            reads,
            writes,
            tape,
            outside: (0, 0),
            not_finite: (0, 0),
        })
    }

    /// Returns the warnings.
    pub fn one_point(mut self, point: &[f64], out: &mut dyn Write) -> Result<Vec<String>> {
        let results = Single::new(self.tape.clone())?.evaluate(point);
        writeln!(out, "{}", self.writes.join(","))
            .and_then(|()| self.write(results, 0, out))
            .map_err(unwritable)?;
        Ok(self.warnings())
    }

    /// Returns the warnings. The rows before a faulty one are written.
    pub fn table(
        mut self,
        input: impl Read,
        file: &str,
        out: &mut dyn Write,
        stop: &AtomicBool,
    ) -> Result<Vec<String>> {
        let (mut table, batch) = (
            Table::new(input, file, self.reads)?,
            Batch::new(self.tape.clone(), Vectors::widest())?,
        );
        let (mut out, mut point) = (
            io::BufWriter::with_capacity(1 << 16, out),
            vec![0.0; self.reads.len()],
        );
        writeln!(out, "{}", self.writes.join(",")).map_err(unwritable)?;
        let mut last = Ok(Some(0));
        while last?.is_some() {
            let (mut points, mut rows) = (Points::new(point.len()), Vec::new());
            last = loop {
                match table.read(&mut point) {
                    Ok(Some(row)) => rows.push(row),
                    ending => break ending,
                }
                points.push(point.iter().copied());
                if rows.len() * self.writes.len() >= VALUES_AT_ONCE {
                    break if stop.load(Ordering::Relaxed) {
                        Err(Error::interrupted())
                    } else {
                        Ok(Some(0))
                    };
                }
            };
            batch
                .evaluate(&points)
                .rows()
                .zip(rows)
                .try_for_each(|(results, row)| self.write(results, row, &mut out))
                .map_err(unwritable)?;
            out.flush().map_err(unwritable)?;
        }
        Ok(self.warnings())
    }

    fn write(&mut self, mut results: Vec<f64>, row: u64, out: &mut dyn Write) -> io::Result<()> {
        let count = |tally: &mut (usize, u64)| {
            *tally = (tally.0 + 1, if tally.0 == 0 { row } else { tally.1 })
        };
        match (self.subject, &results[self.writes.len()..]) {
            (Subject::Controller(controller), [_, probe]) if probe.is_nan() => {
                count(&mut self.not_finite);
                results[..controller.law.u0.len()].copy_from_slice(&controller.law.u0);
            }
            (_, &[flags, _]) if flags as u8 & OUTSIDE != 0 => count(&mut self.outside),
            (_, []) if results.iter().any(|value| !value.is_finite()) => {
                count(&mut self.not_finite)
            }
            _ => {}
        }
        write_row(out, results.into_iter().take(self.writes.len()))
    }

    fn warnings(&self) -> Vec<String> {
        let places = |(count, row): (usize, u64)| match (count, row) {
            (0, _) => None,
            (_, 0) => Some("this point".to_owned()),
            _ => Some(format!(
                "{} (first in row {row})",
                wording::count(count, "point")
            )),
        };
        let outside = places(self.outside).map(|places| {
            format!("outside the controller's envelope, where it was never checked: {places}")
        });
        let not_finite = places(self.not_finite).map(|places| match self.subject {
            Subject::Model(_) => format!("a result is not finite at {places}"),
            Subject::Controller(_) => {
                format!("x or T(x) is not finite at {places}; the input given there is the equilibrium's")
            }
        });
        outside.into_iter().chain(not_finite).collect()
    }
}
