//! Live values by name, as `--ref` and `--set` give them.

use super::Rig;
use super::error::SimulationError;
use crate::error::Result;
use crate::lang::{self, LiveKind, Model};
use crate::points::{Assignment, values_by_name};
use crate::wording;

impl Model {
    /// The index among the live values of the ranged param of this name.
    pub(super) fn ranged_param(&self, name: &str) -> Option<usize> {
        let name = lang::normalize_name(name);
        let mut live = self.live.iter();
        live.position(|it| it.name == name && matches!(it.kind, LiveKind::Param { .. }))
    }
}

impl Rig<'_> {
    /// The rig's live values, with these set points. Each is named as its output, with or without `.ref`.
    pub fn live_with(&self, set_points: &[Assignment]) -> Result<Vec<f64>> {
        let model = &self.controller.model;
        if model.tracks.is_empty() && !set_points.is_empty() {
            return Err(SimulationError::NoSetPoints.into());
        }
        let bare = |(name, value): &Assignment| {
            (name.strip_suffix(".ref").unwrap_or(name).to_owned(), *value)
        };
        let given: Vec<Assignment> = set_points.iter().map(bare).collect();
        if let Some((name, _)) = given.iter().find(|it| model.ranged_param(&it.0).is_some()) {
            let name = name.clone();
            return Err(SimulationError::ParamAsSetPoint { name }.into());
        }
        let mut live = self.live.clone();
        for (track, value) in model
            .tracks
            .iter()
            .zip(values_by_name(&given, model.tracked())?)
        {
            let Some(value) = value else {
                continue;
            };
            let name = track.name.clone();
            match track.live {
                Some(index) if value.is_finite() => live[index] = value,
                Some(_) => return Err(SimulationError::LiveNotFinite { name }.into()),
                None => return Err(SimulationError::FixedSetPoint { name }.into()),
            }
        }
        Ok(live)
    }

    /// The warning for a live value that the controller will clamp.
    pub fn range_warning(&self, index: usize, value: f64) -> Option<String> {
        let [low, high] = self.controller.law.live_ranges()[index];
        let [given, taken] = wording::apart([value, value.clamp(low, high)]);
        let name = &self.controller.model.live_values()[index];
        (!(low..=high).contains(&value)).then(|| {
            format!("{name} = {given} is out of its range, so the controller takes it as {taken}")
        })
    }

    /// The live values as the controller takes them.
    pub fn in_range(&self, live: &[f64]) -> Vec<f64> {
        let pairs = live.iter().zip(self.controller.law.live_ranges());
        pairs
            .map(|(it, &[low, high])| it.clamp(low, high))
            .collect()
    }
}
