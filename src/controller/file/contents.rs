//! The keys of a controller file. Those of format 2 are left out where they are not needed.

use serde::{Deserialize, Serialize};

use crate::controller::tracking::TrackingData;
use crate::controller::{Readout, Record, Recovery, Region, Rows, Transform, Tuning};

#[derive(Serialize, Deserialize)]
pub struct Contents {
    pub format: u64,
    pub plant: String,
    pub states: Vec<String>,
    pub inputs: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub live: Vec<String>,
    #[serde(flatten)]
    pub record: Record,
    pub requested_box: Region,
    /// Null where there is no limit.
    pub limits: Vec<[Option<f64>; 2]>,
    pub equilibrium: Equilibrium,
    #[serde(rename = "A")]
    pub a: Rows,
    pub c: Rows,
    #[serde(rename = "dT")]
    pub dt: Rows,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub set_points: Option<SetPoints>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tuning: Option<Tuning>,
    pub model: ModelSource,
    #[serde(rename = "T")]
    pub transform: Transform,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recovery: Option<Recovery>,
}

#[derive(Serialize, Deserialize)]
pub struct Equilibrium {
    pub x: Vec<f64>,
    pub u: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct SetPoints {
    #[serde(flatten)]
    pub tracking: TrackingData,
    #[serde(flatten)]
    pub readout: Readout,
}

#[derive(Serialize, Deserialize)]
pub struct ModelSource {
    pub text: String,
    pub overrides: Vec<(String, f64)>,
}
