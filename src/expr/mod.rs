//! The hash-consed expression graph: operations, simplification, derivatives and printing.
//!
//! It knows nothing of plants or of the language's syntax. No walk of it recurses.

mod derivative;
mod error;
mod gradient;
mod graph;
mod hazards;
mod ops;
mod partials;
mod print;
mod print_table;
mod table;

pub use graph::{Expr, Graph, Node};
pub use ops::{Binary, SINC_IS_ONE, Unary, integer_power, select, small_integer};
pub use table::{Curve, Table, falling_factorial};
