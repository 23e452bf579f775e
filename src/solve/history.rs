//! The rounds of training so far.

use super::SolveOptions;
use crate::controller::Round;

pub struct History<'a> {
    options: &'a SolveOptions,
    pub iterations: usize,
    pub rounds: Vec<Round>,
}

impl<'a> History<'a> {
    pub fn new(options: &'a SolveOptions) -> Self {
        Self {
            options,
            iterations: 0,
            rounds: Vec::new(),
        }
    }

    /// Adds a round of `steps` on the box of this scale, and tells the caller of `solve` about it.
    pub fn record(&mut self, steps: usize, scale: f64, residual: f64) {
        self.iterations += steps;
        let round = Round {
            iterations: self.iterations,
            share: scale,
            residual: residual.is_finite().then_some(residual),
        };
        self.rounds.push(round);
        if let Some(progress) = &self.options.progress {
            progress(round);
        }
    }

    /// The least residual of any round on the whole box.
    pub fn best_on_whole_box(&self) -> Option<f64> {
        let on_whole_box = self.rounds.iter().filter(|round| round.share == 1.0);
        on_whole_box
            .filter_map(|round| round.residual)
            .reduce(f64::min)
    }
}
