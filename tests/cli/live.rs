//! Live values in `eval`, `simulate`, `verify` and the REPL, against a plant that is stepped here by hand.

use plantc::{Controller, Schedule, SimulateOptions};

use crate::{Desk, assert_near, numbers};

/// At rest u = (k·x + x² - bias)/2, and the design asks for e⁺ = 0.5·e.
const MODEL: &str = "param k = 1 in [0.5, 2]
param bias = 0
state x = 0 within 1
input u in [-9, 9]
next(x) = x - 0.1*(k*x + x^2 - bias) + 0.2*u
track x in [-0.5, 1]
design poles [0.5]
";

fn solved(model: &str) -> Desk {
    let desk = Desk::with(model);
    desk.solve("--method series --order 2").exits(0);
    desk
}

fn column(rows: &[Vec<f64>], index: usize) -> Vec<f64> {
    rows.iter().map(|row| row[index]).collect()
}

#[test]
fn eval_needs_each_live_value_of_a_controller() {
    let desk = solved(MODEL);
    let wanted = |x: f64, k: f64, set_point: f64| (k * x + x * x) / 2.0 - 2.5 * (x - set_point);
    let rows = desk.eval("k.json", "x.ref,x,k", &[vec![0.8, 0.2, 1.5]]);
    assert_near(&rows[0], &[wanted(0.2, 1.5, 0.8), -0.6], 1e-9);
    let clamped = desk
        .run("eval k.json --at x=0.2,k=7,x.ref=0.8")
        .says("outside");
    assert_near(&clamped.rows()[0][..1], &[wanted(0.2, 2.0, 0.8)], 1e-9);
    desk.run("eval k.json --at x=0.2,k=1")
        .exits(1)
        .says("`x.ref`");
    desk.pipe("eval k.json --points -", "x,x.ref\n0,0\n")
        .exits(1)
        .says("no column `k`");

    // A model's ranged param is nominal unless it is given, and no set point is needed.
    assert_near(
        &desk.run("eval m.plant --at x=1,u=0").rows()[0],
        &[0.8],
        1e-12,
    );
    assert_near(
        &desk.eval("m.plant", "x,u,k", &[vec![1.0, 0.0, 2.0]])[0],
        &[0.7],
        1e-12,
    );
    desk.run("bench k.json").exits(0);
}

#[test]
fn simulate_steps_to_a_set_point_and_tells_the_controller_of_a_ranged_param() {
    let desk = solved(MODEL);
    let ran = desk.run("simulate k.json --ref x=0.8 --set k=2 --steps 3 --plot p.svg");
    let rows = ran.exits(0).prints("step,x,u,z[1],k,x.ref\n").rows();
    assert_near(&column(&rows, 1), &[0.0, 0.4, 0.6, 0.7], 1e-9);
    assert!(desk.read("p.svg").contains("set point"));

    // The scheduled controller has the exact trim, and the slope of the plant there.
    let rows = desk
        .run("simulate k.json --linear --ref x=0.8 --set k=2")
        .rows();
    let gain = (1.0 - 0.1 * (2.0 + 1.6) - 0.5) / 0.2;
    assert_near(&rows[0][2..3], &[(1.6 + 0.64) / 2.0 + 0.8 * gain], 1e-6);
    assert_near(&rows[rows.len() - 1][1..2], &[0.8], 1e-4);

    let rows = desk
        .run("simulate k.json --ref x.ref=3")
        .says("takes it as 1")
        .rows();
    assert_near(&rows[rows.len() - 1][1..2], &[1.0], 1e-4);
    desk.run("simulate k.json --ref k=1")
        .exits(1)
        .says("--set k=");
    desk.run("simulate k.json --ref y=1")
        .exits(1)
        .says("`y` is not one of x");
    desk.run("simulate k.json --ref x=nan")
        .exits(1)
        .says("finite");
    let fixed = solved(&MODEL.replace("track x in [-0.5, 1]", "track x"));
    fixed
        .run("simulate k.json --ref x=1")
        .exits(1)
        .says("is fixed");
}

#[test]
fn a_schedule_changes_set_points_and_params_on_the_way() {
    let desk = solved(MODEL);
    desk.write("s.csv", "step,x.ref,k,bias\n1,0.8,1,0\n3,0,2,0\n5,0,2,1\n");
    let rows = desk
        .run("simulate k.json --schedule s.csv --plot p.svg")
        .exits(0)
        .rows();
    // The controller makes up for k, and knows nothing of the bias.
    let expected = [0.0, 0.0, 0.4, 0.6, 0.3, 0.15, 0.175];
    assert_near(&column(&rows, 1)[..7], &expected, 1e-9);
    assert_near(&rows[rows.len() - 1][1..2], &[0.2], 1e-4);

    for (csv, complaint) in [
        ("x\n1\n", "no column `t` or `step`"),
        ("step,bais\n0,1\n", "did you mean `bias`"),
        ("step,x,x.ref\n0,1,1\n", "two columns"),
        ("step,x\n2,1\n1,0\n", "row 3: the time goes back"),
        ("step,x\n0,nan\n", "row 2"),
        ("step,x\n", "no rows"),
        ("step,x\n1e300,1\n", "limit"),
    ] {
        desk.write("s.csv", csv);
        desk.run("simulate k.json --schedule s.csv")
            .exits(1)
            .says(complaint);
    }
}

#[test]
fn a_schedule_in_time_starts_at_the_next_sample_and_a_let_is_an_output() {
    let model = "state x = 1 in [0.5, 2]\ninput u\nlet area = x^2\nder(x) = u\nsample 0.1\n\
                 track area in [0.5, 3]\ndesign poles [-3]\n";
    let desk = Desk::with(model);
    desk.solve("").exits(0);
    let controller = Controller::load(desk.path("k.json")).unwrap();
    let mut options = SimulateOptions::default();
    options.schedule = Some(Schedule::from_csv("s", "t,area\n0.3,2\n0.45,3\n"));
    let samples = plantc::simulate(&controller, &options).unwrap().samples;
    let set_points: Vec<f64> = samples[..6].iter().map(|it| it.live[0]).collect();
    assert_eq!(set_points, [1.0, 1.0, 1.0, 2.0, 2.0, 3.0]);
    assert_near(&samples[4].y, &[2.0 - f64::exp(-0.3)], 1e-4);
    desk.run("simulate k.json --ref area=2")
        .prints("z[1],area.ref,area\n");
}

#[test]
fn verify_measures_the_steps_of_both_controllers() {
    let desk = solved(&MODEL.replace(" in [0.5, 2]", ""));
    let found = desk.run("verify k.json --json").exits(0).json();
    assert!(found["controller"]["step_error"].as_f64().unwrap() < 1e-9);
    assert_eq!(numbers(&found["live_box"]), [-0.5, 1.0]);

    // Under the scheduled controller the error follows e⁺ = 0.5·e - 0.1·e².
    let stray = |step: f64| {
        let errors = std::iter::successors(Some(step), |e| Some(0.5 * e - 0.1 * e * e));
        let gaps = errors
            .zip(0..20)
            .map(|(e, k)| (e / step - 0.5f64.powi(k)).abs());
        gaps.fold(0.0, f64::max)
    };
    let expected = stray(1.5).max(stray(-1.5));
    assert_near(&numbers(&found["linear"]["step_error"]), &[expected], 1e-6);
    desk.run("verify k.json")
        .prints("step error")
        .prints("scheduled linear");
    desk.run("verify k.json --set bias=1").exits(3);
}

#[test]
fn solve_compares_with_the_scheduled_controller() {
    // It leaves 0.1·e² a step, where e is at most 2 half-widths, and 1 - ρ is 0.5.
    let found = Desk::with(MODEL).solve("--method series --order 2").json();
    assert_near(&numbers(&found["linear_residual"]), &[0.8], 1e-6);
    assert_eq!(numbers(&found["live_box"]), [0.5, 2.0, -0.5, 1.0]);
}

#[test]
fn verify_draws_a_ranged_param_unless_it_is_set() {
    let desk = solved(MODEL);
    let live_box = |flags: &str| {
        let ran = desk.run(&format!("verify k.json --json {flags}"));
        numbers(&ran.exits(0).json()["live_box"])
    };
    assert_eq!(live_box(""), [0.5, 2.0, -0.5, 1.0]);
    assert_eq!(live_box("--set k=2"), [2.0, 2.0, -0.5, 1.0]);
    // The plant has the value that was given, and the controller the nearest in its range.
    desk.run("verify k.json --set k=3")
        .exits(3)
        .says("takes it as 2");
}

#[test]
fn the_repl_takes_live_values() {
    let lines = ":solve --method series --order 2\n:eval --at x=0,k=1,x.ref=0.4\n\
                 :simulate --ref x=1 --steps 1\n:plot --ref x=1\n:plot steps\n:verify\n";
    let ran = Desk::with(MODEL).pipe("repl m.plant", lines).exits(0);
    ran.prints("u,z[1]")
        .prints("k,x.ref")
        .prints("scaled to 1")
        .prints("step error");
}
