//! Truncated series in one variable t > 0 whose exponents may be fractional or negative, as in 2·t^0.5 + t + O(t²).
//!
//! Unlike power series, they exist at a root of zero, at a pole, and on one side of a kink.

use super::univariate;
use crate::expr::integer_power;

/// How many terms are kept. Each cancellation costs some, as in (t - sin t)/t³.
pub const TERMS: usize = 8;
/// Exponents this close are the same, as 3·(1/3) and 1 are.
const SAME_EXPONENT: f64 = 1e-9;
/// A sum this much smaller than its parts is only their rounding.
const CANCELLED: f64 = 1e-14;
/// Two sides are compared up to this exponent.
const COMPARED_ORDER: f64 = 4.0;
/// Their coefficients are the same if they differ by less than this fraction.
const SAME_COEFFICIENT: f64 = 1e-9;

#[derive(Debug, Clone, Copy)]
struct Term {
    exponent: f64,
    coefficient: f64,
}

#[derive(Debug, Clone)]
pub struct Puiseux {
    /// By rising exponent. No coefficient is zero.
    terms: Vec<Term>,
    /// What is left out is O(t^remainder). It is infinite if nothing is.
    remainder: f64,
}

impl Puiseux {
    pub fn constant(value: f64) -> Self {
        Self::monomial(value, 0.0)
    }

    /// `coefficient·t^exponent`.
    pub fn monomial(coefficient: f64, exponent: f64) -> Self {
        Self::collect(
            vec![Term {
                exponent,
                coefficient,
            }],
            f64::INFINITY,
        )
    }

    /// Something of which nothing is known but that it is O(t^exponent).
    pub fn of_order(exponent: f64) -> Self {
        Self::collect(Vec::new(), exponent)
    }

    pub fn as_constant(&self) -> Option<f64> {
        let is_constant =
            self.remainder.is_infinite() && self.terms.iter().all(|term| term.exponent == 0.0);
        is_constant.then(|| self.coefficient(0.0))
    }

    /// The lowest exponent that may occur.
    pub fn order(&self) -> f64 {
        self.terms
            .first()
            .map_or(self.remainder, |term| term.exponent)
    }

    /// Whether the arithmetic that made it held. A constant may be infinite, as an overflow leaves it.
    pub fn is_sound(&self) -> bool {
        match self.as_constant() {
            Some(value) => !value.is_nan(),
            None => self.terms.iter().all(|term| term.coefficient.is_finite()),
        }
    }

    /// The limit as t falls to 0.
    pub fn limit(&self) -> Option<f64> {
        (self.order() >= 0.0 && self.remainder > 0.0).then(|| self.coefficient(0.0))
    }

    /// The one-sided derivative at 0, if it is finite.
    pub fn derivative(&self) -> Option<f64> {
        let is_steep = |term: &Term| term.exponent != 0.0 && term.exponent < 1.0;
        (self.remainder > 1.0 && !self.terms.iter().any(is_steep)).then(|| self.coefficient(1.0))
    }

    /// Its sign just above t = 0, which is 0 only if it is exactly zero.
    pub fn sign(&self) -> Option<f64> {
        match self.terms.first() {
            Some(term) => Some(term.coefficient.signum()),
            None => self.remainder.is_infinite().then_some(0.0),
        }
    }

    /// Whether this and the series along the opposite ray are the two sides of one power series.
    pub fn continues(&self, opposite: &Self, tolerance: f64) -> bool {
        let known = self.remainder.min(opposite.remainder);
        let exponents = self
            .terms
            .iter()
            .chain(&opposite.terms)
            .map(|term| term.exponent);
        exponents
            .filter(|&exponent| exponent > 1.0 && exponent <= COMPARED_ORDER && exponent < known)
            .all(|exponent| {
                let own = self.coefficient(exponent);
                // This is NaN for a fractional exponent, and so compares as unequal.
                let mirrored = (-1f64).powf(exponent) * opposite.coefficient(exponent);
                (own - mirrored).abs() <= tolerance + SAME_COEFFICIENT * own.abs()
            })
    }

    /// Without its constant term, if the next term outweighs that from t = `distance` on.
    pub fn beyond(mut self, distance: f64) -> Self {
        if let [first, second, ..] = self.terms[..]
            && first.exponent == 0.0
            && first.coefficient.abs() <= second.coefficient.abs() * distance.powf(second.exponent)
        {
            self.terms.remove(0);
        }
        self
    }

    pub fn scaled(&self, factor: f64) -> Self {
        self.times(&Self::constant(factor))
    }

    pub fn plus(&self, other: &Self) -> Self {
        let terms = [&self.terms[..], &other.terms].concat();
        Self::collect(terms, self.remainder.min(other.remainder))
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.plus(&other.scaled(-1.0))
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut terms = Vec::with_capacity(self.terms.len() * other.terms.len());
        for a in &self.terms {
            terms.extend(other.terms.iter().map(|b| Term {
                exponent: a.exponent + b.exponent,
                coefficient: a.coefficient * b.coefficient,
            }));
        }
        let remainder = f64::min(
            self.order() + other.remainder,
            other.order() + self.remainder,
        );
        Self::collect(terms, remainder)
    }

    /// `None` for a negative power of what may be zero. A fractional power of a negative series is not sound.
    pub fn power(&self, exponent: f64) -> Option<Self> {
        if exponent.fract() == 0.0 && (1.0..=f64::from(u16::MAX)).contains(&exponent) {
            return Some(integer_power(self.clone(), exponent as u32, |a, b| {
                a.times(&b)
            }));
        }
        let Some(&lead) = self.terms.first() else {
            return (exponent > 0.0).then(|| Self::of_order(self.remainder * exponent));
        };
        // (c·t^e·(1 + rest))^p = c^p·t^(e·p)·(1 + rest)^p
        let normalized = self.times(&Self::monomial(1.0 / lead.coefficient, -lead.exponent));
        let binomial = normalized.compose(&univariate::power(1.0, exponent, 1.0, TERMS));
        let factor = Self::monomial(lead.coefficient.powf(exponent), lead.exponent * exponent);
        Some(factor.times(&binomial))
    }

    /// A function of this series, given the function's Taylor coefficients about its limit.
    pub fn compose(&self, coefficients: &[f64]) -> Self {
        let mut change = self.clone();
        change.terms.retain(|term| term.exponent != 0.0);
        // Horner's rule, from the first coefficient that is not known.
        let mut sum = Self::of_order(0.0);
        for &coefficient in coefficients.iter().rev() {
            sum = sum.times(&change).plus(&Self::constant(coefficient));
        }
        sum
    }

    fn coefficient(&self, exponent: f64) -> f64 {
        let term = self.terms.iter().find(|term| term.exponent == exponent);
        term.map_or(0.0, |term| term.coefficient)
    }

    /// Sorts the terms, adds those of one exponent, and drops those that cancel or do not fit.
    fn collect(mut terms: Vec<Term>, remainder: f64) -> Self {
        let mut series = Self {
            terms: Vec::new(),
            remainder: whole_if_near(remainder),
        };
        terms.sort_by(|a, b| a.exponent.total_cmp(&b.exponent));
        for alike in terms.chunk_by(|a, b| b.exponent - a.exponent < SAME_EXPONENT) {
            let exponent = whole_if_near(alike[0].exponent);
            if exponent >= series.remainder || series.terms.len() == TERMS {
                series.remainder = series.remainder.min(exponent);
                break;
            }
            let coefficient: f64 = alike.iter().map(|term| term.coefficient).sum();
            let parts: f64 = alike.iter().map(|term| term.coefficient.abs()).sum();
            if !coefficient.is_finite() || coefficient.abs() > CANCELLED * parts {
                series.terms.push(Term {
                    exponent,
                    coefficient,
                });
            }
        }
        series
    }
}

fn whole_if_near(exponent: f64) -> f64 {
    let whole = exponent.round();
    if (exponent - whole).abs() < SAME_EXPONENT {
        whole
    } else {
        exponent
    }
}
