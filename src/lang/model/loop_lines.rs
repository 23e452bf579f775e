//! What a model says of the loop around the plant: ranges to keep, integral action, sensors, delays and angles.

use super::live::LiveRange;
use crate::error::Span;
use crate::expr::Expr;

/// A quantity that must stay in a range all the way to rest.
#[derive(Debug, Clone)]
pub struct Keep {
    pub name: String,
    pub span: Span,
    /// Of the states and the ranged params.
    pub expr: Expr,
    /// Its ends may be infinite.
    pub range: LiveRange,
}

/// Integral action on the tracked outputs.
#[derive(Debug, Clone, Copy)]
pub struct Integral {
    pub span: Span,
    /// In the z-plane.
    pub pole: Option<f64>,
}

/// A sensor.
#[derive(Debug, Clone)]
pub struct Measurement {
    pub name: String,
    pub span: Span,
    /// Of the states and the ranged params.
    pub expr: Expr,
    /// The standard deviation of a reading.
    pub noise: f64,
}

/// How far a state or a ranged param strays from the model in one sample.
#[derive(Debug, Clone)]
pub struct Drift {
    pub name: String,
    pub span: Span,
    /// Its index in a point.
    pub variable: usize,
    pub deviation: f64,
}
