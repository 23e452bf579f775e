//! Exported models give what `eval` gives, whatever their functions, their names and their length.

use super::{Exported, STRICT, every_function, has_all_targets};
use crate::{Desk, assert_near, bundled};

const DECAY: &str = "state x\nnext(x) = sin(x)/2";

#[test]
fn the_tricky_expressions_are_right_in_every_export() {
    let lines = include_str!("../../data/expressions.tsv").lines().skip(1);
    let cases: Vec<Vec<&str>> = lines.map(|line| line.split('\t').collect()).collect();
    let mut model = String::from("input u\n");
    for (index, cells) in cases.iter().enumerate() {
        let formula = cells[0];
        model += &format!(
            "state x{index}\nfn f{index}(x, u) = {formula}\nnext(x{index}) = f{index}(x{index}, u)\n"
        );
    }
    let column =
        |index: usize| -> Vec<f64> { cases.iter().map(|it| it[index].parse().unwrap()).collect() };
    let n = cases.len();
    let desk = Desk::with(model);
    let point = [column(1), vec![0.0]].concat();
    for results in Exported::new(&desk, "m.plant", false).run_everywhere(&[point]) {
        let (next, jacobian) = results.rows[0].split_at(n);
        let diagonal: Vec<f64> = jacobian.iter().step_by(n + 2).copied().collect();
        assert_near(next, &column(2), 1e-12);
        assert_near(&diagonal, &column(3), 1e-11);
    }
}

#[test]
fn every_function_is_right_in_every_export() {
    let sum = every_function("x", "y");
    let desk = Desk::with(format!(
        "state x\nstate y\nnext(x) = {sum}\nnext(y) = min(y, 1/0) - -2 + pi*(y - y) + if x <= -1 then 0/0 else -y"
    ));
    let points = [[0.3, 0.7], [0.9, -0.2], [-2.0, 1.0], [0.5, f64::NAN]].map(Vec::from);
    let expected = desk.eval("m.plant --jacobian", "x,y", &points).concat();
    for (single, tolerance) in [(false, 1e-12), (true, 1e-4)] {
        for results in Exported::new(&desk, "m.plant", single).run_everywhere(&points) {
            assert_near(&results.rows.concat(), &expected, tolerance);
        }
        if has_all_targets() {
            desk.write("main.c", "int main(void) { return 0; }");
            desk.must("avr-gcc -std=c99 -Os -Wall -Wextra -Werror -mmcu=atmega2560 main.c k.c -o firmware -lm");
        }
    }
}

#[test]
fn any_name_gives_code_that_compiles() {
    let names = [
        "I", "double", "lambda", "gamma", "θ", "th", "μ₁", "m1", "fn",
    ];
    let state = |name: &&str| format!("state {name} within 1\nnext({name}) = 0.5*{name} + u\n");
    let states: String = names.iter().map(state).collect();
    let desk = Desk::with(format!("# */ \"\"\" \\\ninput u = 0\n{states}"));
    for results in Exported::new(&desk, "m.plant", false).run_everywhere(&[vec![1.0; 10]]) {
        assert_eq!(results.rows[0][..9], [1.5; 9]);
    }
    for (name, file) in [
        ("double", "double"),
        ("θ", "th"),
        ("'2 */ \"x\"'", "plant_2_____x_"),
    ] {
        desk.run(&format!("export m.plant --to c --out . --name {name}"))
            .exits(0);
        desk.must(&format!("cc {STRICT} -c {file}.c"));
    }
}

#[test]
fn a_file_does_not_take_the_name_of_a_header_a_module_or_a_keyword() {
    let desk = Desk::with(DECAY);
    for name in ["math", "stdint"] {
        desk.run(&format!("export m.plant --to c --out . --name {name}"))
            .exits(0);
        desk.write(
            "main.c",
            format!(
                "#include <math.h>\n#include <stdint.h>\n#include \"plant_{name}.h\"\n\
                 int main(void) {{ double x[1] = {{1}}; {name}_step(x, 0, x); return (int8_t)floor(100 * x[0]); }}"
            ),
        );
        desk.must(&format!(
            "cc {STRICT} -I. main.c plant_{name}.c -o main -lm"
        ));
        desk.tool("./main", b"").exits(42);
    }
    desk.run("export m.plant --to rust --out . --name loop")
        .exits(0)
        .prints("plant_loop.rs");
    for name in ["lambda", "math", "platform"] {
        desk.run(&format!("export m.plant --to python --out . --name {name}"))
            .exits(0)
            .prints(&format!("plant_{name}.py"));
    }
    if has_all_targets() {
        desk.must(
            "python3 -B -c 'import plant_lambda, plant_math; print(plant_lambda.step([1], []))'",
        )
        .prints("0.42");
    }
}

/// A chain of `let`s, each of which uses the one before twice.
fn long_model(lets: usize) -> String {
    let link = |k: usize| format!("let a{} = a{k} - a{k}^3/{}\n", k + 1, k + 9);
    let chain: String = (0..lets).map(link).collect();
    format!("state x\nlet a0 = x\n{chain}next(x) = a{lets}")
}

#[test]
fn a_long_model_compiles_with_debug_information() {
    let desk = Desk::with(long_model(5000));
    desk.run("export m.plant --to rust --out . --name k")
        .exits(0);
    // Scopes nest once for each `let`, and their depth is what overflows the compiler's stack.
    assert!(desk.read("k.rs").matches("let ").count() < 10);
    if has_all_targets() {
        desk.must("rustc --edition 2021 -g --crate-type lib k.rs");
    }
}

#[test]
fn the_python_model_frees_what_it_no_longer_needs() {
    let desk = Desk::with(long_model(300));
    desk.run("export m.plant --to python --out . --name k")
        .exits(0);
    assert!(desk.read("k.py").contains("t[0]") && !desk.read("k.py").contains("t[10]"));
    if has_all_targets() {
        desk.write(
            "peak.py",
            "import tracemalloc, numpy, k\nx = numpy.full((10000, 1), 0.1)\ntracemalloc.start()\nk.jacobian(x, [])\n\
             assert tracemalloc.get_traced_memory()[1] < 20 * x.nbytes",
        );
        desk.must("python3 -B peak.py");
    }
}

#[test]
fn an_object_file_is_made_for_every_system() {
    let desk = Desk::with(bundled("pendulum"));
    let first_bytes: [(&str, &[u8]); 5] = [
        ("aarch64-pc-windows-msvc", b"\x64\xaa"),
        ("aarch64-unknown-uefi", b"\x64\xaa"),
        ("x86_64-pc-windows-msvc", b"\x64\x86"),
        ("aarch64-apple-darwin", b"\xcf\xfa\xed\xfe"),
        ("x86_64-unknown-freebsd", b"\x7fELF"),
    ];
    for (target, magic) in first_bytes {
        desk.run(&format!(
            "export m.plant --to object --out . --name k --target {target}"
        ))
        .exits(0);
        assert!(
            std::fs::read(desk.path("k.o")).unwrap().starts_with(magic),
            "{target}"
        );
    }
}
