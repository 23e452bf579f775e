//! Functions that are a cubic between each pair of knots: tables, clipping and the absolute value.

use std::ops::RangeInclusive;

use super::interval::Interval;
use super::taylor_model::Parabola;
use crate::expr::Table;

/// Over more pieces than this, a parabola is not worth fitting.
const MOST_FITTED_PIECES: usize = 32;
/// The outer nodes of Chebyshev interpolation of degree 2, on [-1, 1].
const OUTER_NODE: f64 = 0.866;

/// Piece p runs from knot p - 1 to knot p, and the two outer pieces have no end.
#[derive(Debug)]
pub struct Piecewise {
    knots: Vec<f64>,
    pieces: Vec<Piece>,
    is_continuous: bool,
    /// Where the value is the argument.
    identity: Option<Interval>,
}

/// The sum of `coefficients[k]·(x - origin)^k`.
#[derive(Debug, Clone, Copy)]
struct Piece {
    origin: f64,
    coefficients: [Interval; 4],
}

impl Piece {
    fn line(value: f64, slope: f64) -> Self {
        Self {
            origin: 0.0,
            coefficients: [value, slope, 0.0, 0.0].map(Interval::point),
        }
    }

    fn is_straight(&self) -> bool {
        self.coefficients[2..] == [Interval::ZERO; 2]
    }

    fn value(&self, x: Interval) -> Interval {
        let offset = x + -self.origin;
        let [constant, linear, quadratic, cubic] = self.coefficients;
        if self.is_straight() {
            return constant + linear * offset;
        }
        constant + offset * (linear + offset * (quadratic + offset * cubic))
    }

    fn derivative(&self) -> Self {
        let [_, linear, quadratic, cubic] = self.coefficients;
        Self {
            origin: self.origin,
            coefficients: [linear, quadratic * 2.0, cubic * 3.0, Interval::ZERO],
        }
    }

    /// The range of this piece less a parabola, over a bounded x. A function strays from its chord by no more than an
    /// eighth of its second derivative times the square of the width.
    fn difference(&self, parabola: &Parabola, x: Interval) -> Interval {
        let at = |end: f64| self.value(Interval::point(end)) - parabola.value(end);
        let second = self.derivative().derivative().value(x) + -2.0 * parabola.quadratic;
        let width = Interval::point(x.high) + -x.low;
        let bulge = second * width.square() * -0.125;
        at(x.low).hull(at(x.high)) + bulge.hull(Interval::ZERO)
    }
}

impl Piecewise {
    pub fn abs() -> Self {
        Self {
            knots: vec![0.0],
            pieces: vec![Piece::line(0.0, -1.0), Piece::line(0.0, 1.0)],
            is_continuous: true,
            identity: Some(Interval::new(0.0, f64::INFINITY)),
        }
    }

    /// `low` must be below `high`. Either may be infinite.
    pub fn clamp(low: f64, high: f64) -> Self {
        let mut knots = Vec::new();
        let mut pieces = Vec::new();
        if low.is_finite() {
            knots.push(low);
            pieces.push(Piece::line(low, 0.0));
        }
        pieces.push(Piece::line(0.0, 1.0));
        if high.is_finite() {
            knots.push(high);
            pieces.push(Piece::line(high, 0.0));
        }
        Self {
            knots,
            pieces,
            is_continuous: true,
            identity: Some(Interval::new(low, high)),
        }
    }

    /// A derivative of a table. Its stored pieces miss each other at the knots by a rounding, so each slope is widened
    /// to hold also the one that closes the gap. The function that is meant is continuous.
    pub fn table(table: &Table, derivative: u8) -> Self {
        let knots = table.knots().to_vec();
        let piece = |index: usize| {
            let stored = table.piece(index);
            let piece = Piece {
                origin: stored.origin,
                coefficients: stored.coefficients.map(Interval::point),
            };
            (0..derivative).fold(piece, |piece, _| piece.derivative())
        };
        let mut pieces: Vec<Piece> = (0..=knots.len()).map(piece).collect();
        if derivative == 0 {
            for index in 1..knots.len() {
                let end = Interval::point(knots[index]);
                let gap = pieces[index + 1].value(end) - pieces[index].value(end);
                let correction = gap / (end + -knots[index - 1]);
                let slope = &mut pieces[index].coefficients[1];
                *slope = slope.hull(*slope + correction);
            }
        }
        Self {
            knots,
            pieces,
            is_continuous: derivative == 0,
            identity: None,
        }
    }

    pub fn is_identity_over(&self, x: Interval) -> bool {
        self.identity.is_some_and(|range| x.is_within(range))
    }

    /// The pieces that x meets. A knot belongs to the piece on its right.
    fn pieces_over(&self, x: Interval) -> RangeInclusive<usize> {
        let piece_at = |x: f64| self.knots.partition_point(|&knot| knot <= x);
        piece_at(x.low)..=piece_at(x.high)
    }

    /// The hull of `enclose` over each piece that x meets, with the part of x in that piece.
    fn over_pieces(&self, x: Interval, enclose: impl Fn(&Piece, Interval) -> Interval) -> Interval {
        if !x.is_defined() {
            return Interval::UNDEFINED;
        }
        let of_piece = |index: usize| {
            let start = index.checked_sub(1).map_or(x.low, |it| self.knots[it]);
            let end = self.knots.get(index).copied().unwrap_or(x.high);
            enclose(&self.pieces[index], x.narrowed(Interval::new(start, end)))
        };
        let parts = self.pieces_over(x).map(of_piece);
        parts.reduce(Interval::hull).unwrap_or(Interval::UNDEFINED)
    }

    pub fn range(&self, x: Interval) -> Interval {
        self.over_pieces(x, |piece, part| {
            if piece.is_straight() || !part.is_bounded() {
                piece.value(part)
            } else {
                piece.difference(&Parabola::default(), part)
            }
        })
    }

    /// Holds the slope between any two points of x.
    pub fn slope(&self, x: Interval) -> Interval {
        if !self.is_continuous && self.pieces_over(x).count() > 1 {
            return Interval::ENTIRE;
        }
        self.over_pieces(x, |piece, part| piece.derivative().value(part))
    }

    /// The parabola or the line that encloses the function over x at the least `cost`.
    pub fn fit(&self, x: Interval, cost: impl Fn(&Parabola) -> f64) -> Option<Parabola> {
        let pieces = self.pieces_over(x);
        let count = pieces.clone().count();
        if !x.is_bounded() || count > MOST_FITTED_PIECES {
            return None;
        }
        let first = &self.pieces[*pieces.start()];
        if count == 1 && first.is_straight() {
            let [constant, linear, ..] = first.coefficients;
            let error = Interval::point(x.reach_from(first.origin)) * linear.radius();
            return Some(Parabola {
                origin: first.origin,
                constant: constant.middle(),
                linear: linear.middle(),
                quadratic: 0.0,
                error: (error + constant.radius()).magnitude(),
            });
        }

        let origin = x.middle();
        let reach = x.radius();
        let at = |node: f64| self.range(Interval::point(origin + node * reach)).middle();
        let chord = Parabola {
            origin,
            linear: (at(1.0) - at(-1.0)) / (2.0 * reach),
            ..Parabola::default()
        };
        let [left, middle, right] = [-OUTER_NODE, 0.0, OUTER_NODE].map(at);
        let spacing = OUTER_NODE * reach;
        let curve = Parabola {
            linear: (right - left) / (2.0 * spacing),
            quadratic: (right - 2.0 * middle + left) / (2.0 * spacing * spacing),
            ..chord
        };
        [chord, curve]
            .into_iter()
            .filter(|it| it.linear.is_finite() && (2.0 * it.quadratic).is_finite())
            .map(|it| self.centered(it, x))
            .min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }

    /// Gives a parabola the constant and the error with which it encloses the function over x.
    fn centered(&self, parabola: Parabola, x: Interval) -> Parabola {
        let difference = self.over_pieces(x, |piece, part| {
            if parabola.quadratic == 0.0 && piece.is_straight() {
                return piece.difference(&parabola, part);
            }
            let lower = Interval::new(part.low, part.middle());
            let upper = Interval::new(part.middle(), part.high);
            let over = |half: Interval| piece.difference(&parabola, half);
            over(lower).hull(over(upper))
        });
        Parabola {
            constant: difference.middle(),
            error: difference.radius(),
            ..parabola
        }
    }
}
