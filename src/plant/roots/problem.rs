//! A system of equations, and what counts as its root.

use nalgebra::{DMatrix, DVector};

/// The relative rounding of an unknown, with room for some dozens of operations.
const ROUNDING: f64 = 1e-14;
/// A residual below this fraction of its tolerance is not worth improving.
pub const EXACT: f64 = 1e-3;

pub struct Problem<'a> {
    pub residual: &'a dyn Fn(&[f64]) -> Residual,
    pub unknowns: Vec<Unknown>,
    /// A residual is tolerated if a change of the unknowns by this fraction of their sizes would explain it.
    pub accuracy: f64,
}

/// The equations at a point.
pub struct Residual {
    pub values: DVector<f64>,
    /// It has a column for every unknown, held or not.
    pub jacobian: DMatrix<f64>,
    /// The rounding of each value that the Jacobian does not show, as when a state is taken from its next value.
    pub rounding: DVector<f64>,
}

pub struct Unknown {
    pub guess: f64,
    /// Whether it stays at its guess.
    pub held: bool,
    /// The unit in which its distance from the guess is measured. Without a `size`, it is only a first idea.
    pub scale: f64,
    /// A size that it is known to have in its own units, such as the half-width of a box.
    pub size: Option<f64>,
    /// Where a root is preferred.
    pub range: Option<[f64; 2]>,
}

impl Unknown {
    /// Its size near `value`. Unlike its scale, this never rests on the number 1, and so not on its units.
    pub fn size_at(&self, value: f64) -> f64 {
        self.size.unwrap_or(value.abs())
    }
}

impl Residual {
    /// How much an equation may change if each unknown changes by so much. Infinite derivatives count for nothing.
    pub fn sensitivity(&self, equation: usize, change: impl Fn(usize) -> f64) -> f64 {
        let row = self.jacobian.row(equation);
        let terms = row
            .iter()
            .enumerate()
            .map(|(index, entry)| entry.abs() * change(index));
        terms.filter(|term| term.is_finite()).sum()
    }

    /// The part of an equation's value at `point` that may be mere rounding.
    pub fn noise(&self, equation: usize, point: &[f64]) -> f64 {
        self.rounding[equation] + self.sensitivity(equation, |index| ROUNDING * point[index].abs())
    }
}

impl Problem<'_> {
    pub fn guess(&self) -> Vec<f64> {
        self.unknowns.iter().map(|unknown| unknown.guess).collect()
    }

    /// The indices of the unknowns that may move.
    pub fn free(&self) -> Vec<usize> {
        (0..self.unknowns.len())
            .filter(|&index| !self.unknowns[index].held)
            .collect()
    }

    /// The residual of each equation, as a multiple of what is tolerated.
    pub fn excesses(&self, point: &[f64]) -> Vec<f64> {
        let residual = (self.residual)(point);
        let uncertainty = |index: usize| self.accuracy * self.unknowns[index].size_at(point[index]);
        let excess = |(equation, value): (usize, &f64)| {
            let tolerated =
                residual.sensitivity(equation, uncertainty) + residual.noise(equation, point);
            if value.is_finite() {
                value.abs() / tolerated.max(f64::MIN_POSITIVE)
            } else {
                f64::INFINITY
            }
        };
        residual.values.iter().enumerate().map(excess).collect()
    }

    pub fn largest_excess(&self, point: &[f64]) -> f64 {
        self.excesses(point).into_iter().fold(0.0, f64::max)
    }

    pub fn is_root(&self, point: &[f64]) -> bool {
        self.largest_excess(point) <= 1.0
    }

    pub fn is_exact_root(&self, point: &[f64]) -> bool {
        self.largest_excess(point) <= EXACT
    }

    pub fn is_in_range(&self, point: &[f64]) -> bool {
        let mut pairs = self.unknowns.iter().zip(point);
        pairs.all(|(unknown, value)| {
            unknown
                .range
                .is_none_or(|[low, high]| (low..=high).contains(value))
        })
    }

    /// Ranks points that are no roots. Equation i is taken to be in the units of unknown i, as a state's is.
    pub fn misfit(&self, point: &[f64]) -> f64 {
        let values = (self.residual)(point).values;
        let pairs = values.iter().zip(&self.unknowns);
        pairs
            .map(|(value, unknown)| (value / unknown.scale).powi(2))
            .sum()
    }
}
