//! A finished controller in the loop with a plant, which may differ from its model: single runs, and verification.
//!
//! It knows nothing of how the controller was found, and draws nothing.

mod error;
mod hardware;
mod live;
mod loops;
mod noise;
mod orbit;
mod policy;
mod rig;
mod run;
mod scheduled;
mod steps;
mod stillness;
mod timeline;
mod variation;
mod verify;
mod whole_loop;

pub use policy::Contender;
pub use rig::{PlantOptions, Rig};
pub use run::{Run, Sample, Scenario, SimulateOptions, Simulation};
pub use steps::{LOST_STEP, StepResponse, StepSample};
pub use timeline::Schedule;
pub use variation::Variation;
pub use verify::{Trial, Verification, VerifyOptions, verify};
