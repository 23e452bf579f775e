//! The states and the inputs against time.

use super::{Figures, thin};
use crate::controller::{ClosedLoop, Run};
use crate::limits;
use crate::report::chart::{Chart, Style};

/// One run, as it is drawn on every chart.
struct Trace {
    name: &'static str,
    style: Style,
    run: Run,
}

impl Figures<'_> {
    /// Each state and each input against time, beside the linear controller's; or the linear controller's alone.
    pub fn time_plot(&self, start: &[f64], steps: usize, only_linear: bool) -> Vec<Chart> {
        let linear = ClosedLoop {
            transform: &self.controller.law.linear_transform(),
            ..self.closed_loop()
        };
        let trace = |name, style, system: ClosedLoop| Trace {
            name,
            style,
            run: system.run(start, steps.min(limits::ORBIT_STEPS)),
        };
        if only_linear {
            return self.time_charts(&[trace("linear controller", Style::Line, linear)]);
        }
        self.time_charts(&[
            trace("this controller", Style::Line, self.closed_loop()),
            trace("linear controller", Style::Dashed, linear),
        ])
    }

    fn time_charts(&self, traces: &[Trace]) -> Vec<Chart> {
        let model = &self.controller.model;
        let period = model.sample.map_or(1.0, |sample| sample.period);
        let time_label = model.sample.map_or("step", |_| "time");
        let parts = [("State", model.states()), ("Input", model.inputs())];
        let mut charts = Vec::new();
        for (part, (kind, names)) in parts.into_iter().enumerate() {
            for (index, name) in names.iter().enumerate() {
                let mut chart = Chart::new(format!("{kind} {name}"), time_label, name);
                for trace in traces {
                    let times = (0..).map(|step| period * f64::from(step));
                    let values = trace.run.iter().map(|sample| sample[part][index]);
                    let path = thin(times.zip(values).collect());
                    chart = chart.with(trace.name, trace.style, vec![path]);
                }
                charts.push(chart);
            }
        }
        charts
    }
}
