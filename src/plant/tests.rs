//! Equilibria, Jacobians and RK4 against closed forms, on seeded random plants.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::differences::BlackBox;
use super::error::PlantError;
use super::runge_kutta::{integrate_numbers, step_jacobian};
use super::{OperatingPoint, Plant, Sampled};
use crate::error::Result;
use crate::lang::Model;

fn operating_point(text: &str) -> Result<OperatingPoint> {
    Plant::new(&Model::parse("case", text)?, None, &Arc::default())?.operating_point()
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64, case: &str) {
    let is_close = (found - expected).abs() <= tolerance * expected.abs();
    assert!(is_close, "{found:e} is not {expected:e} in\n{case}");
}

fn unit(random: &mut fastrand::Rng) -> f64 {
    10f64.powi(random.i32(-20..=20))
}

#[test]
fn an_equilibrium_does_not_depend_on_the_units_of_its_variables() {
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..200 {
        let [a, b, u] = [(); 3].map(|()| unit(&mut random));
        let level = 0.5 + random.f64();
        let b_box = if round % 2 == 0 {
            format!("within {b:e}")
        } else {
            String::new()
        };
        let text = format!(
            "state a = {:e} within {a:e}\nstate b {b_box}\ninput u\nsample 0.01\n\
             der(a) = {a:e}*(b/{b:e} - (a/{a:e})^2)\nder(b) = {b:e}*(u/{u:e} - b/{b:e} - (b/{b:e})^3)",
            level * a
        );
        let point = operating_point(&text).unwrap_or_else(|error| panic!("{error}\n{text}"));
        assert_close(point.x[1], b * level.powi(2), 1e-9, &text);
        assert_close(point.u[0], u * (level.powi(2) + level.powi(6)), 1e-9, &text);
        assert!(!point.warnings.concat().contains("not isolated"), "{text}");
    }
}

#[test]
fn a_nonlinear_input_is_trimmed_in_any_units() {
    let mut random = fastrand::Rng::with_seed(2);
    let forces = [
        ("w^2", 2.0),
        ("w*abs(w)", 2.0),
        ("sqrt(w)", 16.0),
        ("exp(w)", 4f64.ln()),
        ("8*tanh(w)", 0.5f64.atanh()),
    ];
    for _ in 0..20 {
        for (force, trim) in forces {
            let unit = unit(&mut random);
            let text = format!(
                "state v = 0 within 1\ninput u\nlet w = u/{unit:e}\nder(v) = {force} - 4\nsample 0.01"
            );
            let point = operating_point(&text).unwrap_or_else(|error| panic!("{error}\n{text}"));
            assert_close(point.u[0].abs(), trim * unit, 1e-9, &text);
        }
    }
}

#[test]
fn a_fading_residual_is_no_equilibrium_in_any_units() {
    let mut random = fastrand::Rng::with_seed(3);
    for tail in [
        "exp(-s)",
        "1 - tanh(s)",
        "1/(1 + s^2)",
        "exp(-s^2)",
        "s^2/(1 + s^2) - 1",
        "pi/2 - atan(s)",
    ] {
        for _ in 0..4 {
            let [x, rate] = [(); 2].map(|()| unit(&mut random));
            let text = format!(
                "state x ~ {x:e} within {x:e}\ninput u = 0\nlet s = x/{x:e}\nder(x) = {:e}*({tail}) + u\nsample {:e}",
                x * rate,
                0.1 / rate
            );
            let error = operating_point(&text).expect_err(&text);
            assert!(
                matches!(error.fault(), Some(PlantError::Fades { .. })),
                "{error}\n{text}"
            );
        }
    }
}

#[test]
fn flat_and_distant_roots_are_not_taken_for_fading() {
    let cases = [
        ("-x^3", 0.0),
        ("x^2", 0.0),
        ("(2 - x)^5", 2.0),
        ("exp(-x) - 1e-12", 1e12f64.ln()),
        ("max(0, 3 - x)", 3.0),
    ];
    for (rate, root) in cases {
        let text = format!("state x ~ 1 within 1\ninput u = 0\nder(x) = {rate} + u\nsample 0.01");
        let point = operating_point(&text).unwrap_or_else(|error| panic!("{error}\n{text}"));
        assert_close(point.x[0], root, 1e-8, &text);
    }
}

#[test]
fn rk4_is_the_same_on_numbers_on_graphs_and_on_a_linearization() {
    let text = "state a = 0\nstate b\ninput u\nder(a) = b\nder(b) = 3*sin(a) - b + 2*u\nsample 0.3 substeps 5";
    let sampled = Sampled::new(&Model::parse("case", text).unwrap()).unwrap();
    let rates = |x: &[f64]| vec![x[1], 3.0 * x[0].sin() - x[1] + 2.0 * 0.7];
    assert_eq!(
        sampled.step_tape().evaluate(&[0.4, -0.2, 0.7]),
        integrate_numbers(rates, &[0.4, -0.2], 0.3, 5)
    );

    let point = operating_point(text).unwrap();
    let rate_jacobian = DMatrix::from_row_slice(2, 3, &[0.0, 1.0, 0.0, 3.0, -1.0, 2.0]);
    let jacobian = step_jacobian(&rate_jacobian, 0.3, 5);
    assert!((jacobian.columns(0, 2) - &point.j).amax() < 1e-14);
    assert!((jacobian.columns(2, 1) - &point.g).amax() < 1e-14);
    assert!(((rate_jacobian.columns(0, 2) * 0.3).exp() - point.j).amax() < 1e-5);
}

#[test]
fn differences_find_the_jacobian_for_an_input_in_any_units() {
    let mut random = fastrand::Rng::with_seed(4);
    for _ in 0..40 {
        let unit = unit(&mut random);
        let step = |point: &Vec<f64>| vec![point[0].sin() + (point[1] / unit).exp()];
        let mut black_box = BlackBox {
            steps: &|points| points.iter().map(step).collect(),
            scales: vec![1.0, 1.0],
        };
        black_box.fit_scale(&[0.5, 0.0], 1);
        let jacobian = black_box.best_jacobian(&[0.5, 0.0]).jacobian;
        assert_close(jacobian[0], 0.5f64.cos(), 1e-7, "by the state");
        assert_close(jacobian[1], 1.0 / unit, 1e-6, "by the input");
    }
}
