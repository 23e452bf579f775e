//! Expands a graph along a ray, point + t·direction for small t > 0. That gives limits and one-sided derivatives
//! where the chain rule meets 0·∞ or 0/0.

use std::f64::consts::{FRAC_PI_2, PI};

use rustc_hash::FxHashMap;

use super::puiseux::{Puiseux, TERMS};
use super::univariate;
use crate::expr::{Binary, Expr, Graph, Node, Table, Unary};

/// A kink this near, in lengths of the direction, is at the point but for rounding.
const ROUNDING: f64 = 1e-14;
/// A condition that switches this near may be a guard, as in `if abs(x) < 1e-4 then 1 else sin(x)/x`.
const WIDEST_SWITCH: f64 = 1e-2;
/// A constant that is outweighed this near may be a guard, as in `tanh(r)/(r + 1e-12)`.
const WIDEST_OFFSET: f64 = 1e-6;
/// What vanishes faster than any power, as exp(-1/t) does, counts as being of this order.
const FLAT: f64 = 100.0;

#[derive(Clone, Copy)]
pub enum View {
    /// The graph as it is.
    Exact,
    /// The graph as it is just past any narrow guard, continued back to the point.
    PastGuards,
}

pub struct Ray<'a> {
    pub point: &'a [f64],
    pub direction: &'a [f64],
    pub view: View,
}

#[derive(Clone)]
pub struct Expansion {
    pub series: Puiseux,
    /// A quotient that it depends on, whose denominator vanishes at the point.
    pub singular_quotient: Option<Expr>,
}

impl Ray<'_> {
    pub fn at(&self, t: f64) -> Vec<f64> {
        let pairs = self.point.iter().zip(self.direction);
        pairs
            .map(|(start, direction)| start + t * direction)
            .collect()
    }

    /// The expansion of each root. It is `None` where the root is undefined along the ray, or has no such series, as
    /// with a logarithm of zero.
    pub fn expand(&self, graph: &Graph, roots: &[Expr]) -> Vec<Option<Expansion>> {
        let mut known = FxHashMap::default();
        for expr in graph.reachable(roots) {
            let expansion = self.expand_node(graph, expr, &known);
            if let Some(expansion) = expansion.filter(|it| it.series.is_sound()) {
                known.insert(expr, expansion);
            }
        }
        roots.iter().map(|root| known.get(root).cloned()).collect()
    }

    fn expand_node(
        &self,
        graph: &Graph,
        expr: Expr,
        known: &FxHashMap<Expr, Expansion>,
    ) -> Option<Expansion> {
        let node = graph.node(expr);
        let series_of = |operand: Expr| known.get(&operand).map(|it| &it.series);
        let mut singular_quotient = node
            .operands()
            .find_map(|operand| known.get(&operand)?.singular_quotient);
        let series = match node {
            Node::Const(bits) => Puiseux::constant(f64::from_bits(bits)),
            Node::Var(index) => {
                let start = Puiseux::constant(self.point[index as usize]);
                start.plus(&Puiseux::monomial(self.direction[index as usize], 1.0))
            }
            Node::Unary(op, a) => unary(op, series_of(a)?)?,
            Node::Lookup(curve, a) => lookup(graph.table(curve), curve.derivative, series_of(a)?)?,
            Node::Binary(op, a, b) => {
                let a = series_of(a)?;
                let b = series_of(b)?;
                let divides_by_zero = match op {
                    Binary::Div => b.order() > 0.0,
                    Binary::Pow => a.order() > 0.0 && b.sign() == Some(-1.0),
                    _ => false,
                };
                if divides_by_zero {
                    singular_quotient = Some(expr);
                }
                self.binary(op, a, b)?
            }
            Node::Select(condition, then, otherwise) => {
                let holds = series_of(condition)?.sign()? > 0.0;
                return known.get(if holds { &then } else { &otherwise }).cloned();
            }
        };
        Some(Expansion {
            series,
            singular_quotient,
        })
    }

    fn binary(&self, op: Binary, a: &Puiseux, b: &Puiseux) -> Option<Puiseux> {
        let is_overflow = |series: &Puiseux| series.as_constant().is_some_and(f64::is_infinite);
        let is_constant = a.as_constant().is_some() && b.as_constant().is_some();
        let picks_an_operand = matches!(op, Binary::Min | Binary::Max);
        if is_constant || ((is_overflow(a) || is_overflow(b)) && !picks_an_operand) {
            return Some(Puiseux::constant(op.apply(a.limit()?, b.limit()?)));
        }
        let [switch_width, offset_width] = match self.view {
            View::Exact => [ROUNDING, ROUNDING],
            View::PastGuards => [WIDEST_SWITCH, WIDEST_OFFSET],
        };
        let comparison = || a.minus(b).beyond(switch_width).sign();
        Some(match op {
            Binary::Add => a.plus(b).beyond(offset_width),
            Binary::Sub => a.minus(b).beyond(offset_width),
            Binary::Mul => a.times(b),
            Binary::Div => a.times(&b.power(-1.0)?),
            Binary::Pow => match b.as_constant() {
                Some(exponent) => a.power(exponent)?,
                None => unary(Unary::Exp, &b.times(&unary(Unary::Ln, a)?))?,
            },
            Binary::Hypot => a.times(a).plus(&b.times(b)).power(0.5)?,
            Binary::Atan2 => angle(a, b)?,
            Binary::Mod => modulo(a, b)?,
            Binary::Min if comparison() == Some(1.0) => b.clone(),
            Binary::Max if comparison() == Some(-1.0) => b.clone(),
            Binary::Min | Binary::Max => a.clone(),
            Binary::Less | Binary::LessEq => Puiseux::constant(op.apply(comparison()?, 0.0)),
        })
    }
}

fn unary(op: Unary, a: &Puiseux) -> Option<Puiseux> {
    if let Some(value) = a.as_constant() {
        return Some(Puiseux::constant(op.apply(value)));
    }
    match op {
        Unary::Neg => Some(a.scaled(-1.0)),
        // Without a sign it has no terms, and its size is all that is known of it.
        Unary::Abs => Some(a.scaled(a.sign().unwrap_or(1.0))),
        Unary::Sign => Some(Puiseux::constant(a.sign()?)),
        Unary::Sqrt => a.power(0.5),
        Unary::Cbrt => Some(unary(Unary::Abs, a)?.power(1.0 / 3.0)?.scaled(a.sign()?)),
        _ => match a.limit() {
            Some(limit) if op.overflows_at(limit) => Some(Puiseux::constant(op.apply(limit))),
            Some(limit) => Some(a.compose(&univariate::coefficients(op, limit, TERMS))),
            None => at_infinity(op, a),
        },
    }
}

/// The piece of a table that the ray enters.
fn lookup(table: &Table, derivative: u8, a: &Puiseux) -> Option<Puiseux> {
    let limit = a.limit()?;
    let mut index = table.piece_at(limit);
    // The ray may start on a knot, or within rounding of one, and leave it on either side.
    let side_of = |knot: f64| a.minus(&Puiseux::constant(knot)).beyond(ROUNDING).sign();
    let knots = table.knots();
    if index > 0 && side_of(knots[index - 1])? < 0.0 {
        index -= 1;
    } else if index < knots.len() && side_of(knots[index])? > 0.0 {
        index += 1;
    }
    let mut coefficients = table
        .piece(index)
        .derivative(derivative)
        .about(limit)
        .to_vec();
    coefficients.resize(TERMS + 1, 0.0);
    Some(a.compose(&coefficients))
}

/// a - q·b, with the whole number q that holds along the ray.
fn modulo(a: &Puiseux, b: &Puiseux) -> Option<Puiseux> {
    let nearest = (a.limit()? / b.limit()?).round();
    let remainder = a.minus(&b.scaled(nearest)).beyond(ROUNDING);
    let has_wrong_sign = remainder.sign()? * b.sign()? < 0.0;
    Some(if has_wrong_sign {
        remainder.plus(b)
    } else {
        remainder
    })
}

/// A function of a series that has no finite limit.
fn at_infinity(op: Unary, a: &Puiseux) -> Option<Puiseux> {
    if matches!(op, Unary::Sin | Unary::Cos) {
        return Some(Puiseux::of_order(0.0));
    }
    if op == Unary::Sinc {
        return Some(Puiseux::of_order(0.0).times(&a.power(-1.0)?));
    }
    let limit = Puiseux::constant(op.apply(a.sign()? * f64::INFINITY));
    match op {
        Unary::Atan => Some(limit.minus(&unary(Unary::Atan, &a.power(-1.0)?)?)),
        _ if op.overflows_at(a.sign()? * f64::MAX) => Some(limit),
        Unary::Exp | Unary::Expm1 | Unary::Tanh | Unary::Sigmoid => {
            Some(limit.plus(&Puiseux::of_order(FLAT)))
        }
        _ => None,
    }
}

/// atan2(y, x).
fn angle(y: &Puiseux, x: &Puiseux) -> Option<Puiseux> {
    let side = if y.sign()? < 0.0 { -1.0 } else { 1.0 };
    if x.sign()? == 0.0 {
        return Some(Puiseux::constant(side * FRAC_PI_2));
    }
    let half_turn = if x.sign()? < 0.0 { side * PI } else { 0.0 };
    let principal = unary(Unary::Atan, &y.times(&x.power(-1.0)?))?;
    Some(principal.plus(&Puiseux::constant(half_turn)))
}
