//! Resonance: products of closed-loop poles that come near an open-loop mode, and poles that avoid them.

mod advice;
mod survey;

pub use advice::{Advice, Adviser};
pub use survey::{ADVISED_ORDER, EXACT_GAP, Resonance, Resonators, Survey};
