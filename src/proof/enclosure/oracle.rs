//! An oracle for the tests: every operation of a graph to about 30 digits, in pairs of floats and without the C library's
//! accuracy. A library function gives only the first guess of Newton's method.

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::expr::{Binary, Node, Unary};
use crate::kernel::Tape;

const SERIES_TERMS: usize = 30;

/// The sum of two floats, of which the second is below the last digit of the first.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct Wide(pub f64, pub f64);

const ZERO: Wide = Wide(0.0, 0.0);
const ONE: Wide = Wide(1.0, 0.0);
const NAN: Wide = Wide(f64::NAN, 0.0);
const PI: Wide = Wide(std::f64::consts::PI, 1.224_646_799_147_353_2e-16);
const LN_2: Wide = Wide(std::f64::consts::LN_2, 2.319_046_813_846_299_6e-17);

pub fn wide(value: f64) -> Wide {
    Wide(value, 0.0)
}

fn exact_sum(a: f64, b: f64) -> Wide {
    let sum = a + b;
    let part = sum - a;
    Wide(sum, (a - (sum - part)) + (b - part))
}

impl Add for Wide {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let high = exact_sum(self.0, other.0);
        let low = exact_sum(self.1, other.1);
        let sum = exact_sum(high.0, high.1 + low.0);
        exact_sum(sum.0, sum.1 + low.1)
    }
}

impl Neg for Wide {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0, -self.1)
    }
}

impl Sub for Wide {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Wide {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let product = self.0 * other.0;
        let error = self.0.mul_add(other.0, -product);
        exact_sum(product, error + self.0 * other.1 + self.1 * other.0)
    }
}

impl Div for Wide {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let refine = |quotient: Self, _| quotient + wide((self - quotient * other).0 / other.0);
        (0..3).fold(ZERO, refine)
    }
}

impl Wide {
    pub fn abs(self) -> Self {
        if self.0 < 0.0 { -self } else { self }
    }

    fn floor(self) -> Self {
        match self.0.floor() {
            whole if whole == self.0 => exact_sum(whole, self.1.floor()),
            whole => wide(whole),
        }
    }

    fn power(self, exponent: u32) -> Self {
        (0..exponent).fold(ONE, |power, _| power * self)
    }

    fn root(self, degree: u32, guess: f64) -> Self {
        if guess == 0.0 {
            return ZERO;
        }
        newton(guess, |y| {
            (y.power(degree) - self) / (wide(degree.into()) * y.power(degree - 1))
        })
    }

    fn sqrt(self) -> Self {
        self.root(2, self.0.sqrt())
    }

    /// The terms xᵏ/k!, from k = 1 on, each times a sign.
    fn series(self, sign: impl Fn(usize) -> f64) -> Self {
        let mut term = ONE;
        (1..SERIES_TERMS).fold(ZERO, |sum, k| {
            term = term * self / wide(k as f64);
            sum + wide(sign(k)) * term
        })
    }

    fn expm1(self) -> Self {
        if self.0.abs() < 0.5 {
            self.series(|_| 1.0)
        } else {
            self.exp() - ONE
        }
    }

    fn exp(self) -> Self {
        if self.0 < -700.0 {
            return ZERO;
        }
        let doublings = (self.0 / LN_2.0).round();
        (ONE + (self - wide(doublings) * LN_2).series(|_| 1.0)) * wide(2f64.powi(doublings as i32))
    }

    fn ln(self) -> Self {
        newton(self.0.ln(), |y| ONE - self * (-y).exp())
    }

    /// The sine of this angle plus some quarters of a turn.
    fn sine(self, quarters: f64) -> Self {
        let whole = (2.0 * self.0 / PI.0).round();
        let rest = self - wide(whole / 2.0) * PI;
        let phase = (whole + quarters).rem_euclid(4.0) as usize;
        let sign = |k: usize| [0.0, 1.0, 0.0, -1.0][(k + phase) % 4];
        wide(sign(0)) + rest.series(sign)
    }

    fn atan2(self, x: Self) -> Self {
        if self == ZERO {
            return if x < ZERO { PI } else { ZERO };
        }
        newton(self.0.atan2(x.0), |angle| {
            let [sin, cos] = [angle.sine(0.0), angle.sine(1.0)];
            (x * sin - self * cos) / (x * cos + self * sin)
        })
    }

    fn tanh(self) -> Self {
        let fall = (wide(-2.0) * self.abs()).expm1();
        wide(-self.0.signum()) * fall / (wide(2.0) + fall)
    }
}

fn newton(guess: f64, correction: impl Fn(Wide) -> Wide) -> Wide {
    (0..2).fold(wide(guess), |y, _| y - correction(y))
}

fn unary(op: Unary, x: Wide) -> Wide {
    let other_leg = || ((ONE - x) * (ONE + x)).sqrt();
    match op {
        Unary::Neg => -x,
        Unary::Abs => x.abs(),
        Unary::Sign => wide(op.apply(x.0)),
        Unary::Sqrt => x.sqrt(),
        Unary::Cbrt => x.root(3, x.0.cbrt()),
        Unary::Exp => x.exp(),
        Unary::Expm1 => x.expm1(),
        Unary::Ln => x.ln(),
        Unary::Log1p => newton((x + ONE).ln().0, |y| (y.expm1() - x) / y.exp()),
        Unary::Log10 => x.ln() / wide(10.0).ln(),
        Unary::Log2 => x.ln() / LN_2,
        Unary::Sin => x.sine(0.0),
        Unary::Cos => x.sine(1.0),
        Unary::Tan => x.sine(0.0) / x.sine(1.0),
        Unary::Asin => x.atan2(other_leg()),
        Unary::Acos => other_leg().atan2(x) + wide(0.0) * other_leg(),
        Unary::Atan => x.atan2(ONE),
        Unary::Sinh => wide(0.5) * (x.expm1() - (-x).expm1()),
        Unary::Cosh => wide(0.5) * (x.exp() + (-x).exp()),
        Unary::Tanh => x.tanh(),
        Unary::Sigmoid => wide(0.5) * (ONE + (wide(0.5) * x).tanh()),
        Unary::Sinc if x == ZERO => ONE,
        Unary::Sinc => x.sine(0.0) / x,
    }
}

fn binary(op: Binary, a: Wide, b: Wide) -> Wide {
    let truth = |is_true: bool| wide(is_true.into());
    match op {
        _ if a.0.is_nan() || b.0.is_nan() => NAN,
        Binary::Add => a + b,
        Binary::Sub => a - b,
        Binary::Mul => a * b,
        Binary::Div => a / b,
        Binary::Pow if b == b.floor() && b.0.abs() < 100.0 => {
            (if b < ZERO { ONE / a } else { a }).power(b.0.abs() as u32)
        }
        Binary::Pow if a == ZERO && b > ZERO => ZERO,
        Binary::Pow => (b * a.ln()).exp(),
        Binary::Hypot => (a * a + b * b).sqrt(),
        Binary::Atan2 => a.atan2(b),
        Binary::Mod => a - b * (a / b).floor(),
        Binary::Min if b < a => b,
        Binary::Max if b > a => b,
        Binary::Min | Binary::Max => a,
        Binary::Less => truth(a < b),
        Binary::LessEq => truth(a <= b),
    }
}

/// The outputs of a tape. One that is undefined, or too large, is not finite.
pub fn evaluate(tape: &Tape, inputs: &[Wide]) -> Vec<Wide> {
    let mut values: Vec<Wide> = Vec::new();
    for &node in &tape.nodes {
        let operands: Vec<Wide> = node.operands().map(|it| values[it.index()]).collect();
        values.push(match node {
            Node::Const(bits) => wide(f64::from_bits(bits)),
            Node::Var(index) => inputs[index as usize],
            _ if operands[0].0.is_nan() => NAN,
            Node::Unary(op, _) => unary(op, operands[0]),
            Node::Binary(op, ..) => binary(op, operands[0], operands[1]),
            Node::Select(..) => operands[if operands[0] > ZERO { 1 } else { 2 }],
            Node::Lookup(curve, _) => {
                let table = tape.table(curve);
                let x = operands[0];
                let piece = table.piece(table.knots().partition_point(|&knot| wide(knot) <= x));
                let offset = x - wide(piece.origin);
                let coefficients = piece.coefficients.iter().rev();
                coefficients.fold(ZERO, |sum, &it| sum * offset + wide(it))
            }
        });
    }
    tape.outputs.iter().map(|it| values[it.index()]).collect()
}

#[test]
fn the_oracle_agrees_with_mpmath() {
    let cases = [
        (
            Unary::Exp,
            -7.3,
            Wide(0.0006755387751938444, -2.9077504938462766e-20),
        ),
        (
            Unary::Ln,
            0.3,
            Wide(-1.2039728043259361, 8.935521583403776e-17),
        ),
        (
            Unary::Log1p,
            1e-09,
            Wide(9.999999995e-10, 7.493897403823754e-26),
        ),
        (
            Unary::Cbrt,
            5.0,
            Wide(1.709975946676697, -6.679487771389464e-17),
        ),
        (
            Unary::Sin,
            11.1,
            Wide(-0.9945525882039892, -2.649156484261687e-17),
        ),
        (
            Unary::Tan,
            1.3,
            Wide(3.6021024479679786, 1.450882724400816e-16),
        ),
        (
            Unary::Acos,
            -0.7,
            Wide(2.3461938234056494, 2.0620491686621757e-16),
        ),
        (
            Unary::Atan,
            9.0,
            Wide(1.460139105621001, 6.260974707830844e-17),
        ),
        (
            Unary::Tanh,
            0.01,
            Wide(0.00999966667999946, 2.249494707259477e-19),
        ),
        (
            Unary::Sinh,
            2.5,
            Wide(6.0502044810397875, -1.5266669624477375e-16),
        ),
    ];
    for (op, x, expected) in cases {
        let error = (unary(op, wide(x)) - expected) / expected;
        assert!(error.0.abs() < 1e-29, "{op:?}: {error:?}");
    }
}
