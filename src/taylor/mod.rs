//! Truncated series, and their passage through a graph: in several variables, or one-sided along a ray.
//!
//! It knows nothing of plants. A series in several variables is its coefficients, in the order of [`Monomials`].

mod algebra;
mod error;
mod expand;
mod monomials;
mod puiseux;
mod ray;
#[cfg(test)]
mod tests;
mod univariate;

pub use algebra::Algebra;
pub use expand::expand;
pub use monomials::Monomials;
pub use ray::{Expansion, Ray, View};
