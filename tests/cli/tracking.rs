//! The equation with set points, by every method, against plants that are stepped here by hand.

use plantc::{Controller, Model, SolveOptions};

use crate::{Desk, bundled};

const DECLARATIONS: &str = "state p = 0 within 0.6
state v within 0.5
input u
track p in [-0.3, 0.5]
design poles [0.6, 0.7]
";
const EQUATIONS: &str = "next(p) = p + 0.3*v + 0.05*v^2
next(v) = v + 0.2*k*sin(p) + 0.3*u*(1 + 0.2*p)
";

fn step(x: [f64; 2], u: f64, k: f64) -> [f64; 2] {
    let [p, v] = x;
    [
        p + 0.3 * v + 0.05 * v * v,
        v + 0.2 * k * p.sin() + 0.3 * u * (1.0 + 0.2 * p),
    ]
}

/// The largest miss of the error from the recurrence that the poles 0.6 and 0.7 give, over a step of the set point.
fn miss_of_recurrence(controller: &Controller, from: f64, live: &[f64], k: f64) -> f64 {
    let reference = live[live.len() - 1];
    let mut x = [from, 0.0];
    let mut errors = Vec::new();
    for _ in 0..40 {
        errors.push(x[0] - reference);
        x = step(x, controller.control_at(&x, live).unwrap()[0], k);
    }
    assert!(errors[39].abs() < 1e-3, "{errors:?}");
    let misses = errors.windows(3).map(|e| e[2] - 1.3 * e[1] + 0.42 * e[0]);
    misses.map(f64::abs).fold(0.0, f64::max)
}

fn assert_steps_are_as_designed(desk: &Desk, tolerance: f64) {
    let controller = Controller::load(desk.path("k.json")).unwrap();
    for (from, to) in [(-0.3, 0.5), (0.5, -0.3), (0.4, 0.45)] {
        let miss = miss_of_recurrence(&controller, from, &[to], 1.0);
        assert!(miss < tolerance, "from {from} to {to}: {miss}");
    }
}

#[test]
fn every_method_makes_the_tracked_error_linear() {
    let desk = Desk::with(format!("param k = 1\n{DECLARATIONS}{EQUATIONS}"));
    for flags in [
        "",
        "--order 1",
        "--method series --order 9",
        "--method poly",
    ] {
        desk.solve(flags).exits(0);
        assert_steps_are_as_designed(&desk, 2e-5);
    }
    desk.solve("--method series --order 1 --tol 1").exits(0);
    let linear = Controller::load(desk.path("k.json")).unwrap();
    let x = step(
        [0.5, 0.0],
        linear.control_at(&[0.5, 0.0], &[0.5]).unwrap()[0],
        1.0,
    );
    assert!(x[1].abs() > 1e-3, "a linear law cannot hold this set point");
}

#[cfg(unix)]
#[test]
fn set_points_work_through_a_black_box() {
    let desk = Desk::with(DECLARATIONS);
    desk.write(
        "s.c",
        r#"#include <math.h>
        #include <stdio.h>
        int main(void) {
            double p, v, u;
            while (scanf("%lf %lf %lf", &p, &v, &u) == 3) {
                printf("%.17g %.17g\n", p + 0.3*v + 0.05*v*v, v + 0.2*sin(p) + 0.3*u*(1 + 0.2*p));
                fflush(stdout);
            }
        }"#,
    );
    desk.tool("cc s.c -o s -lm", b"").exits(0);
    desk.solve("--simulator ./s --method poly").exits(0);
    assert_steps_are_as_designed(&desk, 2e-5);
    let run = desk
        .run("simulate k.json --simulator ./s --linear --ref p=0.5")
        .exits(0)
        .rows();
    crate::assert_near(&run[run.len() - 1][1..3], &[0.5, 0.0], 1e-3);
    let found = desk
        .run("verify k.json --simulator ./s --json")
        .exits(0)
        .json();
    let step_error = |key: &str| found[key]["step_error"].as_f64().unwrap();
    assert!(
        step_error("controller") < 1e-3 && step_error("linear") > 1e-2,
        "{found}"
    );
}

#[test]
fn a_ranged_param_is_made_up_for_at_every_value() {
    let text = format!("param k = 1 in [0.5, 2]\n{DECLARATIONS}{EQUATIONS}");
    let model = Model::parse("m", &text).unwrap();
    let solution = plantc::solve(&model, &SolveOptions::default()).unwrap();
    assert!(solution.converged);
    for k in [0.5, 1.3, 2.0] {
        let miss = miss_of_recurrence(&solution.controller, -0.3, &[k, 0.5], k);
        assert!(miss < 2e-5, "k = {k}: {miss}");
    }
}

#[test]
fn a_zero_outside_the_unit_circle_is_no_obstacle() {
    let desk = Desk::with(bundled("cartpole") + "track p within 0.3\n");
    let zeros = crate::numbers(&desk.run("check m.plant --json").json()["zeros"]);
    assert!(zeros.chunks(2).any(|zero| zero[0] > 1.05), "{zeros:?}");
    desk.solve("--tol 1e-3").exits(0);
}
