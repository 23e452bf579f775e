//! How a controller was made, and what was measured of it.

use serde::{Deserialize, Serialize};

use super::Region;

/// The fraction of its width by which the envelope is widened on each side.
const ENVELOPE_MARGIN: f64 = 0.02;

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
    /// Present if recovery was asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub whole_box: Option<StartsAtRest>,
    pub history: Vec<Round>,
}

/// The fractions of uniform starts in the whole box that come to rest, with the limits and `keep` ranges applied.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct StartsAtRest {
    pub at_rest: f64,
    pub linear_at_rest: f64,
    /// How many were tried.
    pub starts: usize,
}

impl Record {
    /// With recovery, whether every start came to rest, and without it, whether the tolerance holds on the whole box.
    pub fn succeeded(&self) -> bool {
        self.whole_box
            .map_or(self.converged, |it| it.at_rest == 1.0)
    }

    /// Takes in the ranges of further orbits that were checked.
    pub fn extend_envelope(&mut self, ranges: &[[f64; 2]]) {
        for (ours, range) in self.envelope.iter_mut().zip(ranges) {
            let [low, high] = with_margin(range);
            *ours = [ours[0].min(low), ours[1].max(high)];
        }
    }
}

fn with_margin(&[low, high]: &[f64; 2]) -> [f64; 2] {
    let margin = ENVELOPE_MARGIN * (high - low);
    [low - margin, high + margin]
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
