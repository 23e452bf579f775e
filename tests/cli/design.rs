//! Equilibria and designs, the awkward ones too.

use nalgebra::DMatrix;
use serde_json::Value;

use crate::{Desk, Ran, assert_near, bundled, numbers};

fn check(model: &str) -> Ran {
    Desk::with(model).run("check m.plant --json")
}

fn matrix(value: &Value) -> DMatrix<f64> {
    DMatrix::from_row_slice(
        value.as_array().unwrap().len(),
        value[0].as_array().unwrap().len(),
        &numbers(value),
    )
}

#[test]
fn the_benchmark_has_the_papers_design() {
    let report = check(&bundled("benchmark")).exits(0).json();
    assert_near(&numbers(&report["J"]), &[0.5, 0.4, 0.5, 0.9], 1e-14);
    assert_near(&numbers(&report["dT"]), &[1.0, 1.0, 0.0, 1.0], 1e-12);
    assert!(
        report["assumptions"]
            .as_object()
            .unwrap()
            .values()
            .filter(|holds| **holds == true)
            .count()
            == 5
    );
    assert_eq!(numbers(&report["resonance"]["powers"]), [9.0, 0.0]);
}

#[test]
fn equilibria_are_found_or_refused_with_what_is_left_over() {
    let rest = |model: &str| numbers(&check(model).exits(0).json()["equilibrium"]["x"]);
    assert_near(
        &rest("state x\ninput u = 1\nnext(x) = 0.5*x + u"),
        &[2.0],
        1e-12,
    );
    assert_near(
        &rest("state h\ninput u = 2\nder(h) = u - sqrt(h)\nsample 0.1"),
        &[4.0],
        1e-10,
    );
    assert_near(
        &rest("state x ~ 1e9\ninput u = 3\nder(x) = u - 1e-9*x\nsample 1e7"),
        &[3e9],
        1e-3,
    );
    check("state x\ninput u = 0\nnext(x) = x + x^2 + 1 + u")
        .exits(1)
        .says("no equilibrium: next(x) - x is left over by 1");
    let rotor = "state v = 0\ninput w in [0, 1000]\nder(v) = 1e-4*w^2 - 25\nsample 0.1";
    assert_near(
        &numbers(&check(rotor).exits(0).json()["equilibrium"]["u"]),
        &[500.0],
        1e-7,
    );
    assert_eq!(
        rest("state x ~ 0.1\ninput u = 0\nder(x) = u - x^3\nsample 0.1"),
        [0.0]
    );
    check("state w\ninput u = 0\nder(w) = u - w - sign(w)\nsample 0.1")
        .exits(0)
        .says("`sign(w)` has a kink or a jump");
    // The nearest point of the line x = 2u to (1, 0).
    let report = check("state x ~ 1\ninput u\nnext(x) = 0.5*x + u")
        .says("not isolated")
        .json();
    assert_near(
        &[
            numbers(&report["equilibrium"]["x"]),
            numbers(&report["equilibrium"]["u"]),
        ]
        .concat(),
        &[0.8, 0.4],
        1e-9,
    );
}

#[test]
fn a_weak_coupling_is_still_controllable() {
    let report = check(
        "state a\nstate b\ninput u\nnext(a) = a + 1e-9*b\nnext(b) = b + u\ndesign poles [0.5, 0.5]",
    )
    .exits(0)
    .json();
    let c = numbers(&report["c"]);
    assert_near(&[c[0] / 2.5e8, c[1]], &[1.0, 1.0], 1e-9);
    assert_eq!(report["assumptions"]["controllable"], true);
}

#[test]
fn random_plants_get_the_poles_asked_for() {
    let mut random = fastrand::Rng::with_seed(3);
    for round in 0..40 {
        let (n, m) = (2 + round % 5, 1 + round % 3);
        let scales: Vec<f64> = (0..n).map(|_| 10f64.powi(random.i32(-4..5))).collect();
        let mut model: String = (0..m)
            .map(|input| format!("input u{input} = 0\n"))
            .collect();
        for row in 0..n {
            let states = (0..n).map(|column| {
                format!(
                    "{:e}*x{column}",
                    (2.0 * random.f64() - 1.0) * scales[row] / scales[column]
                )
            });
            let states: Vec<String> = states.collect();
            let inputs: Vec<String> = (0..m)
                .map(|input| format!("{:e}*u{input}", (random.f64() - 0.5) * scales[row]))
                .collect();
            model += &format!(
                "state x{row}\nnext(x{row}) = {} + {}\n",
                states.join(" + "),
                inputs.join(" + ")
            );
        }
        let real: Vec<f64> = (2..n)
            .map(|index| {
                if round % 2 == 0 {
                    0.3
                } else {
                    0.1 * index as f64
                }
            })
            .collect();
        let listed: String = real.iter().map(|pole| format!(", {pole}")).collect();
        let report = check(&format!(
            "{model}design poles [0.5 + 0.2i, 0.5 - 0.2i{listed}]"
        ))
        .exits(0)
        .json();
        // Cayley-Hamilton: the closed loop must satisfy the polynomial of the poles.
        let closed = matrix(&report["J"]) - matrix(&report["G"]) * matrix(&report["c"]);
        let (a, one) = (
            closed.map_with_location(|row, column, entry| entry * scales[column] / scales[row]),
            DMatrix::<f64>::identity(n, n),
        );
        let product = real
            .iter()
            .fold(&a * &a - &a + &one * 0.29, |product, &pole| {
                product * (&a - &one * pole)
            });
        assert!(
            product.amax() < 1e-6 * a.amax().max(1.0),
            "{model}{product}"
        );
        assert_near(&[a.trace()], &[1.0 + real.iter().sum::<f64>()], 1e-7);
    }
}

#[test]
fn lqr_matches_the_closed_form_for_one_state() {
    // P² - 4P - 1 = 0 for J = 2 and G = Q = R = 1.
    let cost = 2.0 + 5f64.sqrt();
    for design in ["design lqr Q = [1], R = [1]", "design lqr", ""] {
        let report = check(&format!("state x\ninput u\nnext(x) = 2*x + u\n{design}"))
            .exits(0)
            .json();
        assert_near(&numbers(&report["c"]), &[2.0 * cost / (1.0 + cost)], 1e-12);
    }
}

#[test]
fn awkward_designs_get_a_clear_reason() {
    let plant =
        "state a within 1\nstate b within 1\ninput u\nnext(a) = a + b\nnext(b) = b + a^2 + u\n";
    for (poles, reason) in [
        ("1, 0.5", "unit circle"),
        ("-1.5, 0.5", "unit circle"),
        ("0.5 + 0.1i, 0.5", "no conjugate"),
        ("0.5", "needs 2 poles"),
    ] {
        check(&format!("{plant}design poles [{poles}]"))
            .exits(1)
            .says(reason);
    }
    let cases = [
        ("state x\ninput u\nnext(x) = 2*x + u^2", "`u` has no effect"),
        (
            "state x\nstate y\ninput u\nnext(x) = x + u\nnext(y) = 1.5*y",
            "mode at z = 1.5",
        ),
        (
            "state x in [0, 1]\ninput u = 1\nnext(x) = 0.5*x + u",
            "outside its box",
        ),
        (
            "state x = 4\ninput u in [0, 1]\nnext(x) = 0.5*x + u",
            "outside its limits",
        ),
        ("state x in [1, 1]\ninput u\nnext(x) = x + u", "is empty"),
        ("state x\nnext(x) = 0.5*x", "no input"),
        (
            "state x\ninput u\nnext(x) = 0.5*x + u\ndesign matrix A = [0.5], c = [1]",
            "not disjoint",
        ),
        (
            "state x\ninput u\nnext(x) = 2*x + u\ndesign matrix A = [0.5], c = [0]",
            "not observable",
        ),
    ];
    cases
        .into_iter()
        .for_each(|(model, reason)| drop(check(model).exits(1).says(reason)));
}

#[test]
fn deadbeat_linear_and_one_state_plants_solve() {
    let cases = [
        (
            "state a within 0.2\nstate b within 0.2\ninput u\nnext(a) = a + b\nnext(b) = b + a^2 + u\ndesign poles [0, 0]",
            "a=0.1,b=0.1",
            -0.31,
        ),
        (
            "state x within 1\ninput u\nnext(x) = 2*x + u\ndesign poles [0.5]",
            "x=0.4",
            -0.6,
        ),
        (
            "state x within 1\ninput u\nnext(x) = 0.5*x + 0*u",
            "x=0.4",
            0.0,
        ),
    ];
    for (model, point, input) in cases {
        let desk = Desk::with(model);
        desk.solve("").exits(0);
        assert_near(
            &desk.run(&format!("eval k.json --at {point}")).rows()[0][..1],
            &[input],
            1e-5,
        );
    }
}

#[test]
fn a_stable_mode_that_cannot_move_is_named_and_kept() {
    let model = bundled("chemostat").replace(
        "design lqr Q = [100, 10], R = [100]",
        "design poles [-2, -0.4]",
    );
    let report = check(&model)
        .exits(0)
        .says("mode at s = -0.3")
        .says("is not placed")
        .json();
    assert_near(
        &numbers(&report["closed_loop"]),
        &[(-0.2f64).exp(), 0.0, (-0.03f64).exp(), 0.0],
        1e-8,
    );
}

#[test]
fn resonance_advice_names_the_poles_and_gives_a_line_that_cures_it() {
    let with =
        |line: &str| bundled("cartpole").replace("design poles [-2.2, -2.7, -4.3, -5.6]", line);
    let ran = check(&with("design poles [-1.3, -1.9, -4.9, -5.6]"))
        .exits(0)
        .says("3×(-1.3)")
        .says("s = -3.97");
    assert_eq!(
        check(&with(ran.err.split('`').nth(1).unwrap()))
            .exits(0)
            .err,
        ""
    );
}

#[test]
fn a_coarse_step_gets_a_count_of_substeps_that_does() {
    let model = "state x within 1\ninput u = 0\nder(x) = -30*x + u\nsample 0.1";
    let ran = check(model).says("too coarse");
    let line = ran.err.split('`').nth(1).unwrap();
    let report = check(&model.replace("sample 0.1", line)).json();
    assert_near(&numbers(&report["J"]), &[(-3f64).exp()], 2e-3);
    assert!(!report["warnings"].to_string().contains("coarse"));
}

#[test]
fn rank_deficient_plants_are_judged_rightly() {
    let model = "state a = 0 within 1\nstate b = 0 within 1\nstate c = 0 within 1\n\
                 input u = 0\ninput v = 0\nder(a) = -b\nder(b) = 2*v\nder(c) = 2*c + 2*u\n\
                 sample 0.01\ndesign poles [-1, -2, -3]";
    let a = matrix(&check(model).exits(0).json()["A"]);
    for rate in [-1.0, -2.0, -3.0] {
        let shifted = (&a - DMatrix::identity(3, 3) * f64::exp(0.01 * rate)) / 0.01;
        assert_near(&[shifted.determinant()], &[0.0], 1e-9);
    }
    let twins =
        "state a\nstate b\ninput u = 0\nder(a) = -2*a - 2*u\nder(b) = -2*b - 4*u\nsample 0.01";
    let report = check(twins).says("no input can move the mode").json();
    assert_eq!(report["assumptions"]["controllable"], false);
}

#[test]
fn repeated_poles_are_placed_on_the_quadrotor() {
    let plant = bundled("quadrotor").replace("sample 0.01", "sample 0.04");
    let plant = plant.split("design lqr").next().unwrap();
    let rates = [1.0, 2.0, 2.5, 2.5, 3.5, 3.5, 4.0, 4.0, 4.0, 4.0, 5.0, 5.0].map(|it: f64| -it);
    let report = check(&format!("{plant}design poles {rates:?}")).exits(0);
    let expected: f64 = rates.iter().map(|rate| (0.04 * rate).exp()).sum();
    assert_near(&[matrix(&report.json()["A"]).trace()], &[expected], 1e-9);
}

#[test]
fn a_badly_scaled_lqr_has_the_gain_of_80_digit_arithmetic() {
    let model = "\
state x0 = 0 within 0.001
state x1 = 0 within 0.0001
state x2 = 0 within 10.0
state x3 = 0 within 10000.0
input u0 = 0
input u1 = 0
next(x0) = 1.0202013400267558*x0 + 0.20403350060178257*x1 + 2.0268340020050913e-08*x2 + -1.3467335561282568e-13*x3 + -9.999328313277652e-06*u0 + -1.0100666653266475e-05*u1
next(x1) = 1.0200999983266557*x1 + 2.020066665997775e-07*x2 + -2.013366666443809e-12*x3 + 1.0100333329988874e-06*u0 + 6.700066666348415e-11*u1
next(x2) = -1010.0333329988872*x1 + 0.9998993316666777*x2 + -1.999932999333337e-05*x3 + -0.0005033416666109522*u0 + 0.0009999832665555561*u1
next(x3) = 1.0*x3 + -100.00000000000001*u1
design lqr Q = [0.0, 0.0, 1.0, 1e-08], R = [1e-06, 100.0]";
    let expected = [
        8142689.224681485,
        82454885.86866704,
        1109.6114180716138,
        -1.5696228774225252,
        806.4517049024265,
        8066.200683896719,
        0.15891334198325374,
        -0.0001674114861185722,
    ];
    let gain = numbers(&check(model).exits(0).json()["c"]);
    let ratios: Vec<f64> = gain.iter().zip(expected).map(|(a, b)| a / b).collect();
    assert_near(&ratios, &[1.0; 8], 1e-8);
}
