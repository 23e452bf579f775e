//! One conformance suite: every operation, value and derivative, on every back end that this CPU has.

mod tables;

use super::{Batch, Maths, Op, Plain, Points, Program, Single, Tape, Vectors};
use crate::expr::{Binary, Expr, Graph, Unary};
use crate::lang::Model;

const SPECIALS: [f64; 25] = [
    0.0,
    5e-324,
    1e-310,
    1e-300,
    1e-20,
    1e-8,
    0.3,
    0.5,
    1.0,
    1.5,
    2.0,
    3.0,
    19.05,
    25.0,
    99_999.0,
    100_001.0,
    709.7,
    710.4,
    745.0,
    800.0,
    1e15,
    1e300,
    f64::MAX,
    f64::INFINITY,
    f64::NAN,
];

fn specials() -> impl Iterator<Item = f64> + Clone {
    SPECIALS.into_iter().flat_map(|value| [value, -value])
}

fn close(a: f64, b: f64, relative: f64) -> bool {
    a == b
        || (a.is_nan() && b.is_nan())
        || (a - b).abs() <= (relative * a.abs().min(b.abs())).max(1e-307)
}

/// The results of each compiled back end at `points`, by its name.
fn compiled(tape: &Tape, points: &[Vec<f64>]) -> Vec<(&'static str, Vec<Vec<f64>>)> {
    let single = Single::new(tape.clone()).unwrap();
    let mut results = vec![(
        "single",
        points.iter().map(|point| single.evaluate(point)).collect(),
    )];
    for vectors in Vectors::available() {
        let batch = Batch::new(tape.clone(), vectors).unwrap();
        results.push((
            vectors.name(),
            batch
                .evaluate(&Points::from_rows(tape.inputs, points))
                .rows()
                .collect(),
        ));
    }
    results
}

fn with_derivatives(graph: &mut Graph, root: Expr) -> Tape {
    let derivatives = graph.jacobian(&[root], &[0, 1]).unwrap();
    Tape::with_derivatives(graph, 2, &[root], &derivatives)
}

fn assert_conforms(what: &str, tape: &Tape, points: &[Vec<f64>]) {
    for (back_end, results) in compiled(tape, points) {
        for (point, result) in points.iter().zip(results) {
            let expected = tape.evaluate(point);
            let agree = expected
                .iter()
                .zip(&result)
                .zip([1.5e-15, 4e-15, 4e-15])
                .all(|((&a, &b), most)| close(a, b, most));
            let same_zero = expected[0] != 0.0
                || result[0] != 0.0
                || expected[0].to_bits() == result[0].to_bits();
            assert!(
                agree && same_zero,
                "{what} at {point:?} on {back_end}: {result:?}, not {expected:?}"
            );
        }
    }
}

/// Returns how many derivatives could be compared: those where two step sizes agree, away from kinks and poles.
fn assert_derivatives_match_differences(what: &str, tape: &Tape, point: &[f64]) -> usize {
    let here = tape.evaluate(point);
    let compared = (0..2).filter(|&variable| {
        let [coarse, fine] = [1e-4, 1e-5].map(|step| {
            let [up, down] = [step, -step].map(|step| {
                let mut moved = point.to_vec();
                moved[variable] += step;
                tape.evaluate(&moved)[0]
            });
            (up - down) / (2.0 * step)
        });
        let derivative = here[1 + variable];
        let size = 1.0 + fine.abs();
        let smooth = derivative.is_finite()
            && here[0].abs() < 1e3
            && size < 1e3
            && (coarse - fine).abs() < 1e-6 * size;
        assert!(
            !smooth || (derivative - fine).abs() < 1e-5 * size,
            "{what} at {point:?}: derivative {derivative}, difference {fine}"
        );
        smooth
    });
    compared.count()
}

#[test]
fn unary_operations_conform_over_the_whole_range() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut arguments: Vec<f64> = specials().collect();
    arguments.extend((0..4000).map(|_| f64::from_bits(random.u64(..))));
    arguments.extend(
        (0..20_000).map(|k| (2.0 * random.f64() - 1.0) * [1.0, 4.0, 30.0, 750.0, 2e5][k % 5]),
    );
    arguments.extend(
        (1..60_000)
            .step_by(7)
            .map(|k| f64::from(k) * std::f64::consts::FRAC_PI_2),
    );
    let points: Vec<_> = arguments.into_iter().map(|x| vec![x, 0.0]).collect();
    for &op in Unary::ALL {
        let mut graph = Graph::default();
        let x = graph.variable(0);
        let root = graph.unary(op, x);
        let tape = with_derivatives(&mut graph, root);
        if op == Unary::Sinc {
            // Its derivative is a difference, and has its own test.
            assert_conforms(op.name(), &Tape::new(&graph, 2, &[root]), &points);
        } else {
            assert_conforms(op.name(), &tape, &points);
        }
        let compared: usize = [0.3, 0.7, -0.4]
            .iter()
            .map(|&x| assert_derivatives_match_differences(op.name(), &tape, &[x, 0.0]))
            .sum();
        assert!(compared >= 4, "{}", op.name());
    }
}

#[test]
fn binary_operations_conform_with_variable_and_constant_operands() {
    use Binary::{Add, Div, Less, LessEq, Mul, Sub};
    let points: Vec<_> = specials()
        .flat_map(|a| specials().map(move |b| vec![a, b]))
        .collect();
    for &op in [Add, Sub, Mul, Div, Less, LessEq]
        .iter()
        .chain(Binary::FUNCTIONS)
    {
        for constant in [
            None,
            Some(2.0),
            Some(-3.0),
            Some(0.5),
            Some(0.0),
            Some(f64::NAN),
        ] {
            let mut graph = Graph::default();
            let [a, b] = [0, 1].map(|index| graph.variable(index));
            let b = constant.map_or(b, |value| graph.constant(value));
            let root = graph.binary(op, a, b);
            let tape = with_derivatives(&mut graph, root);
            let unfused = Tape {
                exact_outputs: tape.outputs.len(),
                ..tape.clone()
            };
            assert_conforms(op.name(), &unfused, &points);
            // Fused derivatives multiply by 1/b, which overflows for a subnormal b, as the derivative by a does.
            let is_invertible = |point: &&Vec<f64>| op != Div || !point[1].is_subnormal();
            let invertible: Vec<Vec<f64>> = points.iter().filter(is_invertible).cloned().collect();
            assert_conforms(op.name(), &tape, &invertible);
            assert!(
                assert_derivatives_match_differences(op.name(), &tape, &[0.7, 1.3]) == 2
                    || constant.is_some()
            );
        }
    }
}

fn tape_of(expression: &str) -> Tape {
    let mut model = Model::parse("case", &format!("state x\ninput u\n{expression}"))
        .unwrap_or_else(|it| panic!("{it}: {expression}"));
    let root = model.right_sides().unwrap()[0];
    with_derivatives(&mut model.scope.graph, root)
}

#[test]
fn expressions_that_trip_other_tools_are_right_on_every_back_end() {
    for row in include_str!("../../../tests/data/expressions.tsv")
        .lines()
        .skip(1)
    {
        let cells: Vec<&str> = row.split('\t').collect();
        let [x, value, derivative] = [1, 2, 3].map(|column| cells[column].parse::<f64>().unwrap());
        let tape = tape_of(&format!("next(x) = {}", cells[0]));
        let point = vec![x, 0.0];
        let mut results = compiled(&tape, std::slice::from_ref(&point));
        results.push(("interpreter", vec![tape.evaluate(&point)]));
        for (back_end, result) in results {
            assert!(
                close(result[0][0], value, 1e-14) && close(result[0][1], derivative, 1e-14),
                "{row} on {back_end}: {result:?}"
            );
        }
    }
}

#[test]
fn kinks_and_unselected_branches_have_their_documented_derivatives() {
    let cases = [
        ("abs(x)", 0.0, 0.0),
        ("min(2*x, 3*x)", 0.0, 2.0),
        ("max(2*x, 3*x)", 0.0, 2.0),
        ("sqrt(max(0, x))", -1.0, 0.0),
        ("sqrt(if x > 0 then x else 0)*3 + x", -1.0, 1.0),
        ("x*sqrt(x)", 0.0, f64::NAN),
    ];
    for (expression, x, derivative) in cases {
        for (back_end, result) in compiled(
            &tape_of(&format!("next(x) = {expression}")),
            &[vec![x, 0.0]],
        ) {
            assert!(
                close(result[0][1], derivative, 0.0),
                "{expression} on {back_end}: {result:?}"
            );
        }
    }
}

/// A random expression as text, with its value at `point` worked out directly, with no graph.
fn random_expression(random: &mut fastrand::Rng, depth: usize, point: &[f64]) -> (String, f64) {
    let kind = if depth == 0 {
        random.usize(..3)
    } else {
        random.usize(2..14)
    };
    let unary = *random.choice(Unary::ALL).unwrap();
    let function = *random.choice(Binary::FUNCTIONS).unwrap();
    let constant: f64 = *random
        .choice(&[0.0, -0.0, 1.0, -1.0, 2.0, 0.5, -3.0, 0.1])
        .unwrap();
    let mut part = || random_expression(random, depth - 1, point);
    match kind {
        0 | 1 => (["x", "u"][kind].into(), point[kind]),
        2 => (format!("({constant})"), constant),
        3..=5 => {
            let a = part();
            (format!("({}({}))", unary.name(), a.0), unary.apply(a.1))
        }
        6 => {
            let a = part();
            let b = part();
            (
                format!("{}({}, {})", function.name(), a.0, b.0),
                function.apply(a.1, b.1),
            )
        }
        7 => {
            let [a, b, c, d] = [(); 4].map(|()| part());
            (
                format!("(if {} < {} then {} else {})", a.0, b.0, c.0, d.0),
                crate::expr::select(Binary::Less.apply(a.1, b.1), c.1, d.1),
            )
        }
        _ => {
            let op = [Binary::Add, Binary::Sub, Binary::Mul, Binary::Div][kind % 4];
            let a = part();
            let b = part();
            (
                format!("({} {} {})", a.0, op.name(), b.0),
                op.apply(a.1, b.1),
            )
        }
    }
}

#[test]
fn random_expressions_simplify_differentiate_compile_and_print_faithfully() {
    let mut random = fastrand::Rng::with_seed(2);
    let mut compared = 0;
    let same = |a: f64, b: f64| a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan());
    for _ in 0..1500 {
        let point = vec![4.0 * random.f64() - 2.0, 2.0 * random.f64()];
        let (text, value) = random_expression(&mut random, 4, &point);
        let tape = tape_of(&format!("next(x) = {text}"));
        let expected = tape.evaluate(&point);
        assert!(
            same(expected[0], value),
            "{text} at {point:?}: {expected:?}, not {value}"
        );
        compared += assert_derivatives_match_differences(&text, &tape, &point);

        // Back ends may differ by as much as rounding can move the result.
        let shaken = [1.0 + 1e-12, 1.0 - 1e-12]
            .map(|factor| tape.evaluate_rounded(&point, |value| value * factor));
        for (back_end, result) in compiled(&tape, std::slice::from_ref(&point)) {
            for (output, (&got, &want)) in result[0].iter().zip(&expected).enumerate() {
                let is_stable = shaken
                    .iter()
                    .all(|shaken| close(shaken[output], want, 1e-6));
                let agrees = close(got, want, 1e-7) || (got - want).abs() < 1e-12;
                assert!(
                    agrees || (!is_stable && back_end != "single"),
                    "{text} at {point:?} on {back_end}: {got}, not {want}"
                );
            }
        }

        let mut model =
            Model::parse("case", &format!("state x\ninput u\nnext(x) = {text}")).unwrap();
        let root = model.right_sides().unwrap()[0];
        let derivative = model.scope.graph.derivative(root, 0).unwrap();
        for (expr, want) in [
            (root, expected[0]),
            (
                derivative,
                Tape::new(&model.scope.graph, 2, &[derivative]).evaluate(&point)[0],
            ),
        ] {
            let printed = model
                .scope
                .graph
                .print(&[expr], &model.scope.variables, |_| false);
            let again = tape_of(&format!(
                "{}\nnext(x) = {}",
                printed.lets.join("\n"),
                printed.roots[0]
            ));
            assert!(
                same(again.evaluate(&point)[0], want),
                "{text} was printed as {}",
                printed.roots[0]
            );
        }
    }
    assert!(compared > 1000);
}

#[test]
fn a_program_with_more_live_values_than_registers_spills_correctly() {
    let terms: Vec<String> = (1..120)
        .map(|k| format!("sin({k}*x + u)*atan(u/{k})*exp(x/{k})"))
        .collect();
    let tape = tape_of(&format!("next(x) = {}", terms.join(" + ")));
    let points: Vec<_> = (0..70)
        .map(|k| vec![f64::from(k) / 50.0, 1.0 - f64::from(k) / 90.0])
        .collect();
    for (back_end, results) in compiled(&tape, &points) {
        for (point, result) in points.iter().zip(results) {
            assert!(
                tape.evaluate(point)
                    .iter()
                    .zip(&result)
                    .all(|(a, b)| (a - b).abs() < 1e-11),
                "{back_end}"
            );
        }
    }
}

#[test]
fn fusing_keeps_every_bit_of_a_value_and_all_but_the_last_of_a_derivative() {
    let text = "state x\ninput u\nlet s = 3 + x*u\n\
        next(x) = (u - x*x*u + 0.3*x/s^2)/(0.8 + 0.1/s) - u^2/(1.6*s^2) + (x*u - 0.1)/3 + sqrt(x*x - x*x + s)";
    let mut model = Model::parse("case", text).unwrap();
    let values = model.right_sides().unwrap();
    let graph = &mut model.scope.graph;
    let jacobian = graph.jacobian(&values, &[0, 1]).unwrap();
    let tape = Tape::with_derivatives(graph, 2, &values, &jacobian);
    let mut random = fastrand::Rng::with_seed(5);
    let points: Vec<Vec<f64>> = (0..500)
        .map(|_| vec![random.f64(), -random.f64()])
        .collect();
    for (back_end, results) in compiled(&tape, &points) {
        for (point, result) in points.iter().zip(results) {
            let expected = tape.evaluate(point);
            assert_eq!(result[0], expected[0], "{back_end}");
            let is_near = |(a, b): (&f64, &f64)| (a - b).abs() < 4e-15;
            assert!(result.iter().zip(&expected).all(is_near), "{back_end}");
        }
    }

    let quotients = |fused: bool| {
        let program = Program::new(&tape, Maths::Inline { fused });
        let is_quotient = |op: &&Op| matches!(op, Op::Plain(Plain::Div, _));
        program.ops.iter().filter(is_quotient).count()
    };
    // Five in the value, and one each for the derivatives of the root and of the outer quotient.
    assert_eq!(quotients(true), 7);
    assert!(quotients(false) > 12);
}
