//! The design of a plant with `track` lines: its zeros, its scheduled gain, and the trouble that its ranges hold.

mod foresight;
mod schedule;
#[cfg(test)]
mod tests;
mod zeros;

pub use foresight::Foresight;
pub use schedule::scheduled_gain;
pub use zeros::zeros;
