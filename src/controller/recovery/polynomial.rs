//! A small dense polynomial with several outputs.

use serde::{Deserialize, Serialize};

use crate::controller::{Rows, matrix};
use crate::design::rows;

use crate::diagram::{Builder, Signal};
use crate::taylor::Monomials;

/// Of ξ = gain·(v - center). With no arguments it is a constant.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Polynomial {
    pub center: Vec<f64>,
    pub gain: Vec<f64>,
    pub order: usize,
    /// A row for each output, and a column for each monomial.
    pub coefficients: Rows,
}

impl Polynomial {
    /// The value of each monomial at each point.
    pub fn monomials_at(&self, points: &[Vec<f64>]) -> Rows {
        let factors = self.factors();
        let at_point = |point: &Vec<f64>| {
            let mut values = vec![1.0];
            for &(parent, variable) in &factors[1..] {
                let scaled = self.gain[variable] * (point[variable] - self.center[variable]);
                values.push(values[parent] * scaled);
            }
            values
        };
        points.iter().map(at_point).collect()
    }

    /// The outputs at each point.
    pub fn values_at(&self, points: &[Vec<f64>]) -> Rows {
        let values = matrix(&self.monomials_at(points)) * matrix(&self.coefficients).transpose();
        rows(&values)
    }

    fn factors(&self) -> Vec<(usize, usize)> {
        if self.center.is_empty() {
            return vec![(0, 0)];
        }
        Monomials::new(self.center.len(), self.order).factors
    }

    /// Adds its blocks to a routine. `meaning` says what the outputs are.
    pub fn build(
        &self,
        builder: &mut Builder,
        name: &str,
        meaning: &str,
        argument: Signal,
    ) -> Signal {
        let table = name.to_uppercase();
        if self.center.is_empty() {
            return builder.table(&table, meaning, &self.coefficients.concat());
        }
        let center = builder.table(
            &format!("{table}_CENTER"),
            &format!("The center of a polynomial. {meaning}"),
            &self.center,
        );
        let gain = builder.table(
            &format!("{table}_GAIN"),
            "The scale of its arguments.",
            &self.gain,
        );
        let scaled = builder.map("scaled", &[gain, argument, center], |graph, values| {
            let deviation = graph.sub(values[1], values[2]);
            graph.mul(values[0], deviation)
        });
        builder.polynomial(name, scaled, &self.factors(), &self.coefficients)
    }
}
