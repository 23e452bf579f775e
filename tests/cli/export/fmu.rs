//! What an FMU's archive holds. The tests in tests/fmu run it, through FMPy.

use super::live_values::HEATER;
use crate::{Desk, PLANTC, bundled};

impl Desk {
    fn holds(&self, file: &str, text: &str) -> bool {
        String::from_utf8_lossy(&std::fs::read(self.path(file)).unwrap()).contains(text)
    }
}

#[test]
fn an_fmu_has_a_description_its_sources_and_a_binary() {
    let desk = Desk::with(HEATER);
    desk.solve("--tol 1e-2").exits(0);
    for subject in ["m.plant", "k.json --f32"] {
        desk.run(&format!("export {subject} --to fmu --out . --name k"))
            .exits(0);
        for entry in [
            "modelDescription.xml",
            "sources/k.c",
            "sources/k_fmu.c",
            "binaries/",
        ] {
            assert!(desk.holds("k.fmu", entry), "{subject}: {entry}");
        }
    }
}

#[test]
fn without_a_compiler_the_fmu_has_only_its_sources() {
    let desk = Desk::with(bundled("henon"));
    for compiler in ["./absent", "false"] {
        desk.must(&format!(
            "env CC={compiler} '{PLANTC}' export m.plant --to fmu --out ."
        ))
        .says("no binary");
        assert!(
            desk.holds("henon.fmu", "sources/henon.c") && !desk.holds("henon.fmu", "binaries/")
        );
    }
    assert!(!desk.path("henon.fmu.bak").exists());
    // The controller's FMU has the same name, and must not destroy the model's.
    desk.pipe(
        "repl",
        ":load m.plant\n:solve --tol 1e-2\n:export --to fmu --out .\n",
    )
    .exits(0);
    assert!(desk.holds("henon.fmu", "Controller for") && desk.holds("henon.fmu.bak", "Model of"));
}
