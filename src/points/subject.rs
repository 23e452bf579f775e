//! A model or a controller, for the work that serves both.

use std::path::Path;

use super::assignments::{Assignment, latest};
use crate::controller::{Controller, Region, scatter};
use crate::error::Result;
use crate::kernel::Points;
use crate::lang::Model;
use crate::plant::Plant;
use crate::{files, limits};

/// A variable with no box or limits is tried within this fraction of its scale.
const NEIGHBOURHOOD: f64 = 0.1;

/// What `eval`, `export` and `bench` work on.
#[derive(Clone)]
pub enum Subject {
    Model(Box<Model>),
    Controller(Box<Controller>),
}

impl Subject {
    /// Reads a file of either kind. The overrides are for a model.
    pub fn load(path: &Path, overrides: &[Assignment]) -> Result<Self> {
        let name = path.to_string_lossy();
        let text = files::read_text(path, limits::CONTROLLER_BYTES)?;
        let is_json =
            text.trim_start().starts_with('{') || path.extension().is_some_and(|it| it == "json");
        Ok(if is_json {
            Self::Controller(Controller::parse(&name, &text)?.into())
        } else {
            Self::Model(Model::with_overrides(&name, &text, latest(overrides))?.into())
        })
    }

    pub fn model(&self) -> &Model {
        match self {
            Self::Model(model) => model,
            Self::Controller(controller) => &controller.model,
        }
    }

    /// Seeded points of the box.
    pub fn typical_points(&self, count: usize) -> Points {
        let region = match self {
            Self::Controller(controller) => controller.region().clone(),
            Self::Model(model) => typical_region(model),
        };
        scatter(&region, count, &mut fastrand::Rng::with_seed(0))
    }
}

/// What has no box or limits stays near its equilibrium, or near its guess if there is no equilibrium.
fn typical_region(model: &Model) -> Region {
    let point = Plant::new(model, None, &Default::default()).and_then(|it| it.operating_point());
    let centers: Vec<f64> = match point {
        Ok(point) => [point.x, point.u].concat(),
        Err(_) => model.variables.iter().map(|it| it.value).collect(),
    };
    let mut region = Region::new();
    for (variable, center) in model.variables.iter().zip(centers) {
        let reach = NEIGHBOURHOOD * variable.scale(center);
        let finite_range = variable.half_width().and(variable.range(center));
        region.push(finite_range.unwrap_or([center - reach, center + reach]));
    }
    region
}
