//! Lookup tables: functions of one variable that are a polynomial between each pair of knots.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// One derivative of a table, as a node refers to it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Curve {
    /// An index into the tables of the graph or the tape.
    pub table: u32,
    /// 0 for the table's own values. It is never above the table's degree.
    pub derivative: u8,
}

/// A piecewise polynomial through some points, which goes on in a straight line past the first and the last.
///
/// With n knots it has n + 1 pieces. Piece p runs from knot p - 1 up to knot p, and the two outer pieces have no end.
#[derive(Debug)]
pub struct Table {
    /// For each piece, the knot that its polynomial is written about: the first knot twice, and then the others.
    origins: Arc<[f64]>,
    /// For each power of x - origin, from 0 up, its coefficient in each piece.
    coefficients: Vec<Arc<[f64]>>,
}

/// The sum of `coefficients[k]·(x - origin)^k`.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    pub origin: f64,
    pub coefficients: [f64; 4],
}

impl Table {
    /// Straight lines between the points. There must be two or more, with rising knots.
    pub fn linear(knots: &[f64], values: &[f64]) -> Self {
        let mut slopes = secants(knots, values);
        slopes.push(slopes[slopes.len() - 1]);
        Self {
            origins: with_first_twice(knots),
            coefficients: vec![with_first_twice(values), with_first_twice(&slopes)],
        }
    }

    /// The natural cubic spline. Its second derivative is zero at both ends, so it joins its straight ends smoothly.
    pub fn natural_spline(knots: &[f64], values: &[f64]) -> Self {
        let secants = secants(knots, values);
        let widths: Vec<f64> = knots.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let second = second_derivatives(&widths, &secants);

        let mut slopes = Vec::new();
        let mut quadratic = vec![0.0];
        let mut cubic = vec![0.0];
        for (k, width) in widths.iter().enumerate() {
            slopes.push(secants[k] - width * (2.0 * second[k] + second[k + 1]) / 6.0);
            quadratic.push(second[k] / 2.0);
            cubic.push((second[k + 1] - second[k]) / (6.0 * width));
        }
        let last = widths.len() - 1;
        slopes.push(secants[last] + widths[last] * second[last] / 6.0);
        quadratic.push(0.0);
        cubic.push(0.0);
        Self {
            origins: with_first_twice(knots),
            coefficients: vec![
                with_first_twice(values),
                with_first_twice(&slopes),
                quadratic.into(),
                cubic.into(),
            ],
        }
    }

    /// 1 for straight lines, and 3 for a spline.
    pub fn degree(&self) -> usize {
        self.coefficients.len() - 1
    }

    /// The function of the language that makes it.
    pub fn name(&self) -> &'static str {
        if self.degree() == 1 {
            "interp"
        } else {
            "spline"
        }
    }

    pub fn knots(&self) -> &[f64] {
        &self.origins[1..]
    }

    /// The value at each knot.
    pub fn values(&self) -> &[f64] {
        &self.coefficients[0][1..]
    }

    /// The origin of every piece.
    pub fn origins(&self) -> &Arc<[f64]> {
        &self.origins
    }

    /// The coefficient of one power in every piece.
    pub fn coefficients(&self, power: usize) -> &Arc<[f64]> {
        &self.coefficients[power]
    }

    /// Every origin and every coefficient.
    pub fn numbers(&self) -> impl Iterator<Item = f64> {
        let columns = self.coefficients.iter().chain([&self.origins]);
        columns.flat_map(|column| column.iter().copied())
    }

    /// The index of the piece that holds `x`. A knot belongs to the piece on its right, and NaN to the first.
    pub fn piece_at(&self, x: f64) -> usize {
        self.knots().partition_point(|&knot| knot <= x)
    }

    pub fn piece(&self, index: usize) -> Piece {
        let mut coefficients = [0.0; 4];
        for (coefficient, column) in coefficients.iter_mut().zip(&self.coefficients) {
            *coefficient = column[index];
        }
        Piece {
            origin: self.origins[index],
            coefficients,
        }
    }

    /// The reference value of a derivative at `x`.
    pub fn apply(&self, derivative: u8, x: f64) -> f64 {
        if x.is_nan() {
            return f64::NAN;
        }
        let piece = self.piece(self.piece_at(x)).derivative(derivative);
        let offset = x - piece.origin;
        let degree = self.degree() - usize::from(derivative);
        let mut sum = piece.coefficients[degree];
        for power in (0..degree).rev() {
            sum = sum * offset + piece.coefficients[power];
        }
        sum
    }

    /// The bits of all that it was made from.
    fn identity(&self) -> impl Iterator<Item = u64> {
        let points = self.knots().iter().chain(self.values());
        points.map(|it| it.to_bits()).chain([self.degree() as u64])
    }
}

impl PartialEq for Table {
    fn eq(&self, other: &Self) -> bool {
        self.identity().eq(other.identity())
    }
}

impl Eq for Table {}

impl Hash for Table {
    fn hash<H: Hasher>(&self, state: &mut H) {
        for bits in self.identity() {
            state.write_u64(bits);
        }
    }
}

impl Piece {
    /// The same piece of the table's derivative of this order.
    pub fn derivative(self, order: u8) -> Self {
        let lowest = usize::from(order);
        let mut coefficients = [0.0; 4];
        for (power, coefficient) in self.coefficients.iter().enumerate().skip(lowest) {
            coefficients[power - lowest] = coefficient * falling_factorial(power, order);
        }
        Self {
            coefficients,
            ..self
        }
    }

    /// The Taylor coefficients of the same polynomial about `x`.
    pub fn about(self, x: f64) -> [f64; 4] {
        let offset = x - self.origin;
        let mut shifted = self.coefficients;
        // Each pass of Horner's rule finishes one more coefficient.
        for finished in 0..3 {
            for power in (finished..3).rev() {
                shifted[power] += offset * shifted[power + 1];
            }
        }
        shifted
    }
}

/// The factor that a derivative of this order brings down from x^power.
pub fn falling_factorial(power: usize, order: u8) -> f64 {
    let factors = (1..=power).rev().take(order.into());
    factors.product::<usize>() as f64
}

/// The slope of the straight line between each point and the next.
fn secants(knots: &[f64], values: &[f64]) -> Vec<f64> {
    assert!(knots.len() >= 2 && knots.len() == values.len());
    let secant = |k: usize| (values[k] - values[k - 1]) / (knots[k] - knots[k - 1]);
    (1..knots.len()).map(secant).collect()
}

/// The piece before the first knot starts as the next one does.
fn with_first_twice(numbers: &[f64]) -> Arc<[f64]> {
    [&numbers[..1], numbers].concat().into()
}

/// A natural spline's second derivative at each knot.
///
/// A continuous slope at the inner knots is a tridiagonal system. It is diagonally dominant, so the Thomas algorithm
/// needs no pivots.
fn second_derivatives(widths: &[f64], secants: &[f64]) -> Vec<f64> {
    let intervals = widths.len();
    let mut second = vec![0.0; intervals + 1];
    let mut upper = vec![0.0; intervals];
    for k in 1..intervals {
        let before = widths[k - 1];
        let pivot = 2.0 * (before + widths[k]) - before * upper[k - 1];
        upper[k] = widths[k] / pivot;
        second[k] = (6.0 * (secants[k] - secants[k - 1]) - before * second[k - 1]) / pivot;
    }
    for k in (1..intervals).rev() {
        second[k] -= upper[k] * second[k + 1];
    }
    second
}
