//! The Jacobian of a black box, by central differences.

use std::ops::RangeInclusive;

use nalgebra::DMatrix;

/// The step, as a fraction of a variable's scale.
pub const STEP: f64 = 1e-4;
/// A step for a plant that prints few digits.
const LONG_STEP: f64 = 100.0 * STEP;
/// How far a step of an input should move the next state, in its scales: above rounding, and still small.
const RESOLVED: RangeInclusive<f64> = 1e-9..=1e-2;
/// The scale of an input changes by this factor at a time, and so many times at most.
const RESCALING: f64 = 100.0;
const MOST_RESCALINGS: usize = 16;

/// The slope of a secant: a central difference, or a one-sided one where the plant is undefined on the other side.
pub fn slope([below, here, above]: [f64; 3], step: f64) -> f64 {
    match (below.is_finite(), above.is_finite()) {
        (true, true) => (above - below) / (2.0 * step),
        (true, false) => (here - below) / step,
        _ => (above - here) / step,
    }
}

/// Gives the next state from each of some points.
pub type Steps<'a> = &'a dyn Fn(&[Vec<f64>]) -> Vec<Vec<f64>>;

/// A plant that is known only by its steps.
pub struct BlackBox<'a> {
    pub steps: Steps<'a>,
    /// A typical size of each state and input.
    pub scales: Vec<f64>,
}

/// Some functions at a point, to first order.
pub struct FirstOrder {
    pub values: Vec<f64>,
    pub jacobian: DMatrix<f64>,
}

pub struct Estimate {
    pub jacobian: DMatrix<f64>,
    pub relative_error: f64,
}

impl BlackBox<'_> {
    /// The next state at `point`, and its Jacobian from steps of `fraction` of each scale.
    pub fn first_order(&self, point: &[f64], fraction: f64) -> FirstOrder {
        // The point itself, and then each variable a step lower and a step higher.
        let mut points = vec![point.to_vec(); 1 + 2 * self.scales.len()];
        for (variable, scale) in self.scales.iter().enumerate() {
            points[1 + 2 * variable][variable] -= fraction * scale;
            points[2 + 2 * variable][variable] += fraction * scale;
        }
        let mut next = (self.steps)(&points);
        let jacobian = DMatrix::from_fn(next[0].len(), self.scales.len(), |row, variable| {
            let below = next[1 + 2 * variable][row];
            let above = next[2 + 2 * variable][row];
            slope(
                [below, next[0][row], above],
                fraction * self.scales[variable],
            )
        });
        FirstOrder {
            values: next.swap_remove(0),
            jacobian,
        }
    }

    /// The best Jacobian to be had at `point`. Short steps suit a plant that bends sharply, and long ones a plant
    /// that prints few digits, so both are tried.
    pub fn best_jacobian(&self, point: &[f64]) -> Estimate {
        let short = self.extrapolate(point, STEP);
        let long = self.extrapolate(point, LONG_STEP);
        if short.relative_error <= long.relative_error {
            short
        } else {
            long
        }
    }

    /// Fits the scale of an input that has no limits, so that its step neither drowns in rounding nor throws the
    /// state far away. If the input has no effect at `point`, its scale stays.
    pub fn fit_scale(&mut self, point: &[f64], input: usize) {
        let mut scale = self.scales[input];
        for _ in 0..MOST_RESCALINGS {
            let mut moved = point.to_vec();
            moved[input] += STEP * scale;
            let next = (self.steps)(&[point.to_vec(), moved]);
            let changes = next[0].iter().zip(&next[1]).zip(&self.scales);
            let effect = changes
                .map(|((here, there), scale)| (there - here).abs() / scale)
                .max_by(f64::total_cmp)
                .unwrap_or(0.0);
            if RESOLVED.contains(&effect) {
                self.scales[input] = scale;
                return;
            }
            if effect < *RESOLVED.start() {
                scale *= RESCALING;
            } else {
                scale /= RESCALING;
            }
        }
    }

    /// Richardson's extrapolation, which removes the error of second order. Doing it twice shows what is left.
    fn extrapolate(&self, point: &[f64], fraction: f64) -> Estimate {
        // Steps that are no round numbers keep a plant that prints few digits from looking exact.
        let [near, middle, far] =
            [0.7, 1.4, 2.8].map(|factor| self.first_order(point, factor * fraction).jacobian);
        let jacobian = (near * 4.0 - &middle) / 3.0;
        let coarser = (middle * 4.0 - far) / 3.0;
        let error = self.scaled_norm(&(&jacobian - coarser)) / self.scaled_norm(&jacobian);
        Estimate {
            jacobian,
            relative_error: if error.is_nan() { f64::INFINITY } else { error },
        }
    }

    fn scaled_norm(&self, matrix: &DMatrix<f64>) -> f64 {
        let scaled =
            |row: usize, column: usize, entry: f64| entry * self.scales[column] / self.scales[row];
        matrix.map_with_location(scaled).norm()
    }
}
