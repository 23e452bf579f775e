//! A sampled plant, compiled or black-box, behind one trait; its equilibrium, and its Jacobian there.
//!
//! It knows nothing of designs or controllers.

mod bounds;
mod coarseness;
mod differences;
mod equations;
mod equilibrium;
mod error;
mod operating_point;
mod periodicity;
mod roots;
mod runge_kutta;
mod sampled;
mod set_points;
mod simulator;
mod singular_matrices;
mod singularities;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub use equations::quote;
pub use operating_point::OperatingPoint;
use sampled::Compiled;
pub use sampled::Sampled;
pub use set_points::{Sweep, Tracking, Trim, between, nominal_params};
use simulator::Simulator;
pub use simulator::{StepFunction, StepSource};

use crate::error::Result;
use crate::kernel::{Lanes, Vectors};
use crate::lang::Model;

/// One step of a plant, for a block of points. A point is the states, the inputs and the live values. NaN means undefined.
pub trait Dynamics: Send + Sync {
    fn step(&self, point: &[Lanes], next: &mut [Lanes]);

    /// The next state, then its Jacobian by the inputs, row by row.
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
    Equations(Arc<Sampled>),
    Simulator(Arc<Simulator>),
}

impl Plant {
    /// With a `simulator`, the model's equations are not used. `stop` ends a wait for it.
    pub fn new(
        model: &Model,
        simulator: Option<StepSource>,
        stop: &Arc<AtomicBool>,
    ) -> Result<Self> {
        let source = match simulator {
            Some(source) => {
                Source::Simulator(Arc::new(Simulator::start(source, model, stop.clone())?))
            }
            None => Source::Equations(Arc::new(Sampled::new(model)?)),
        };
        Ok(Self {
            model: model.clone(),
            source,
        })
    }

    /// The step as a graph, unless the plant is a black box.
    pub fn equations(&self) -> Option<&Sampled> {
        match &self.source {
            Source::Equations(sampled) => Some(sampled),
            Source::Simulator(_) => None,
        }
    }

    /// The step, ready to run. Equations are compiled for `vectors`.
    pub fn dynamics(&self, vectors: Vectors) -> Result<Arc<dyn Dynamics>> {
        match &self.source {
            Source::Equations(sampled) => Ok(Arc::new(Compiled::new(sampled.clone(), vectors)?)),
            Source::Simulator(simulator) => Ok(simulator.clone()),
        }
    }
}
