//! The commands and their flags, shared by the command line and the REPL.
//!
//! Each turns its flags into a call of the library, and prints the result through a [`Console`].

mod bench;
mod check;
mod console;
mod error;
mod eval;
mod example;
mod export;
mod flags;
mod prove;
mod report;
mod simulate;
mod solve;
mod targets;
mod verify;

pub use bench::{BenchFlags, bench};
pub use check::{CheckFlags, check};
pub use console::{Console, Outcome, wants_color};
pub use eval::{EvalFlags, eval};
pub use example::example;
pub use export::{ExportFlags, export};
pub use flags::Overrides;
pub use prove::{ProveFlags, prove};
pub use report::{ReportFlags, report};
pub use simulate::{SimulateFlags, save_plot, simulate};
pub use solve::{SolveFlags, save_controller, solve};
pub use verify::{VerifyFlags, verify};
