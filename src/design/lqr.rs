//! `design lqr`, and the default design.

use super::context::{Context, Target};
use super::error::DesignError;
use super::resonance::ADVISED_ORDER;
use super::riccati::{Regulator, regulator};
use crate::error::Result;
use crate::lang::{Table, Variable};
use crate::wording;

/// Factors on the default R, in the order in which they are tried against a resonance.
const NUDGES: [f64; 9] = [1.0, 0.85, 1.18, 0.7, 1.4, 0.55, 1.8, 0.4, 2.5];
/// A further nudge is taken only if it leaves less than this fraction of the risk.
const WORTHWHILE_RISK: f64 = 0.9;
/// A gain that is less certain than this gets a warning.
const TRUSTED_ERROR: f64 = 1e-6;

pub(super) fn design(context: &Context, q: Option<&Table>, r: Option<&Table>) -> Result<Target> {
    let (n, m) = context.plant.g.shape();
    let variables = &context.model.variables;
    let state_weights = Weights::State.read(q, &variables[..n])?;
    let input_weights = Weights::Input.read(r, &variables[n..n + m])?;
    let is_default = q.is_none() && r.is_none();
    let nudges = if is_default { &NUDGES } else { &NUDGES[..1] };

    let mut best: Option<Regulator> = None;
    let mut least_risk = f64::INFINITY;
    for nudge in nudges {
        let nudged: Vec<f64> = input_weights.iter().map(|weight| weight * nudge).collect();
        let Some(candidate) = regulator(context.plant, &state_weights, &nudged) else {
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
enum Weights {
    State,
    Input,
}

impl Weights {
    /// The diagonal that the model gives, or else Bryson's rule: one over each half-width, squared.
    fn read(self, table: Option<&Table>, variables: &[Variable]) -> Result<Vec<f64>> {
        let Some(table) = table else {
            let weight = |variable: &Variable| variable.half_width().map_or(1.0, |it| it.powi(-2));
            return Ok(variables.iter().map(weight).collect());
        };
        let (name, noun, rule) = match self {
            Self::State => ("Q", "state", "cannot be negative"),
            Self::Input => ("R", "input", "must be positive"),
        };
        let span = table.span;
        let weights = table.rows.concat();
        let is_list = table.rows.len() <= 1 || table.rows[0].len() <= 1;
        if weights.len() != variables.len() || !is_list {
            return Err(DesignError::WeightCount {
                name,
                variables: wording::count(variables.len(), noun),
                given: weights.len(),
                span,
            }
            .into());
        }
        let is_wrong = |&weight: &f64| weight < 0.0 || (weight == 0.0 && self == Self::Input);
        if weights.iter().any(is_wrong) {
            return Err(DesignError::WeightSign { name, rule, span }.into());
        }
        Ok(weights)
    }
}
