//! The bundled plants with set points, their reports, and the trouble that `check` foresees across a range.

use plantc::Controller;

use crate::{Desk, assert_near, bundled};

/// The step errors of the controller and of the scheduled linear one.
fn step_errors(desk: &Desk) -> [f64; 2] {
    let found = desk.run("verify k.json --json").json();
    ["controller", "linear"].map(|key| found[key]["step_error"].as_f64().unwrap())
}

#[test]
fn every_bundled_step_has_the_designed_response() {
    for name in ["arm", "buck", "cstr", "maglev", "pendulum"] {
        let desk = Desk::with("");
        desk.write("m.plant", desk.run(&format!("example {name}_track")).out);
        desk.solve("").exits(0);
        let [ours, linear] = step_errors(&desk);
        assert!(
            ours <= 1e-3 && linear >= 30.0 * ours,
            "{name}: {ours}, {linear}"
        );
    }
}

/// One sample of the bundled rod, by many small steps of the midpoint rule.
fn swing([mut theta, mut omega]: [f64; 2], acceleration: impl Fn(f64) -> f64) -> [f64; 2] {
    let h = 0.05 / 200.0;
    for _ in 0..200 {
        let middle = [
            theta + h / 2.0 * omega,
            omega + h / 2.0 * acceleration(theta),
        ];
        theta += h * middle[1];
        omega += h * acceleration(middle[0]);
    }
    [theta, omega]
}

#[test]
fn steps_of_any_size_have_one_shape_on_a_rod_that_is_integrated_here() {
    let desk = Desk::with(bundled("pendulum_track"));
    desk.solve("").exits(0);
    let controller = Controller::load(desk.path("k.json")).unwrap();
    let shape = |from: f64, to: f64| {
        let mut x = [from, 0.0];
        let mut fractions = Vec::new();
        for _ in 0..40 {
            let u = controller.control_at(&x, &[to]).unwrap()[0];
            x = swing(x, |theta| 15.0 * theta.sin() + 3.0 * u);
            fractions.push((x[0] - from) / (to - from));
        }
        fractions
    };
    let small = shape(0.0, 0.001);
    for (from, to) in [(-1.5, 1.5), (1.4, 0.3), (1.2, 1.3)] {
        assert_near(&shape(from, to), &small, 1e-3);
    }

    desk.run("report k.json --out r.html").exits(0);
    let page = desk.read("r.html");
    let in_order = [
        "<h2>Verdict",
        "Every step is within",
        "<h2>Step responses",
        "scheduled linear controller\n",
        "<h2>Time responses",
        "<td>theta.ref",
        "<th>Zeros",
        "<h2>Matrices",
    ];
    assert!(
        in_order
            .map(|text| page.find(text).expect(text))
            .is_sorted()
    );
}

#[test]
fn steps_that_pass_a_limit_are_told_of() {
    let desk = Desk::with(bundled("pendulum_track").replace("[-25, 25]", "[-8, 8]"));
    desk.solve("").exits(0);
    desk.run("verify k.json")
        .says("of 20 steps between set points take an input past its limits");
    assert!(step_errors(&desk)[0] < 1e-3);
}

#[test]
fn poles_too_fast_for_the_range_are_blamed() {
    let desk = Desk::with(bundled("cstr_track").replace("[-1.5, -2]", "[-3, -4]"));
    desk.solve("").exits(3).prints("slower poles");
}

fn check(model: String) -> crate::Ran {
    Desk::with(model).run("check m.plant")
}

#[test]
fn check_names_the_value_at_which_trouble_starts() {
    let rod = bundled("pendulum_track");
    // Holding the rod takes 5·sin(theta), and asin(0.8) is 0.9273.
    check(rod.replace("[-25, 25]", "[-4, 4]"))
        .exits(0)
        .says("past theta.ref = 0.9273, the equilibrium needs `u` beyond its limit of -4");

    let turning = rod
        .replace("3*u/", "3*cos(theta)*u/")
        .replace("[-1.5, 1.5]", "[0, 1.8]");
    let ran = check(turning).says("control authority is lost near theta.ref = 1.5");
    assert!(!ran.err.contains("resonance"), "{}", ran.err);

    // With losses r, a boost converter gives at most Vin·√(R/r)/2.
    let boost = "state i ~ 2 in [0.5, 6]\nstate v = 20 in [15, 40]\ninput d ~ 0.5\n\
                 der(i) = 12 - 0.8*i - (1 - d)*v\nder(v) = (1 - d)*i - v/20\nsample 0.1\n\
                 track v in [16, 35]\ndesign poles [-0.3, -0.4]\n";
    check(boost.into())
        .says("no equilibrium to hold past v.ref = 30; narrow the range of `v.ref`")
        .says("has a zero at");

    // The zero is at s = 0.8·x - 1.5.
    let moving_zero = "state x = 0 within 1.2\nstate e within 2\ninput u\nder(x) = u\n\
                       der(e) = (0.8*x - 1.5)*e + x\nsample 0.05\n\
                       track x in [-1, 0.5]\ndesign poles [-2, -2.6]\n";
    check(moving_zero.into())
        .says("resonance near x.ref = -0.625: there a zero has moved to s = -2 ");
}

#[test]
fn mistakes_in_tracking_are_shown_at_their_line() {
    let rod = bundled("pendulum_track");
    check(rod.clone() + "track omega\n")
        .exits(1)
        .says("for each input")
        .says("│ track omega");
    check(rod.replace("track theta", "track omega"))
        .exits(1)
        .says("cannot hold `omega`")
        .says("│ track omega");
    let ranged = rod.replace("param m = 1", "param m = 1 in [0.5, 2]");
    check(ranged.replace("within 7", "within 7*m"))
        .exits(1)
        .says("range")
        .says("│ state omega within 7*m");
    check(rod.replace("within 2", "within 1"))
        .exits(1)
        .says("`theta` needs [-1.5, 1.5]");
}
