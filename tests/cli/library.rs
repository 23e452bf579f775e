//! The library gives what the program prints.

use std::sync::atomic::Ordering;

use plantc::{
    Controller, ErrorKind, Evaluator, Language, Model, SimulateOptions, VerifyOptions, check,
    export_controller, simulate, verify,
};
use serde_json::json;

use crate::{Desk, assert_near, bundled};

const PENDULUM_CONTROLLER: &str = include_str!("../fixtures/format-1.controller.json");

fn pendulum() -> (Desk, Controller) {
    let desk = Desk::with("");
    desk.write("k.json", PENDULUM_CONTROLLER);
    let controller = Controller::parse("k.json", PENDULUM_CONTROLLER).unwrap();
    (desk, controller)
}

#[test]
fn a_check_is_what_the_program_prints() {
    let desk = Desk::with(bundled("cstr"));
    let model = Model::load(desk.path("m.plant")).unwrap();
    let check = check(&model, &Default::default()).unwrap();
    assert_eq!(json!(check), desk.run("check m.plant --json").json());
    assert_eq!(check.to_string(), desk.run("check m.plant").out);
}

#[test]
fn a_batch_of_any_length_matches_the_closed_form() {
    let model = Model::parse("m", "state x\ninput u\nnext(x) = u*ln(x)").unwrap();
    let jacobian = Evaluator::jacobian(&model).unwrap();
    for count in [0, 1, 32, 70] {
        let states = (1..=count).map(f64::from);
        let points: Vec<f64> = states.clone().flat_map(|x| [x, 3.0]).collect();
        let expected: Vec<f64> = states
            .flat_map(|x| [3.0 * x.ln(), 3.0 / x, x.ln()])
            .collect();
        assert_near(
            &jacobian.evaluate(&points).unwrap().values,
            &expected,
            1e-14,
        );
    }
    let step = Evaluator::step(&model).unwrap();
    assert_eq!(
        step.evaluate(&[1.0, 1.0, -1.0, 1.0]).unwrap().not_finite,
        [1]
    );
    assert_eq!(
        step.evaluate(&[1.0]).unwrap_err().problems()[0].code,
        "point::wrong_length"
    );
}

#[test]
fn a_batch_of_controls_marks_the_points_that_it_cannot_vouch_for() {
    let (_, controller) = pendulum();
    let points = [0.5, -1.0, 9.0, 0.0, f64::NAN, 0.0];
    let batch = Evaluator::control(&controller)
        .unwrap()
        .evaluate(&points)
        .unwrap();
    assert_near(
        &batch.values[..1],
        &controller.control(&points[..2]).unwrap(),
        1e-12,
    );
    assert_eq!(batch.outside, [1]);
    assert_eq!(batch.not_finite, [2]);
    assert_eq!(batch.values[6], 0.0);
}

#[test]
fn a_simulation_is_what_the_program_prints() {
    let (desk, controller) = pendulum();
    let mut options = SimulateOptions::default();
    options.from = Some(vec![("theta".into(), 0.5)]);
    options.plant.params.push(("g".into(), 11.0));
    options.plot = true;
    let simulation = simulate(&controller, &options).unwrap();
    let rows = desk
        .run("simulate k.json --from theta=0.5 --set g=11 --plot p.svg")
        .exits(0)
        .rows();
    assert_eq!(simulation.samples.len(), rows.len());
    for (sample, row) in simulation.samples.iter().zip(rows) {
        assert_eq!(
            [&[sample.t][..], &sample.x, &sample.u, &sample.z].concat(),
            row[1..]
        );
    }
    assert_eq!(simulation.svg, Some(desk.read("p.svg")));

    options.steps = Some(usize::MAX);
    assert_eq!(
        simulate(&controller, &options).unwrap_err().kind(),
        ErrorKind::Limit
    );
}

#[test]
fn a_verification_is_what_the_program_prints_and_can_be_stopped() {
    let (desk, controller) = pendulum();
    let options = VerifyOptions::default();
    let verification = verify(&controller, &options).unwrap();
    assert_eq!(json!(verification), desk.run("verify k.json --json").json());
    options.stop.store(true, Ordering::Relaxed);
    assert_eq!(
        verify(&controller, &options).unwrap_err().kind(),
        ErrorKind::Interrupted
    );
}

#[test]
fn an_export_is_what_the_program_writes() {
    let (desk, controller) = pendulum();
    desk.run("export k.json --to c --out .").exits(0);
    let exported = export_controller(&controller, Language::C, &Default::default()).unwrap();
    assert_eq!(exported.files.len(), 2);
    for file in exported.files {
        assert_eq!(file.contents, desk.read(&file.name).into_bytes());
    }
}
