//! The default recipe: where a fit starts, on which points it is made, and what is tried when it stalls.

mod continuation;
mod domain;
pub mod initial_guess;
mod pace;
mod strategy;
mod trainer;

pub use strategy::train;
pub use trainer::Trainer;
