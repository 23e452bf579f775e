//! Solves Z·w(L·v) - M·w(v) = side for a homogeneous w, where L, Z and M are upper triangular.
//!
//! Write w = Σ xᵏ·wₖ in the first variable x. L takes x to pole·x + rest, and takes no other variable to x. So each wₖ,
//! from the highest k down, solves an equation of the same kind in the other variables.

use nalgebra::DMatrix;

use super::homogeneous::Degree;
use crate::design::C64;

/// A side that is this much smaller than the largest of its degree is only rounding.
const NEGLIGIBLE: f64 = 1e-12;

pub struct Triangular {
    /// L.
    pub step: DMatrix<C64>,
    /// `None` stands for the identity.
    pub z: Option<DMatrix<C64>>,
    pub m: DMatrix<C64>,
    /// A smaller divisor is an exact resonance.
    pub least_gap: f64,
}

/// One division by a diagonal entry of product·Z - M.
#[derive(Clone, Copy)]
pub struct Division<'a> {
    /// The power of each pole in the monomial, and their product.
    pub powers: &'a [usize],
    pub product: C64,
    /// The open-loop mode, or the zero.
    pub mode: C64,
    pub is_exact_resonance: bool,
}

struct Substitution<'a> {
    system: &'a Triangular,
    negligible: f64,
    /// Of the variables that are already split off.
    powers: Vec<usize>,
    driven: &'a mut dyn FnMut(Division),
}

impl Triangular {
    /// Replaces `side` by w. `driven` is told of each division whose side is not zero.
    pub fn solve(&self, degree: Degree, side: &mut DMatrix<C64>, driven: &mut dyn FnMut(Division)) {
        let mut substitution = Substitution {
            system: self,
            negligible: NEGLIGIBLE * side.camax().max(1e-3),
            powers: vec![0; self.step.nrows()],
            driven,
        };
        substitution.solve(degree, C64::ONE, side.as_mut_slice());
    }
}

impl Substitution<'_> {
    /// Solves product·Z·w(L·v) - M·w(v) = side in place, and returns Z·w(L·v). It recurses once for each variable.
    fn solve(&mut self, degree: Degree, product: C64, side: &mut [C64]) -> Vec<C64> {
        if degree.degree == 0 {
            self.back_substitute(product, side);
            return self.times_z(side);
        }
        if side.is_empty() {
            return Vec::new();
        }
        let step = &self.system.step;
        let variable = degree.first_variable;
        let pole = step[(variable, variable)];
        let others = Degree {
            first_variable: variable + 1,
            ..degree
        };
        let width = self.system.m.nrows();
        // Entry d belongs to the terms of degree d in the other variables, which is how they stand in `side`.
        let mut images: Vec<Vec<C64>> = (0..=degree.degree)
            .map(|it| vec![C64::ZERO; width * others.with_degree(it).count()])
            .collect();
        let mut start = 0;
        for own_degree in 0..=degree.degree {
            let power = degree.degree - own_degree;
            let part = &mut side[start..][..images[own_degree].len()];
            start += part.len();
            for (side, known) in part.iter_mut().zip(&images[own_degree]) {
                *side -= product * known;
            }
            self.powers[variable] = power;
            let product = product * pole.powu(power as u32);
            let mut image = self.solve(others.with_degree(own_degree), product, part);

            // (pole·x + rest)^power times that image, by the binomial theorem.
            let mut binomial = 1.0;
            for rests in 0..=power {
                if rests > 0 {
                    let mut raised = vec![C64::ZERO; images[own_degree + rests].len()];
                    others.with_degree(own_degree + rests).add_product(
                        &mut raised,
                        &image,
                        step,
                        variable,
                    );
                    image = raised;
                    binomial *= (power + 1 - rests) as f64 / rests as f64;
                }
                let weight = binomial * pole.powu((power - rests) as u32);
                for (sum, term) in images[own_degree + rests].iter_mut().zip(&image) {
                    *sum += weight * term;
                }
            }
        }
        images.concat()
    }

    /// Replaces `side` by the solution of (product·Z - M)·w = side. At an exact resonance the entry is left at zero.
    fn back_substitute(&mut self, product: C64, side: &mut [C64]) {
        let Triangular {
            z, m, least_gap, ..
        } = self.system;
        for row in (0..side.len()).rev() {
            let coupling = |column: usize| match z {
                Some(z) => m[(row, column)] - product * z[(row, column)],
                None => m[(row, column)],
            };
            let known = (row + 1..side.len()).map(|column| coupling(column) * side[column]);
            let sum = side[row] + known.sum::<C64>();
            let divisor = -coupling(row) + if z.is_none() { product } else { C64::ZERO };
            // Stable poles have ever smaller products, so a gap is exact only if it is small beside the mode too.
            let mode_size = m[(row, row)].norm_sqr().max(1e-16);
            let is_exact_resonance = divisor.norm_sqr() <= least_gap.powi(2) * mode_size;
            if sum.norm_sqr() > self.negligible.powi(2) {
                (self.driven)(Division {
                    powers: &self.powers,
                    product,
                    mode: m[(row, row)] / z.as_ref().map_or(C64::ONE, |z| z[(row, row)]),
                    is_exact_resonance,
                });
            }
            side[row] = if is_exact_resonance {
                C64::ZERO
            } else {
                sum / divisor
            };
        }
    }

    fn times_z(&self, w: &[C64]) -> Vec<C64> {
        let Some(z) = &self.system.z else {
            return w.to_vec();
        };
        let rows = z.row_iter();
        rows.map(|row| row.iter().zip(w).map(|(z, w)| z * w).sum())
            .collect()
    }
}
