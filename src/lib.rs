//! A compiler for nonlinear controller design.
//!
//! [`Model`] reads a plant's equations. [`solve()`] finds a map T and a [`Controller`], u = u0 - c·T(x), under which the
//! closed loop is exactly linear in z = T(x), and measures how well that holds.
//!
//! ```
//! let model = plantc::Model::parse(
//!     "square",
//!     "state x within 0.2
//!      input u = 0
//!      next(x) = 1.2*x + x^2 + u
//!      design poles [0.5]",
//! )?;
//! let solution = plantc::solve(&model, &plantc::SolveOptions::default())?;
//! assert!(solution.converged);
//!
//! let (controller, x) = (solution.controller, 0.1);
//! let next = 1.2 * x + x * x + controller.control(&[x])?[0];
//! assert!((controller.transform(&[next])?[0] - 0.5 * controller.transform(&[x])?[0]).abs() < 1e-6);
//! # Ok::<(), plantc::Error>(())
//! ```

mod cli;
mod commands;
mod controller;
mod design;
mod diagram;
mod error;
mod export;
mod expr;
mod files;
mod kernel;
mod lang;
mod limits;
mod plant;
mod points;
mod repl;
mod report;
mod solve;
mod taylor;
mod wording;

#[doc(hidden)]
pub use cli::main as run_command_line;
pub use controller::{Controller, Round};
pub use error::{Error, ErrorKind, Label, Problem};
pub use lang::Model;
pub use solve::{Method, Optimizer, Recipe, Solution, SolveOptions, solve};

/// Reads every point of a CSV text. It exists only in builds for the fuzzer.
#[cfg(fuzzing)]
pub fn fuzz_table(bytes: &[u8], names: &[String]) -> Result<(), Error> {
    let (mut table, mut point) = (
        points::Table::new(bytes, "fuzz", names)?,
        vec![0.0; names.len()],
    );
    while table.read(&mut point)?.is_some() {}
    Ok(())
}
