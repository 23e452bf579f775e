//! Taylor models of order 2, and their arithmetic.
//!
//! A model encloses a quantity as center + Σ coefficient·term ± error. The terms are functions of three kinds of symbol:
//!
//! | Symbols | Range | Terms | Meaning |
//! | --- | --- | --- | --- |
//! | ξ | each in [-1, 1] | ξᵢ, ξᵢξⱼ and 2ξᵢ² - 1 | Where in its cell the orbit started. |
//! | η | ‖η‖₂ ≤ 1 | ηᵢ | The errors of earlier steps, as a point of an ellipsoid. |
//! | σ | each in [-1, 1] | σᵢ | An error of this step that several quantities share, so that it can cancel. |
//!
//! Coefficients are plain floats. Each operation adds a bound on its rounding to the error, in the manner of Higham,
//! *Accuracy and Stability of Numerical Algorithms*, chapter 3.

use super::function::Cubic;
use super::interval::Interval;

/// Coefficients are stored in groups of this many, which the compiler turns into vector instructions.
const GROUP: usize = 4;
type Group = [f64; GROUP];

/// Is added to each error. It covers underflow, since no coefficient is above [`LARGEST`], and its square is a normal float.
pub const UNDERFLOW: f64 = 1e-140;
const LARGEST: f64 = 1e120;

/// Where each kind of term stands among the coefficients. The ends are counted in groups.
#[derive(Debug, Clone, Copy)]
pub struct Basis {
    pub states: usize,
    pub shared_errors: usize,
    linear_end: usize,
    quadratic_end: usize,
    ellipsoid_end: usize,
    groups: usize,
    /// Bounds the relative rounding error of a sum over all coefficients, and a few more operations.
    pub rounding: f64,
}

impl Basis {
    pub fn new(states: usize, shared_errors: usize) -> Self {
        let linear_end = states.div_ceil(GROUP);
        let quadratic_end = linear_end + (states * (states + 1) / 2).div_ceil(GROUP);
        let ellipsoid_end = quadratic_end + linear_end;
        let groups = ellipsoid_end + shared_errors.div_ceil(GROUP);
        Self {
            states,
            shared_errors,
            linear_end,
            quadratic_end,
            ellipsoid_end,
            groups,
            rounding: (groups + states + 16) as f64 * f64::EPSILON,
        }
    }

    pub fn coefficients(&self) -> usize {
        self.groups * GROUP
    }
}

/// constant + linear·d + quadratic·d² ± error, where d = x - origin.
#[derive(Debug, Clone, Copy, Default)]
pub struct Parabola {
    pub origin: f64,
    pub constant: f64,
    pub linear: f64,
    pub quadratic: f64,
    pub error: f64,
}

impl Parabola {
    /// Chebyshev's economization: for |d| ≤ reach, d³ is within reach³/4 of 3·reach²·d/4.
    #[inline(always)]
    pub fn economized(cubic: &Cubic, origin: f64, reach: f64) -> Self {
        let [constant, linear, quadratic, third] = cubic.coefficients;
        let slope = third * reach * reach;
        let rounding = 8.0 * f64::EPSILON * (linear.abs() + slope.abs()) + UNDERFLOW;
        Self {
            origin,
            constant,
            linear: linear + 0.75 * slope,
            quadratic,
            error: cubic.error + (0.25 * slope.abs() + rounding) * reach,
        }
    }

    /// Without the error.
    pub fn value(&self, x: f64) -> Interval {
        let offset = Interval::point(x) + -self.origin;
        (offset * self.quadratic + self.linear) * offset + self.constant
    }
}

#[derive(Debug, Clone)]
pub struct TaylorModel {
    pub center: f64,
    pub error: f64,
    /// A second enclosure of the same quantity. If it is undefined, the rest means nothing.
    pub range: Interval,
    /// Bounds the terms that are linear in ξ.
    linear_bound: f64,
    /// Bounds all other terms.
    other_bound: f64,
    coefficients: Box<[Group]>,
}

impl TaylorModel {
    pub fn zero(basis: &Basis) -> Self {
        Self {
            center: 0.0,
            error: 0.0,
            range: Interval::ZERO,
            linear_bound: 0.0,
            other_bound: 0.0,
            coefficients: vec![[0.0; GROUP]; basis.groups].into(),
        }
    }

    /// The coefficients of ξ.
    pub fn linear(&self, basis: &Basis) -> &[f64] {
        &self.coefficients.as_flattened()[..basis.states]
    }

    /// The coefficients of the terms in ξᵢ and ξⱼ, for each i, and for each j from i on.
    #[cfg(test)]
    pub fn quadratic(&self, basis: &Basis) -> &[f64] {
        self.coefficients[basis.linear_end..basis.quadratic_end].as_flattened()
    }

    /// The coefficients of η.
    pub fn ellipsoid(&self, basis: &Basis) -> &[f64] {
        &self.coefficients[basis.quadratic_end..].as_flattened()[..basis.states]
    }

    /// The coefficients of σ.
    pub fn shared_errors(&self, basis: &Basis) -> &[f64] {
        &self.coefficients[basis.ellipsoid_end..].as_flattened()[..basis.shared_errors]
    }

    /// Bounds the distance from the center.
    #[inline(always)]
    pub fn deviation(&self) -> f64 {
        (self.linear_bound + self.unknown_part()) * (1.0 + 4.0 * f64::EPSILON)
    }

    /// Bounds all that is not linear in ξ, but for one rounding.
    #[inline(always)]
    fn unknown_part(&self) -> f64 {
        self.other_bound + self.error
    }

    #[inline(always)]
    pub fn magnitude(&self) -> f64 {
        self.center.abs() + self.deviation()
    }

    /// Becomes a plain interval.
    #[inline(always)]
    pub fn set_interval(&mut self, range: Interval) {
        self.start(range.middle());
        self.error = range.radius();
        self.range = range;
        self.linear_bound = 0.0;
        self.other_bound = 0.0;
    }

    /// Becomes the symbol ξ of this index, stretched over a bounded range.
    pub fn set_symbol(&mut self, basis: &Basis, index: usize, range: Interval) {
        self.start(range.middle());
        self.coefficients.as_flattened_mut()[index] = range.radius();
        self.finish(basis, range);
    }

    /// Becomes a model of another basis, with the same states. The σ terms of that model join the error.
    #[inline(always)]
    pub fn set_rebased(&mut self, basis: &Basis, other: &Self) {
        let (kept, dropped) = other.coefficients.split_at(basis.ellipsoid_end);
        self.start(other.center);
        self.coefficients[..kept.len()].copy_from_slice(kept);
        let rounding = (dropped.len() + 4) as f64 * f64::EPSILON;
        self.error = (other.error + sum_over(dropped, f64::abs)) * (1.0 + rounding);
        self.finish(basis, other.range);
    }

    /// Becomes the terms in ξ of another model, plus these terms in η, which must stand for all its others.
    pub fn set_with_ellipsoid(&mut self, basis: &Basis, other: &Self, ellipsoid: &[f64]) {
        self.start(other.center);
        let (in_cell, rest) = self.coefficients.split_at_mut(basis.quadratic_end);
        in_cell.copy_from_slice(&other.coefficients[..basis.quadratic_end]);
        rest.as_flattened_mut()[..ellipsoid.len()].copy_from_slice(ellipsoid);
        self.finish(basis, other.range);
    }

    /// Moves the error into the symbol σ of this index, which nothing may have used yet.
    #[inline(always)]
    pub fn share_error(&mut self, basis: &Basis, index: usize) {
        if self.error < LARGEST {
            self.coefficients[basis.ellipsoid_end..].as_flattened_mut()[index] = self.error;
            self.other_bound = self.unknown_part() * (1.0 + 2.0 * f64::EPSILON);
            self.error = 0.0;
        }
    }

    /// Begins a model, to which the `add` methods add terms until [`Self::finish`].
    #[inline(always)]
    pub fn start(&mut self, center: f64) {
        self.center = center;
        self.error = 0.0;
        self.coefficients.fill([0.0; GROUP]);
    }

    /// Adds weight·(a - a.center). The caller accounts for the rounding.
    #[inline(always)]
    pub fn add_deviation(&mut self, weight: f64, a: &Self) {
        for (sum, group) in self.coefficients.iter_mut().zip(&a.coefficients) {
            let (mut new_sum, group) = (*sum, *group);
            for lane in 0..GROUP {
                new_sum[lane] += weight * group[lane];
            }
            *sum = new_sum;
        }
        self.error += weight.abs() * a.error;
    }

    /// Adds (a - a.center)·(b - b.center). The caller accounts for the rounding.
    #[inline(always)]
    pub fn add_product_of_deviations(&mut self, basis: &Basis, a: &Self, b: &Self) {
        self.add_product_of_linear_parts(basis, 1.0, a, b);
        self.error += a.linear_bound * b.unknown_part() + a.unknown_part() * b.deviation();
    }

    #[inline(always)]
    fn add_product_of_linear_parts(&mut self, basis: &Basis, weight: f64, a: &Self, b: &Self) {
        let (a, b) = (a.linear(basis), b.linear(basis));
        let mut terms = self.coefficients[basis.linear_end..].as_flattened_mut();
        for first in 0..basis.states {
            let row;
            (row, terms) = terms.split_at_mut(basis.states - first);
            let weighted_a = weight * a[first];
            let weighted_b = weight * b[first];
            // ξ² is 1/2 + (2ξ² - 1)/2.
            let half_square = 0.5 * weighted_a * b[first];
            self.center += half_square;
            row[0] += half_square;
            let later = a[first + 1..].iter().zip(&b[first + 1..]);
            for (term, (a, b)) in row[1..].iter_mut().zip(later) {
                *term += weighted_a * b + weighted_b * a;
            }
        }
    }

    /// Accounts for a relative `rounding` in the error so far, and in terms whose sizes add up to `magnitude`.
    #[inline(always)]
    pub fn add_rounding(&mut self, rounding: f64, magnitude: f64) {
        self.error += rounding * (self.error + magnitude) + UNDERFLOW;
    }

    /// Bounds the terms, and tells whether they are small enough to compute with. The range is left as it was.
    #[inline(always)]
    pub fn finish_deviation(&mut self, basis: &Basis) -> bool {
        let (linear, rest) = self.coefficients.split_at(basis.linear_end);
        let (quadratic, rest) = rest.split_at(basis.quadratic_end - basis.linear_end);
        let (ellipsoid, shared) = rest.split_at(basis.linear_end);
        let others = sum_over(quadratic, f64::abs)
            + sum_over(ellipsoid, |it| it * it).sqrt()
            + sum_over(shared, f64::abs);
        self.linear_bound = sum_over(linear, f64::abs) * (1.0 + basis.rounding);
        self.other_bound = others * (1.0 + basis.rounding) + UNDERFLOW;
        self.magnitude() < LARGEST
    }

    /// Ends a model of a quantity that is known to lie in `range`. If that says more than the model, it replaces it.
    #[inline(always)]
    pub fn finish(&mut self, basis: &Basis, range: Interval) {
        if self.finish_deviation(basis) && 2.0 * self.error <= range.high - range.low {
            self.range = range.narrowed(Interval::around(self.center, self.deviation()));
        } else {
            self.set_interval(range);
        }
    }

    /// Becomes Σ weight·model. Each weight may be off by one unit in the last place.
    #[inline(always)]
    pub fn set_sum<'a>(
        &mut self,
        basis: &Basis,
        terms: impl ExactSizeIterator<Item = (f64, &'a Self)>,
        range: Interval,
    ) {
        let rounding = (terms.len() + 8) as f64 * f64::EPSILON;
        let mut magnitude = 0.0;
        self.start(0.0);
        for (weight, model) in terms {
            self.center += weight * model.center;
            self.add_deviation(weight, model);
            magnitude += weight.abs() * model.magnitude();
        }
        self.add_rounding(rounding, magnitude);
        self.finish(basis, range);
    }

    #[inline(always)]
    pub fn set_product(&mut self, basis: &Basis, a: &Self, b: &Self) {
        self.start(a.center * b.center);
        self.add_deviation(b.center, a);
        self.add_deviation(a.center, b);
        self.add_product_of_deviations(basis, a, b);
        self.add_rounding(basis.rounding, a.magnitude() * b.magnitude());
        self.finish(basis, a.range * b.range);
    }

    /// What the square of the deviation adds to the error. With u the unknown part, it leaves out 2·linear·u, and u²,
    /// which is within half its largest value of that half.
    #[inline(always)]
    pub fn error_of_square(&self) -> f64 {
        self.unknown_part() * (2.0 * self.linear_bound + 0.5 * self.unknown_part())
    }

    /// Becomes a function of x, which the parabola encloses over the range of x.
    #[inline(always)]
    pub fn set_function(&mut self, basis: &Basis, parabola: &Parabola, x: &Self, range: Interval) {
        let &Parabola {
            constant,
            linear,
            quadratic,
            ..
        } = parabola;
        let offset = x.center - parabola.origin;
        self.start(constant + offset * (linear + offset * quadratic));
        self.add_deviation(linear + 2.0 * quadratic * offset, x);
        if quadratic != 0.0 {
            self.add_product_of_linear_parts(basis, quadratic, x, x);
            self.center += 0.5 * quadratic * x.unknown_part() * x.unknown_part();
            self.error += quadratic.abs() * x.error_of_square();
        }
        self.error += parabola.error;
        let reach = offset.abs() + x.deviation();
        let magnitude = constant.abs() + reach * (linear.abs() + reach * quadratic.abs());
        self.add_rounding(basis.rounding, magnitude);
        self.finish(basis, range);
    }

    /// Becomes a quantity that is a or b at each point: their mean, give or take half their difference.
    pub fn set_either(&mut self, basis: &Basis, a: &Self, b: &Self) {
        let half_difference = [(0.5, a), (-0.5, b)].into_iter();
        self.set_sum(basis, half_difference, (a.range - b.range) * 0.5);
        let spread = self.range.magnitude();
        self.set_sum(basis, [(0.5, a), (0.5, b)].into_iter(), Interval::ENTIRE);
        self.error = (self.error + spread).next_up();
        self.finish(basis, a.range.hull(b.range));
    }

    /// Becomes a copy, without allocating.
    pub fn set_copy(&mut self, other: &Self) {
        self.center = other.center;
        self.error = other.error;
        self.range = other.range;
        self.linear_bound = other.linear_bound;
        self.other_bound = other.other_bound;
        self.coefficients.copy_from_slice(&other.coefficients);
    }
}

#[inline(always)]
fn sum_over(groups: &[Group], term: impl Fn(f64) -> f64) -> f64 {
    let mut sums = [0.0; GROUP];
    for group in groups {
        for lane in 0..GROUP {
            sums[lane] += term(group[lane]);
        }
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}
