//! From text to a model, in three stages: `syntax` builds a tree of each statement, `lower` turns expressions into
//! nodes of a graph, and `check` makes a model of the statements. One run reports every mistake that it can find.
//!
//! It knows nothing of sampling, equilibria or designs beyond what the statements say.

mod check;
mod lower;
mod model;
mod params;
mod read;
mod syntax;
#[cfg(test)]
mod tests;

pub use lower::{Array, Shape, builtin_names, is_builtin, likely_meaning, unknown_name, values_at};
pub use model::{Bounds, DesignLine, Integral, Layout, LiveKind, Model, Setting, Variable};
pub use read::constant;
pub use syntax::habits::decimal_comma;
pub use syntax::lines::{
    DESIGNS, JOINING_WORDS, KEYWORDS, code, continues_previous, first_word, is_name_part,
    is_unfinished, starts_statement,
};
pub use syntax::{Name, Statement, normalize_name, parse};
