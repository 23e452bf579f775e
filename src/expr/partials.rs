//! The table of derivatives: that of each operation by each of its operands.

use std::f64::consts::{LOG2_E, LOG10_E};

use super::{Binary, Curve, Expr, Graph, Node, Unary};

/// Below this, the derivative of sinc is its power series, since the closed form cancels there. It is no round number,
/// so that an equilibrium is unlikely to sit on the switch.
const SINC_SERIES_REACH: f64 = 0.97;
/// Enough terms of that series for full precision, also in the next few derivatives.
const SINC_SERIES_TERMS: u32 = 10;

impl Graph {
    /// The derivative of `expr` by its operand at `position`. `None` if it is zero everywhere, or if the operation
    /// only picks one of its operands.
    pub(super) fn partial(&mut self, expr: Expr, position: usize) -> Option<Expr> {
        match self.node(expr) {
            Node::Unary(op, x) => Some(self.unary_partial(op, x, expr)),
            Node::Binary(op, a, b) => self.binary_partial(op, [a, b], expr, position == 0),
            Node::Lookup(curve, x) => {
                let derivative = curve.derivative + 1;
                let is_zero = usize::from(derivative) > self.table(curve).degree();
                (!is_zero).then(|| {
                    self.lookup(
                        Curve {
                            derivative,
                            ..curve
                        },
                        x,
                    )
                })
            }
            Node::Const(_) | Node::Var(_) | Node::Select(..) => None,
        }
    }

    /// The derivative of `y = op(x)`.
    fn unary_partial(&mut self, op: Unary, x: Expr, y: Expr) -> Expr {
        match op {
            Unary::Neg => self.constant(-1.0),
            Unary::Sign => self.constant(0.0),
            Unary::Abs => self.unary(Unary::Sign, x),
            Unary::Sqrt => self.over(0.5, y),
            Unary::Cbrt => {
                let square = self.power(y, 2.0);
                self.over(1.0 / 3.0, square)
            }
            Unary::Exp => y,
            Unary::Expm1 => self.unary(Unary::Exp, x),
            Unary::Ln => self.over(1.0, x),
            Unary::Log1p => {
                let shifted = self.offset(x, 1.0);
                self.over(1.0, shifted)
            }
            Unary::Log10 => self.over(LOG10_E, x),
            Unary::Log2 => self.over(LOG2_E, x),
            Unary::Sin => self.unary(Unary::Cos, x),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, x);
                self.neg(sine)
            }
            Unary::Tan => self.one_plus_square(y),
            Unary::Asin | Unary::Acos => {
                let one = self.constant(1.0);
                let below = self.sub(one, x);
                let above = self.add(one, x);
                let product = self.mul(below, above);
                let root = self.unary(Unary::Sqrt, product);
                self.over(if op == Unary::Asin { 1.0 } else { -1.0 }, root)
            }
            Unary::Atan => {
                let denominator = self.one_plus_square(x);
                self.over(1.0, denominator)
            }
            Unary::Sinh => self.unary(Unary::Cosh, x),
            Unary::Cosh => self.unary(Unary::Sinh, x),
            // Unlike 1 - y² and y·(1 - y), these two forms keep their digits far from zero.
            Unary::Tanh => {
                let cosh = self.unary(Unary::Cosh, x);
                let square = self.power(cosh, 2.0);
                self.over(1.0, square)
            }
            Unary::Sigmoid => {
                let mirrored = self.neg(x);
                let complement = self.unary(Unary::Sigmoid, mirrored);
                self.mul(y, complement)
            }
            Unary::Sinc => self.sinc_derivative(x, y),
        }
    }

    /// (cos x - sinc x)/x, or near zero x·(-2/3! + 4·x²/5! - 6·x⁴/7! + …).
    fn sinc_derivative(&mut self, x: Expr, sinc: Expr) -> Expr {
        let cosine = self.unary(Unary::Cos, x);
        let difference = self.sub(cosine, sinc);
        let closed_form = self.div(difference, x);

        let coefficient = |k: u32| {
            let factorial: f64 = (1..=2 * k + 1).map(f64::from).product();
            (-1f64).powi(k as i32) * f64::from(2 * k) / factorial
        };
        let square = self.power(x, 2.0);
        let mut sum = self.constant(coefficient(SINC_SERIES_TERMS));
        for k in (1..SINC_SERIES_TERMS).rev() {
            let product = self.mul(sum, square);
            sum = self.offset(product, coefficient(k));
        }
        let series = self.mul(x, sum);

        let size = self.unary(Unary::Abs, x);
        let reach = self.constant(SINC_SERIES_REACH);
        let is_near_zero = self.binary(Binary::Less, size, reach);
        self.select(is_near_zero, series, closed_form)
    }

    /// The derivative of `y = a op b` by its first or its second operand.
    fn binary_partial(
        &mut self,
        op: Binary,
        [a, b]: [Expr; 2],
        y: Expr,
        by_first: bool,
    ) -> Option<Expr> {
        let this = if by_first { a } else { b };
        let other = if by_first { b } else { a };
        Some(match op {
            Binary::Add => self.constant(1.0),
            Binary::Sub => self.constant(if by_first { 1.0 } else { -1.0 }),
            Binary::Mul => other,
            Binary::Div if by_first => self.over(1.0, b),
            Binary::Div => {
                let ratio = self.div(y, b);
                self.neg(ratio)
            }
            Binary::Pow if by_first => self.power_by_base(a, b)?,
            Binary::Pow => self.power_by_exponent(a, b, y),
            Binary::Hypot => self.div(this, y),
            Binary::Atan2 => {
                // Dividing twice by the radius does not overflow where its square would.
                let radius = self.binary(Binary::Hypot, a, b);
                let direction = self.div(other, radius);
                let partial = self.div(direction, radius);
                if by_first { partial } else { self.neg(partial) }
            }
            Binary::Mod if by_first => self.constant(1.0),
            Binary::Mod => {
                // Minus the whole number of times that b was taken away.
                let removed = self.sub(y, a);
                self.div(removed, b)
            }
            Binary::Min | Binary::Max | Binary::Less | Binary::LessEq => return None,
        })
    }

    /// exponent·base^(exponent - 1), which is 0 for the exponent 0 even at the base 0.
    fn power_by_base(&mut self, base: Expr, exponent: Expr) -> Option<Expr> {
        if self.as_constant(exponent) == Some(0.0) {
            return None;
        }
        let zero = self.constant(0.0);
        let one = self.constant(1.0);
        let lowered = self.sub(exponent, one);
        let power = self.binary(Binary::Pow, base, lowered);
        let partial = self.mul(exponent, power);
        let is_flat = self.is_zero(exponent);
        Some(self.select(is_flat, zero, partial))
    }

    /// power·ln(base), which tends to 0 at the base 0 if the exponent is positive.
    fn power_by_exponent(&mut self, base: Expr, exponent: Expr, power: Expr) -> Expr {
        let zero = self.constant(0.0);
        let logarithm = self.unary(Unary::Ln, base);
        let partial = self.mul(power, logarithm);
        let base_is_zero = self.is_zero(base);
        let exponent_is_positive = self.binary(Binary::Less, zero, exponent);
        let limit = self.select(exponent_is_positive, zero, partial);
        self.select(base_is_zero, limit, partial)
    }

    fn over(&mut self, numerator: f64, denominator: Expr) -> Expr {
        let numerator = self.constant(numerator);
        self.div(numerator, denominator)
    }

    fn one_plus_square(&mut self, x: Expr) -> Expr {
        let square = self.power(x, 2.0);
        self.offset(square, 1.0)
    }

    fn is_zero(&mut self, x: Expr) -> Expr {
        let size = self.unary(Unary::Abs, x);
        let zero = self.constant(0.0);
        self.binary(Binary::LessEq, size, zero)
    }
}
