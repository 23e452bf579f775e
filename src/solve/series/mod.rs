//! The power series of the controller about its equilibrium, one order at a time.

mod composition;
mod driven;
mod homogeneous;
mod pencil;
mod recursion;
mod triangular;

pub use driven::driven_resonances;
pub use recursion::{Series, default_order};
