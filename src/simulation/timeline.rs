//! The set points and the params of a run, and the steps at which they change.

use std::path::Path;

use super::Rig;
use super::error::SimulationError;
use crate::error::Result;
use crate::lang::{LiveKind, Model};
use crate::points::{Assignment, Column, Table};
use crate::{files, limits, wording};

/// A time that is less than this fraction of a period after a sample counts as that sample's.
const ROUNDING: f64 = 1e-6;
/// The places of the two columns that can give the time, among those that are looked for.
const TIME: usize = 0;
const STEP: usize = 1;

/// Set points and params that change during a run, as CSV.
///
/// It has a column `t` or `step`, and one for each value that changes. A row holds until the next. A param without a
/// range changes in the plant alone, unknown to the controller.
#[derive(Debug, Clone)]
pub struct Schedule {
    name: String,
    csv: Vec<u8>,
}

impl Schedule {
    /// Reads a CSV file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let text = files::read_text(path, limits::SCHEDULE_BYTES)?;
        Ok(Self::from_csv(&path.to_string_lossy(), text))
    }

    /// `name` serves in messages. The text is read when the run starts, since its columns depend on the model.
    pub fn from_csv(name: &str, csv: impl Into<Vec<u8>>) -> Self {
        Self {
            name: name.into(),
            csv: csv.into(),
        }
    }
}

/// What holds from one step on.
#[derive(Debug, Clone)]
pub struct Stage {
    pub step: usize,
    pub live: Vec<f64>,
    /// Params without a range that the schedule sets.
    pub params: Vec<Assignment>,
}

/// The stages of a run in their order. The first is at step 0.
#[derive(Debug, Clone)]
pub struct Timeline {
    pub stages: Vec<Stage>,
    pub warnings: Vec<String>,
}

/// What a column of a schedule gives.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Time,
    Live(usize),
    PlantParam,
}

impl Timeline {
    /// A run that starts with the values `live`, and then follows the schedule if there is one.
    pub fn new(rig: &Rig, live: Vec<f64>, schedule: Option<&Schedule>) -> Result<Self> {
        let mut timeline = Self::constant(live);
        if let Some(schedule) = schedule {
            timeline.follow(rig, schedule)?;
        }
        for (index, &pinned) in rig.live.iter().enumerate() {
            // The rig has warned of its own values.
            let values = timeline.stages.iter().map(|stage| stage.live[index]);
            let mut values = values.filter(|&value| value != pinned);
            let warning = values.find_map(|value| rig.range_warning(index, value));
            timeline.warnings.extend(warning);
        }
        Ok(timeline)
    }

    pub fn constant(live: Vec<f64>) -> Self {
        Self {
            stages: vec![Stage {
                step: 0,
                live,
                params: Vec::new(),
            }],
            warnings: Vec::new(),
        }
    }

    pub fn last_change(&self) -> usize {
        self.stages.last().map_or(0, |stage| stage.step)
    }

    fn follow(&mut self, rig: &Rig, schedule: &Schedule) -> Result<()> {
        let file = || schedule.name.clone();
        let known = known_columns(&rig.controller.model);
        let columns = known.iter().map(|(name, _)| Column::optional(name));
        let mut table = Table::new(&schedule.csv[..], &schedule.name, columns.collect())?;
        let clock = check_columns(&table, &known, &schedule.name)?;
        let steps_per_unit = if clock == TIME {
            1.0 / rig.period()
        } else {
            1.0
        };
        let present: Vec<usize> = (0..known.len()).filter(|&it| table.has(it)).collect();
        let sets_param = |&column: &usize| match known[column].1 {
            Role::Live(index) => matches!(
                rig.controller.model.live[index].kind,
                LiveKind::Param { .. }
            ),
            role => role == Role::PlantParam,
        };
        if rig.plant.equations().is_none() && present.iter().any(sets_param) {
            let warning = "a schedule's params do not reach a simulator, so the plant is unchanged";
            self.warnings.push(warning.into());
        }

        let mut cells = vec![0.0; known.len()];
        let mut previous_time = None;
        while let Some(row) = table.read(&mut cells)? {
            if let Some(&column) = present.iter().find(|&&it| !cells[it].is_finite()) {
                let name = known[column].0.clone();
                return Err(SimulationError::ScheduleNotFinite {
                    file: file(),
                    row,
                    name,
                }
                .into());
            }
            let time = cells[clock];
            if time < previous_time.unwrap_or(0.0) {
                return Err(SimulationError::ScheduleGoesBack { file: file(), row }.into());
            }
            previous_time = Some(time);
            let mut stage = Stage {
                step: (time * steps_per_unit - ROUNDING).ceil() as usize,
                live: self.stages[self.stages.len() - 1].live.clone(),
                params: Vec::new(),
            };
            for &column in &present {
                match &known[column] {
                    (_, Role::Time) => {}
                    (_, Role::Live(index)) => stage.live[*index] = cells[column],
                    (name, Role::PlantParam) => stage.params.push((name.clone(), cells[column])),
                }
            }
            self.stages.pop_if(|last| last.step == stage.step);
            self.stages.push(stage);
        }
        if previous_time.is_none() {
            return Err(SimulationError::ScheduleEmpty { file: file() }.into());
        }
        self.warnings.append(&mut table.warnings);
        Ok(())
    }
}

/// Every title that a schedule may have. A set point goes by `theta.ref`, or by `theta`.
fn known_columns(model: &Model) -> Vec<(String, Role)> {
    let times = ["t", "step"].map(|name| (name, Role::Time));
    let live = model.live_values().iter().enumerate();
    let live = live.map(|(index, name)| (name.as_str(), Role::Live(index)));
    let tracks = model.tracks.iter();
    let outputs = tracks.filter_map(|it| Some((it.name.as_str(), Role::Live(it.live?))));
    let params = model.param_names();
    let params = params.iter().map(|name| (name.as_str(), Role::PlantParam));

    let mut known: Vec<(String, Role)> = Vec::new();
    let mut taken = rustc_hash::FxHashSet::default();
    for (name, role) in times.into_iter().chain(live).chain(outputs).chain(params) {
        if taken.insert(name) {
            known.push((name.to_owned(), role));
        }
    }
    known
}

/// Gives the column that tells the time. A title that names nothing is refused, or a typing error would pass unseen.
fn check_columns(table: &Table, known: &[(String, Role)], file: &str) -> Result<usize> {
    let file = file.to_owned();
    let Some(clock) = [STEP, TIME].into_iter().find(|&it| table.has(it)) else {
        return Err(SimulationError::ScheduleWithoutTime { file }.into());
    };
    let values = &known[STEP + 1..];
    let names = || values.iter().map(|(name, _)| name.as_str());
    if let Some(title) = table.other_titles().next() {
        let help = match wording::near_miss(title, names()) {
            Some(guess) => format!("did you mean `{guess}`?"),
            None if values.is_empty() => {
                "this model has no param, and no set point with a range".into()
            }
            None => format!("a column may be one of {}", wording::join(names())),
        };
        let name = title.to_owned();
        return Err(SimulationError::ScheduleUnknownColumn { file, name, help }.into());
    }
    let mut live_seen = Vec::new();
    for (column, (name, role)) in known.iter().enumerate() {
        if matches!(role, Role::Live(_)) && table.has(column) {
            if live_seen.contains(role) {
                let name = name.clone();
                return Err(SimulationError::ScheduleRepeats { file, name }.into());
            }
            live_seen.push(*role);
        }
    }
    Ok(clock)
}
