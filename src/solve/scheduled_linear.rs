//! The residual of the linear controller that has the exact trim and a scheduled gain, for the result to be set beside.
//!
//! At each live value it is measured from that controller's own linear loop, J - G·K about the equilibrium there.

use fastrand::Rng;
use nalgebra::DMatrix;

use super::linear_design::LinearDesign;
use super::validation::Validator;
use crate::controller::{Rows, matrix, scatter};
use crate::design::{rows, scheduled_gain};
use crate::kernel::{LANES, Lanes};
use crate::plant::Trim;

/// Each draw of the live values gets a block of starts. A simulator's steps are dear, so it gets few.
const DRAWS: usize = 16;
const SIMULATED_DRAWS: usize = 2;

/// Over the whole box and the orbits from it. `None` if an equilibrium or a gain is missing, or an orbit is not finite.
pub fn residual(linear: &LinearDesign, validator: &Validator) -> Option<f64> {
    let law = &linear.law;
    let trimmer = &linear.point.tracking.as_ref()?.trimmer;
    let draws = match linear.plant.equations() {
        Some(_) => DRAWS,
        None => SIMULATED_DRAWS,
    };
    let mut random = Rng::with_seed(0);
    let mut largest: f64 = 0.0;
    // The corners come first.
    for live in scatter(law.live_ranges(), DRAWS, &mut random)
        .rows()
        .take(draws)
    {
        let trim = trimmer.at(&live)?;
        let gain = scheduled_gain(&linear.point, &trim, &matrix(&law.a))?;
        let starts = scatter(&law.region, LANES, &mut random);
        largest = largest.max(along_orbits(validator, &trim, &gain, starts.block(0)));
    }
    Some(largest).filter(|it| it.is_finite())
}

fn along_orbits(validator: &Validator, trim: &Trim, gain: &DMatrix<f64>, starts: &[Lanes]) -> f64 {
    let law = validator.law;
    let closed_loop: Rows = rows(&(&trim.j - &trim.g * gain));
    let feedback: Rows = rows(&-gain);
    let mut x = starts.to_vec();
    let mut largest = Lanes::ZERO;
    for _ in 0..validator.horizon {
        let deviation: Vec<Lanes> = x.iter().zip(&trim.x).map(|(&x, &rest)| x - rest).collect();
        let affine = |offset: f64, row: &[f64]| Lanes::splat(offset).plus_weighted(row, &deviation);
        let mut point = x.clone();
        point.extend(trim.u.iter().zip(&feedback).map(|(&u, row)| affine(u, row)));
        point.extend(trim.live.iter().copied().map(Lanes::splat));
        validator.dynamics.step(&point, &mut x);
        for (state, row) in closed_loop.iter().enumerate() {
            let mismatch = x[state] - affine(trim.x[state], row);
            largest = largest.widen(mismatch * (1.0 / law.half_widths[state]));
        }
    }
    largest.0.into_iter().fold(0.0, f64::max) / law.margin()
}
