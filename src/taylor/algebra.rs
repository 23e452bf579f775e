//! Products and compositions of truncated series.

use super::Monomials;
use super::error::TaylorError;
use crate::error::Result;
use crate::{limits, wording};

/// The coefficients up to some order. Operands of one operation have the same length, and so has its result.
pub type Series = Vec<f64>;

/// The arithmetic of series in some variables, up to some order.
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
        let times = products_with_variables(&monomials);
        // 1·b = b. Any other monomial is a parent times a variable, so its products are the parent's times that variable.
        let mut products = vec![(0..monomials.len() as u32).collect::<Vec<_>>()];
        for degree in 1..=order {
            for &(parent, variable) in &monomials.factors[monomials.of_degree(degree)] {
                let partners = &products[parent][..monomials.up_to(order - degree)];
                let times_variable = |&product: &u32| times[variable][product as usize];
                products.push(partners.iter().map(times_variable).collect());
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

    /// The order that a series of this length has.
    pub fn order_of(&self, series: &[f64]) -> usize {
        (0..self.monomials.order())
            .find(|&degree| self.monomials.up_to(degree) >= series.len())
            .unwrap_or(self.monomials.order())
    }

    pub fn multiply(&self, a: &[f64], b: &[f64]) -> Series {
        let order = self.order_of(a);
        let mut product = vec![0.0; a.len()];
        for degree in 0..=order {
            let partners = &b[..self.monomials.up_to(order - degree)];
            let of_degree = self.monomials.of_degree(degree);
            for index in of_degree.filter(|&index| a[index] != 0.0) {
                for (&target, partner) in self.products[index].iter().zip(partners) {
                    product[target as usize] += a[index] * partner;
                }
            }
        }
        product
    }

    /// `Σ coefficients[k]·(a - a₀)^k`, by Horner's rule.
    pub fn compose(&self, coefficients: &[f64], a: &[f64]) -> Series {
        let mut change = a.to_vec();
        change[0] = 0.0;
        let mut sum = vec![0.0; a.len()];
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

    /// `value + scale·variable`.
    pub fn variable(value: f64, variable: usize, scale: f64, length: usize) -> Series {
        let mut series = Self::constant(value, length);
        if let Some(coefficient) = series.get_mut(1 + variable) {
            *coefficient = scale;
        }
        series
    }
}

/// For each variable, the monomial that it makes of each monomial below the top degree.
fn products_with_variables(monomials: &Monomials) -> Vec<Vec<u32>> {
    let below_top = monomials.of_degree(monomials.order()).start;
    let mut times = vec![vec![0; below_top]; monomials.variables];
    // A variable that is not before the monomial's last one makes the product by definition.
    for (index, &(parent, variable)) in monomials.factors.iter().enumerate().skip(1) {
        times[variable][parent] = index as u32;
    }
    // For an earlier one, (parent·last)·variable = (parent·variable)·last.
    for index in 1..below_top {
        let (parent, last) = monomials.factors[index];
        for variable in 0..last {
            let with_variable = times[variable][parent] as usize;
            times[variable][index] = times[last][with_variable];
        }
    }
    times
}
