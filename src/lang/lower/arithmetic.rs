//! The operators, on numbers, vectors and matrices.
//!
//! An entry of a vector or a matrix that is the constant 0 is structural: it is left out of sums and products, as it
//! would be by hand. Arithmetic on plain numbers keeps every term.

use super::array::{Array, Operand, Shape};
use crate::error::Result;
use crate::expr::{Binary, Expr, Graph};
use crate::lang::syntax::{Comparison, Operator};

pub fn is_zero(graph: &Graph, entry: Expr) -> bool {
    graph.as_constant(entry) == Some(0.0)
}

pub fn plus(graph: &mut Graph, a: Expr, b: Expr) -> Expr {
    match (is_zero(graph, a), is_zero(graph, b)) {
        (_, true) => a,
        (true, false) => b,
        (false, false) => graph.add(a, b),
    }
}

pub fn minus(graph: &mut Graph, a: Expr, b: Expr) -> Expr {
    match (is_zero(graph, a), is_zero(graph, b)) {
        (_, true) => a,
        (true, false) => graph.neg(b),
        (false, false) => graph.sub(a, b),
    }
}

pub fn times(graph: &mut Graph, a: Expr, b: Expr) -> Expr {
    if is_zero(graph, a) || is_zero(graph, b) {
        graph.constant(0.0)
    } else {
        graph.mul(a, b)
    }
}

pub fn over(graph: &mut Graph, a: Expr, b: Expr) -> Expr {
    if is_zero(graph, a) && !is_zero(graph, b) {
        a
    } else {
        graph.div(a, b)
    }
}

pub fn dot(graph: &mut Graph, left: &[Expr], right: &[Expr]) -> Result<Expr> {
    graph.charge(left.len())?;
    let mut sum = graph.constant(0.0);
    for (&a, &b) in left.iter().zip(right) {
        let product = times(graph, a, b);
        sum = plus(graph, sum, product);
    }
    Ok(sum)
}

/// Applies `operation` to the first entry of each operand, then to the second, and so on.
pub fn entry_by_entry(
    graph: &mut Graph,
    operands: &[Operand],
    mut operation: impl FnMut(&mut Graph, &[Expr]) -> Result<Expr>,
) -> Result<Array> {
    let shape = Shape::common(operands)?;
    let mut arguments = Vec::with_capacity(operands.len());
    let mut entries = Vec::with_capacity(shape.len());
    for position in 0..shape.len() {
        arguments.clear();
        arguments.extend(
            operands
                .iter()
                .map(|operand| operand.array.spread(position)),
        );
        entries.push(operation(graph, &arguments)?);
    }
    graph.charge(entries.len())?;
    Ok(Array::new(shape, entries))
}

/// `left \ right` is only for a number on the left here.
pub fn apply(
    graph: &mut Graph,
    operator: Operator,
    left: &Operand,
    right: &Operand,
) -> Result<Array> {
    let is_array = |operand: &Operand| operand.shape() != Shape::Scalar;
    let is_structural = is_array(left) || is_array(right);
    match operator {
        Operator::Solve => return apply(graph, Operator::Divide, right, left),
        Operator::Multiply if is_array(left) && is_array(right) => {
            return matrix_product(graph, left, right);
        }
        Operator::Divide if right.shape().is_full_matrix() => {
            return Err(right.wrong_shape(
                "a number or a vector",
                Some("to solve M*x = b, write `M \\ b`"),
            ));
        }
        Operator::Power => {
            if let Some(matrix) = [left, right]
                .into_iter()
                .find(|it| it.shape().is_full_matrix())
            {
                let help = "write `M*M` for a square, `M \\ b` for the inverse, or `pow(M, 2)` entry by entry";
                return Err(matrix.wrong_shape("a number or a vector", Some(help)));
            }
        }
        _ => {}
    }
    let operation: fn(&mut Graph, Expr, Expr) -> Expr = match (operator, is_structural) {
        (Operator::Add, false) => Graph::add,
        (Operator::Add, true) => plus,
        (Operator::Subtract, false) => Graph::sub,
        (Operator::Subtract, true) => minus,
        (Operator::Multiply, false) => Graph::mul,
        (Operator::Multiply, true) => times,
        (Operator::Divide | Operator::Solve, false) => Graph::div,
        (Operator::Divide | Operator::Solve, true) => over,
        (Operator::Power, _) => |graph, base, exponent| graph.binary(Binary::Pow, base, exponent),
    };
    entry_by_entry(graph, &[left.clone(), right.clone()], |graph, pair| {
        Ok(operation(graph, pair[0], pair[1]))
    })
}

fn matrix_product(graph: &mut Graph, left: &Operand, right: &Operand) -> Result<Array> {
    let inner = left.shape().columns();
    if inner != right.shape().rows() {
        let help = match (left.shape(), right.shape()) {
            (Shape::Vector(_), Shape::Vector(_)) => {
                "`*` is the matrix product: write `dot(a, b)`, or `diag(a)*b` to multiply entry by entry"
            }
            (Shape::Vector(_), _) => "a vector is a column: write `v'*M`, or `M*v`",
            _ => "the left side needs a column for each row of the right side; `'` transposes",
        };
        return Err(left.mismatch(right, help));
    }
    let shape = match Shape::of(left.shape().rows(), right.shape().columns()) {
        Shape::Vector(1) if inner > 1 => Shape::Scalar,
        shape => shape.within_limit(left.span.to(right.span))?,
    };
    graph.foresee(shape.len().saturating_mul(inner))?;
    let columns = right.array.transposed();
    let mut entries = Vec::with_capacity(shape.len());
    for row in 0..shape.rows() {
        for column in 0..shape.columns() {
            entries.push(dot(graph, left.array.row(row), columns.row(column))?);
        }
    }
    Ok(Array::new(shape, entries))
}

pub fn compare(graph: &mut Graph, comparison: Comparison, left: Expr, right: Expr) -> Expr {
    match comparison {
        Comparison::Less => graph.binary(Binary::Less, left, right),
        Comparison::AtMost => graph.binary(Binary::LessEq, left, right),
        Comparison::Greater => graph.binary(Binary::Less, right, left),
        Comparison::AtLeast => graph.binary(Binary::LessEq, right, left),
    }
}
