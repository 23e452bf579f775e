//! Tells a root from a residual that only fades away, as exp(-x) does.
//!
//! Both can be as small as one likes, and both can leave the Jacobian singular. But beyond a root the residual comes
//! back; or, at the edge of a dead zone, it falls to zero within a finite distance.

use nalgebra::DVector;

use super::problem::Problem;
use super::scaling::Scaling;
use super::svd::TruncatedSvd;

/// A singular value counts as lost below this. At the start of the descent, each row of the Jacobian had size 1.
const LOST: f64 = 1e-5;
/// The fractions of its first value at which the fall of the residual is measured.
const LEVELS: [f64; 3] = [1e-2, 1e-4, 1e-6];
/// Toward a root of order m, the second fall takes 0.01^(1/m) times the distance of the first; 0.32 at order 4.
/// An exponential tail takes the same distance again, and a Gaussian one 0.78 of it.
const SLOW_FALL: f64 = 0.5;
/// A residual has come back once it is this many times what it was.
const COMEBACK: f64 = 10.0;
/// A weighted residual below this is too near to rounding to have a shape.
const SMALLEST_RESIDUAL: f64 = 1e-12;
const BISECTIONS: usize = 40;

pub struct Fading {
    pub equation: usize,
    /// The unknown that runs away.
    pub unknown: usize,
    pub is_growing: bool,
}

/// Whether the descent from `start` to `end` only followed a fading residual.
pub fn detect(problem: &Problem, start: &[f64], end: &[f64]) -> Option<Fading> {
    let scaling = Scaling::at(problem, start);
    let svd = TruncatedSvd::new(&scaling.linearize(end)?.jacobian, LOST)?;
    if svd.left.is_square() {
        return None;
    }
    // The path runs along the lost directions alone, from the start at 0 to the end at 1.
    let descent = scaling.step_between(start, end);
    let path = svd.in_null_space(&descent);
    let origin = scaling.moved(start, &(descent - &path));
    let lost_residual = |position: f64| -> DVector<f64> {
        let point = scaling.moved(&origin, &(&path * position));
        let values = (problem.residual)(&point).values;
        svd.out_of_range(&values.component_mul(&scaling.weights))
    };
    let size = |position: f64| lost_residual(position).amax();

    let first = size(0.0);
    let last = size(1.0);
    let has_fallen = first > SMALLEST_RESIDUAL && last <= LEVELS[2] * first;
    if !has_fallen {
        return None;
    }
    let residual = (problem.residual)(end);
    let noise = scaling
        .weights
        .map_with_location(|equation, _, weight| weight * residual.noise(equation, end));
    let stays_away = lost_residual(2.0)
        .iter()
        .all(|it| it.abs() <= COMEBACK * last + noise.amax());
    if !stays_away {
        return None;
    }
    let [a, b, c] = LEVELS.map(|level| bisect(|position| size(position) <= level * first));
    (c - b >= SLOW_FALL * (b - a)).then(|| Fading {
        equation: lost_residual(0.0).iamax(),
        unknown: scaling.free[path.iamax()],
        is_growing: path[path.iamax()] > 0.0,
    })
}

/// Where between 0 and 1 something starts to hold.
fn bisect(holds: impl Fn(f64) -> bool) -> f64 {
    let mut low = 0.0;
    let mut high = 1.0;
    for _ in 0..BISECTIONS {
        let middle = f64::midpoint(low, high);
        if holds(middle) {
            high = middle;
        } else {
            low = middle;
        }
    }
    high
}
