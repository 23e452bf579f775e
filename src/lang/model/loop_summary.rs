//! Says in words how the lines about the loop were understood.

use super::{Drift, Keep, LiveRange, Measurement, Model};
use crate::error::Span;
use crate::expr::Expr;
use crate::wording;

impl Model {
    /// Rows of a line's number and its meaning.
    pub(crate) fn loop_summary(&self) -> Vec<[String; 2]> {
        let mut rows = Vec::new();
        let mut add = |span: Span, meaning: String| {
            let line = 1 + self.text[..span.start as usize].matches('\n').count();
            rows.push([format!("line {line}"), meaning]);
        };
        for keep in &self.keeps {
            add(keep.span, self.describe_keep(keep));
        }
        if let Some(integral) = self.integral {
            let pole = integral.pole.map_or("chosen".into(), wording::short);
            add(
                integral.span,
                format!("integral action, with its pole {pole}"),
            );
        }
        for sensor in &self.measurements {
            add(sensor.span, self.describe_sensor(sensor));
        }
        for drift in &self.drifts {
            add(drift.span, self.describe_drift(drift));
        }
        for (input, &delay) in self.layout.input_range().zip(&self.delays) {
            if delay > 0 {
                let name = &self.scope.variables[input];
                let samples = wording::count(delay, "sample");
                add(
                    self.variables[input].span,
                    format!("{name} acts {samples} late"),
                );
            }
        }
        for &state in &self.angles {
            let name = &self.states()[state];
            add(self.variables[state].span, format!("{name} is an angle"));
        }
        rows
    }

    fn describe_keep(&self, keep: &Keep) -> String {
        let range = match keep.range {
            LiveRange::Within(half_width) => format!("within {}", wording::short(half_width)),
            LiveRange::Between(ends) => format!("in [{}]", wording::join(wording::apart(ends))),
        };
        format!(
            "keeps {} {range}",
            self.describe_output(&keep.name, keep.expr)
        )
    }

    fn describe_sensor(&self, sensor: &Measurement) -> String {
        let output = self.describe_output(&sensor.name, sensor.expr);
        format!(
            "measures {output}, with noise {}",
            wording::short(sensor.noise)
        )
    }

    fn describe_drift(&self, drift: &Drift) -> String {
        let noun = if drift.variable < self.layout.states {
            "state"
        } else {
            "param"
        };
        format!(
            "{noun} {} drifts by {}",
            drift.name,
            wording::short(drift.deviation)
        )
    }

    /// Its name, with its formula if that says more and fits in one expression.
    fn describe_output(&self, name: &str, expr: Expr) -> String {
        let printed = self
            .scope
            .graph
            .print(&[expr], &self.scope.variables, |_| false);
        let formula = printed.roots.concat();
        if formula == name || !printed.lets.is_empty() {
            name.into()
        } else {
            format!("{name} = {formula}")
        }
    }
}
