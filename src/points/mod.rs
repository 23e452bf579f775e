//! Points as users give them, in CSV or as `name=value`, and their evaluation by a model or a controller.

mod assignments;
mod columns;
mod csv_output;
mod error;
mod evaluate;
mod subject;
mod table;

pub use assignments::{Assignment, latest, parse_assignments, values_by_name};
pub use csv_output::write_row;
pub use evaluate::{Evaluation, Evaluator};
pub use subject::Subject;
pub use table::{Column, Table};
