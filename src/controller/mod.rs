//! The result of a solve: T, its file, closed-loop runs, and the measurements that vouch for it.
//!
//! It knows nothing of how T was found.

mod closed_loop;
mod file;
mod graph;
mod law;
mod residual;
mod starts;
mod transform;

pub use closed_loop::{ClosedLoop, Run};
pub use graph::OUTSIDE;
pub use law::{Law, Rows, matrix};
pub use residual::{Measurement, Peak};
use serde::{Deserialize, Serialize};
pub use starts::{grid, scatter, shrink};
pub use transform::{Activation, Layer, Transform, Workspace};

use crate::error::{Result, fault};
use crate::kernel::Points;
use crate::lang::Model;
use crate::wording;

/// A low and a high end for each state.
pub type Region = Vec<[f64; 2]>;

/// A controller u = u0 - c·T(x), with the model that it was made for.
#[derive(Debug, Clone)]
pub struct Controller {
    pub(crate) model: Model,
    pub(crate) law: Law,
    pub(crate) transform: Transform,
    pub(crate) record: Record,
}

/// How the controller was made, and what was shown of it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Record {
    pub method: String,
    pub black_box: bool,
    pub converged: bool,
    pub tolerance: f64,
    /// Where the tolerance holds.
    #[serde(rename = "box")]
    pub region: Option<Region>,
    pub residual: Option<f64>,
    pub full_residual: Option<f64>,
    pub linear_residual: Option<f64>,
    pub envelope: Region,
    pub history: Vec<Round>,
}

/// The state of training after one round.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Round {
    /// The optimizer's steps so far.
    pub iterations: usize,
    /// The share of the box that is being trained on, from 0 to 1.
    pub share: f64,
    /// The residual on unseen points of that share, if it is finite.
    pub residual: Option<f64>,
}

impl Controller {
    /// The model that the controller was made for.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// z = T(x).
    pub fn transform(&self, x: &[f64]) -> Result<Vec<f64>> {
        if x.len() != self.law.x0.len() {
            return Err(fault!(
                Data,
                "the plant has {}, but the point has {}",
                wording::count(self.law.x0.len(), "state"),
                x.len()
            ));
        }
        Ok(self
            .transform
            .apply_all(&Points::from_rows(x.len(), [x]))
            .point(0))
    }

    /// The inputs at state `x`, clipped to their limits. It is an error if T(x) is not finite.
    pub fn control(&self, x: &[f64]) -> Result<Vec<f64>> {
        let z = self.transform(x)?;
        if !z.iter().all(|value| value.is_finite()) {
            return Err(fault!(
                Data,
                "T is not finite at {}",
                wording::point(self.model.states(), x)
            ));
        }
        Ok(self.law.input(&z))
    }

    /// The box on which the tolerance holds, or else the one that was asked for.
    pub(crate) fn region(&self) -> &Region {
        self.record.region.as_ref().unwrap_or(&self.law.region)
    }
}
