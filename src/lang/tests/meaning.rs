//! What correct models mean.

use std::f64::consts::PI;

use super::{assert_near, model, right_sides_at};
use crate::lang::syntax::lines::{DESIGNS, JOINING_WORDS, KEYWORDS};
use crate::lang::{Bounds, DesignLine, builtin_names};

const PRELUDE: &str = "state x[3]\nparam M = [1, 2, 3; 4, 5, 6]\nparam m = [10, 20, 30]\n\
    fn drag(v) = v*abs(v)\nfn twice(A, v) = A*(A*v)\nfn skew(v) = [0, -v[3], v[2]; v[3], 0, -v[1]; -v[2], v[1], 0]\n";

#[test]
fn vector_expressions_have_the_values_worked_out_by_hand() {
    let cases: &[(&str, &[f64])] = &[
        ("2*x - m/10 + 1", &[2.0, -5.0, 4.0]),
        ("M*x", &[6.0, 12.0]),
        ("M'*[1, 1]", &[5.0, 7.0, 9.0]),
        ("x'*x", &[14.0]),
        ("(x*m')[2, 3]", &[-60.0]),
        ("-x^2", &[-1.0, -4.0, -9.0]),
        ("m/x", &[10.0, -10.0, 10.0]),
        ("2 \\ x", &[0.5, -1.0, 1.5]),
        ("[dot(x, m), norm(x), sum(x)]", &[60.0, 14f64.sqrt(), 2.0]),
        ("cross(x, m)", &[-120.0, 0.0, 40.0]),
        ("skew(x)*m", &[-120.0, 0.0, 40.0]),
        ("diag(x)*m", &[10.0, -40.0, 90.0]),
        ("diag(M)", &[1.0, 5.0]),
        ("[0; x]", &[0.0, 1.0, -2.0, 3.0]),
        ("[M; x']*x", &[6.0, 12.0, 14.0]),
        ("[M, [7, 8]]*[x, 1]", &[13.0, 20.0]),
        ("clamp(x, -1, [0, 5, 2])", &[0.0, -1.0, 2.0]),
        ("mod(x, -3)", &[-2.0, -2.0, 0.0]),
        ("drag(x)", &[1.0, -4.0, 9.0]),
        ("twice(diag(x), m)", &[10.0, 80.0, 270.0]),
        ("if x > 0 and m < 25 then x else 0", &[1.0, 0.0, 0.0]),
        ("sum(m[i]*x[i]^2 for i in 1..3)", &[360.0]),
        ("sum(sum(i*j for j in i..3) for i in 1..3)", &[25.0]),
        ("sum(i*x for i in 1..2)", &[3.0, -6.0, 9.0]),
        ("sum(x[i] for i in 4..3)", &[0.0]),
        (
            "[if i > 1 and x[i-1] > 0 then x[i-1] else 7 for i in 1..3]",
            &[7.0, 1.0, 7.0],
        ),
        ("[sum(i for i in 1..i) for i in 1..3]", &[1.0, 3.0, 6.0]),
        ("interp(x, [0, 2, 2.5], [0, 4, 3])", &[2.0, -4.0, 2.0]),
        ("spline(x, [0, 1, 2], [0, 1, 0])", &[1.0, -3.0, -1.5]),
        ("[180*deg, sinc(x[1] - 1)]", &[PI, 1.0]),
    ];
    for (expression, expected) in cases {
        let size = expected.len();
        let read = model(&format!(
            "{PRELUDE}next(x) = 0\nstate y[{size}]\nnext(y) = {expression}"
        ));
        let point = [&[1.0, -2.0, 3.0], &vec![0.0; size][..]].concat();
        assert_near(&right_sides_at(&read, &point)[3..], expected, 1e-14);
    }
}

#[test]
fn conditions_combine_as_in_boolean_algebra() {
    type Truth = fn(bool, bool, bool) -> bool;
    let cases: [(&str, Truth); 7] = [
        ("a > 0 or b > 0 and c > 0", |a, b, c| a || (b && c)),
        ("(a > 0 or b > 0) and c > 0", |a, b, c| (a || b) && c),
        ("not a > 0 and b > 0", |a, b, _| !a && b),
        ("not (a > 0 and b > 0) or c > 0", |a, b, c| !(a && b) || c),
        ("not (a + 0)*2 > 0 or not not -b < 0", |a, b, _| !a || b),
        ("((a) > 0) and\n b > 0\n  and c > 0", |a, b, c| a && b && c),
        (
            "if a > 0 then b else c > 0",
            |a, b, c| if a { b } else { c },
        ),
    ];
    for (condition, truth) in cases {
        let read = model(&format!(
            "state y\ninput a\ninput b\ninput c\nnext(y) = if {condition} then 1 else 0"
        ));
        for bits in 0..8 {
            let [a, b, c] = [1, 2, 4].map(|bit| bits & bit != 0);
            let point = [false, a, b, c].map(|it| if it { 1.0 } else { -1.0 });
            assert_eq!(
                right_sides_at(&read, &point),
                [f64::from(truth(a, b, c))],
                "{condition}"
            );
        }
    }
}

#[test]
fn only_if_then_and_else_are_reserved() {
    let words = [KEYWORDS, JOINING_WORDS, DESIGNS, &builtin_names()].concat();
    for w in words
        .into_iter()
        .filter(|it| !["if", "then", "else"].contains(it))
    {
        let as_state = format!(
            "state {w} within 1\nnext({w}) = if {w} - 1 < {w} then {w} else -{w}\n  + {w}\ninput u\ntrack {w}"
        );
        assert_eq!(right_sides_at(&model(&as_state), &[3.0, 0.0]), [3.0], "{w}");
        let as_param =
            format!("param {w} = 2\nstate x = {w} within {w}\nnext(x) = (1 +\n {w})*{w}");
        assert_eq!(right_sides_at(&model(&as_param), &[0.0]), [6.0], "{w}");
        let as_function =
            format!("fn {w}(a) = 2*a\nstate x\nnext(x) = if {w}(x) > 5 then {w}(x) else 0");
        assert_eq!(right_sides_at(&model(&as_function), &[3.0]), [6.0], "{w}");
    }
}

#[test]
fn every_line_takes_a_vector_or_its_entries() {
    let read = model(
        "track tip in [-1, [2, 3]]\nparam k[2] = 1 in [0, 2]\nlet tip = diag(k)*q\nparam n = 2\n\
         state q[n] = [1, 2] in [-3, 3; -4, 4]\nstate w[n] within [1, 2]\ninput u[n] delay [0, 0.2]\n\
         der(q) = w\nder(w[i]) = k[i]*u[i] for i in 1..n\nsample 0.1\nkeep w[2] within 5\nangle q[2]\n\
         measure q noise [0.1, 0.2]\nestimate k[i] drift i/10 for i in 1..n\n\
         design poles [-[1, 2], [-1 + k*2i for k in 1..1], -1 - 2i]",
    );
    assert_eq!(read.states(), ["q[1]", "q[2]", "w[1]", "w[2]"]);
    assert_eq!(
        read.live_values(),
        ["tip[1].ref", "tip[2].ref", "k[1]", "k[2]"]
    );
    assert!(matches!(
        read.variables[1].bounds,
        Bounds::Between([-4.0, 4.0])
    ));
    assert_eq!(read.live[1].range.around(0.0), [-1.0, 3.0]);
    assert_eq!(
        (&read.delays[..], &read.angles[..]),
        (&[0, 2][..], &[1][..])
    );
    assert_eq!(
        (&*read.keeps[0].name, read.measurements[1].noise),
        ("w[2]", 0.2)
    );
    assert_eq!(
        (read.drifts[1].variable, read.drifts[1].deviation),
        (9, 0.2)
    );
    let point = [0.0, 0.0, 1.0, 2.0, 3.0, 4.0, -1.0, -1.0, 10.0, 100.0];
    assert_eq!(right_sides_at(&read, &point), [1.0, 2.0, 30.0, 400.0]);
    let DesignLine::Poles(poles) = &read.design.0 else {
        panic!("no poles")
    };
    let parts: Vec<[f64; 2]> = poles.iter().map(|(it, _)| [it.re, it.im]).collect();
    assert_eq!(parts, [[-1.0, 0.0], [-2.0, 0.0], [-1.0, 2.0], [-1.0, -2.0]]);
}

#[test]
fn an_override_reaches_sizes_and_entries() {
    let read = model(
        "param n = 2\nparam m[n] = 1\nparam M = [1, 2; 3, 4]\nstate x[n]\nnext(x) = m*M[2, 1]",
    );
    let changes = [("n", 3.0), ("m[2]", 5.0), ("m", 2.0), ("M[2,1]", 10.0)];
    let changed = read
        .with_params(&changes.map(|(name, value)| (name.into(), value)))
        .unwrap();
    assert_eq!(right_sides_at(&changed, &[0.0; 3]), [20.0, 50.0, 20.0]);
    assert_eq!(
        changed.with_param("m", 7.0).unwrap().param_value("m[2]"),
        Some(7.0)
    );
    let error = read.with_param("m[3]", 1.0).unwrap_err();
    assert_eq!(error.problems()[0].code, "model::unknown_param");
}

#[test]
fn a_free_param_is_a_variable_but_where_a_constant_is_needed() {
    let read = model(
        "param a = 2\nparam m = [1, 3*a]\nparam k = 1 in [0, 2]\nfn f(y) = a*y\nstate x within a\ninput u\n\
         next(x) = f(x) + m[1]*u + m[2]*k\ntrack x within m[2]",
    );
    let free = read.with_free_params(&["m[1]".into(), "a".into()]).unwrap();
    assert_eq!(free.live_values(), ["k", "x.ref", "m[1]", "a"]);
    assert_eq!(
        right_sides_at(&free, &[1.0, 10.0, 100.0, 0.0, 4.0, 5.0]),
        [1545.0]
    );
    assert!(matches!(free.variables[0].bounds, Bounds::Within(2.0)));
    assert_eq!(free.live[1].range.around(0.0), [-6.0, 6.0]);
}

#[test]
fn long_chains_need_no_stack() {
    let branches = "if x < 0 then 0 else 1 + ".repeat(20_000);
    assert_eq!(
        right_sides_at(&model(&format!("state x\nnext(x) = {branches}x")), &[1.0]),
        [20_001.0]
    );
    let brackets = format!(
        "state x[1]\nnext(x) = {}x{}",
        "[".repeat(199),
        "]".repeat(199)
    );
    assert_eq!(right_sides_at(&model(&brackets), &[3.0]), [3.0]);
    let functions: String = (1..5000)
        .map(|k| format!("fn f{k}(a) = f{}(a)\n", k - 1))
        .collect();
    let read = model(&format!(
        "fn f0(a) = 2*a\n{functions}state x\nnext(x) = f4999(x)"
    ));
    assert_eq!(right_sides_at(&read, &[1.0]), [2.0]);
}
