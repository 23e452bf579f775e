//! What every method starts from: the plant, its equilibrium, and the linear design there.

use crate::compensator::Analysis;
use crate::controller::Law;
use crate::design::Design;
use crate::error::Result;
use crate::lang::Model;
use crate::plant::{OperatingPoint, Plant};

pub struct LinearDesign<'a> {
    pub plant: &'a Plant,
    pub point: OperatingPoint,
    pub design: Design,
    pub law: Law,
}

impl<'a> LinearDesign<'a> {
    pub fn new(plant: &'a Plant) -> Result<Self> {
        let model = &plant.model;
        let point = plant.operating_point()?;
        let mut design = Design::new(model, &point)?;
        let mut law = Law::from_design(model, &point, &design, point.state_box(model)?)?;
        if let Some(analysis) = Analysis::of(model, &point, &design)? {
            law.tuning = Some(analysis.tuning);
            design.warnings.extend(analysis.warnings);
        }
        Ok(Self {
            plant,
            point,
            design,
            law,
        })
    }

    pub fn model(&self) -> &'a Model {
        &self.plant.model
    }

    pub fn warnings(&self) -> Vec<String> {
        [&self.point.warnings[..], &self.design.warnings].concat()
    }
}
