//! The weight matrix of a quadratic cost, in the form that the Riccati solver works with.

use nalgebra::{DMatrix, DVector};

/// With the diagonal scaled to 1, an asymmetry or an eigenvalue below this is rounding.
const ROUNDING: f64 = 1e-12;

/// Symmetric and positive semidefinite.
#[derive(Clone)]
pub struct Weights {
    pub diagonal: Vec<f64>,
    /// S for which Sᵀ·S is the matrix, in units that make each entry of its diagonal 1 or 0.
    pub root: DMatrix<f64>,
    /// Whether some direction costs nothing.
    pub is_singular: bool,
}

pub enum Flaw {
    Asymmetric,
    Indefinite,
}

impl Weights {
    /// None of them may be negative.
    pub fn diagonal(weights: &[f64]) -> Self {
        let is_weighted = DVector::from_fn(weights.len(), |k, _| f64::from(weights[k] > 0.0));
        Self {
            diagonal: weights.to_vec(),
            root: DMatrix::from_diagonal(&is_weighted),
            is_singular: weights.contains(&0.0),
        }
    }

    /// No entry of the diagonal may be negative.
    pub fn full(matrix: &DMatrix<f64>) -> Result<Self, Flaw> {
        let sizes = matrix.diagonal().map(f64::sqrt);
        let scaled = matrix.map_with_location(|row, column, entry| {
            if entry == 0.0 {
                0.0
            } else {
                entry / sizes[row] / sizes[column]
            }
        });
        if scaled.iter().any(|entry| entry.abs() > 1.0 + ROUNDING) {
            return Err(Flaw::Indefinite);
        }
        if (&scaled - scaled.transpose()).amax() > ROUNDING {
            return Err(Flaw::Asymmetric);
        }
        let eigen = scaled.symmetric_eigen();
        let least = eigen.eigenvalues.min();
        if least < -ROUNDING {
            return Err(Flaw::Indefinite);
        }
        let roots = eigen
            .eigenvalues
            .map(|it| if it > ROUNDING { it.sqrt() } else { 0.0 });
        Ok(Self {
            diagonal: matrix.diagonal().as_slice().to_vec(),
            root: DMatrix::from_diagonal(&roots) * eigen.eigenvectors.transpose(),
            is_singular: least <= ROUNDING,
        })
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self {
            diagonal: self.diagonal.iter().map(|weight| weight * factor).collect(),
            ..self.clone()
        }
    }
}
