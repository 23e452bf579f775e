//! `design lqr`, and the default design.

use nalgebra::DMatrix;

use super::context::{Context, Target};
use super::error::DesignError;
use super::resonance::ADVISED_ORDER;
use super::riccati::{Regulator, regulator_for};
use super::weights::{Flaw, Weights};
use crate::error::Result;
use crate::lang::{Setting, Variable};
use crate::wording;

/// Factors on the default R, in the order in which they are tried against a resonance.
const NUDGES: [f64; 9] = [1.0, 0.85, 1.18, 0.7, 1.4, 0.55, 1.8, 0.4, 2.5];
/// A further nudge is taken only if it leaves less than this fraction of the risk.
const WORTHWHILE_RISK: f64 = 0.9;
/// A gain that is less certain than this gets a warning.
const TRUSTED_ERROR: f64 = 1e-6;

pub(super) fn design(
    context: &Context,
    q: Option<&Setting>,
    r: Option<&Setting>,
) -> Result<Target> {
    let (n, m) = context.plant.g.shape();
    let variables = &context.model.variables;
    let state_weights = Cost::State.read(q, &variables[..n])?;
    let input_weights = Cost::Input.read(r, &variables[n..n + m])?;
    let is_default = q.is_none() && r.is_none();
    let nudges = if is_default { &NUDGES } else { &NUDGES[..1] };

    let mut best: Option<Regulator> = None;
    let mut least_risk = f64::INFINITY;
    for nudge in nudges {
        let Some(candidate) =
            regulator_for(context.plant, &state_weights, &input_weights.scaled(*nudge))
        else {
            continue;
        };
        let risk = context.resonators.risk(&candidate.poles, ADVISED_ORDER);
        if risk < WORTHWHILE_RISK * least_risk {
            least_risk = risk;
            best = Some(candidate);
        }
        if risk < 1.0 {
            break;
        }
    }
    let best = best.ok_or(DesignError::UnstableLqr {
        span: context.span(),
    })?;

    let mut target = context.state_feedback(best.gain, best.poles);
    if best.error > TRUSTED_ERROR {
        target.warnings.push(format!(
            "the Riccati equation does not hold to rounding: the gain is stable, but uncertain by {} \
             of its size; bring the weights nearer to one another",
            wording::magnitude(best.error)
        ));
    }
    Ok(target)
}

/// Q or R.
#[derive(Clone, Copy, PartialEq)]
enum Cost {
    State,
    Input,
}

impl Cost {
    /// The diagonal or the matrix that the model gives, or else Bryson's rule: one over each half-width, squared.
    fn read(self, setting: Option<&Setting>, variables: &[Variable]) -> Result<Weights> {
        let Some(Setting { rows, span }) = setting else {
            let weight = |variable: &Variable| variable.half_width().map_or(1.0, |it| it.powi(-2));
            return Ok(Weights::diagonal(
                &variables.iter().map(weight).collect::<Vec<_>>(),
            ));
        };
        let (name, noun, sign_rule, matrix_rule) = match self {
            Self::State => ("Q", "state", "cannot be negative", "positive semidefinite"),
            Self::Input => ("R", "input", "must be positive", "positive definite"),
        };
        let span = *span;
        let size = variables.len();
        let entries = rows.concat();
        let is_list = rows.len() <= 1 || rows[0].len() <= 1;
        let diagonal: Vec<f64> = if is_list && entries.len() == size {
            entries.clone()
        } else if !is_list && rows.len() == size && rows[0].len() == size {
            (0..size).map(|k| rows[k][k]).collect()
        } else {
            let given = if is_list {
                entries.len().to_string()
            } else {
                format!("{} by {}", rows.len(), rows[0].len())
            };
            return Err(DesignError::WeightCount {
                name,
                variables: wording::count(size, noun),
                given,
                span,
            }
            .into());
        };
        let is_wrong = |&weight: &f64| weight < 0.0 || (weight == 0.0 && self == Self::Input);
        if diagonal.iter().any(is_wrong) {
            return Err(DesignError::WeightSign {
                name,
                rule: sign_rule,
                span,
            }
            .into());
        }
        if is_list {
            return Ok(Weights::diagonal(&diagonal));
        }
        let rule = match Weights::full(&DMatrix::from_row_slice(size, size, &entries)) {
            Ok(weights) if self == Self::State || !weights.is_singular => return Ok(weights),
            Err(Flaw::Asymmetric) => "symmetric",
            _ => matrix_rule,
        };
        Err(DesignError::WeightMatrix { name, rule, span }.into())
    }
}
