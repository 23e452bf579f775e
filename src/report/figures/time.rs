//! The states, the tracked outputs and the inputs against time.

use super::{Figures, thin};
use crate::limits;
use crate::report::chart::{Chart, Path, Style};
use crate::simulation::{Contender, Run, Sample, Scenario};

/// One run, as it is drawn on every chart.
struct Trace {
    name: &'static str,
    style: Style,
    samples: Vec<Sample>,
}

impl Trace {
    fn path(&self, value: impl Fn(&Sample) -> f64) -> Path {
        self.samples.iter().map(|it| (it.t, value(it))).collect()
    }
}

impl Figures<'_> {
    /// Each state and each input against time, beside the linear controller's; or the linear controller's alone.
    pub fn time_plot(&self, scenario: &Scenario, only_linear: bool) -> Vec<Chart> {
        let trace = |name, style, contender| {
            let run = Run::of(self.rig, contender, scenario.clone());
            let samples = run.take(limits::ORBIT_STEPS + 1).collect();
            Trace {
                name,
                style,
                samples,
            }
        };
        let linear = |style| trace("linear controller", style, Contender::Linear);
        let traces = if only_linear {
            vec![linear(Style::Line)]
        } else {
            let ours = trace("this controller", Style::Line, Contender::Controller);
            vec![ours, linear(Style::Dashed)]
        };
        // A run that a schedule or noise drives moves as fast at its end as at its start.
        let is_driven = scenario.timeline.last_change() > 0;
        self.time_charts(
            &traces,
            if is_driven || self.rig.is_noisy {
                thin_evenly
            } else {
                thin
            },
        )
    }

    pub(super) fn time_label(&self) -> &'static str {
        self.controller.model.sample.map_or("step", |_| "time")
    }

    fn time_charts(&self, traces: &[Trace], thin: fn(Path) -> Path) -> Vec<Chart> {
        let model = &self.controller.model;
        let estimated = model.estimated_names();
        let chart = |kind: &str, name: &String, value: &dyn Fn(&Sample) -> f64| {
            let mut chart = Chart::new(format!("{kind} {name}"), self.time_label(), name);
            for trace in traces {
                chart = chart.with(trace.name, trace.style, vec![thin(trace.path(value))]);
            }
            if let Some(entry) = estimated.iter().position(|it| it == name) {
                let estimate = traces[0].path(|it| it.estimate[entry]);
                chart = chart.with("estimate", Style::Reference, vec![thin(estimate)]);
            }
            let Some(track) = model.tracked().iter().position(|it| it == name) else {
                return chart;
            };
            let set_point = traces[0].path(|it| self.controller.set_point(track, &it.live));
            chart.with("set point", Style::Guide, vec![thin(set_point)])
        };
        let mut charts = Vec::new();
        for (index, name) in model.tracked().iter().enumerate() {
            if !model.states().contains(name) {
                charts.push(chart("Output", name, &|it| it.y[index]));
            }
        }
        for (index, name) in model.states().iter().enumerate() {
            charts.push(chart("State", name, &|it| it.x[index]));
        }
        for (index, name) in model.live_values().iter().enumerate() {
            if estimated.contains(name) {
                charts.push(chart("Param", name, &|it| it.live[index]));
            }
        }
        for (index, name) in model.inputs().iter().enumerate() {
            charts.push(chart("Input", name, &|it| it.u[index]));
        }
        charts
    }
}

/// Keeps the lowest and the highest point of each stretch, so that no peak is lost.
fn thin_evenly(path: Path) -> Path {
    let stretch = path.len().div_ceil(super::PATH_POINTS).max(1);
    let mut kept = Path::new();
    for points in path.chunks(stretch) {
        let by_height = |a: &&(f64, f64), b: &&(f64, f64)| a.1.total_cmp(&b.1);
        kept.extend(points.iter().min_by(by_height));
        kept.extend(points.iter().max_by(by_height));
    }
    kept.sort_by(|a, b| a.0.total_cmp(&b.0));
    kept.dedup();
    kept
}
