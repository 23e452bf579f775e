//! From text to a model: statements, names, spans and diagnostics.
//!
//! It knows nothing of sampling, equilibria or designs beyond what the statements say.

mod habits;
mod layout;
mod lines;
mod live;
mod loop_lines;
mod model;
mod names;
mod postfix;
mod syntax;

pub use habits::decimal_comma;
pub use layout::Layout;
pub use lines::{
    KEYWORDS, code, continues_previous, first_word, is_name_part, is_unfinished, starts_statement,
};
pub use live::{LiveKind, LiveRange, LiveValue, Track};
pub use loop_lines::{Drift, Integral, Keep, Measurement};
pub use model::{Bounds, DesignLine, Model, Table, Variable};
pub use names::{builtin_names, constant, unknown_name};
pub use syntax::{Kind, Statement, normalize_name, parse, parse_expression};
