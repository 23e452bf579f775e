//! The expression graph, which holds each distinct part once: operations, tables, simplification, derivatives and printing.
//!
//! It knows nothing of plants or of the language's syntax. No walk of it recurses.

mod derivative;
mod error;
mod gradient;
mod graph;
mod hazards;
mod node;
mod ops;
mod partials;
mod print;
mod print_table;
mod table;

pub use graph::Graph;
pub use node::{Expr, Node};
pub use ops::{Binary, SINC_IS_ONE, Unary, integer_power, select, small_integer};
pub use table::{Curve, Table, falling_factorial};
