//! Every export runs the same loop as the library, keeps the safety contract, and fits in firmware.

use plantc::Controller;

use super::SQUARE;
use crate::export::{CORTEX_M4, STRICT, has_all_targets};
use crate::{Desk, ROOT, assert_near, lines_of};

fn everything() -> Desk {
    let model = SQUARE
        .replace("load = 0", "load = 0 in [-0.05, 0.05]")
        .replace("[-2, 2]", "[-2, 2] delay 2");
    let lines = "integral\nlet bent = x + x^3\nmeasure bent noise 0.01\nestimate load drift 0.002";
    let desk = Desk::with(format!("{model}{lines}"));
    desk.solve("--threads 1 --tol 1e-3").exits(0);
    desk
}

/// What the library was given and what it answered, in a run with a load and with faults.
#[derive(Default)]
pub struct Recording {
    pub samples: Vec<Vec<f64>>,
    pub results: Vec<Vec<f64>>,
}

fn record(desk: &Desk) -> Recording {
    let controller = Controller::load(desk.path("k.json")).unwrap();
    let compensator = controller.compensator().unwrap();
    let mut memory = compensator.reset();
    let mut recording = Recording::default();
    let (mut x, mut w) = (0.05, 0.0);
    let mut sent = vec![0.0; 2];
    for step in 0..200 {
        let sample = match step {
            20 => [f64::NAN, 0.1],
            25 => [f64::INFINITY, 0.1],
            30 => [1e30, 0.1],
            35 => [x + x * x * x, f64::NAN],
            40 => [x + x * x * x, 7.0],
            _ => [x + x * x * x, 0.1],
        };
        let update = compensator
            .update(&mut memory, &sample[..1], &sample[1..])
            .unwrap();
        assert_eq!(
            update.flags == 4,
            [20, 25, 30, 35].contains(&step),
            "{step}"
        );
        assert!(step != 40 || update.flags == 1);
        sent.push(update.u[0]);
        (x, w) = (x + 0.5 * w, w + 0.3 * x * x + sent[step] + 0.01);
        let estimate = compensator.estimate(&memory).unwrap();
        recording.samples.push(sample.to_vec());
        recording
            .results
            .push([update.u, estimate, vec![update.flags.into()]].concat());
    }
    assert_near(&[x], &[0.1], 1e-9);
    assert_near(
        &compensator.estimate_params(&memory).unwrap(),
        &[0.01],
        1e-9,
    );
    recording
}

#[test]
fn every_export_runs_the_loop_of_the_library() {
    let desk = everything();
    let mut recording = record(&desk);
    // A replay does not close the loop, so differences in rounding would grow in a long one.
    recording.samples.truncate(45);
    replay_in_every_export(&desk, &recording);
}

/// Each export of `k.json` answers the samples as the library did.
pub fn replay_in_every_export(desk: &Desk, recording: &Recording) {
    let input = lines_of(&recording.samples, " ");
    for (precision, real, tolerance) in [("", "double", 1e-9), ("--f32", "float", 1e-3)] {
        let export = |target: &str| {
            desk.run(&format!(
                "export k.json --to {target} --out . --name k {precision}"
            ))
            .exits(0);
        };
        let replay = |program: &str| {
            let rows = desk.tool(program, input.as_bytes()).exits(0).rows();
            assert_eq!(rows.len(), recording.samples.len());
            for (row, expected) in rows.iter().zip(&recording.results) {
                assert_near(row, expected, tolerance);
            }
        };
        export("c");
        desk.must(&format!(
            "cc {STRICT} -I. -DREAL={real} -c '{ROOT}/tests/drivers/update.c'"
        ));
        for level in ["-O0", "-O2 -ffast-math"] {
            desk.must(&format!("cc {STRICT} {level} update.o k.c -o driver"));
            replay("./driver");
        }
        export("object");
        assert_eq!(desk.must("nm -u k.o").out, "");
        desk.must("cc update.o k.o -o driver");
        replay("./driver");
        export("rust");
        desk.write("driver.rs", include_str!("../../drivers/update.rs.in"));
        desk.must("rustc --edition 2024 -D warnings -A dead_code driver.rs");
        replay("./driver");
        if has_all_targets() {
            export("python");
            desk.must("python3 -m mypy --strict k.py");
            replay(&format!(
                "python3 -B -W error '{ROOT}/tests/drivers/update.py'"
            ));
        }
    }
}

#[test]
fn wild_readings_never_make_the_input_or_the_memory_unsafe() {
    let desk = everything();
    let controller = Controller::load(desk.path("k.json")).unwrap();
    let compensator = controller.compensator().unwrap();
    let mut memory = compensator.reset();
    let mut random = fastrand::Rng::with_seed(14);
    let mut wild = || (random.f64() - 0.5) * 10f64.powi(random.i32(-2..=18).pow(2) - 2);
    for _ in 0..5000 {
        let update = compensator
            .update(&mut memory, &[wild()], &[wild()])
            .unwrap();
        assert!(update.u[0].abs() <= 2.0);
        assert!(
            memory.as_ref().iter().all(|it| it.is_finite()),
            "{memory:?}"
        );
    }
    let error = compensator
        .update(&mut memory, &[0.0, 0.0], &[0.0])
        .unwrap_err();
    assert!(error.to_string().contains("y must have 1 number"));
}

#[test]
fn the_firmware_of_the_manual_holds_a_heavier_joint() {
    let manual = include_str!("../../../docs/real-loops.md");
    let model = include_str!("../../../examples/firmware/joint.plant");
    assert!(manual.contains(model));
    assert!(manual.contains(include_str!("../../../examples/firmware/main.c")));

    let desk = Desk::with(model);
    desk.solve("--threads 1 --tol 1e-3").exits(0);
    desk.run("export k.json --to c --f32 --out .").exits(0);
    desk.run("export m.plant --set m=1.3 --to c --name heavy --out .")
        .exits(0);
    let folder = format!("'{ROOT}/examples/firmware'");
    desk.must(&format!(
        "cc {STRICT} -I. {folder}/main.c {folder}/desk_board.c joint.c heavy.c -o firmware -lm"
    ));
    let rows = desk.must("./firmware").rows();
    for row in rows[300..400].iter().chain(&rows[700..800]) {
        // Two counts of the encoder.
        assert_near(&[row[2]], &[row[1]], 0.003);
    }
    if has_all_targets() {
        desk.must(&format!(
            "arm-none-eabi-gcc {STRICT} -Os {CORTEX_M4} -Wl,-e,joint_update joint.c -o bare"
        ));
    }
}
