//! A controller's numbers as named tables, which every language prints in its own brackets.

use super::Export;
use crate::controller::Controller;
use crate::kernel::{TANH_DENOMINATOR, TANH_NUMERATOR};
use crate::taylor::Monomials;

pub struct Table {
    pub name: String,
    pub meaning: String,
    /// One length for a list, two for a matrix.
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
    pub holds_indices: bool,
}

pub fn tables(export: &Export, controller: &Controller) -> Vec<Table> {
    let (transform, law) = (&controller.transform, &controller.law);
    let list = |name: &str, meaning: &str, values: &[f64]| Table {
        name: name.into(),
        meaning: meaning.into(),
        shape: vec![values.len()],
        values: values.to_vec(),
        holds_indices: false,
    };
    let matrix = |name: &str, meaning: &str, rows: &[Vec<f64>]| Table {
        shape: vec![rows.len(), rows[0].len()],
        ..list(name, meaning, &rows.concat())
    };
    let ranges = |name: &str, meaning: &str, ranges: &[[f64; 2]]| Table {
        shape: vec![ranges.len(), 2],
        ..list(name, meaning, ranges.as_flattened())
    };
    let factors: Vec<[f64; 2]> = Monomials::new(law.x0.len(), transform.order)
        .factors
        .iter()
        .map(|it| [it.0 as f64, it.1 as f64])
        .collect();
    let mut tables = vec![
        list("X0", "The equilibrium state.", &transform.center),
        list("U0", "The equilibrium input.", &law.u0),
        matrix("FEEDBACK", "The matrix c.", &law.c),
        ranges(
            "LIMITS",
            "The low and the high limit of each input.",
            &export.limits(controller),
        ),
        ranges(
            "ENVELOPE",
            "The range of each state over the orbits that were checked.",
            &controller.record.envelope,
        ),
        list(
            "GAIN",
            "T is a function of the scaled state, GAIN (x - X0).",
            &transform.gain,
        ),
        Table {
            holds_indices: true,
            ..ranges(
                "FACTORS",
                "Each term after the first is an earlier term times a scaled state.",
                &factors,
            )
        },
        matrix(
            "POLYNOMIAL",
            "The coefficient of each term in each entry of z.",
            &transform.polynomial,
        ),
    ];
    for (layer, number) in transform.hidden.iter().zip(1..) {
        tables.push(matrix(
            &format!("WEIGHTS_{number}"),
            &format!("Layer {number}: a row for each unit."),
            &layer.weights,
        ));
        tables.push(list(
            &format!("BIASES_{number}"),
            &format!("Layer {number}: the bias of each unit."),
            &layer.biases,
        ));
    }
    if !transform.hidden.is_empty() {
        tables.push(matrix(
            "OUTPUT",
            "The weight of each unit of the last layer in each entry of z.",
            &transform.output,
        ));
        tables.push(matrix(
            "PADE",
            "The two polynomials of a Pade approximant of tanh.",
            &[TANH_NUMERATOR.into(), TANH_DENOMINATOR.into()],
        ));
    }
    tables
}

impl Table {
    /// The values in nested brackets, a few to a line.
    pub fn body(&self, [open, close]: [char; 2], literal: impl Fn(f64) -> String) -> String {
        let literal = |&value: &f64| {
            if self.holds_indices {
                value.to_string()
            } else {
                literal(value)
            }
        };
        let lines = |values: &[f64], indent: &str| {
            values
                .chunks(4)
                .map(|line| crate::wording::join(line.iter().map(literal)))
                .collect::<Vec<_>>()
                .join(&format!(",\n{indent}"))
        };
        let inside = match self.shape[..] {
            [_, columns] => self
                .values
                .chunks(columns)
                .map(|row| format!("{open}{}{close}", lines(row, "     ")))
                .collect::<Vec<_>>()
                .join(",\n    "),
            _ => lines(&self.values, "    "),
        };
        format!("{open}\n    {inside},\n{close}")
    }
}
