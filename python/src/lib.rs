//! The module `plantc._native`: the library's public functions, with plain Python values in and out.
//!
//! Options come as a dict, and results go as JSON. The package in `plantc/` gives them signatures and types.

mod arrays;
mod commands;
mod compensator;
mod error;
mod job;
mod keywords;
mod subjects;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::arrays::Evaluator;
    #[pymodule_export]
    use super::commands::{
        Answer, bench, check, example, examples, export, prove, report, run_command_line, simulate,
        solve, verify,
    };
    #[pymodule_export]
    use super::compensator::Compensator;
    #[pymodule_export]
    use super::subjects::{Controller, Model};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
