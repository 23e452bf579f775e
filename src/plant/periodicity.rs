//! Notices a state that is declared an angle, although a whole turn of it changes the plant.

use std::f64::consts::TAU;

use crate::kernel::Tape;
use crate::lang::Model;

/// How many points around the equilibrium are tried.
const POINTS: usize = 8;
/// A change below this fraction of all that an equation takes on at those points is rounding.
const ROUNDING: f64 = 1e-9;

/// A warning for each such state. `right_sides` starts with the rates, or with the next state.
pub fn warnings(
    model: &Model,
    right_sides: &Tape,
    equilibrium: &[f64],
    scales: &[f64],
) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(0);
    let mut nearby = |_| -> Vec<f64> {
        let variables = equilibrium.iter().zip(scales);
        variables
            .map(|(value, scale)| value + scale * (random.f64() - 0.5))
            .collect()
    };
    let points: Vec<Vec<f64>> = (0..POINTS).map(&mut nearby).collect();
    let warning = |&angle: &usize| {
        let changed = changed_equation(model, right_sides, &points, angle)?;
        let keyword = if model.equations.continuous {
            "der"
        } else {
            "next"
        };
        let names = model.states();
        Some(format!(
            "`{}` is declared an angle, but a whole turn of it changes {keyword}({}); the controller cannot tell the turns apart",
            names[angle], names[changed]
        ))
    };
    model.angles.iter().filter_map(warning).collect()
}

/// The first state whose equation changes when 2π is added to `angle`.
fn changed_equation(
    model: &Model,
    right_sides: &Tape,
    points: &[Vec<f64>],
    angle: usize,
) -> Option<usize> {
    let states = model.states().len();
    let mut sizes = vec![0.0f64; states];
    let mut changes = vec![0.0f64; states];
    for point in points {
        let mut turned = point.clone();
        turned[angle] += TAU;
        let before = right_sides.evaluate(point);
        let after = right_sides.evaluate(&turned);
        for state in 0..states {
            let mut change = after[state] - before[state];
            // In a map, the next value of an angle may be whole turns further on.
            if !model.equations.continuous && model.angles.contains(&state) {
                change -= TAU * (change / TAU).round();
            }
            sizes[state] = sizes[state].max(before[state].abs());
            changes[state] = changes[state].max(change.abs());
        }
    }
    (0..states).find(|&state| changes[state] > ROUNDING * sizes[state])
}
