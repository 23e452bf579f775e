//! The circular functions and their inverses, and the remainder that wraps an angle.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, PI, SQRT_2};

use super::number::{LongConstant, Number, inverse_factorial};
use crate::expr::Unary;
use crate::kernel::Plain;

const QUARTER_TURN: LongConstant = LongConstant {
    head: FRAC_PI_2,
    tail: 6.123_233_995_736_766e-17,
    parts: [4, 3],
};

/// tan(π/8). An argument of atan above this is turned back by π/4.
const ATAN_SERIES_REACH: f64 = SQRT_2 - 1.0;

fn alternating(k: u32) -> f64 {
    if k.is_multiple_of(2) { 1.0 } else { -1.0 }
}

/// sin(x + quarters·π/2). It is NaN for an angle so large that the next number is a quarter of a radian away.
pub fn sine(x: Number, quarters: u32) -> Number {
    let precision = x.precision();
    let count = (x * FRAC_2_PI).nearest_whole();
    let rest = x.minus_multiple(count, QUARTER_TURN);
    let square = rest * rest;
    let series = |terms: u32, odd: u32| {
        let coefficient = |k: u32| alternating(k) * inverse_factorial(2 * k + odd);
        square.polynomial((0..terms).map(coefficient))
    };
    let sine = rest * series(precision.pick(5, 9), 1);
    let cosine = series(precision.pick(6, 9), 0);
    // The low two bits of the count of quarter turns choose between the two, and set the sign.
    let quadrant = count.in_low_bits(quarters);
    let sign_bit = precision.pick(31, 63);
    let is_odd = quadrant.shift_left(sign_bit).has_sign_bit();
    let value = is_odd
        .choose(cosine, sine)
        .flip_sign_by(quadrant.shift_left(sign_bit - 1));
    x.abs()
        .less_than(x.first_whole() / 4.0)
        .choose(value, f64::NAN)
}

/// √(1 - x²).
pub fn other_leg(x: Number) -> Number {
    ((1.0 - x) * (1.0 + x)).call(Unary::Sqrt)
}

pub fn atan(x: Number) -> Number {
    let size = x.abs();
    let is_steep = size.greater_than(1.0);
    let tangent = is_steep.choose(1.0 / size, size);
    let is_far = tangent.greater_than(ATAN_SERIES_REACH);
    let near = is_far.choose((tangent - 1.0) / (tangent + 1.0), tangent);
    let coefficient = |k: u32| alternating(k) / f64::from(2 * k + 1);
    let series = (near * near).polynomial((0..x.precision().pick(9, 20)).map(coefficient));
    let angle = near * series + is_far.choose(FRAC_PI_4, 0.0);
    is_steep.choose(FRAC_PI_2 - angle, angle).flip_sign_by(x)
}

pub fn atan2<'a>(y: Number<'a>, x: Number<'a>) -> Number<'a> {
    let rise = y.abs();
    let run = x.abs();
    // The quotients 0/0 and ∞/∞ stand for the angles 0 and π/4.
    let quotient = rise / run;
    let if_rise_is_infinite = run.is_infinity().choose(1.0, quotient);
    let tangent = rise.is_infinity().choose(if_rise_is_infinite, quotient);
    let angle = rise.at_most(0.0).choose(0.0, tangent).call(Unary::Atan);
    x.has_sign_bit().choose(PI - angle, angle).flip_sign_by(y)
}

/// `a` less the nearest multiple of `b`; the kernel then sets its sign. Like the sine, it is NaN for an `a` so large
/// that the next number is a quarter of `b` away.
pub fn remainder<'a>(a: Number<'a>, b: Number<'a>) -> Number<'a> {
    let precision = a.precision();
    let quotient = a / b;
    let count = quotient.nearest_whole();
    // Each half of b has so few bits that its product with a moderate count is exact.
    let low_bits = precision.with_bits((1 << a.fraction_bits().div_ceil(2)) - 1);
    let head = b.plain(Plain::And, low_bits).plain(Plain::Xor, b);
    let tail = (b - head).rounded();
    let rest = (a - count * head).rounded() - count * tail;
    let size = quotient.abs();
    let reduced = size.less_than(a.first_whole() / 4.0).choose(rest, f64::NAN);
    // An infinite b goes no times into a, but 0·b is NaN.
    size.less_than(0.5).choose(a, reduced)
}
