//! Designs a controller from Rust, tries it and exports it: `cargo run --release --example library`.

use plantc::{Language, Model, SimulateOptions, SolveOptions};

fn main() -> Result<(), plantc::Error> {
    let henon = plantc::example("henon")?;
    let model = Model::parse(henon.name, henon.text)?.with_param("a", 1.25)?;
    let check = plantc::check(&model, &Default::default())?;
    println!("the equilibrium is at {:.6?}", check.equilibrium.x);

    let mut options = SolveOptions::default();
    options.tolerance = Some(1e-8);
    let solution = plantc::solve(&model, &options)?;
    print!("{solution}");
    let controller = solution.controller;

    let mut options = SimulateOptions::default();
    options.steps = Some(5);
    for sample in plantc::simulate(&controller, &options)?.samples {
        println!(
            "step {}: x = {:.6?}, z = {:+.6?}, u = {:+.6?}",
            sample.t, sample.x, sample.z, sample.u
        );
    }

    let verification = plantc::verify(&controller, &Default::default())?;
    print!("{}", verification.summary(&model));

    // `exported.write(folder)` would put the files on disk.
    let exported = plantc::export_controller(&controller, Language::C, &Default::default())?;
    for file in exported.files {
        println!("{} has {} bytes", file.name, file.contents.len());
    }
    Ok(())
}
