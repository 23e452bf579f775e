//! Transcripts of the REPL.

use crate::{Desk, Ran, bundled};

fn session(lines: &str) -> Ran {
    Desk::with("").pipe("", lines)
}

#[test]
fn the_symbolic_commands_print_what_they_should() {
    let transcript = [
        ("1 + 2*3", "7\n"),
        ("state x within 0.1", ""),
        ("sin(x)*1 - -x", "x + sin(x)\n"),
        (":diff x^3*sin(x), x", "3*x^2*sin(x) + x^3*cos(x)\n"),
        (":diff x^3 x x", "6*x\n"),
        (":taylor exp(x), 2", "1 + x + 0.5*x^2\n"),
        ("input u = 0", ""),
        ("next(x) = 2*x + x^2 + u", ""),
        ("design poles [0]", ""),
        ("cos(x) + 1", "2    # at the equilibrium\n"),
        (":show next(x) - u", "2*x + x^2 + u - u\n"),
        (":jacobian", "dnext(x)/dx = 2*x + 2\ndnext(x)/du = 1\n"),
        (":series 3", "z[1] = x + 0.5*x^2\n"),
        (":eval x=1, u=2", "next(x)\n5\n"),
    ];
    let ran = session(&transcript.map(|(line, _)| line).join("\n")).exits(0);
    assert_eq!(ran.out, transcript.map(|(_, printed)| printed).concat());
}

#[test]
fn a_failed_line_changes_nothing_and_the_rest_goes_on() {
    let slips = [
        "next(x) = 2x",
        "next(x) = gian*x",
        "param gain = x",
        ":sovle",
        ":solve --tol",
        ":load missing.plant",
        "x +* 1",
        ":save m",
        ":verify",
        ":diff x",
    ];
    let model = "param gain = 2\nstate x\nnext(x) = gain*x\n";
    let ran = session(&format!("{model}{}\n:show", slips.join("\n")))
        .exits(1)
        .says("did you mean `gain`?")
        .says("did you mean `:solve`?");
    assert_eq!(ran.says("10 lines failed").out, model);
    session("let a = b + 1\nparam b = 2\na")
        .exits(0)
        .prints("3\n");
    session("let a = b + 1").exits(1).says("unknown name `b`");
    session("let a = (1 +\n:quit").exits(1).says("never closed");
}

#[test]
fn undo_reset_remove_and_reload_restore_what_they_should() {
    let desk = Desk::with("param k = 1\nstate x\nnext(x) = k*x\n");
    let ran = desk.pipe("repl m.plant", "param k = 2\n  + 1\nk\n:undo\nk\nparam k = 5\n:reload\nk\n:reset\n:show\n:undo\n:remove next(x)\n:show\n:quit\nk");
    let loaded = "loaded m: states x; inputs \n";
    assert_eq!(
        ran.exits(0).out,
        format!("{loaded}3\n1\n{loaded}1\n# The model is empty.\nparam k = 1\nstate x\n")
    );
}

#[test]
fn a_pasted_model_is_the_model_loaded() {
    for name in ["f8", "quadtank", "benchmark"] {
        let desk = Desk::with(bundled(name));
        let expected = desk.run("check m.plant --json").out;
        assert_eq!(
            desk.pipe(
                "",
                format!("{}:check --json\n:save pasted.plant", bundled(name))
            )
            .exits(0)
            .out,
            expected + "wrote pasted.plant\n"
        );
        assert_eq!(desk.read("pasted.plant"), bundled(name));
    }
    let backward: Vec<String> = bundled("cstr").lines().rev().map(String::from).collect();
    session(&format!("{}\n:check", backward.join("\n")))
        .exits(0)
        .prints("T = 350");
}

#[test]
fn a_model_that_is_typed_solved_and_saved_works_outside() {
    let (desk, help) = (Desk::with(""), session(":help").exits(0).out);
    let typed: Vec<&str> = help.split("\n\n").nth(1).unwrap().lines().collect();
    let commands = ":solve\n:plot theta=1\n:plot phase\n:simulate theta = 0.5, omega = 0 --steps 2\n:verify\n:eval theta=0.9,omega=1.8\n\
                    :export --to c --out gen\n:report\n:bench --json\n:save mine.plant\n:save mine.json\n:help solve\n:example";
    let ran = desk
        .pipe("", format!("{}\n{commands}", typed.join("\n")))
        .exits(0);
    let ran = ran
        .prints("converged")
        .prints("\n2,0.1,")
        .prints("passed")
        .prints("-14.7037")
        .prints("batch_ns")
        .prints("--time-limit")
        .prints("quadrotor");
    assert!(
        ran.out.contains(|c| ('\u{2801}'..='\u{28ff}').contains(&c))
            && !(ran.out + &ran.err).contains('\x1b')
    );
    assert!(desk.path("gen/model.c").exists() && desk.path("model.report.html").exists());
    desk.run("solve mine.plant").exits(0);
    desk.run("verify mine.json").exits(0);
}

#[test]
fn a_change_makes_the_controller_stale_and_undo_revives_it() {
    let ran = session(":example henon\n:solve\nparam a = 1.25\n:verify\n:undo\n:verify").exits(1);
    ran.says("now stale").says("1 line failed").prints("passed");
}

#[test]
fn remove_takes_the_one_statement_that_starts_so() {
    let desk = Desk::with(
        "state x within 1\nstate x2 within 1\ninput u\ninput v\nnext(x) = u\nnext(x2) = v\n\
         track x2 within 0.5\ntrack x within 0.5\nintegral\n",
    );
    let ran = desk.pipe(
        "repl m.plant",
        ":remove track\n:remove integral\n:remove track x\n:show",
    );
    assert!(ran.err.contains("repl::several_statements"), "{}", ran.err);
    assert!(
        ran.out.ends_with("next(x2) = v\ntrack x2 within 0.5\n"),
        "{}",
        ran.out
    );
}
