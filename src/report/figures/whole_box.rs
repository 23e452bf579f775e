//! Maps of the whole box: which starts come to rest, and where the recovery law acts.

use super::Figures;
use crate::controller::Blend;
use crate::error::Result;
use crate::report::chart::Chart;
use crate::simulation::Contender;

/// The starts of all slices together, for each controller: from equations, and through a simulator.
const STARTS: usize = 2500;
const SIMULATED_STARTS: usize = 300;
/// More would be lost in the width of a curve.
const MOST_ALONG_ONE_STATE: usize = 400;

impl Figures<'_> {
    /// One state, or else the pairs of [`Self::slices`].
    fn whole_box_axes(&self) -> Vec<Vec<usize>> {
        match self.controller.law.states() {
            1 => vec![vec![0]],
            _ => self.slices().into_iter().map(Vec::from).collect(),
        }
    }

    fn side(&self, slices: &[Vec<usize>]) -> usize {
        let starts = if self.rig.plant.equations().is_some() {
            STARTS
        } else {
            SIMULATED_STARTS
        };
        match slices[0].len() {
            1 => starts.min(MOST_ALONG_ONE_STATE),
            _ => (starts / slices.len()).isqrt(),
        }
    }

    /// For each slice, the settling time from each start under this controller, and then under the linear one.
    /// A start that is lost has none.
    pub fn starts_at_rest(&self) -> Result<Vec<Chart>> {
        let region = &self.controller.law.region;
        let slices = self.whole_box_axes();
        let mut charts = Vec::new();
        for axes in &slices {
            let starts = self.slice_of(region, axes, self.side(&slices));
            for (contender, title) in [
                (Contender::Controller, "This controller"),
                (Contender::Linear, "Linear controller"),
            ] {
                let steps = self.rig.settling_steps(contender, starts.clone())?;
                let time = |steps: Option<usize>| {
                    steps.map_or(f64::NAN, |it| self.rig.period() * it as f64)
                };
                let mut chart = self.slice_chart(
                    title,
                    region,
                    axes,
                    &starts,
                    steps.into_iter().map(time).collect(),
                );
                if chart.map.is_none() {
                    chart.y_label = "settling time".into();
                }
                charts.push(chart);
            }
        }
        Ok(charts)
    }

    /// For each slice, the recovery law's share, and each input after clipping. It is empty without such a law.
    pub fn recovery_maps(&self) -> Vec<Chart> {
        let Some(mut recovery) = self.rig.recovery.clone() else {
            return Vec::new();
        };
        let law = &self.controller.law;
        let slices = self.whole_box_axes();
        let mut charts = Vec::new();
        for axes in &slices {
            let points = self.slice_of(&law.region, axes, self.side(&slices));
            let mut shares = Vec::new();
            let mut inputs = vec![Vec::new(); law.inputs()];
            for block in 0..points.blocks() {
                let filled = points.filled(block);
                let Blend { u: wanted, gate } = recovery.evaluate(points.block(block));
                shares.extend(&gate.0[..filled]);
                for ((values, u), &[low, high]) in inputs.iter_mut().zip(wanted).zip(&law.limits) {
                    values.extend(u.0[..filled].iter().map(|u| u.clamp(low, high)));
                }
            }
            charts.push(self.slice_chart(
                "Share of the recovery law",
                &law.region,
                axes,
                &points,
                shares,
            ));
            for (name, values) in self.controller.model.inputs().iter().zip(inputs) {
                charts.push(self.slice_chart(
                    &format!("Input {name}"),
                    &law.region,
                    axes,
                    &points,
                    values,
                ));
            }
        }
        charts
    }
}
