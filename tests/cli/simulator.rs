//! Plants that are other programs.
#![cfg(unix)]

use crate::{Desk, ROOT, assert_near, numbers};

fn black_box() -> Desk {
    let desk = Desk::with(include_str!("../../examples/black_box.plant"));
    desk.tool(
        &format!("cc -O2 '{ROOT}/examples/simulator.c' -o simulator -lm"),
        b"",
    )
    .exits(0);
    desk
}

#[test]
fn the_benchmark_is_solved_through_another_process() {
    let desk = black_box();
    assert_near(
        &numbers(
            &desk
                .run("check m.plant --json --simulator ./simulator")
                .exits(0)
                .json()["dT"],
        ),
        &[1.0, 1.0, 0.0, 1.0],
        1e-8,
    );
    desk.solve("--simulator ./simulator --tol 1e-6").exits(0);
    assert!(desk.benchmark_error() <= 1e-5);
    desk.run("verify k.json").exits(1).says("--simulator");
    desk.run("verify k.json --simulator ./simulator").exits(0);
    desk.solve("--simulator ./simulator --method series")
        .exits(1)
        .says("--method poly");
}

#[test]
fn a_polynomial_is_fitted_through_it_and_stays_clear_of_nan() {
    let desk = black_box();
    desk.write("m.plant", desk.read("m.plant").replace("-0.495", "-0.7"));
    let result = desk
        .solve("--simulator ./simulator --method poly")
        .exits(3)
        .says("undefined")
        .json();
    assert!(
        (-0.5..-0.05).contains(&numbers(&result["box"])[0]),
        "{result}"
    );
    assert_near(
        &desk.run("eval k.json --at x1=-0.03,x2=-0.02").rows()[0][1..],
        &[0.95f64.ln(), -0.02],
        1e-4,
    );
}

#[test]
fn a_simulator_that_misbehaves_gets_an_error_and_is_ended() {
    let cases = [
        ("exit 7", "exited"),
        ("while read line; do echo hello; done", "printed words"),
        (
            "while read line; do echo 1 2 3; done",
            "3 numbers for a plant of 2 states",
        ),
        ("sleep 600 & echo $! > child; wait", "hangs"),
    ];
    for (script, message) in cases {
        let desk = Desk::with(include_str!("../../examples/black_box.plant"));
        desk.write("s.sh", format!("echo $$ > child; {script}"));
        desk.write("k.json", "old");
        desk.solve("--simulator 'sh s.sh'").exits(1).says(message);
        assert_eq!(desk.read("k.json"), "old");
        let state = std::fs::read_to_string(format!("/proc/{}/status", desk.read("child").trim()))
            .unwrap_or_default();
        assert!(!state.contains("sleeping"), "{state}");
        desk.solve("--simulator ./missing")
            .exits(1)
            .says("cannot start");
    }
}

/// It takes 1 ms a step, prints as Fortran does, and counts its steps in a file. At step `argv[1]` it interrupts plantc.
const SLOW: &str = r#"#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
int main(int argc, char **argv) {
    FILE *tally = fopen("steps", "w");
    char text[40];
    double x, u;
    for (int step = 1; scanf("%lf %lf", &x, &u) == 2; step++) {
        if (step == atoi(argv[1])) kill(getppid(), SIGINT);
        usleep(1000);
        sprintf(text, "%.17E", 1.2*x + sin(x)*sin(x) + u);
        *strchr(text, 'E') = 'D';
        puts(fabs(x) < 5 ? text : "nan(0x8000)");
        fputc('.', tally);
        fflush(NULL);
    }
}"#;

#[test]
fn a_slow_simulator_heeds_the_time_limit_and_an_interrupt() {
    let desk = Desk::with("state x within 0.5\ninput u = 0\ndesign poles [0.99]");
    desk.write("s.c", SLOW);
    desk.tool("cc s.c -o s -lm", b"").exits(0);
    // The steps that fit in two seconds are counted, so a busy machine cannot fail this.
    let steps = || desk.read("steps").len();
    desk.solve("--simulator './s 0' --time-limit 0")
        .exits(3)
        .says("time limit");
    assert!(steps() < 2000, "{}", steps());

    std::fs::remove_file(desk.path("k.json")).unwrap();
    desk.solve("--simulator './s 300'").exits(130);
    assert!((300..2300).contains(&steps()), "{}", steps());
    desk.run("eval k.json --at x=0.01").exits(0);
}
