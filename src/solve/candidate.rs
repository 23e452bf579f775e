//! What a method gives, before the final measurements.

use fastrand::Rng;

use super::clock::Clock;
use super::validation::{ValidatedRegion, Validator};
use crate::controller::Transform;

pub struct Candidate {
    /// In its stored units.
    pub transform: Transform,
    /// `None` if the tolerance holds nowhere.
    pub validated: Option<ValidatedRegion>,
    pub unknowns: usize,
    /// Why the tolerance does not hold on the whole box. `None` if it does.
    pub cause: Option<Cause>,
    /// `None` if nothing was trained, or if the tolerance holds on the whole box.
    pub widest: Option<WidestFit>,
}

/// The best map on the largest box that training reached, whatever its residual there.
#[derive(Clone)]
pub struct WidestFit {
    /// In its stored units.
    pub transform: Transform,
    pub scale: f64,
    pub residual: f64,
}

pub enum Cause {
    /// The plant has no value at this point of the box.
    Undefined {
        point: Vec<f64>,
    },
    /// The box stopped growing at this scale.
    Singularity {
        scale: f64,
    },
    /// The series, polynomial or network has too few terms.
    TooSmall,
    /// The local polynomials of a large plant stopped improving.
    LargePlant,
    PaperRecipe,
    Time,
    Interrupted,
}

impl Cause {
    /// For a clock that is over.
    pub fn of_stopping(clock: &Clock) -> Self {
        if clock.is_interrupted() {
            Self::Interrupted
        } else {
            Self::Time
        }
    }
}

impl Candidate {
    pub fn validated(region: ValidatedRegion, unknowns: usize, cause: Option<Cause>) -> Self {
        Self {
            transform: region.transform.clone(),
            validated: Some(region),
            unknowns,
            cause,
            widest: None,
        }
    }

    /// Whether the loop is linear from the whole box and never reaches a limit, so that every start comes to rest.
    pub fn holds_unclipped(&self, limits: &[[f64; 2]]) -> bool {
        self.validated.as_ref().is_some_and(|region| {
            let mut ranges = region.measurement.inputs.iter().zip(limits);
            region.scale == 1.0
                && ranges.all(|(range, limits)| limits[0] <= range[0] && range[1] <= limits[1])
        })
    }

    /// For a map that was made without regard to the tolerance. `cause` is blamed if it falls short.
    pub fn measured(
        validator: &Validator,
        transform: Transform,
        unknowns: usize,
        cause: Cause,
        random: &mut Rng,
    ) -> Self {
        let measurement = validator.validate(&transform, 1.0, validator.tolerance, random);
        if measurement.residual() <= validator.tolerance {
            let whole_box = ValidatedRegion {
                transform,
                scale: 1.0,
                measurement,
            };
            return Self::validated(whole_box, unknowns, None);
        }
        Self {
            validated: validator.largest_region(&transform, 0.0, random),
            transform,
            unknowns,
            cause: Some(cause),
            widest: None,
        }
    }
}
