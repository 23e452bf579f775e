//! The linear design: A, c and dT, from poles, LQR or the paper's matrices; the theorem's assumptions; resonance.
//!
//! It sees a plant only through its operating point.

mod linalg;
mod lqr;
mod matrices;
mod placement;
mod poles;
mod reach;
mod resonance;

pub use linalg::{C64, complex_schur, eigenvalues, rows, to_complex};
use nalgebra::DMatrix;
use reach::Reach;
pub use resonance::{Resonance, Survey, advice as resonance_advice};

use crate::error::{Error, Result, fault};
use crate::lang::{DesignLine, Model};
use crate::plant::OperatingPoint;
use crate::wording;

/// A pole nearer than this to the unit circle is not counted as stable.
const STABILITY_MARGIN: f64 = 1e-9;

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
    /// The modes that no input moves.
    fixed: Vec<C64>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, Copy, serde::Serialize)]
pub struct Assumptions {
    pub controllable: bool,
    pub stable: bool,
    pub disjoint: bool,
    pub non_resonant: bool,
    pub observable: bool,
}

impl Assumptions {
    /// Each one's name, what it means, and whether it holds.
    pub fn table(self) -> [(&'static str, &'static str, bool); 5] {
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

/// What every kind of design starts from.
struct Brief<'a> {
    model: &'a Model,
    point: &'a OperatingPoint,
    open_loop: Vec<C64>,
    reach: Reach,
}

/// What every kind of design gives.
struct Gains {
    a: DMatrix<f64>,
    c: DMatrix<f64>,
    dt: DMatrix<f64>,
    poles: Vec<C64>,
}

impl Design {
    pub fn new(model: &Model, point: &OperatingPoint) -> Result<Self> {
        Self::work_out(model, point)
            .map_err(|error| model.locate(error.mind_decimal_comma(&model.text)))
    }

    fn work_out(model: &Model, point: &OperatingPoint) -> Result<Self> {
        if point.u.is_empty() {
            return Err(fault!(Design, "the plant has no input to control it with")
                .advise("add a line such as `input u`"));
        }
        let reach = Reach::new(&point.j, &point.g, &point.scales, point.noise)?;
        let brief = Brief {
            model,
            point,
            open_loop: eigenvalues(&point.j)?,
            reach,
        };
        let mut warnings = brief.fixed_modes()?;
        let Gains { a, c, dt, poles } = match &model.design.0 {
            DesignLine::Poles(list) => poles::design(&brief, list, &mut warnings)?,
            DesignLine::Lqr { q, r } => lqr::design(&brief, q.as_ref(), r.as_ref())?,
            DesignLine::Matrix { a, c } => matrices::design(&brief, a.as_ref(), c.as_ref())?,
        };
        let (shared, unseen) = (brief.shared_mode(&poles), brief.unseen_modes(&a, &c)?);
        if let Some(mode) = shared {
            warnings.push(format!(
                "the spectra are not disjoint: the pole at {} is also an open-loop mode, so T is not unique; the one found is valid",
                brief.describe(mode)
            ));
        }
        if let Some(&mode) = unseen.first() {
            warnings.push(format!(
                "(c, A) is not observable: the mode at {} decays by itself, and never shows in u",
                brief.describe(mode)
            ));
        }
        let resonance = Survey::new(&poles, &brief.open_loop, resonance::HIGHEST_ORDER);
        let assumptions = Assumptions {
            controllable: brief.reach.fixed.is_empty(),
            stable: spectral_radius(&poles) < 1.0,
            disjoint: shared.is_none(),
            non_resonant: resonance
                .nearest
                .as_ref()
                .is_none_or(|nearest| nearest.gap >= resonance::EXACT),
            observable: unseen.is_empty(),
        };
        let (open_loop, fixed) = (brief.open_loop, brief.reach.fixed);
        let mut design = Self {
            a,
            c,
            dt,
            open_loop,
            closed_loop: poles,
            assumptions,
            resonance,
            fixed,
            warnings,
        };
        design
            .warnings
            .extend(resonance_advice(&design, model, 1.0));
        Ok(design)
    }
}

pub fn spectral_radius(poles: &[C64]) -> f64 {
    poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max)
}

/// A mode in the s-plane.
pub fn rate(mode: C64, period: f64) -> C64 {
    if (mode - 1.0).norm() < 1e-12 {
        C64::ZERO
    } else {
        mode.ln() / period
    }
}

/// A mode as the user thinks of it: in the s-plane too, if the plant has a period.
pub fn describe_mode(mode: C64, model: &Model) -> String {
    match model.sample {
        _ if mode.norm() < 1e-10 => "z = 0".into(),
        Some(sample) => {
            format!(
                "s = {} (z = {})",
                wording::complex(rate(mode, sample.period)),
                wording::complex(mode)
            )
        }
        _ => format!("z = {}", wording::complex(mode)),
    }
}

impl Brief<'_> {
    fn describe(&self, mode: C64) -> String {
        describe_mode(mode, self.model)
    }

    /// An error that points at the design line.
    fn refuse(&self, error: Error) -> Error {
        error.at(self.model.design.1, "this design")
    }

    /// A warning for each mode that no input moves, or an error if one is not stable.
    fn fixed_modes(&self) -> Result<Vec<String>> {
        let states = wording::join(
            self.reach
                .fixed_states
                .iter()
                .map(|&state| &self.model.states()[state]),
        );
        let is_idle = |&input: &usize| self.point.g.column(input).iter().all(|&slope| slope == 0.0);
        let idle: Vec<usize> = (0..self.point.u.len()).filter(is_idle).collect();
        let no_effect = |&input: &usize| {
            format!(
                "input `{}` has no effect at the equilibrium",
                self.model.inputs()[input]
            )
        };
        if let Some(&mode) = self
            .reach
            .fixed
            .iter()
            .find(|mode| mode.norm() >= 1.0 - STABILITY_MARGIN)
        {
            let mut error = fault!(
                Design,
                "the plant is not controllable: no input can move the mode at {}, which is not stable",
                self.describe(mode)
            );
            for &state in self.reach.fixed_states.iter().take(3) {
                error = error.at(self.model.variables[state].span, "part of that mode");
            }
            let cause: String = idle.iter().map(|input| no_effect(input) + "; ").collect();
            return Err(error.advise(format!(
                "{cause}let an input reach {states}, or hold the plant at another equilibrium"
            )));
        }
        let fixed = self.reach.fixed.iter().filter(|mode| mode.im >= 0.0).map(|&mode| {
            format!(
                "not controllable: no input can move the mode at {}, in {states}; it is stable, so it stays a pole",
                self.describe(mode)
            )
        });
        Ok(idle.iter().map(no_effect).chain(fixed).collect())
    }

    fn shared_mode(&self, poles: &[C64]) -> Option<C64> {
        let nearness =
            (10.0 * self.point.noise).max(resonance::EXACT * (1.0 - spectral_radius(poles)));
        poles.iter().copied().find(|pole| {
            self.open_loop
                .iter()
                .any(|mode| (pole - mode).norm() < nearness)
        })
    }

    /// The modes of A that c does not see.
    fn unseen_modes(&self, a: &DMatrix<f64>, c: &DMatrix<f64>) -> Result<Vec<C64>> {
        let dual_scales: Vec<f64> = self.point.scales.iter().map(|scale| 1.0 / scale).collect();
        Ok(Reach::new(
            &a.transpose(),
            &c.transpose(),
            &dual_scales,
            self.point.noise,
        )?
        .fixed)
    }

    /// The design of a feedback gain: z is x to first order.
    fn feedback(&self, gain: DMatrix<f64>, poles: Vec<C64>) -> Gains {
        let n = self.point.x.len();
        Gains {
            a: &self.point.j - &self.point.g * &gain,
            c: gain,
            dt: DMatrix::identity(n, n),
            poles,
        }
    }
}
