//! Zeros against transfer functions, and scheduled gains against the characteristic polynomial.

use std::sync::Arc;

use super::schedule::scheduled_gain;
use crate::design::Design;
use crate::lang::Model;
use crate::plant::{OperatingPoint, Plant};

fn design(text: &str) -> (OperatingPoint, Design) {
    let model = Model::parse("test", text).unwrap();
    let plant = Plant::new(&model, None, &Arc::default()).unwrap();
    let point = plant.operating_point().unwrap();
    let design = Design::new(&model, &point).unwrap();
    (point, design)
}

#[test]
fn zeros_are_the_roots_of_the_numerator() {
    // In the controllable canonical form, y = (z - 0.3)·a has one zero, and two at infinity.
    let (_, design) = design(
        "state a within 1\nstate b within 1e4\nstate c within 1e-3\nstate d within 1\ninput u = 0
         next(a) = b\nnext(b) = c\nnext(c) = d\nnext(d) = 0.4*a - 0.2*c + u
         let y = b - 0.3*a\ntrack y\ndesign poles [0.1, 0.15, 0.2, 0.25]",
    );
    assert_eq!(design.zeros.len(), 1, "{:?}", design.zeros);
    assert!((design.zeros[0] - 0.3).norm() < 1e-8);
}

#[test]
fn trims_match_the_closed_form_and_scheduled_gains_keep_the_poles() {
    let (point, design) = design(
        "param k = 1 in [0.5, 2]
         state a = 0 within 2\nstate b ~ 0 within 2\nstate c = 0 within 2\ninput u ~ 0\ninput v ~ 0
         der(a) = b\nder(b) = k*sin(a) + c + u\nder(c) = -c^3 + a*b + exp(a)*v\nsample 0.05
         track a in [-1, 1]\ntrack c in [-1, 1]\ndesign poles [-2, -2, -3]",
    );
    let trimmer = &point.tracking.as_ref().unwrap().trimmer;
    let trim = trimmer.at(&[1.7, 0.8, -0.6]).unwrap();
    assert!((trim.u[0] - (0.6 - 1.7 * f64::sin(0.8))).abs() < 1e-10);
    assert!((trim.u[1] + 0.216 * f64::exp(-0.8)).abs() < 1e-10);

    let closed = &trim.j - &trim.g * scheduled_gain(&point, &trim, &design.a).unwrap();
    for power in 1..=3 {
        assert!((closed.pow(power).trace() - design.a.pow(power).trace()).abs() < 1e-10);
    }
    let nominal = scheduled_gain(&point, &trimmer.nominal, &design.a).unwrap();
    assert!((nominal - &design.c).norm() < 1e-8 * design.c.norm());
}
