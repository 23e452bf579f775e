//! Modes as the user writes them: in the s-plane if the plant has a period, and else in the z-plane.

use super::linalg::C64;
use crate::lang::Model;
use crate::wording;

/// A smaller mode is at z = 0, where it has no place in the s-plane.
pub const DEADBEAT: f64 = 1e-10;
/// A mode as near as this to z = 1 is an integrator.
const INTEGRATOR: f64 = 1e-12;

/// A mode in the s-plane.
pub fn rate(mode: C64, period: f64) -> C64 {
    if (mode - 1.0).norm() < INTEGRATOR {
        C64::ZERO
    } else {
        mode.ln() / period
    }
}

/// A mode as the user thinks of it: in the s-plane too, if the plant has a period.
pub fn describe_mode(mode: C64, model: &Model) -> String {
    Notation::of(model).describe(mode)
}

/// What it takes to write a model's modes.
#[derive(Debug, Clone, Copy)]
pub struct Notation {
    pub period: Option<f64>,
    /// What a product of poles resonates with.
    pub resonator: &'static str,
}

impl Notation {
    pub fn of(model: &Model) -> Self {
        Self {
            period: model.sample.map(|sample| sample.period),
            resonator: if model.tracks.is_empty() {
                "open-loop mode"
            } else {
                "zero"
            },
        }
    }

    pub fn describe(self, mode: C64) -> String {
        let z = wording::complex(mode);
        match self.period {
            _ if mode.norm() < DEADBEAT => "z = 0".into(),
            Some(period) => format!("s = {} (z = {z})", wording::complex(rate(mode, period))),
            None => format!("z = {z}"),
        }
    }

    /// The mode that a pole of a `design poles` line stands for.
    pub fn in_z_plane(self, written: C64) -> C64 {
        self.period
            .map_or(written, |period| (written * period).exp())
    }
}
