//! The map against its formula, the file against damage, and the measurements against closed forms.

use fastrand::Rng;
use nalgebra::DMatrix;
use serde_json::Value;

use super::law::Regulator;
use super::*;
use crate::kernel::Points;
use crate::plant::Dynamics;

const FIXTURE: &str = include_str!("../../tests/fixtures/format-1.controller.json");

/// x⁺ = 1.5·x + x² + u, with its pole at 0.5.
struct Quadratic;

impl Dynamics for Quadratic {
    fn step(&self, point: &[Lanes], next: &mut [Lanes]) {
        next[0] = point[0] * 1.5 + point[0] * point[0] + point[1];
    }

    fn step_with_input_jacobian(&self, point: &[Lanes], results: &mut [Lanes]) {
        self.step(point, results);
        results[1] = Lanes::splat(1.0);
    }
}

fn quadratic_law() -> Law {
    Law::new(Regulator {
        x0: vec![0.0],
        u0: vec![0.0],
        region: vec![[-0.1, 0.3]],
        limits: vec![[-1.0, 1.0]],
        a: vec![vec![0.5]],
        c: vec![vec![1.0]],
        dt: vec![vec![1.0]],
    })
    .unwrap()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[test]
fn the_map_is_its_documented_formula() {
    let mut random = Rng::with_seed(1);
    for activation in [Activation::Tanh, Activation::Sigmoid] {
        let mut list = |length: usize| (0..length).map(|_| random.f64() - 0.5).collect::<Vec<_>>();
        let layer = Layer {
            weights: vec![list(2), list(2)],
            biases: list(2),
        };
        let map = Transform {
            polynomial: vec![list(6)],
            output: vec![list(2)],
            hidden: vec![layer.clone()],
            activation,
            ..Transform::linear(&[1.0, -2.0], &[0.5, 4.0], &DMatrix::zeros(1, 2)).with_order(2)
        };
        let points = scatter(&[[0.0, 2.0], [-9.0, 3.0]], 50, &mut random);
        for (point, found) in points.rows().zip(map.apply_all(&points).rows()) {
            let a = (point[0] - 1.0) / 0.5;
            let b = (point[1] + 2.0) / 4.0;
            let units = [0, 1].map(|unit| {
                let sum = dot(&layer.weights[unit], &[a, b]) + layer.biases[unit];
                match activation {
                    Activation::Tanh => sum.tanh(),
                    Activation::Sigmoid => 1.0 / (1.0 + (-sum).exp()),
                }
            });
            let polynomial = dot(&map.polynomial[0], &[1.0, a, b, a * a, a * b, b * b]);
            assert!((found[0] - polynomial - dot(&map.output[0], &units)).abs() < 1e-13);
        }
    }
}

#[test]
fn the_linear_controllers_residual_is_its_quadratic_term() {
    let law = quadratic_law();
    let system = ClosedLoop {
        dynamics: &Quadratic,
        law: &law,
        transform: &law.linear_transform(),
    };
    let effort = Effort {
        starts: 256,
        horizon: 50,
        give_up_above: f64::INFINITY,
    };
    let measurement = system.validate(&law.region, effort, &mut Rng::with_seed(0));
    // The mismatch x² is largest at 0.3, and is divided by the half-width and by 1 - ρ.
    assert!((measurement.residual() - 0.09 / 0.2 / 0.5).abs() < 1e-14);
    assert_eq!(measurement.states, [[-0.1, 0.3]]);

    let undefined = system.measure(&Points::from_rows(1, [[0.1], [f64::NAN]]), 5);
    assert_eq!(undefined.residual(), f64::INFINITY);
}

#[test]
fn the_horizon_is_the_first_small_power() {
    for (fraction, steps) in [(0.3, 2), (0.01, 7), (1e-6, 20)] {
        assert_eq!(quadratic_law().horizon(fraction).unwrap(), steps);
    }
}

#[test]
fn scattered_points_stay_in_their_box_and_include_its_corners() {
    let region = [[-1.0, 0.3], [1e5, 1e5 + 2.0], [0.0, 1e-9]];
    let points: Vec<Vec<f64>> = scatter(&region, 500, &mut Rng::with_seed(2))
        .rows()
        .collect();
    assert!(points.iter().all(|it| *it == clamp_each(it, &region)));
    assert!(grid(&region, 2).rows().all(|it| points.contains(&it)));
}

/// The place of every list in a JSON value.
fn lists(value: &Value, path: &str, found: &mut Vec<String>) {
    match value {
        Value::Array(items) if !items.is_empty() => {
            found.push(path.into());
            lists(&items[0], &format!("{path}/0"), found);
        }
        Value::Object(entries) => {
            for (key, entry) in entries {
                lists(entry, &format!("{path}/{key}"), found);
            }
        }
        _ => {}
    }
}

#[test]
fn a_file_reads_back_exactly_and_no_list_of_it_may_be_cut() {
    let whole: Value = serde_json::from_str(FIXTURE).unwrap();
    let written = Controller::parse("fixture", FIXTURE).unwrap().to_json();
    assert_eq!(serde_json::from_str::<Value>(&written).unwrap(), whole);

    let mut paths = Vec::new();
    lists(&whole, "", &mut paths);
    // These may have any length.
    paths.retain(|path| !["/history", "/model/overrides", "/T/hidden"].contains(&path.as_str()));
    assert!(paths.len() > 20);
    for path in paths {
        let mut cut = whole.clone();
        cut.pointer_mut(&path)
            .unwrap()
            .as_array_mut()
            .unwrap()
            .pop();
        assert!(
            Controller::parse("cut", &cut.to_string()).is_err(),
            "{path}"
        );
    }
}
