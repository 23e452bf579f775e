//! A controller cannot tell whole turns of an angle apart, in the library or in any export.

use std::f64::consts::TAU;

use plantc::Controller;

use super::Exported;
use crate::angles::{HEADING, pendulum};
use crate::{Desk, assert_near};

/// Each point ends with `live` live values, and starts with its angle. None may raise a flag but CLIPPED.
fn turns_make_no_difference(model: &str, points: &[Vec<f64>]) {
    const CLIPPED: f64 = 2.0;
    let desk = Desk::with(model);
    desk.solve("--tol 1e-3").exits(0);
    let controller = Controller::load(desk.path("k.json")).unwrap();
    let states = controller.model().states().len();
    let mut turned = Vec::new();
    let mut expected = Vec::new();
    for point in points {
        let (x, live) = point.split_at(states);
        let u = controller.control_at(x, live).unwrap();
        let z = controller.transform_at(x, live).unwrap();
        for turns in [0.0, 1.0, -1.0, 20.0] {
            let mut point = point.clone();
            point[0] += turns * TAU;
            assert_near(
                &controller.control_at(&point[..states], live).unwrap(),
                &u,
                1e-10,
            );
            turned.push(point);
            expected.push([&u[..], &z].concat());
        }
    }
    for (single, tolerance) in [(false, 1e-9), (true, 2e-3)] {
        let exported = Exported {
            live: points[0].len() > states,
            ..Exported::new(&desk, "k.json", single)
        };
        for results in exported.run_everywhere(&turned) {
            for (row, expected) in results.rows.iter().zip(&expected) {
                let (flags, values) = row.split_last().unwrap();
                assert_near(values, expected, tolerance);
                assert!([0.0, CLIPPED].contains(flags), "{}", results.target);
            }
        }
    }
}

#[test]
fn an_angle_is_wrapped_in_every_export() {
    turns_make_no_difference(&pendulum(), &[vec![0.1, 0.0], vec![-0.7, 0.5]]);
}

#[test]
fn an_angle_is_wrapped_around_its_set_point_in_every_export() {
    turns_make_no_difference(
        HEADING,
        &[
            vec![0.1, 0.0, 0.0],
            vec![3.3, 0.2, 3.0],
            vec![-4.0, 0.2, -2.5],
        ],
    );
}
