//! Enclosures: sets that are sure to hold every exact value of a graph, when its arguments range over a set.
//!
//! A graph is lowered to a [`Program`] of a few kinds of operation, which runs on two kinds of enclosure:
//!
//! - [`TaylorEvaluator`] gives Taylor models of order 2 (Makino and Berz), which follow a cell through many steps.
//! - [`jacobian`](mod@jacobian) gives intervals of the values and of their derivatives.
//!
//! Every rounding is accounted for. The only thing taken on trust is the accuracy of the C library: see `function`.
//! Where a value may be undefined, its enclosure says so, and so does that of everything that uses it.

mod branches;
mod function;
mod interval;
mod jacobian;
mod lowering;
#[cfg(test)]
mod oracle;
mod piecewise;
mod polynomial;
mod program;
mod recorder;
mod taylor_evaluator;
mod taylor_model;
mod taylor_rules;
#[cfg(test)]
mod tests;

pub use interval::Interval;
pub use jacobian::{Differential, jacobian};
pub use program::Program;
pub use recorder::Recorder;
pub use taylor_evaluator::TaylorEvaluator;
pub use taylor_model::{Basis, TaylorModel};
