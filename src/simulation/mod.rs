//! A finished controller in the loop with a plant, which may differ from its model: single runs, and verification.
//!
//! It knows nothing of how the controller was found, and draws nothing.

mod error;
mod loops;
mod policy;
mod rig;
mod run;
mod verify;

pub use policy::Contender;
pub use rig::{PlantOptions, Rig};
pub use run::{Run, Sample, SimulateOptions, Simulation};
pub use verify::{Trial, Verification, VerifyOptions, verify};
