//! States that are angles: the loop turns the short way, and rests at any whole turn.

use std::f64::consts::TAU;

use crate::{Desk, assert_near, bundled};

pub const HEADING: &str = "
state psi = 0 within pi
state r within 0.5
input rudder
der(psi) = r
der(r) = rudder - r - 0.1*r^3
sample 0.1
design poles [-1, -1.5]
angle psi
track psi in [-3, 3]
";

pub fn pendulum() -> String {
    bundled("pendulum") + "\nangle theta\n"
}

/// The column of the first state in a run.
fn first_state(desk: &Desk, flags: &str) -> Vec<f64> {
    let run = desk.run(&format!("simulate k.json {flags}")).exits(0);
    assert_eq!(run.err, "");
    run.rows().iter().map(|row| row[2]).collect()
}

#[test]
fn a_run_from_a_turn_further_on_is_the_same_run_a_turn_further_on() {
    let desk = Desk::with(pendulum());
    desk.solve("--tol 1e-3").exits(0);
    for contender in ["", "--linear"] {
        let near = first_state(&desk, &format!("--from theta=0.1 {contender}"));
        let far = first_state(&desk, &format!("--from theta={} {contender}", TAU + 0.1));
        let turned: Vec<f64> = near.iter().map(|theta| theta + TAU).collect();
        assert_near(&far, &turned, 1e-9);
    }
}

#[test]
fn a_set_point_is_reached_the_short_way_round() {
    let desk = Desk::with(HEADING);
    desk.solve("--tol 1e-3").exits(0);
    let psi = first_state(&desk, "--from psi=-3 --ref psi=3");
    assert_near(&psi[psi.len() - 1..], &[3.0 - TAU], 1e-3);
    assert!(psi.iter().all(|&it| it <= -3.0));
    desk.run("verify k.json").exits(0);
}

#[test]
fn orbits_that_cross_the_end_of_the_window_are_validated_and_come_to_rest() {
    let desk = Desk::with(HEADING.replace("track psi in [-3, 3]", ""));
    desk.solve("--tol 1e-3").exits(0);
    let psi = first_state(&desk, "--from psi=3.14,r=0.5");
    assert_near(&psi[psi.len() - 1..], &[TAU], 1e-2);
    desk.run("verify k.json").exits(0);
}

#[test]
fn a_lopsided_box_of_less_than_a_turn_is_taken_as_it_is() {
    let model = HEADING.replace("track psi in [-3, 3]", "");
    let desk = Desk::with(model.replace("within pi", "in [-0.5, 4]"));
    desk.solve("--tol 1e-3").exits(0);
    let psi = first_state(&desk, "--from psi=4");
    assert_near(&psi[psi.len() - 1..], &[0.0], 1e-2);
}

#[test]
fn an_angle_whose_turns_change_the_plant_gets_a_warning() {
    let check = |model: String| Desk::with(model).run("check m.plant").exits(0);
    check(pendulum().replace("sin(theta)", "theta")).says("a whole turn of it changes der(omega)");
    assert!(!check(pendulum()).err.contains("angle"));
    let map =
        "state a = 0 within 1\ninput u\nnext(a) = a + sin(a) + u\nangle a\ndesign poles [0.5]";
    assert_eq!(check(map.into()).err, "");
    check(map.replace("a + sin(a)", "a/2")).says("changes next(a)");
}
