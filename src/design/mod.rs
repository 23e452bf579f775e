//! The linear design: A, c and dT, from poles, LQR or the paper's matrices; the theorem's assumptions; resonance.
//!
//! It sees a plant only through its operating point.

mod context;
mod controllability;
mod error;
mod linalg;
mod lqr;
mod matrices;
mod notation;
mod placement;
mod poles;
mod resonance;
mod riccati;
#[cfg(test)]
mod tests;

use context::Context;
pub use linalg::{C64, complex_schur, eigenvalues, rows, spectral_radius, to_complex};
use nalgebra::DMatrix;
use notation::Notation;
pub use notation::{describe_mode, rate};
use resonance::Adviser;
pub use resonance::{Advice, Resonance, Survey};

use crate::error::Result;
use crate::lang::{DesignLine, Model};
use crate::plant::OperatingPoint;

/// A resonance of at least this risk gets a warning.
const WARNING_RISK: f64 = 1.0;

/// The linear closed loop that the controller makes exact: z⁺ = A·z, with u = u0 - c·z to first order.
#[derive(Debug, Clone)]
pub struct Design {
    pub a: DMatrix<f64>,
    pub c: DMatrix<f64>,
    /// dT/dx at the equilibrium.
    pub dt: DMatrix<f64>,
    pub open_loop: Vec<C64>,
    pub closed_loop: Vec<C64>,
    pub assumptions: Assumptions,
    pub resonance: Survey,
    pub warnings: Vec<String>,
    /// Where the warning about a resonance stands among the others, if there is one.
    resonance_warning: Option<usize>,
    adviser: Adviser,
}

/// The assumptions under which a unique smooth T exists (Kazantzis, 2001).
#[derive(Debug, Clone, Copy, serde::Serialize)]
#[non_exhaustive]
pub struct Assumptions {
    /// The inputs can move every mode.
    pub controllable: bool,
    /// Every pole of A is inside the unit circle.
    pub stable: bool,
    /// No pole of A is an eigenvalue of J.
    pub disjoint: bool,
    /// No product of poles is an eigenvalue of J.
    pub non_resonant: bool,
    /// Every mode of A shows in u.
    pub observable: bool,
}

impl Assumptions {
    /// Each one's name, what it means, and whether it holds.
    pub(crate) fn table(self) -> [(&'static str, &'static str, bool); 5] {
        [
            (
                "controllable",
                "the inputs can move every mode",
                self.controllable,
            ),
            (
                "stable",
                "every pole of A is inside the unit circle",
                self.stable,
            ),
            (
                "disjoint",
                "no pole of A is an eigenvalue of J",
                self.disjoint,
            ),
            (
                "non-resonant",
                "no product of poles is an eigenvalue of J",
                self.non_resonant,
            ),
            ("observable", "every mode of A shows in u", self.observable),
        ]
    }
}

impl Design {
    pub fn new(model: &Model, point: &OperatingPoint) -> Result<Self> {
        Context::new(model, point)
            .and_then(Self::from_context)
            .map_err(|error| model.locate(error.mind_decimal_comma(&model.text)))
    }

    fn from_context(context: Context) -> Result<Self> {
        let mut warnings = context.check_stabilizable()?;
        let target = match &context.model.design.0 {
            DesignLine::Poles(list) => poles::design(&context, list)?,
            DesignLine::Lqr { q, r } => lqr::design(&context, q.as_ref(), r.as_ref())?,
            DesignLine::Matrix { a, c } => matrices::design(&context, a.as_ref(), c.as_ref())?,
        };
        warnings.extend(target.warnings);

        let shared = context.shared_mode(&target.poles);
        if let Some(mode) = shared {
            warnings.push(format!(
                "the spectra are not disjoint: the pole at {} is also an open-loop mode, so T is not \
                 unique; the one found is valid",
                context.describe(mode)
            ));
        }
        let unobservable = context.unobservable_mode(&target.a, &target.c)?;
        if let Some(mode) = unobservable {
            warnings.push(format!(
                "(c, A) is not observable: the mode at {} decays by itself, and never shows in u",
                context.describe(mode)
            ));
        }
        let resonance = context.resonators.survey(&target.poles);
        let assumptions = Assumptions {
            controllable: context.uncontrollable.modes.is_empty(),
            stable: spectral_radius(&target.poles) < 1.0,
            disjoint: shared.is_none(),
            non_resonant: !resonance.nearest.as_ref().is_some_and(Resonance::is_exact),
            observable: unobservable.is_none(),
        };
        let mut design = Self {
            a: target.a,
            c: target.c,
            dt: target.dt,
            open_loop: context.open_loop,
            closed_loop: target.poles,
            assumptions,
            resonance,
            warnings,
            resonance_warning: None,
            adviser: Adviser {
                resonators: context.resonators,
                fixed: context.uncontrollable.modes,
                notation: Notation::of(context.model),
            },
        };
        design.renew_resonance_warning();
        Ok(design)
    }

    /// The resonances that may spoil a solve, the gravest first.
    pub fn troubling_resonances(&self) -> &[Resonance] {
        &self.resonance.troubling
    }

    /// Forgets the troubling resonances that the plant has no term to drive. Warnings and advice follow.
    #[cfg_attr(not(test), expect(dead_code))]
    pub fn retain_resonances(&mut self, is_driven: impl FnMut(&Resonance) -> bool) {
        let gravest = self.troubling_resonances().first().cloned();
        self.resonance.troubling.retain(is_driven);
        if self.troubling_resonances().first() != gravest.as_ref() {
            self.renew_resonance_warning();
        }
    }

    /// The gravest resonance and how to avoid it, if its risk is at least `least_risk`.
    pub fn resonance_advice(&self, least_risk: f64) -> Option<Advice> {
        let gravest = self.troubling_resonances().first()?;
        (gravest.risk() >= least_risk).then(|| self.adviser.advise(gravest, &self.closed_loop))
    }

    fn renew_resonance_warning(&mut self) {
        if let Some(index) = self.resonance_warning.take() {
            self.warnings.remove(index);
        }
        if let Some(advice) = self.resonance_advice(WARNING_RISK) {
            self.resonance_warning = Some(self.warnings.len());
            self.warnings.push(advice.to_string());
        }
    }
}
