//! The features of the language work together in every export, in both precisions.

use std::f64::consts::TAU;

use plantc::Controller;

use super::Exported;
use crate::real_loops::exports::{Recording, replay_in_every_export};
use crate::{Desk, assert_near};

pub fn everything() -> Desk {
    let desk = Desk::with(include_str!("../../data/everything.plant"));
    desk.solve("--tol 1e-2").exits(0);
    desk
}

#[test]
fn a_loop_with_vectors_tables_and_an_angle_is_the_same_in_every_export() {
    let desk = everything();
    let controller = Controller::load(desk.path("k.json")).unwrap();
    let compensator = controller.compensator().unwrap();
    let mut memory = compensator.reset();
    let mut recording = Recording::default();
    for reading in [0.15, 0.14, f64::NAN, 0.12, 0.11, 0.11] {
        let update = compensator.update(&mut memory, &[reading], &[0.1]).unwrap();
        let estimate = compensator.estimate(&memory).unwrap();
        recording.samples.push(vec![reading, 0.1]);
        recording
            .results
            .push([update.u, estimate, vec![update.flags.into()]].concat());
    }
    replay_in_every_export(&desk, &recording);
}

#[test]
fn a_model_with_vectors_and_tables_is_the_same_in_every_export() {
    let desk = Desk::with(include_str!("../../data/everything.plant"));
    // Inside the table, and past each of its ends.
    let points = [[0.3, 1.5, 2.0], [TAU, -7.0, 0.0], [-1.0, 9.0, -3.0]].map(Vec::from);
    let expected = desk
        .eval("m.plant --jacobian", "q[1],q[2],u[1]", &points)
        .concat();
    for (single, tolerance) in [(false, 1e-12), (true, 1e-5)] {
        for results in Exported::new(&desk, "m.plant", single).run_everywhere(&points) {
            assert_near(&results.rows.concat(), &expected, tolerance);
        }
    }
}
