//! The function that each unit of a network applies.

use serde::{Deserialize, Serialize};

use crate::kernel::{Arithmetic, Lanes, portable_tanh};

/// How many numbers go through the activation side by side. More would not fit the registers.
const SIDE_BY_SIDE: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Activation {
    Tanh,
    Sigmoid,
}

/// The derivative of an activation, from its value y: `constant + y·(linear - y)`.
#[derive(Clone, Copy)]
pub struct DerivativeFromValue {
    pub constant: f64,
    pub linear: f64,
}

impl Activation {
    pub fn name(self) -> &'static str {
        match self {
            Self::Tanh => "tanh",
            Self::Sigmoid => "sigmoid",
        }
    }

    /// The one formula, for numbers and for graphs alike. The sigmoid is (1 + tanh(x/2))/2.
    #[inline(always)]
    pub fn apply_on<A: Arithmetic>(self, arithmetic: &mut A, x: A::Number) -> A::Number {
        if self == Self::Tanh {
            return portable_tanh(arithmetic, x);
        }
        let half = arithmetic.number(0.5);
        let halved = arithmetic.product(half, x);
        let tanh = portable_tanh(arithmetic, halved);
        arithmetic.product_plus(half, tanh, half)
    }

    #[inline(always)]
    pub fn apply(self, x: f64) -> f64 {
        self.apply_on(&mut Floats, [x])[0]
    }

    #[inline(always)]
    pub fn apply_in_place(self, values: &mut Lanes) {
        for part in values.0.as_chunks_mut::<SIDE_BY_SIDE>().0 {
            // Naming each case lets the compiler build a loop without a branch for it.
            *part = match self {
                Self::Tanh => Self::Tanh.apply_on(&mut Floats, *part),
                Self::Sigmoid => Self::Sigmoid.apply_on(&mut Floats, *part),
            };
        }
    }

    #[inline(always)]
    pub fn derivative(self) -> DerivativeFromValue {
        match self {
            Self::Tanh => DerivativeFromValue {
                constant: 1.0,
                linear: 0.0,
            },
            Self::Sigmoid => DerivativeFromValue {
                constant: 0.0,
                linear: 1.0,
            },
        }
    }
}

/// Several numbers at once. Their operations are independent, so the CPU overlaps them.
struct Floats<const N: usize>;

impl<const N: usize> Floats<N> {
    #[inline(always)]
    fn each(value: impl Fn(usize) -> f64) -> [f64; N] {
        let mut values = [0.0; N];
        for (index, slot) in values.iter_mut().enumerate() {
            *slot = value(index);
        }
        values
    }
}

impl<const N: usize> Arithmetic for Floats<N> {
    type Number = [f64; N];

    #[inline(always)]
    fn number(&mut self, value: f64) -> [f64; N] {
        [value; N]
    }

    #[inline(always)]
    fn product(&mut self, a: [f64; N], b: [f64; N]) -> [f64; N] {
        Self::each(|lane| a[lane] * b[lane])
    }

    #[inline(always)]
    fn product_plus(&mut self, a: [f64; N], b: [f64; N], c: [f64; N]) -> [f64; N] {
        Self::each(|lane| a[lane].mul_add(b[lane], c[lane]))
    }

    #[inline(always)]
    fn quotient(&mut self, a: [f64; N], b: [f64; N]) -> [f64; N] {
        Self::each(|lane| a[lane] / b[lane])
    }

    #[inline(always)]
    fn clamp(&mut self, x: [f64; N], low: f64, high: f64) -> [f64; N] {
        Self::each(|lane| x[lane].clamp(low, high))
    }
}
