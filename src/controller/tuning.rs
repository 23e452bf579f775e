//! The numbers that a loop with memory is made from. The file stores them, so a change of defaults alters no controller.

use serde::{Deserialize, Serialize};

use super::Rows;

/// A loop with nothing but delays has neither part.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Tuning {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub filter: Option<FilterTuning>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub integral: Option<IntegralTuning>,
}

/// The noise and the drift are standard deviations, in the model's units.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FilterTuning {
    /// Of each sensor. None is zero.
    pub noise: Vec<f64>,
    /// Of one sample's change in each state, and then in each estimated param.
    pub drift: Vec<f64>,
    /// The magnitude of its slowest stable pole at the equilibrium.
    pub radius: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct IntegralTuning {
    /// 1 less the integral's pole.
    pub gain: f64,
    /// C·(I - A)⁻¹.
    pub steady_gain: Rows,
    /// The inverse of C·(I - A)⁻¹·G: the inputs that move each tracked output by 1.
    pub feedforward: Rows,
}
