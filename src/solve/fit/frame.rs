//! The design, in the units in which the map is trained.

use nalgebra::DMatrix;

use crate::controller::{Law, Rows, matrix};
use crate::design::rows;

/// With w the trained map: u = u0 + input·w, z = from_map·w + from_error·(y - ref), and the goal is z⁺ = A·z.
#[derive(Clone)]
pub struct Frame {
    /// From the trained map to the stored one.
    pub to_stored: DMatrix<f64>,
    /// What every residual is multiplied by.
    pub weight: f64,
    pub(super) a: Rows,
    pub(super) input: Rows,
    /// `None` in the paper's form, where z is w.
    pub(super) coordinates: Option<Coordinates>,
}

#[derive(Clone)]
pub struct Coordinates {
    pub from_map: Rows,
    pub from_error: Rows,
    /// A·from_map.
    pub a_from_map: Rows,
}

impl Frame {
    /// With z in half-widths, so that the residuals are those by which a result is judged.
    pub fn scaled(law: &Law) -> Self {
        Self::new(law, &law.from_scaled, &law.to_scaled, 1.0 / law.margin())
    }

    /// `to_z` and `from_z` convert between z in the units of training and z as it is stored.
    pub fn new(law: &Law, to_z: &DMatrix<f64>, from_z: &DMatrix<f64>, weight: f64) -> Self {
        let a = from_z * matrix(&law.a) * to_z;
        let coordinates = law.tracking.as_ref().map(|_| {
            let from_map = from_z * matrix(&law.readout.from_map);
            Coordinates {
                a_from_map: rows(&(&a * &from_map)),
                from_map: rows(&from_map),
                from_error: rows(&(from_z * matrix(&law.readout.from_error))),
            }
        });
        let to_stored = match coordinates {
            Some(_) => law.fitted_to_stored(),
            None => to_z.clone(),
        };
        Self {
            a: rows(&a),
            input: rows(&(-matrix(&law.readout.feedback) * &to_stored)),
            to_stored,
            weight,
            coordinates,
        }
    }

    /// The derivative of A·z by w.
    pub(super) fn designed_by_map(&self) -> &Rows {
        self.coordinates
            .as_ref()
            .map_or(&self.a, |it| &it.a_from_map)
    }
}
