//! The gain of the linear controller that is scheduled on the live values.

use nalgebra::{DMatrix, DVector};

use crate::design::controllability::{LinearPlant, Uncontrollable};
use crate::design::linalg::{complement, eigenvalues, nearest, rescale, unscale};
use crate::design::placement::place;
use crate::plant::{OperatingPoint, Trim};

/// The least change costs about n⁶ operations, so a larger plant has its poles placed afresh.
pub const FEW_STATES: usize = 10;
/// The largest relative error of the closed loop that is accepted.
const ACCEPTED_ERROR: f64 = 1e-7;

/// The gain K that gives J - G·K at `trim` the poles of the nominal closed loop `a`, unless there is none.
pub fn scheduled_gain(
    point: &OperatingPoint,
    trim: &Trim,
    a: &DMatrix<f64>,
) -> Option<DMatrix<f64>> {
    let plant = LinearPlant {
        j: &trim.j,
        g: &trim.g,
        ..LinearPlant::at(point)
    };
    least_change(plant, a).or_else(|| place_afresh(plant, a))
}

/// Several inputs leave freedom. It goes to the closed loop W·A·W⁻¹ whose W is nearest to the identity, so that the gain
/// changes smoothly, and is the design's own at the nominal equilibrium.
fn least_change(plant: LinearPlant, a: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let (n, m) = plant.g.shape();
    if n > FEW_STATES || m > n {
        return None;
    }
    let scales = plant.state_scales;
    let identity = DMatrix::identity(n, n);
    let open = rescale(plant.j, scales, scales) - &identity;
    let closed = rescale(a, scales, scales) - &identity;
    let g = rescale(plant.g, scales, plant.input_scales);

    // J·W - W·A must lie in the range of G, which is linear in the entries of W.
    let unmoved = complement(&g).transpose();
    let conditions =
        identity.kronecker(&(&unmoved * &open)) - closed.transpose().kronecker(&unmoved);
    let mut entries = DVector::from_column_slice(identity.as_slice());
    if n > m {
        let forbidden = conditions.transpose().qr().q();
        entries -= &forbidden * (forbidden.transpose() * &entries);
    }
    let similarity = DMatrix::from_column_slice(n, n, entries.as_slice());
    let feedback = open - &similarity * &closed * similarity.clone().try_inverse()?;
    let (q, r) = g.clone().qr().unpack();
    let gain = r.solve_upper_triangular(&(q.transpose() * &feedback))?;
    let error = (g * &gain - feedback).norm();
    (error <= ACCEPTED_ERROR * closed.norm()).then(|| unscale(&gain, plant.input_scales, scales))
}

fn place_afresh(plant: LinearPlant, a: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let fixed = Uncontrollable::of(plant).ok()?.modes;
    let mut movable = eigenvalues(a).ok()?;
    for &mode in &fixed {
        movable.remove(nearest(&movable, mode)?);
    }
    place(plant, &movable, &fixed)
}
