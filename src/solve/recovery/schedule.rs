//! The scheduled linear controller as a polynomial of the live values, which an export can evaluate.

use fastrand::Rng;
use rayon::prelude::*;

use super::regression;
use super::starts::Target;
use crate::controller::{Polynomial, Rows, scatter};
use crate::solve::linear_design::LinearDesign;

const TRIMS: usize = 1024;
const MOST_ORDER: usize = 14;
const MOST_TERMS: usize = 220;
/// The order rises until the equilibrium is this close, in half-widths and input scales: well within what counts as rest.
const TRIM_ERROR: f64 = 2e-5;

pub fn fit(linear: &LinearDesign, input_scales: &[f64], random: &mut Rng) -> Polynomial {
    let law = &linear.law;
    let numbers = |target: &Target| [&target.x[..], &target.u, &target.gain].concat();
    if law.live().is_empty() {
        let constants = numbers(&Target::toward(linear, &[]));
        return Polynomial {
            center: Vec::new(),
            gain: Vec::new(),
            order: 1,
            coefficients: constants.into_iter().map(|it| vec![it]).collect(),
        };
    }
    let asked: Rows = scatter(
        law.live_ranges(),
        TRIMS.min(128 << law.live().len().min(3)),
        random,
    )
    .rows()
    .collect();
    let targets: Vec<Target> = asked
        .par_iter()
        .map(|live| Target::toward(linear, live))
        .collect();
    let points: Rows = targets.iter().map(|it| it.live.clone()).collect();
    let values: Rows = targets.iter().map(numbers).collect();
    let scales = [&law.half_widths, input_scales].concat();
    let is_close = |polynomial: &Polynomial| {
        polynomial
            .values_at(&points)
            .iter()
            .zip(&values)
            .all(|(fitted, exact)| {
                scales
                    .iter()
                    .enumerate()
                    .all(|(it, scale)| (fitted[it] - exact[it]).abs() <= TRIM_ERROR * scale)
            })
    };
    let highest = regression::affordable_order(&points, MOST_ORDER, MOST_TERMS);
    let fit_of_order = |order| regression::fit(law.live(), order, &points, &values);
    // The gain may vary where the equilibrium does not, so the search starts above the first order.
    (4..highest)
        .step_by(2)
        .map(fit_of_order)
        .find(is_close)
        .unwrap_or_else(|| fit_of_order(highest))
}

/// The linear controller that `schedule` gives at these live values.
pub fn target_at(schedule: &Polynomial, states: usize, inputs: usize, live: Vec<f64>) -> Target {
    let mut x = schedule.values_at(std::slice::from_ref(&live)).remove(0);
    let mut u = x.split_off(states);
    let gain = u.split_off(inputs);
    Target { live, x, u, gain }
}
