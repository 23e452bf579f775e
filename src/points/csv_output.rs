//! Evaluation with its results as CSV, for one point or for a table of any length.

use std::io::{self, BufWriter, Read, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use super::error::PointError;
use super::{Assignment, Column, Evaluation, Evaluator, Table, values_by_name};
use crate::error::{Error, Result};
use crate::kernel::Single;
use crate::wording;

/// Results that are held at once, which bounds the memory of a long table.
const VALUES_AT_ONCE: usize = 1 << 16;
const BUFFER_BYTES: usize = 1 << 16;

/// Writes numbers that read back exactly.
pub fn write_row(out: &mut dyn Write, values: impl IntoIterator<Item = f64>) -> io::Result<()> {
    let mut separator = "";
    for value in values {
        write!(out, "{separator}{}", wording::Exact(value))?;
        separator = ",";
    }
    out.write_all(b"\n")
}

fn cannot_write(cause: io::Error) -> Error {
    Error::io("write the results", &cause)
}

/// The rows of a table that share a warning.
#[derive(Default)]
struct Tally {
    count: usize,
    first_row: Option<u64>,
}

impl Tally {
    /// `rows` has the table's row for each point of a batch, and `indices` picks from it.
    fn add(&mut self, indices: &[usize], rows: &[u64]) {
        self.count += indices.len();
        self.first_row = self.first_row.or(indices.first().map(|&index| rows[index]));
    }

    fn places(&self) -> Option<String> {
        let points = wording::count(self.count, "point");
        Some(format!("{points} (first in row {})", self.first_row?))
    }
}

impl Evaluator {
    /// Writes a header and the results at one point. Returns the warnings.
    pub(crate) fn write_point(
        &self,
        given: &[Assignment],
        out: &mut dyn Write,
    ) -> Result<Vec<String>> {
        let required = self.required();
        let mut point = Vec::new();
        for (index, value) in values_by_name(given, self.reads())?.into_iter().enumerate() {
            point.push(value.or(self.default_of(index)).ok_or_else(|| {
                PointError::MissingValue {
                    name: required[index].clone(),
                    needed: wording::join(required),
                }
            })?);
        }
        // A single call uses the system's maths functions, which round more closely than those of a batch.
        let outputs = Single::new(self.tape.clone())?.evaluate(&point);
        let mut evaluation = Evaluation::default();
        self.record(outputs.into_iter(), &mut evaluation);
        self.write_header(out)?;
        write_row(out, evaluation.values).map_err(cannot_write)?;
        let places = |indices: &[usize]| indices.first().map(|_| "this point".to_owned());
        Ok(self.warnings(places(&evaluation.outside), places(&evaluation.not_finite)))
    }

    /// Writes a header and the results for each row of a CSV text, up to a faulty one. Returns the warnings.
    pub(crate) fn write_table(
        &self,
        input: impl Read,
        file: &str,
        out: &mut dyn Write,
        stop: &AtomicBool,
    ) -> Result<Vec<String>> {
        let (required, optional) = self.reads().split_at(self.required().len());
        let columns = required.iter().map(|name| Column::required(name));
        let columns = columns.chain(optional.iter().map(|name| Column::optional(name)));
        let mut table = Table::new(input, file, columns.collect())?;
        let mut out = BufWriter::with_capacity(BUFFER_BYTES, out);
        self.write_header(&mut out)?;

        let mut outside = Tally::default();
        let mut not_finite = Tally::default();
        let mut point = [&vec![0.0; required.len()], &self.defaults[..]].concat();
        loop {
            let mut points = Vec::new();
            let mut rows = Vec::new();
            let has_more = loop {
                if rows.len() * self.writes().len() >= VALUES_AT_ONCE {
                    break Ok(true);
                }
                match table.read(&mut point) {
                    Ok(Some(row)) => rows.push(row),
                    Ok(None) => break Ok(false),
                    Err(error) => break Err(error),
                }
                points.extend_from_slice(&point);
            };
            let evaluation = self.evaluate(&points)?;
            outside.add(&evaluation.outside, &rows);
            not_finite.add(&evaluation.not_finite, &rows);
            for results in evaluation.values.chunks_exact(self.writes().len()) {
                write_row(&mut out, results.iter().copied()).map_err(cannot_write)?;
            }
            out.flush().map_err(cannot_write)?;
            if !has_more? {
                break;
            }
            if stop.load(Ordering::Relaxed) {
                return Err(Error::interrupted());
            }
        }
        let mut warnings = table.warnings;
        warnings.extend(self.warnings(outside.places(), not_finite.places()));
        Ok(warnings)
    }

    /// The names that have no default.
    fn required(&self) -> &[String] {
        &self.reads()[..self.reads().len() - self.defaults.len()]
    }

    fn default_of(&self, index: usize) -> Option<f64> {
        Some(self.defaults[index.checked_sub(self.required().len())?])
    }

    fn write_header(&self, out: &mut dyn Write) -> Result<()> {
        writeln!(out, "{}", self.writes().join(",")).map_err(cannot_write)
    }

    fn warnings(&self, outside: Option<String>, not_finite: Option<String>) -> Vec<String> {
        let outside = outside.map(|places| {
            format!("outside the controller's envelope, where it was never checked: {places}")
        });
        let not_finite = not_finite.map(|places| {
            if self.is_controller() {
                format!(
                    "x or T(x) is not finite at {places}; the input given there is the equilibrium's"
                )
            } else {
                format!("a result is not finite at {places}")
            }
        });
        outside.into_iter().chain(not_finite).collect()
    }
}
