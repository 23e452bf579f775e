//! `solve --recover` and `keep` lines, against plants that are stepped here.

use std::f64::consts::TAU;

use plantc::Controller;
use serde_json::{Value, json};

use crate::{Desk, bundled, numbers};

/// A series is found at once, and recovery does not depend on the method.
pub const QUICK: &str = "--method series --order 7 --tol 1e-4";

/// A cart whose design would exceed its speed limit.
const CART: &str = "
state x = 0 within 2
state v within 0.5
input u in [-4, 4]
next(x) = x + 0.1*v
next(v) = v + 0.1*(u + 0.3*sin(x))
design poles [0.8, 0.75]
";
const SPEED_LIMIT: &str = "keep v within 0.8\n";
/// The half-width of the pendulum's box, which is just short of π.
pub const HALF_TURN: f64 = 314.0 / 100.0;

/// The weak pendulum, to be held at any angle that its motor can bear.
fn swingup_with_set_point() -> String {
    bundled("swingup") + "track theta in [-0.2, 0.2]\n"
}

fn step_cart(x: &[f64], u: f64) -> Vec<f64> {
    vec![x[0] + 0.1 * x[1], x[1] + 0.1 * (u + 0.3 * x[0].sin())]
}

/// By the midpoint rule in short steps, which the program does not use.
fn step_pendulum(x: &[f64], u: f64) -> Vec<f64> {
    let length = 0.05 / 20.0;
    let acceleration = |theta: f64| 15.0 * theta.sin() + 3.0 * u;
    let mut x = x.to_vec();
    for _ in 0..20 {
        let theta = x[0] + length / 2.0 * x[1];
        let omega = x[1] + length / 2.0 * acceleration(x[0]);
        x = vec![x[0] + length * omega, x[1] + length * acceleration(theta)];
    }
    x
}

struct Sample {
    x: Vec<f64>,
    u: f64,
}

fn orbit(
    controller: &Controller,
    step: fn(&[f64], f64) -> Vec<f64>,
    mut x: Vec<f64>,
    live: &[f64],
    steps: usize,
) -> Vec<Sample> {
    let mut samples = Vec::new();
    for _ in 0..steps {
        let u = controller.control_at(&x, live).unwrap()[0];
        let next = step(&x, u);
        samples.push(Sample { x, u });
        x = next;
    }
    samples
}

fn starts_within(half_widths: [f64; 2], count: usize) -> Vec<Vec<f64>> {
    let mut random = fastrand::Rng::with_seed(15);
    (0..count)
        .map(|_| half_widths.map(|it| it * (2.0 * random.f64() - 1.0)).into())
        .collect()
}

fn ends_at(samples: &[Sample], position: f64) -> bool {
    let last = &samples[samples.len() - 1].x;
    (last[0] - position).abs() < 1e-3 && last[1].abs() < 1e-3
}

#[test]
fn a_weak_pendulum_is_swung_up_without_chatter() {
    let desk = Desk::with(bundled("swingup"));
    let plain = desk.solve(QUICK).exits(3).says("--recover").json();
    assert!(plain.get("at_rest").is_none());
    let solved = desk.solve(&format!("{QUICK} --recover")).json();
    assert_eq!(solved["converged"], false);
    assert_eq!(solved["box"], plain["box"]);
    assert!(numbers(&solved["at_rest"])[0] >= 0.99);
    assert!((0.30..0.35).contains(&numbers(&solved["linear_at_rest"])[0]));

    let controller = Controller::load(desk.path("k.json")).unwrap();
    let mut at_rest = 0;
    for start in starts_within([HALF_TURN, 4.0], 100) {
        let samples = orbit(&controller, step_pendulum, start, &[], 400);
        at_rest += usize::from(ends_at(&samples, 0.0));
        let changes: Vec<f64> = samples.windows(2).map(|it| it[1].u - it[0].u).collect();
        let is_reversal = |pair: &&[f64]| pair[0] * pair[1] < -0.25;
        assert!(
            changes.windows(2).filter(is_reversal).count() <= 3,
            "{changes:?}"
        );
    }
    assert!(at_rest >= 98, "{at_rest}");

    let verified = desk.run("verify k.json --json").json();
    assert_eq!(
        numbers(&verified["box"]),
        [-HALF_TURN, HALF_TURN, -4.0, 4.0]
    );
    assert!(numbers(&verified["controller"]["share_at_rest"])[0] >= 0.99);
    let run = desk.run("simulate k.json --from theta=3").exits(0).rows();
    assert!(run[run.len() - 1][2].abs() < 1e-3);
    desk.run("report k.json --out r.html");
    let page = desk.read("r.html");
    assert!(
        page.contains("Starts that come to rest") && page.contains("Share of the recovery law")
    );
}

#[test]
fn a_keep_line_is_kept_and_the_exact_law_stays_wherever_it_keeps_it() {
    let desk = Desk::with(CART);
    desk.run("solve m.plant --out exact.json --tol 1e-4")
        .exits(0);
    desk.write("m.plant", format!("{CART}{SPEED_LIMIT}"));
    let solved = desk.solve("--tol 1e-4").exits(0).json();
    assert_eq!(solved["at_rest"], 1.0);
    assert!(numbers(&solved["linear_at_rest"])[0] < 0.7);

    let exact = Controller::load(desk.path("exact.json")).unwrap();
    let recovering = Controller::load(desk.path("k.json")).unwrap();
    let mut served = 0;
    for start in starts_within([2.0, 0.5], 300) {
        let ours = orbit(&recovering, step_cart, start.clone(), &[], 150);
        assert!(
            ends_at(&ours, 0.0) && ours.iter().all(|it| it.x[1].abs() <= 0.8),
            "{start:?}"
        );
        let theirs = orbit(&exact, step_cart, start, &[], 150);
        if theirs
            .iter()
            .all(|it| it.x[0].abs() <= 2.0 && it.x[1].abs() <= 0.5 && it.u.abs() < 4.0)
        {
            served += 1;
            assert!(
                ours.iter()
                    .zip(&theirs)
                    .all(|(ours, theirs)| ours.u == theirs.u)
            );
        }
    }
    assert!(served > 30, "{served}");

    let verified = desk.run("verify k.json --json").exits(0).json();
    assert_eq!(verified["controller"]["share_outside_keep"], 0.0);
    let linear = &verified["linear"];
    let accounted = numbers(&json!([
        linear["share_outside_keep"],
        linear["share_at_rest"]
    ]));
    assert!(accounted[0] > 0.3 && accounted[0] + accounted[1] == 1.0);
    desk.run("simulate k.json --linear --from x=2")
        .says("`v` is outside the range that it must keep");
}

#[test]
fn recovery_reaches_every_set_point() {
    let desk = Desk::with(swingup_with_set_point());
    let solved = desk.solve(&format!("{QUICK} --recover")).json();
    assert!(numbers(&solved["at_rest"])[0] >= 0.99);
    let controller = Controller::load(desk.path("k.json")).unwrap();
    let set_points = [-0.2, -0.1, 0.03, 0.2].into_iter().cycle();
    let reaches = |(start, set_point): (Vec<f64>, f64)| {
        ends_at(
            &orbit(&controller, step_pendulum, start, &[set_point], 400),
            set_point,
        )
    };
    let runs = starts_within([HALF_TURN, 4.0], 60)
        .into_iter()
        .zip(set_points);
    assert!(runs.map(reaches).filter(|&it| it).count() >= 58);
}

#[test]
fn an_angle_comes_to_rest_after_any_number_of_turns() {
    let desk = Desk::with(bundled("swingup") + "angle theta\n");
    let solved = desk.solve(&format!("{QUICK} --recover")).json();
    assert!(numbers(&solved["at_rest"])[0] >= 0.99);
    let controller = Controller::load(desk.path("k.json")).unwrap();
    let samples = orbit(&controller, step_pendulum, vec![15.0, 1.0], &[], 400);
    let turns = (samples[399].x[0] / TAU).round();
    assert!(turns > 0.0 && ends_at(&samples, turns * TAU));
}

#[test]
fn a_controller_that_loses_no_start_gets_no_recovery_law() {
    let desk = Desk::with(CART);
    let plain = desk.solve("--tol 1e-4").exits(0);
    assert!(!plain.err.contains("--recover"));
    let before: Value = serde_json::from_str(&desk.read("k.json")).unwrap();
    assert_eq!(
        desk.solve("--tol 1e-4 --recover").exits(0).json()["at_rest"],
        1.0
    );
    let after: Value = serde_json::from_str(&desk.read("k.json")).unwrap();
    assert!(after.get("recovery").is_none());
    assert_eq!(after["format"], 1);
    assert_eq!(after["T"], before["T"]);
}

#[test]
fn with_no_time_to_train_the_linear_controller_is_still_matched() {
    let desk = Desk::with(bundled("f8_wide"));
    let solved = desk
        .solve(&format!("{QUICK} --recover --time-limit 0"))
        .exits(3)
        .json();
    let fractions = numbers(&json!([solved["at_rest"], solved["linear_at_rest"]]));
    assert!(
        fractions[1] > 0.7 && fractions[0] >= fractions[1] - 0.005,
        "{fractions:?}"
    );

    let file: Value = serde_json::from_str(&desk.read("k.json")).unwrap();
    assert_eq!(file["format"], 2);
    for (place, value) in [
        ("/recovery/input_scales/0", json!(0)),
        (
            "/recovery/outer/linear/schedule/coefficients",
            json!([[1.0]]),
        ),
        ("/recovery/outer/linear/schedule/order", json!(1 << 30)),
        (
            "/recovery/outer/linear/correction",
            json!({"gain": [1, 1, 1], "radius": 1, "hidden": [], "output": [[]]}),
        ),
        (
            "/recovery/gate",
            json!({"box": [], "bands": [], "input_bands": [], "forecast": null}),
        ),
    ] {
        let mut damaged = file.clone();
        *damaged.pointer_mut(place).unwrap() = value;
        desk.write("bad.json", damaged.to_string());
        desk.run("verify bad.json")
            .exits(1)
            .says("not a valid controller file");
    }
}

#[test]
fn a_range_that_excludes_the_equilibrium_is_refused() {
    let desk = Desk::with(format!("{CART}keep x in [0.5, 3]\n"));
    desk.solve("")
        .exits(1)
        .says("`x` is 0 at the equilibrium")
        .says("keep x in [0.5, 3]");
}
