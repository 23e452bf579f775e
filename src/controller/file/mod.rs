//! Reads and writes the controller file. `docs/controller-file.md` describes it.

mod contents;
mod recovery_shapes;
mod shapes;

use std::path::Path;

use contents::{Contents, Equilibrium, ModelSource, SetPoints};
use serde::Deserialize;

use super::error::ControllerError;
use super::law::Regulator;
use super::{Angles, Controller, Law, Tracking};
use crate::error::Result;
use crate::lang::Model;
use crate::{files, limits, wording};

/// The format of a controller in the paper's form, which earlier releases read too.
const FIRST_FORMAT: u64 = 1;
const LATEST_FORMAT: u64 = 2;

impl Controller {
    /// Reads a controller file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let json = files::read_text(path, limits::CONTROLLER_BYTES)?;
        Self::parse(&path.to_string_lossy(), &json)
    }

    /// Writes a controller file. It is replaced atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        files::replace(path.as_ref(), self.to_json().as_bytes())
    }

    /// Reads the text of a controller file. `name` serves in messages.
    pub fn parse(name: &str, json: &str) -> Result<Self> {
        let contents = read_contents(name, json)?;
        let source = &contents.model;
        let mut model = Model::with_overrides(
            &format!("the model in {name}"),
            &source.text,
            source.overrides.clone(),
        )?;
        shapes::check(&contents, &model).map_err(|damage| damaged(name, damage))?;
        if let Some(recovery) = &contents.recovery {
            recovery_shapes::check(recovery, model.layout)
                .map_err(|damage| damaged(name, damage))?;
        }
        model.name = contents.plant;

        let open_ended = |[low, high]: &[Option<f64>; 2]| {
            [
                low.unwrap_or(f64::NEG_INFINITY),
                high.unwrap_or(f64::INFINITY),
            ]
        };
        let regulator = Regulator {
            x0: contents.equilibrium.x,
            u0: contents.equilibrium.u,
            region: contents.requested_box,
            limits: contents.limits.iter().map(open_ended).collect(),
            a: contents.a,
            c: contents.c,
            dt: contents.dt,
        };
        let mut law = Law::new(regulator).map_err(|error| damaged(name, error))?;
        if law.margin() <= 0.0 {
            return Err(damaged(name, "`A` is not stable").into());
        }
        if let Some(set_points) = contents.set_points {
            law.tracking = Some(Tracking::new(&model, set_points.tracking)?);
            law.readout = set_points.readout;
        }
        law.tuning = contents.tuning;
        law.angles = Angles::new(&model.angles, &law);
        Ok(Self {
            model,
            law,
            transform: contents.transform,
            recovery: contents.recovery,
            record: contents.record,
        })
    }

    /// The text of its file. One line for each top-level key keeps the head readable and the weights compact.
    pub fn to_json(&self) -> String {
        let law = &self.law;
        let set_points = law.tracking.as_ref().map(|tracking| SetPoints {
            tracking: tracking.data.clone(),
            readout: law.readout.clone(),
        });
        let needs_latest_format = set_points.is_some()
            || self.recovery.is_some()
            || !law.angles.is_empty()
            || law.tuning.is_some()
            || self.transform.monomials.is_some();
        let finite_ends = |ends: &[f64; 2]| ends.map(|end| end.is_finite().then_some(end));
        let contents = Contents {
            format: if needs_latest_format {
                LATEST_FORMAT
            } else {
                FIRST_FORMAT
            },
            plant: self.model.name.clone(),
            states: self.model.states().to_vec(),
            inputs: self.model.inputs().to_vec(),
            live: self.model.live_values().to_vec(),
            record: self.record.clone(),
            requested_box: law.region.clone(),
            limits: law.limits.iter().map(finite_ends).collect(),
            equilibrium: Equilibrium {
                x: law.x0.clone(),
                u: law.u0.clone(),
            },
            a: law.a.clone(),
            c: law.c.clone(),
            dt: law.dt.clone(),
            set_points,
            tuning: law.tuning.clone(),
            model: ModelSource {
                text: self.model.text.clone(),
                overrides: self.model.overrides.clone(),
            },
            transform: self.transform.clone(),
            recovery: self.recovery.clone(),
        };
        wording::json(&serde_json::json!(contents))
    }
}

fn damaged(file: &str, damage: impl ToString) -> ControllerError {
    ControllerError::Damaged {
        file: file.into(),
        damage: damage.to_string(),
    }
}

/// The format is read first, so that a later one is named as such, and not as damage.
fn read_contents(file: &str, json: &str) -> Result<Contents, ControllerError> {
    #[derive(Deserialize)]
    struct Version {
        format: u64,
    }
    if !json.trim_start().starts_with('{') {
        return Err(ControllerError::NotAController { file: file.into() });
    }
    let unreadable = |cause: serde_json::Error| {
        if cause.is_eof() {
            damaged(file, format!("it is cut short ({cause})"))
        } else {
            damaged(file, cause)
        }
    };
    let version: Version = serde_json::from_str(json).map_err(unreadable)?;
    match version.format {
        0 => Err(damaged(file, "there is no format 0")),
        FIRST_FORMAT..=LATEST_FORMAT => serde_json::from_str(json).map_err(unreadable),
        format => Err(ControllerError::LaterFormat {
            file: file.into(),
            format,
            latest: LATEST_FORMAT,
        }),
    }
}
