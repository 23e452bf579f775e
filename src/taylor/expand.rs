//! Runs series through a graph.

use rustc_hash::FxHashMap;

use super::{Algebra, Series, univariate};
use crate::error::{Result, fault};
use crate::expr::{Binary, Expr, Graph, Node, Unary, integer_power};
use crate::limits;

/// A series, or the node that has none. The fault matters only if a root depends on it through selected branches.
type Outcome = std::result::Result<Series, Expr>;

/// The series of `roots`, given one for each variable.
pub fn expand(
    algebra: &Algebra,
    graph: &Graph,
    roots: &[Expr],
    variables: &[Series],
) -> Result<Vec<Series>> {
    let (order, length) = (graph.reachable(roots), variables[0].len());
    let mut uses: FxHashMap<Expr, usize> = FxHashMap::default();
    for operand in order
        .iter()
        .flat_map(|&expr| graph.node(expr).operands())
        .chain(roots.iter().copied())
    {
        *uses.entry(operand).or_default() += 1;
    }
    let mut live: FxHashMap<Expr, Outcome> = FxHashMap::default();
    for expr in order {
        let of = |operand: Expr| live[&operand].as_ref().map_err(|&culprit| culprit);
        let finite = |series: Option<Series>| {
            series
                .filter(|series| series.iter().all(|it| it.is_finite()))
                .ok_or(expr)
        };
        let outcome = match graph.node(expr) {
            Node::Const(bits) => Ok(Algebra::constant(f64::from_bits(bits), length)),
            Node::Var(index) => Ok(variables[index as usize].clone()),
            Node::Unary(op, a) => of(a).and_then(|a| finite(unary(algebra, op, a))),
            Node::Binary(op, a, b) => of(a).and_then(|a| finite(binary(algebra, op, a, of(b)?))),
            Node::Select(condition, a, b) => of(condition)
                .and_then(|it| of(if it[0] > 0.0 { a } else { b }))
                .cloned(),
        };
        live.insert(expr, outcome);
        for operand in graph.node(expr).operands() {
            if *uses
                .entry(operand)
                .and_modify(|count| *count -= 1)
                .or_default()
                == 0
            {
                live.remove(&operand);
            }
        }
        if live.len() * length > limits::SERIES_STORAGE {
            return Err(fault!(
                Limit,
                "the series of this model need more than {} coefficients at once",
                limits::SERIES_STORAGE
            )
            .advise("try a lower order"));
        }
    }
    let no_series = |culprit: Expr| {
        fault!(Method, "there is no power series at the equilibrium")
            .at(graph.origin_of(culprit), "this is not smooth there")
            .advise("move the equilibrium off the kink or singularity, or use `--method piml` or `--method poly`")
    };
    roots
        .iter()
        .map(|root| live[root].clone().map_err(no_series))
        .collect()
}

fn combine(a: &[f64], p: f64, b: &[f64], q: f64) -> Series {
    a.iter().zip(b).map(|(a, b)| p * a + q * b).collect()
}

fn is_constant(a: &[f64]) -> bool {
    a[1..].iter().all(|&coefficient| coefficient == 0.0)
}

/// Whether the value is zero, or no more than the rounding of an equilibrium away from it.
fn vanishes(algebra: &Algebra, a: &[f64]) -> bool {
    let slopes = a[1..].iter().take(algebra.monomials.variables);
    a[0].abs() <= 1e-14 * slopes.map(|slope| slope.abs()).sum::<f64>()
}

fn unary(algebra: &Algebra, op: Unary, a: &[f64]) -> Option<Series> {
    if matches!(op, Unary::Abs | Unary::Sign | Unary::Sqrt | Unary::Cbrt) && vanishes(algebra, a) {
        return None;
    }
    Some(algebra.compose(&univariate::coefficients(op, a[0], algebra.order_of(a)), a))
}

fn power(algebra: &Algebra, a: &[f64], exponent: f64) -> Option<Series> {
    if exponent == 0.0 {
        return Some(Algebra::constant(1.0, a.len()));
    }
    if exponent.fract() == 0.0 && (1.0..1e9).contains(&exponent) {
        return Some(integer_power(a.to_vec(), exponent as u32, |x, y| {
            algebra.multiply(&x, &y)
        }));
    }
    let coefficients = univariate::power(a[0], exponent, a[0].powf(exponent), algebra.order_of(a));
    (!vanishes(algebra, a)).then(|| algebra.compose(&coefficients, a))
}

fn divide(algebra: &Algebra, a: &[f64], b: &[f64]) -> Option<Series> {
    if is_constant(b) {
        return Some(a.iter().map(|coefficient| coefficient / b[0]).collect());
    }
    Some(algebra.multiply(a, &power(algebra, b, -1.0)?))
}

fn binary(algebra: &Algebra, op: Binary, a: &[f64], b: &[f64]) -> Option<Series> {
    let value = op.apply(a[0], b[0]);
    let mut series = match op {
        Binary::Add => combine(a, 1.0, b, 1.0),
        Binary::Sub => combine(a, 1.0, b, -1.0),
        Binary::Mul => algebra.multiply(a, b),
        Binary::Div => divide(algebra, a, b)?,
        Binary::Pow if is_constant(b) => power(algebra, a, b[0])?,
        Binary::Pow => unary(
            algebra,
            Unary::Exp,
            &algebra.multiply(b, &unary(algebra, Unary::Ln, a)?),
        )?,
        Binary::Hypot => unary(
            algebra,
            Unary::Sqrt,
            &combine(&algebra.multiply(a, a), 1.0, &algebra.multiply(b, b), 1.0),
        )?,
        Binary::Atan2 if b[0] < 0.0 && vanishes(algebra, a) && !is_constant(a) => return None,
        // The angle from the direction at the point, which is small.
        Binary::Atan2 => unary(
            algebra,
            Unary::Atan,
            &divide(
                algebra,
                &combine(a, b[0], b, -a[0]),
                &combine(a, a[0], b, b[0]),
            )?,
        )?,
        _ if a[0].is_finite()
            && b[0].is_finite()
            && vanishes(algebra, &combine(a, 1.0, b, -1.0)) =>
        {
            return None;
        }
        Binary::Min | Binary::Max => (if value == a[0] { a } else { b }).to_vec(),
        Binary::Less | Binary::LessEq => vec![0.0; a.len()],
    };
    series[0] = value;
    Some(series)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(graph: &Graph, root: Expr, point: &[f64]) -> f64 {
        crate::kernel::Tape::new(graph, 2, &[root]).evaluate(point)[0]
    }

    #[test]
    fn every_function_matches_repeated_symbolic_derivatives_to_order_four() {
        let (algebra, point, mut graph) =
            (Algebra::new(2, 4).unwrap(), [0.3, 0.8], Graph::default());
        let (x, y) = (graph.variable(0), graph.variable(1));
        let (product, square) = (graph.mul(x, y), graph.power(y, 2.0));
        let (a, b) = (graph.add(product, x), graph.add(square, x));
        let mut roots: Vec<Expr> = Unary::ALL.iter().map(|&op| graph.unary(op, a)).collect();
        let arithmetic = [Binary::Add, Binary::Sub, Binary::Mul, Binary::Div];
        roots.extend(
            arithmetic
                .iter()
                .chain(Binary::FUNCTIONS)
                .map(|&op| graph.binary(op, a, b)),
        );
        let (negative, condition) = (graph.neg(b), graph.binary(Binary::Less, a, b));
        roots.extend([-2.0, 0.0, 3.0, 20.0].map(|exponent| graph.power(negative, exponent)));
        roots.extend([
            graph.power(a, 1.7),
            graph.binary(Binary::Atan2, a, negative),
            graph.unary(Unary::Cbrt, negative),
        ]);
        let undefined = graph.unary(Unary::Sqrt, negative);
        roots.push(graph.select(condition, product, undefined));

        let variables = [0, 1]
            .map(|index| Algebra::variable(point[index], index, 1.0, algebra.monomials.len()));
        for (&root, series) in roots
            .iter()
            .zip(expand(&algebra, &graph, &roots, &variables).unwrap())
        {
            let mut derivatives = vec![root];
            for &(parent, variable) in &algebra.monomials.factors[1..] {
                derivatives.push(graph.derivative(derivatives[parent], variable).unwrap());
            }
            for (index, derivative) in derivatives.into_iter().enumerate() {
                let factorials: usize = algebra
                    .monomials
                    .powers(index)
                    .into_iter()
                    .flat_map(|power| 1..=power)
                    .product();
                let expected = value(&graph, derivative, &point) / factorials as f64;
                assert!(
                    (series[index] - expected).abs() < 1e-11 * (1.0 + expected.abs()),
                    "{:?}, term {index}",
                    graph.node(root)
                );
            }
        }
    }
}
