//! A table is a lookup in every export, and gives what `eval` gives.

use super::Exported;
use crate::{Desk, assert_near};

/// The arguments of a table of the sine, with knots at uneven distances.
fn sine_table(points: u32) -> String {
    let knots = (0..points)
        .map(|k| (f64::from(k) + 0.4 * f64::from(k).sin()) * 4.0 / f64::from(points) - 2.0);
    let values: Vec<f64> = knots.clone().map(f64::sin).collect();
    format!("{:?}, {values:?}", knots.collect::<Vec<f64>>())
}

#[test]
fn a_long_table_is_a_lookup_in_every_export_of_a_model() {
    let table = sine_table(1000);
    let desk = Desk::with(format!(
        "state x\nstate y\nnext(x) = interp(x, {table})\nnext(y) = spline(x + y, {table})"
    ));
    let points = [
        [0.3, 0.7],
        [-1.234, 0.1],
        [-9.0, 1.0],
        [5.0, 5.0],
        [f64::NAN, 0.0],
    ]
    .map(Vec::from);
    let expected = desk.eval("m.plant --jacobian", "x,y", &points).concat();
    assert_near(&expected[..2], &[0.3f64.sin(), 1f64.sin()], 1e-5);
    for (single, tolerance) in [(false, 1e-12), (true, 1e-4)] {
        for results in Exported::new(&desk, "m.plant", single).run_everywhere(&points) {
            assert_near(&results.rows.concat(), &expected, tolerance);
        }
        let source = desk.read("k.c");
        assert!(source.matches(['?', ';']).count() < 200);
    }
}

#[test]
fn a_controller_looks_its_tracked_output_up_in_every_export() {
    let table = sine_table(40);
    let desk = Desk::with(format!(
        "state x = 0 within 0.5\ninput u\nnext(x) = 0.9*x + u\nlet y = spline(x, {table})\n\
         track y in [-0.3, 0.3]\ndesign poles [0.5]"
    ));
    desk.solve("--tol 1e-3").exits(0);
    let points = [[0.2, 0.1], [-0.4, 0.3]].map(Vec::from);
    let controller = plantc::Controller::load(desk.path("k.json")).unwrap();
    let exported = Exported {
        live: true,
        ..Exported::new(&desk, "k.json", false)
    };
    for results in exported.run_everywhere(&points) {
        for (row, point) in results.rows.iter().zip(&points) {
            let z = controller.transform_at(&point[..1], &point[1..]).unwrap();
            assert_near(&row[1..2], &z, 1e-12);
        }
    }
}
