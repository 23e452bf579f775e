//! Both kinds of series, against repeated symbolic derivatives.

use super::{Algebra, Ray, View, expand};
use crate::expr::{Binary, Expr, Graph, Unary};
use crate::kernel::Tape;

const POINT: [f64; 2] = [0.3, 0.8];

const KNOTS: [f64; 4] = [0.0, 0.5, 1.0, 2.0];
const VALUES: [f64; 4] = [1.0, 2.0, 1.0, 0.0];

fn value(graph: &Graph, root: Expr) -> f64 {
    Tape::new(graph, 2, &[root]).evaluate(&POINT)[0]
}

/// Every operation, applied to polynomials of two variables.
fn every_operation(graph: &mut Graph) -> Vec<Expr> {
    let x = graph.variable(0);
    let y = graph.variable(1);
    let product = graph.mul(x, y);
    let square = graph.power(y, 2.0);
    let a = graph.add(product, x);
    let b = graph.add(square, x);
    let negative = graph.neg(b);
    let condition = graph.binary(Binary::Less, a, b);
    let undefined = graph.unary(Unary::Sqrt, negative);

    let mut roots: Vec<Expr> = Unary::ALL.iter().map(|&op| graph.unary(op, a)).collect();
    let arithmetic = [Binary::Add, Binary::Sub, Binary::Mul, Binary::Div];
    for &op in arithmetic.iter().chain(Binary::FUNCTIONS) {
        roots.push(graph.binary(op, a, b));
    }
    roots.extend([-2.0, 0.0, 3.0, 20.0].map(|exponent| graph.power(negative, exponent)));
    roots.push(graph.power(a, 1.7));
    roots.push(graph.modulo(negative, a));
    roots.push(graph.interp(a, &KNOTS, &VALUES));
    roots.push(graph.spline(b, &KNOTS, &VALUES));
    roots.push(graph.binary(Binary::Atan2, a, negative));
    roots.push(graph.unary(Unary::Cbrt, negative));
    roots.push(graph.select(condition, product, undefined));
    roots
}

fn is_near(found: f64, expected: f64) -> bool {
    (found - expected).abs() < 1e-11 * (1.0 + expected.abs())
}

#[test]
fn every_function_matches_repeated_symbolic_derivatives_to_order_four() {
    let mut graph = Graph::default();
    let roots = every_operation(&mut graph);
    let algebra = Algebra::new(2, 4).unwrap();
    let monomials = &algebra.monomials;
    let variables =
        [0, 1].map(|index| Algebra::variable(POINT[index], index, 1.0, monomials.len()));
    let all_series = expand(&algebra, &graph, &roots, &variables).unwrap();
    for (&root, series) in roots.iter().zip(all_series) {
        let mut derivatives = vec![root];
        for &(parent, variable) in &monomials.factors[1..] {
            derivatives.push(graph.derivative(derivatives[parent], variable).unwrap());
        }
        for (index, derivative) in derivatives.into_iter().enumerate() {
            let powers = monomials.powers(index).into_iter();
            let factorials: usize = powers.flat_map(|power| 1..=power).product();
            let expected = value(&graph, derivative) / factorials as f64;
            assert!(
                is_near(series[index], expected),
                "{:?}, term {index}",
                graph.node(root)
            );
        }
    }
}

#[test]
fn a_ray_gives_the_value_and_the_directional_derivative_of_every_function() {
    let mut graph = Graph::default();
    let roots = every_operation(&mut graph);
    let direction = [0.7, -0.4];
    let ray = Ray {
        point: &POINT,
        direction: &direction,
        view: View::Exact,
    };
    for (&root, expansion) in roots.iter().zip(ray.expand(&graph, &roots)) {
        let series = expansion.unwrap().series;
        let gradient = graph.jacobian(&[root], &[0, 1]).unwrap();
        let expected =
            direction[0] * value(&graph, gradient[0]) + direction[1] * value(&graph, gradient[1]);
        assert!(
            is_near(series.limit().unwrap(), value(&graph, root)),
            "{:?}",
            graph.node(root)
        );
        assert!(
            is_near(series.derivative().unwrap(), expected),
            "{:?}",
            graph.node(root)
        );
    }
}

/// The series of a function of one variable about `x`, if it has one.
fn series_about(graph: &Graph, root: Expr, x: f64, order: usize) -> Option<Vec<f64>> {
    let algebra = Algebra::new(1, order).unwrap();
    let variable = Algebra::variable(x, 0, 1.0, order + 1);
    expand(&algebra, graph, &[root], &[variable]).ok()?.pop()
}

#[test]
fn the_series_of_sinc_sums_to_it_far_away_about_any_point() {
    let mut graph = Graph::default();
    let x = graph.variable(0);
    let root = graph.sinc(x);
    for center in [0.0, 1e-9, 0.2, -1.0, 4.5, -17.0, 60.0] {
        let series = series_about(&graph, root, center, 40).unwrap();
        let sum = series.iter().rev().fold(0.0, |sum, it| 5.0 * sum + it);
        assert!(is_near(sum, Unary::Sinc.apply(center + 5.0)), "{center}");
    }
}

#[test]
fn a_corner_of_a_table_or_a_step_of_mod_has_two_sides_and_no_series() {
    let mut graph = Graph::default();
    let x = graph.variable(0);
    let half = graph.constant(0.5);
    let corner = graph.interp(x, &KNOTS, &VALUES);
    let step = graph.modulo(x, half);
    let straight = graph.interp(x, &KNOTS, &KNOTS);
    let smooth = graph.spline(x, &KNOTS, &VALUES);
    for point in [0.5, 0.5f64.next_down()] {
        let has_series = |root: Expr| series_about(&graph, root, point, 3).is_some();
        let found = [corner, step, straight, smooth].map(has_series);
        assert_eq!(found, [false, false, true, true]);

        let side = |root: Expr, direction: f64| {
            let ray = Ray {
                point: &[point],
                direction: &[direction],
                view: View::Exact,
            };
            ray.expand(&graph, &[root]).remove(0).unwrap().series
        };
        for (direction, limit) in [(1.0, 0.0), (-1.0, 0.5)] {
            assert_eq!(side(corner, direction).derivative(), Some(-2.0));
            assert!(is_near(side(step, direction).limit().unwrap(), limit));
        }
    }
}
