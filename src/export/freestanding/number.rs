//! A value in a program that is being recorded, with operators, so that a function reads as its formula.

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::diagram::Precision;
use crate::export::recorder::{Recorder, Value};
use crate::expr::{Binary, Unary};
use crate::kernel::{Op, Plain, Test};

#[derive(Clone, Copy)]
pub struct Number<'a> {
    recorder: &'a Recorder,
    pub value: Value,
}

/// A [`Number`] or a constant.
pub trait Operand: Copy {
    fn value_in(self, recorder: &Recorder) -> Value;
}

impl Operand for Number<'_> {
    fn value_in(self, _: &Recorder) -> Value {
        self.value
    }
}

impl Operand for f64 {
    fn value_in(self, recorder: &Recorder) -> Value {
        recorder.constant(self)
    }
}

/// A comparison, which is false if either side is NaN.
#[derive(Clone, Copy)]
pub struct Condition<'a> {
    test: Test,
    left: Number<'a>,
    right: Value,
}

impl<'a> Condition<'a> {
    pub fn choose(self, then: impl Operand, otherwise: impl Operand) -> Number<'a> {
        let [then, otherwise] = [self.left.of(then).value, self.left.of(otherwise).value];
        self.left.push(Op::Choose(
            self.test,
            [self.left.value, self.right, then, otherwise],
        ))
    }
}

impl<'a> Number<'a> {
    pub fn new(recorder: &'a Recorder, value: Value) -> Self {
        Self { recorder, value }
    }

    /// `operand` as a number of the same program.
    pub fn of(self, operand: impl Operand) -> Self {
        Self::new(self.recorder, operand.value_in(self.recorder))
    }

    fn push(self, op: Op) -> Self {
        Self::new(self.recorder, self.recorder.push(op))
    }

    pub fn precision(self) -> Precision {
        self.recorder.precision
    }

    /// The bits after the binary point.
    pub fn fraction_bits(self) -> u8 {
        self.precision().pick(23, 52)
    }

    /// The bias of the exponent, which is also the largest exponent.
    pub fn bias(self) -> u32 {
        self.precision().pick(127, 1023)
    }

    /// The power of two from which on every number is whole.
    pub fn first_whole(self) -> f64 {
        2f64.powi(self.fraction_bits().into())
    }

    pub fn smallest_normal(self) -> f64 {
        self.precision()
            .pick(f32::MIN_POSITIVE.into(), f64::MIN_POSITIVE)
    }

    pub fn call(self, function: Unary) -> Self {
        self.push(match function {
            Unary::Sqrt => Op::Sqrt(self.value),
            _ => Op::Unary(function, self.value),
        })
    }

    pub fn call_with(self, function: Binary, second: Self) -> Self {
        self.push(Op::Binary(function, [self.value, second.value]))
    }

    pub fn abs(self) -> Self {
        self.call(Unary::Abs)
    }

    pub fn less_than(self, other: impl Operand) -> Condition<'a> {
        self.compare(Test::Less, other)
    }

    pub fn at_most(self, other: impl Operand) -> Condition<'a> {
        self.compare(Test::LessEq, other)
    }

    pub fn greater_than(self, other: impl Operand) -> Condition<'a> {
        self.of(other).less_than(self)
    }

    /// Whether it is +∞.
    pub fn is_infinity(self) -> Condition<'a> {
        self.greater_than(self.precision().largest())
    }

    /// True of -0 as well.
    pub fn has_sign_bit(self) -> Condition<'a> {
        self.of(1.0).flip_sign_by(self).less_than(0.0)
    }

    fn compare(self, test: Test, other: impl Operand) -> Condition<'a> {
        Condition {
            test,
            left: self,
            right: self.of(other).value,
        }
    }

    /// NaN stays NaN.
    pub fn clamp(self, low: f64, high: f64) -> Self {
        let raised = self.less_than(low).choose(low, self);
        raised.greater_than(high).choose(high, raised)
    }

    pub fn plain(self, op: Plain, other: impl Operand) -> Self {
        self.push(Op::Plain(op, [self.value, self.of(other).value]))
    }

    pub fn shift_left(self, bits: u8) -> Self {
        self.push(Op::ShiftLeft(self.value, bits))
    }

    pub fn shift_right(self, bits: u8) -> Self {
        self.push(Op::ShiftRight(self.value, bits))
    }

    /// Negated if the sign bit of `other` is set.
    pub fn flip_sign_by(self, other: Self) -> Self {
        other.plain(Plain::And, -0.0).plain(Plain::Xor, self)
    }

    /// The same number, which a C compiler must really compute and round, even under `-ffast-math`.
    /// The C back end passes every operation on bits through volatile memory.
    pub fn rounded(self) -> Self {
        self.plain(Plain::Or, 0.0)
    }

    /// The nearest whole number. Its size must be below half of [`Self::first_whole`].
    pub fn nearest_whole(self) -> Self {
        let shifter = 1.5 * self.first_whole();
        ((self + shifter).rounded() - shifter).rounded()
    }

    /// A whole number, in the low bits of the result, as an integer in two's complement.
    pub fn in_low_bits(self, offset: u32) -> Self {
        self + (1.5 * self.first_whole() + f64::from(offset))
    }

    /// The polynomial with these coefficients, lowest power first, by Horner's rule.
    pub fn polynomial(self, coefficients: impl DoubleEndedIterator<Item = f64>) -> Self {
        let mut from_highest = coefficients.rev();
        let highest = self.of(from_highest.next().unwrap_or(0.0));
        from_highest.fold(highest, |sum, coefficient| sum * self + coefficient)
    }

    /// `self - count·constant`, without the rounding error of the constant (Cody and Waite's reduction).
    pub fn minus_multiple(self, count: Self, constant: LongConstant) -> Self {
        let mut rest = self;
        for part in constant.parts(self.precision()) {
            rest = (rest - count * part).rounded();
        }
        rest
    }
}

/// A constant to twice the precision of a double.
#[derive(Clone, Copy)]
pub struct LongConstant {
    pub head: f64,
    pub tail: f64,
    /// How many parts it needs in single precision, and in double.
    pub parts: [usize; 2],
}

impl LongConstant {
    /// All but the last part are so short that their products with a count of up to 12 bits are exact, or of up to 20
    /// bits in double precision.
    fn parts(self, precision: Precision) -> Vec<f64> {
        let dropped_bits = f64::MANTISSA_DIGITS - precision.pick(12, 33);
        let mut rest = self.head;
        let mut parts = Vec::new();
        for _ in 1..precision.pick(self.parts[0], self.parts[1]) {
            let part = f64::from_bits(rest.to_bits() >> dropped_bits << dropped_bits);
            parts.push(part);
            rest -= part;
        }
        parts.push(rest + self.tail);
        parts
    }
}

pub fn inverse_factorial(n: u32) -> f64 {
    1.0 / (1..=n).map(f64::from).product::<f64>()
}

macro_rules! operators {
    ($($operator:ident $method:ident),*) => {$(
        impl<T: Operand> $operator<T> for Number<'_> {
            type Output = Self;
            fn $method(self, other: T) -> Self {
                self.plain(Plain::$operator, other)
            }
        }

        impl<'a> $operator<Number<'a>> for f64 {
            type Output = Number<'a>;
            fn $method(self, other: Number<'a>) -> Number<'a> {
                other.of(self).plain(Plain::$operator, other)
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl Neg for Number<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        self.call(Unary::Neg)
    }
}
