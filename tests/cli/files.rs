//! Files as people save them, and files that must not be lost.

use std::io::Read;

use serde_json::{Value, json};

use crate::{Desk, PLANTC, assert_near, bundled};

const SUM: &str = "state a\nstate b\nnext(a) = a + b\nnext(b) = b";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn a_model_reads_the_same_however_it_was_saved() {
    let clean = "# café\nstate x\nparam µ = 2\nnext(x) = µ*x - 1\n    + 3\n";
    let variants = [
        format!("\u{feff}{clean}").into_bytes(),
        utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
        utf16(clean, u16::to_be_bytes),
        clean.chars().map(|c| c as u8).collect(),
        clean.replace('\n', "\r\n").into_bytes(),
        clean.replace('\n', "\r").into_bytes(),
        clean.replace(' ', "\t").into_bytes(),
        clean
            .replace(' ', "\u{a0}")
            .replace('-', "−")
            .replace('*', "×")
            .into_bytes(),
    ];
    variants.into_iter().for_each(|bytes| {
        assert_eq!(
            Desk::with(bytes).run("eval m.plant --at x=5").exits(0).out,
            "next(x)\n12\n"
        )
    });
}

#[test]
fn points_read_the_same_however_they_were_saved() {
    let desk = Desk::with(SUM);
    let tables = [
        "a,b\n1.5,2\n# a note, with, commas\n-1,0.25",
        "b;a\r\n2;1,5\r\n;\r\n0,25;−1\r\n",
        "My points, from the lab\n\nnote\tA\tB\r\"x\ty\"\t1.5\t2\r\t-1\t.25\r",
        "\u{feff}\"a\",\"b\",\"c\"\n\"1,5\", 2 ,\"two\nlines\"\n\n-1e0,+0.25,\n",
        "# a b\n1.5  2\n-1 0.25\n",
        "t,a,b\ns,rad,1/s\n0,1.5,2\n1,-1,0.25\n",
        "a;b\n[°C];-\n\n1,5;2\n-1;0,25\n",
        "a (m/s),B [K]\n1.5,2\n-1,0.25\n",
    ];
    for table in tables
        .map(|table| table.as_bytes().to_vec())
        .into_iter()
        .chain([utf16(tables[1], u16::to_le_bytes)])
    {
        assert_eq!(
            desk.pipe("eval m.plant --points -", table).exits(0).out,
            "next(a),next(b)\n3.5,2\n-0.75,0.25\n"
        );
    }
    Desk::with("state x\nnext(x) = x")
        .pipe("eval m.plant --points -", "x\n0,5\n")
        .prints("\n0.5\n");
}

#[test]
fn a_bad_table_is_named_by_row_and_column() {
    let cases = [
        (
            "a,b\r\n1,2\r\n\r\n3,x\r\n",
            "row 4, column 2 (`b`): `x` is not a number",
        ),
        ("a,b\n1\n", "row 2, column 2 (`b`): the cell is empty"),
        ("a,b\n1,5,2,5\n", "more cells"),
        ("a,b\n\"1,000\",2\n", "ambiguous"),
        ("a,c\n1,2\n", "no column `b`"),
        ("a,b,a\n1,2,3\n", "two columns"),
        (
            "a,b,c\n1,2,\n1,2,\"5 inch\n3,4,\n",
            "row 3: a quote is never closed",
        ),
        ("run id a b c\n1 2 3 4\n", "fewer cells"),
        ("a;b\n1.000;2\n2,5;1\n", "thousands"),
        ("a,b\n#N/A,#N/A\n", "not a number"),
        ("a,b\nN/A,N/A\n1,2\n", "row 2, column 1"),
        ("a,b\n1.5m,2s\n1,2\n", "row 2, column 1"),
        ("a,b\nm,s\nm,s\n", "row 3, column 1"),
        ("a,b\n1,2\nm,s\n", "row 3, column 1"),
        ("", "is empty"),
    ];
    cases.into_iter().for_each(|(table, message)| {
        drop(
            Desk::with(SUM)
                .pipe("eval m.plant --points -", table)
                .exits(1)
                .says(message),
        )
    });
    Desk::with("state Tc\nstate TC\nnext(Tc) = 1\nnext(TC) = 1")
        .pipe("eval m.plant --points -", "tc\n1\n")
        .exits(1)
        .says("no column");
}

#[test]
fn files_of_format_1_open_whole() {
    let desk = Desk::with(include_str!("../fixtures/format-1.plant"));
    desk.write(
        "k.json",
        include_str!("../fixtures/format-1.controller.json"),
    );
    desk.run("check m.plant").exits(0);
    assert_near(
        &desk
            .run("eval k.json --at theta=0.9,omega=1.8")
            .exits(0)
            .rows()[0][..1],
        &[-14.7037096],
        1e-4,
    );
    desk.pipe("repl k.json", ":verify\n:report\n:save again.json")
        .exits(0);
    assert_eq!(desk.read("again.json"), desk.read("k.json"));
    desk.pipe("eval k.json --points -", "theta,omega\n0,0\n5,0\n6,0\n")
        .exits(0)
        .says("envelope, where it was never checked: 2 points (first in row 3)");
}

/// Every place in a JSON value, with only the first entry of each list.
fn places(value: &Value, path: String, found: &mut Vec<String>) {
    match value {
        Value::Object(entries) => entries
            .iter()
            .for_each(|(key, entry)| places(entry, format!("{path}/{key}"), found)),
        Value::Array(entries) => entries
            .iter()
            .take(1)
            .for_each(|entry| places(entry, format!("{path}/0"), found)),
        _ => {}
    }
    found.push(path);
}

#[test]
fn a_damaged_controller_gets_a_clear_error() {
    let (desk, text) = (
        Desk::with(""),
        include_str!("../fixtures/format-1.controller.json"),
    );
    let eval = |text: &str| {
        (
            desk.write("k.json", text),
            desk.run("eval k.json --at theta=0,omega=0"),
        )
            .1
    };
    eval(&text[..text.len() / 2]).exits(1).says("cut short");
    eval(r#"{"format": 3}"#).exits(1).says("later version");
    let (whole, mut paths): (Value, _) = (serde_json::from_str(text).unwrap(), Vec::new());
    places(&whole, String::new(), &mut paths);
    for path in paths.iter().filter(|path| {
        whole.pointer(path).unwrap().is_array()
            && !path.ends_with("history")
            && !path.ends_with("overrides")
    }) {
        let mut damaged = whole.clone();
        *damaged.pointer_mut(path).unwrap() = json!([]);
        eval(&damaged.to_string())
            .exits(1)
            .says("not a valid controller file");
    }
}

#[cfg(unix)]
#[test]
fn a_write_that_fails_leaves_the_old_file_whole() {
    let desk = Desk::with(bundled("henon"));
    desk.write("k.json", "old");
    // Past the size limit a write fails as on a full disk, or, with the signal not ignored, kills the program.
    for (signal, code) in [("trap '' XFSZ;", 1), ("", -1)] {
        desk.write(
            "limited.sh",
            format!("{signal} ulimit -f 1; exec '{PLANTC}' solve m.plant --out k.json"),
        );
        desk.tool("sh limited.sh", b"").exits(code);
        assert_eq!(desk.read("k.json"), "old");
    }
    desk.run("solve m.plant --out missing/k.json")
        .exits(1)
        .says("cannot write");
    desk.run("solve m.plant --out m.plant")
        .exits(1)
        .says("would be overwritten");
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let desk = Desk::with(SUM);
    desk.write("p.csv", "a,b\n".to_owned() + &"1,2\n".repeat(300_000));
    let mut child = desk
        .command(&format!("'{PLANTC}' eval m.plant --points p.csv"))
        .spawn()
        .unwrap();
    child
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut [0; 10])
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn a_row_of_units_is_not_passed_over_in_silence() {
    Desk::with(SUM)
        .pipe("eval m.plant --points -", "a,b\ndeg,deg/s\n1,2\n")
        .exits(0)
        .says("row 2 is read as units (deg, deg/s); none is converted");
}

#[test]
fn solves_that_fall_short_overwrite_no_backup() {
    let desk = Desk::with(bundled("pendulum"));
    let solve = |flags: &str, code: i32| {
        desk.solve(&format!("--method series {flags}")).exits(code);
        desk.read("k.json")
    };
    let first_good = solve("--order 3 --tol 1e3", 0);
    let first_short = solve("--order 1", 3);
    solve("--order 3", 3);
    assert_eq!(desk.read("k.json.bak"), first_good);
    assert_eq!(desk.read("k.json.bak.2"), first_short);

    let second_good = solve("--order 5 --tol 1e3", 0);
    solve("--order 1", 3);
    assert_eq!(desk.read("k.json.bak"), second_good);
    assert_eq!(desk.read("k.json.bak.3"), first_good);
}

#[test]
fn an_export_keeps_every_file_that_is_not_its_own() {
    let desk = Desk::with(SUM);
    let export = || desk.run("export m.plant --to object --out .").exits(0);
    desk.write("m.o", "first");
    export().says("m.o.bak");
    assert_eq!(export().err, "");
    desk.write("m.o", "second");
    export();
    assert_eq!(desk.read("m.o.bak"), "second");
    assert_eq!(desk.read("m.o.bak.2"), "first");
}

#[cfg(unix)]
#[test]
fn a_private_file_and_its_backup_stay_private() {
    use std::os::unix::fs::PermissionsExt;

    let desk = Desk::with(bundled("pendulum"));
    desk.write("k.json", "secret");
    std::fs::set_permissions(desk.path("k.json"), PermissionsExt::from_mode(0o600)).unwrap();
    desk.solve("--method series --order 1").exits(3);
    for name in ["k.json", "k.json.bak"] {
        let mode = desk.path(name).metadata().unwrap().permissions().mode();
        assert_eq!(mode & 0o777, 0o600, "{name}");
    }
}

#[cfg(unix)]
#[test]
fn a_symbolic_link_is_written_through() {
    use std::os::unix::fs::symlink;

    let desk = Desk::with(bundled("pendulum"));
    std::fs::create_dir(desk.path("store")).unwrap();
    symlink("store/link", desk.path("k.json")).unwrap();
    symlink("real.json", desk.path("store/link")).unwrap();
    // The links dangle the first time, and not the second.
    let mut written = Vec::new();
    for order in [1, 3] {
        desk.solve(&format!("--method series --order {order}"))
            .exits(3);
        assert!(desk.path("k.json").is_symlink() && desk.path("store/link").is_symlink());
        written.push(desk.read("store/real.json"));
    }
    assert_ne!(written[0], written[1]);
    assert_eq!(desk.read("k.json.bak"), written[0]);

    symlink("loop.json", desk.path("loop.json")).unwrap();
    desk.run("solve m.plant --out loop.json")
        .exits(1)
        .says("loop");
}

#[cfg(unix)]
#[test]
fn standard_output_as_a_file_adds_to_a_log() {
    let desk = Desk::with(bundled("pendulum"));
    desk.write("log", "earlier\n");
    let solve = format!("'{PLANTC}' solve m.plant --method series --order 1 --out /dev/stdout");
    desk.write("run.sh", format!("{solve} >> log"));
    desk.tool("sh run.sh", b"").exits(3);
    let log = desk.read("log");
    assert!(
        log.starts_with("earlier\n{") && log.contains("fell short"),
        "{log}"
    );
}
