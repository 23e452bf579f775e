//! Set points and ranged params, in every export.

use plantc::Controller;

use super::Exported;
use crate::{Desk, assert_near};

/// A set point for a `let`, and a ranged param.
pub const HEATER: &str = "
    param gain = 1 in [0.9, 1.1]
    state x = 1 within 0.5
    state v within 0.5
    input u in [-9, 9]
    let power = x^2
    der(x) = v
    der(v) = gain*u - sin(x)
    sample 0.1
    track power in [0.9, 1.1]
    design poles [-2, -3]";

fn with_live<'a>(desk: &'a Desk, file: &'a str) -> Exported<'a> {
    Exported {
        live: true,
        ..Exported::new(desk, file, false)
    }
}

#[test]
fn a_controller_takes_live_values_and_clamps_them() {
    let desk = Desk::with(HEATER);
    desk.solve("--tol 1e-2").exits(0);
    let controller = Controller::load(desk.path("k.json")).unwrap();
    let points = [
        [1.2, -0.3, 1.05, 0.92],
        [1.0, 0.1, 7.0, 1.0],
        [1.0, 0.1, 1.0, f64::NAN],
    ]
    .map(Vec::from);
    for results in with_live(&desk, "k.json").run_everywhere(&points) {
        for (row, point) in results.rows.iter().zip(&points[..2]) {
            let (x, live) = point.split_at(2);
            assert_near(&row[..1], &controller.control_at(x, live).unwrap(), 1e-12);
            assert_near(
                &row[1..3],
                &controller.transform_at(x, live).unwrap(),
                1e-12,
            );
        }
        let flags: Vec<f64> = results.rows.iter().map(|row| row[3]).collect();
        assert_eq!(flags, [0.0, 1.0, 4.0], "{}", results.target);
        assert_near(&results.rows[2][..1], &[1f64.sin()], 1e-12);
    }
}

#[test]
fn a_model_takes_its_ranged_params_or_uses_the_nominal_ones() {
    let desk = Desk::with(HEATER.replace("gain = 1 in", "gain = 1.02 in"));
    // The same plant with a constant in place of the ranged param.
    let constant = |gain: &str| {
        desk.write(
            "constant.plant",
            HEATER
                .split("track")
                .next()
                .unwrap()
                .replace("1 in [0.9, 1.1]", gain),
        );
        desk.eval(
            "constant.plant --jacobian",
            "x,v,u",
            &[vec![1.2, -0.3, 2.0]],
        )
        .concat()
    };
    for results in
        with_live(&desk, "m.plant").run_everywhere(&[vec![1.2, -0.3, 2.0, 0.93, f64::NAN]])
    {
        assert_near(&results.rows[0], &constant("0.93"), 1e-13);
    }
    let nominal = Exported::new(&desk, "m.plant", false);
    assert_near(
        &nominal.run_rust(&[vec![1.2, -0.3, 2.0]]).rows[0],
        &constant("1.02"),
        1e-13,
    );
}
