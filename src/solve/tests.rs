//! The analytic Jacobian, in each of its three uses, against finite differences.

use faer::{ColRef, Mat};

use super::ansatz::Ansatz;
use super::problem::{Frame, Goal, Problem};
use super::{Clock, SolveOptions, Task, start};
use crate::controller::{Activation, Transform, scatter};
use crate::lang::Model;
use crate::plant::Plant;

fn assert_jacobian(problem: &mut Problem, weights: &[f64]) {
    let (mut residuals, mut up, mut down) = (Vec::new(), Vec::new(), Vec::new());
    problem.linearize(weights, &mut residuals);
    let (jacobian, gradient, mut gram) = (
        problem.whole_jacobian(),
        problem.pull_back(&residuals),
        Mat::new(),
    );
    problem.gram(&mut gram, None);
    let (expected_gram, expected_gradient) = (
        jacobian.transpose() * &jacobian,
        jacobian.transpose() * ColRef::from_slice(&residuals),
    );
    for unknown in 0..weights.len() {
        for (step, results) in [(1e-4, &mut up), (-1e-4, &mut down)] {
            let mut moved = weights.to_vec();
            moved[unknown] += step;
            problem.residuals(&moved, results);
        }
        for (row, (up, down)) in up.iter().zip(&down).enumerate() {
            assert!(
                (jacobian[(row, unknown)] - (up - down) / 2e-4).abs() < 1e-7 * jacobian.norm_max(),
                "row {row}, unknown {unknown} of {}: {} against {}",
                weights.len(),
                jacobian[(row, unknown)],
                (up - down) / 2e-4
            );
        }
        assert!(
            (gradient[unknown] - expected_gradient[unknown]).abs()
                < 1e-11 * expected_gradient.norm_max()
        );
        assert!((0..=unknown).all(|other| {
            (gram[(unknown, other)] - expected_gram[(unknown, other)]).abs()
                < 1e-11 * expected_gram.norm_max()
        }));
    }
}

#[test]
fn the_jacobian_of_every_ansatz_and_goal_matches_finite_differences() {
    let (options, mut random) = (
        SolveOptions {
            order: Some(3),
            ..SolveOptions::default()
        },
        fastrand::Rng::with_seed(5),
    );
    for text in [
        include_str!("../../models/f8.plant"),
        include_str!("../../models/quadtank.plant"),
    ] {
        let plant = Plant::new(&Model::parse("test", text).unwrap(), None, &options.stop).unwrap();
        let task = Task::new(
            &plant,
            &options,
            Clock::start(f64::INFINITY, options.stop.clone()),
        )
        .unwrap();
        let (n, frame) = (
            task.states(),
            Frame::new(
                &task,
                task.law.from_scaled.clone(),
                &task.law.to_scaled,
                3.0,
            ),
        );
        let points = scatter(&task.region(0.5), 75, &mut random);
        let template = Transform {
            activation: Activation::Sigmoid,
            ..Transform::identity(&task.law.x0, &task.law.half_widths, 1)
        };
        let mut unanchored = Ansatz {
            template,
            trained_terms: 0..1,
            anchored: false,
        };
        unanchored.grow(&vec![0.0; n], &[5, 4], &mut random);
        let cases = [
            (
                start::network(&task, &[4, 5, 3], 1.0, &mut random)
                    .unwrap()
                    .0,
                Goal::Equation,
            ),
            (start::polynomial(&task, 3, 1.0).unwrap().0, Goal::Equation),
            (
                unanchored.clone(),
                Goal::EquationAndOrigin(vec![0.5; n * (n + 1)]),
            ),
            (unanchored, Goal::Match(points.clone())),
        ];
        for (ansatz, goal) in cases {
            let weights: Vec<f64> = (0..ansatz.unknowns())
                .map(|_| 0.8 * (random.f64() - 0.5))
                .collect();
            assert_jacobian(
                &mut Problem::new(&task, &frame, &ansatz, points.clone(), goal),
                &weights,
            );
        }
    }
}
