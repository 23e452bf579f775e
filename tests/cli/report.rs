//! What people read: the report, the digits of numbers, and the warning that the interpreter has taken over.

use super::*;

const NARROW_BOX: &str = "state P = 101325 within 2\ninput u\nder(P) = u - 1e-3*(P - 101325)^2\n\
                          sample 0.01\ndesign poles [-3]";

/// Solves a model, and returns its report.
fn report_of(desk: &Desk) -> String {
    desk.solve("").exits(0);
    desk.run("report k.json --out r.html").exits(0);
    desk.read("r.html")
}

/// The text of every element with this tag.
fn texts<'a>(page: &'a str, tag: &str) -> Vec<&'a str> {
    let closing = format!("</{tag}>");
    let mut parts: Vec<&str> = page.split(&closing).collect();
    parts.pop();
    let last_text = |part: &'a str| part.rsplit('>').next().unwrap().trim();
    parts.into_iter().map(last_text).collect()
}

#[test]
fn the_report_opens_with_the_verdict_and_ends_with_the_details() {
    let page = report_of(&Desk::with(bundled("maglev")));
    let headings = texts(&page, "h2");
    assert_eq!(headings[..2], ["Verdict", "Time responses"]);
    assert_eq!(
        headings[headings.len() - 2..],
        ["Matrices", "Training history"]
    );
    assert!(page.contains(r#"<p class="verdict">The tolerance holds on the whole box."#));
}

#[test]
fn a_failed_verification_is_shown_as_bad_news() {
    let page = report_of(&Desk::with(
        bundled("pendulum").replace("[-25, 25]", "[-1, 1]"),
    ));
    assert!(page.contains(r#"<p class="verdict bad">"#));
}

#[test]
fn a_narrow_box_far_from_zero_keeps_its_digits() {
    let desk = Desk::with(NARROW_BOX);
    desk.run("check m.plant").exits(0).prints("P = 101325");
    desk.run("solve m.plant --out k.json")
        .exits(0)
        .prints("P in [101323, 101327]");
    let page = report_of(&desk);
    assert!(texts(&page, "td").contains(&"101323 to 101327"));
    let labels = texts(&page, "text");
    assert!(labels.contains(&"101324") && labels.contains(&"101326"));
    // Binary noise would show as a long run of digits.
    let numbers = labels.iter().filter(|it| it.parse::<f64>().is_ok());
    assert!(numbers.map(|number| number.len()).max() < Some(10));
}

/// A library to preload, which refuses to make memory executable, as systemd's `MemoryDenyWriteExecute` does.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
const DENY_EXECUTABLE_MEMORY: &str = r#"
#define _GNU_SOURCE
#include <errno.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>
int mprotect(void *address, size_t length, int protection) {
    if (protection & PROT_EXEC) { errno = EACCES; return -1; }
    return syscall(SYS_mprotect, address, length, protection);
}
"#;

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn without_executable_memory_the_interpreter_takes_over_with_one_warning() {
    let desk = Desk::with(bundled("pendulum"));
    desk.write("deny.c", DENY_EXECUTABLE_MEMORY);
    desk.tool("cc -shared -fPIC deny.c -o deny.so", b"")
        .exits(0);
    let denied = |arguments: &str, input: &str| {
        let line = format!("env LD_PRELOAD=./deny.so '{PLANTC}' {arguments}");
        let ran = desk.tool(&line, input.as_bytes()).exits(0);
        assert_eq!(ran.err.matches("interpreter").count(), 1, "{}", ran.err);
        ran
    };

    let eval = "eval m.plant --jacobian --points -";
    let points = "theta,omega,u\n0.3,-1,2\n1,2,3\n";
    let compiled = desk.pipe(eval, points).exits(0);
    assert_eq!(compiled.err, "");
    let interpreted = denied(eval, points);
    assert_near(
        &interpreted.rows().concat(),
        &compiled.rows().concat(),
        1e-14,
    );

    let solved = denied("solve m.plant --out k.json --json", "");
    assert_eq!(solved.json()["converged"], true);
    denied("repl k.json", ":simulate --steps 2\n:simulate --steps 2\n");
}
