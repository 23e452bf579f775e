//! The functions of one variable: the range and the Taylor coefficients of each, over an interval.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::interval::Interval;

/// The relative error that is allowed to the C library: at least 8 units in the last place.
const LIBRARY_ERROR: f64 = 8.0 * f64::EPSILON;
const UNIT: Interval = Interval::symmetric(1.0);
const NOT_NEGATIVE: Interval = Interval::new(0.0, f64::INFINITY);
const FACTORIALS: [f64; 5] = [1.0, 1.0, 2.0, 6.0, 24.0];

/// Entry k holds the k-th derivative over k!. It is unbounded or undefined where that derivative may not exist.
pub type Series = [Interval; 5];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Function {
    /// A whole power that is not negative.
    Power(u32),
    /// A power that is not whole.
    RealPower(f64),
    Reciprocal,
    Sqrt,
    Cbrt,
    Exp,
    Expm1,
    Ln,
    Log1p,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Sinc,
    Sign,
    Floor,
    /// 1 if x > 0, else 0.
    IsPositive,
    /// 1 if x ≥ 0, else 0.
    IsNotNegative,
    /// Some angle from -π to π, of which no more is known.
    AnyAngle,
}

/// A cubic in x - origin that a function stays near, for x within some distance of the origin.
pub struct Cubic {
    pub coefficients: [f64; 4],
    pub error: f64,
}

impl Function {
    pub fn range(self, x: Interval) -> Interval {
        if !x.is_defined() {
            return Interval::UNDEFINED;
        }
        let of_ends = |f: fn(f64) -> f64| Interval::new(f(x.low), f(x.high));
        match self {
            Self::Power(exponent) => x.power(exponent),
            Self::RealPower(exponent) => real_power(x, exponent),
            Self::Reciprocal => x.reciprocal(),
            Self::Sqrt => x.sqrt(),
            Self::Cbrt => monotone(x, f64::cbrt),
            Self::Exp => monotone(x, f64::exp).narrowed(NOT_NEGATIVE),
            Self::Expm1 => monotone(x, f64::exp_m1),
            Self::Ln if x.low > 0.0 => monotone(x, f64::ln),
            Self::Log1p if x.low > -1.0 => monotone(x, f64::ln_1p),
            Self::Sin => wave(x, f64::sin, FRAC_PI_2),
            Self::Cos => wave(x, f64::cos, 0.0),
            Self::Tan if !may_hold(x, FRAC_PI_2, PI) => monotone(x, f64::tan),
            Self::Asin if x.is_within(UNIT) => monotone(x, f64::asin),
            Self::Acos if x.is_within(UNIT) => monotone(x, f64::acos),
            Self::Ln | Self::Log1p | Self::Tan | Self::Asin | Self::Acos => Interval::UNDEFINED,
            Self::Atan => monotone(x, f64::atan),
            Self::Sinh => monotone(x, f64::sinh),
            Self::Cosh => monotone(x.abs(), f64::cosh),
            Self::Tanh => monotone(x, f64::tanh).narrowed(UNIT),
            Self::Sinc => sinc_series(x)[0],
            Self::Sign => of_ends(|x| f64::from(x > 0.0) - f64::from(x < 0.0)),
            Self::Floor => of_ends(f64::floor),
            Self::IsPositive => of_ends(|x| f64::from(x > 0.0)),
            Self::IsNotNegative => of_ends(|x| f64::from(x >= 0.0)),
            Self::AnyAngle => Interval::symmetric(Interval::PI.high),
        }
    }

    pub fn series(self, x: Interval) -> Series {
        if !x.is_defined() {
            return [Interval::UNDEFINED; 5];
        }
        let value = self.range(x);
        let one = Interval::ONE;
        let derivatives = match self {
            Self::Power(exponent) => {
                let power = |k: usize| x.power(exponent.saturating_sub(k as u32));
                return binomial_series(Interval::point(exponent.into()), power);
            }
            Self::RealPower(exponent) => return self.power_series(Interval::point(exponent), x),
            Self::Sqrt => return self.power_series(Interval::point(0.5), x),
            Self::Cbrt => return self.power_series(one / 3.0, x),
            Self::Reciprocal => return binomial_series(-one, |k| value.power(k as u32 + 1)),
            Self::Sinc => return sinc_series(x),
            Self::Exp => [value; 4],
            Self::Expm1 => [Self::Exp.range(x); 4],
            Self::Ln => logarithm_derivatives(x),
            Self::Log1p => logarithm_derivatives(x + 1.0),
            Self::Sin => {
                let cos = Self::Cos.range(x);
                [cos, -value, -cos, value]
            }
            Self::Cos => {
                let sin = Self::Sin.range(x);
                [-sin, -value, sin, value]
            }
            Self::Sinh | Self::Cosh => {
                let other = if self == Self::Sinh {
                    Self::Cosh.range(x)
                } else {
                    Self::Sinh.range(x)
                };
                [other, value, other, value]
            }
            Self::Tan => tangent_derivatives(value, 1.0),
            Self::Tanh => tangent_derivatives(value, -1.0),
            Self::Asin => arcsine_derivatives(x),
            Self::Acos => arcsine_derivatives(x).map(|it| -it),
            Self::Atan => {
                let first = (x.square() + 1.0).reciprocal();
                [
                    first,
                    x * first.square() * -2.0,
                    (x.square() * 6.0 + -2.0) * first.power(3),
                    x * (one - x.square()) * first.power(4) * 24.0,
                ]
            }
            Self::Sign | Self::Floor | Self::IsPositive | Self::IsNotNegative | Self::AnyAngle => {
                if value.low == value.high {
                    [Interval::ZERO; 4]
                } else {
                    [Interval::ENTIRE; 4]
                }
            }
        };
        std::array::from_fn(|k| match k {
            0 => value,
            _ => derivatives[k - 1] / FACTORIALS[k],
        })
    }

    /// The series of x^exponent, where `self` is that function.
    fn power_series(self, exponent: Interval, x: Interval) -> Series {
        binomial_series(exponent, |k| {
            let at = |end: f64| {
                let end = Interval::point(end);
                self.range(end) / end.power(k as u32)
            };
            if k == 0 {
                self.range(x)
            } else if !x.is_bounded() {
                Interval::ENTIRE
            } else if !x.contains(0.0) {
                // It is monotone on each side of zero.
                at(x.low).hull(at(x.high))
            } else if x.low == 0.0 && exponent.low > k as f64 {
                at(x.high).hull(Interval::ZERO)
            } else {
                Interval::ENTIRE
            }
        })
    }

    /// Taylor's cubic about `origin`, with Lagrange's remainder over `x`. No point of x is further than `reach` from the
    /// origin, which is one of them. The error is not finite if the function is not smooth there.
    #[inline]
    pub fn cubic(self, origin: f64, x: Interval, reach: f64) -> Cubic {
        // These are most of the work of a proof, so they avoid interval arithmetic.
        let (coefficients, fourth) = match self {
            Self::Sin => {
                let (sin, cos) = origin.sin_cos();
                ([sin, cos, -sin / 2.0, -cos / 6.0], wave_bound(sin, reach))
            }
            Self::Cos => {
                let (sin, cos) = origin.sin_cos();
                ([cos, -sin, -cos / 2.0, sin / 6.0], wave_bound(cos, reach))
            }
            Self::Tanh => {
                let tanh = origin.tanh();
                let slope = 1.0 - tanh * tanh;
                let third = slope * (tanh * tanh - 1.0 / 3.0);
                (
                    [tanh, slope, -tanh * slope, third],
                    tanh_bound(slope, reach),
                )
            }
            _ => return self.cubic_by_intervals(origin, x, reach),
        };
        let rounding = COEFFICIENT_ERROR * (1.0 + reach).powi(3);
        Cubic {
            coefficients,
            error: (fourth * reach.powi(4) + rounding) * (1.0 + COEFFICIENT_ERROR),
        }
    }

    fn cubic_by_intervals(self, origin: f64, x: Interval, reach: f64) -> Cubic {
        let at_origin = self.series(Interval::point(origin));
        let mut error = Interval::point(self.series(x)[4].magnitude());
        for coefficient in at_origin[..4].iter().rev() {
            error = error * reach + coefficient.radius();
        }
        Cubic {
            coefficients: std::array::from_fn(|k| at_origin[k].middle()),
            error: error.magnitude(),
        }
    }
}

/// Bounds the absolute error of a Taylor coefficient of sin, cos or tanh. Each is a short polynomial in a value of the
/// library's, which is at most 1 in size, and the slope of that polynomial is below 3.
const COEFFICIENT_ERROR: f64 = 4.0 * LIBRARY_ERROR;

/// Bounds the fourth coefficient of sin or cos, within `reach` of a point where it has this value.
#[inline]
fn wave_bound(value: f64, reach: f64) -> f64 {
    (value.abs() + reach + COEFFICIENT_ERROR).min(1.0) / 24.0
}

/// Bounds the fourth coefficient of tanh, within `reach` of a point where it has this slope.
#[inline]
fn tanh_bound(slope: f64, reach: f64) -> f64 {
    /// The largest fourth derivative is 4.0859.
    const ANYWHERE: f64 = 4.09 / 24.0;
    // The coefficient is t·(2 - 3t²)/3 times the slope, and the slope grows no faster than exp(2x).
    let growth = if reach < 0.5 {
        1.0 + 4.0 * reach
    } else {
        (2.0 * reach).exp()
    };
    (0.34 * (slope + COEFFICIENT_ERROR) * growth).min(ANYWHERE)
}

/// What the exact value may be, if the library gives `f(x)`.
fn library_value(x: f64, f: impl Fn(f64) -> f64) -> Interval {
    let value = f(x);
    // Such as exp(0) and ln(1), which the C standard makes exact.
    if (x == 0.0 || x == 1.0) && (value == 0.0 || value == 1.0) {
        return Interval::point(value);
    }
    let finite = value.clamp(f64::MIN, f64::MAX);
    Interval::around(finite, LIBRARY_ERROR * finite.abs() + f64::MIN_POSITIVE)
}

/// The range of a function that only rises or only falls.
fn monotone(x: Interval, f: impl Fn(f64) -> f64) -> Interval {
    let at_low = library_value(x.low, &f);
    if x.low == x.high {
        return at_low;
    }
    at_low.hull(library_value(x.high, &f))
}

fn real_power(x: Interval, exponent: f64) -> Interval {
    if x.low < 0.0 || (x.low == 0.0 && exponent < 0.0) {
        return Interval::UNDEFINED;
    }
    monotone(x, |x| x.powf(exponent)).narrowed(NOT_NEGATIVE)
}

/// Whether x may hold `phase` plus a whole number of periods. Both are multiples of π, but for rounding.
fn may_hold(x: Interval, phase: f64, period: f64) -> bool {
    let first = (x.low - phase) / period;
    let last = (x.high - phase) / period;
    let rounding = LIBRARY_ERROR * (1.0 + first.abs().max(last.abs()));
    !rounding.is_finite() || (first - rounding).ceil() <= last + rounding
}

/// The range of sin or cos, which has its largest value at `crest`.
fn wave(x: Interval, f: fn(f64) -> f64, crest: f64) -> Interval {
    if !x.is_bounded() {
        return UNIT;
    }
    let mut range = monotone(x, f);
    if x.low < x.high && may_hold(x, crest, TAU) {
        range.high = 1.0;
    }
    if x.low < x.high && may_hold(x, crest - PI, TAU) {
        range.low = -1.0;
    }
    range.narrowed(UNIT)
}

/// The series of x^exponent. `power(k)` encloses x^(exponent - k).
fn binomial_series(exponent: Interval, power: impl Fn(usize) -> Interval) -> Series {
    let mut binomial = Interval::ONE;
    std::array::from_fn(|k| {
        let coefficient = binomial * power(k);
        binomial = binomial * (exponent + -(k as f64)) / (k + 1) as f64;
        coefficient
    })
}

fn logarithm_derivatives(x: Interval) -> [Interval; 4] {
    let first = x.reciprocal();
    [
        first,
        -first.square(),
        first.power(3) * 2.0,
        first.power(4) * -6.0,
    ]
}

/// The derivatives of a function t with t′ = 1 + sign·t².
fn tangent_derivatives(t: Interval, sign: f64) -> [Interval; 4] {
    let first = t.square() * sign + 1.0;
    [
        first,
        t * first * (2.0 * sign),
        first * (t.square() * 6.0 + 2.0 * sign),
        t * first * (t.square() * (24.0 * sign) + 16.0),
    ]
}

fn arcsine_derivatives(x: Interval) -> [Interval; 4] {
    let first = (Interval::ONE - x.square()).sqrt().reciprocal();
    [
        first,
        x * first.power(3),
        (x.square() * 2.0 + 1.0) * first.power(5),
        x * (x.square() * 6.0 + 9.0) * first.power(7),
    ]
}

/// Three enclosures at once. The k-th derivative of sinc is never above 1/(k + 1), which also bounds the remainder of
/// Maclaurin's series. Away from zero, x·sinc(x) = sin(x) gives each coefficient from the one before.
fn sinc_series(x: Interval) -> Series {
    let term = |power: u32, divisor: f64| x.power(power) / divisor;
    let maclaurin = [
        term(0, 1.0) - term(2, 6.0) + term(4, 120.0) + UNIT * term(6, 5040.0),
        term(3, 30.0) - term(1, 3.0) + UNIT * term(5, 840.0),
        term(2, 20.0) - term(0, 6.0) + UNIT * term(4, 336.0),
        term(1, 30.0) + UNIT * term(3, 252.0),
        Interval::ENTIRE,
    ];
    let sine = Function::Sin.series(x);
    let mut previous = Interval::ZERO;
    std::array::from_fn(|k| {
        let anywhere = UNIT / (FACTORIALS[k] * (k + 1) as f64);
        previous = anywhere
            .narrowed(maclaurin[k])
            .narrowed((sine[k] - previous) / x);
        previous
    })
}
