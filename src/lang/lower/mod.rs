//! From the tree of an expression to nodes of the graph. Each operation checks its shapes before it expands.

mod arithmetic;
mod array;
mod builtins;
mod complex;
mod elimination;
mod error;
mod evaluator;
mod linear_system;
mod references;
mod scope;

pub use array::{Array, Operand, Shape};
pub use builtins::{builtin_names, is_builtin};
pub use complex::complex_list;
pub use error::{ShapeError, ValueError};
pub use evaluator::{Evaluator, Source, define_function};
pub use linear_system::values_at;
pub use references::value_of;
pub use scope::{Scope, likely_meaning, unknown_name};
