//! Every target is compiled and run, and compared with `eval`.
//!
//! The C compiler and rustc are always needed. With `PLANTC_ALL_TARGETS` set, as `.ci/run` sets it, so are Python
//! with NumPy and mypy, a C++ compiler, the aarch64 cross compiler with qemu, and the ARM embedded compiler.
#![cfg(unix)]

use crate::{Desk, ROOT, assert_near, blind_benchmark, bundled, lines_of};

const STRICT: &str = "-std=c99 -O2 -Wall -Wextra -pedantic -Wdouble-promotion -Werror";

fn has_all_targets() -> bool {
    std::env::var_os("PLANTC_ALL_TARGETS").is_some()
}

/// For each target, its name and its results: u, z and the flags of a controller, or a model's step and Jacobian.
fn run_targets(
    desk: &Desk,
    file: &str,
    single: bool,
    points: &[Vec<f64>],
) -> Vec<(&'static str, Vec<Vec<f64>>)> {
    let kind = if file.ends_with("json") {
        "controller"
    } else {
        "model"
    };
    let export = |flags: &str| {
        desk.run(&format!(
            "export {file} --out . --name k {flags} {}",
            if single { "--f32" } else { "" }
        ))
        .exits(0)
        .prints("accuracy")
    };
    let tool = |line: &str| desk.tool(line, b"").exits(0);
    let run = |line: &str| {
        desk.tool(line, lines_of(points, " ").as_bytes())
            .exits(0)
            .rows()
    };
    let driver = format!(
        "{STRICT} -I. -D{kind} -DREAL={} '{ROOT}/tests/drivers/driver.c'",
        if single { "float" } else { "double" }
    );
    let mut results = Vec::new();
    for (target, code) in [("c", "k.c"), ("object", "k.o")] {
        export(&format!("--to {target}"));
        tool(&format!("cc {driver} {code} -o driver -lm"));
        results.push((target, run("./driver")));
    }
    export("--to rust");
    desk.write(
        "lib.rs",
        "#![no_std]\n//! A crate.\n/// A module.\npub mod k;",
    );
    tool(
        "rustc --edition 2021 --crate-type lib --emit metadata -D warnings -D missing_docs lib.rs",
    );
    desk.write("driver.rs", include_str!("../drivers/driver.rs.in"));
    tool(&format!(
        "rustc --edition 2024 -A dead_code --cfg {kind} driver.rs"
    ));
    results.push(("rust", run("./driver")));
    if has_all_targets() {
        export("--to python");
        tool("python3 -m mypy --strict k.py");
        results.push((
            "python",
            run(&format!(
                "python3 -B -W error '{ROOT}/tests/drivers/driver.py'"
            )),
        ));
        export("--to object --target aarch64-unknown-linux-gnu");
        tool(&format!(
            "aarch64-linux-gnu-gcc -static {driver} k.o -o driver -lm"
        ));
        results.push(("aarch64", run("qemu-aarch64 ./driver")));
        desk.write(
            "use.cpp",
            "#include \"k.h\"\nint main() { return K_STATES == 0; }",
        );
        tool("c++ -Wall -Wextra -pedantic -Werror use.cpp -o use");
    }
    results
        .iter()
        .for_each(|(target, rows)| assert_eq!(rows.len(), points.len(), "{target}"));
    results
}

#[test]
fn controllers_of_every_method_agree_with_eval_and_keep_the_safety_contract() {
    let limited = bundled("quadtank").replace("in [0, 10]", "in [2.9, 3.4]");
    let cases = [
        (blind_benchmark(), "", "x1,x2"),
        (
            bundled("henon"),
            "--recipe paper --optimizer lm --tol 1e-2",
            "x,y",
        ),
        (
            limited,
            "--method series --order 4 --tol 1e-3",
            "h1,h2,h3,h4",
        ),
    ];
    for (model, flags, header) in cases {
        let (desk, mut random) = (Desk::with(model), fastrand::Rng::with_seed(4));
        let region = crate::numbers(&desk.solve(flags).exits(0).json()["box"]);
        let (n, file) = (
            region.len() / 2,
            serde_json::from_str::<serde_json::Value>(&desk.read("k.json")).unwrap(),
        );
        let mut points: Vec<Vec<f64>> = (0..200)
            .map(|_| {
                region
                    .chunks(2)
                    .map(|ends| ends[0] + random.f64() * (ends[1] - ends[0]))
                    .collect()
            })
            .collect();
        let (expected, u0) = (
            desk.eval("k.json", header, &points),
            crate::numbers(&file["equilibrium"]["u"]),
        );
        let range = expected
            .iter()
            .flat_map(|a| expected.iter().map(|b| a[0] - b[0]))
            .fold(0.0, f64::max);
        let limits: Vec<f64> = file["limits"][0]
            .as_array()
            .unwrap()
            .iter()
            .filter_map(|limit| limit.as_f64())
            .collect();
        points.extend([100.0, f64::NAN, f64::INFINITY].map(|value| vec![value; n]));
        for (single, tolerance) in [(false, 1e-10), (true, 1e-3)] {
            for (target, rows) in run_targets(&desk, "k.json", single, &points) {
                for (row, expected) in rows.iter().zip(&expected) {
                    let is_clipped = expected[..u0.len()].iter().any(|u| limits.contains(u));
                    assert_near(&row[..u0.len()], &expected[..u0.len()], tolerance * range);
                    assert_near(
                        &row[u0.len()..row.len() - 1],
                        &expected[u0.len()..],
                        10.0 * tolerance,
                    );
                    assert_eq!(row[row.len() - 1], 2.0 * f64::from(is_clipped), "{target}");
                    assert!(
                        limits.is_empty() || (limits[0]..=limits[1]).contains(&row[0]),
                        "{target}"
                    );
                }
                assert_eq!(rows[200][rows[200].len() - 1] % 2.0, 1.0, "{target}");
                rows[201..].iter().for_each(|row| {
                    assert_near(
                        &[&row[..u0.len()], &row[row.len() - 1..]].concat(),
                        &[&u0[..], &[4.0]].concat(),
                        1e-6,
                    )
                });
            }
        }
    }
}

#[test]
fn a_controller_needs_no_library() {
    let desk = Desk::with(blind_benchmark());
    desk.solve("").exits(0);
    desk.run("export k.json --to object --out . --name k")
        .exits(0);
    desk.run("export k.json --to c --out . --name c --f32")
        .exits(0)
        .says("--f32 costs more");
    desk.tool(&format!("cc {STRICT} -fno-stack-protector -c c.c"), b"")
        .exits(0);
    ["k.o", "c.o"]
        .into_iter()
        .for_each(|object| assert_eq!(desk.tool(&format!("nm -u {object}"), b"").exits(0).out, ""));
    desk.run("export k.json --to object --out . --target thumbv7em-none-eabihf")
        .exits(1)
        .says("--to c");
    if has_all_targets() {
        let chip =
            "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -ffreestanding -nostdlib";
        desk.tool(
            &format!("arm-none-eabi-gcc {STRICT} -Os {chip} -Wl,-e,c_control c.c -o firmware"),
            b"",
        )
        .exits(0);
        let sizes = desk.tool("arm-none-eabi-size firmware", b"").out;
        let sizes: Vec<usize> = sizes
            .split_whitespace()
            .filter_map(|word| word.parse().ok())
            .collect();
        assert!(sizes[0] < 4096 && sizes[1..3] == [0, 0], "{sizes:?}");
    }
}

#[test]
fn the_tricky_expressions_and_every_function_are_right_in_every_export() {
    let cases: Vec<Vec<&str>> = include_str!("../data/expressions.tsv")
        .lines()
        .skip(1)
        .map(|line| line.split('\t').collect())
        .collect();
    let mut model = String::from("input u\n");
    for (index, cells) in cases.iter().enumerate() {
        model += &format!(
            "state x{index}\nfn f{index}(x, u) = {}\nnext(x{index}) = f{index}(x{index}, u)\n",
            cells[0]
        );
    }
    let (n, column) = (cases.len(), |index: usize| {
        cases
            .iter()
            .map(|cells| cells[index].parse::<f64>().unwrap())
            .collect::<Vec<_>>()
    });
    for (_, rows) in run_targets(
        &Desk::with(model),
        "m.plant",
        false,
        &[[column(1), vec![0.0]].concat()],
    ) {
        assert_near(&rows[0][..n], &column(2), 1e-12);
        assert_near(
            &(0..n)
                .map(|index| rows[0][n + index * (n + 2)])
                .collect::<Vec<_>>(),
            &column(3),
            1e-11,
        );
    }

    let unary = "exp expm1 ln log1p log10 log2 sqrt cbrt sin cos tan asin acos atan sinh cosh tanh sigmoid abs sign"
        .split(' ')
        .map(|name| format!("{name}(x)"));
    let binary = ["pow", "hypot", "atan2", "min", "max"].map(|name| format!("{name}(x, y)"));
    let sum = unary.chain(binary).collect::<Vec<_>>().join(" + ");
    let desk = Desk::with(format!(
        "state x\nstate y\nnext(x) = {sum}\nnext(y) = min(y, 1/0) - -2 + if x <= -1 then 0/0 else -y"
    ));
    let points = [
        vec![0.3, 0.7],
        vec![0.9, -0.2],
        vec![-2.0, 1.0],
        vec![0.5, f64::NAN],
    ];
    let expected = desk.eval("m.plant --jacobian", "x,y", &points).concat();
    for (single, tolerance) in [(false, 1e-12), (true, 1e-4)] {
        run_targets(&desk, "m.plant", single, &points)
            .iter()
            .for_each(|(_, rows)| assert_near(&rows.concat(), &expected, tolerance));
    }
}

#[test]
fn any_name_gives_code_that_compiles() {
    let names = [
        "I", "double", "lambda", "gamma", "θ", "th", "μ₁", "m1", "fn",
    ];
    let states: String = names
        .iter()
        .map(|name| format!("state {name} within 1\nnext({name}) = 0.5*{name} + u\n"))
        .collect();
    let desk = Desk::with(format!("# */ \"\"\" \\\ninput u = 0\n{states}"));
    run_targets(&desk, "m.plant", false, &[vec![1.0; 10]])
        .iter()
        .for_each(|(_, rows)| assert_eq!(rows[0][..9], [1.5; 9]));
    for (name, file) in [
        ("double", "double"),
        ("θ", "th"),
        ("'2 */ \"x\"'", "plant_2_____x_"),
    ] {
        desk.run(&format!("export m.plant --to c --out . --name {name}"))
            .exits(0);
        desk.tool(&format!("cc {STRICT} -c {file}.c"), b"").exits(0);
    }
}

#[test]
fn the_example_closes_the_loop_in_c() {
    let desk = Desk::with(bundled("pendulum"));
    desk.solve("").exits(0);
    desk.run("export k.json --to c --out . --name controller")
        .exits(0);
    desk.run("export m.plant --to c --out . --name plant")
        .exits(0);
    desk.tool(
        &format!(
            "cc {STRICT} -I. '{ROOT}/examples/closed_loop.c' controller.c plant.c -o loop -lm"
        ),
        b"",
    )
    .exits(0);
    let (in_c, reference) = (
        desk.tool("./loop", b"").exits(0).rows(),
        desk.run("simulate k.json --from theta=0.9,omega=1").rows(),
    );
    in_c.iter()
        .zip(reference)
        .for_each(|(ours, reference)| assert_near(&ours[1..4], &reference[2..5], 1e-6));
}
