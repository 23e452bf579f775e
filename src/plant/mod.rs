//! A sampled plant, compiled or black-box, behind one trait; its equilibrium, and its slopes there.
//!
//! It knows nothing of designs or controllers.

mod coarseness;
mod differences;
mod equilibrium;
mod operating_point;
mod sampled;
mod simulator;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub use operating_point::OperatingPoint;
pub use sampled::Sampled;
use simulator::Simulator;

use crate::error::Result;
use crate::kernel::{Lanes, Vectors};
use crate::lang::Model;

/// One step of a plant, for a block of points. A point is the states, then the inputs. NaN means undefined.
pub trait Dynamics: Send + Sync {
    fn step(&self, point: &[Lanes], next: &mut [Lanes]);

    /// The next state, then its slopes by the inputs, row by row.
    fn step_with_input_jacobian(&self, point: &[Lanes], results: &mut [Lanes]);

    /// A plant that has broken down answers NaN from then on. This tells why.
    fn health(&self) -> Result<()> {
        Ok(())
    }
}

/// A model, and where its steps come from.
pub struct Plant {
    pub model: Model,
    source: Source,
}

enum Source {
    Equations(Sampled),
    Simulator(Arc<Simulator>),
}

impl Plant {
    /// With a `simulator` command, the model's equations are not used. `stop` ends a wait for that program.
    pub fn new(model: &Model, simulator: Option<&str>, stop: &Arc<AtomicBool>) -> Result<Self> {
        let source = match simulator {
            Some(command) => {
                Source::Simulator(Arc::new(Simulator::start(command, model, stop.clone())?))
            }
            None => Source::Equations(Sampled::new(model)?),
        };
        Ok(Self {
            model: model.clone(),
            source,
        })
    }

    pub fn equations(&self) -> Option<&Sampled> {
        if let Source::Equations(sampled) = &self.source {
            Some(sampled)
        } else {
            None
        }
    }

    pub fn dynamics(&self, vectors: Vectors) -> Result<Arc<dyn Dynamics>> {
        Ok(match &self.source {
            Source::Equations(sampled) => Arc::new(
                sampled
                    .compile(vectors)
                    .map_err(|error| self.model.locate(error))?,
            ),
            Source::Simulator(simulator) => simulator.clone(),
        })
    }
}
