//! Interval arithmetic, rounded outward.
//!
//! An end moves only if its operation was inexact. So 1 - x² is exactly 0 at x = 1, and its square root is defined.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// Below this size, the rounding error of a product may itself underflow.
const SMALLEST_CHECKED_PRODUCT: f64 = 1e-290;

/// The real numbers from `low` to `high`. An infinite end means that there is no bound. NaN means "may be undefined".
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ZERO: Self = Self::point(0.0);
    pub const ONE: Self = Self::point(1.0);
    pub const ENTIRE: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);
    pub const UNDEFINED: Self = Self::point(f64::NAN);
    /// The float nearest to π is below it.
    pub const PI: Self = Self::new(std::f64::consts::PI, std::f64::consts::PI.next_up());

    pub const fn new(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    pub const fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    pub const fn symmetric(radius: f64) -> Self {
        Self::new(-radius, radius)
    }

    #[inline]
    pub fn around(center: f64, radius: f64) -> Self {
        Self::new(sum_down(center, -radius), -sum_down(-center, -radius))
    }

    #[inline]
    pub fn is_defined(self) -> bool {
        self.low <= self.high
    }

    pub fn is_bounded(self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn is_within(self, outer: Self) -> bool {
        outer.low <= self.low && self.high <= outer.high
    }

    /// A point near the middle, or 0 if there is no bound.
    #[inline]
    pub fn middle(self) -> f64 {
        if self.is_bounded() {
            (0.5 * self.low + 0.5 * self.high).clamp(self.low, self.high)
        } else {
            0.0
        }
    }

    /// No point is further than this from `center`.
    #[inline]
    pub fn reach_from(self, center: f64) -> f64 {
        (self - Self::point(center)).magnitude()
    }

    /// No point is further than this from the middle.
    #[inline]
    pub fn radius(self) -> f64 {
        self.reach_from(self.middle())
    }

    /// The largest absolute value. It is infinite if the interval is undefined.
    #[inline]
    pub fn magnitude(self) -> f64 {
        if self.is_defined() {
            self.high.max(-self.low)
        } else {
            f64::INFINITY
        }
    }

    pub fn hull(self, other: Self) -> Self {
        if !self.is_defined() || !other.is_defined() {
            return Self::UNDEFINED;
        }
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// Narrows it by another enclosure of the same values. One that is undefined says nothing.
    #[inline]
    pub fn narrowed(self, other: Self) -> Self {
        if !self.is_defined() {
            return self;
        }
        Self::new(self.low.max(other.low), self.high.min(other.high))
    }

    /// The range of the greater of two values, or of the lesser.
    pub fn extremum(self, other: Self, is_max: bool) -> Self {
        if !self.is_defined() || !other.is_defined() {
            return Self::UNDEFINED;
        }
        let pick = if is_max { f64::max } else { f64::min };
        Self::new(pick(self.low, other.low), pick(self.high, other.high))
    }

    pub fn abs(self) -> Self {
        if !self.is_defined() {
            return self;
        }
        Self::new(self.low.max(-self.high).max(0.0), self.magnitude())
    }

    pub fn square(self) -> Self {
        self.abs() * self.abs()
    }

    pub fn power(self, exponent: u32) -> Self {
        if !self.is_defined() {
            return self;
        }
        if exponent == 0 {
            return Self::ONE;
        }
        let base = if exponent.is_multiple_of(2) {
            self.abs()
        } else {
            self
        };
        let of_end = |end: f64| {
            let end = Self::point(end).narrowed_to_reals();
            crate::expr::integer_power(end, exponent, Mul::mul)
        };
        Self::new(of_end(base.low).low, of_end(base.high).high)
    }

    /// An infinite point stands for numbers that are too large for a float.
    fn narrowed_to_reals(self) -> Self {
        Self::new(self.low.min(f64::MAX), self.high.max(f64::MIN))
    }

    pub fn reciprocal(self) -> Self {
        if self.high < 0.0 {
            return -(-self).reciprocal();
        }
        if self.low > 0.0 {
            let of_end = |end: f64| {
                let quotient = 1.0 / end;
                if quotient.mul_add(end, -1.0) == 0.0 {
                    Self::point(quotient)
                } else {
                    Self::new(quotient.next_down().max(0.0), quotient.next_up())
                }
            };
            return Self::new(of_end(self.high).low, of_end(self.low).high);
        }
        Self::UNDEFINED
    }

    pub fn sqrt(self) -> Self {
        if !self.is_defined() || self.low < 0.0 {
            return Self::UNDEFINED;
        }
        let of_end = |end: f64| {
            let root = end.sqrt();
            if root.is_finite() && Self::point(root).square() == Self::point(end) {
                Self::point(root)
            } else {
                Self::new(root.next_down(), root.next_up())
            }
        };
        Self::new(of_end(self.low).low, of_end(self.high).high)
    }
}

/// The largest float that is at most a + b.
#[inline]
fn sum_down(a: f64, b: f64) -> f64 {
    // Knuth's two-sum gives the rounding error exactly, or NaN after an overflow.
    let sum = a + b;
    let b_rounded = sum - a;
    let error = (a - (sum - b_rounded)) + (b - b_rounded);
    if error >= 0.0 { sum } else { sum.next_down() }
}

/// A float that is at most a·b. Zero times an infinite end is zero, since the numbers meant are finite.
#[inline]
fn product_down(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 {
        return 0.0;
    }
    let product = a * b;
    if product.abs() < SMALLEST_CHECKED_PRODUCT {
        let is_positive = (a > 0.0) == (b > 0.0);
        return if is_positive && product == 0.0 {
            0.0
        } else {
            product.next_down()
        };
    }
    if a.mul_add(b, -product) >= 0.0 {
        product
    } else {
        product.next_down()
    }
}

impl From<[f64; 2]> for Interval {
    fn from([low, high]: [f64; 2]) -> Self {
        Self::new(low, high)
    }
}

impl Neg for Interval {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self::new(-self.high, -self.low)
    }
}

impl Add for Interval {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(
            sum_down(self.low, other.low),
            -sum_down(-self.high, -other.high),
        )
    }
}

impl Sub for Interval {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        if !self.is_defined() || !other.is_defined() {
            return Self::UNDEFINED;
        }
        let lowest = |a: Self| {
            // For a fixed end of a, its sign tells which end of the other gives the least product.
            let with_end =
                |end: f64| product_down(end, if end < 0.0 { other.high } else { other.low });
            if a.low == a.high {
                with_end(a.low)
            } else {
                with_end(a.low).min(with_end(a.high))
            }
        };
        Self::new(lowest(self), -lowest(-self))
    }
}

impl Div for Interval {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        Mul::mul(self, other.reciprocal())
    }
}

impl Add<f64> for Interval {
    type Output = Self;

    fn add(self, other: f64) -> Self {
        self + Self::point(other)
    }
}

impl Mul<f64> for Interval {
    type Output = Self;

    fn mul(self, other: f64) -> Self {
        Self::point(other) * self
    }
}

impl Div<f64> for Interval {
    type Output = Self;

    fn div(self, other: f64) -> Self {
        self / Self::point(other)
    }
}

impl std::iter::Sum for Interval {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}
