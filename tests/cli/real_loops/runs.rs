//! `simulate`, `verify`, the report and the REPL run the whole loop.

use std::f64::consts::TAU;

use plantc::Controller;

use super::{SQUARE, with_lines};
use crate::{Desk, assert_near, numbers};

fn solved(model: &str) -> Desk {
    let desk = Desk::with(model);
    desk.solve("--threads 1 --tol 1e-4").exits(0);
    desk
}

fn noisy_square() -> Desk {
    let model = SQUARE.replace("[-2, 2]", "[-2, 2] delay 1");
    solved(&format!(
        "param sigma = 0.002\n{model}integral\nmeasure x noise sigma"
    ))
}

#[test]
fn a_simulation_is_the_library_s_loop_with_seeded_noise() {
    let desk = noisy_square();
    let run = |flags: &str| {
        desk.run(&format!("simulate k.json --ref x=0.1 --steps 2000 {flags}"))
            .exits(0)
    };
    let header = "step,x,w,u,z[1],z[2],x.ref,x.measured,x.estimate,w.estimate";
    let rows = run("--set load=0.02").prints(header).rows();

    let controller = Controller::load(desk.path("k.json")).unwrap();
    let compensator = controller.compensator().unwrap();
    let mut memory = compensator.reset();
    let mut acting = 0.0;
    for pair in rows[..30].windows(2) {
        let (row, next) = (&pair[0], &pair[1]);
        let update = compensator.update(&mut memory, &row[7..8], &[0.1]).unwrap();
        assert_near(&update.u, &row[3..4], 1e-10);
        assert_near(&compensator.estimate(&memory).unwrap(), &row[8..], 1e-10);
        let w = row[2] + 0.3 * row[1] * row[1] + acting + 0.02;
        assert_near(&next[1..3], &[row[1] + 0.5 * row[2], w], 1e-14);
        acting = row[3];
    }
    let squares: f64 = rows.iter().map(|row| (row[7] - row[1]).powi(2)).sum();
    assert_near(&[(squares / 2001.0).sqrt()], &[0.002], 1e-4);

    assert_eq!(run("--seed 3").out, run("--seed 3").out);
    assert_ne!(run("--seed 3").out, run("--seed 4").out);
    for flags in ["", "--linear"] {
        let exact = run(&format!("--no-noise --set load=0.02 {flags}")).rows();
        assert_near(&exact[2000][1..3], &[0.1, 0.0], 1e-12);
    }
}

#[test]
fn verify_judges_rest_under_noise() {
    let desk = noisy_square();
    let verify = |flags: &str, code: i32| {
        desk.run(&format!("verify k.json --json {flags}"))
            .exits(code)
            .json()
    };
    let scatter = |flags: &str| numbers(&verify(flags, 0)["controller"]["scatter"])[0];
    // Near rest the loop is linear, so its scatter is proportional to the noise.
    assert_near(&[scatter("--set sigma=0.004") / scatter("")], &[2.0], 0.05);
    verify("--set sigma=0.5", 3);
    let exact = verify("--no-noise", 0);
    assert!(exact["controller"]["scatter"].is_null());
    assert!(exact["controller"]["step_error"].as_f64().unwrap() < 1e-3);
    assert!(exact["linear"]["step_error"].as_f64().unwrap() > 1e-2);
}

#[test]
fn only_the_integral_brings_varied_plants_to_rest() {
    let without = solved(&with_lines("pendulum_track", ""));
    let result = without
        .run("verify k.json --json --vary m=10%")
        .exits(3)
        .json();
    assert!(result["controller"]["share_at_rest"].as_f64().unwrap() < 0.5);
    let mass = result["controller"]["worst_params"][0][1].as_f64().unwrap();
    assert!((0.9..=1.1).contains(&mass) && mass != 1.0);

    let with = solved(&with_lines("pendulum_track", "integral"));
    with.run("verify k.json --vary m=10%")
        .exits(0)
        .prints("m in [0.9, 1.1]");
    with.run("verify k.json --vary mm=10%").exits(1).says("`m`");
    with.run("verify k.json --vary m=-1%")
        .exits(1)
        .says("not negative");
    with.run("verify k.json --vary m").exits(2).says("m=10%");
}

#[test]
fn a_varied_param_acts_as_if_it_were_set() {
    let desk = solved(&SQUARE.replace(
        "param load = 0",
        "param half = 0.01\nparam load = 2*half - 0.02",
    ));
    let varied = desk
        .run("simulate k.json --ref x=0.1 --vary half=50%")
        .exits(0);
    let drawn = varied.err.split("half = ").nth(1).unwrap().trim();
    let set = desk
        .run(&format!("simulate k.json --ref x=0.1 --set half={drawn}"))
        .exits(0);
    assert_near(&varied.rows().concat(), &set.rows().concat(), 1e-5);
}

#[test]
fn the_report_and_the_repl_show_the_loop() {
    let desk = noisy_square();
    desk.run("report k.json --out r.html --vary load=0.01")
        .exits(0);
    let page = desk.read("r.html");
    for text in [
        "filter poles",
        "scatter of x",
        "load in [-0.01, 0.01]",
        "estimate",
    ] {
        assert!(page.contains(text), "{text}");
    }
    let session = ":load k.json\n:simulate --no-noise x=0.1 --steps 2\n:verify --seed 2\n";
    desk.pipe("repl", session)
        .exits(0)
        .prints("x.measured")
        .prints("scatter of w");
}

/// Its input is a flow, which `gain` scales.
const TANK: &str = "
    param gain = 1
    state h = 1 in [0.4, 2]
    input q ~ 0.5 in [0, 1]
    next(h) = h + 0.2*(gain*q - 0.5*sqrt(h))
    track h in [0.7, 1.5]
    integral
";

#[test]
fn a_set_point_that_was_out_of_reach_leaves_no_wind_up() {
    let desk = solved(&format!("{TANK}design poles [0.8]"));
    desk.write("s.csv", "step,h,gain\n0,1.5,0.45\n600,1.2,1\n");
    let rows = desk
        .run("simulate k.json --schedule s.csv --steps 800")
        .exits(0)
        .rows();
    assert!(rows[100..600].iter().all(|row| row[2] == 1.0));
    let from = format!("--from h={} --ref h=1.2 --steps 200", rows[600][1]);
    let fresh = desk.run(&format!("simulate k.json {from}")).exits(0).rows();
    let settling = |run: &[Vec<f64>]| {
        let band = 0.02 * (run[0][1] - 1.2).abs();
        run.iter()
            .rposition(|row| (row[1] - 1.2).abs() > band)
            .unwrap() as f64
    };
    let (after, fresh) = (settling(&rows[600..]), settling(&fresh));
    assert!(after <= 1.5 * fresh, "{after} against {fresh}");
}

#[test]
fn the_integral_frees_an_input_that_the_law_holds_on_its_limit() {
    // A design that is slower than the plant answers a high level with more flow.
    let model = TANK.replace("in [0, 1]", "in [0, 0.62]");
    let desk = solved(&format!("{model}design poles [0.98]"));
    let run = "simulate k.json --from h=2 --ref h=1.4 --set gain=1.1 --steps 8000";
    let rows = desk.run(run).exits(0).rows();
    assert_eq!(rows[0][2], 0.62);
    assert_near(&[rows[8000][1]], &[1.4], 1e-9);
}

#[test]
fn the_integral_acts_where_a_wrong_model_holds_the_plant_under_the_recovery_law() {
    // The series holds only very near 0, and the load alone would keep x at 0.1.
    let desk = Desk::with(
        "param load = 0
         state x within 0.5
         input u = 0 in [-1, 1]
         next(x) = 1.1*x + 0.005*tanh(20*x)^2 + u + load
         track x
         integral
         design poles [0.8]",
    );
    desk.solve("--threads 1 --recover --method series --order 3 --tol 1e-2")
        .exits(0);
    let compensator = Controller::load(desk.path("k.json"))
        .unwrap()
        .compensator()
        .unwrap();
    let mut memory = compensator.reset();
    let mut x: f64 = 0.2;
    let mut recovering = 0;
    for _ in 0..1000 {
        let update = compensator.update(&mut memory, &[x], &[]).unwrap();
        recovering += usize::from(update.flags & 8 != 0);
        x = 1.1 * x + 0.005 * (20.0 * x).tanh().powi(2) + update.u[0] + 0.016;
    }
    assert!(recovering > 10, "{recovering}");
    assert_near(&[x], &[0.0], 1e-9);
}

#[test]
fn whole_turns_in_a_reading_change_nothing() {
    for sensor in ["", "measure theta noise 0.001"] {
        let desk = solved(&with_lines(
            "pendulum_track",
            &format!("angle theta\nintegral\n{sensor}"),
        ));
        let run = "simulate k.json --ref theta=1.5 --set m=1.3 --no-noise --steps 300";
        let rows = desk.run(run).exits(0).rows();
        let compensator = Controller::load(desk.path("k.json"))
            .unwrap()
            .compensator()
            .unwrap();
        let mut memory = compensator.reset();
        let mut random = fastrand::Rng::with_seed(14);
        for row in &rows[..30] {
            let y = [row[2] + TAU * f64::from(random.i32(-3..=3)), row[3]];
            let update =
                compensator.update(&mut memory, &y[..compensator.measured().len()], &[1.5]);
            assert_near(&update.unwrap().u, &row[4..5], 1e-8);
        }
        assert_near(&rows[300][2..4], &[1.5, 0.0], 1e-9);
    }
}

#[test]
fn a_delay_needs_no_set_point() {
    let desk = solved(
        "param lag = 0.1
         state theta within 0.8
         state omega within 2
         input u delay lag
         der(theta) = omega
         der(omega) = 15*sin(theta) + 3*u
         sample 0.05
         design poles [-5, -6]",
    );
    let run = |flags: &str| {
        desk.run(&format!("simulate k.json --from theta=0.2 {flags}"))
            .exits(0)
            .rows()
    };
    // Once the first input acts, z follows the design.
    let a = numbers(&desk.run("check m.plant --json").json()["A"]);
    let strays = |rows: &[Vec<f64>]| {
        let miss = |pair: &[Vec<f64>]| (pair[1][6] - a[2] * pair[0][5] - a[3] * pair[0][6]).abs();
        rows[2..].windows(2).map(miss).fold(0.0, f64::max)
    };
    assert!(strays(&run("")) < 1e-4);
    assert!(strays(&run("--set lag=0.05")) > 1e-2);
}
