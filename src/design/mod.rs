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
mod observer;
mod placement;
mod poles;
mod resonance;
mod riccati;
mod set_points;
#[cfg(test)]
mod tests;
mod weights;

use context::{Context, Target};
pub use linalg::{C64, complex_schur, eigenvalues, rows, spectral_radius, to_complex};
use nalgebra::DMatrix;
use notation::Notation;
pub use notation::{describe_mode, rate};
pub use observer::SensedPlant;
use resonance::Adviser;
pub use resonance::{Advice, Resonance, Survey};
use set_points::Foresight;
pub use set_points::scheduled_gain;

use self::error::DesignError;
use crate::error::{Error, Result};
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
    /// From the inputs to the tracked outputs. The paper's form has none.
    pub zeros: Vec<C64>,
    pub assumptions: Assumptions,
    pub resonance: Survey,
    pub warnings: Vec<String>,
    /// The warnings of places in the live ranges where no exact controller exists.
    pub obstacles: Vec<String>,
    /// What is worth knowing before a solve, but is no fault.
    pub remarks: Vec<String>,
    /// Where the warning about a resonance stands among the others, if there is one.
    resonance_warning: Option<usize>,
    adviser: Adviser,
}

/// The assumptions under which a unique smooth T exists (Kazantzis, 2001).
///
/// With `track` lines, read the zeros for the eigenvalues of J, and the tracked outputs for u.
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
    pub(crate) fn table(self, has_set_points: bool) -> [(&'static str, &'static str, bool); 5] {
        let [disjoint, non_resonant, observable] = if has_set_points {
            [
                "no pole of A is a zero",
                "no product of poles is a zero",
                "every mode of A shows in a tracked output",
            ]
        } else {
            [
                "no pole of A is an eigenvalue of J",
                "no product of poles is an eigenvalue of J",
                "every mode of A shows in u",
            ]
        };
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
            ("disjoint", disjoint, self.disjoint),
            ("non-resonant", non_resonant, self.non_resonant),
            ("observable", observable, self.observable),
        ]
    }
}

/// A count that is wrong beside text such as `0,5` most likely comes of a decimal comma.
fn mind_decimal_comma(error: Error, model: &Model) -> Error {
    match error.fault() {
        Some(
            DesignError::PoleCount { .. }
            | DesignError::WeightCount { .. }
            | DesignError::MatrixShape { .. },
        ) => error.suggest_decimal_point(&model.text),
        _ => error,
    }
}

impl Design {
    pub fn new(model: &Model, point: &OperatingPoint) -> Result<Self> {
        Context::new(model, point)
            .and_then(|context| Self::from_context(context, point))
            .map_err(|error| model.locate(mind_decimal_comma(error, model)))
    }

    fn from_context(context: Context, point: &OperatingPoint) -> Result<Self> {
        let mut warnings = context.check_stabilizable()?;
        let mut target = match &context.model.design.0 {
            DesignLine::Poles(list) => poles::design(&context, list)?,
            DesignLine::Lqr { q, r } => lqr::design(&context, q.as_ref(), r.as_ref())?,
            DesignLine::Matrix { a, c } => matrices::design(&context, a.as_ref(), c.as_ref())?,
        };
        if context.tracking.is_some() {
            target = context.as_state_feedback(target);
        }
        warnings.append(&mut target.warnings);
        let shared = shared_mode_warning(&context, &target);
        let unobservable = unobservable_mode_warning(&context, &target)?;
        let resonance = context.resonators.survey(&target.poles);
        let assumptions = Assumptions {
            controllable: context.uncontrollable.modes.is_empty(),
            stable: spectral_radius(&target.poles) < 1.0,
            disjoint: shared.is_none(),
            non_resonant: !resonance.nearest.as_ref().is_some_and(Resonance::is_exact),
            observable: unobservable.is_none(),
        };
        warnings.extend(shared);
        warnings.extend(unobservable);
        let mut obstacles = Vec::new();
        if let Some(tracking) = context.tracking {
            let foresight = Foresight {
                model: context.model,
                point,
                tracking,
                a: &target.a,
                poles: &target.poles,
            };
            obstacles = foresight.obstacles();
            warnings.extend_from_slice(&obstacles);
            warnings.extend(foresight.limits_passed());
            // Near an obstacle the zeros run wild, which is no news of its own.
            if obstacles.is_empty() {
                warnings.extend(foresight.resonance());
            }
        }
        let mut design = Self {
            remarks: true_zero_remark(&context).into_iter().collect(),
            obstacles,
            zeros: context.zeros,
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

fn shared_mode_warning(context: &Context, target: &Target) -> Option<String> {
    let (modes, noun) = match context.tracking {
        Some(_) => (&context.zeros, "a zero"),
        None => (&context.open_loop, "an open-loop mode"),
    };
    let mode = context.pole_among(&target.poles, modes)?;
    Some(format!(
        "the spectra are not disjoint: the pole at {} is also {noun}, so T is not unique; the one found is valid",
        context.describe(mode)
    ))
}

fn unobservable_mode_warning(context: &Context, target: &Target) -> Result<Option<String>> {
    let (output, matrix, noun) = match context.tracking {
        Some(tracking) => (&tracking.c, "C", "a tracked output"),
        None => (&target.c, "c", "u"),
    };
    let mode = context.unobservable_mode(&target.a, output)?;
    Ok(mode.map(|mode| {
        format!(
            "({matrix}, A) is not observable: the mode at {} decays by itself, and never shows in {noun}",
            context.describe(mode)
        )
    }))
}

/// Sampling adds zeros on the negative real axis, which do no harm. Any other is the plant's own.
fn true_zero_remark(context: &Context) -> Option<String> {
    let model = context.model;
    let is_true = |zero: &&C64| !model.equations.continuous || zero.re > 0.0;
    let zero = context.zeros.iter().find(is_true)?;
    model.tracks.iter().any(|track| track.live.is_some()).then(|| {
        format!(
            "the plant has a zero at {}: the loop is still linear in z, but the hidden part of z depends on where a step \
             starts, so steps may differ a little in shape; `verify` measures how much",
            context.describe(*zero)
        )
    })
}
