//! Programs as AVX2 or AVX-512 code, which Cranelift cannot make.
//!
//! `schedule` puts the operations in order, `steps` adds the stores, `select` chooses an instruction for each, `registers`
//! keeps track of where every value is, and `encode` writes the bytes. The result is one loop over the lanes of a block.

mod encode;
mod registers;
mod schedule;
mod select;
mod steps;

use encode::Encoder;
use registers::Machine;
use steps::Plan;

use super::micro::Program;
use super::{LANES, Lanes, Vectors};
use crate::error::Result;

/// A program shorter than this mostly waits on its own results, so a copy for other lanes is interleaved with it.
const SHORT_PROGRAM: usize = 800;

/// A function with the signature of `jit::BatchEntry`, and the memory that it needs.
pub struct Assembled {
    pub bytes: Vec<u8>,
    pub constants: Vec<Lanes>,
    pub scratch_rows: usize,
}

/// `lane_helper` is the address of the function that applies a library function lane by lane.
pub fn assemble(program: &Program, vectors: Vectors, lane_helper: usize) -> Result<Assembled> {
    let mut encoder = Encoder::new(vectors, lane_helper);
    let vector_bytes = encoder.vector_bytes();
    let copies = if program.ops.len() < SHORT_PROGRAM {
        2
    } else {
        1
    };
    let order = schedule::order(program, copies, vectors);
    let Plan {
        steps,
        homes,
        mut constants,
    } = Plan::new(program, &order, copies, vector_bytes);

    let stride = copies * vector_bytes;
    let body = encoder.begin_loop(Lanes::BYTES / stride);
    let mut machine = Machine::new(&mut encoder, homes);
    select::translate(&mut machine, &steps, &program.columns);
    let scratch_rows = machine.scratch_bytes().div_ceil(Lanes::BYTES);
    encoder.end_loop(body, stride);

    constants.resize(constants.len().next_multiple_of(LANES), 0.0);
    Ok(Assembled {
        bytes: encoder.finish()?,
        constants: constants.as_chunks().0.iter().copied().map(Lanes).collect(),
        scratch_rows,
    })
}
