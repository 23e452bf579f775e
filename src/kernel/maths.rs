//! exp, ln, sin, cos and tanh without branches or tables, for vectors of doubles.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, LOG2_E};

use super::micro::Plain::{Add, And, Div, IntAdd, Mul, Or, Sub, Xor};
use super::micro::{Builder, Fused, Maths, Op, Test, Value};
use crate::expr::Unary;

/// Up to here three parts of π/2 reduce an angle accurately. A point with a larger one is redone by the interpreter.
pub const LARGEST_ANGLE: f64 = 1e5;
/// Adding 1.5·2⁵² rounds to a whole number, and leaves it in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// ln 2 and π/2 in parts whose products with a small whole number are exact.
const LN_2_PARTS: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
const HALF_PI_PARTS: [f64; 3] = [
    1.570_796_326_734_125_6,
    6.077_100_506_303_966e-11,
    2.022_266_248_795_950_6e-21,
];

/// The bits of a double's mantissa, above which its exponent stands, and the bias of that exponent.
const MANTISSA_BITS: u8 = 52;
const EXPONENT_BIAS: f64 = 1023.0;
/// Only the sign bit is set.
const SIGN: f64 = -0.0;

/// Past this, tanh is ±1 to the last digit.
pub const TANH_REACH: f64 = 20.0;
/// The [7/6] Padé approximant of tanh y is y·P(y²)/Q(y²). Highest power first.
pub const TANH_NUMERATOR: [f64; 4] = [
    1.0 / 135_135.0,
    378.0 / 135_135.0,
    17_325.0 / 135_135.0,
    1.0,
];
pub const TANH_DENOMINATOR: [f64; 4] = [
    28.0 / 135_135.0,
    3_150.0 / 135_135.0,
    62_370.0 / 135_135.0,
    1.0,
];

/// The little that [`portable_tanh`] needs, so that numbers, graphs and machine code share one definition of it.
pub trait Arithmetic {
    type Number: Copy;
    fn number(&mut self, value: f64) -> Self::Number;
    fn product(&mut self, a: Self::Number, b: Self::Number) -> Self::Number;
    fn product_plus(&mut self, a: Self::Number, b: Self::Number, c: Self::Number) -> Self::Number;
    fn quotient(&mut self, a: Self::Number, b: Self::Number) -> Self::Number;
    /// Keeps a NaN.
    fn clamp(&mut self, x: Self::Number, low: f64, high: f64) -> Self::Number;
}

/// tanh to a few units in the last place, from arithmetic alone: a ratio p/q for tanh(x/8), doubled three times.
#[inline(always)]
pub fn portable_tanh<A: Arithmetic>(on: &mut A, x: A::Number) -> A::Number {
    let x = on.clamp(x, -TANH_REACH, TANH_REACH);
    let eighth = on.number(0.125);
    let two = on.number(2.0);
    let y = on.product(x, eighth);
    let square = on.product(y, y);
    let mut p = on.number(TANH_NUMERATOR[0]);
    let mut q = on.number(TANH_DENOMINATOR[0]);
    for power in 1..4 {
        let above = on.number(TANH_NUMERATOR[power]);
        let below = on.number(TANH_DENOMINATOR[power]);
        p = on.product_plus(p, square, above);
        q = on.product_plus(q, square, below);
    }
    p = on.product(p, y);
    // If tanh y = p/q, then tanh 2y = 2pq/(p² + q²).
    for _ in 0..3 {
        let twice_p = on.product(two, p);
        let q_squared = on.product(q, q);
        let doubled_p = on.product(twice_p, q);
        q = on.product_plus(p, p, q_squared);
        p = doubled_p;
    }
    on.quotient(p, q)
}

impl Arithmetic for Builder {
    type Number = Value;

    fn number(&mut self, value: f64) -> Value {
        self.constant(value)
    }

    fn product(&mut self, a: Value, b: Value) -> Value {
        self.plain(Mul, a, b)
    }

    fn product_plus(&mut self, a: Value, b: Value, c: Value) -> Value {
        if self.maths == (Maths::Inline { fused: true }) {
            return self.push(Op::Fma(Fused::ProductPlus, [a, b, c]));
        }
        let product = self.plain(Mul, a, b);
        self.plain(Add, product, c)
    }

    fn quotient(&mut self, a: Value, b: Value) -> Value {
        self.plain(Div, a, b)
    }

    fn clamp(&mut self, x: Value, low: f64, high: f64) -> Value {
        let low = self.constant(low);
        let high = self.constant(high);
        let raised = self.choose(Test::Less, [x, low, low, x]);
        self.choose(Test::Less, [high, raised, high, raised])
    }
}

fn inverse_factorial(n: u32) -> f64 {
    1.0 / (1..=n).map(f64::from).product::<f64>()
}

/// An argument as `whole·period + rest`.
struct Reduced {
    whole: Value,
    /// A double that has `whole` in the low bits of its mantissa.
    whole_bits: Value,
    rest: Value,
}

struct SinCos {
    sine: Value,
    cosine: Value,
}

impl Builder {
    /// `op(x)` without a call, or `None` if it is left to the maths library.
    pub(super) fn inline(&mut self, op: Unary, x: Value) -> Option<Value> {
        if self.maths == Maths::Library {
            return None;
        }
        Some(match op {
            Unary::Neg => self.with(Xor, x, SIGN),
            Unary::Abs => self.with(And, x, f64::from_bits(!SIGN.to_bits())),
            Unary::Exp => self.exp(x),
            Unary::Ln => self.ln(x),
            Unary::Sin => self.sin_cos(x).sine,
            Unary::Cos => self.sin_cos(x).cosine,
            Unary::Tan => {
                let SinCos { sine, cosine } = self.sin_cos(x);
                self.plain(Div, sine, cosine)
            }
            Unary::Tanh => self.tanh(x),
            Unary::Cosh => self.cosh(x),
            _ => return None,
        })
    }

    /// `a` less the nearest multiple of `b`, which a fused multiply-add gives exactly. `None` if there is none.
    pub(super) fn inline_remainder(&mut self, a: Value, b: Value) -> Option<Value> {
        if self.maths != (Maths::Inline { fused: true }) {
            return None;
        }
        let quotient = self.plain(Div, a, b);
        let size = self.note_angle(quotient);
        let shifted = self.with(Add, quotient, ROUNDER);
        let rounder = self.constant(ROUNDER);
        let minus_whole = self.plain(Sub, rounder, shifted);
        let remainder = self.product_plus(minus_whole, b, a);
        // An infinite b goes no times into a, but 0·b is NaN.
        let half = self.constant(0.5);
        Some(self.choose(Test::Less, [size, half, a, remainder]))
    }

    /// Takes `angle` into the largest angle, and returns its size.
    fn note_angle(&mut self, angle: Value) -> Value {
        let size = self.unary(Unary::Abs, angle);
        let largest = self.largest_angle.unwrap_or_else(|| self.constant(0.0));
        self.largest_angle = Some(self.choose(Test::Less, [largest, size, size, largest]));
        size
    }

    fn tanh(&mut self, x: Value) -> Value {
        /// From here on tanh rounds to exactly ±1, which the ratio may miss by a unit in the last place.
        const SATURATED: f64 = 19.1;
        let ratio = portable_tanh(self, x);
        let ratio = self.clamp(ratio, -1.0, 1.0);
        let sign = self.with(And, x, SIGN);
        let signed_one = self.with(Or, sign, 1.0);
        let size = self.unary(Unary::Abs, x);
        let saturated = self.constant(SATURATED);
        self.choose(Test::Less, [saturated, size, signed_one, ratio])
    }

    /// By way of exp(|x|/2), which does not overflow before the result does.
    fn cosh(&mut self, x: Value) -> Value {
        let size = self.unary(Unary::Abs, x);
        let half = self.constant(0.5);
        let exponent = self.plain(Mul, size, half);
        let root = self.exp(exponent);
        let growing = self.plain(Mul, root, root);
        let half_root = self.plain(Mul, root, half);
        let half_decaying = self.plain(Div, half, growing);
        self.product_plus(half_root, root, half_decaying)
    }

    /// `x·factor + rest`.
    fn scaled_plus(&mut self, x: Value, factor: f64, rest: Value) -> Value {
        let factor = self.constant(factor);
        self.product_plus(x, factor, rest)
    }

    /// Lowest power first. The even and odd powers make two Horner chains, which the CPU overlaps.
    fn polynomial(&mut self, x: Value, coefficients: impl Iterator<Item = f64>) -> Value {
        let coefficients: Vec<Value> = coefficients.map(|it| self.constant(it)).collect();
        let square = self.plain(Mul, x, x);
        let mut chains: [Option<Value>; 2] = [None; 2];
        for (power, &coefficient) in coefficients.iter().enumerate().rev() {
            chains[power % 2] = Some(match chains[power % 2] {
                Some(sum) => self.product_plus(sum, square, coefficient),
                None => coefficient,
            });
        }
        let [even, odd] = chains.map(|it| it.expect("there are two coefficients or more"));
        self.product_plus(odd, x, even)
    }

    /// Cody and Waite's argument reduction. The period is the sum of `period_parts`.
    fn reduce(&mut self, x: Value, inverse_period: f64, period_parts: &[f64]) -> Reduced {
        let rounder = self.constant(ROUNDER);
        let whole_bits = self.scaled_plus(x, inverse_period, rounder);
        let whole = self.plain(Sub, whole_bits, rounder);
        let mut rest = x;
        for part in period_parts {
            rest = self.scaled_plus(whole, -part, rest);
        }
        Reduced {
            whole,
            whole_bits,
            rest,
        }
    }

    /// exp x = 2^whole·exp(rest), with a Taylor series for the second factor.
    fn exp(&mut self, x: Value) -> Value {
        // Past these bounds the result is 0 or infinite anyway.
        let x = self.clamp(x, -746.0, 710.0);
        let Reduced { whole, rest, .. } = self.reduce(x, LOG2_E, &LN_2_PARTS);
        let tail = self.polynomial(rest, (1..=13).map(inverse_factorial));
        let one = self.constant(1.0);
        let mut result = self.product_plus(tail, rest, one);
        // 2^whole comes in two factors, since it may itself be too large or too small for a normal double.
        let biased = self.constant(ROUNDER + EXPONENT_BIAS);
        let first_exponent = self.scaled_plus(whole, 0.5, biased);
        let whole_exponent = self.plain(Add, whole, biased);
        let first_part = self.plain(Sub, first_exponent, biased);
        let second_exponent = self.plain(Sub, whole_exponent, first_part);
        for exponent in [first_exponent, second_exponent] {
            let power_of_two = self.push(Op::ShiftLeft(exponent, MANTISSA_BITS));
            result = self.plain(Mul, result, power_of_two);
        }
        result
    }

    /// The exponent and the mantissa of a positive x, as doubles. The mantissa is between √½ and √2.
    fn split_exponent(&mut self, x: Value) -> [Value; 2] {
        const TWO_TO_52: f64 = (1u64 << MANTISSA_BITS) as f64;
        // A subnormal number is first multiplied by 2⁵⁴, which makes it normal.
        let smallest_normal = self.constant(f64::MIN_POSITIVE);
        let raised = self.with(Mul, x, 4.0 * TWO_TO_52);
        let usual_bias = self.constant(TWO_TO_52 + EXPONENT_BIAS);
        let raised_bias = self.constant(TWO_TO_52 + EXPONENT_BIAS + 54.0);
        let normal = self.choose(Test::Less, [x, smallest_normal, raised, x]);
        let bias = self.choose(Test::Less, [x, smallest_normal, raised_bias, usual_bias]);
        // With this added to the bits, the exponent steps at √2 and not at 2.
        let offset = f64::from_bits(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
        let shifted = self.with(IntAdd, normal, offset);
        // A small integer in the mantissa of 2⁵² is the double 2⁵² + that integer.
        let exponent = self.push(Op::ShiftRight(shifted, MANTISSA_BITS));
        let exponent = self.with(Or, exponent, TWO_TO_52);
        let exponent = self.plain(Sub, exponent, bias);
        let mantissa = self.with(And, shifted, f64::from_bits((1 << MANTISSA_BITS) - 1));
        let mantissa = self.with(IntAdd, mantissa, FRAC_1_SQRT_2);
        [exponent, mantissa]
    }

    /// ln x = exponent·ln 2 + ln(1 + f), and ln(1 + f) = 2·atanh(s) = f + s·(s²·tail - f), with s = f/(2 + f).
    fn ln(&mut self, x: Value) -> Value {
        let [exponent, mantissa] = self.split_exponent(x);
        let f = self.with(Sub, mantissa, 1.0);
        let denominator = self.with(Add, mantissa, 1.0);
        let s = self.plain(Div, f, denominator);
        let square = self.plain(Mul, s, s);
        let tail = self.polynomial(square, (0..10).map(|k| 2.0 / f64::from(2 * k + 3)));
        let minus_f = self.unary(Unary::Neg, f);
        let inner = self.product_plus(tail, square, minus_f);
        let mut value = self.product_plus(s, inner, f);
        for &part in LN_2_PARTS.iter().rev() {
            value = self.scaled_plus(exponent, part, value);
        }
        let [zero, infinity, minus_infinity, nan] =
            [0.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN].map(|it| self.constant(it));
        let if_not_positive = self.choose(Test::Less, [x, zero, nan, minus_infinity]);
        let if_positive = self.choose(Test::Less, [x, infinity, value, x]);
        self.choose(Test::LessEq, [x, zero, if_not_positive, if_positive])
    }

    /// Taylor series on the rest after whole quarter turns.
    fn sin_cos(&mut self, x: Value) -> SinCos {
        let operations_before = self.count();
        let reduced = self.reduce(x, FRAC_2_PI, &HALF_PI_PARTS);
        let is_new_angle = self.count() > operations_before;
        if is_new_angle {
            self.note_angle(x);
        }
        let square = self.plain(Mul, reduced.rest, reduced.rest);
        let sine_over_rest = self.alternating_series(square, (3..=15).step_by(2));
        let cosine = self.alternating_series(square, (2..=16).step_by(2));
        let sine = self.plain(Mul, sine_over_rest, reduced.rest);
        self.rotate(SinCos { sine, cosine }, reduced.whole_bits)
    }

    /// 1 - square/a! + square²/b! - …, for the numbers a, b, … of `factorials`.
    fn alternating_series(
        &mut self,
        square: Value,
        factorials: impl Iterator<Item = u32>,
    ) -> Value {
        let signs = [-1.0, 1.0].into_iter().cycle();
        let coefficients = signs
            .zip(factorials)
            .map(|(sign, n)| sign * inverse_factorial(n));
        let tail = self.polynomial(square, coefficients);
        let one = self.constant(1.0);
        self.product_plus(tail, square, one)
    }

    /// Turns an angle on by whole quarter turns. The low two bits of their count swap the pair and set its signs.
    fn rotate(&mut self, SinCos { sine, cosine }: SinCos, quarter_turns: Value) -> SinCos {
        let low_bit_as_sign = self.push(Op::ShiftLeft(quarter_turns, 63));
        let high_bit_as_sign = self.push(Op::ShiftLeft(quarter_turns, 62));
        let negative_if_odd = self.with(Or, low_bit_as_sign, 1.0);
        let sine_sign = self.with(And, high_bit_as_sign, SIGN);
        let cosine_sign = self.plain(Xor, sine_sign, low_bit_as_sign);
        let zero = self.constant(0.0);
        let first = self.choose(Test::Less, [negative_if_odd, zero, cosine, sine]);
        let second = self.choose(Test::Less, [negative_if_odd, zero, sine, cosine]);
        SinCos {
            sine: self.plain(Xor, first, sine_sign),
            cosine: self.plain(Xor, second, cosine_sign),
        }
    }
}
