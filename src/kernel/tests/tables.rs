//! Tables, `sinc` and `mod`: their values against closed forms, and every back end against the interpreter.

use std::f64::consts::TAU;

use super::{assert_conforms, close, compiled, specials, tape_of};
use crate::expr::{Expr, Graph, Table};
use crate::kernel::{Maths, Program, Tape};

type Constructor = fn(&mut Graph, Expr, &[f64], &[f64]) -> Expr;
const CONSTRUCTORS: [Constructor; 2] = [Graph::interp, Graph::spline];

/// Knots at uneven distances, and a value for each.
fn random_points(count: usize) -> [Vec<f64>; 2] {
    let mut random = fastrand::Rng::with_seed(count as u64);
    let knots = (0..count).map(|k| k as f64 - 2.0 + 0.9 * random.f64());
    [knots.collect(), (0..count).map(|_| random.f64()).collect()]
}

/// `root` and its derivatives by variable 0, up to this order.
fn derivatives(graph: &mut Graph, root: Expr, order: usize) -> Tape {
    let mut outputs = vec![root];
    for lower in 0..order {
        outputs.push(graph.derivative(outputs[lower], 0).unwrap());
    }
    Tape::new(graph, 2, &outputs)
}

fn table_tape(constructor: Constructor, knots: &[f64], values: &[f64], order: usize) -> Tape {
    let mut graph = Graph::default();
    let x = graph.variable(0);
    let root = constructor(&mut graph, x, knots, values);
    derivatives(&mut graph, root, order)
}

#[test]
fn small_tables_have_their_closed_forms_and_go_on_along_their_end_slopes() {
    let [line, spline] =
        CONSTRUCTORS.map(|it| table_tape(it, &[-1.0, 0.0, 1.0], &[1.0, 0.0, 1.0], 4));
    // The natural spline through these points is (3x² - |x|³)/2.
    let cases = [
        (-3.0, [3.0, -1.0], [4.0, -1.5, 0.0, 0.0]),
        (-0.5, [0.5, -1.0], [0.3125, -1.125, 1.5, 3.0]),
        (0.0, [0.0, 1.0], [0.0, 0.0, 3.0, -3.0]),
        (2.0, [2.0, 1.0], [2.5, 1.5, 0.0, 0.0]),
    ];
    for (x, of_line, of_spline) in cases {
        assert_eq!(line.evaluate(&[x, 0.0]), [&of_line[..], &[0.0; 3]].concat());
        assert_eq!(
            spline.evaluate(&[x, 0.0]),
            [&of_spline[..], &[0.0]].concat()
        );
    }
}

#[test]
fn a_spline_meets_its_points_and_has_two_continuous_derivatives() {
    for count in [2, 3, 4, 9, 1000] {
        let [knots, values] = random_points(count);
        let table = Table::natural_spline(&knots, &values);
        for (&knot, &value) in knots.iter().zip(&values) {
            assert_eq!(table.apply(0, knot), value);
            for order in 0..=2 {
                let jump = table.apply(order, knot) - table.apply(order, knot.next_down());
                assert!(jump.abs() < 1e-10, "{count} points, derivative {order}");
            }
        }
    }
}

#[test]
fn every_back_end_finds_the_same_piece_in_a_table_of_any_length() {
    let bits = |value: &f64| (!value.is_nan()).then(|| value.to_bits());
    for count in (2..=17).chain([1000]) {
        let [knots, values] = random_points(count);
        let around = |&knot: &f64| [knot.next_down(), knot, knot + 0.05];
        let arguments = knots.iter().flat_map(around).chain(specials());
        let points: Vec<Vec<f64>> = arguments.map(|x| vec![x, 0.0]).collect();
        for constructor in CONSTRUCTORS {
            let tape = table_tape(constructor, &knots, &values, 3);
            for (back_end, results) in compiled(&tape, &points) {
                for (point, result) in points.iter().zip(results) {
                    let expected = tape.evaluate(point);
                    let agree = result.iter().map(bits).eq(expected.iter().map(bits));
                    assert!(
                        agree,
                        "{count} points, at {point:?} on {back_end}: {result:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_long_table_is_one_short_search_that_tables_with_the_same_knots_share() {
    let [knots, values] = random_points(1000);
    let mut graph = Graph::default();
    let x = graph.variable(0);
    let first = graph.interp(x, &knots, &values);
    let second = graph.interp(x, &knots, &knots);
    let operations = |roots: &[Expr]| {
        let tape = Tape::new(&graph, 1, roots);
        Program::new(&tape, Maths::Inline { fused: true }).ops.len()
    };
    assert!(operations(&[first]) < 50);
    assert_eq!(operations(&[first, second]), operations(&[first]) + 4);
}

#[test]
fn a_printed_derivative_of_a_table_reads_back_as_the_same_function() {
    let [knots, values] = random_points(6);
    for constructor in CONSTRUCTORS {
        let mut graph = Graph::default();
        let x = graph.variable(0);
        let argument = graph.scale(2.0, x);
        let root = constructor(&mut graph, argument, &knots, &values);
        let derivative = graph.derivative(root, 0).unwrap();
        let printed = graph.print(&[derivative], &["x".into()], |_| false);
        let lets = printed.lets.join("\n");
        let again = tape_of(&format!("{lets}\nnext(x) = {}", printed.roots[0]));
        let tape = Tape::new(&graph, 2, &[derivative]);
        for step in -20..30 {
            let point = [f64::from(step) / 10.0, 0.0];
            assert_eq!(again.evaluate(&point)[0], tape.evaluate(&point)[0]);
        }
    }
}

/// Derivative k of sinc is the integral of t^k·cos(x·t + k·π/2) from 0 to 1. This is Simpson's rule for it.
fn sinc_derivative_by_quadrature(order: i32, x: f64) -> f64 {
    const INTERVALS: i32 = 4000;
    let phase = f64::from(order) * TAU / 4.0;
    let term = |k: i32| {
        let t = f64::from(k) / f64::from(INTERVALS);
        let weight = match k {
            0 | INTERVALS => 1.0,
            _ => 2.0 + 2.0 * f64::from(k % 2),
        };
        weight * t.powi(order) * (x * t + phase).cos()
    };
    (0..=INTERVALS).map(term).sum::<f64>() / f64::from(3 * INTERVALS)
}

#[test]
fn sinc_keeps_its_digits_in_every_derivative_at_and_near_zero() {
    let mut graph = Graph::default();
    let x = graph.variable(0);
    let root = graph.sinc(x);
    let tape = derivatives(&mut graph, root, 4);
    for x in [
        0.0, 1e-300, -1e-9, 1e-5, 0.01, 0.5, -0.969, 0.971, 3.0, -7.0,
    ] {
        for (order, found) in (0..).zip(tape.evaluate(&[x, 0.0])) {
            let expected = sinc_derivative_by_quadrature(order, x);
            assert!(
                (found - expected).abs() < 1e-13,
                "derivative {order} at {x}"
            );
        }
    }
    assert!(close(tape.evaluate(&[3e-9, 0.0])[1], -1e-9, 1e-15));

    let first = derivatives(&mut graph, root, 1);
    let points: Vec<Vec<f64>> = (-3000..3000)
        .map(|k| vec![f64::from(k) / 70.0, 0.0])
        .collect();
    for (back_end, results) in compiled(&first, &points) {
        for (point, result) in points.iter().zip(results) {
            let error = result[1] - first.evaluate(point)[1];
            assert!(
                error.abs() < 5e-16 / point[0].abs().max(1.0),
                "at {point:?} on {back_end}"
            );
        }
    }
}

#[test]
fn a_remainder_is_exact_and_has_the_sign_of_its_divisor() {
    let tape = tape_of("next(x) = mod(x, u)");
    let cases = [
        ([7.0, 3.0], [1.0, 1.0, -2.0]),
        ([-7.0, 3.0], [2.0, 1.0, 3.0]),
        ([7.0, -3.0], [-2.0, 1.0, 3.0]),
        ([-7.0, -3.0], [-1.0, 1.0, -2.0]),
    ];
    for (point, expected) in cases {
        assert_eq!(tape.evaluate(&point), expected);
    }
    // The double 0.1 is a little above a tenth, and 2⁸⁰ is 1 more than a multiple of 3.
    assert_eq!(tape.evaluate(&[1.0, 0.1])[0], 0.099_999_999_999_999_95);
    assert_eq!(tape.evaluate(&[2f64.powi(80), 3.0])[0], 1.0);

    let mut random = fastrand::Rng::with_seed(3);
    let near_a_multiple = |_| {
        let divisor = 10.0 * random.f64() - 5.0;
        let times = f64::from(random.i32(-400..400)).powi(random.i32(1..4)) / 2.0;
        vec![times * divisor, divisor]
    };
    let points: Vec<Vec<f64>> = (0..5000).map(near_a_multiple).collect();
    assert_conforms("mod", &tape, &points);
}

#[test]
fn a_wrapped_value_is_near_its_center_and_keeps_its_digits_there() {
    let mut graph = Graph::default();
    let x = graph.variable(0);
    let root = graph.wrap(x, 1.0, TAU);
    let tape = derivatives(&mut graph, root, 1);
    for near in [1e-300, -2.1, 0.1, 4.1] {
        assert_eq!(tape.evaluate(&[near, 0.0]), [near, 1.0]);
        for turns in [-1000.0, -1.0, 1.0, 3.0] {
            let found = tape.evaluate(&[near + turns * TAU, 0.0]);
            assert!((found[0] - near).abs() < 1e-11 && found[1] == 1.0);
        }
    }
    let points: Vec<Vec<f64>> = specials().map(|x| vec![x, 0.0]).collect();
    assert_conforms("wrap", &tape, &points);
}
