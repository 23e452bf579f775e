//! A controller's polynomials, kept whole.
//!
//! Their large terms cancel, which a bound on each term would not see. So they are first shifted to the center of their
//! arguments, where the terms above order 2 are small.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::interval::Interval;
use super::taylor_model::{Basis, TaylorModel, UNDERFLOW};
use crate::diagram::Term;

/// How many polynomials are shifted together, by vector instructions.
pub const OUTPUTS: usize = 4;
/// A shift fills in every divisor of every monomial. With more than this many, the terms are bounded one by one.
const MOST_MONOMIALS: usize = 200_000;

/// The coefficients of one monomial, in each polynomial.
type Coefficients = [f64; OUTPUTS];

/// Up to [`OUTPUTS`] polynomials of the same arguments.
#[derive(Debug)]
pub struct Polynomials {
    /// By rising degree, from the constant on.
    monomials: Vec<Monomial>,
    coefficients: Vec<Coefficients>,
    /// For each argument, the steps of Horner's rule that shift it.
    shifts: Vec<Vec<Carry>>,
    /// For each degree, the sum of the absolute coefficients.
    sizes: Vec<Coefficients>,
    /// How many monomials have a degree of 2 or less.
    low_order: usize,
}

/// An earlier monomial times an argument. For the constant, it means nothing.
#[derive(Debug, Clone, Copy)]
struct Monomial {
    parent: u32,
    argument: u32,
}

/// Adds the coefficient `from`, times the shift, to the coefficient `to`.
#[derive(Debug, Clone, Copy)]
struct Carry {
    from: u32,
    to: u32,
}

/// Polynomials in the deviations of their arguments from some center.
#[derive(Clone, Default)]
pub struct Shifted {
    /// Whether it is for the arguments as they are now.
    pub is_current: bool,
    coefficients: Vec<Coefficients>,
    /// A bound on each monomial.
    bounds: Vec<f64>,
    /// Bounds the terms above order 2.
    tail: Coefficients,
    /// Bounds the sum of the absolute terms, before the shift and so also after it.
    magnitude: Coefficients,
}

impl Polynomials {
    /// `None` if they are too large to shift, or if a monomial comes twice.
    pub fn new(arguments: usize, outputs: &[Vec<Term>]) -> Option<Self> {
        let ordered = divisors(outputs)?;
        let places: FxHashMap<&[usize], u32> = ordered.iter().map(Vec::as_slice).zip(0..).collect();
        let degree = ordered.last().map_or(0, Vec::len);
        let mut coefficients = vec![[0.0; OUTPUTS]; ordered.len()];
        let mut sizes = vec![[0.0; OUTPUTS]; degree + 1];
        for (output, terms) in outputs.iter().enumerate() {
            for term in terms {
                let place = places[&term.monomial[..]] as usize;
                if coefficients[place][output] != 0.0 {
                    return None;
                }
                coefficients[place][output] = term.coefficient;
                sizes[term.monomial.len()][output] += term.coefficient.abs();
            }
        }
        let monomial = |factors: &Vec<usize>| {
            let (&argument, parent) = factors.split_last().unwrap_or((&0, &[]));
            Monomial {
                parent: places[parent],
                argument: argument as u32,
            }
        };
        Some(Self {
            monomials: ordered.iter().map(monomial).collect(),
            coefficients,
            shifts: (0..arguments)
                .map(|argument| shift_steps(&ordered, &places, argument))
                .collect(),
            sizes,
            low_order: ordered.partition_point(|factors| factors.len() <= 2),
        })
    }

    /// About how many operations on groups of numbers a shift takes.
    pub fn work(&self) -> usize {
        self.shifts.iter().map(Vec::len).sum::<usize>() + 2 * self.monomials.len()
    }

    /// The value of one polynomial, in any arithmetic.
    pub fn evaluate<T>(
        &self,
        output: usize,
        one: T,
        times_argument: impl Fn(&T, usize) -> T,
        mut add_term: impl FnMut(f64, &T),
    ) {
        let mut values = vec![one];
        for monomial in &self.monomials[1..] {
            let parent = &values[monomial.parent as usize];
            values.push(times_argument(parent, monomial.argument as usize));
        }
        for (coefficients, value) in self.coefficients.iter().zip(&values) {
            add_term(coefficients[output], value);
        }
    }

    #[inline(always)]
    pub fn shift<'a>(&self, argument: impl Fn(usize) -> &'a TaylorModel, shifted: &mut Shifted) {
        shifted.coefficients.clone_from(&self.coefficients);
        let coefficients = &mut shifted.coefficients[..];
        let mut largest_argument = 0.0f64;
        for (index, steps) in self.shifts.iter().enumerate() {
            let center = argument(index).center;
            largest_argument = largest_argument.max(center.abs() + argument(index).deviation());
            for step in steps {
                let from = coefficients[step.from as usize];
                let to = &mut coefficients[step.to as usize];
                *to = std::array::from_fn(|lane| to[lane] + center * from[lane]);
            }
        }

        shifted.bounds.resize(self.monomials.len(), 1.0);
        let mut tail = [0.0; OUTPUTS];
        for (index, monomial) in self.monomials.iter().enumerate().skip(1) {
            let deviation = argument(monomial.argument as usize).deviation();
            // The floor keeps a high power from underflowing.
            let bound = shifted.bounds[monomial.parent as usize] * deviation + UNDERFLOW;
            shifted.bounds[index] = bound;
            if index >= self.low_order {
                tail = std::array::from_fn(|lane| {
                    tail[lane] + bound * coefficients[index][lane].abs()
                });
            }
        }
        shifted.is_current = true;
        shifted.tail = tail;
        shifted.magnitude = std::array::from_fn(|lane| {
            let sizes = self.sizes.iter().rev();
            sizes.fold(0.0, |sum, size| {
                sum * largest_argument + size[lane] + UNDERFLOW
            })
        });
    }

    /// Makes `result` a model of one polynomial, after [`Self::shift`]. It is Σ dᵢ·(gᵢ + Σ Hᵢⱼ·dⱼ) in the deviations d.
    #[inline(always)]
    pub fn enclose<'a>(
        &self,
        basis: &Basis,
        shifted: &Shifted,
        output: usize,
        argument: impl Fn(usize) -> &'a TaylorModel,
        [result, inner_sum]: [&mut TaylorModel; 2],
    ) {
        let coefficient = |index: usize| shifted.coefficients[index][output];
        let factor = |index: usize| argument(self.monomials[index].argument as usize);
        let parent = |index: usize| self.monomials[index].parent as usize;
        result.start(coefficient(0));
        let mut index = 1;
        while index < self.low_order {
            let first = parent(index);
            if first == 0 {
                result.add_deviation(coefficient(index), factor(index));
                index += 1;
                continue;
            }
            inner_sum.start(0.0);
            while index < self.low_order && parent(index) == first {
                inner_sum.add_deviation(coefficient(index), factor(index));
                index += 1;
            }
            if !inner_sum.finish_deviation(basis) {
                return result.set_interval(Interval::ENTIRE);
            }
            result.add_product_of_deviations(basis, factor(first), inner_sum);
        }
        // No number goes through more roundings than in the shift, a power, and a sum over all monomials.
        let operations = 4 * (self.sizes.len() + self.shifts.len()) + self.low_order;
        let rounding = basis.rounding + operations as f64 * f64::EPSILON;
        let summing = (operations + self.monomials.len()) as f64 * f64::EPSILON;
        result.error += shifted.tail[output] * (1.0 + summing);
        result.add_rounding(rounding, shifted.magnitude[output]);
        result.finish(basis, Interval::ENTIRE);
    }
}

/// Every monomial that divides one of the terms, by rising degree and then by its factors.
fn divisors(outputs: &[Vec<Term>]) -> Option<Vec<Vec<usize>>> {
    let mut found = BTreeSet::from([(0, Vec::new())]);
    let terms = outputs.iter().flatten();
    let mut pending: Vec<Vec<usize>> = terms.map(|term| term.monomial.clone()).collect();
    while let Some(factors) = pending.pop() {
        if !found.insert((factors.len(), factors.clone())) {
            continue;
        }
        if found.len() > MOST_MONOMIALS {
            return None;
        }
        let distinct = (0..factors.len()).filter(|&at| at == 0 || factors[at] != factors[at - 1]);
        pending.extend(distinct.map(|at| without(&factors, at)));
    }
    Some(found.into_iter().map(|(_, factors)| factors).collect())
}

fn without(factors: &[usize], at: usize) -> Vec<usize> {
    [&factors[..at], &factors[at + 1..]].concat()
}

/// Synthetic division, for all polynomials in `argument` at once. Each pass finishes one more power of it.
fn shift_steps(
    ordered: &[Vec<usize>],
    places: &FxHashMap<&[usize], u32>,
    argument: usize,
) -> Vec<Carry> {
    let mut by_power: Vec<Vec<Carry>> = Vec::new();
    for (factors, from) in ordered.iter().zip(0..) {
        let Some(at) = factors.iter().position(|&it| it == argument) else {
            continue;
        };
        let power = factors.iter().filter(|&&it| it == argument).count();
        by_power.resize(by_power.len().max(power), Vec::new());
        let to = places[&without(factors, at)[..]];
        by_power[power - 1].push(Carry { from, to });
    }
    let passes = (0..by_power.len()).flat_map(|finished| by_power[finished..].iter().rev());
    passes.flatten().copied().collect()
}
