//! How training went.

use super::Figures;
use crate::controller::Round;
use crate::report::chart::{Chart, Path, Style};

impl Figures<'_> {
    /// The residual and the box scale, round by round. A series has no history.
    pub fn history(&self) -> Vec<Chart> {
        let record = &self.controller.record;
        let rounds = &record.history;
        let Some(last) = rounds.last() else {
            return Vec::new();
        };
        let style = if rounds.len() < 3 {
            Style::Dots
        } else {
            Style::Line
        };
        let chart = |title: &str, y_label: &str, value: fn(&Round) -> f64| {
            let path = rounds.iter().map(|it| (it.iterations as f64, value(it)));
            let paths = vec![path.collect()];
            Chart::new(title, "iterations", y_label).with("after each round", style, paths)
        };
        let level = |value: f64| -> Vec<Path> {
            vec![vec![(0.0, value), (last.iterations.max(1) as f64, value)]]
        };

        let residual = |round: &Round| round.residual.unwrap_or(f64::NAN);
        let mut residuals = chart("Residual on unseen points", "residual", residual);
        residuals.logarithmic = true;
        let mut charts = vec![residuals.with("tolerance", Style::Guide, level(record.tolerance))];
        if rounds.iter().any(|round| round.share < 1.0) {
            let growth = chart("Scale of the box in training", "box scale", |it| it.share);
            charts.push(growth.with("whole box", Style::Guide, level(1.0)));
        }
        charts
    }
}
