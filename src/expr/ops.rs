//! The table of operations, and the reference value of each.

/// Below this size of its argument, sinc rounds to 1.
pub const SINC_IS_ONE: f64 = 1e-8;

/// Defines [`Unary`] from rows of a variant, its name in the language, and the function that computes it.
macro_rules! unary_operations {
    ($($variant:ident $name:literal $apply:expr;)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub enum Unary {
            $($variant),*
        }

        impl Unary {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name),*
                }
            }

            pub fn apply(self, x: f64) -> f64 {
                match self {
                    $(Self::$variant => $apply(x)),*
                }
            }

            /// The same function, for generated code to call.
            pub fn pointer(self) -> extern "C" fn(f64) -> f64 {
                match self {
                    $(Self::$variant => {
                        extern "C" fn call(x: f64) -> f64 {
                            Unary::$variant.apply(x)
                        }
                        call
                    })*
                }
            }
        }
    };
}

unary_operations! {
    Neg "-" std::ops::Neg::neg;
    Abs "abs" f64::abs;
    Sign "sign" sign;
    Sqrt "sqrt" f64::sqrt;
    Cbrt "cbrt" f64::cbrt;
    Exp "exp" f64::exp;
    Expm1 "expm1" f64::exp_m1;
    Ln "ln" f64::ln;
    Log1p "log1p" f64::ln_1p;
    Log10 "log10" f64::log10;
    Log2 "log2" f64::log2;
    Sin "sin" f64::sin;
    Cos "cos" f64::cos;
    Tan "tan" f64::tan;
    Asin "asin" f64::asin;
    Acos "acos" f64::acos;
    Atan "atan" f64::atan;
    Sinh "sinh" f64::sinh;
    Cosh "cosh" f64::cosh;
    Tanh "tanh" f64::tanh;
    Sigmoid "sigmoid" sigmoid;
    Sinc "sinc" sinc;
}

impl Unary {
    /// The name in the C library, for the operations that it has.
    pub fn c_name(self) -> &'static str {
        match self {
            Self::Abs => "fabs",
            Self::Ln => "log",
            other => other.name(),
        }
    }

    /// Whether the value at `x` is infinite only because it is too large for a float. A pole is no overflow.
    pub fn overflows_at(self, x: f64) -> bool {
        matches!(self, Self::Exp | Self::Expm1 | Self::Sinh | Self::Cosh)
            && self.apply(x).is_infinite()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Hypot,
    Atan2,
    /// The remainder of a division, with the sign of the divisor.
    Mod,
    Min,
    Max,
    /// A condition: 1, 0, or NaN.
    Less,
    LessEq,
}

impl Binary {
    /// Those that the language writes as calls.
    pub const FUNCTIONS: &[Self] = &[
        Self::Pow,
        Self::Hypot,
        Self::Atan2,
        Self::Mod,
        Self::Min,
        Self::Max,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Sub => "-",
            Self::Mul => "*",
            Self::Div => "/",
            Self::Pow => "pow",
            Self::Hypot => "hypot",
            Self::Atan2 => "atan2",
            Self::Mod => "mod",
            Self::Min => "min",
            Self::Max => "max",
            Self::Less => "<",
            Self::LessEq => "<=",
        }
    }

    /// The name in the C library. Its `fmod` has the sign of the dividend, which generated code corrects.
    pub fn c_name(self) -> &'static str {
        match self {
            Self::Mod => "fmod",
            other => other.name(),
        }
    }

    /// The function behind [`Self::c_name`], for generated code to call.
    pub fn pointer(self) -> extern "C" fn(f64, f64) -> f64 {
        extern "C" fn pow(a: f64, b: f64) -> f64 {
            Binary::Pow.apply(a, b)
        }
        extern "C" fn hypot(a: f64, b: f64) -> f64 {
            Binary::Hypot.apply(a, b)
        }
        extern "C" fn atan2(a: f64, b: f64) -> f64 {
            Binary::Atan2.apply(a, b)
        }
        extern "C" fn fmod(a: f64, b: f64) -> f64 {
            a % b
        }
        match self {
            Self::Pow => pow,
            Self::Hypot => hypot,
            Self::Atan2 => atan2,
            Self::Mod => fmod,
            _ => unreachable!("generated code spells out {self:?}"),
        }
    }

    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            // The C library would hide a NaN in pow(1, NaN), pow(NaN, 0) and hypot(inf, NaN).
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Pow => match small_integer(b) {
                Some(exponent @ 1..) => integer_power(a, exponent.unsigned_abs(), |x, y| x * y),
                Some(exponent) => 1.0 / integer_power(a, exponent.unsigned_abs(), |x, y| x * y),
                None => a.powf(b),
            },
            Self::Hypot => a.hypot(b),
            Self::Atan2 => a.atan2(b),
            Self::Mod => modulo(a, b),
            Self::Min if b < a => b,
            Self::Max if b > a => b,
            Self::Min | Self::Max => a,
            Self::Less => f64::from(a < b),
            Self::LessEq => f64::from(a <= b),
        }
    }
}

/// `then` if the condition is positive, else `otherwise`. A NaN condition gives NaN.
pub fn select(condition: f64, then: f64, otherwise: f64) -> f64 {
    if condition.is_nan() {
        f64::NAN
    } else if condition > 0.0 {
        then
    } else {
        otherwise
    }
}

/// An exponent whose power is defined by multiplication, on every back end alike.
pub fn small_integer(exponent: f64) -> Option<i32> {
    /// Each product adds a rounding, so a higher power is left to `pow`.
    const LARGEST: f64 = 16.0;
    let is_small = (1.0..=LARGEST).contains(&exponent.abs());
    (is_small && exponent.fract() == 0.0).then_some(exponent as i32)
}

/// `base` to a positive power, by squaring.
pub fn integer_power<T: Clone>(base: T, exponent: u32, mut multiply: impl FnMut(T, T) -> T) -> T {
    let mut power = base.clone();
    for bit in (0..exponent.ilog2()).rev() {
        power = multiply(power.clone(), power);
        if exponent >> bit & 1 == 1 {
            power = multiply(power, base.clone());
        }
    }
    power
}

fn sign(x: f64) -> f64 {
    if x == 0.0 { x } else { x.signum() }
}

/// 1/(1 + exp(-x)), by way of exp(-|x|), which cannot overflow.
fn sigmoid(x: f64) -> f64 {
    let small = (-x.abs()).exp();
    let numerator = if x < 0.0 { small } else { 1.0 };
    numerator / (1.0 + small)
}

fn sinc(x: f64) -> f64 {
    if x.abs() < SINC_IS_ONE {
        1.0
    } else {
        x.sin() / x
    }
}

fn modulo(a: f64, b: f64) -> f64 {
    let remainder = a % b;
    if remainder == 0.0 {
        0f64.copysign(b)
    } else if (remainder < 0.0) == (b < 0.0) {
        remainder
    } else {
        remainder + b
    }
}
