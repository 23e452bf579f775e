//! The least-squares problem of fitting the map to the linearization equation on a set of points.

mod anchor;
mod ansatz;
mod backward;
mod block;
mod frame;
mod jacobian;
mod problem;
#[cfg(test)]
mod tests;

pub use anchor::at_origin;
pub use ansatz::{Ansatz, NetworkShape};
pub use block::Equation;
pub use frame::Frame;
pub use problem::{Problem, Target};
