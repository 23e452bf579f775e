//! How u and z are read from the outputs w of the fitted map, in both forms of the controller:
//!
//! ```text
//! u = u0 - feedback·w,    z = from_map·w + from_error·(y - ref)
//! ```
//!
//! In the paper's form z is w, and the feedback is c. With set points, the tracked errors y - ref fix m entries of z,
//! so w holds the other n - m, and then the m inputs. Either way the map has n outputs, and one method fits it.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::error::ControllerError;
use super::rows::{Rows, matrix, scale_columns};
use super::starts::half_widths;
use super::{Law, Tracking};
use crate::design::rows;
use crate::error::Result;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Readout {
    pub feedback: Rows,
    pub from_map: Rows,
    /// Its rows are empty in the paper's form.
    pub from_error: Rows,
}

impl Readout {
    /// The paper's form.
    pub fn identity(c: &Rows) -> Self {
        let n = c.first().map_or(0, Vec::len);
        Self {
            feedback: c.clone(),
            from_map: rows(&DMatrix::identity(n, n)),
            from_error: vec![Vec::new(); n],
        }
    }

    /// Each output of the map is scaled to be about 1 over the box.
    pub fn for_tracking(law: &Law, tracking: &Tracking) -> Result<Self> {
        let n = law.states();
        let m = law.inputs();
        // The errors, and the states that they leave open, make a full set of coordinates.
        let errors = scale_columns(&matrix(&tracking.data.c), &law.half_widths);
        let mut coordinates = errors.clone().insert_rows(m, n - m, 0.0);
        for (row, state) in states_left_open(errors).into_iter().enumerate() {
            coordinates[(m + row, state)] = 1.0;
        }
        let inverse = coordinates.lu().try_inverse();
        let to_z = &law.from_scaled * inverse.ok_or(ControllerError::SingularTransform)?;

        let mut feedback = DMatrix::zeros(m, n);
        for (input, gains) in linear_input(law, tracking).row_iter().enumerate() {
            let size = gains.norm();
            feedback[(input, n - m + input)] = if size > 0.0 { size } else { 1.0 };
        }
        let from_map = to_z.columns(m, n - m).insert_columns(n - m, m, 0.0);
        Ok(Self {
            feedback: rows(&feedback),
            from_map: rows(&from_map),
            from_error: rows(&to_z.columns(0, m).into()),
        })
    }

    /// With set points: the Jacobian of w, by the states and live values in half-widths, that gives the linear design.
    pub fn linear_map(&self, law: &Law, tracking: &Tracking) -> DMatrix<f64> {
        let n = law.states();
        let m = law.inputs();
        let z = linear_z(law, tracking);
        let input = linear_input(law, tracking);
        let errors = scale_columns(&matrix(&tracking.data.c), &law.half_widths);
        let mut map = DMatrix::zeros(n, z.ncols());
        for (output, state) in states_left_open(errors).into_iter().enumerate() {
            map.set_row(output, &z.row(state));
        }
        for (index, gains) in input.row_iter().enumerate() {
            let output = n - m + index;
            map.set_row(output, &(gains / -self.feedback[index][output]));
        }
        map
    }
}

/// z to first order, in half-widths: the state less its trim.
fn linear_z(law: &Law, tracking: &Tracking) -> DMatrix<f64> {
    let n = law.states();
    let trim = tracking.scaled_trim(&law.half_widths);
    let mut z = DMatrix::identity(n, n + trim.ncols());
    z.columns_mut(n, trim.ncols()).copy_from(&-trim);
    z
}

/// u - u0 to first order: the input's trim, less c·z.
fn linear_input(law: &Law, tracking: &Tracking) -> DMatrix<f64> {
    let live_scales = half_widths(&tracking.data.live_box);
    let mut input = -matrix(&law.c) * &law.from_scaled * linear_z(law, tracking);
    let mut by_live = input.columns_mut(law.states(), live_scales.len());
    by_live += scale_columns(&matrix(&tracking.data.trim_u), &live_scales);
    input
}

/// The states that the tracked errors do not stand in for. Each error takes the state that it depends on most,
/// by Gaussian elimination with pivoting along its row.
fn states_left_open(mut errors: DMatrix<f64>) -> Vec<usize> {
    let mut open: Vec<usize> = (0..errors.ncols()).collect();
    for row in 0..errors.nrows() {
        let pivot_row = errors.row(row).into_owned();
        let pivot = pivot_row.transpose().iamax();
        open.retain(|&state| state != pivot);
        for later in row + 1..errors.nrows() {
            let factor = errors[(later, pivot)] / pivot_row[pivot];
            let reduced = errors.row(later) - &pivot_row * factor;
            errors.set_row(later, &reduced);
            errors[(later, pivot)] = 0.0;
        }
    }
    open.truncate(errors.ncols() - errors.nrows());
    open
}
