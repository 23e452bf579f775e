//! The equilibrium and the linear design of each live value, found when they are first asked for.

use std::sync::{Arc, Mutex, PoisonError};

use nalgebra::DMatrix;
use rustc_hash::FxHashMap;

use crate::controller::{Law, matrix};
use crate::design::scheduled_gain;
use crate::error::Result;
use crate::plant::{OperatingPoint, Plant, Trim};

/// A schedule that ramps asks for ever new values, so what is remembered is bounded.
const REMEMBERED: usize = 4096;

/// The linear controller at one equilibrium.
pub struct LocalDesign {
    pub trim: Trim,
    /// It gives J - G·K the poles of the design. It is NaN where no gain does.
    pub gain: DMatrix<f64>,
}

pub struct GainSchedule {
    point: OperatingPoint,
    a: DMatrix<f64>,
    /// By the bits of the live values.
    found: Mutex<FxHashMap<Vec<u64>, Option<Arc<LocalDesign>>>>,
}

impl GainSchedule {
    /// `plant` is the one that `law` was designed for.
    pub fn new(plant: &Plant, law: &Law) -> Result<Self> {
        Ok(Self {
            point: plant.operating_point()?,
            a: matrix(&law.a),
            found: Mutex::default(),
        })
    }

    /// `None` where the plant has no equilibrium.
    pub fn at(&self, live: &[f64]) -> Option<Arc<LocalDesign>> {
        if !live.iter().all(|value| value.is_finite()) {
            return None;
        }
        let key: Vec<u64> = live.iter().map(|value| value.to_bits()).collect();
        let found = || self.found.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = found().get(&key) {
            return known.clone();
        }
        let design = self.design(live).map(Arc::new);
        let mut found = found();
        if found.len() >= REMEMBERED {
            found.clear();
        }
        found.insert(key, design.clone());
        design
    }

    fn design(&self, live: &[f64]) -> Option<LocalDesign> {
        let trim = self.point.tracking.as_ref()?.trimmer.at(live)?;
        let gain = scheduled_gain(&self.point, &trim, &self.a)
            .unwrap_or_else(|| DMatrix::from_element(trim.u.len(), trim.x.len(), f64::NAN));
        Some(LocalDesign { trim, gain })
    }
}
