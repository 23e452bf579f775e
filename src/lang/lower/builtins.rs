//! The built-in constants and functions.

use std::f64::consts::PI;

use super::arithmetic::{self, entry_by_entry, minus, plus, times};
use super::array::{Array, Operand, Shape};
use super::error::ValueError;
use super::scope::Scope;
use crate::error::{Result, Span};
use crate::expr::{Binary, Expr, Graph, Unary};
use crate::wording;

#[derive(Clone, Copy)]
pub enum Builtin {
    Constant(f64),
    Unary(Unary),
    Binary(Binary),
    /// One that is made of the graph's operations. `arguments` names them, for a message.
    Composite {
        arguments: &'static [&'static str],
        expand: Expand,
    },
}

/// It is given the right number of arguments.
type Expand = fn(&mut Scope, &[Operand]) -> Result<Array>;

const fn composite(arguments: &'static [&'static str], expand: Expand) -> Builtin {
    Builtin::Composite { arguments, expand }
}

/// All but the graph's own operations.
const TABLE: &[(&str, Builtin)] = &[
    ("pi", Builtin::Constant(PI)),
    ("deg", Builtin::Constant(PI / 180.0)),
    ("log", Builtin::Unary(Unary::Ln)),
    ("clamp", composite(&["x", "low", "high"], clamp)),
    ("sum", composite(&["[a, b, c]"], sum)),
    ("dot", composite(&["a", "b"], dot)),
    ("cross", composite(&["a", "b"], cross)),
    ("norm", composite(&["[a, b, c]"], norm)),
    ("diag", composite(&["[a, b, c]"], diag)),
    ("interp", composite(&["x", "points", "values"], interp)),
    ("spline", composite(&["x", "points", "values"], spline)),
];

fn all() -> impl Iterator<Item = (&'static str, Builtin)> {
    let called = Unary::ALL.iter().filter(|&&op| op != Unary::Neg);
    let unary = called.map(|&op| (op.name(), Builtin::Unary(op)));
    let binary = Binary::FUNCTIONS
        .iter()
        .map(|&op| (op.name(), Builtin::Binary(op)));
    unary.chain(binary).chain(TABLE.iter().copied())
}

pub fn builtin_names() -> Vec<&'static str> {
    all().map(|(name, _)| name).collect()
}

pub fn is_builtin(name: &str) -> bool {
    Builtin::named(name).is_some()
}

impl Builtin {
    pub fn named(name: &str) -> Option<Self> {
        all().find_map(|(known, builtin)| (known == name).then_some(builtin))
    }

    /// The names of its arguments, for a message.
    pub fn arguments(self) -> &'static [&'static str] {
        match self {
            Self::Constant(_) => &[],
            Self::Unary(_) => &["a"],
            Self::Binary(_) => &["a", "b"],
            Self::Composite { arguments, .. } => arguments,
        }
    }

    pub fn apply(self, scope: &mut Scope, arguments: &[Operand]) -> Result<Array> {
        let graph = &mut scope.graph;
        match self {
            Self::Constant(value) => Ok(Array::scalar(graph.constant(value))),
            Self::Unary(op) => {
                entry_by_entry(graph, arguments, |graph, it| Ok(graph.unary(op, it[0])))
            }
            Self::Binary(op) => entry_by_entry(graph, arguments, |graph, it| {
                Ok(graph.binary(op, it[0], it[1]))
            }),
            Self::Composite { expand, .. } => {
                graph.charge(arguments.iter().map(|it| it.shape().len()).sum())?;
                expand(scope, arguments)
            }
        }
    }
}

fn clamp(scope: &mut Scope, arguments: &[Operand]) -> Result<Array> {
    entry_by_entry(&mut scope.graph, arguments, |graph, it| {
        let raised = graph.binary(Binary::Max, it[0], it[1]);
        Ok(graph.binary(Binary::Min, raised, it[2]))
    })
}

fn total(graph: &mut Graph, terms: &[Expr]) -> Expr {
    let zero = graph.constant(0.0);
    terms.iter().fold(zero, |sum, &term| plus(graph, sum, term))
}

fn sum(scope: &mut Scope, arguments: &[Operand]) -> Result<Array> {
    Ok(Array::scalar(total(
        &mut scope.graph,
        arguments[0].vector()?,
    )))
}

fn dot(scope: &mut Scope, arguments: &[Operand]) -> Result<Array> {
    let left = arguments[0].vector()?;
    let right = arguments[1].vector()?;
    if left.len() != right.len() {
        return Err(arguments[0].mismatch(&arguments[1], "`dot` takes two vectors of one length"));
    }
    arithmetic::dot(&mut scope.graph, left, right).map(Array::scalar)
}

fn cross(scope: &mut Scope, arguments: &[Operand]) -> Result<Array> {
    let (a, b) = (arguments[0].vector()?, arguments[1].vector()?);
    if a.len() != 3 || b.len() != 3 {
        return Err(arguments[0].mismatch(&arguments[1], "`cross` takes two vectors of 3"));
    }
    let graph = &mut scope.graph;
    let entries = [(1, 2), (2, 0), (0, 1)].map(|(j, k)| {
        let forward = times(graph, a[j], b[k]);
        let backward = times(graph, a[k], b[j]);
        minus(graph, forward, backward)
    });
    Ok(Array::new(Shape::Vector(3), entries))
}

/// The root of a sum of squares, which the graph knows to have the derivative 0 at 0.
fn norm(scope: &mut Scope, arguments: &[Operand]) -> Result<Array> {
    let graph = &mut scope.graph;
    let entries = arguments[0].vector()?.iter();
    let squares: Vec<Expr> = entries.map(|&entry| graph.power(entry, 2.0)).collect();
    let sum = total(graph, &squares);
    Ok(Array::scalar(graph.unary(Unary::Sqrt, sum)))
}

/// The matrix with a vector on its diagonal, or the diagonal of a matrix.
fn diag(scope: &mut Scope, arguments: &[Operand]) -> Result<Array> {
    let Operand { array, span } = &arguments[0];
    if array.shape.is_full_matrix() {
        let length = array.shape.rows().min(array.shape.columns());
        let diagonal: Vec<Expr> = (0..length).map(|k| array.row(k)[k]).collect();
        return Ok(Array::new(Shape::Vector(length), diagonal));
    }
    let diagonal = arguments[0].vector()?;
    let size = diagonal.len();
    let shape = Shape::of(size, size).within_limit(*span)?;
    scope.graph.charge(shape.len())?;
    let mut entries = vec![scope.graph.constant(0.0); shape.len()];
    for (k, &entry) in diagonal.iter().enumerate() {
        entries[k * size + k] = entry;
    }
    Ok(Array::new(shape, entries))
}

fn interp(scope: &mut Scope, arguments: &[Operand]) -> Result<Array> {
    table(scope, arguments, Graph::interp)
}

fn spline(scope: &mut Scope, arguments: &[Operand]) -> Result<Array> {
    table(scope, arguments, Graph::spline)
}

fn table(
    scope: &mut Scope,
    arguments: &[Operand],
    look_up: fn(&mut Graph, Expr, &[f64], &[f64]) -> Expr,
) -> Result<Array> {
    let points = scope.numbers(arguments[1].vector()?, arguments[1].span)?;
    let values = scope.numbers(arguments[2].vector()?, arguments[2].span)?;
    if points.len() != values.len() {
        return Err(arguments[1].mismatch(&arguments[2], "a table has one value for each point"));
    }
    check_points(&points, arguments[1].span)?;
    let is_free = |&entry: &Expr| scope.graph.as_constant(entry).is_none();
    if let Some(list) = arguments[1..]
        .iter()
        .find(|it| it.array.entries.iter().any(is_free))
    {
        return Err(ValueError::FreeParamInTable { span: list.span }.into());
    }
    entry_by_entry(&mut scope.graph, &arguments[..1], |graph, it| {
        graph.charge(points.len())?;
        Ok(look_up(graph, it[0], &points, &values))
    })
}

fn check_points(points: &[f64], span: Span) -> Result<()> {
    if points.len() < 2 {
        return Err(ValueError::ShortTable {
            given: points.len(),
            span,
        }
        .into());
    }
    match (1..points.len()).find(|&k| points[k] <= points[k - 1]) {
        Some(k) => Err(ValueError::TableNotRising {
            index: k + 1,
            value: wording::exact(points[k]),
            previous: wording::exact(points[k - 1]),
            span,
        }
        .into()),
        None => Ok(()),
    }
}
