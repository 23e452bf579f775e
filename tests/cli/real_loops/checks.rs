//! What `check` says of sensors, and the filter against closed forms.

use plantc::Controller;

use super::{SQUARE, with_lines};
use crate::{Desk, assert_near, numbers};

const SCALAR: &str = "
    state x within 10
    input u = 0
    next(x) = 1.5*x + u
    measure x noise 0.2
    estimate x drift 0.1
    design poles [0.5]";

#[test]
fn a_scalar_filter_is_the_textbook_s() {
    let desk = Desk::with(SCALAR);
    desk.solve("").exits(0);
    let controller = Controller::load(desk.path("k.json")).unwrap();
    let compensator = controller.compensator().unwrap();
    let mut memory = compensator.reset();
    let mut random = fastrand::Rng::with_seed(14);
    let (mut estimate, mut variance, mut gain) = (0.0, 100.0, 0.0);
    for _ in 0..100 {
        let y = random.f64();
        let u = compensator.update(&mut memory, &[y], &[]).unwrap().u[0];
        gain = variance / (variance + 0.04);
        estimate += gain * (y - estimate);
        assert_near(&compensator.estimate(&memory).unwrap(), &[estimate], 1e-12);
        estimate = 1.5 * estimate + u;
        variance = 1.5 * 1.5 * (1.0 - gain) * variance + 0.01;
    }
    let check = desk.run("check m.plant --json").exits(0).json();
    assert_near(
        &numbers(&check["filter_poles"]),
        &[1.5 * (1.0 - gain), 0.0],
        1e-9,
    );
    desk.run("check m.plant").exits(0).prints("filter poles");
}

#[test]
fn check_names_what_the_sensors_cannot_see() {
    let blind = Desk::with(with_lines("cartpole", "measure theta noise 0.001"));
    blind.run("check m.plant").exits(1).says("cannot see `p`");
    blind.solve("").exits(1);

    let hidden = "state h within 1\nnext(h) = 0.4*h + x\ndesign poles [0.5, 0.3]";
    let desk = Desk::with(SCALAR.replace("design poles [0.5]", hidden));
    let check = desk.run("check m.plant --json").exits(0).json();
    assert_eq!(check["unobservable"], serde_json::json!(["h"]));
}

#[test]
fn check_warns_when_the_integral_has_no_sensor() {
    let desk = Desk::with(with_lines("cstr_track", "integral\nmeasure T noise 0.1"));
    desk.run("check m.plant")
        .exits(0)
        .says("no sensor gives `c`");
}

#[test]
fn two_params_with_one_effect_cannot_be_told_apart() {
    let params = "param a = 0 in [-0.01, 0.01]\nparam b = 0 in [-0.01, 0.01]\nlet load = a + b";
    let sensors = "measure x noise 0.01\nestimate a drift 0.001\nestimate b drift 0.001";
    let desk = Desk::with(SQUARE.replace("param load = 0", params) + sensors);
    desk.run("check m.plant").exits(0).says("cannot see `b`");
}

#[test]
fn a_file_whose_tuning_does_not_fit_its_model_is_refused() {
    let desk = Desk::with(SCALAR);
    desk.solve("").exits(0);
    let mut file: serde_json::Value = serde_json::from_str(&desk.read("k.json")).unwrap();
    assert_eq!(file["format"], 2);
    file["tuning"]["filter"]["noise"] = serde_json::json!([]);
    desk.write("k.json", file.to_string());
    desk.run("export k.json --to c --out .")
        .exits(1)
        .says("tuning.filter.noise");
}
