//! Large inputs work, or are refused briefly.

use crate::{Desk, Ran, assert_near};

fn eval(lines: &str) -> Ran {
    let ran = Desk::with(format!("state x\n{lines}")).run("eval m.plant --at x=1 --jacobian");
    assert!(ran.err.len() < 2000);
    ran
}

#[test]
fn long_sums_signs_and_powers_work() {
    let terms: Vec<String> = (1..=5000).map(|factor| format!("{factor}*x")).collect();
    assert_eq!(
        eval(&format!("next(x) = {}", terms.join(" + "))).rows()[0],
        [12_502_500.0; 2]
    );
    assert_eq!(
        eval(&format!("next(x) = {}x", "-".repeat(100_001))).rows()[0],
        [-1.0; 2]
    );
    assert_eq!(
        eval(&format!("next(x) = x{}", "^1".repeat(100_000))).rows()[0],
        [1.0; 2]
    );
    assert!(eval(&format!("next(x) = x{}", "^x".repeat(100_000))).code <= 1);
    assert_eq!(
        eval(&format!(
            "next(x) = {}x{}",
            "(".repeat(190),
            ")".repeat(190)
        ))
        .rows()[0],
        [1.0; 2]
    );
}

#[test]
fn past_a_limit_the_refusal_is_short() {
    let doubling: String = (1..60)
        .map(|k| format!("fn f{k}(a) = f{0}(sin(f{0}(a)))\n", k - 1))
        .collect();
    let models = [
        format!("next(x) = {}x{}", "(".repeat(100_000), ")".repeat(100_000)),
        format!("next(x) = {}", "if ".repeat(100_000)),
        format!("next(x) = x{}", " + 1".repeat(600_000)),
        format!("fn f0(a) = a + 1\n{doubling}next(x) = f59(x)"),
        "der(x) = x\nsample 1 substeps 1e9".into(),
        (0..300).map(|k| format!("input u{k}\n")).collect(),
    ];
    models
        .iter()
        .for_each(|model| drop(eval(model).exits(1).says("limit")));
}

#[test]
fn a_chain_of_shared_lets_is_never_a_tree() {
    let chain: String = (1..=300)
        .map(|k| format!("let a{k} = (a{0} + sin(a{0}))/2\n", k - 1))
        .collect();
    let desk = Desk::with(format!("state x\nlet a0 = x\n{chain}next(x) = a300"));
    let (mut value, mut slope) = (1.0f64, 1.0);
    (0..300).for_each(|_| {
        (value, slope) = (
            (value + value.sin()) / 2.0,
            slope * (1.0 + value.cos()) / 2.0,
        )
    });
    assert_near(
        &desk.run("eval m.plant --at x=1 --jacobian").rows()[0],
        &[value, slope],
        1e-12,
    );
    assert!(
        desk.pipe("repl m.plant", ":show a300\n:jacobian")
            .exits(0)
            .out
            .len()
            < 100_000
    );
}

#[test]
fn a_table_longer_than_one_batch_keeps_its_order() {
    let points: Vec<Vec<f64>> = (0..150_000).map(|index| vec![f64::from(index)]).collect();
    let results = Desk::with("state x\nnext(x) = 2*x").eval("m.plant", "x", &points);
    assert!(
        results.len() == points.len()
            && results
                .iter()
                .zip(&points)
                .all(|(result, point)| result[0] == 2.0 * point[0])
    );
}
