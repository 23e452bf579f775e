//! The analytic Jacobian, in each of its three uses, against finite differences.

use std::sync::Arc;

use faer::{ColRef, Mat};
use fastrand::Rng;

use super::{Ansatz, Equation, Frame, Problem, Target};
use crate::controller::{Activation, Transform, scatter, shrink};
use crate::kernel::Vectors;
use crate::lang::Model;
use crate::plant::Plant;
use crate::solve::clock::Clock;
use crate::solve::linear_design::LinearDesign;
use crate::solve::optimizers::LeastSquares;

const STEP: f64 = 1e-4;
/// A tracked output that is not a state, with a set point and a param that are both live.
const TRACKING: &str = "param k = 1 in [0.8, 1.3]
    state a = 0 within 1
    state b within 1
    input u
    let y = k*sin(a) + 0.2*a*b
    next(a) = a + 0.3*b + 0.05*u
    next(b) = 0.9*b + 0.4*k*sin(a) + 0.3*u*cos(a)
    track y within 0.3
    design poles [0.5, 0.6]";

fn assert_jacobian(problem: &mut Problem, weights: &[f64]) {
    let mut residuals = Vec::new();
    problem.linearize(weights, &mut residuals);
    let jacobian = problem.jacobian();

    let gradient = problem.transpose_times(&residuals);
    let expected = jacobian.transpose() * ColRef::from_slice(&residuals);
    assert!((ColRef::from_slice(&gradient) - &expected).norm_max() < 1e-11 * expected.norm_max());

    let mut gram = Mat::new();
    problem.gram(
        &mut gram,
        None,
        &Clock::start(f64::INFINITY, Arc::default()),
    );
    let mut expected = Mat::zeros(weights.len(), weights.len());
    expected.copy_from_triangular_lower(jacobian.transpose() * &jacobian);
    assert!((gram - &expected).norm_max() < 1e-11 * expected.norm_max());

    let tolerance = 1e-7 * jacobian.norm_max();
    for unknown in 0..weights.len() {
        let [up, down] = [STEP, -STEP].map(|step| {
            let mut moved = weights.to_vec();
            moved[unknown] += step;
            problem.residuals(&moved, &mut residuals);
            residuals.clone()
        });
        for row in 0..up.len() {
            let difference = (up[row] - down[row]) / (2.0 * STEP);
            let found = jacobian[(row, unknown)];
            assert!(
                (found - difference).abs() < tolerance,
                "row {row}, unknown {unknown}: {found} against {difference}"
            );
        }
    }
}

#[test]
fn the_jacobian_of_every_ansatz_and_target_matches_finite_differences() {
    let mut random = Rng::with_seed(5);
    let f8 = include_str!("../../../models/f8.plant");
    let quadtank = include_str!("../../../models/quadtank.plant");
    for text in [f8, quadtank, TRACKING] {
        let model = Model::parse("test", text).unwrap();
        let plant = Plant::new(&model, None, &Arc::default()).unwrap();
        let law = &LinearDesign::new(&plant).unwrap().law;
        let equation = Equation {
            law,
            frame: &Frame::new(law, &law.from_scaled, &law.to_scaled, 3.0),
            dynamics: &*plant.dynamics(Vectors::Cranelift).unwrap(),
        };
        let points = scatter(&shrink(&law.domain(), &law.center(), 0.5), 75, &mut random);
        let linear = law.linear_fit();
        let affine_terms = linear.terms();

        let mut cubic = linear.with_order(3);
        for row in &mut cubic.polynomial {
            row[affine_terms..].fill_with(|| 0.1 * (random.f64() - 0.5));
        }
        let polynomial = Ansatz {
            trained_terms: affine_terms..cubic.terms(),
            template: cubic.clone(),
            anchored: false,
        };
        let mut anchored = Ansatz {
            template: cubic,
            trained_terms: 0..0,
            anchored: true,
        };
        anchored.grow(&[], &[4, 5, 3], &mut random);
        let mut unanchored = Ansatz {
            template: Transform {
                activation: Activation::Sigmoid,
                ..linear.clone()
            },
            trained_terms: 0..1,
            anchored: false,
        };
        unanchored.grow(&vec![0.0; law.states()], &[5, 4], &mut random);

        let at_origin = vec![0.5; law.states() * affine_terms];
        for (ansatz, target) in [
            (&polynomial, Target::Equation),
            (&anchored, Target::Equation),
            (&unanchored, Target::EquationAndOrigin(at_origin)),
            (&unanchored, Target::Values(linear.apply_all(&points))),
        ] {
            let weights: Vec<f64> = (0..ansatz.unknowns())
                .map(|_| 0.8 * (random.f64() - 0.5))
                .collect();
            let mut problem = Problem::new(equation, ansatz, points.clone(), target).unwrap();
            assert_jacobian(&mut problem, &weights);
        }
    }
}
