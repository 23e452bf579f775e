//! The highest degree of a composition of series, by Horner's rule on the tree of monomials.
//!
//! Several polynomials are composed at once. The coefficients of one monomial stand side by side.

use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::kernel::with_widest_vectors;
use crate::taylor::Algebra;

/// The sum over the variables is made in this many parts, whatever the number of threads.
const PARTS: usize = 6;
/// With fewer coefficients, waking another thread takes longer than the sum.
const LEAST_SHARED_WORK: usize = 200;

/// A coefficient that is not zero.
struct Term {
    monomial: usize,
    degree: usize,
    coefficient: f64,
}

struct Composition<'a> {
    algebra: &'a Algebra,
    outer: &'a DMatrix<f64>,
    inner: Vec<Vec<Term>>,
}

/// The highest degree of each row of `outer`, with the series `inner`, which have no constant terms, for its variables.
pub fn top_degree(algebra: &Algebra, outer: &DMatrix<f64>, inner: &[Vec<f64>]) -> DMatrix<f64> {
    let order = algebra.order_of(&inner[0]);
    let composition = Composition {
        algebra,
        outer,
        inner: inner
            .iter()
            .map(|it| nonzero_terms(algebra, it, order))
            .collect(),
    };
    let top = algebra.monomials.of_degree(order);
    let width = outer.nrows();
    let part = |part: usize| {
        let mut sum = vec![0.0; width * top.end];
        for variable in (part..inner.len()).step_by(PARTS) {
            let quotient = composition.quotient(1 + variable, order - 1);
            composition.add_product(&mut sum, variable, &quotient, order, order);
        }
        DMatrix::from_column_slice(width, top.len(), &sum[width * top.start..])
    };
    if width * top.end < LEAST_SHARED_WORK {
        return (0..PARTS).map(part).sum();
    }
    let parts = (0..PARTS).into_par_iter().with_max_len(1).map(part);
    parts.collect::<Vec<_>>().into_iter().sum()
}

fn nonzero_terms(algebra: &Algebra, series: &[f64], order: usize) -> Vec<Term> {
    let mut terms = Vec::new();
    for degree in 1..=order {
        for monomial in algebra.monomials.of_degree(degree) {
            let coefficient = series[monomial];
            if coefficient != 0.0 {
                terms.push(Term {
                    monomial,
                    degree,
                    coefficient,
                });
            }
        }
    }
    terms
}

impl Composition<'_> {
    /// The terms of `outer` that extend `monomial`, divided by it and composed, up to `order`. It is empty if there
    /// are none. The recursion goes no deeper than the order.
    fn quotient(&self, monomial: usize, order: usize) -> Vec<f64> {
        let monomials = &self.algebra.monomials;
        let mut sum = Vec::new();
        let length = self.outer.nrows() * monomials.up_to(order);
        let constant = self.outer.column(monomial);
        if constant.iter().any(|&it| it != 0.0) {
            sum.extend(constant.iter());
            sum.resize(length, 0.0);
        }
        if order == 0 {
            return sum;
        }
        for variable in monomials.factors[monomial].1..monomials.variables {
            let child = self.algebra.times(variable)[monomial] as usize;
            let part = self.quotient(child, order - 1);
            if !part.is_empty() {
                sum.resize(length, 0.0);
                self.add_product(&mut sum, variable, &part, 0, order);
            }
        }
        sum
    }

    /// Adds the degrees from `lowest` to `highest` of `part` times the inner series of `variable`.
    fn add_product(
        &self,
        sum: &mut [f64],
        variable: usize,
        part: &[f64],
        lowest: usize,
        highest: usize,
    ) {
        let monomials = &self.algebra.monomials;
        let width = self.outer.nrows();
        with_widest_vectors(
            #[inline(always)]
            || {
                for term in self.inner[variable]
                    .iter()
                    .take_while(|it| it.degree <= highest)
                {
                    let first = monomials
                        .of_degree(lowest.saturating_sub(term.degree))
                        .start;
                    let partners = first..monomials.up_to(highest - term.degree);
                    let targets = &self.algebra.products(term.monomial)[partners];
                    for (&target, values) in
                        targets.iter().zip(part.chunks_exact(width).skip(first))
                    {
                        let sums = &mut sum[target as usize * width..][..width];
                        for (sum, value) in sums.iter_mut().zip(values) {
                            *sum += term.coefficient * value;
                        }
                    }
                }
            },
        );
    }
}
