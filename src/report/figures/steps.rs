//! Step responses from all over the range, laid over one another.

use super::Figures;
use crate::report::chart::{Chart, Path, Style};
use crate::simulation::{Contender, StepResponse, StepSample};

/// A response may leave the designed one's range by this many steps before it runs off the chart.
const ROOM: f64 = 0.75;

/// The steps of one set point, while the other set points stay.
struct Family {
    track: usize,
    /// The index of the set point among the live values.
    live: usize,
    ours: Vec<StepResponse>,
    linear: Vec<StepResponse>,
}

impl Family {
    /// 0 before the step, and 1 at the new set point.
    fn fraction(&self, response: &StepResponse, errors: fn(&StepSample) -> &[f64]) -> Path {
        let size = response.step.to[self.live] - response.step.from[self.live];
        let samples = response.samples.iter();
        samples
            .map(|it| (it.t, 1.0 + errors(it)[self.track] / size))
            .collect()
    }

    fn output(&self, response: &StepResponse, errors: fn(&StepSample) -> &[f64]) -> Path {
        let set_point = response.step.to[self.live];
        let samples = response.samples.iter();
        samples
            .map(|it| (it.t, set_point + errors(it)[self.track]))
            .collect()
    }
}

impl Figures<'_> {
    /// Pairs of charts, this controller's and then the scheduled linear one's. Each set point that has a range gets a
    /// pair in its own units, and a pair as a fraction of the step.
    pub fn step_charts(&self) -> Vec<Chart> {
        let ranges = self.rig.live_ranges(false);
        let mut charts = Vec::new();
        for (track, output) in self.controller.model.tracks.iter().enumerate() {
            let Some(live) = output.live else {
                continue;
            };
            let steps = self.rig.steps_along(live, &ranges);
            let family = Family {
                track,
                live,
                ours: self.rig.step_responses(Contender::Controller, &steps),
                linear: self.rig.step_responses(Contender::Linear, &steps),
            };
            charts.extend(self.in_units(&family));
            charts.extend(self.as_fractions(&family));
        }
        charts
    }

    /// Only the steps under the first conditions, since the others have the same ends.
    fn in_units(&self, family: &Family) -> [Chart; 2] {
        let name = &self.controller.model.tracked()[family.track];
        let paths = |responses: &[StepResponse], errors: fn(&StepSample) -> &[f64]| -> Vec<Path> {
            let is_alike = |response: &&StepResponse| {
                let mut values = response
                    .step
                    .to
                    .iter()
                    .zip(&responses[0].step.to)
                    .enumerate();
                values.all(|(index, (value, first))| index == family.live || value == first)
            };
            let alike = responses.iter().take_while(is_alike);
            alike.map(|it| family.output(it, errors)).collect()
        };
        let designed = paths(&family.ours, |it| &it.designed);
        let drawn = [&family.ours, &family.linear].map(|it| paths(it, |it| &it.errors));
        self.pair(&format!("Steps of {name}"), name, drawn, &designed)
    }

    fn as_fractions(&self, family: &Family) -> [Chart; 2] {
        let name = &self.controller.model.tracked()[family.track];
        let first = family.ours.iter().take(1);
        let designed: Vec<Path> = first
            .map(|it| family.fraction(it, |it| &it.designed))
            .collect();
        let drawn = [&family.ours, &family.linear].map(|responses| {
            let paths = responses
                .iter()
                .map(|it| family.fraction(it, |it| &it.errors));
            paths.collect()
        });
        let title = format!("Steps of {name}, each scaled to 1");
        let charts = self.pair(&title, "fraction of the step", drawn, &designed);
        charts.map(|chart| chart.with("designed", Style::Reference, designed.clone()))
    }

    /// Two charts on the same axes, which hold the designed responses and whatever stays near them.
    fn pair(
        &self,
        title: &str,
        y_label: &str,
        drawn: [Vec<Path>; 2],
        designed: &[Path],
    ) -> [Chart; 2] {
        let extremes = |[low, high]: [f64; 2], y: f64| [low.min(y), high.max(y)];
        let designed_levels = designed.iter().flatten().map(|point| point.1);
        let [low, high] = designed_levels.fold([f64::INFINITY, f64::NEG_INFINITY], extremes);
        let room = ROOM * (high - low);
        let levels = drawn.iter().flatten().flatten().map(|point| point.1);
        let near = levels.filter(|y| (low - room..=high + room).contains(y));
        let y_range = near.fold([low, high], extremes);

        let chart = |first_color: usize, name: &str, paths: Vec<Path>| {
            let chart = Chart {
                y_range: Some(y_range),
                first_color,
                ..Chart::new(title, self.time_label(), y_label)
            };
            chart.with(name, Style::Line, paths)
        };
        let [ours, linear] = drawn;
        [
            chart(0, "this controller", ours),
            chart(1, "scheduled linear controller", linear),
        ]
    }
}
