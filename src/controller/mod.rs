//! The result of a solve: the control law, its file, closed-loop runs, and the measurements that vouch for it.
//!
//! It knows nothing of how T was found.

mod activation;
mod angles;
mod closed_loop;
mod error;
mod feedback;
mod file;
mod graph;
mod keeps;
mod law;
mod mixer;
mod readout;
mod record;
mod recovery;
mod recovery_graph;
mod residual;
mod rows;
mod sparse;
mod starts;
#[cfg(test)]
mod tests;
mod tracking;
mod transform;
mod tuning;

pub use activation::Activation;
use angles::Angles;
pub use closed_loop::ClosedLoop;
use error::ControllerError;
pub use feedback::Feedback;
pub use graph::{CLIPPED, Guarded, NOT_FINITE, OUTSIDE, RECOVERING, Wanted};
pub use keeps::Keeps;
pub use law::{AT_REST, Law, allowed_steps};
pub use readout::Readout;
pub use record::{Record, Round, StartsAtRest};
pub use recovery::{Correction, Gate, OuterLaw, Polynomial, Recovery, cutoffs};
pub use recovery_graph::{Blend, Override};
pub use residual::{Effort, Measurement, Peak};
pub use rows::{Rows, matrix, scale_columns};
pub use sparse::{Entry, Sparsity, sum_of_products};
pub use starts::{Region, grid, half_widths, scatter, shrink};
pub use tracking::Tracking;
pub use transform::{Layer, Transform, Workspace};
pub use tuning::{FilterTuning, IntegralTuning, Tuning};

use crate::error::Result;
use crate::kernel::{Lanes, Points};
use crate::lang::Model;
use crate::wording;

/// A control law under which the closed loop is linear in z = T(x), with the model that it was made for.
#[derive(Debug, Clone)]
pub struct Controller {
    pub(crate) model: Model,
    pub(crate) law: Law,
    pub(crate) transform: Transform,
    pub(crate) recovery: Option<Recovery>,
    pub(crate) record: Record,
}

/// The law at one point. The input is not yet clipped.
struct Evaluation {
    z: Vec<f64>,
    u: Vec<f64>,
}

impl Controller {
    /// The model that the controller was made for.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The nominal value of each of [`Model::live_values`].
    pub fn nominal_live(&self) -> &[f64] {
        self.law.live()
    }

    /// z = T(x), at the nominal live values.
    pub fn transform(&self, x: &[f64]) -> Result<Vec<f64>> {
        self.transform_at(x, self.law.live())
    }

    /// z = T(x, live). A live value that is out of its range is clamped.
    pub fn transform_at(&self, x: &[f64], live: &[f64]) -> Result<Vec<f64>> {
        Ok(self.evaluate_point(x, live)?.z)
    }

    /// The inputs at state `x`, clipped to their limits. It is an error if T(x) is not finite.
    pub fn control(&self, x: &[f64]) -> Result<Vec<f64>> {
        self.control_at(x, self.law.live())
    }

    /// Like [`control`](Self::control), for these live values. One that is out of its range is clamped.
    pub fn control_at(&self, x: &[f64], live: &[f64]) -> Result<Vec<f64>> {
        let Evaluation { z, u } = self.evaluate_point(x, live)?;
        if z.iter().chain(live).any(|it| !it.is_finite()) || u.iter().any(|it| it.is_nan()) {
            let names = [self.model.states(), self.model.live_values()].concat();
            let point = wording::point(&names, &[x, live].concat());
            return Err(ControllerError::NotFinite { point }.into());
        }
        Ok(clamp_each(&u, &self.law.limits))
    }

    fn evaluate_point(&self, x: &[f64], live: &[f64]) -> Result<Evaluation> {
        let law = &self.law;
        check_length(x, law.states(), "state")?;
        check_length(live, law.live().len(), "live value")?;
        let live = clamp_each(live, law.live_ranges());
        let x = law.angles.wrapped(x, &live);
        let arguments: Vec<Lanes> = x.iter().chain(&live).copied().map(Lanes::splat).collect();
        let mut z = vec![Lanes::ZERO; law.states()];
        let mut u = vec![Lanes::ZERO; law.inputs()];
        Feedback::new(law, &self.transform).evaluate(&arguments, &mut z, &mut u);
        if let Some(mut recovery) = self.recovery_override()? {
            recovery.apply(&arguments, &mut u);
        }
        Ok(Evaluation {
            z: z.iter().map(|lanes| lanes.0[0]).collect(),
            u: u.iter().map(|lanes| lanes.0[0]).collect(),
        })
    }

    /// z at each of many states, at the nominal live values.
    pub(crate) fn transform_all(&self, states: &Points) -> Points {
        let law = &self.law;
        let live: Vec<Lanes> = law.live().iter().copied().map(Lanes::splat).collect();
        let mut feedback = Feedback::new(law, &self.transform);
        let mut results = Points::blank(law.states(), states.len());
        let mut u = vec![Lanes::ZERO; law.inputs()];
        for (block, z) in results.lanes_mut().chunks_mut(law.states()).enumerate() {
            feedback.evaluate(&[states.block(block), &live].concat(), z, &mut u);
        }
        results
    }

    /// The set point of one tracked output, at these live values.
    pub(crate) fn set_point(&self, track: usize, live: &[f64]) -> f64 {
        match (self.model.tracks[track].live, &self.law.tracking) {
            (Some(index), _) => live[index],
            (None, tracking) => tracking
                .as_ref()
                .map_or(f64::NAN, |it| it.data.references[track]),
        }
    }

    /// The box on which the tolerance holds, or else the one that was asked for.
    pub(crate) fn region(&self) -> &Region {
        self.record.region.as_ref().unwrap_or(&self.law.region)
    }

    /// Whether it was made with recovery, and so is meant for the whole box, whatever part of it the exact law holds.
    pub(crate) fn is_for_whole_box(&self) -> bool {
        self.record.whole_box.is_some()
    }

    /// The live values for which the tolerance holds, or else those that were asked for.
    pub(crate) fn live_region(&self) -> &[[f64; 2]] {
        let validated = self.record.live_region.as_deref();
        validated.unwrap_or(self.law.live_ranges())
    }
}

fn clamp_each(values: &[f64], ranges: &[[f64; 2]]) -> Vec<f64> {
    let pairs = values.iter().zip(ranges);
    pairs
        .map(|(it, &[low, high])| it.clamp(low, high))
        .collect()
}

fn check_length(values: &[f64], expected: usize, noun: &str) -> Result<(), ControllerError> {
    if values.len() == expected {
        return Ok(());
    }
    Err(ControllerError::WrongLength {
        expected: wording::count(expected, noun),
        given: values.len(),
    })
}
