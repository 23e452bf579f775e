//! Designs a controller from Rust, and closes the loop with it: `cargo run --release --example library`.

use plantc::{Model, SolveOptions};

const HENON: &str = include_str!("../models/henon.plant");

fn main() -> Result<(), plantc::Error> {
    let (a, b) = (1.25, 0.4);
    let model = Model::parse("henon", HENON)?.with_param("a", a)?;
    let mut options = SolveOptions::default();
    options.tolerance = Some(1e-8);

    let solution = plantc::solve(&model, &options)?;
    println!(
        "converged: {}, with a residual of {:.1e}",
        solution.converged,
        solution.residual.unwrap_or(f64::NAN)
    );

    let mut state = [0.95, 0.75];
    for step in 0..6 {
        let (u, z) = (
            solution.controller.control(&state)?[0],
            solution.controller.transform(&state)?,
        );
        println!("step {step}: x = {state:.6?}, z = {z:+.6?}, u = {u:+.6}");
        state = [a + u + b * state[1] - state[0] * state[0], state[0]];
    }
    Ok(())
}
