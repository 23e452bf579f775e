//! Every target is compiled and run, and compared with `eval`.
//!
//! The C compiler and rustc are always needed. With `PLANTC_ALL_TARGETS` set, as `.ci/run` sets it, so are Python
//! with NumPy and mypy, clippy, a C++ compiler, clang 19, the aarch64 cross compiler with qemu, the ARM embedded
//! compiler, avr-gcc and cppcheck.
#![cfg(unix)]

mod angles;
mod controllers;
mod firmware;
mod fmu;
mod live_values;
mod models;
mod recovery;
mod tables;
mod together;

pub use firmware::CORTEX_M4;

use crate::{Desk, ROOT, Ran, lines_of};

pub const STRICT: &str = "-std=c99 -O2 -Wall -Wextra -pedantic -Wdouble-promotion -Werror";

pub fn has_all_targets() -> bool {
    std::env::var_os("PLANTC_ALL_TARGETS").is_some()
}

/// A file that is exported under the name `k`, and run by the programs in `tests/drivers`.
#[derive(Clone, Copy)]
struct Exported<'a> {
    desk: &'a Desk,
    file: &'a str,
    single: bool,
    /// Whether each point ends with live values, for the functions that take them.
    live: bool,
}

/// For each point: u, z and the flags of a controller, or a model's step and Jacobian.
struct Results {
    target: &'static str,
    rows: Vec<Vec<f64>>,
}

impl Desk {
    /// Runs a program that must succeed.
    #[track_caller]
    pub fn must(&self, line: &str) -> Ran {
        self.tool(line, b"").exits(0)
    }
}

impl<'a> Exported<'a> {
    fn new(desk: &'a Desk, file: &'a str, single: bool) -> Self {
        Self {
            desk,
            file,
            single,
            live: false,
        }
    }

    fn write(self, flags: &str) {
        let precision = if self.single { "--f32" } else { "" };
        let line = format!("export {} --out . --name k {flags} {precision}", self.file);
        self.desk.run(&line).exits(0).prints("accuracy");
    }

    /// The switches that the drivers are built with, each after `flag`.
    fn switches(self, flag: &str) -> String {
        let kind = if self.file.ends_with("json") {
            "controller"
        } else {
            "model"
        };
        let live = if self.live {
            format!("{flag}with_live")
        } else {
            String::new()
        };
        format!("{flag}{kind} {live}")
    }

    /// The arguments that compile the C driver.
    fn c_driver(self) -> String {
        let real = if self.single { "float" } else { "double" };
        let switches = self.switches("-D");
        format!("{STRICT} -I. {switches} -DREAL={real} '{ROOT}/tests/drivers/driver.c'")
    }

    fn run(self, target: &'static str, line: &str, points: &[Vec<f64>]) -> Results {
        let input = lines_of(points, " ");
        let rows = self.desk.tool(line, input.as_bytes()).exits(0).rows();
        assert_eq!(rows.len(), points.len(), "{target}");
        Results { target, rows }
    }

    fn run_everywhere(self, points: &[Vec<f64>]) -> Vec<Results> {
        let desk = self.desk;
        let mut results = Vec::new();
        for (target, code) in [("c", "k.c"), ("object", "k.o")] {
            self.write(&format!("--to {target}"));
            desk.must(&format!("cc {} {code} -o driver -lm", self.c_driver()));
            results.push(self.run(target, "./driver", points));
        }
        results.push(self.run_rust(points));
        if has_all_targets() {
            self.write("--to python");
            desk.must("python3 -m mypy --strict k.py");
            let python = format!("python3 -B -W error '{ROOT}/tests/drivers/driver.py'");
            results.push(self.run("python", &python, points));

            self.write("--to object --target aarch64-unknown-linux-gnu");
            desk.must(&format!(
                "aarch64-linux-gnu-gcc -static {} k.o -o driver -lm",
                self.c_driver()
            ));
            results.push(self.run("aarch64", "qemu-aarch64 ./driver", points));

            desk.write(
                "use.cpp",
                "#include \"k.h\"\nint main() { return K_STATES == 0; }",
            );
            desk.must("c++ -Wall -Wextra -pedantic -Werror -fsyntax-only use.cpp");
        }
        results
    }

    fn run_rust(self, points: &[Vec<f64>]) -> Results {
        let desk = self.desk;
        self.write("--to rust");
        desk.write(
            "lib.rs",
            "#![no_std]\n//! A crate.\n/// A module.\npub mod k;",
        );
        let linter = if has_all_targets() {
            "clippy-driver"
        } else {
            "rustc"
        };
        desk.must(&format!(
            "{linter} --edition 2021 --crate-type lib --emit metadata -D warnings -D missing_docs lib.rs"
        ));
        desk.write("driver.rs", include_str!("../../drivers/driver.rs.in"));
        desk.must(&format!(
            "rustc --edition 2024 -A dead_code {} driver.rs",
            self.switches("--cfg ")
        ));
        self.run("rust", "./driver", points)
    }
}

/// A sum of every function of the language. It is finite for `x` between 0 and 1.
fn every_function(x: &str, y: &str) -> String {
    let unary = "exp expm1 ln log1p log10 log2 sqrt cbrt sin cos tan asin acos atan sinh cosh tanh sigmoid sinc abs sign";
    let unary = unary.split(' ').map(|name| format!("{name}({x})"));
    let binary =
        ["pow", "hypot", "atan2", "mod", "min", "max"].map(|name| format!("{name}({x}, {y})"));
    unary.chain(binary).collect::<Vec<_>>().join(" + ")
}
