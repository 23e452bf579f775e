//! How a controller was made, and what was measured of it.

use serde::{Deserialize, Serialize};

use super::Region;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Record {
    pub method: String,
    pub black_box: bool,
    pub converged: bool,
    pub tolerance: f64,
    /// The states for which the tolerance holds.
    #[serde(rename = "box")]
    pub region: Option<Region>,
    /// The live values for which it holds, if the model has any.
    #[serde(rename = "live_box", default, skip_serializing_if = "Option::is_none")]
    pub live_region: Option<Region>,
    pub residual: Option<f64>,
    pub full_residual: Option<f64>,
    pub linear_residual: Option<f64>,
    /// The range of each state over the orbits that were checked, with a margin.
    pub envelope: Region,
    pub history: Vec<Round>,
}

/// The state of training after one round.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Round {
    /// The optimizer's steps so far.
    pub iterations: usize,
    /// The scale of the box that is being trained on, from 0 to 1.
    pub share: f64,
    /// The residual on unseen points of that box, if it is finite.
    pub residual: Option<f64>,
}
