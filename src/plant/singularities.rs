//! The Jacobian where the chain rule fails or misleads: at kinks, at 0·∞, and under guards around 0/0.
//!
//! There the equations are expanded along rays from the equilibrium. A derivative exists if opposite rays agree.

use nalgebra::DMatrix;

use super::differences::FirstOrder;
use super::equations::quote;
use super::error::PlantError;
use crate::error::{Result, Span};
use crate::expr::{Binary, Expr, Node, Unary};
use crate::kernel::Tape;
use crate::lang::Model;
use crate::taylor::{Algebra, Expansion, Ray, View, expand};
use crate::wording;

/// The most operations times variables for which rays are followed. It keeps the work to a few seconds.
const WORK: usize = 500_000;
/// Two results are the same if they differ by less than this fraction of all that the equation changes over the box.
const AGREEMENT: f64 = 1e-9;
/// The relative rounding of an equation's value.
const ROUNDING: f64 = 1e-13;
/// How far along a ray, in scales, the plant is tried to see whether it is defined on that side.
const DOMAIN_PROBE: f64 = 1e-8;

/// The Jacobian of the right sides at the equilibrium.
pub struct Examined {
    pub jacobian: DMatrix<f64>,
    /// Whether the chain rule holds there, and so also holds for the sampled step.
    pub is_regular: bool,
    /// The part of the equations that has no power series there.
    pub culprit: Option<Span>,
    pub warnings: Vec<String>,
    /// The warning that the plant is not smooth there.
    pub kink: Option<String>,
}

/// From best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Smoothness {
    Smooth,
    /// There is a first derivative, but some higher one is missing.
    Differentiable,
    Kinked,
}

/// What two opposite rays show of one equation.
#[derive(Clone, Copy)]
struct Directional {
    derivative: Option<f64>,
    smoothness: Smoothness,
    /// A quotient on the way whose denominator vanishes at the equilibrium.
    singular_quotient: Option<Expr>,
}

impl Directional {
    /// Whether a 0/0 has a derivative here. That one then counts, and not the derivative of the guard around it.
    fn sees_past_a_guard(&self) -> bool {
        self.singular_quotient.is_some() && self.derivative.is_some()
    }
}

/// A 0/0 whose guard has a derivative, although the plant just past that guard leads to none.
fn badly_guarded_quotient(exact: &Directional, unguarded: &Directional) -> Option<Expr> {
    let is_mismatched = exact.derivative.is_some() && unguarded.derivative.is_none();
    unguarded.singular_quotient.filter(|_| is_mismatched)
}

/// Corrects what the chain rule gave at `point`.
pub fn examine(model: &Model, point: &[f64], chain_rule: FirstOrder) -> Result<Examined> {
    let rays = Rays::new(model, point, chain_rule.values)?;
    let culprit = rays.part_without_series();
    let mut examined = Examined {
        is_regular: culprit.is_none() && chain_rule.jacobian.iter().all(|it| it.is_finite()),
        jacobian: chain_rule.jacobian,
        culprit,
        warnings: Vec::new(),
        kink: None,
    };
    let mut smoothness = Smoothness::Kinked;
    let is_affordable = rays.tape.nodes.len() * point.len() <= WORK;
    if is_affordable && (!examined.is_regular || rays.tape.nodes.iter().any(is_switch)) {
        smoothness = rays.correct(&mut examined);
    }
    let finding = match smoothness {
        Smoothness::Smooth => return Ok(examined),
        Smoothness::Differentiable => {
            "leaves the plant differentiable at the equilibrium, but not smooth, so a tight tolerance may be out of reach"
        }
        Smoothness::Kinked => {
            "has a kink or a jump at the equilibrium, so no smooth T is exact, and a tight tolerance is out of reach"
        }
    };
    examined.kink = culprit.map(|span| format!("`{}` {finding}", quote(model, span)));
    examined.warnings.extend(examined.kink.clone());
    Ok(examined)
}

/// The error for an equation that is undefined at `point` because of a 0/0 that has a limit there.
pub fn explain_undefined(model: &Model, state: usize, point: &[f64]) -> Option<PlantError> {
    let graph = &model.scope.graph;
    let (root, _) = model.equations.right_sides[state]?;
    let nodes = graph.reachable(&[root]);
    let values = Tape::new(graph, point.len(), &nodes).evaluate(point);
    let value = |expr: Expr| {
        nodes
            .binary_search(&expr)
            .map_or(f64::NAN, |index| values[index])
    };
    // Follow the NaN down to the node that made it.
    let mut quotient = root;
    loop {
        let node = graph.node(quotient);
        let source = match node {
            Node::Select(condition, _, otherwise) if value(condition) <= 0.0 => Some(otherwise),
            _ => node.operands().find(|&operand| value(operand).is_nan()),
        };
        match source {
            Some(operand) => quotient = operand,
            None => break,
        }
    }
    let Node::Binary(Binary::Div, _, denominator) = graph.node(quotient) else {
        return None;
    };
    let oblique = oblique_direction(&scales(model, point));
    let limit_along = |sign: f64| {
        let direction: Vec<f64> = oblique.iter().map(|it| sign * it).collect();
        let ray = Ray {
            point,
            direction: &direction,
            view: View::Exact,
        };
        ray.expand(graph, &[quotient]).pop()??.series.limit()
    };
    let limit = limit_along(1.0)?;
    let has_limit = (limit - limit_along(-1.0)?).abs() <= AGREEMENT * limit.abs();
    let mut printed = graph.print(&[quotient, denominator], &model.scope.variables, |_| false);
    if value(denominator) != 0.0 || !has_limit || !printed.lets.is_empty() {
        return None;
    }
    Some(PlantError::ZeroOverZero {
        denominator: printed.roots.pop()?,
        quotient: printed.roots.pop()?,
        limit: wording::exact(wording::round(limit, 14)),
        place: wording::point(&model.scope.variables, point),
        span: graph.origin_of(quotient),
    })
}

fn is_switch(node: &Node) -> bool {
    matches!(
        node,
        Node::Select(..)
            | Node::Binary(Binary::Min | Binary::Max, ..)
            | Node::Unary(Unary::Abs | Unary::Sign, _)
    )
}

/// The length of a ray along each variable. One that is not 0 has its own size, however small its units make that.
fn scales(model: &Model, point: &[f64]) -> Vec<f64> {
    let pairs = model.variables.iter().zip(point);
    let scales = pairs.map(|(variable, &value)| match variable.half_width() {
        None if value.is_normal() => value.abs(),
        _ => variable.scale(value),
    });
    scales.collect()
}

/// A direction that favours no axis and no diagonal.
fn oblique_direction(scales: &[f64]) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(0);
    scales
        .iter()
        .map(|scale| scale * (0.5 + 0.5 * random.f64()))
        .collect()
}

/// A model's right sides around a point.
struct Rays<'a> {
    model: &'a Model,
    roots: Vec<Expr>,
    tape: Tape,
    point: &'a [f64],
    /// The right sides at the point itself.
    values: Vec<f64>,
    scales: Vec<f64>,
}

/// The expansions of one equation along a direction, and against it. A side is left out if the plant is undefined
/// there, and is `None` if the plant has no expansion there.
type Sides = Vec<Option<Side>>;

struct Side {
    sign: f64,
    expansion: Expansion,
}

impl<'a> Rays<'a> {
    fn new(model: &'a Model, point: &'a [f64], values: Vec<f64>) -> Result<Self> {
        let roots = model.right_sides()?;
        Ok(Self {
            model,
            tape: Tape::new(&model.scope.graph, point.len(), &roots),
            roots,
            point,
            values,
            scales: scales(model, point),
        })
    }

    fn part_without_series(&self) -> Option<Span> {
        let count = self.point.len();
        let algebra = Algebra::new(count, 1).ok()?;
        let variable = |index: usize| {
            Algebra::variable(self.point[index], index, self.scales[index], count + 1)
        };
        let variables: Vec<_> = (0..count).map(variable).collect();
        let expansion = expand(&algebra, &self.model.scope.graph, &self.roots, &variables);
        expansion.err()?.first_span()
    }

    /// Puts the derivatives along the axes into the Jacobian, and tells how smooth the roughest equation is.
    fn correct(&self, examined: &mut Examined) -> Smoothness {
        let count = self.point.len();
        let oblique = oblique_direction(&self.scales);
        let axes = DMatrix::from_diagonal(&self.scales.clone().into());
        let mut directions: Vec<&[f64]> = axes.as_slice().chunks(count).collect();
        directions.push(&oblique);
        let exact = self.directionals(&directions, View::Exact);
        let unguarded = self.directionals(&directions, View::PastGuards);

        let chain_rule_holds = examined.is_regular;
        let mut smoothness = Smoothness::Smooth;
        let mut doubtful_guard = None;
        for (row, (exact, unguarded)) in exact.iter().zip(&unguarded).enumerate() {
            let views = || exact.iter().zip(unguarded);
            let found: Vec<Directional> = views()
                .map(|(exact, unguarded)| {
                    if unguarded.sees_past_a_guard() {
                        *unguarded
                    } else {
                        *exact
                    }
                })
                .collect();
            doubtful_guard = doubtful_guard.or_else(|| {
                views().find_map(|(exact, unguarded)| badly_guarded_quotient(exact, unguarded))
            });
            let size: f64 = found
                .iter()
                .filter_map(|it| it.derivative)
                .map(f64::abs)
                .sum();
            let agrees = |a: f64, b: f64| (a - b).abs() <= AGREEMENT * size;
            for (column, scale) in self.scales.iter().enumerate() {
                let entry = &mut examined.jacobian[(row, column)];
                if let Some(derivative) = found[column].derivative
                    && (!chain_rule_holds || found[column].singular_quotient.is_some())
                    && !agrees(*entry * scale, derivative)
                {
                    *entry = derivative / scale;
                    examined.is_regular = false;
                }
            }
            // Derivatives along the axes make a gradient only if they also give the one along another direction.
            let gradient = examined.jacobian.row(row);
            let predicted: f64 = gradient.iter().zip(&oblique).map(|(a, b)| a * b).sum();
            if found[count]
                .derivative
                .is_some_and(|it| !agrees(it, predicted))
            {
                smoothness = Smoothness::Kinked;
            }
            smoothness = found
                .iter()
                .map(|it| it.smoothness)
                .fold(smoothness, Ord::max);
        }
        examined
            .warnings
            .extend(doubtful_guard.map(|quotient| self.guard_warning(quotient)));
        smoothness
    }

    fn guard_warning(&self, quotient: Expr) -> String {
        let text = quote(self.model, self.model.scope.graph.origin_of(quotient));
        format!(
            "the guard around `{text}` does not join it smoothly at the equilibrium, so J holds only inside the guard; \
             if the quotient has a limit there, give the guard that value"
        )
    }

    /// For each equation, what each direction shows.
    fn directionals(&self, directions: &[&[f64]], view: View) -> Vec<Vec<Directional>> {
        let by_direction: Vec<Vec<Sides>> = directions
            .iter()
            .map(|direction| self.sides(direction, view))
            .collect();
        let of_equation = |(row, &value): (usize, &f64)| {
            let sides = by_direction
                .iter()
                .flat_map(|by_row| &by_row[row])
                .flatten();
            let derivatives = sides.filter_map(|side| side.expansion.series.derivative());
            let size = derivatives.map(f64::abs).fold(0.0, f64::max);
            by_direction
                .iter()
                .map(|by_row| compare(&by_row[row], value, size))
                .collect()
        };
        self.values.iter().enumerate().map(of_equation).collect()
    }

    /// Both sides of each equation.
    fn sides(&self, direction: &[f64], view: View) -> Vec<Sides> {
        let mut by_row: Vec<Sides> = self.roots.iter().map(|_| Vec::new()).collect();
        for sign in [1.0, -1.0] {
            let direction: Vec<f64> = direction.iter().map(|it| sign * it).collect();
            let ray = Ray {
                point: self.point,
                direction: &direction,
                view,
            };
            let nearby = self.tape.evaluate(&ray.at(DOMAIN_PROBE));
            let expansions = ray.expand(&self.model.scope.graph, &self.roots);
            for (row, expansion) in expansions.into_iter().enumerate() {
                if expansion.is_some() || !nearby[row].is_nan() {
                    by_row[row].push(expansion.map(|expansion| Side { sign, expansion }));
                }
            }
        }
        by_row
    }
}

/// Compares the sides of an equation that has `value` at the point, and changes by about `size` over the box.
fn compare(sides: &Sides, value: f64, size: f64) -> Directional {
    let tolerance = AGREEMENT * size;
    let derivative_of = |side: &Option<Side>| {
        let Side { sign, expansion } = side.as_ref()?;
        let jump = (expansion.series.limit()? - value).abs();
        let derivative = sign * expansion.series.derivative()?;
        (jump <= tolerance + ROUNDING * value.abs()).then_some(derivative)
    };
    let derivatives: Option<Vec<f64>> = sides.iter().map(derivative_of).collect();
    let derivative = match derivatives.as_deref() {
        Some(&[only]) => Some(only),
        Some(&[forward, backward]) if (forward - backward).abs() <= tolerance => Some(forward),
        _ => None,
    };
    let smoothness = match &sides[..] {
        _ if derivative.is_none() => Smoothness::Kinked,
        [Some(forward), Some(backward)]
            if forward
                .expansion
                .series
                .continues(&backward.expansion.series, tolerance) =>
        {
            Smoothness::Smooth
        }
        _ => Smoothness::Differentiable,
    };
    Directional {
        derivative,
        smoothness,
        singular_quotient: sides
            .iter()
            .flatten()
            .find_map(|side| side.expansion.singular_quotient),
    }
}
