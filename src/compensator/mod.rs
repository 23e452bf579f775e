//! The whole loop around a control law: measurements in, inputs out, and a memory in between.
//!
//! ```text
//! y ──► filter ──► delay predictor ──► law ──► limits ──► u
//!                         └──► integral ─┘
//! ```
//!
//! The loop is built once, as routines of [`crate::diagram`]. The exports print them, and [`Compensator`] and the
//! simulation compile them, so what is verified is what ships. `docs/real-loops.md` explains the methods.

mod analysis;
mod arithmetic;
mod delay;
mod dropouts;
mod equations;
mod error;
mod feedback;
mod filter;
mod integral;
mod memory;
mod observer;
mod routines;
mod running;
mod sensors;
mod structure;
mod tuning;
mod windup;

pub use analysis::{Analysis, LoopCheck};
pub use feedback::{LawKind, LinearSchedule};
pub use memory::Rest;
pub use routines::diagram;
pub use running::{Compensator, Memory, Update, UpdateKernel};
pub use sensors::{Readings, readings_tape, sensors};
pub use structure::Structure;
