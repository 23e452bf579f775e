//! The inputs as combinations of the map's outputs, in the form that has the fewest terms.
//!
//! A symmetry of the plant shows in such combinations. Each rotor of a quadrotor needs nearly every monomial, but the
//! total thrust and the three torques need a quarter each. So firmware computes those channels, and then mixes them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};

use super::Transform;
use super::rows::{Rows, matrix};
use crate::design::rows;

/// A sum that is below this fraction of the size that its terms could have is zero but for rounding.
const CANCELLATION: f64 = 1e-13;
/// Directions are the same if their entries agree to this fraction of the largest.
const SAME_DIRECTION: f64 = 1e-6;
/// A direction is scaled by its first entry above this fraction of the largest. The largest itself is often a tie.
const LEADING: f64 = 0.3;
/// A channel must have this much of its length outside the span of the others, or mixing would lose digits.
const LEAST_INDEPENDENCE: f64 = 0.1;

/// feedback = mixer·channels.
pub struct Mixing {
    /// `None` for the identity.
    pub mixer: Option<Rows>,
    pub channels: Rows,
}

impl Transform {
    /// The map whose outputs are `weights` times these. What cancels is exactly zero, and so costs nothing.
    pub fn combined(&self, weights: &Rows) -> Self {
        let scales = self.output_scales();
        let combine = |rows: &Rows| -> Rows {
            let sizes = column_sizes(rows, &scales);
            let combination = |weights: &Vec<f64>| {
                let reach = largest(weights.iter().zip(&scales).map(|(a, b)| a * b));
                let mut sums = vec![0.0; sizes.len()];
                for (weight, row) in weights.iter().zip(rows) {
                    for (sum, entry) in sums.iter_mut().zip(row) {
                        *sum += weight * entry;
                    }
                }
                for (sum, size) in sums.iter_mut().zip(&sizes) {
                    if sum.abs() < CANCELLATION * reach * size {
                        *sum = 0.0;
                    }
                }
                sums
            };
            weights.iter().map(combination).collect()
        };
        Self {
            polynomial: combine(&self.polynomial),
            output: combine(&self.output),
            ..self.clone()
        }
    }

    /// The same map without those units of the last layer that no output reads.
    pub fn without_idle_units(&self) -> Self {
        let mut trimmed = self.clone();
        let Some(last) = trimmed.hidden.last_mut() else {
            return trimmed;
        };
        for unit in (0..last.biases.len()).rev() {
            if self.output.iter().all(|weights| weights[unit] == 0.0) {
                last.weights.remove(unit);
                last.biases.remove(unit);
                for weights in &mut trimmed.output {
                    weights.remove(unit);
                }
            }
        }
        trimmed
    }

    /// The largest coefficient of each output's affine part and network, which stands in for its unit.
    fn output_scales(&self) -> Vec<f64> {
        let scale = |(polynomial, weights): (&Vec<f64>, &Vec<f64>)| {
            let affine = polynomial.iter().take(self.arguments() + 1);
            let size = largest(affine.chain(weights).copied());
            if size > 0.0 { size } else { 1.0 }
        };
        self.polynomial
            .iter()
            .zip(&self.output)
            .map(scale)
            .collect()
    }

    /// A mixer is used only where it saves more than twice as many terms as it has entries.
    pub fn mixing(&self, feedback: &Rows) -> Mixing {
        let unmixed = Mixing {
            mixer: None,
            channels: feedback.clone(),
        };
        let inputs = self.combined(feedback);
        let mixer = commonest_directions(&inputs);
        let Some(channels) = mixer.clone().lu().solve(&matrix(feedback)) else {
            return unmixed;
        };
        let channels = rows(&channels);
        if nonzero_terms(&self.combined(&channels)) + 2 * mixer.len() >= nonzero_terms(&inputs) {
            return unmixed;
        }
        Mixing {
            mixer: Some(rows(&mixer)),
            channels,
        }
    }
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.map(f64::abs).fold(0.0, f64::max)
}

fn column_sizes(rows: &Rows, scales: &[f64]) -> Vec<f64> {
    let size = |column: usize| {
        largest(
            rows.iter()
                .zip(scales)
                .map(|(row, scale)| row[column] / scale),
        )
    };
    (0..rows[0].len()).map(size).collect()
}

fn nonzero_terms(map: &Transform) -> usize {
    map.polynomial
        .iter()
        .flatten()
        .filter(|&&it| it != 0.0)
        .count()
}

/// A basis, by columns, of the directions in which most monomials move the inputs. Single inputs fill it up.
fn commonest_directions(inputs: &Transform) -> DMatrix<f64> {
    let count = inputs.outputs();
    let scales = DVector::from_vec(inputs.output_scales());
    let mut groups: BTreeMap<Vec<i64>, Vec<DVector<f64>>> = BTreeMap::new();
    for column in matrix(&inputs.polynomial).column_iter() {
        let column = column.component_div(&scales);
        if let Some(first) = column.iter().find(|it| it.abs() > LEADING * column.amax()) {
            let key = column
                .iter()
                .map(|it| (it / first / SAME_DIRECTION).round() as i64);
            groups
                .entry(key.collect())
                .or_default()
                .push(column.normalize());
        }
    }
    let mut groups: Vec<_> = groups.into_values().filter(|it| it.len() > count).collect();
    groups.sort_by_key(|group| Reverse(group.len()));
    let common = groups.iter().map(|group| group[0].clone());
    let single = (0..count).map(|input| DVector::from_fn(count, |row, _| f64::from(row == input)));

    let mut basis = DMatrix::zeros(count, count);
    let mut orthogonal: Vec<DVector<f64>> = Vec::new();
    for direction in common.chain(single) {
        let mut rest = direction.clone();
        for earlier in &orthogonal {
            rest -= earlier * earlier.dot(&rest);
        }
        if rest.norm() > LEAST_INDEPENDENCE {
            basis.set_column(orthogonal.len(), &direction.component_mul(&scales));
            orthogonal.push(rest.normalize());
        }
    }
    basis
}
