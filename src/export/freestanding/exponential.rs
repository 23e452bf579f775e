//! Exponentials, logarithms, powers and the hyperbolic functions.
//!
//! Each series is Taylor's, cut where the next term is below the rounding of the result.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use super::number::{LongConstant, Number, inverse_factorial};
use crate::expr::Unary;
use crate::kernel::{Arithmetic, Plain, portable_tanh};

const LONG_LN_2: LongConstant = LongConstant {
    head: LN_2,
    tail: 2.319_046_813_846_299_6e-17,
    parts: [2, 2],
};

/// Below this size, exp(x) - 1 would cancel, so the series is used.
const EXPM1_SERIES_REACH: f64 = 0.5;
/// Above this, exp(-x) is lost beside exp(x) in either precision.
const ONE_SIDED: f64 = 20.0;

/// exp(x) - 1, up to the power `degree`.
fn expm1_series(x: Number, degree: u32) -> Number {
    x + x * x * x.polynomial((2..=degree).map(inverse_factorial))
}

/// For a whole number in the range of normal exponents.
fn power_of_two(exponent: Number) -> Number {
    exponent
        .in_low_bits(exponent.bias())
        .shift_left(exponent.fraction_bits())
}

pub fn exp(x: Number) -> Number {
    // Past these, the result is 0 or infinite.
    let highest = f64::from(x.bias() + 2) * LN_2;
    let lowest = -highest - f64::from(x.fraction_bits()) * LN_2;
    let x = x.clamp(lowest, highest);
    let exponent = (x * LOG2_E).nearest_whole();
    let rest = x.minus_multiple(exponent, LONG_LN_2);
    let near_one = 1.0 + expm1_series(rest, x.precision().pick(7, 13));
    // In two factors, since 2^exponent may itself be too large or too small for a normal number.
    let half = (exponent * 0.5).nearest_whole();
    (near_one * power_of_two(half)).rounded() * power_of_two((exponent - half).rounded())
}

pub fn expm1(x: Number) -> Number {
    let series = expm1_series(x, x.precision().pick(9, 15));
    let is_small = x.abs().less_than(EXPM1_SERIES_REACH);
    is_small.choose(series, x.call(Unary::Exp) - 1.0)
}

/// A positive number as 2^exponent·mantissa, with the mantissa between √½ and √2.
struct Decomposed<'a> {
    exponent: Number<'a>,
    ln_mantissa: Number<'a>,
}

fn decompose(x: Number) -> Decomposed {
    let precision = x.precision();
    let fraction_bits = x.fraction_bits();
    // A subnormal number is made normal. A large one is halved, or the next step would give it the bits of a NaN.
    let is_small = x.less_than(1.0);
    let normal = x * is_small.choose(x.first_whole(), 0.5);
    // With this added to the bits, the exponent steps up at √2 instead of at 2.
    let step = precision.bits_of(1.0) - precision.bits_of(FRAC_1_SQRT_2);
    let shifted = normal.plain(Plain::IntAdd, precision.with_bits(step));
    let biased = shifted
        .shift_right(fraction_bits)
        .plain(Plain::Or, x.first_whole());
    let bias = x.first_whole() + f64::from(x.bias());
    let exponent = biased - is_small.choose(bias + f64::from(fraction_bits), bias - 1.0);
    let fraction = shifted.plain(Plain::And, precision.with_bits((1 << fraction_bits) - 1));
    let mantissa = fraction.plain(Plain::IntAdd, FRAC_1_SQRT_2);

    // With s = f/(2 + f), ln(1 + f) = 2·atanh(s) = f + s·(s²·tail - f).
    let f = (mantissa - 1.0).rounded();
    let s = f / (mantissa + 1.0);
    let square = s * s;
    let tail = square.polynomial((0..precision.pick(4, 10)).map(|k| 2.0 / f64::from(2 * k + 3)));
    Decomposed {
        exponent: exponent.rounded(),
        ln_mantissa: f + s * (square * tail - f),
    }
}

/// `value` where x is positive and finite, and elsewhere what every logarithm is.
fn logarithm_of<'a>(x: Number<'a>, value: Number<'a>) -> Number<'a> {
    let not_positive = x.less_than(0.0).choose(f64::NAN, f64::NEG_INFINITY);
    let positive = x.at_most(x.precision().largest()).choose(value, x);
    x.at_most(0.0).choose(not_positive, positive)
}

pub fn ln(x: Number) -> Number {
    let parts = decompose(x);
    logarithm_of(x, parts.exponent * LN_2 + parts.ln_mantissa)
}

pub fn log2(x: Number) -> Number {
    let parts = decompose(x);
    logarithm_of(x, parts.exponent + parts.ln_mantissa * LOG2_E)
}

/// ln(1 + x), scaled by how much of x the rounded sum has kept.
pub fn log1p(x: Number) -> Number {
    let sum = (1.0 + x).rounded();
    let kept = (sum - 1.0).rounded();
    let correction = x.is_infinity().choose(1.0, x / kept);
    kept.abs()
        .at_most(0.0)
        .choose(x, sum.call(Unary::Ln) * correction)
}

/// How far a number that is not negative is from the nearest whole one.
fn distance_to_whole(x: Number) -> Number {
    let nearest = ((x + x.first_whole()).rounded() - x.first_whole()).rounded();
    x.less_than(x.first_whole())
        .choose((x - nearest).abs(), 0.0)
}

pub fn pow<'a>(base: Number<'a>, exponent: Number<'a>) -> Number<'a> {
    let ln_base = base.abs().call(Unary::Ln);
    let exponent_size = exponent.abs();
    // A zero factor gives the power 1, even if the other is infinite.
    let product = ln_base.abs().at_most(0.0).choose(0.0, exponent * ln_base);
    let size = exponent_size
        .at_most(0.0)
        .choose(0.0, product)
        .call(Unary::Exp);

    let is_odd = distance_to_whole(exponent_size * 0.5).greater_than(0.0);
    let whole_power = is_odd.choose(size.flip_sign_by(base), size);
    let finite_base = base.abs().is_infinity().choose(0.0, base);
    let fractional_power = finite_base.less_than(0.0).choose(f64::NAN, size);
    let is_fractional = distance_to_whole(exponent_size).greater_than(0.0);
    is_fractional.choose(fractional_power, whole_power)
}

/// exp(x)/2, by way of exp(x/2), which does not overflow before the result does.
fn half_exp(x: Number) -> Number {
    let root = (x * 0.5).call(Unary::Exp);
    (root * 0.5).rounded() * root
}

pub fn sinh(x: Number) -> Number {
    let size = x.abs();
    let growth = size.call(Unary::Expm1);
    let two_sided = 0.5 * (growth + growth / (growth + 1.0));
    size.less_than(ONE_SIDED)
        .choose(two_sided, half_exp(size))
        .flip_sign_by(x)
}

pub fn cosh(x: Number) -> Number {
    let rising = half_exp(x.abs());
    rising + 0.25 / rising
}

/// The formula that networks are trained with.
pub fn tanh(x: Number) -> Number {
    portable_tanh(&mut Formula(x), x)
}

/// Makes numbers in the program of the one that it holds.
struct Formula<'a>(Number<'a>);

impl<'a> Arithmetic for Formula<'a> {
    type Number = Number<'a>;

    fn number(&mut self, value: f64) -> Number<'a> {
        self.0.of(value)
    }

    fn product(&mut self, a: Number<'a>, b: Number<'a>) -> Number<'a> {
        a * b
    }

    fn product_plus(&mut self, a: Number<'a>, b: Number<'a>, c: Number<'a>) -> Number<'a> {
        a * b + c
    }

    fn quotient(&mut self, a: Number<'a>, b: Number<'a>) -> Number<'a> {
        a / b
    }

    fn clamp(&mut self, x: Number<'a>, low: f64, high: f64) -> Number<'a> {
        x.clamp(low, high)
    }
}
