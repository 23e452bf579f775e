//! Points as users give them, in CSV or as `name=value`, and their evaluation by a model or a controller.

mod assignments;
mod evaluate;
mod table;

pub use assignments::{assignment, assignments};
pub use evaluate::{Evaluator, Subject, write_row};
pub use table::Table;
