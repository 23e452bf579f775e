//! Tracked outputs, and the values that change while the plant runs.

use crate::error::Span;
use crate::expr::Expr;

/// An output that follows a set point.
#[derive(Debug, Clone)]
pub struct Track {
    pub name: String,
    /// Of its `track` line.
    pub span: Span,
    /// An expression of the states and the ranged params.
    pub output: Expr,
    /// The index of its set point among the live values, if it has a range.
    pub live: Option<usize>,
}

/// A set point with a range, or a param with one.
#[derive(Debug, Clone)]
pub struct LiveValue {
    /// Such as `theta.ref` or `Vin`.
    pub name: String,
    /// Of its line.
    pub span: Span,
    pub range: LiveRange,
    pub kind: LiveKind,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum LiveKind {
    /// Its nominal value is the output's at the nominal equilibrium.
    SetPoint {
        track: usize,
    },
    Param {
        nominal: f64,
    },
}

/// A range that is finite and not empty.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum LiveRange {
    /// The half-width of a range around the nominal value.
    Within(f64),
    Between([f64; 2]),
}

impl LiveRange {
    /// The low and the high end.
    pub fn around(self, nominal: f64) -> [f64; 2] {
        match self {
            Self::Within(half_width) => [nominal - half_width, nominal + half_width],
            Self::Between(ends) => ends,
        }
    }
}
