//! The right sides of a model's equations with their symbolic Jacobian, for the interpreter.

use nalgebra::DMatrix;

use super::differences::FirstOrder;
use crate::error::{Result, Span};
use crate::kernel::Tape;
use crate::lang::Model;

/// How many words of a model a message quotes.
const QUOTED_WORDS: usize = 12;

/// A tape of some values, followed by their Jacobian row by row.
pub struct JacobianTape {
    pub tape: Tape,
    pub rows: usize,
}

impl JacobianTape {
    /// The rates of a continuous plant, or the next state of a map, by all states and inputs.
    pub fn of_right_sides(model: &Model) -> Result<Self> {
        let mut graph = model.scope.graph.clone();
        let right_sides = model.right_sides()?;
        let columns: Vec<usize> = (0..model.variables.len()).collect();
        let jacobian = graph.jacobian(&right_sides, &columns)?;
        let outputs = [&right_sides[..], &jacobian].concat();
        Ok(Self {
            tape: Tape::new(&graph, columns.len(), &outputs),
            rows: right_sides.len(),
        })
    }

    pub fn at(&self, point: &[f64]) -> FirstOrder {
        let mut values = self.tape.evaluate(point);
        let entries = values.split_off(self.rows);
        FirstOrder {
            values,
            jacobian: DMatrix::from_row_slice(self.rows, entries.len() / self.rows, &entries),
        }
    }
}

/// The equation of a state, or its declaration if it has none.
pub fn span_of(model: &Model, state: usize) -> Span {
    match model.equations.right_sides[state] {
        Some((_, span)) => span,
        None => model.variables[state].span,
    }
}

/// The start of a part of the model's text, on one line.
pub fn quote(model: &Model, span: Span) -> String {
    let text = model.text.get(span.range()).unwrap_or_default();
    let words: Vec<&str> = text.split_whitespace().take(QUOTED_WORDS).collect();
    words.join(" ")
}
