//! Each mistake gets its code and its place, and brings no other error with it.

use super::refusal;

/// The code of each error, with the text under its labels.
fn errors(text: &str) -> Vec<String> {
    let error = refusal(text);
    let describe = |problem: &crate::Problem| {
        let places = problem.labels.iter().map(|label| &text[label.span.clone()]);
        format!(
            "{}: {}",
            problem.code,
            places.collect::<Vec<_>>().join(" | ")
        )
    };
    error.problems().iter().map(describe).collect()
}

#[test]
fn a_mistake_in_an_expression_is_shown_where_it_is() {
    let cases = [
        ("q + [1, 2]", "shape::mismatch: q | [1, 2]"),
        ("q*q", "shape::mismatch: q | q"),
        ("M*q", "shape::mismatch: M | q"),
        ("M \\ q", "shape::mismatch: M | q"),
        ("q \\ q", "shape::wrong: q"),
        ("M^2", "shape::wrong: M"),
        ("[1, 2]", "shape::mismatch: q | [1, 2]"),
        ("cross(q, [1, 2])", "shape::mismatch: q | [1, 2]"),
        ("q[1]'", "shape::wrong: q[1]"),
        ("q[0]", "shape::index_out_of_range: 0 | q"),
        (
            "sum(q[i+1] for i in 1..3)",
            "shape::index_out_of_range: i+1 | q",
        ),
        ("q[1.5]", "model::not_whole: 1.5"),
        ("q[q[1]]", "model::not_constant: q[1]"),
        ("M[1]", "shape::index_count: M[1]"),
        ("q(1)", "model::not_a_function: q"),
        ("[1, 2; 3]", "shape::ragged: 1, 2 | 3"),
        ("[[1, 2], [3, 4]]", "shape::nested_lists: [[1, 2], [3, 4]]"),
        (
            "interp(q, [1, 2, 2], [1, 2, 3])",
            "model::table_not_rising: [1, 2, 2]",
        ),
        (
            "spline(q, [1, 2, 3], [1, 2])",
            "shape::mismatch: [1, 2, 3] | [1, 2]",
        ),
        ("spline(q, [1], [1])", "model::short_table: [1]"),
        (
            "[1, 2, 3; 4, 5, 6; 7, 8, 9] \\ q",
            "model::singular_matrix: [1, 2, 3; 4, 5, 6; 7, 8, 9]",
        ),
        (
            "diag([q[1], 0, 1]) \\ q",
            "model::singular_matrix: diag([q[1], 0, 1])",
        ),
        (
            "if 0 < q < 1 then 1 else 0",
            "syntax::condition_as_value: 0 < q",
        ),
        ("if q then 1 else 0", "syntax::value_as_condition: q"),
        ("q \\\n  + 1", "syntax::unexpected: \\"),
        ("2i*q", "model::complex: 2i"),
        ("sum(1 for i in 1..1e9)", "limit::entries: 1..1e9"),
        (
            "diag([1 for i in 1..1000])",
            "limit::entries: [1 for i in 1..1000]",
        ),
    ];
    for (expression, expected) in cases {
        let text = format!("state q[3]\nparam M = [1, 2; 3, 4]\nnext(q) = {expression}");
        assert_eq!(errors(&text), [expected], "{expression}");
    }
}

#[test]
fn a_mistake_in_a_line_is_shown_where_it_is() {
    let cases = [
        (
            "state y[3]\nnext(y[2]) = 0",
            "model::no_equation: state y[3]",
        ),
        (
            "next(q[2]) = 0",
            "model::defined_twice: next(q) = u | next(q[2]) = 0",
        ),
        ("state y[1e9]", "limit::variables: state y[1e9]"),
        ("state y[1e300]", "limit::variables: state y[1e300]"),
        ("param p[1e9] = 0", "limit::entries: 1e9"),
        ("input v[0]", "model::empty_vector: 0"),
        (
            "input v[2] within [1, 2, 3]",
            "shape::mismatch: v | [1, 2, 3]",
        ),
        ("input v in [1, 2, 3]", "shape::wrong: [1, 2, 3]"),
        ("track q", "model::track_count: track q"),
        ("track u", "model::output_uses_input: u"),
        ("param k = 1\ntrack k", "model::output_uses_no_state: k"),
        (
            "track q[1] in [1, 0]",
            "model::empty_range: track q[1] in [1, 0]",
        ),
        (
            "param k = 1 in [0, 2]",
            "model::needs_tracks: param k = 1 in [0, 2]",
        ),
        (
            "param k = 3 in [0, 2]\ntrack q[1]",
            "model::nominal_out_of_range: param k = 3 in [0, 2]",
        ),
        (
            "param k = 1 in [0, 2]\ntrack q[1] within 2*k",
            "model::ranged_param_in_constant: k",
        ),
        (
            "param k = 1 in [0, 2]\ntrack q[1]\ndesign poles [0, k/2]",
            "model::ranged_param_in_constant: k",
        ),
        ("integral", "model::needs_tracks: integral"),
        ("track q[1]\nintegral pole -2", "model::integral_pole: -2"),
        ("input v delay 0.5", "model::delay: 0.5"),
        ("measure q noise -1", "model::negative_deviation: -1"),
        ("estimate u drift 1", "model::cannot_estimate: u"),
        ("angle u", "model::not_a_state: u"),
        (
            "fn f(v) = v[3]\nlet a = f(q)",
            "shape::index_out_of_range: 3 | v | f(q)",
        ),
        ("fn f(v) = sin(v, v)", "model::argument_count: sin(v, v)"),
    ];
    for (lines, expected) in cases {
        let text = format!("state q[2]\ninput u\nnext(q) = u\n{lines}");
        assert_eq!(errors(&text), [expected], "{lines}");
    }
}

#[test]
fn any_three_mistakes_get_three_errors() {
    // Each line as it should be, and with a mistake that other lines could stumble over.
    let lines = [
        ("param n = 2", "param n = 2;"),
        ("param k = 3", "param k = (3"),
        ("state x[n] within k", "state x[n] within kk"),
        ("state y within 1", "state y within 1 1"),
        ("input u in [-k, k]", "input u in [-k k]"),
        ("let a = f(y)", "let a = f(y) +"),
        ("fn f(v) = k*v", "fn f(v) = k*sine(v)"),
        ("der(x) = a - x", "der(x) = a - 2x"),
        ("der(y) = u", "der(yy) = u"),
        ("sample 0.1", "sample -0.1"),
        ("track y", "track y in"),
    ];
    for mistakes in (0u32..1 << lines.len()).filter(|it| it.count_ones() == 3) {
        let pick = |(k, line): (usize, &(&'static str, &'static str))| {
            if mistakes >> k & 1 == 1 {
                line.1
            } else {
                line.0
            }
        };
        let text = lines
            .iter()
            .enumerate()
            .map(pick)
            .collect::<Vec<_>>()
            .join("\n");
        assert_eq!(errors(&text).len(), 3, "{text}\n{:?}", errors(&text));
    }
}

#[test]
fn a_flood_of_mistakes_and_runaway_expansions_are_cut_short() {
    assert_eq!(
        errors(&"what is this\n".repeat(10_000)).len(),
        crate::limits::ERRORS
    );
    let deep: String = (1..1000)
        .map(|k| format!("fn f{k}(v) = f{}(v)\n", k - 1))
        .collect();
    let runaways = [
        format!("fn f0(v) = v[1]\n{deep}next(x) = f999(x)"),
        "next(x) = sum(sum(x[1]*i*j for i in 1..9999) for j in 1..9999)".into(),
    ];
    for lines in runaways {
        assert_eq!(
            refusal(&format!("state x[2]\n{lines}")).kind(),
            crate::ErrorKind::Limit
        );
    }
}
