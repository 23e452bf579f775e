//! Homogeneous polynomials: products with linear forms, and linear changes of variables.
//!
//! Several polynomials are worked on at once. The coefficients of one monomial stand side by side.

use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::design::C64;
use crate::kernel::with_widest_vectors;
use crate::taylor::{Algebra, Monomials};

/// The monomials of one degree in the variables from `first_variable` on. They are the last of that degree.
#[derive(Clone, Copy)]
pub struct Degree<'a> {
    pub algebra: &'a Algebra,
    pub degree: usize,
    pub first_variable: usize,
}

impl Degree<'_> {
    pub fn with_degree(self, degree: usize) -> Self {
        Self { degree, ..self }
    }

    /// How many monomials there are.
    pub fn count(self) -> usize {
        match self.algebra.monomials.variables - self.first_variable {
            0 => usize::from(self.degree == 0),
            variables => Monomials::count(variables - 1, self.degree),
        }
    }

    /// Adds `lower`, which has one degree less, times the linear form in row `row` of `map`.
    pub fn add_product(self, sum: &mut [C64], lower: &[C64], map: &DMatrix<C64>, row: usize) {
        let monomials = &self.algebra.monomials;
        let targets = monomials.of_degree(self.degree);
        let count = self.count();
        if count == 0 {
            return;
        }
        let width = sum.len() / count;
        let first_target = targets.end - count;
        let sources = targets.start - lower.len() / width..targets.start;
        with_widest_vectors(
            #[inline(always)]
            || {
                for variable in self.first_variable..monomials.variables {
                    let factor = map[(row, variable)];
                    if factor == C64::ZERO {
                        continue;
                    }
                    let targets = &self.algebra.times(variable)[sources.clone()];
                    for (&target, values) in targets.iter().zip(lower.chunks_exact(width)) {
                        let sums = &mut sum[(target as usize - first_target) * width..][..width];
                        for (sum, value) in sums.iter_mut().zip(values) {
                            *sum += factor * value;
                        }
                    }
                }
            },
        );
    }

    /// The polynomials p(`map`·x), given a row of coefficients for each p(x) of all the variables.
    pub fn change_variables(self, polynomials: &DMatrix<C64>, map: &DMatrix<C64>) -> DMatrix<C64> {
        // The parts are added in a fixed order, so threads do not change the sum.
        let parts: Vec<Vec<C64>> = (0..map.nrows())
            .into_par_iter()
            .map(|variable| self.quotient(polynomials, map, 1 + variable, self.degree - 1))
            .collect();
        let mut sum = DMatrix::zeros(polynomials.nrows(), polynomials.ncols());
        for (variable, part) in parts.iter().enumerate() {
            self.add_product(sum.as_mut_slice(), part, map, variable);
        }
        sum
    }

    /// The same for the terms that extend `monomial` by `factors_left` more factors, divided by that monomial.
    /// This is Horner's rule on the tree of monomials, and it recurses no deeper than the degree.
    fn quotient(
        self,
        polynomials: &DMatrix<C64>,
        map: &DMatrix<C64>,
        monomial: usize,
        factors_left: usize,
    ) -> Vec<C64> {
        let monomials = &self.algebra.monomials;
        if factors_left == 0 {
            let place = monomial - monomials.of_degree(self.degree).start;
            return polynomials.column(place).as_slice().to_vec();
        }
        let result = self.with_degree(factors_left);
        let mut sum = vec![C64::ZERO; polynomials.nrows() * result.count()];
        for variable in monomials.factors[monomial].1..monomials.variables {
            let child = self.algebra.times(variable)[monomial] as usize;
            let part = self.quotient(polynomials, map, child, factors_left - 1);
            result.add_product(&mut sum, &part, map, variable);
        }
        sum
    }
}
