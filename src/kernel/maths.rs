//! exp, ln, sin, cos and tanh without branches or tables, for vectors of doubles.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, LOG2_E};

use super::micro::Plain::{Add, And, Div, IntAdd, Mul, Or, Sub, Xor};
use super::micro::{Builder, Maths, Op, Test, Value};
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
    let (x, eighth, two) = (
        on.clamp(x, -TANH_REACH, TANH_REACH),
        on.number(0.125),
        on.number(2.0),
    );
    let y = on.product(x, eighth);
    let square = on.product(y, y);
    let (mut p, mut q) = (on.number(TANH_NUMERATOR[0]), on.number(TANH_DENOMINATOR[0]));
    for power in 1..4 {
        let (above, below) = (
            on.number(TANH_NUMERATOR[power]),
            on.number(TANH_DENOMINATOR[power]),
        );
        (p, q) = (
            on.product_plus(p, square, above),
            on.product_plus(q, square, below),
        );
    }
    p = on.product(p, y);
    for _ in 0..3 {
        let (twice, q_squared) = (on.product(two, p), on.product(q, q));
        (p, q) = (on.product(twice, q), on.product_plus(p, p, q_squared));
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
            return self.push(Op::Fma([a, b, c]));
        }
        let product = self.plain(Mul, a, b);
        self.plain(Add, product, c)
    }

    fn quotient(&mut self, a: Value, b: Value) -> Value {
        self.plain(Div, a, b)
    }

    fn clamp(&mut self, x: Value, low: f64, high: f64) -> Value {
        let (low, high) = (self.constant(low), self.constant(high));
        let raised = self.choose(Test::Less, [x, low, low, x]);
        self.choose(Test::Less, [high, raised, high, raised])
    }
}

fn inverse_factorial(n: u32) -> f64 {
    1.0 / (1..=n).map(f64::from).product::<f64>()
}

impl Builder {
    /// `op(x)` without a call, if this kind of code has it so.
    pub(super) fn inline(&mut self, op: Unary, x: Value) -> Option<Value> {
        Some(match op {
            _ if self.maths == Maths::Library => return None,
            Unary::Neg => self.with(Xor, x, -0.0),
            Unary::Abs => self.with(And, x, f64::from_bits(u64::MAX >> 1)),
            Unary::Exp => self.exp(x),
            Unary::Ln => self.ln(x),
            Unary::Sin => self.sin_cos(x).0,
            Unary::Cos => self.sin_cos(x).1,
            Unary::Tan => {
                let (sine, cosine) = self.sin_cos(x);
                self.plain(Div, sine, cosine)
            }
            Unary::Tanh => {
                let (ratio, size) = (portable_tanh(self, x), self.unary(Unary::Abs, x));
                let (ratio, sign) = (self.clamp(ratio, -1.0, 1.0), self.with(And, x, -0.0));
                let (reach, unit) = (self.constant(19.1), self.with(Or, sign, 1.0));
                self.choose(Test::Less, [reach, size, unit, ratio])
            }
            Unary::Cosh => {
                // By way of exp(|x|/2), which does not overflow before the result does.
                let (size, half) = (self.unary(Unary::Abs, x), self.constant(0.5));
                let exponent = self.plain(Mul, size, half);
                let root = self.exp(exponent);
                let (whole, half_root) = (self.plain(Mul, root, root), self.plain(Mul, root, half));
                let small = self.plain(Div, half, whole);
                self.product_plus(half_root, root, small)
            }
            _ => return None,
        })
    }

    /// `x·factor + rest`.
    fn scaled_plus(&mut self, x: Value, factor: f64, rest: Value) -> Value {
        let factor = self.constant(factor);
        self.product_plus(x, factor, rest)
    }

    /// Lowest power first. The even and odd powers make two chains, which the CPU overlaps.
    fn polynomial(&mut self, x: Value, coefficients: impl Iterator<Item = f64>) -> Value {
        let coefficients: Vec<Value> = coefficients
            .map(|coefficient| self.constant(coefficient))
            .collect();
        let (square, mut chains) = (self.plain(Mul, x, x), [None; 2]);
        for (power, &coefficient) in coefficients.iter().enumerate().rev() {
            let chain: &mut Option<Value> = &mut chains[power % 2];
            *chain = Some(chain.map_or(coefficient, |sum| {
                self.product_plus(sum, square, coefficient)
            }));
        }
        let [even, odd] = chains.map(Option::unwrap_or_default);
        self.product_plus(odd, x, even)
    }

    /// `x = whole·period + rest`. Returns the whole number, the same in the low bits of a float, and the rest.
    fn reduce(&mut self, x: Value, per_period: f64, period: &[f64]) -> [Value; 3] {
        let rounder = self.constant(ROUNDER);
        let bits = self.scaled_plus(x, per_period, rounder);
        let whole = self.plain(Sub, bits, rounder);
        [
            whole,
            bits,
            period
                .iter()
                .fold(x, |rest, part| self.scaled_plus(whole, -part, rest)),
        ]
    }

    fn exp(&mut self, x: Value) -> Value {
        let x = self.clamp(x, -746.0, 710.0);
        let [whole, _, rest] = self.reduce(x, LOG2_E, &LN_2_PARTS);
        let (tail, one) = (
            self.polynomial(rest, (1..=13).map(inverse_factorial)),
            self.constant(1.0),
        );
        let near_one = self.product_plus(tail, rest, one);
        // 2^whole in two factors, since it may itself be too large or too small for a normal float.
        let biased = self.constant(ROUNDER + 1023.0);
        let first = self.scaled_plus(whole, 0.5, biased);
        let (all, taken) = (
            self.plain(Add, whole, biased),
            self.plain(Sub, first, biased),
        );
        let second = self.plain(Sub, all, taken);
        [first, second]
            .into_iter()
            .fold(near_one, |product, exponent| {
                let factor = self.push(Op::ShiftLeft(exponent, 52));
                self.plain(Mul, product, factor)
            })
    }

    fn ln(&mut self, x: Value) -> Value {
        const TWO_52: f64 = (1u64 << 52) as f64;
        let [smallest, bias, subnormal_bias] =
            [f64::MIN_POSITIVE, TWO_52 + 1023.0, TWO_52 + 1077.0].map(|it| self.constant(it));
        let raised = self.with(Mul, x, 4.0 * TWO_52);
        let normal = self.choose(Test::Less, [x, smallest, raised, x]);
        let bias = self.choose(Test::Less, [x, smallest, subnormal_bias, bias]);
        // x = 2^exponent·(1 + f), with 1 + f between √½ and √2.
        let shifted = self.with(
            IntAdd,
            normal,
            f64::from_bits(1f64.to_bits() - FRAC_1_SQRT_2.to_bits()),
        );
        let exponent = self.push(Op::ShiftRight(shifted, 52));
        let exponent = self.with(Or, exponent, TWO_52);
        let exponent = self.plain(Sub, exponent, bias);
        let mantissa = self.with(And, shifted, f64::from_bits((1 << 52) - 1));
        let mantissa = self.with(IntAdd, mantissa, FRAC_1_SQRT_2);
        let (f, denominator) = (self.with(Sub, mantissa, 1.0), self.with(Add, mantissa, 1.0));
        // ln(1 + f) = 2·atanh(s) = f + s·(s²·tail - f).
        let s = self.plain(Div, f, denominator);
        let square = self.plain(Mul, s, s);
        let tail = self.polynomial(square, (0..10).map(|k| 2.0 / f64::from(2 * k + 3)));
        let minus_f = self.unary(Unary::Neg, f);
        let inner = self.product_plus(tail, square, minus_f);
        let small = self.product_plus(s, inner, f);
        let value = LN_2_PARTS
            .iter()
            .rev()
            .fold(small, |sum, &part| self.scaled_plus(exponent, part, sum));
        let [zero, high, low, nan] =
            [0.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN].map(|it| self.constant(it));
        let outside = self.choose(Test::Less, [x, zero, nan, low]);
        let inside = self.choose(Test::Less, [x, high, value, x]);
        self.choose(Test::LessEq, [x, zero, outside, inside])
    }

    fn sin_cos(&mut self, x: Value) -> (Value, Value) {
        let before = self.count();
        let [_, quarter, rest] = self.reduce(x, FRAC_2_PI, &HALF_PI_PARTS);
        if self.count() > before {
            let size = self.unary(Unary::Abs, x);
            let largest = self.largest_angle.unwrap_or_else(|| self.constant(0.0));
            self.largest_angle = Some(self.choose(Test::Less, [largest, size, size, largest]));
        }
        let square = self.plain(Mul, rest, rest);
        let alternating = |k: u32, power: u32| {
            inverse_factorial(power) * if k.is_multiple_of(2) { 1.0 } else { -1.0 }
        };
        let (zero, one) = (self.constant(0.0), self.constant(1.0));
        let [sine_over_angle, cosine] = [1, 0].map(|odd| {
            let tail = self.polynomial(square, (1..=8 - odd).map(|k| alternating(k, 2 * k + odd)));
            self.product_plus(tail, square, one)
        });
        let sine = self.plain(Mul, sine_over_angle, rest);
        // The low two bits of the count of quarter turns swap the pair and set its signs.
        let (low_bit, high_bit) = (
            self.push(Op::ShiftLeft(quarter, 63)),
            self.push(Op::ShiftLeft(quarter, 62)),
        );
        let (parity, sine_sign) = (self.plain(Or, low_bit, one), self.with(And, high_bit, -0.0));
        let cosine_sign = self.plain(Xor, sine_sign, low_bit);
        let first = self.choose(Test::Less, [parity, zero, cosine, sine]);
        let second = self.choose(Test::Less, [parity, zero, sine, cosine]);
        (
            self.plain(Xor, first, sine_sign),
            self.plain(Xor, second, cosine_sign),
        )
    }
}
