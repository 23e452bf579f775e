//! What a model says of the loop around the plant: ranges to keep, integral action, sensors, delays and angles.

use super::{LiveKind, LiveRange, Model};
use crate::error::Span;
use crate::expr::Expr;
use crate::wording;

/// A quantity that must stay in a range all the way to rest.
#[derive(Debug, Clone)]
pub struct Keep {
    pub name: String,
    pub span: Span,
    /// Of the states and the ranged params.
    pub expr: Expr,
    /// Its ends may be infinite.
    pub range: LiveRange,
}

/// Integral action on the tracked outputs.
#[derive(Debug, Clone, Copy)]
pub struct Integral {
    pub span: Span,
    /// In the z-plane.
    pub pole: Option<f64>,
}

/// A sensor.
#[derive(Debug, Clone)]
pub struct Measurement {
    pub name: String,
    pub span: Span,
    /// Of the states and the ranged params.
    pub expr: Expr,
    /// The standard deviation of a reading.
    pub noise: f64,
}

/// How far a state or a ranged param strays from the model in one sample.
#[derive(Debug, Clone)]
pub struct Drift {
    pub name: String,
    pub span: Span,
    /// Its index in a point.
    pub variable: usize,
    pub deviation: f64,
}

impl Model {
    /// What these lines say, as rows of a table.
    pub(crate) fn loop_summary(&self) -> Vec<[String; 2]> {
        let line = |span: Span| {
            format!(
                "line {}",
                1 + self.text[..span.start as usize].matches('\n').count()
            )
        };
        let uses = |expr| {
            self.scope
                .graph
                .print(&[expr], &self.scope.variables, |_| false)
                .roots
                .concat()
        };
        let mut rows = Vec::new();
        for keep in &self.keeps {
            let range = match keep.range {
                LiveRange::Within(half_width) => format!("within {}", wording::short(half_width)),
                LiveRange::Between(ends) => format!("in [{}]", wording::join(wording::apart(ends))),
            };
            rows.push([
                line(keep.span),
                format!("keeps {} = {} {range}", keep.name, uses(keep.expr)),
            ]);
        }
        if let Some(integral) = self.integral {
            let pole = integral.pole.map_or("chosen".into(), wording::short);
            rows.push([
                line(integral.span),
                format!("integral action, with its pole {pole}"),
            ]);
        }
        for it in &self.measurements {
            rows.push([
                line(it.span),
                format!(
                    "measures {} = {}, with noise {}",
                    it.name,
                    uses(it.expr),
                    wording::short(it.noise)
                ),
            ]);
        }
        for it in &self.drifts {
            let live = it.variable.checked_sub(self.layout.live_range().start);
            let is_param =
                live.is_some_and(|it| matches!(self.live[it].kind, LiveKind::Param { .. }));
            let noun = if is_param { "param" } else { "state" };
            rows.push([
                line(it.span),
                format!(
                    "{noun} {} drifts by {}",
                    it.name,
                    wording::short(it.deviation)
                ),
            ]);
        }
        for (input, &delay) in self
            .layout
            .input_range()
            .zip(&self.delays)
            .filter(|it| *it.1 > 0)
        {
            rows.push([
                line(self.variables[input].span),
                format!(
                    "{} acts {} late",
                    self.scope.variables[input],
                    wording::count(delay, "sample")
                ),
            ]);
        }
        for &state in &self.angles {
            rows.push([
                line(self.variables[state].span),
                format!("{} is an angle", self.states()[state]),
            ]);
        }
        rows
    }
}
