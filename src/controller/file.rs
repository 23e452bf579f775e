//! The controller file. `docs/controller-file.md` describes it.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::law::Rows;
use super::{Controller, Law, Record, Region, Transform};
use crate::error::{Result, fault};
use crate::lang::Model;
use crate::taylor::{Algebra, Monomials};
use crate::{files, limits};

const FORMAT: u64 = 1;

#[derive(Serialize, Deserialize)]
struct File {
    format: u64,
    plant: String,
    states: Vec<String>,
    inputs: Vec<String>,
    #[serde(flatten)]
    record: Record,
    requested_box: Region,
    /// Null where there is no limit.
    limits: Vec<[Option<f64>; 2]>,
    equilibrium: Equilibrium,
    #[serde(rename = "A")]
    a: Rows,
    c: Rows,
    #[serde(rename = "dT")]
    dt: Rows,
    model: Source,
    #[serde(rename = "T")]
    transform: Transform,
}

#[derive(Serialize, Deserialize)]
struct Equilibrium {
    x: Vec<f64>,
    u: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct Source {
    text: String,
    overrides: Vec<(String, f64)>,
}

impl Controller {
    /// Reads a controller file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::parse(
            &path.to_string_lossy(),
            &files::read_text(path, limits::CONTROLLER_BYTES)?,
        )
    }

    /// Writes a controller file. It is replaced atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        files::replace(path.as_ref(), self.to_json().as_bytes())
    }

    /// Reads the text of a controller file. `name` serves in messages.
    pub fn parse(name: &str, json: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format: u64,
        }
        if !json.trim_start().starts_with('{') {
            return Err(fault!(Data, "{name} is not a controller file")
                .advise("`plantc solve MODEL` makes one from a model"));
        }
        let damaged = |cause: String| {
            fault!(Data, "{name} is not a valid controller file: {cause}")
                .advise("restore it, or make it again with `plantc solve`")
        };
        let unreadable = |cause: serde_json::Error| {
            damaged(if cause.is_eof() {
                format!("it is cut short ({cause})")
            } else {
                cause.to_string()
            })
        };
        match serde_json::from_str::<Version>(json)
            .map_err(unreadable)?
            .format
        {
            FORMAT => {}
            0 => return Err(damaged("there is no format 0".into())),
            later => {
                return Err(fault!(
                    Data,
                    "{name} has format {later}, from a later version of plantc; this one reads format {FORMAT}"
                )
                .advise("update plantc"));
            }
        }
        let file: File = serde_json::from_str(json).map_err(unreadable)?;
        let mut model = Model::with_overrides(
            &format!("the model in {name}"),
            &file.model.text,
            file.model.overrides.clone(),
        )?;
        file.check(&model).map_err(damaged)?;
        model.name = file.plant;
        let limits = file.limits.iter().map(|[low, high]| {
            [
                low.unwrap_or(f64::NEG_INFINITY),
                high.unwrap_or(f64::INFINITY),
            ]
        });
        let law = Law::new(
            [file.equilibrium.x, file.equilibrium.u],
            [file.requested_box, limits.collect()],
            [file.a, file.c, file.dt],
        );
        let law = law.map_err(|error| damaged(error.to_string()))?;
        if law.margin() <= 0.0 {
            return Err(damaged("`A` is not stable".into()));
        }
        Ok(Self {
            model,
            law,
            transform: file.transform,
            record: file.record,
        })
    }

    /// One line for each top-level key, which keeps the head of the file readable and the weights compact.
    pub(crate) fn to_json(&self) -> String {
        let file = File {
            format: FORMAT,
            plant: self.model.name.clone(),
            states: self.model.states().to_vec(),
            inputs: self.model.inputs().to_vec(),
            record: self.record.clone(),
            requested_box: self.law.region.clone(),
            limits: self
                .law
                .limits
                .iter()
                .map(|ends| ends.map(|end| end.is_finite().then_some(end)))
                .collect(),
            equilibrium: Equilibrium {
                x: self.law.x0.clone(),
                u: self.law.u0.clone(),
            },
            a: self.law.a.clone(),
            c: self.law.c.clone(),
            dt: self.law.dt.clone(),
            model: Source {
                text: self.model.text.clone(),
                overrides: self.model.overrides.clone(),
            },
            transform: self.transform.clone(),
        };
        crate::wording::json(&serde_json::json!(file))
    }
}

impl File {
    /// Everything that later code indexes or divides by.
    fn check(&self, model: &Model) -> Result<(), String> {
        let (n, m, transform) = (model.state_count, model.inputs().len(), &self.transform);
        if self.states != model.states() || self.inputs != model.inputs() || m == 0 {
            return Err("its states and inputs are not those of its model".into());
        }
        Algebra::check_size(n, transform.order).map_err(|error| error.to_string())?;
        if transform.order == 0 || transform.hidden.len() > limits::HIDDEN_LAYERS {
            return Err(format!(
                "`T` needs an order of 1 or more, and at most {} layers",
                limits::HIDDEN_LAYERS
            ));
        }
        let mut tables = vec![
            ("A", &self.a, n, n),
            ("c", &self.c, m, n),
            ("dT", &self.dt, n, n),
            (
                "T.polynomial",
                &transform.polynomial,
                n,
                Monomials::count(n, transform.order),
            ),
            (
                "T.output",
                &transform.output,
                n,
                transform.widths().last().unwrap_or(0),
            ),
        ];
        for (layer, before) in transform
            .hidden
            .iter()
            .zip([n].into_iter().chain(transform.widths()))
        {
            tables.push((
                "T.hidden.weights",
                &layer.weights,
                layer.biases.len().clamp(1, limits::UNKNOWNS),
                before,
            ));
        }
        for (name, table, rows, columns) in tables {
            if table.len() != rows || table.iter().any(|row| row.len() != columns) {
                return Err(format!("`{name}` must be {rows} by {columns}"));
            }
        }
        if transform
            .hidden
            .iter()
            .any(|layer| layer.biases.len() != layer.weights.len())
        {
            return Err("`T.hidden` must have one bias for each row of weights".into());
        }
        let limits: Region = self
            .limits
            .iter()
            .map(|[low, high]| [low.unwrap_or(-f64::MAX), high.unwrap_or(f64::MAX)])
            .collect();
        let ranges = [
            ("requested_box", &self.requested_box, n),
            (
                "box",
                self.record.region.as_ref().unwrap_or(&self.requested_box),
                n,
            ),
            ("envelope", &self.record.envelope, n),
            ("limits", &limits, m),
        ];
        let is_range = |name: &str, [low, high]: &[f64; 2]| {
            low <= high && (name == "limits" || high - low < 1e200)
        };
        if let Some((name, _, count)) = ranges
            .iter()
            .find(|(name, it, count)| it.len() != *count || !it.iter().all(|it| is_range(name, it)))
        {
            return Err(format!(
                "`{name}` must have {count} ranges, each from low to high"
            ));
        }
        let lists = [
            ("equilibrium.x", &self.equilibrium.x, n),
            ("equilibrium.u", &self.equilibrium.u, m),
            ("T.center", &transform.center, n),
            ("T.gain", &transform.gain, n),
        ];
        match lists.iter().find(|(_, list, count)| list.len() != *count) {
            Some((name, _, count)) => Err(format!("`{name}` must have {count} entries")),
            None => Ok(()),
        }
    }
}
