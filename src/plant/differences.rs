//! The slopes of a black box, by central differences.

use nalgebra::DMatrix;

use super::simulator::Simulator;

/// The step, as a share of a variable's scale.
pub const STEP: f64 = 1e-4;

/// A central difference, or a one-sided one where the plant is undefined on the other side.
pub fn slope([below, here, above]: [f64; 3], step: f64) -> f64 {
    match (below.is_finite(), above.is_finite()) {
        (true, true) => (above - below) / (2.0 * step),
        (true, false) => (here - below) / step,
        _ => (above - here) / step,
    }
}

/// The next state at `point`, and its slopes by every variable, with steps of `share` of their scales.
pub fn jacobian(simulator: &Simulator, point: &[f64], share: f64) -> (Vec<f64>, DMatrix<f64>) {
    let mut requests = vec![point.to_vec(); 1 + 2 * point.len()];
    for (variable, scale) in simulator.scales.iter().enumerate() {
        requests[1 + 2 * variable][variable] -= share * scale;
        requests[2 + 2 * variable][variable] += share * scale;
    }
    let mut answers = simulator.ask(&requests);
    let slopes = DMatrix::from_fn(answers[0].len(), point.len(), |row, variable| {
        slope(
            [1 + 2 * variable, 0, 2 + 2 * variable].map(|at| answers[at][row]),
            share * simulator.scales[variable],
        )
    });
    (answers.swap_remove(0), slopes)
}

/// The best slopes to be had at `point`, and a relative error of them. Short steps suit a plant that bends sharply,
/// and long ones a plant that prints few digits, so both are tried.
pub fn careful_jacobian(simulator: &Simulator, point: &[f64]) -> (DMatrix<f64>, f64) {
    let scales = &simulator.scales;
    let [short, long] = [STEP, 100.0 * STEP].map(|share| {
        let [near, middle, far] =
            [0.7, 1.4, 2.8].map(|factor| jacobian(simulator, point, factor * share).1);
        // Richardson's extrapolation removes the error of second order.
        let (best, second) = ((near * 4.0 - &middle) / 3.0, (middle * 4.0 - far) / 3.0);
        let scaled = |matrix: &DMatrix<f64>| {
            matrix
                .map_with_location(|row, column, it| it * scales[column] / scales[row])
                .norm()
        };
        let error = scaled(&(&best - second)) / scaled(&best);
        (best, if error.is_nan() { f64::INFINITY } else { error })
    });
    if short.1 <= long.1 { short } else { long }
}
