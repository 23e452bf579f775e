//! Files of format 2 open whole, and their controller still does its job.

use crate::Desk;

#[test]
fn files_of_format_2_open_whole() {
    let desk = Desk::with(include_str!("../fixtures/format-2.plant"));
    let stored = include_str!("../fixtures/format-2.controller.json");
    for key in ["set_points", "tuning", "recovery"] {
        assert!(stored.contains(&format!("\"{key}\"")), "{key}");
    }
    desk.write("k.json", stored);
    desk.run("check m.plant").exits(0);
    desk.pipe("repl k.json", ":save again.json").exits(0);
    assert_eq!(desk.read("again.json"), stored);

    let run =
        desk.run("simulate k.json --from theta=0,omega=0 --ref theta=0.4 --no-noise --steps 300");
    let run = run.exits(0);
    let header = run.out.lines().next().unwrap();
    let theta = header.split(',').position(|name| name == "theta").unwrap();
    let last = run.rows().pop().unwrap();
    assert!((last[theta] - 0.4).abs() < 1e-6, "{last:?}");
}
