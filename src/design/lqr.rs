//! `design lqr`, and the default design.

use nalgebra::{DMatrix, DVector};

use super::linalg::{eigenvalues, reciprocals, rescale};
use super::{Brief, Gains, STABILITY_MARGIN, Survey, resonance, spectral_radius};
use crate::error::{Result, fault};
use crate::lang::{Table, Variable};
use crate::wording;

/// Factors on the default R, in the order in which they are tried against a resonance.
const NUDGES: [f64; 9] = [1.0, 0.85, 1.18, 0.7, 1.4, 0.55, 1.8, 0.4, 2.5];

pub(super) fn design(brief: &Brief, q: Option<&Table>, r: Option<&Table>) -> Result<Gains> {
    let (states, inputs) = brief.model.variables.split_at(brief.point.x.len());
    let nudges = if q.is_none() && r.is_none() {
        &NUDGES[..]
    } else {
        &NUDGES[..1]
    };
    let (q, r) = (
        weights("Q", q, states, "state")?,
        weights("R", r, inputs, "input")?,
    );
    let mut best: Option<(f64, Gains)> = None;
    for nudge in nudges {
        let Some(gains) = regulator(
            brief,
            &q,
            &r.iter().map(|weight| weight * nudge).collect::<Vec<_>>(),
        ) else {
            continue;
        };
        let risk = Survey::new(&gains.poles, &brief.open_loop, resonance::ADVISED_ORDER).risk();
        if best
            .as_ref()
            .is_none_or(|(least, _)| *least >= 1.0 && risk < 0.9 * least)
        {
            best = Some((risk, gains));
        }
        if risk < 1.0 {
            break;
        }
    }
    best.map(|(_, gains)| gains).ok_or_else(|| {
        brief.refuse(fault!(Design, "the LQR with these weights is not stable")).advise(
            "give weight in Q to every state that does not settle by itself, and check the scales of the states",
        )
    })
}

fn weights(
    name: &str,
    table: Option<&Table>,
    variables: &[Variable],
    kind: &str,
) -> Result<Vec<f64>> {
    let Some(table) = table else {
        return Ok(variables
            .iter()
            .map(|variable| variable.half_width().map_or(1.0, |it| it.powi(-2)))
            .collect());
    };
    let weights = table.rows.concat();
    if weights.len() != variables.len() || (table.rows.len() > 1 && table.rows[0].len() > 1) {
        return Err(fault!(
            Design,
            "`{name}` needs a list with one weight for each of {}",
            wording::count(variables.len(), kind)
        )
        .at(table.span, format!("this has {}", weights.len()))
        .advise("list the diagonal only, as in `Q = [1, 10], R = [0.1]`"));
    }
    if weights
        .iter()
        .any(|&weight| weight < 0.0 || (weight == 0.0 && name == "R"))
    {
        let rule = if name == "R" {
            "must be positive"
        } else {
            "cannot be negative"
        };
        return Err(fault!(Design, "a weight in `{name}` {rule}").at(table.span, "here"));
    }
    Ok(weights)
}

fn regulator(brief: &Brief, q: &[f64], r: &[f64]) -> Option<Gains> {
    let (n, point) = (q.len(), brief.point);
    // In these units R is the identity, and Q is near it.
    let states: Vec<f64> = q
        .iter()
        .zip(&point.scales)
        .map(|(&weight, &scale)| {
            if weight > 0.0 {
                weight.powf(-0.5)
            } else {
                scale
            }
        })
        .collect();
    let inputs: Vec<f64> = r.iter().map(|weight| weight.powf(-0.5)).collect();
    let (j, g) = (
        rescale(&point.j, &states, &states),
        rescale(&point.g, &states, &inputs),
    );
    // Doubling finds the stabilising solution only if Q sees every unstable mode, so a second try gives each a trace.
    [(0.0, STABILITY_MARGIN), (1e-14, 1e-5)]
        .into_iter()
        .find_map(|(trace, margin)| {
            let cost = riccati(
                &j,
                &g,
                DMatrix::from_diagonal(&DVector::from_fn(
                    n,
                    |at, _| if q[at] > 0.0 { 1.0 } else { trace },
                )),
            )?;
            let gain = (DMatrix::identity(r.len(), r.len()) + g.transpose() * &cost * &g)
                .lu()
                .solve(&(g.transpose() * &cost * &j))?;
            let poles = eigenvalues(&(&j - &g * &gain))
                .ok()
                .filter(|poles| spectral_radius(poles) < 1.0 - margin)?;
            Some(brief.feedback(
                rescale(&gain, &reciprocals(&inputs), &reciprocals(&states)),
                poles,
            ))
        })
}

/// The discrete Riccati equation with R = I, by structure-preserving doubling (Anderson, 1978).
fn riccati(j: &DMatrix<f64>, g: &DMatrix<f64>, q: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let (mut transition, mut effort, mut cost) = (j.clone(), g * g.transpose(), q);
    for _ in 0..64 {
        let damping = (DMatrix::identity(j.nrows(), j.nrows()) + &effort * &cost).lu();
        let (damped, damped_effort) = (damping.solve(&transition)?, damping.solve(&effort)?);
        let growth = transition.transpose() * &cost * &damped;
        effort += &transition * damped_effort * transition.transpose();
        cost += &growth;
        transition *= damped;
        if (0..j.nrows()).all(|at| growth[(at, at)].abs() <= 1e-16 * cost[(at, at)]) {
            return cost.iter().all(|entry| entry.is_finite()).then_some(cost);
        }
    }
    None
}
