//! A polynomial by its nonzero coefficients alone, laid out for evaluation on blocks of points.

use std::ops::Range;

use crate::kernel::{Lanes, with_widest_vectors};

/// Monomials are computed and summed in runs of this many, which stay in the first cache.
pub const MONOMIALS_AT_ONCE: usize = 64;

/// One coefficient: its row, and its monomial in the list that the polynomial was made from.
#[derive(Debug, Clone, Copy)]
pub struct Entry {
    pub output: usize,
    pub term: usize,
}

/// Which coefficients a polynomial has. Their values are kept apart, in the order of `entries`.
pub struct Sparsity {
    pub entries: Vec<Entry>,
    /// The monomials that are needed, each as an earlier one times a variable, and their places in the first list.
    pub factors: Vec<(usize, usize)>,
    pub terms: Vec<usize>,
    /// For each entry, its monomial's place in `factors`.
    places: Vec<u32>,
    /// For each run of monomials, the entries of each output that has any there.
    runs: Vec<Vec<Range<usize>>>,
}

impl Sparsity {
    /// The first `always_kept` monomials keep their places, whether they are used or not.
    pub fn new(
        all_factors: &[(usize, usize)],
        outputs: usize,
        always_kept: usize,
        is_used: impl Fn(Entry) -> bool,
    ) -> Self {
        let mut is_needed = vec![false; all_factors.len()];
        for output in 0..outputs {
            for (term, is_needed) in is_needed.iter_mut().enumerate() {
                *is_needed |= term < always_kept || is_used(Entry { output, term });
            }
        }
        for term in (0..all_factors.len()).rev() {
            is_needed[all_factors[term].0] |= is_needed[term];
        }
        let terms: Vec<usize> = (0..all_factors.len()).filter(|&it| is_needed[it]).collect();
        let place_of = |term: usize| terms.partition_point(|&earlier| earlier < term);
        let factors = terms.iter().map(|&term| all_factors[term]);
        let mut sparsity = Self {
            factors: factors
                .map(|(parent, variable)| (place_of(parent), variable))
                .collect(),
            terms,
            entries: Vec::new(),
            places: Vec::new(),
            runs: Vec::new(),
        };
        for first in (0..sparsity.terms.len()).step_by(MONOMIALS_AT_ONCE) {
            sparsity.add_run(first, outputs, &is_used);
        }
        sparsity
    }

    fn add_run(&mut self, first: usize, outputs: usize, is_used: impl Fn(Entry) -> bool) {
        let mut run = Vec::new();
        for output in 0..outputs {
            let start = self.entries.len();
            for place in first..self.terms.len().min(first + MONOMIALS_AT_ONCE) {
                let entry = Entry {
                    output,
                    term: self.terms[place],
                };
                if is_used(entry) {
                    self.entries.push(entry);
                    self.places.push(place as u32);
                }
            }
            if start < self.entries.len() {
                run.push(start..self.entries.len());
            }
        }
        self.runs.push(run);
    }

    /// Room for the value of each monomial.
    pub fn blank_monomials(&self) -> Vec<Lanes> {
        vec![Lanes::splat(1.0); self.factors.len()]
    }

    #[inline(always)]
    fn compute_run(&self, run: usize, variables: &[Lanes], monomials: &mut [Lanes]) {
        let first = run * MONOMIALS_AT_ONCE;
        for place in first.max(1)..monomials.len().min(first + MONOMIALS_AT_ONCE) {
            let (parent, variable) = self.factors[place];
            monomials[place] = monomials[parent] * variables[variable];
        }
    }

    pub fn compute_monomials(&self, variables: &[Lanes], monomials: &mut [Lanes]) {
        for run in 0..self.runs.len() {
            self.compute_run(run, variables, monomials);
        }
    }

    /// Adds the polynomial's values at `variables` to `outputs`. It leaves the monomials' values in `monomials`.
    pub fn add_values(
        &self,
        coefficients: &[f64],
        variables: &[Lanes],
        monomials: &mut [Lanes],
        outputs: &mut [Lanes],
    ) {
        with_widest_vectors(
            #[inline(always)]
            || {
                for (index, run) in self.runs.iter().enumerate() {
                    self.compute_run(index, variables, monomials);
                    for entries in run {
                        let output = &mut outputs[self.entries[entries.start].output];
                        let places = &self.places[entries.clone()];
                        let mut sum = *output;
                        for (&coefficient, &place) in
                            coefficients[entries.clone()].iter().zip(places)
                        {
                            sum = sum.plus_product(
                                &Lanes::splat(coefficient),
                                &monomials[place as usize],
                            );
                        }
                        *output = sum;
                    }
                }
            },
        );
    }

    /// Adds the derivative of Σ weights·outputs by each coefficient, summed over the lanes, to `gradient`.
    pub fn add_gradient(
        &self,
        weights: &[Lanes],
        variables: &[Lanes],
        monomials: &mut [Lanes],
        gradient: &mut [f64],
    ) {
        with_widest_vectors(
            #[inline(always)]
            || {
                for (index, run) in self.runs.iter().enumerate() {
                    self.compute_run(index, variables, monomials);
                    for entries in run {
                        let weight = weights[self.entries[entries.start].output];
                        let places = &self.places[entries.clone()];
                        for (sum, &place) in gradient[entries.clone()].iter_mut().zip(places) {
                            *sum += sum_of_products(&weight, &monomials[place as usize]);
                        }
                    }
                }
            },
        );
    }
}

/// Over the lanes, in an order that keeps the additions in vectors.
#[inline(always)]
pub fn sum_of_products(a: &Lanes, b: &Lanes) -> f64 {
    let mut sums = [0.0; 8];
    for (a, b) in a.0.as_chunks::<8>().0.iter().zip(b.0.as_chunks::<8>().0) {
        for lane in 0..8 {
            sums[lane] = a[lane].mul_add(b[lane], sums[lane]);
        }
    }
    let halves = [0, 1, 2, 3].map(|lane| sums[lane] + sums[lane + 4]);
    (halves[0] + halves[2]) + (halves[1] + halves[3])
}
