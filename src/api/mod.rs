//! The library's functions that join several layers, each with its options and its typed result. None of them prints.

mod bench;
mod check;
mod error;
mod examples;
mod export;
mod model;
mod pictures;
mod solution;
mod summary;
mod target;

pub use bench::{BenchOptions, KernelTimings, Timings, bench_controller, bench_model};
pub use check::{Check, CheckOptions, Equilibrium, NearestResonance, check};
pub use examples::{EXAMPLES, Example, example};
pub use export::{ExportOptions, Exported, ExportedFile, export_controller, export_model};
pub use pictures::{Report, ReportOptions, report, simulate};
#[cfg(feature = "cli")]
pub use pictures::{figures, time_plot};
pub use target::Target;
