//! Runs power series in several variables through a graph.

use rustc_hash::FxHashMap;

use super::algebra::{Algebra, Series};
use super::error::TaylorError;
use super::univariate;
use crate::error::Result;
use crate::expr::{Binary, Expr, Graph, Node, Table, Unary, integer_power};
use crate::limits;

/// A value this small beside its first derivatives is zero, but for the rounding of an equilibrium.
const ROUNDING: f64 = 1e-14;
/// Points of a table are in line if the slopes between them differ by less than this fraction.
const SAME_SLOPE: f64 = 1e-12;
/// Whole powers below this are products, which have a series even where the base is zero.
const LARGEST_WHOLE_POWER: f64 = 1e9;

/// A series, or the node that has none. That matters only if a root depends on it through selected branches.
type Outcome = std::result::Result<Series, Expr>;

/// The series of `roots`, given one for each variable.
pub fn expand(
    algebra: &Algebra,
    graph: &Graph,
    roots: &[Expr],
    variables: &[Series],
) -> Result<Vec<Series>> {
    let order = graph.reachable(roots);
    let mut uses_left = graph.count_uses(&order, roots);
    let mut expansion = Expansion {
        algebra,
        graph,
        variables,
        live: FxHashMap::default(),
    };
    for expr in order {
        let node = graph.node(expr);
        let outcome = expansion.of_node(expr, node);
        expansion.live.insert(expr, outcome);
        for operand in node.operands() {
            let uses = uses_left.entry(operand).or_default();
            *uses -= 1;
            if *uses == 0 {
                expansion.live.remove(&operand);
            }
        }
        if expansion.live.len() * variables[0].len() > limits::SERIES_STORAGE {
            return Err(TaylorError::TooMuchStorage.into());
        }
    }
    let series_of = |&root: &Expr| {
        let culprit = match expansion.of(root) {
            Ok(series) if series[0].is_finite() => return Ok(series.clone()),
            Ok(_) => root,
            Err(culprit) => culprit,
        };
        let span = graph.origin_of(culprit);
        Err(TaylorError::NotSmooth { span }.into())
    };
    roots.iter().map(series_of).collect()
}

struct Expansion<'a> {
    algebra: &'a Algebra,
    graph: &'a Graph,
    variables: &'a [Series],
    /// The outcomes of the nodes that are still needed.
    live: FxHashMap<Expr, Outcome>,
}

impl Expansion<'_> {
    fn of(&self, expr: Expr) -> std::result::Result<&Series, Expr> {
        self.live[&expr].as_ref().map_err(|&culprit| culprit)
    }

    fn of_node(&self, expr: Expr, node: Node) -> Outcome {
        let constant = |value: f64| Algebra::constant(value, self.variables[0].len());
        let series = match node {
            Node::Const(bits) => return Ok(constant(f64::from_bits(bits))),
            Node::Var(index) => return Ok(self.variables[index as usize].clone()),
            Node::Select(condition, then, otherwise) => {
                let holds = self.of(condition)?[0] > 0.0;
                return self.of(if holds { then } else { otherwise }).cloned();
            }
            // What overflows stays infinite all around, so what is made of it is constant, as 1/(1 + exp(1000)) is.
            Node::Unary(op, a) => {
                let a = self.of(a)?;
                if a[0].is_infinite() || op.overflows_at(a[0]) {
                    return Ok(constant(op.apply(a[0])));
                }
                unary(self.algebra, op, a)
            }
            Node::Binary(op, a, b) => {
                let a = self.of(a)?;
                let b = self.of(b)?;
                let value = op.apply(a[0], b[0]);
                let overflows = op == Binary::Pow && a[0] != 0.0 && value.is_infinite();
                let has_infinite_operand = a[0].is_infinite() || b[0].is_infinite();
                let picks_an_operand = matches!(op, Binary::Min | Binary::Max);
                if (overflows || has_infinite_operand) && !picks_an_operand && !value.is_nan() {
                    return Ok(constant(value));
                }
                binary(self.algebra, op, a, b)
            }
            Node::Lookup(curve, a) => lookup(
                self.algebra,
                self.graph.table(curve),
                curve.derivative,
                self.of(a)?,
            ),
        };
        series
            .filter(|series| series.iter().all(|it| it.is_finite()))
            .ok_or(expr)
    }
}

/// `p·a + q·b`.
fn combine(p: f64, a: &[f64], q: f64, b: &[f64]) -> Series {
    a.iter().zip(b).map(|(a, b)| p * a + q * b).collect()
}

fn is_constant(a: &[f64]) -> bool {
    a[1..].iter().all(|&coefficient| coefficient == 0.0)
}

/// How far the rounding of an equilibrium can move the value.
fn rounding_of(algebra: &Algebra, a: &[f64]) -> f64 {
    let gradient = a[1..].iter().take(algebra.monomials.variables);
    ROUNDING * gradient.map(|entry| entry.abs()).sum::<f64>()
}

/// Whether the value is zero, but for that rounding.
fn vanishes(algebra: &Algebra, a: &[f64]) -> bool {
    a[0].abs() <= rounding_of(algebra, a)
}

fn unary(algebra: &Algebra, op: Unary, a: &[f64]) -> Option<Series> {
    let is_singular_at_zero = matches!(op, Unary::Abs | Unary::Sign | Unary::Sqrt | Unary::Cbrt);
    if is_singular_at_zero && vanishes(algebra, a) {
        return None;
    }
    let coefficients = univariate::coefficients(op, a[0], algebra.order_of(a));
    Some(algebra.compose(&coefficients, a))
}

/// The series of the piece that holds the point. At a knot it is the mean of the two pieces that meet there.
///
/// A spline's pieces differ only in their third derivative, so that mean is as good a local model as there is.
/// Pieces that differ in their value or their slope have no series.
fn lookup(algebra: &Algebra, table: &Table, derivative: u8, a: &[f64]) -> Option<Series> {
    // A knot may be far from zero, where its own rounding counts too.
    let reach = if is_constant(a) {
        0.0
    } else {
        rounding_of(algebra, a) + ROUNDING * a[0].abs()
    };
    let [left, right] = [a[0] - reach, a[0] + reach].map(|x| {
        let piece = table.piece(table.piece_at(x));
        piece.derivative(derivative).about(a[0])
    });
    let degree = table.degree() - usize::from(derivative);
    let jump = (left[degree] - right[degree]).abs();
    if degree <= 1 && jump > SAME_SLOPE * left[degree].abs() {
        return None;
    }
    let mut series = algebra.compose(&combine(0.5, &left, 0.5, &right), a);
    series[0] = table.apply(derivative, a[0]);
    Some(series)
}

/// a - q·b, as long as the whole number q does not step at the point.
fn modulo(algebra: &Algebra, a: &[f64], b: &[f64]) -> Option<Series> {
    let remainder = Binary::Mod.apply(a[0], b[0]);
    let quotient = ((a[0] - remainder) / b[0]).round();
    let mut series = combine(1.0, a, -quotient, b);
    series[0] = remainder;
    let to_next_step = combine(1.0, b, -1.0, &series);
    let steps_at_zero_of = |gap: &[f64]| vanishes(algebra, gap) && !is_constant(gap);
    (!steps_at_zero_of(&series) && !steps_at_zero_of(&to_next_step)).then_some(series)
}

fn power(algebra: &Algebra, a: &[f64], exponent: f64) -> Option<Series> {
    if exponent == 0.0 {
        return Some(Algebra::constant(1.0, a.len()));
    }
    if exponent.fract() == 0.0 && (1.0..LARGEST_WHOLE_POWER).contains(&exponent) {
        let multiply = |x: Series, y: Series| algebra.multiply(&x, &y);
        return Some(integer_power(a.to_vec(), exponent as u32, multiply));
    }
    if vanishes(algebra, a) {
        return None;
    }
    let coefficients = univariate::power(a[0], exponent, a[0].powf(exponent), algebra.order_of(a));
    Some(algebra.compose(&coefficients, a))
}

fn divide(algebra: &Algebra, a: &[f64], b: &[f64]) -> Option<Series> {
    if is_constant(b) {
        return Some(a.iter().map(|coefficient| coefficient / b[0]).collect());
    }
    Some(algebra.multiply(a, &power(algebra, b, -1.0)?))
}

/// atan2(y, x), less its value at the point: the small angle from the direction there.
fn angle_change(algebra: &Algebra, y: &[f64], x: &[f64]) -> Option<Series> {
    let is_on_branch_cut = x[0] < 0.0 && vanishes(algebra, y) && !is_constant(y);
    if is_on_branch_cut {
        return None;
    }
    let across = combine(x[0], y, -y[0], x);
    let along = combine(y[0], y, x[0], x);
    unary(algebra, Unary::Atan, &divide(algebra, &across, &along)?)
}

fn is_tie(algebra: &Algebra, a: &[f64], b: &[f64]) -> bool {
    a[0].is_finite() && b[0].is_finite() && vanishes(algebra, &combine(1.0, a, -1.0, b))
}

fn binary(algebra: &Algebra, op: Binary, a: &[f64], b: &[f64]) -> Option<Series> {
    let value = op.apply(a[0], b[0]);
    let mut series = match op {
        Binary::Add => combine(1.0, a, 1.0, b),
        Binary::Sub => combine(1.0, a, -1.0, b),
        Binary::Mul => algebra.multiply(a, b),
        Binary::Div => divide(algebra, a, b)?,
        Binary::Pow if is_constant(b) => power(algebra, a, b[0])?,
        Binary::Pow => {
            let logarithm = unary(algebra, Unary::Ln, a)?;
            unary(algebra, Unary::Exp, &algebra.multiply(b, &logarithm))?
        }
        Binary::Hypot => {
            let squares = combine(1.0, &algebra.multiply(a, a), 1.0, &algebra.multiply(b, b));
            unary(algebra, Unary::Sqrt, &squares)?
        }
        Binary::Atan2 => angle_change(algebra, a, b)?,
        Binary::Mod => modulo(algebra, a, b)?,
        Binary::Min | Binary::Max | Binary::Less | Binary::LessEq if is_tie(algebra, a, b) => {
            return None;
        }
        Binary::Min | Binary::Max if value == a[0] => a.to_vec(),
        Binary::Min | Binary::Max => b.to_vec(),
        Binary::Less | Binary::LessEq => vec![0.0; a.len()],
    };
    series[0] = value;
    Some(series)
}
