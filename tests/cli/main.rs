//! Tests that use the program as a user does. They are one binary, so that it is linked once.

mod angles;
mod design;
mod export;
mod faults;
mod files;
mod format_2;
mod language;
mod large;
mod library;
mod limits;
mod live;
mod methods;
mod plants;
mod proof;
mod real_loops;
mod recovery;
mod released_api;
mod repl;
mod report;
mod shortfall;
mod simulator;
mod snapshots;
mod steps;
mod tracking;
mod vectors;

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;

const PLANTC: &str = env!("CARGO_BIN_EXE_plantc");
const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A temporary folder that commands run in.
struct Desk(tempfile::TempDir);

struct Ran {
    code: i32,
    out: String,
    err: String,
}

fn bundled(name: &str) -> String {
    std::fs::read_to_string(format!("{ROOT}/models/{name}.plant")).unwrap()
}

/// The benchmark without its `exact` line.
fn blind_benchmark() -> String {
    bundled("benchmark").split("\nexact").next().unwrap().into()
}

fn chebyshev_grid() -> Vec<Vec<f64>> {
    let node = |index: u32| {
        -0.2475 * (1.0 + ((f64::from(index) + 0.5) * std::f64::consts::PI / 50.0).cos())
    };
    (0..2500)
        .map(|index| vec![node(index % 50), node(index / 50)])
        .collect()
}

fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || vec![value.as_f64().unwrap()],
        |items| items.iter().flat_map(numbers).collect(),
    )
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance || (a.is_nan() && b.is_nan());
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_near),
        "{found:?} is not {expected:?}"
    );
}

fn lines_of(rows: &[Vec<f64>], separator: &str) -> String {
    rows.iter()
        .map(|row| {
            row.iter()
                .map(|value| format!("{value:e}"))
                .collect::<Vec<_>>()
                .join(separator)
                + "\n"
        })
        .collect()
}

impl Desk {
    /// With a model in `m.plant`.
    fn with(model: impl AsRef<[u8]>) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("m.plant", model);
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, line: &str) -> Command {
        let words = shell_words::split(line).unwrap();
        let mut command = Command::new(&words[0]);
        command
            .args(&words[1..])
            .current_dir(self.0.path())
            .env("PLANTC_SIMULATOR_TIMEOUT", "5");
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    /// Runs any program.
    fn tool(&self, line: &str, input: &[u8]) -> Ran {
        let mut child = self
            .command(line)
            .spawn()
            .unwrap_or_else(|cause| panic!("{line}: {cause}"));
        let mut stdin = child.stdin.take().unwrap();
        let output = std::thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input));
            child.wait_with_output().unwrap()
        });
        let [out, err] = [output.stdout, output.stderr]
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        assert!(!err.contains("panicked"), "{line}: {err}");
        Ran {
            code: output.status.code().unwrap_or(-1),
            out,
            err,
        }
    }

    fn pipe(&self, arguments: &str, input: impl AsRef<[u8]>) -> Ran {
        self.tool(&format!("'{PLANTC}' {arguments}"), input.as_ref())
    }

    fn run(&self, arguments: &str) -> Ran {
        self.pipe(arguments, "")
    }

    /// Solves `m.plant` into `k.json`.
    fn solve(&self, flags: &str) -> Ran {
        self.run(&format!("solve m.plant --out k.json --json {flags}"))
    }

    fn eval(&self, arguments: &str, header: &str, points: &[Vec<f64>]) -> Vec<Vec<f64>> {
        self.pipe(
            &format!("eval {arguments} --points -"),
            format!("{header}\n{}", lines_of(points, ",")),
        )
        .exits(0)
        .rows()
    }

    /// The largest error of `k.json` against the benchmark's closed form, on the paper's test grid.
    fn benchmark_error(&self) -> f64 {
        let (grid, mut worst) = (chebyshev_grid(), 0.0f64);
        for (x, row) in grid.iter().zip(self.eval("k.json", "x1,x2", &grid)) {
            assert!(row.iter().all(|value| value.is_finite()));
            worst = worst
                .max((row[1] - (x[0] + x[1]).ln_1p()).abs())
                .max((row[2] - x[1]).abs());
        }
        worst
    }
}

impl Ran {
    #[track_caller]
    fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}\n{}", self.out, self.err);
        self
    }

    /// In a message on standard error.
    #[track_caller]
    fn says(self, text: &str) -> Self {
        assert!(self.err.contains(text), "`{text}` is not in:\n{}", self.err);
        self
    }

    #[track_caller]
    fn prints(self, text: &str) -> Self {
        assert!(
            self.out.contains(text),
            "`{text}` is not in:\n{}\n{}",
            self.out,
            self.err
        );
        self
    }

    #[track_caller]
    fn json(&self) -> Value {
        serde_json::from_str(&self.out)
            .unwrap_or_else(|cause| panic!("{cause}: {}\n{}", self.out, self.err))
    }

    /// The numbers under a header line.
    fn rows(&self) -> Vec<Vec<f64>> {
        self.out
            .lines()
            .skip(1)
            .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
            .collect()
    }
}
