//! A compiler for nonlinear controller design.
//!
//! A [`Model`] holds a plant's equations. [`solve()`] finds a change of coordinates z = T(x), and a [`Controller`]
//! under which the closed loop is exactly linear in z, and measures how well that holds.
//!
//! | To | Call | And get |
//! | --- | --- | --- |
//! | Read a plant | [`Model::parse`], [`Model::load`], [`example`] | [`Model`] |
//! | See its equilibrium and design | [`check`] | [`Check`] |
//! | Find the controller | [`solve()`] | [`Solution`] |
//! | Evaluate many points | [`Evaluator`] | [`Evaluation`] |
//! | Step a controller with memory | [`Controller::compensator`] | [`Compensator`] |
//! | Run the loop once | [`simulate`] | [`Simulation`] |
//! | Run it from many starts | [`verify`] | [`Verification`] |
//! | Prove that every start comes to rest | [`prove`] | [`Proof`] |
//! | Write it up | [`report()`] | [`Report`] |
//! | Generate code | [`export_controller`], [`export_model`] | [`Exported`] |
//!
//! Options start from their `Default`, and gain fields in later releases. Results implement [`serde::Serialize`].
//! Nothing here prints: warnings are in the results, and an [`Error`] carries a stable code and the lines at fault.
//! A long call ends early once the `stop` of its options is set, from any thread.
//!
//! The default feature `cli` builds the `plantc` program. A library needs none of it: use `default-features = false`.
//!
//! # A tour
//!
//! ```
//! use plantc::{Evaluator, Language, Model, SimulateOptions};
//!
//! let model = Model::parse(
//!     "square",
//!     "state x within 0.2
//!      input u = 0
//!      next(x) = 1.2*x + x^2 + u
//!      design poles [0.5]",
//! )?;
//!
//! // The plant is unstable: its Jacobian at the equilibrium is 1.2.
//! let check = plantc::check(&model, &Default::default())?;
//! assert_eq!(check.j, [[1.2]]);
//! assert!(check.assumptions.controllable);
//!
//! // A batch is a flat list, point after point. Here are two of (x, u), and for each the step and its derivatives.
//! let jacobian = Evaluator::jacobian(&model)?;
//! assert_eq!(jacobian.writes(), ["next(x)", "dnext(x)/dx", "dnext(x)/du"]);
//! let batch = jacobian.evaluate(&[0.0, 0.5, 1.0, 0.0])?;
//! assert_eq!(batch.values, [0.5, 1.2, 1.0, 2.2, 3.2, 1.0]);
//!
//! // A solve that misses its tolerance is no error, so look at `converged`.
//! let solution = plantc::solve(&model, &Default::default())?;
//! assert!(solution.converged);
//! let controller = solution.controller;
//! assert!(controller.control(&[0.1])?[0] < 0.0);
//!
//! // In the loop, z is halved at every step, as designed.
//! let mut options = SimulateOptions::default();
//! options.from = Some(vec![("x".into(), 0.2)]);
//! for pair in plantc::simulate(&controller, &options)?.samples.windows(2) {
//!     assert!((pair[1].z[0] - 0.5 * pair[0].z[0]).abs() < 1e-6);
//! }
//! assert!(plantc::verify(&controller, &Default::default())?.passed);
//!
//! // That was a sample of the starts. This is a proof for all of them.
//! assert!(plantc::prove(&controller, &Default::default())?.proven);
//!
//! // A report and an export stay in memory until they are written.
//! let report = plantc::report(&controller, &Default::default())?;
//! assert!(report.html.contains("Controller for square"));
//! let exported = plantc::export_controller(&controller, Language::C, &Default::default())?;
//! assert_eq!(exported.files[0].name, "square.c");
//!
//! // An error points at its cause. `render` shows it as the command line does.
//! let error = Model::parse("typo", "state x\nnext(x) = y").unwrap_err();
//! assert_eq!(error.problems()[0].labels[0].line, 2);
//! # Ok::<(), plantc::Error>(())
//! ```

// Some internals serve only the command line and the REPL. The default build still finds what nothing uses.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod api;
#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "cli")]
mod commands;
mod compensator;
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
mod proof;
#[cfg(feature = "cli")]
mod repl;
mod report;
mod simulation;
mod solve;
mod taylor;
mod wording;

pub use api::{BenchOptions, KernelTimings, Target, Timings, bench_controller, bench_model};
pub use api::{
    Check, CheckOptions, EXAMPLES, Equilibrium, Example, ExportOptions, Exported, ExportedFile,
    NearestResonance, Report, ReportOptions, check, example, export_controller, export_model,
    report, simulate,
};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::{main as run_command_line, run as run_with_arguments};
pub use compensator::{Compensator, LoopCheck, Memory, Update};
pub use controller::{Controller, Round};
pub use design::Assumptions;
pub use error::{Error, ErrorKind, Label, Problem};
pub use export::Language;
pub use lang::Model;
pub use plant::StepFunction;
pub use points::{Evaluation, Evaluator};
pub use proof::{Proof, ProofProgress, ProveOptions, prove};
pub use simulation::{
    PlantOptions, Sample, Schedule, SimulateOptions, Simulation, Trial, Variation, Verification,
    VerifyOptions, verify,
};
pub use solve::{Method, Optimizer, Recipe, Solution, SolveOptions, solve};

/// Reads every point of a CSV text. It exists only in builds for the fuzzer.
#[cfg(fuzzing)]
pub fn fuzz_table(bytes: &[u8], names: &[String]) -> Result<(), Error> {
    let columns = names.iter().map(|name| points::Column::required(name));
    let mut table = points::Table::new(bytes, "fuzz", columns.collect())?;
    let mut point = vec![0.0; names.len()];
    while table.read(&mut point)?.is_some() {}
    Ok(())
}
