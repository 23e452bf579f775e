//! What firmware needs of an exported controller: safety under any compiler flags, no library, and little room.

use super::together::everything;
use super::{Exported, STRICT, has_all_targets};
use crate::{Desk, blind_benchmark, bundled};

pub const CORTEX_M4: &str =
    "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -ffreestanding -nostdlib";

/// The nearest single-precision number to the equilibrium input is above the upper limit.
const AT_ITS_LIMIT: &str = "
    state x = 0 within 0.1
    input u = 1.099999999 in [-3, 1.1]
    next(x) = 1.2*x + x^2 + u - 1.099999999
    design poles [0.5]";

#[test]
fn the_safety_contract_holds_under_every_compiler_and_optimization() {
    let desk = Desk::with(AT_ITS_LIMIT);
    desk.solve("--method series --order 9 --tol 1e-3");
    let compilers = if has_all_targets() {
        &["gcc", "clang-19"][..]
    } else {
        &["cc"]
    };
    for single in [false, true] {
        let overflowing = if single { 1e30 } else { 1e300 };
        let faulty = [
            f64::NAN,
            f64::INFINITY,
            f64::NEG_INFINITY,
            overflowing,
            -overflowing,
        ];
        let points: Vec<Vec<f64>> = faulty
            .iter()
            .chain(&[0.0, -0.05])
            .map(|&x| vec![x])
            .collect();
        let check = |rows: &[Vec<f64>], build: &str| {
            for (index, row) in rows.iter().enumerate() {
                assert!((1.0999..=1.1).contains(&row[0]), "{build}: {row:?}");
                assert_eq!(row[2] == 4.0, index < faulty.len(), "{build}: {row:?}");
            }
        };
        let exported = Exported::new(&desk, "k.json", single);
        if single {
            for results in exported.run_everywhere(&points) {
                check(&results.rows, results.target);
            }
        }
        exported.write("--to c");
        desk.must(&format!("cc {} -c", exported.c_driver()));
        for compiler in compilers {
            for level in ["-O0", "-O2", "-O3 -ffast-math"] {
                let build = format!("{compiler} {STRICT} {level} driver.o k.c -o driver");
                desk.must(&build);
                check(&exported.run("c", "./driver", &points).rows, &build);
            }
        }
    }
}

#[test]
fn limits_with_no_single_precision_number_between_them_are_refused() {
    let desk = Desk::with(AT_ITS_LIMIT.replace("[-3, 1.1]", "[1.099999998, 1.1]"));
    desk.solve("--method series --order 9 --tol 1e-3");
    desk.run("export k.json --to c --out .").exits(0);
    desk.run("export k.json --to c --out . --f32")
        .exits(1)
        .says("within the limits of `u`");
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
    desk.must(&format!("cc {STRICT} -fno-stack-protector -c c.c"));
    for object in ["k.o", "c.o"] {
        assert_eq!(desk.must(&format!("nm -u {object}")).out, "");
    }
    desk.run("export k.json --to object --out . --target thumbv7em-none-eabihf")
        .exits(1)
        .says("--to c");
    if has_all_targets() {
        desk.must(&format!(
            "arm-none-eabi-gcc {STRICT} -Os {CORTEX_M4} -Wl,-e,c_control c.c -o firmware"
        ));
        let report = desk.must("arm-none-eabi-size firmware").out;
        let sizes: Vec<usize> = report
            .split_whitespace()
            .filter_map(|it| it.parse().ok())
            .collect();
        let [code, data, zeroed] = [sizes[0], sizes[1], sizes[2]];
        assert!(code < 4096 && data == 0 && zeroed == 0, "{report}");
        desk.must(&format!(
            "avr-gcc {STRICT} -Wno-double-promotion -mmcu=atmega2560 -c c.c"
        ));
    }
}

#[test]
fn the_input_has_far_fewer_terms_than_the_series_that_it_stands_for() {
    let desk = Desk::with(bundled("maglev"));
    let multiplications = |flags: &str| {
        desk.solve(flags).exits(0);
        desk.run("verify k.json").exits(0);
        Exported::new(&desk, "k.json", true).write("--to c");
        let source = desk.read("k.c");
        let (_, law) = source.split_once("void k_law").unwrap();
        law.split_once("\n}").unwrap().0.matches(" * ").count()
    };
    assert!(2 * multiplications("") < multiplications("--method series --order 6"));
}

#[test]
fn the_c_code_keeps_to_misra_but_for_the_documented_deviations() {
    let desk = everything();
    let manual = include_str!("../../../docs/export.md");
    for (file, single) in [("k.json", true), ("m.plant", false)] {
        Exported::new(&desk, file, single).write("--to c");
        assert!(!desk.read("k.c").contains("cppcheck-suppress"));
        if has_all_targets() {
            let findings = desk
                .must("cppcheck --quiet --addon=misra --enable=style --std=c99 --template={id} k.c")
                .err;
            // A controller always has the union, so the addon has run if it says so.
            assert_eq!(findings.contains("19.2"), file == "k.json", "{findings}");
            for finding in findings.lines() {
                let rule = finding.trim_start_matches("misra-c2012-");
                assert!(manual.contains(&format!("| {rule} |")), "{file}: {finding}");
            }
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_linker_drops_the_transform_if_only_control_is_called() {
    let desk = Desk::with(blind_benchmark());
    desk.solve("").exits(0);
    for (target, code) in [("c", "k.c"), ("object", "k.o")] {
        Exported::new(&desk, "k.json", false).write(&format!("--to {target}"));
        desk.must(&format!(
            "cc -O1 -static -nostdlib -fno-stack-protector -ffunction-sections -fdata-sections \
             -Wl,--gc-sections,-e,k_control {code} -o firmware"
        ));
        let symbols = desk.must("nm firmware").prints("k_control").out;
        assert!(
            !symbols.contains("k_transform") && !symbols.contains("MAP_"),
            "{symbols}"
        );
    }
}
