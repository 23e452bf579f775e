//! `prove`: whole boxes, traps that sampling misses, and what it refuses.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::*;

/// A double integrator. A trap adds the two `next` lines, which build on `free_x` and `free_y`.
const HOST: &str = "state x = 0 within 1
state y within 1
input u in [-20, 20]
param armed = 0
let free_x = x + 0.1*y
let free_y = y + 0.1*u
let radius = sqrt(x^2 + y^2)
design poles [0.6, 0.7]
";

/// A controller for the host whose trap is not armed, and so the linear one.
fn desk_with_trap(lines: &str) -> Desk {
    let desk = Desk::with(format!("{HOST}{lines}"));
    desk.solve("--method series --order 1 --threads 1").exits(0);
    desk
}

fn solved(model: impl AsRef<[u8]>) -> Desk {
    let desk = Desk::with(model);
    desk.solve("--threads 1").exits(0);
    desk
}

/// The rows of `cells.csv`, each as the ends of every state in turn.
fn cells(desk: &Desk) -> Vec<Vec<f64>> {
    let row = |line: &str| line.split(',').map(|it| it.parse().unwrap()).collect();
    desk.read("cells.csv").lines().skip(1).map(row).collect()
}

/// `verify` passes, but `prove` finds a start that fails, and leaves out each of those that are known to.
fn assert_caught(lines: &str, failing: &[[f64; 2]]) -> plantc::Proof {
    let desk = desk_with_trap(lines);
    desk.run("verify k.json --set armed=1").exits(0);
    let mut options = plantc::ProveOptions::default();
    options.params = vec![("armed".into(), 1.0)];
    // The edge of a trap can be refined without end, so the proof is interrupted once it has come close to it.
    let stop = options.stop.clone();
    options.progress = Some(Arc::new(move |progress| {
        stop.store(
            progress.has_counterexample && progress.cells > 2000,
            Ordering::Relaxed,
        );
    }));
    let controller = plantc::Controller::load(desk.path("k.json")).unwrap();
    let proof = plantc::prove(&controller, &options).unwrap();
    assert!(!proof.proven && proof.fraction > 0.0);
    let found = proof.counterexample.as_deref().unwrap();
    for start in failing.iter().map(|it| &it[..]).chain([found]) {
        let holds = |cell: &Vec<[f64; 2]>| {
            cell.iter()
                .zip(start)
                .all(|(&[low, high], x)| (low..=high).contains(x))
        };
        assert!(
            !proof.cells.iter().any(holds),
            "{start:?} is in a proven cell"
        );
    }
    proof
}

#[test]
fn the_whole_box_of_small_plants_is_proven() {
    for name in ["pendulum", "cstr", "henon", "maglev", "chemostat"] {
        let desk = solved(bundled(name));
        let proof = desk
            .run("prove k.json --json --cells cells.csv")
            .exits(0)
            .json();
        assert_eq!(
            (&proof["proven"], &proof["fraction"]),
            (&true.into(), &1.0.into())
        );
        assert!(proof["counterexample"].is_null());
        assert_eq!(cells(&desk), [numbers(&proof["box"])]);
    }
}

#[test]
fn a_second_equilibrium_a_millionth_of_the_box_wide_is_found() {
    let proof = assert_caught(
        "let near = max(abs(x - 0.37), abs(y + 0.21))
         let pull = armed*max(0, min(1, 2 - near/1e-6))
         next(x) = free_x + pull*(0.37 - free_x)
         next(y) = free_y + pull*(-0.21 - free_y)",
        &[[0.37, -0.21], [0.370_000_9, -0.209_999_1]],
    );
    assert!(proof.fraction > 0.99);
}

#[test]
fn a_thin_strip_where_the_plant_is_undefined_is_found() {
    let proof = assert_caught(
        "next(x) = free_x + 0*sqrt(abs(x - 0.73) - 1e-8*armed)
         next(y) = free_y",
        &[[0.73, 0.0], [0.73, -0.9], [0.7, 0.3]],
    );
    assert!(proof.cause.unwrap().contains("no finite value"));
}

#[test]
fn a_slow_limit_cycle_around_the_equilibrium_is_found() {
    assert_caught(
        "let ring = abs(radius - 0.9) - 1e-7*armed
         next(x) = if ring < 0 then cos(0.001)*x - sin(0.001)*y else free_x
         next(y) = if ring < 0 then sin(0.001)*x + cos(0.001)*y else free_y",
        &[[0.9, 0.0], [0.0, -0.9], [-0.54, 0.72]],
    );
}

#[test]
fn a_cycle_so_small_that_verify_takes_it_for_rest_is_found() {
    // Within 1e-4 of the equilibrium, the plant only turns.
    let proof = assert_caught(
        "let turn = armed*max(0, min(1, min(radius/1e-5 - 1, 2 - radius/1e-4)))
         next(x) = free_x + turn*(cos(0.01)*x - sin(0.01)*y - free_x)
         next(y) = free_y + turn*(sin(0.01)*x + cos(0.01)*y - free_y)",
        &[[5e-5, 0.0], [0.0, 3e-5]],
    );
    assert!(proof.fraction < 1e-6);
}

/// With the input saturated, x⁺ = 2x - 1 leaves for good from x = 1 on. So exactly half of the box comes to rest.
#[test]
fn the_proven_part_ends_where_the_limits_lose_the_plant() {
    let desk =
        solved("state x = 0 within 2\ninput u in [-1, 1]\nnext(x) = 2*x + u\ndesign poles [0.5]");
    let proof = desk
        .run("prove k.json --json --cells cells.csv")
        .exits(3)
        .json();
    let fraction = proof["fraction"].as_f64().unwrap();
    assert!((0.49..0.5).contains(&fraction), "{fraction}");
    assert_near(&numbers(&proof["box"]), &[-0.995, 0.995], 0.005);
    assert!(numbers(&proof["counterexample"])[0].abs() >= 1.0);

    assert!(desk.read("cells.csv").starts_with("x.low,x.high\n"));
    let mut cells = cells(&desk);
    cells.sort_by(|a, b| a[0].total_cmp(&b[0]));
    assert!(cells.windows(2).all(|pair| pair[0][1] <= pair[1][0]));
    assert!(cells.iter().flatten().all(|end| end.abs() < 1.0));
    let length: f64 = cells.iter().map(|cell| cell[1] - cell[0]).sum();
    assert_near(&[length / 4.0], &[fraction], 1e-12);

    desk.run("prove k.json")
        .exits(3)
        .prints("FAILS")
        .prints("diverges");
    desk.run("report k.json --out r.html").exits(0);
    let page = desk.read("r.html");
    for words in [
        "of the model&#39;s box is proven",
        "proven\n</text>",
        "fails\n</text>",
        "unknown\n</text>",
    ] {
        assert!(page.contains(words), "{words}");
    }
}

#[test]
fn no_time_is_not_proven_and_never_a_failure() {
    let desk = solved(bundled("pendulum"));
    let proof = desk
        .run("prove k.json --json --time-limit 0")
        .exits(3)
        .json();
    assert_eq!(proof["fraction"], 0.0);
    assert!(proof["box"].is_null() && proof["counterexample"].is_null());
    desk.run("prove k.json --time-limit 0")
        .prints("not proven")
        .prints("the time ran out");
    desk.run("prove k.json --time-limit nan").exits(2);
    desk.run("prove k.json --cells k.json")
        .exits(2)
        .says("the table is CSV");
    desk.pipe("repl k.json", ":prove\n")
        .prints("proven: every start");
}

#[test]
fn the_proof_is_for_the_live_values_and_the_params_given() {
    let desk = solved(
        "param a = 1.2 in [1.1, 1.3]\nparam bias = 0\nstate x = 0 within 1\ninput u in [-3, 3]
         next(x) = a*x + 0.2*x^2 + u + bias\ntrack x in [-0.5, 0.5]\ndesign poles [0.5]",
    );
    let proof = desk
        .run("prove k.json --json --ref x=0.4 --set a=1.3")
        .exits(0)
        .json();
    assert_near(&numbers(&proof["equilibrium"]), &[0.4], 1e-5);
    desk.run("prove k.json --set bias=0.1")
        .exits(3)
        .prints("rests at x = 0.2");
    desk.run("prove k.json --ref y=1").exits(1);
}

#[test]
fn a_plant_with_quadratic_drag_is_proven() {
    solved(
        "state v = 0 within 1\nstate w = 0 within 1\ninput a in [-4, 4]\ninput b in [-4, 4]\nparam drag = 0
         der(v) = a + v - drag*hypot(v, w)*v\nder(w) = b + 0.5*w - drag*max(v, 0.3*v)*abs(w)
         sample 0.1\ndesign poles [-2, -3]",
    )
    .run("prove k.json --set drag=0.5")
    .exits(0);
}

#[test]
fn a_black_box_is_told_what_can_be_proven() {
    let desk = solved(bundled("henon"));
    let mut file: Value = serde_json::from_str(&desk.read("k.json")).unwrap();
    file["black_box"] = true.into();
    desk.write("k.json", file.to_string());
    desk.run("prove k.json")
        .exits(1)
        .says("needs the plant's equations");
}
