//! Block diagrams: the one description of a control law, which the JIT, the exports and the prover read.
//!
//! A [`Routine`] is a list of [`Block`]s. Each block reads [`Signal`]s, which are runs of numbers in named arrays, and
//! fills a new array. Nothing is written twice and nothing branches, so a routine takes a fixed time and needs no heap.
//!
//! ```text
//! let mut builder = Builder::new("control", "The input at state x.");
//! let x = builder.input("x", 2);
//! let gain = builder.table("GAIN", "The feedback gain.", &[-3.0, -1.0]);
//! let wanted = builder.product("wanted", Matrix::new(gain, 1, 2), Matrix::column(x), None);
//! let u = builder.map("u", &[wanted], |graph, values| graph.unary(Unary::Tanh, values[0]));
//! let routine = builder.finish(&[("u", u)]);
//! ```
//!
//! A routine is read in two ways:
//!
//! - The source back ends of `export` print each block as a short loop over constant tables.
//! - [`Routine::flatten`] unrolls it into single operations on any [`Scalars`]. With an expression graph, that gives a
//!   tape for the JIT ([`Routine::tape`]) or a graph to enclose. Object files are made in the same way.
//!
//! # Adding to what is exported
//!
//! A [`Diagram`] lists the routines that a user calls. One that is built from these blocks and added to that list
//! appears in every back end, with the routines that it calls and the elementary functions that it needs. Its
//! signature follows its ports: the inputs in order, and then the outputs. Two names of ports have a meaning there:
//!
//! | Port | In C and object files | In Rust and Python |
//! | --- | --- | --- |
//! | [`FLAGS`], an output of one whole number | The `int` that is returned. | The last result. |
//! | [`MEMORY`], as an input, an output or both | One pointer to `NAME_memory`. | Updated in place; returned if it is only an output. |
//!
//! An input may be empty, and is then never read. To repeat a step, such as the plant's over a delay, make it a routine
//! and [`Builder::call`] it several times: its code is printed once.
//!
//! # Values that are not finite
//!
//! [`Builder::finite`] and [`Builder::choose`] make guards that hold under any compiler flags. An expression graph
//! cannot test for NaN, so there the result of a guard that would trip is NaN.

mod block;
mod builder;
mod flatten;
mod horner;
mod numbers;
mod polynomial;
mod precision;
mod terms;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use block::{Array, Block, Contents, Matrix, Port, Routine, Signal, entries};
pub use builder::Builder;
pub use flatten::Scalars;
pub use horner::Term;
pub use precision::Precision;

/// The port that carries a sum of flags.
pub const FLAGS: &str = "flags";
/// The port that carries what the caller keeps from one sample to the next.
pub const MEMORY: &str = "memory";

/// All that one export offers.
#[derive(Clone)]
pub struct Diagram {
    pub sizes: Vec<Size>,
    pub flags: Vec<Flag>,
    /// The routines that a user calls. None of them calls another of them; they share private routines instead.
    pub routines: Vec<Arc<Routine>>,
}

/// A length that the export has a name for, such as `STATES`.
#[derive(Clone)]
pub struct Size {
    pub name: &'static str,
    pub value: usize,
    pub meaning: &'static str,
    /// The ports whose declarations use the name.
    pub ports: &'static [&'static str],
}

/// One bit of the port [`FLAGS`].
#[derive(Clone)]
pub struct Flag {
    pub name: &'static str,
    pub value: u8,
    pub meaning: &'static str,
}

impl Size {
    pub fn states(value: usize) -> Self {
        Self {
            name: "STATES",
            value,
            meaning: "The length of x.",
            ports: &["x", "z", "next"],
        }
    }

    pub fn live(value: usize) -> Self {
        Self {
            name: "LIVE",
            value,
            meaning: "The number of live values.",
            ports: &["live"],
        }
    }

    pub fn inputs(value: usize) -> Self {
        Self {
            name: "INPUTS",
            value,
            meaning: "The length of u.",
            ports: &["u"],
        }
    }
}

impl Diagram {
    /// Every routine once, each after those that it calls. A routine that was built twice is known by its name.
    pub fn all_routines(&self) -> Vec<&Routine> {
        let mut all = Vec::new();
        for routine in &self.routines {
            add_with_callees(routine, &mut all);
        }
        all
    }

    /// The exported routine of this name, which the caller knows to be there.
    pub fn routine(&self, name: &str) -> &Routine {
        let found = self.routines.iter().find(|routine| routine.name == name);
        found.expect(
            "every model has a step and a Jacobian, and every controller a control and a transform",
        )
    }

    pub fn is_exported(&self, routine: &Routine) -> bool {
        self.routines.iter().any(|it| it.name == routine.name)
    }
}

fn add_with_callees<'a>(routine: &'a Routine, all: &mut Vec<&'a Routine>) {
    if let Some(&known) = all.iter().find(|it| it.name == routine.name) {
        assert!(known.arrays == routine.arrays, "two routines share a name");
        return;
    }
    for block in &routine.blocks {
        if let Block::Call { routine, .. } = block {
            add_with_callees(routine, all);
        }
    }
    all.push(routine);
}
