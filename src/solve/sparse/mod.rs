//! Polynomials with only the terms that matter: for small firmware, and for plants with many states.
//!
//! All maps here are in their stored units.

mod economy;
mod effect;
mod elimination;
mod neighbors;
mod parts;
mod pruning;
mod refit;

pub use neighbors::train_local;
pub use pruning::prune;
