//! What every kind of design starts from, and what it gives.

use nalgebra::DMatrix;

use super::controllability::{LinearPlant, Uncontrollable};
use super::error::DesignError;
use super::linalg::{C64, eigenvalues, spectral_radius};
use super::notation::describe_mode;
use super::resonance::{EXACT_GAP, Resonators};
use super::set_points::zeros;
use crate::error::{Result, Span};
use crate::lang::Model;
use crate::plant::{OperatingPoint, Tracking};
use crate::wording;

/// A pole nearer than this to the unit circle is not counted as stable.
pub const STABILITY_MARGIN: f64 = 1e-9;
/// An error points at no more states than this.
const LABELLED_STATES: usize = 3;

/// The linearized plant, with what is known of it before any design.
pub struct Context<'a> {
    pub model: &'a Model,
    pub plant: LinearPlant<'a>,
    pub open_loop: Vec<C64>,
    /// `None` in the paper's form.
    pub tracking: Option<&'a Tracking>,
    pub zeros: Vec<C64>,
    pub uncontrollable: Uncontrollable,
    pub resonators: Resonators,
}

/// The linear closed loop z⁺ = A·z, u = -c·z, with z = dT·x.
pub struct Target {
    pub a: DMatrix<f64>,
    pub c: DMatrix<f64>,
    pub dt: DMatrix<f64>,
    pub poles: Vec<C64>,
    pub warnings: Vec<String>,
}

impl<'a> Context<'a> {
    pub fn new(model: &'a Model, point: &'a OperatingPoint) -> Result<Self> {
        if point.u.is_empty() {
            return Err(DesignError::NoInput.into());
        }
        let plant = LinearPlant::at(point);
        let open_loop = eigenvalues(plant.j)?;
        let tracking = point.tracking.as_ref();
        let zeros = match tracking {
            Some(tracking) => zeros(plant, &tracking.c)?,
            None => Vec::new(),
        };
        // The series divides by its distance from these: the modes that stay when the output is held at rest.
        let resonators = Resonators::new(if tracking.is_some() {
            &zeros
        } else {
            &open_loop
        });
        Ok(Self {
            model,
            tracking,
            zeros,
            plant,
            uncontrollable: Uncontrollable::of(plant)?,
            resonators,
            open_loop,
        })
    }

    pub fn describe(&self, mode: C64) -> String {
        describe_mode(mode, self.model)
    }

    /// Of the design line.
    pub fn span(&self) -> Span {
        self.model.design.1
    }

    /// A warning for each idle input and each mode that no input moves, or an error if such a mode is not stable.
    pub fn check_stabilizable(&self) -> Result<Vec<String>> {
        let Uncontrollable { modes, states } = &self.uncontrollable;
        let names = wording::join(states.iter().map(|&state| &self.model.states()[state]));
        let inputs = self.model.inputs().iter().zip(self.plant.g.column_iter());
        let mut warnings: Vec<String> = inputs
            .filter(|(_, effect)| effect.amax() == 0.0)
            .map(|(name, _)| format!("input `{name}` has no effect at the equilibrium"))
            .collect();

        let is_unstable = |mode: &&C64| mode.norm() >= 1.0 - STABILITY_MARGIN;
        if let Some(&mode) = modes.iter().find(is_unstable) {
            let labelled = states.iter().take(LABELLED_STATES);
            return Err(DesignError::Uncontrollable {
                mode: self.describe(mode),
                states: names,
                idle_inputs: warnings.into_iter().map(|text| text + "; ").collect(),
                spans: labelled.map(|&it| self.model.variables[it].span).collect(),
            }
            .into());
        }
        for &mode in modes.iter().filter(|mode| mode.im >= 0.0) {
            warnings.push(format!(
                "not controllable: no input can move the mode at {}, in {names}; it is stable, so it \
                 stays a pole",
                self.describe(mode)
            ));
        }
        Ok(warnings)
    }

    /// A pole that is also an open-loop mode.
    pub fn shared_mode(&self, poles: &[C64]) -> Option<C64> {
        self.pole_among(poles, &self.open_loop)
    }

    pub fn pole_among(&self, poles: &[C64], modes: &[C64]) -> Option<C64> {
        let margin = 1.0 - spectral_radius(poles);
        let tolerance = (10.0 * self.plant.noise).max(EXACT_GAP * margin);
        let is_shared = |pole: &C64| {
            let mut distances = modes.iter().map(|mode| (pole - mode).norm());
            distances.any(|distance| distance < tolerance)
        };
        poles.iter().copied().find(is_shared)
    }

    /// A mode of A that c does not see, which is an uncontrollable one of the dual plant.
    pub fn unobservable_mode(&self, a: &DMatrix<f64>, c: &DMatrix<f64>) -> Result<Option<C64>> {
        let reciprocals =
            |scales: &[f64]| -> Vec<f64> { scales.iter().map(|scale| scale.recip()).collect() };
        let dual = Uncontrollable::of(LinearPlant {
            j: &a.transpose(),
            g: &c.transpose(),
            state_scales: &reciprocals(self.plant.state_scales),
            input_scales: &reciprocals(self.plant.input_scales),
            noise: self.plant.noise,
        })?;
        Ok(dual.modes.first().copied())
    }

    /// The same design in the coordinates in which z is x to first order.
    pub fn as_state_feedback(&self, target: Target) -> Target {
        let gain = target.c * target.dt;
        Target {
            warnings: target.warnings,
            ..self.state_feedback(gain, target.poles)
        }
    }

    /// The design of a feedback gain: z is x to first order.
    pub fn state_feedback(&self, gain: DMatrix<f64>, poles: Vec<C64>) -> Target {
        let n = gain.ncols();
        Target {
            a: self.plant.j - self.plant.g * &gain,
            c: gain,
            dt: DMatrix::identity(n, n),
            poles,
            warnings: Vec::new(),
        }
    }
}
