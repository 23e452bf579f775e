//! plantc
mod controller;
mod design;
mod solve;
mod error;
mod expr;
mod files;
mod kernel;
mod lang;
mod limits;
mod plant;
mod taylor;
mod wording;
pub use {solve::{solve, SolveOptions, Method, Recipe, Optimizer}, lang::Model};
