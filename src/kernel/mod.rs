//! From a graph to a tape, and from a tape to an interpreter, machine code or an object file.
//!
//! It knows nothing of plants or controllers. All `unsafe` code that runs machine code is in `jit`.

mod codegen;
mod columns;
mod error;
mod fuse;
mod jit;
mod lanes;
mod lookup;
mod lower;
mod maths;
mod micro;
mod object;
mod tape;
#[cfg(test)]
mod tests;
mod transpose;
mod vectors;
mod wide;
mod writer;

pub use columns::{Column, Columns};
pub use jit::{Batch, Single, interpreter_notice};
pub use lanes::{LANES, Lanes, Points, vectorize_along_lanes, with_widest_vectors};
pub use maths::{Arithmetic, portable_tanh};
pub use micro::{Maths, Op, Plain, Program, Test};
pub use object::{ObjectFunction, Place, Target, object_file};
pub use tape::Tape;
pub use transpose::{lanes_to_rows, rows_to_lanes};
pub use vectors::Vectors;
