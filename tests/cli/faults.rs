//! Plants that are awkward at their equilibrium: extreme units, fading rates, 0·∞, overflow, guards and stiffness.

use serde_json::Value;

use crate::{Desk, ROOT, assert_near, numbers};

fn case(name: &str) -> Desk {
    Desk::with(std::fs::read(format!("{ROOT}/tests/data/faults/{name}.plant")).unwrap())
}

#[track_caller]
fn report(desk: &Desk) -> Value {
    desk.run("check m.plant --json").exits(0).json()
}

/// A map of two states, with `term` added to the first.
fn map_with(term: &str) -> Desk {
    Desk::with(format!(
        "state x = 0 within 1\nstate y = 0 within 1\ninput u\ninput w\nlet r = hypot(x, y)\n\
         next(x) = x + u + ({term})\nnext(y) = y + w\ndesign poles [0.5, 0.6]"
    ))
}

#[test]
fn inputs_of_any_size_are_trimmed() {
    for (name, trim) in [("tiny-input", 9.81e-15), ("huge-input", 2e19)] {
        let desk = case(name);
        let report = report(&desk);
        assert_near(&numbers(&report["equilibrium"]["u"]), &[trim], 1e-12 * trim);
        desk.solve("").exits(0);
    }
    let held = case("tiny-input")
        .read("m.plant")
        .replace("input F", "input F = 0");
    Desk::with(held)
        .run("check m.plant")
        .exits(1)
        .says("der(v) is left over by -9.81");
}

#[test]
fn a_rate_that_only_fades_away_gives_no_equilibrium() {
    case("no-equilibrium")
        .run("check m.plant")
        .exits(1)
        .says("der(x) only fades away as `x` grows");
    let models = [
        "state x ~ 40 within 1\ninput u = 0 in [-1, 1]\nder(x) = exp(-x) + u\nsample 0.1",
        "state x\ninput u = 1\nnext(x) = x + u - tanh(x)",
        "state x ~ 1\nstate y ~ 1\ninput u = 0\nder(x) = exp(-x) - y\nder(y) = u - y\nsample 0.1",
        "state x ~ 1\nstate y\ninput u = 0\nder(x) = exp(-x) + u\nder(y) = x - y\nsample 0.1",
        "state v = 0 within 1\ninput u\nder(v) = tanh(u) - 1\nsample 0.1",
    ];
    for model in models {
        Desk::with(model)
            .run("check m.plant")
            .exits(1)
            .says("found no equilibrium");
    }
}

#[test]
fn constants_that_cancel_but_for_rounding_leave_the_plant_at_rest() {
    let desk = Desk::with("state x = 0\ninput u = 0\nder(x) = 0.3 - 3*0.1 + x + u\nsample 0.1");
    assert_eq!(numbers(&report(&desk)["equilibrium"]["x"]), [0.0]);
}

#[test]
fn drag_at_rest_is_designed_for() {
    let model = case("drag-at-rest").read("m.plant");
    for speed in ["hypot(vx, vy)", "sqrt(vx^2 + vy^2)", "(2*vx^2 + vy*vy)^0.5"] {
        let desk = Desk::with(model.replace("hypot(vx, vy)", speed));
        assert_near(&numbers(&report(&desk)["J"]), &[1.0, 0.0, 0.0, 1.0], 1e-15);
        let at_rest = desk.run("eval m.plant --at vx=0,vy=0,fx=0,fy=0 --jacobian");
        assert_near(&at_rest.rows()[0][2..6], &[1.0, 0.0, 0.05, 0.0], 1e-15);
    }
    case("drag-at-rest").solve("--tol 1e-2").exits(0);
}

#[test]
fn a_derivative_that_exists_is_found_whatever_the_chain_rule_meets() {
    // The term, its derivative by x, and whether it is smooth.
    let cases = [
        ("r^2", 0.0, true),
        ("cos(r)", 0.0, true),
        ("cbrt(x)^3", 1.0, true),
        ("sign(x)*abs(x)", 1.0, true),
        ("max(x, 0) + min(x, 0)", 1.0, true),
        ("1/(1 + 1/x)", 1.0, true),
        ("exp(-1/x^2)", 0.0, true),
        ("if abs(x) < 0.5 then 2*x else 0", 2.0, true),
        ("x*sqrt(abs(x))", 0.0, false),
        ("x*sqrt(x^2 + x*y + y^2)", 0.0, false),
        ("r^2*sin(atan2(y, x))", 0.0, false),
        ("if abs(x) < 1e-9 then 1 else expm1(x)/x", 0.5, true),
        ("if x^2 > 1e-8 then x/(1 - exp(-x)) else 1", 0.5, true),
        ("if abs(x) > 0 then (1 - cos(x))/x else 0", 0.5, true),
        (
            "if abs(x) < 1e-3 then 0 else (x - sin(x))/x^2",
            1.0 / 6.0,
            true,
        ),
        ("x*tanh(r)/max(r, 1e-9)", 1.0, true),
        ("x*tanh(r)/(r + 1e-12)", 1.0, true),
    ];
    for (term, derivative, is_smooth) in cases {
        let ran = map_with(term).run("check m.plant --json");
        assert_eq!(ran.code, 0, "{term}: {}", ran.err);
        let j = numbers(&ran.json()["J"]);
        assert!(
            (j[0] - 1.0 - derivative).abs() + j[1].abs() < 1e-13,
            "{term}: {j:?}"
        );
        assert!(
            !ran.err.contains("kink") && !ran.err.contains("guard"),
            "{term}: {}",
            ran.err
        );
        assert_eq!(
            ran.err.contains("not smooth"),
            !is_smooth,
            "{term}: {}",
            ran.err
        );
    }
}

#[test]
fn a_derivative_that_does_not_exist_is_not_made_up() {
    for term in ["sign(x)*sqrt(abs(x))", "cbrt(x)", "sqrt(r)"] {
        map_with(term)
            .run("check m.plant")
            .exits(1)
            .says("no finite derivative");
    }
    for term in ["r", "abs(x)", "max(x, y)", "if r > 0 then x*y/r else 0"] {
        map_with(term)
            .run("check m.plant")
            .exits(0)
            .says("has a kink or a jump");
    }
    let wrong_guard = map_with("if abs(x) < 1e-9 then 0 else expm1(x)/x");
    wrong_guard
        .run("check m.plant")
        .exits(0)
        .says("the guard around `expm1(x)/x`");
    let dead_zone = map_with("if abs(x) < 1e-3 then 0 else x");
    assert_eq!(numbers(&report(&dead_zone)["J"])[0], 1.0);
}

#[test]
fn a_guarded_quotient_is_designed_for_and_solved() {
    let desk = case("guarded-quotient");
    assert_near(&numbers(&report(&desk)["J"]), &[1.5], 1e-14);
    desk.solve("").exits(0);
    // x + expm1(x)/x + u = 0.5·x to first order, so u = -1 - x.
    assert_near(
        &desk.run("eval k.json --at x=1e-4").rows()[0][..1],
        &[-1.0001],
        1e-7,
    );

    let continuous = desk
        .read("m.plant")
        .replace("next(x) = x +", "sample 0.01\nder(x) =");
    let desk = Desk::with(continuous.replace("[0.5]", "[-2]"));
    assert_near(&numbers(&report(&desk)["J"]), &[0.005f64.exp()], 1e-12);
}

#[test]
fn zero_over_zero_is_pointed_at_with_a_guard_that_works() {
    let desk = case("zero-over-zero");
    let ran = desk
        .run("check m.plant")
        .exits(1)
        .says("`sin(x)/x` is 0/0 at x = 0");
    let guard = ran.err.split('`').nth(3).unwrap();
    let report = report(&Desk::with(desk.read("m.plant").replace("sin(x)/x", guard)));
    assert_eq!(numbers(&report["equilibrium"]["u"]), [-1.0]);
    assert_eq!(numbers(&report["J"]), [1.0]);
}

#[test]
fn an_overflow_inside_a_finite_derivative_gives_no_nan() {
    let desk = case("logistic");
    let report = report(&desk);
    assert_eq!(numbers(&report["J"]), [1.0]);
    assert!(!report["warnings"].to_string().contains("equilibrium"));
    desk.solve("--method series").exits(0);

    let cases = [
        ("1/(1 + exp(1000*x))", 1.0, 0.0),
        ("x/(1 + exp(1000*x))^3", 0.5, 0.0),
        ("1/cosh(1000*x)", 1.0, 0.0),
        ("exp(-exp(1000*x))", 1.0, 0.0),
        ("atan(sinh(1000*x))", 1.0, 0.0),
        ("1/(1 + x^400)", 10.0, 0.0),
        ("ln(1 + exp(1000*x))", 0.708, 1000.0),
        ("ln(1/(1 + exp(1000*x)))", 0.5, -1000.0),
        ("1/(1 + exp(1000*x))", 0.0, -250.0),
    ];
    for (expression, x, derivative) in cases {
        let desk = Desk::with(format!("state x\nnext(x) = {expression}"));
        let found = desk.eval("m.plant --jacobian", "x", &[vec![x]])[0][1];
        assert!((found - derivative).abs() < 1e-9, "{expression}: {found}");
    }
}

#[test]
fn a_step_that_is_unstable_at_rest_never_passes_in_silence() {
    let desk = case("coarse-at-rest");
    let ran = desk.run("check m.plant").exits(0).says("too coarse");
    desk.solve("--method series --order 1").says("too coarse");
    desk.run("verify k.json --whole-box").says("too coarse");

    let line = ran.err.split('`').nth(1).unwrap();
    let report = report(&Desk::with(
        desk.read("m.plant").replace("sample 0.01", line),
    ));
    assert_near(&numbers(&report["J"]), &[(-5f64).exp()], 2e-3);
    assert!(!report["warnings"].to_string().contains("coarse"));

    // Here the stiff zone is too narrow for any start to show it.
    let narrow = desk
        .read("m.plant")
        .replace("0.5*tanh(1000*v)", "5e-4*tanh(1e6*v)");
    Desk::with(narrow)
        .run("check m.plant")
        .says("at the equilibrium, the error of J is 14");
}
