//! The gradient through a rollout, against differences of a cost that is computed from the controller's diagram.

use std::sync::Arc;

use fastrand::Rng;

use super::census::Census;
use super::network::Network;
use super::recipe::RECIPES;
use super::rollout::{Course, KEEP_MARGIN, KEEP_PENALTY, Rollout, SMOOTHNESS};
use super::starts::Start;
use super::{schedule, search};
use crate::controller::{Controller, Correction, Keeps, OuterLaw, Recovery, matrix};
use crate::kernel::{LANES, Vectors};
use crate::lang::Model;
use crate::plant::Plant;
use crate::solve::linear_design::LinearDesign;
use crate::solve::{Method, SolveOptions, solve};

const MODEL: &str = "
state x = 0 within 1
state v within 2
input u
next(x) = x + 0.1*v
next(v) = v + 0.1*(u + sin(x))
track x in [-0.5, 0.5]
design poles [0.9, 0.85]
";
const STEPS: usize = 12;
const SET_POINT: f64 = 0.3;
/// The orbit starts inside the margin of this limit.
const SPEED_LIMIT: f64 = 1.52;

#[test]
fn the_gradient_is_that_of_the_exported_law() {
    let options = SolveOptions {
        method: Method::Series,
        order: Some(1),
        ..SolveOptions::default()
    };
    let exact = solve(&Model::parse("m", MODEL).unwrap(), &options)
        .unwrap()
        .controller;
    let model = Model::parse("m", &format!("{MODEL}keep v within {SPEED_LIMIT}")).unwrap();
    let plant = Plant::new(&model, None, &Arc::default()).unwrap();
    let linear = LinearDesign::new(&plant).unwrap();
    let dynamics = plant.dynamics(Vectors::widest()).unwrap();
    let keeps = Keeps::new(&model, &linear.law).unwrap();
    let census = Census::new(&linear.law, &*dynamics, &keeps).unwrap();
    let scales = search::input_scales(&linear.law);
    let mut course = Course::new(&plant, &census, &scales, &RECIPES[0]).unwrap();
    course.horizon = STEPS;
    course.discount = 1.0;
    let mut random = Rng::with_seed(3);
    let schedule = schedule::fit(&linear, &scales, &mut random);
    let mut network = Network::new(vec![3, 4, 5, 1], &mut random);
    for weight in network.weights.iter_mut().rev().take(5) {
        *weight = 0.2 * random.f64();
    }

    let start = Start {
        x: vec![-0.9, 1.5],
        target: Arc::new(schedule::target_at(&schedule, 2, 1, vec![SET_POINT])),
    };
    let mut rollout = Rollout::new(&course, &network);
    rollout.run(&network, &vec![start.clone(); LANES]);
    assert_eq!(rollout.taken, STEPS);

    let cost = |network: &Network| {
        let (hidden, output) = network.stored(&scales);
        let correction = Some(Correction {
            gain: course.gain.clone(),
            radius: course.fade_radius,
            hidden,
            output,
        });
        let outer = OuterLaw::Linear {
            schedule: schedule.clone(),
            correction,
        };
        let law = Controller {
            recovery: Some(Recovery::new(scales.clone(), None, outer)),
            ..exact.clone()
        }
        .wanted_tape();
        let [mut x, mut v] = [start.x[0], start.x[1]];
        let mut last_input = None;
        let mut total = 0.0;
        for _ in 0..STEPS {
            let scaled = nalgebra::dvector![x - SET_POINT, v / 2.0];
            total += (scaled.dot(&(matrix(&course.form) * &scaled)) / course.recipe.core).ln_1p();
            let into_margin = (v / SPEED_LIMIT - 1.0 + KEEP_MARGIN).max(0.0);
            let curved = into_margin.min(KEEP_MARGIN);
            total += KEEP_PENALTY * (curved * curved / (2.0 * KEEP_MARGIN) + into_margin - curved);
            let u = law.evaluate(&[x, v, SET_POINT])[0];
            let linear = start.target.u[0]
                + start.target.gain[0] * (x - SET_POINT)
                + start.target.gain[1] * v;
            let nearness = 1.0
                / (1.0 + (course.recipe.sharpness * scaled.norm() / course.fade_radius).powi(2));
            total += course.recipe.restraint
                * nearness
                * ((u - linear) / (1.0 - nearness) / scales[0]).powi(2);
            total += SMOOTHNESS * ((u - last_input.replace(u).unwrap_or(u)) / scales[0]).powi(2);
            [x, v] = [x + 0.1 * v, v + 0.1 * (u + x.sin())];
        }
        total
    };
    for (index, found) in rollout.gradient.iter().enumerate() {
        let moved = |change: f64| {
            let mut network = network.clone();
            network.weights[index] += change;
            cost(&network)
        };
        let expected = (moved(1e-6) - moved(-1e-6)) / 2e-6;
        assert!(
            (found.0[0] - expected).abs() < 1e-6 * (1.0 + expected.abs()),
            "{index}: {} is not {expected}",
            found.0[0]
        );
    }
}
