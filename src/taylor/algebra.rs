//! Products and compositions of truncated series.

use super::Monomials;
use super::error::TaylorError;
use crate::error::Result;
use crate::{limits, wording};

/// The coefficients up to some order. Operands of one operation have the same length, and so has its result.
pub type Series = Vec<f64>;

pub struct Algebra {
    pub monomials: Monomials,
    /// `products[a][b]` is the monomial a·b, for every b that keeps it within the order.
    products: Vec<Vec<u32>>,
}

impl Algebra {
    pub fn new(variables: usize, order: usize) -> Result<Self> {
        Self::check_size(variables, order)?;
        Ok(Self::of_any_size(variables, order))
    }

    /// For a caller with a limit of its own.
    pub fn of_any_size(variables: usize, order: usize) -> Self {
        let monomials = Monomials::new(variables, order);
        let below_top = monomials.of_degree(order).start;
        let mut times = vec![vec![0; below_top]; variables];
        for (index, &(parent, variable)) in monomials.factors.iter().enumerate().skip(1) {
            times[variable][parent] = index as u32;
        }
        for (index, &(parent, last)) in monomials.factors.iter().enumerate().take(below_top).skip(1)
        {
            for variable in 0..last {
                times[variable][index] = times[last][times[variable][parent] as usize];
            }
        }
        let mut products = vec![(0..monomials.len() as u32).collect::<Vec<_>>()];
        for degree in 1..=order {
            for &(parent, variable) in &monomials.factors[monomials.of_degree(degree)] {
                let partners = &products[parent][..monomials.up_to(order - degree)];
                products.push(
                    partners
                        .iter()
                        .map(|&product| times[variable][product as usize])
                        .collect(),
                );
            }
        }
        Self {
            monomials,
            products,
        }
    }

    /// The highest order within the limits.
    pub fn highest_order(variables: usize, terms: usize) -> usize {
        (1..=limits::SERIES_ORDER)
            .rfind(|&order| Monomials::count(variables, order) <= terms)
            .unwrap_or(1)
    }

    pub fn check_size(variables: usize, order: usize) -> Result<()> {
        let highest = Self::highest_order(variables, limits::SERIES_TERMS);
        if order <= highest {
            return Ok(());
        }
        let terms = match Monomials::count(variables, order) {
            usize::MAX => "too many".into(),
            count => count.to_string(),
        };
        Err(TaylorError::TooManyTerms {
            order,
            variables: wording::count(variables, "variable"),
            terms,
            highest,
        }
        .into())
    }

    /// For a variable, the monomial that it makes of each monomial below the top degree.
    pub fn times(&self, variable: usize) -> &[u32] {
        &self.products[1 + variable]
    }

    /// The monomial that this one makes of each monomial, as far as the order allows.
    pub fn products(&self, monomial: usize) -> &[u32] {
        &self.products[monomial]
    }

    pub fn order_of(&self, series: &[f64]) -> usize {
        (0..self.monomials.order())
            .find(|&degree| self.monomials.up_to(degree) >= series.len())
            .unwrap_or(self.monomials.order())
    }

    pub fn multiply(&self, a: &[f64], b: &[f64]) -> Series {
        let (order, mut product) = (self.order_of(a), vec![0.0; a.len()]);
        for degree in 0..=order {
            let partners = &b[..self.monomials.up_to(order - degree)];
            for index in self
                .monomials
                .of_degree(degree)
                .filter(|&index| a[index] != 0.0)
            {
                for (&target, partner) in self.products[index].iter().zip(partners) {
                    product[target as usize] += a[index] * partner;
                }
            }
        }
        product
    }

    /// `Σ coefficients[k]·(a - a₀)^k`.
    pub fn compose(&self, coefficients: &[f64], a: &[f64]) -> Series {
        let (mut change, mut sum) = (a.to_vec(), vec![0.0; a.len()]);
        change[0] = 0.0;
        for &coefficient in coefficients.iter().rev() {
            sum = self.multiply(&change, &sum);
            sum[0] = coefficient;
        }
        sum
    }

    pub fn constant(value: f64, length: usize) -> Series {
        let mut series = vec![0.0; length];
        series[0] = value;
        series
    }

    /// `value + slope·variable`.
    pub fn variable(value: f64, variable: usize, slope: f64, length: usize) -> Series {
        let mut series = Self::constant(value, length);
        if let Some(coefficient) = series.get_mut(1 + variable) {
            *coefficient = slope;
        }
        series
    }
}
