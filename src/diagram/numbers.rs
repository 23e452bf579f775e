//! Runs a routine on plain numbers. It is slow, but unlike a tape it has guards that work.

use super::{Routine, Scalars};
use crate::kernel::Tape;

struct Numbers;

impl Scalars for Numbers {
    type Value = f64;

    fn number(&mut self, value: f64) -> f64 {
        value
    }

    fn plus(&mut self, a: f64, b: f64) -> f64 {
        a + b
    }

    fn times(&mut self, a: f64, b: f64) -> f64 {
        a * b
    }

    fn if_less(&mut self, [a, b]: [f64; 2], then: f64, otherwise: f64) -> f64 {
        if a < b { then } else { otherwise }
    }

    fn all_finite(&mut self, values: &[f64]) -> f64 {
        f64::from(values.iter().all(|value| value.is_finite()))
    }

    fn run_tape(&mut self, tape: &Tape, inputs: &[f64]) -> Vec<f64> {
        tape.evaluate(inputs)
    }
}

impl Routine {
    /// The entries of all outputs, from those of all inputs, as an export in double precision computes them.
    pub fn evaluate(&self, inputs: &[f64]) -> Vec<f64> {
        self.flatten(&mut Numbers, inputs)
    }
}
