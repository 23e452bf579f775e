//! Gathers all the errors of a step into one ellipsoid.
//!
//! A box around the errors would grow at every step, even under a rotation. A linear map takes an ellipsoid to another
//! with no loss. The sum of ellipsoids with shapes Sₖ lies in the one with shape Σ Sₖ/wₖ, for any positive weights wₖ
//! that add up to at most 1 (Kurzhanski and Vályi, *Ellipsoidal Calculus*).

use super::contraction::Norm;
use super::enclosure::{Basis, TaylorModel};

/// The least weight of a part, which keeps Sₖ/wₖ finite.
const LEAST_WEIGHT: f64 = 1e-12;
/// The least entry on the diagonal of a shape. It covers the underflow of products.
const LEAST_DIAGONAL: f64 = 1e-270;

/// The set of L·η with ‖η‖₂ ≤ 1.
#[derive(Clone)]
pub struct Remainder {
    states: usize,
    /// L, row by row. While it is built, this is the lower triangle of the shape L·Lᵀ.
    factor: Vec<f64>,
    /// The size in the norm of each σ's segment, and then of each state's own error.
    sizes: Vec<f64>,
    /// The size in the norm of the errors that came from earlier steps, and of those that are new.
    pub inherited: f64,
    pub added: f64,
}

impl Remainder {
    pub fn new(states: usize) -> Self {
        Self {
            states,
            factor: vec![0.0; states * states],
            sizes: Vec::new(),
            inherited: 0.0,
            added: 0.0,
        }
    }

    /// The coefficients of η for one state.
    pub fn row(&self, state: usize) -> &[f64] {
        &self.factor[state * self.states..][..=state]
    }

    /// Encloses the terms in η and σ of the states' models, and their errors. False if they are too large for that.
    pub fn gather(&mut self, basis: &Basis, norm: &Norm, models: &[&TaylorModel]) -> bool {
        let states = self.states;
        let axis = |column: usize| norm.of(|row| models[row].ellipsoid(basis)[column]).powi(2);
        let segment = |column: usize| norm.of(|row| models[row].shared_errors(basis)[column]);
        let own = |state: usize| norm.of(|row| f64::from(row == state)) * models[state].error;
        self.inherited = (0..states).map(axis).sum::<f64>().sqrt();
        self.sizes.clear();
        self.sizes.extend((0..basis.shared_errors).map(segment));
        self.sizes.extend((0..states).map(own));
        self.added = self.sizes.iter().sum();

        // Weights in proportion to the sizes give the least sum of squared axes in the norm.
        let parts = self.sizes.len() + 1;
        let least = LEAST_WEIGHT * (self.inherited + self.added) + f64::MIN_POSITIVE;
        let total = self.inherited + self.added + parts as f64 * least;
        let total = total * (1.0 + (parts + 8) as f64 * f64::EPSILON);
        let inherited_factor = total / (self.inherited + least);
        for size in &mut self.sizes {
            *size = total / (*size + least);
        }
        let (shared_factors, own_factors) = self.sizes.split_at(basis.shared_errors);

        // Entry (i, j) of the shape is off by at most γ·√(Sᵢᵢ·Sⱼⱼ), from these sums and from Cholesky's method
        // (Higham, theorem 10.5). A diagonal that is larger by the fraction n·γ outweighs any such matrix.
        let inflation = 1.0 + (2 * states * (2 * states + parts + 8)) as f64 * f64::EPSILON;
        for (row, model) in models.iter().enumerate() {
            for (column, other) in models[..=row].iter().enumerate() {
                let inherited = model.ellipsoid(basis).iter().zip(other.ellipsoid(basis));
                let shared = model
                    .shared_errors(basis)
                    .iter()
                    .zip(other.shared_errors(basis));
                let shared = shared
                    .zip(shared_factors)
                    .map(|((a, b), factor)| a * b * factor);
                self.factor[row * states + column] = inherited_factor
                    * inherited.map(|(a, b)| a * b).sum::<f64>()
                    + shared.sum::<f64>();
            }
            let diagonal = &mut self.factor[row * states + row];
            *diagonal += model.error * model.error * own_factors[row];
            *diagonal = *diagonal * inflation + LEAST_DIAGONAL;
        }
        self.factorize()
    }

    /// Cholesky's method, in place.
    fn factorize(&mut self) -> bool {
        let states = self.states;
        let factor = &mut self.factor;
        for row in 0..states {
            for column in 0..=row {
                let known =
                    (0..column).map(|it| factor[row * states + it] * factor[column * states + it]);
                let rest = factor[row * states + column] - known.sum::<f64>();
                factor[row * states + column] = if column == row {
                    rest.sqrt()
                } else {
                    rest / factor[column * states + column]
                };
            }
        }
        factor.iter().all(|entry| entry.is_finite())
    }
}
