//! The Taylor coefficients of each function of one variable, about a point.

use std::f64::consts::{LOG2_E, LOG10_E};

use crate::expr::Unary;

/// The coefficients of `op` about `x`, up to `order`. Where it has no series, some are not finite.
pub fn coefficients(op: Unary, x: f64, order: usize) -> Vec<f64> {
    let y = op.apply(x);
    // Most series are found as the integral of that of the derivative.
    let integral = |derivative: Vec<f64>| {
        let terms = (1..=order).map(|k| derivative[k - 1] / k as f64);
        std::iter::once(y).chain(terms).collect()
    };
    let reciprocal = |numerator: f64, x: f64| power(x, -1.0, numerator / x, order);
    let repeating = |derivatives: &[f64]| from_repeating_derivatives(derivatives, order);
    match op {
        Unary::Neg => vec![y, -1.0],
        Unary::Abs => vec![y, x.signum()],
        Unary::Sign => vec![y],
        Unary::Sqrt => power(x, 0.5, y, order),
        Unary::Cbrt => power(x, 1.0 / 3.0, y, order),
        Unary::Exp | Unary::Expm1 => integral(repeating(&[x.exp()])),
        Unary::Ln => integral(reciprocal(1.0, x)),
        Unary::Log1p => integral(reciprocal(1.0, 1.0 + x)),
        Unary::Log10 => integral(reciprocal(LOG10_E, x)),
        Unary::Log2 => integral(reciprocal(LOG2_E, x)),
        Unary::Sin => integral(repeating(&[x.cos(), -y, -x.cos(), y])),
        Unary::Cos => integral(repeating(&[-x.sin(), -y, x.sin(), y])),
        Unary::Sinh => integral(repeating(&[x.cosh(), y])),
        Unary::Cosh => integral(repeating(&[x.sinh(), y])),
        // ±1/√(1 - x²)
        Unary::Asin | Unary::Acos => {
            let sign = if op == Unary::Asin { 1.0 } else { -1.0 };
            let radicand = [(1.0 - x) * (1.0 + x), -2.0 * x, -1.0];
            let derivative = sign / radicand[0].sqrt();
            integral(power_of_quadratic(radicand, -0.5, derivative, order))
        }
        // 1/(1 + x²)
        Unary::Atan => {
            let denominator = [1.0 + x * x, 2.0 * x, 1.0];
            let derivative = 1.0 / denominator[0];
            integral(power_of_quadratic(denominator, -1.0, derivative, order))
        }
        // y′ = 1 + y², y′ = 1 - y² and y′ = y - y²
        Unary::Tan => riccati([y, 1.0 + y * y], 0.0, 1.0, order),
        Unary::Tanh => riccati([y, x.cosh().powi(-2)], 0.0, -1.0, order),
        Unary::Sigmoid => riccati([y, y * op.apply(-x)], 1.0, -1.0, order),
        Unary::Sinc => sinc(x, order),
    }
}

/// The first `count` coefficients of a function whose value and derivatives run through this list again and again.
fn from_repeating_derivatives(derivatives: &[f64], count: usize) -> Vec<f64> {
    let mut coefficients = Vec::with_capacity(count);
    let mut factorial = 1.0;
    for k in 0..count {
        coefficients.push(derivatives[k % derivatives.len()] / factorial);
        factorial *= (k + 1) as f64;
    }
    coefficients
}

/// The coefficients y of sinc, from (x + t)·y(t) = sin(x + t). So `x·y[k] + y[k - 1]` is the sine's coefficient k.
///
/// That recurrence damps its errors upward while k is below |x|, and downward while k is above.
fn sinc(x: f64, order: usize) -> Vec<f64> {
    /// Starting this far above twice the order, the error of the first guess has died away in time.
    const RUN_IN: usize = 40;
    let start = 2 * order + RUN_IN;
    let sine = coefficients(Unary::Sin, x, start);
    let upward = order.min(x.abs() as usize);
    let mut y = vec![0.0; start + 1];
    y[0] = Unary::Sinc.apply(x);
    for k in 1..=upward {
        y[k] = (sine[k] - y[k - 1]) / x;
    }
    for k in (upward + 1..start).rev() {
        y[k] = sine[k + 1] - x * y[k + 1];
    }
    y.truncate(order + 1);
    y
}

/// `(x + t)^exponent`, whose value at t = 0 is `value`.
pub fn power(x: f64, exponent: f64, value: f64, order: usize) -> Vec<f64> {
    power_of_quadratic([x, 1.0, 0.0], exponent, value, order)
}

/// The multiple of `q(t)^exponent` that starts at `value`, from q·y′ = exponent·q′·y. `q` lists its lowest power first.
fn power_of_quadratic(q: [f64; 3], exponent: f64, value: f64, order: usize) -> Vec<f64> {
    let mut y = vec![value];
    for k in 1..=order {
        let terms =
            (1..=k.min(2)).map(|j| (exponent * j as f64 - (k - j) as f64) * q[j] * y[k - j]);
        y.push(terms.sum::<f64>() / (k as f64 * q[0]));
    }
    y
}

/// The solution of y′ = constant + linear·y + square·y², from its value and derivative.
fn riccati(start: [f64; 2], linear: f64, square: f64, order: usize) -> Vec<f64> {
    let mut y = start.to_vec();
    for k in 1..order {
        let squared: f64 = (0..=k).map(|j| y[j] * y[k - j]).sum();
        y.push((linear * y[k] + square * squared) / (k + 1) as f64);
    }
    y
}
