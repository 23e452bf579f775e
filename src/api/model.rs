//! What a model was made from, and making one with other values for its params.

use std::path::Path;

use crate::error::Result;
use crate::lang::{LiveKind, Model};
use crate::points::latest;
use crate::{files, limits};

impl Model {
    /// Like [`parse`](Self::parse), with other values for some params, as `--set` gives them. They take effect at
    /// once, so they can mend a param that has no value.
    pub fn parse_with(name: &str, text: &str, params: &[(String, f64)]) -> Result<Self> {
        Self::with_overrides(name, &files::unix_lines(text), latest(params))
    }

    /// Like [`load`](Self::load), with other values for some params.
    pub fn load_with(path: impl AsRef<Path>, params: &[(String, f64)]) -> Result<Self> {
        let path = path.as_ref();
        let text = files::read_text(path, limits::MODEL_BYTES)?;
        Self::parse_with(&path.to_string_lossy(), &text, params)
    }

    /// The text that was read, with `\n` for every line break.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The params that were given another value than the text's.
    pub fn overrides(&self) -> &[(String, f64)] {
        &self.overrides
    }

    /// Each param that has a range, and so is a live value, with its nominal value.
    pub fn ranged_params(&self) -> Vec<(String, f64)> {
        let live = self.live_values().iter().zip(&self.live);
        live.filter_map(|(name, live)| match live.kind {
            LiveKind::Param { nominal } => Some((name.clone(), nominal)),
            LiveKind::SetPoint { .. } => None,
        })
        .collect()
    }

    /// For each input, the samples by which it acts late.
    pub fn input_delays(&self) -> &[usize] {
        &self.delays
    }

    /// The sample period, if the plant has one.
    pub fn sample_period(&self) -> Option<f64> {
        self.sample.map(|sample| sample.period)
    }
}
