//! Square roots and cube roots, by Newton's method with a fixed number of steps.

use super::number::Number;
use crate::expr::Unary;
use crate::kernel::Plain;

pub fn sqrt(x: Number) -> Number {
    let precision = x.precision();
    let scale = x.first_whole();
    let is_subnormal = x.less_than(x.smallest_normal());
    let normal = is_subnormal.choose(x * (scale * scale), x);
    // Halving the bits halves the exponent, which is right to 6%. Each step squares the error.
    let half_of_bias = precision.with_bits(precision.bits_of(1.0) / 2);
    let mut root = normal.shift_right(1).plain(Plain::IntAdd, half_of_bias);
    for _ in 0..precision.pick(3, 4) {
        root = 0.5 * (root + normal / root);
    }
    let root = is_subnormal.choose(root * scale.recip(), root);
    let not_positive = x.less_than(0.0).choose(f64::NAN, x);
    x.at_most(0.0)
        .choose(not_positive, x.is_infinity().choose(x, root))
}

pub fn cbrt(x: Number) -> Number {
    let size = x.abs();
    let guess = (size.call(Unary::Ln) / 3.0).call(Unary::Exp);
    let root = guess - (guess - size / (guess * guess)) / 3.0;
    let positive = size.is_infinity().choose(size, root);
    size.at_most(0.0).choose(size, positive).flip_sign_by(x)
}

/// Scaled by the longer side, so that no square overflows.
pub fn hypot<'a>(a: Number<'a>, b: Number<'a>) -> Number<'a> {
    let a = a.abs();
    let b = b.abs();
    let long = a.less_than(b).choose(b, a);
    let short = a.less_than(b).choose(a, b);
    // Equal sides may both be zero or infinite.
    let ratio = short.less_than(long).choose(short / long, 1.0);
    long * (1.0 + ratio * ratio).call(Unary::Sqrt)
}
