//! The monomials up to a degree, in the one order that series, controller files and exports share.

use std::ops::Range;

/// By degree, and within a degree as in a dictionary: 1, a, b, aa, ab, bb, aaa, …
#[derive(Debug, Clone)]
pub struct Monomials {
    pub variables: usize,
    /// Each monomial is an earlier one times its own last variable. The entry of the constant means nothing.
    pub factors: Vec<(usize, usize)>,
    /// The index of the first monomial of each degree, and then the count of all.
    starts: Vec<usize>,
}

impl Monomials {
    pub fn new(variables: usize, order: usize) -> Self {
        let mut factors = vec![(0, 0)];
        let mut starts = vec![0, 1];
        for degree in 0..order {
            for parent in starts[degree]..starts[degree + 1] {
                // Only variables from its last one on, so that each product turns up once.
                let (_, last) = factors[parent];
                factors.extend((last..variables).map(|variable| (parent, variable)));
            }
            starts.push(factors.len());
        }
        Self {
            variables,
            factors,
            starts,
        }
    }

    /// How many there would be, or `usize::MAX` if too many to count.
    pub fn count(variables: usize, order: usize) -> usize {
        // The binomial coefficient (variables + order choose order), a factor at a time.
        let larger = variables.max(order);
        let next = |count: usize, k: usize| {
            let factor = larger.checked_add(k)?;
            Some(count.checked_mul(factor)? / k)
        };
        (1..=variables.min(order))
            .try_fold(1, next)
            .unwrap_or(usize::MAX)
    }

    pub fn len(&self) -> usize {
        self.factors.len()
    }

    pub fn order(&self) -> usize {
        self.starts.len() - 2
    }

    pub fn of_degree(&self, degree: usize) -> Range<usize> {
        self.starts[degree]..self.starts[degree + 1]
    }

    /// How many have at most this degree.
    pub fn up_to(&self, degree: usize) -> usize {
        self.starts[degree + 1]
    }

    /// The exponent of each variable in a monomial.
    pub fn powers(&self, mut index: usize) -> Vec<usize> {
        let mut powers = vec![0; self.variables];
        while index > 0 {
            let (parent, variable) = self.factors[index];
            powers[variable] += 1;
            index = parent;
        }
        powers
    }
}
