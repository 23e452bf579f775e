//! Truncated series in several variables, and their passage through a graph.
//!
//! It knows nothing of plants. A series is its coefficients, in the order of [`Monomials`].

mod algebra;
mod expand;
mod monomials;
mod univariate;

pub use algebra::{Algebra, Series};
pub use expand::expand;
pub use monomials::Monomials;
