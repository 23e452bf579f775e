//! The law for the starts that the exact one loses, as a controller file stores it.
//!
//! ```text
//! u = (1 - g)·exact + g·outer
//! ```
//!
//! The gate g is 0 wherever the exact loop stays within its box, the limits and the `keep` ranges. It rises to 1
//! across a thin band around that set. The outer law is a whole controller by itself.

mod polynomial;

use std::fmt;
use std::sync::{Arc, OnceLock};

pub use polynomial::Polynomial;
use serde::{Deserialize, Serialize};

use super::{Layer, Region, Rows, Transform};
use crate::error::Result;
use crate::kernel::Batch;

/// A law is cut off this many input scales outside the limits before anything is added to it. So a saturated law
/// can be overruled, and yet is seen to be clipped.
const HEADROOM: f64 = 0.2;
/// Stands for a missing limit in a table, and fits single precision.
const NO_LIMIT: f64 = 1e30;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Recovery {
    /// A typical size of each input's excursions.
    pub input_scales: Vec<f64>,
    /// `None` if the exact law serves nowhere, so that g is 1 everywhere.
    pub gate: Option<Gate>,
    pub outer: OuterLaw,
    #[serde(skip)]
    pub(super) kernel: KernelCache,
}

/// g is the largest of several excesses, clamped to [0, 1].
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Gate {
    /// The states and live values for which the exact law may serve.
    #[serde(rename = "box")]
    pub region: Region,
    /// The width of the band around the box, for each of them.
    pub bands: Vec<f64>,
    /// The same for the exact law's inputs, past their limits.
    pub input_bands: Vec<f64>,
    /// Of z and the live values: the excesses that lie ahead on the exact orbit, each in widths of its band.
    pub forecast: Option<Polynomial>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OuterLaw {
    /// u* - K·(x - x*), and a trained correction.
    Linear {
        /// Of the live values: x*, u*, and -K row by row.
        schedule: Polynomial,
        correction: Option<Correction>,
    },
    /// The law of another T, which holds roughly on a larger box.
    Fitted(Transform),
}

/// A tanh network, faded out toward the equilibrium so that the poles stay as designed.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Correction {
    /// Scales the network's arguments: x - x*, and then the live values less their nominal ones.
    pub gain: Vec<f64>,
    /// The fade is 1 - 1/(1 + r²/radius²), where r is the length of the scaled x - x*.
    pub radius: f64,
    pub hidden: Vec<Layer>,
    /// A row for each input.
    pub output: Rows,
}

/// The whole law of the controller that owns it, compiled at its first use. A copy starts empty, since it may be
/// given to another controller.
#[derive(Default)]
pub(super) struct KernelCache(pub OnceLock<Result<Arc<Batch>>>);

impl Clone for KernelCache {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl fmt::Debug for KernelCache {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("KernelCache")
    }
}

impl Recovery {
    pub fn new(input_scales: Vec<f64>, gate: Option<Gate>, outer: OuterLaw) -> Self {
        Self {
            input_scales,
            gate,
            outer,
            kernel: KernelCache::default(),
        }
    }
}

/// The ranges at which a law is cut off before anything is added to it.
pub fn cutoffs(limits: &[[f64; 2]], input_scales: &[f64]) -> Region {
    let widen = |([low, high], scale): (&[f64; 2], &f64)| {
        [
            (low - HEADROOM * scale).max(-NO_LIMIT),
            (high + HEADROOM * scale).min(NO_LIMIT),
        ]
    };
    limits.iter().zip(input_scales).map(widen).collect()
}

impl OuterLaw {
    pub fn describe(&self) -> String {
        match self {
            Self::Linear {
                correction: None, ..
            } => "the linear controller".into(),
            Self::Linear {
                correction: Some(correction),
                ..
            } => {
                let layers = correction.hidden.iter();
                let widths: Vec<String> = layers.map(|it| it.biases.len().to_string()).collect();
                format!(
                    "the linear controller and a tanh network of {} units",
                    widths.join("×")
                )
            }
            Self::Fitted(_) => "a T that was fitted to a larger box".into(),
        }
    }
}
