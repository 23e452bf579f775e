//! What every command prints, so that no change to it goes unnoticed.
//!
//! After a change that is meant, run the tests with `INSTA_UPDATE=always`, and read the diff.

use crate::{Desk, ROOT, Ran, bundled};

struct Case {
    plant: &'static str,
    state: &'static str,
    input: &'static str,
    solve_flags: &'static str,
}

/// The series is used, because training ends in other digits on another CPU.
const CASES: [Case; 2] = [
    Case {
        plant: "pendulum",
        state: "theta=0.5,omega=-1",
        input: "u=2",
        solve_flags: "--method series --order 5 --tol 1e-2",
    },
    Case {
        plant: "henon",
        state: "x=0.9,y=0.8",
        input: "u=0.1",
        solve_flags: "--method series --order 3 --tol 1e-3",
    },
];

/// Cuts a number to four digits, and rounding noise to 0, so that every CPU gives the same text.
fn round_number(word: &str) -> String {
    let digits = word.trim_end_matches('f');
    match digits.parse::<f64>() {
        Ok(value) if value != 0.0 && value.abs() < 1e-11 => "0.0".into(),
        Ok(value) if digits.len() > 8 && digits.contains('.') => format!("{value:.3e}"),
        _ => word.into(),
    }
}

fn round_numbers(text: &str) -> String {
    let is_part = |c: char| c.is_ascii_alphanumeric() || ".-_".contains(c);
    let mut rounded = String::new();
    for piece in text.split_inclusive(|c| !is_part(c)) {
        let word = piece.trim_end_matches(|c| !is_part(c));
        rounded += &round_number(word);
        rounded += &piece[word.len()..];
    }
    rounded
}

fn hide_time(line: &str) -> String {
    if line.contains("\"seconds\"") {
        return "  \"seconds\": TIME,".into();
    }
    let timed = line.split_once(" s, ");
    match timed.and_then(|(before, after)| Some((before.rsplit_once(" in ")?.0, after))) {
        Some((verdict, rest)) => format!("{verdict} in TIME s, {rest}"),
        None => line.into(),
    }
}

fn transcript(command: &str, ran: &Ran) -> String {
    let lines: Vec<String> = ran.out.lines().map(hide_time).collect();
    let output = lines.join("\n");
    round_numbers(&format!(
        "$ plantc {command}\n{output}\n{}[exit {}]\n\n",
        ran.err, ran.code
    ))
}

/// The words of a page, without its markup, style and charts.
fn words_of(page: &str) -> String {
    let mut words = String::new();
    let mut is_hidden = false;
    for piece in page.split('<').skip(1) {
        let (tag, text) = piece.split_once('>').unwrap();
        match tag.split(' ').next().unwrap() {
            "svg" | "style" => is_hidden = true,
            "/svg" | "/style" => is_hidden = false,
            "/tr" | "/p" | "/h1" | "/h2" | "/h3" | "/pre" => words += "\n",
            _ => {}
        }
        if !is_hidden && !text.trim().is_empty() {
            words += &format!("{} ", text.trim());
        }
    }
    words.replace(" \n", "\n")
}

#[test]
fn every_command_prints_what_it_did() {
    for case in CASES {
        let desk = Desk::with(bundled(case.plant));
        let Case { state, input, .. } = case;
        let commands = [
            "check m.plant".into(),
            "check m.plant --json".into(),
            format!("solve m.plant --out k.json --json {}", case.solve_flags),
            format!("solve m.plant --out k.json {}", case.solve_flags),
            format!("eval m.plant --jacobian --at {state},{input}"),
            format!("eval k.json --at {state}"),
            format!("simulate k.json --from {state} --steps 4"),
            format!("simulate k.json --from {state} --steps 4 --linear"),
            "verify k.json".into(),
            "verify k.json --json".into(),
            "report k.json --out r.html".into(),
            "export k.json --to object --out .".into(),
        ];
        let text: String = commands
            .iter()
            .map(|command| transcript(command, &desk.run(command)))
            .collect();
        insta::assert_snapshot!(format!("{}-commands", case.plant), text);

        let page = round_numbers(&words_of(&desk.read("r.html")));
        insta::assert_snapshot!(format!("{}-report", case.plant), page);
        let file = round_numbers(&desk.read("k.json"));
        insta::assert_snapshot!(format!("{}-controller", case.plant), file);
    }
}

#[test]
fn the_repl_and_the_examples_print_what_they_did() {
    let desk = Desk::with("");
    let lines = ":example pendulum\n:diff der(omega), theta\n:jacobian\n:taylor sin(theta), 5\n\
                 :series 3\nder(omega)\n:show\n:bogus\n";
    let text = transcript("repl", &desk.pipe("repl", lines))
        + &transcript("example", &desk.run("example"));
    insta::assert_snapshot!("repl", text);
}

#[test]
fn every_export_is_the_code_that_it_was() {
    let desk = Desk::with(bundled("henon"));
    desk.solve(CASES[1].solve_flags).exits(0);
    let targets: [(&str, &[&str]); 3] =
        [("c", &["h", "c"]), ("rust", &["rs"]), ("python", &["py"])];
    for (kind, file) in [("model", "m.plant"), ("controller", "k.json")] {
        for (language, extensions) in targets {
            desk.run(&format!("export {file} --to {language} --out {kind}"))
                .exits(0);
            for extension in extensions {
                let code = round_numbers(&desk.read(&format!("{kind}/henon.{extension}")));
                insta::assert_snapshot!(format!("export-{kind}-{extension}"), code);
            }
        }
    }
}

#[test]
fn every_broken_model_gets_its_error() {
    let folder = std::fs::read_dir(format!("{ROOT}/tests/data/broken")).unwrap();
    let mut paths: Vec<_> = folder.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let mut text = String::new();
    for path in paths {
        let desk = Desk::with(std::fs::read(&path).unwrap());
        let ran = desk.run("check m.plant").exits(1);
        text += &format!("# {}\n{}\n", path.file_name().unwrap().display(), ran.err);
    }
    insta::assert_snapshot!("broken-models", text);
}
