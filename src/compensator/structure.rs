//! Which of a model's values the loop estimates, and which its caller gives.

use crate::diagram::{Builder, Signal};
use crate::lang::{Layout, Model};

impl Model {
    /// Whether a Kalman filter stands between the sensors and the law.
    pub(crate) fn has_filter(&self) -> bool {
        !self.measurements.is_empty() || !self.drifts.is_empty()
    }

    /// The names of the entries of an estimate, if there is a filter.
    pub(crate) fn estimated_names(&self) -> Vec<String> {
        if !self.has_filter() {
            return Vec::new();
        }
        Structure::of(self).pick_estimated(self.states(), self.live_values())
    }

    pub(crate) fn has_memory(&self) -> bool {
        self.has_filter() || self.integral.is_some() || self.has_delay()
    }

    pub(crate) fn has_delay(&self) -> bool {
        self.delays.iter().any(|&delay| delay > 0)
    }
}

/// An *estimate* is the states and then the estimated params. The other live values are *given*.
#[derive(Debug, Clone)]
pub struct Structure {
    pub layout: Layout,
    /// Indices among the live values, rising.
    pub estimated_params: Vec<usize>,
    pub given: Vec<usize>,
    /// The longest delay of any input, in samples.
    pub delay: usize,
}

impl Structure {
    pub fn of(model: &Model) -> Self {
        let layout = model.layout;
        let is_estimated = |live: &usize| {
            let variable = layout.live_range().start + live;
            model.drifts.iter().any(|drift| drift.variable == variable)
        };
        let (estimated_params, given) = (0..layout.live).partition(is_estimated);
        Self {
            layout,
            estimated_params,
            given,
            delay: model.delays.iter().copied().max().unwrap_or(0),
        }
    }

    /// The length of an estimate.
    pub fn estimated(&self) -> usize {
        self.layout.states + self.estimated_params.len()
    }

    /// For each entry of an estimate, its index among the model's variables.
    pub fn estimated_variables(&self) -> Vec<usize> {
        let first_live = self.layout.live_range().start;
        let params = self.estimated_params.iter().map(|live| first_live + live);
        self.layout.state_range().chain(params).collect()
    }

    /// An estimate's entries, out of something that is known for each state and each live value.
    pub fn pick_estimated<T: Clone>(&self, states: &[T], live: &[T]) -> Vec<T> {
        let params = self.estimated_params.iter().map(|&index| &live[index]);
        states.iter().chain(params).cloned().collect()
    }

    /// The given entries, out of something that is known for each live value.
    pub fn pick_given<T: Clone>(&self, live: &[T]) -> Vec<T> {
        let given = self.given.iter().map(|&index| &live[index]);
        given.cloned().collect()
    }

    pub(super) fn states_of(&self, estimate: Signal) -> Signal {
        estimate.slice(self.layout.state_range())
    }

    pub(super) fn params_of(&self, estimate: Signal) -> Signal {
        estimate.slice(self.layout.states..estimate.length)
    }

    /// All live values in the model's order.
    pub(super) fn live(&self, builder: &mut Builder, estimate: Signal, given: Signal) -> Signal {
        if self.estimated_params.is_empty() {
            return given;
        }
        let params = self.params_of(estimate);
        let mut entries = vec![given; self.layout.live];
        for (source, indices) in [(params, &self.estimated_params), (given, &self.given)] {
            for (place, &index) in indices.iter().enumerate() {
                entries[index] = source.slice(place..place + 1);
            }
        }
        builder.join("all_live", &entries)
    }
}
