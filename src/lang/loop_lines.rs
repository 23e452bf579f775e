//! What a model says of the loop around the plant: ranges to keep, integral action, sensors, delays and angles.

use super::model::{Bounds, Model, variable};
use super::postfix::Formula;
use super::syntax::{Declaration, Kind, Name, Statement};
use super::{LiveKind, LiveRange};
use crate::error::{Result, Span, fault};
use crate::expr::{Expr, Node};
use crate::{limits, wording};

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
    /// It runs after the other lines, since it needs the sample period and the live values.
    pub(super) fn apply_loop_line(&mut self, statement: &Statement) -> Result<()> {
        let span = statement.span;
        match &statement.kind {
            Kind::Keep(line) => self.add_keep(line, span)?,
            Kind::Integral(pole) => {
                let pole = pole.as_ref().map(|it| self.integral_pole(it)).transpose()?;
                self.integral = Some(Integral { span, pole });
            }
            Kind::Measure(name, noise) => {
                let measurement = Measurement {
                    name: name.text.clone(),
                    span,
                    expr: self.output(name)?,
                    noise: self.deviation(noise)?,
                };
                self.measurements.push(measurement);
            }
            Kind::Estimate(name, drift) => {
                let variable = self.variable_index(name)?;
                let Some(variable) = variable.filter(|it| !self.layout.input_range().contains(it))
                else {
                    return Err(fault!(
                        Model,
                        "`{}` is neither a state nor a param with a range",
                        name.text
                    )
                    .at(name.span, "here"));
                };
                let deviation = self.deviation(drift)?;
                self.drifts.push(Drift {
                    name: name.text.clone(),
                    span,
                    variable,
                    deviation,
                });
            }
            Kind::Angle(name) => {
                let Some(state) = self
                    .variable_index(name)?
                    .filter(|&it| it < self.layout.states)
                else {
                    return Err(
                        fault!(Model, "`{}` is not a state", name.text).at(name.span, "here")
                    );
                };
                self.angles.push(state);
                self.angles.sort_unstable();
            }
            Kind::Input(input) => {
                let delay = input.delay.as_ref().map_or(Ok(0), |it| self.delay(it))?;
                self.delays.push(delay);
            }
            _ => {}
        }
        Ok(())
    }

    fn variable_index(&mut self, name: &Name) -> Result<Option<usize>> {
        self.scope.value_of(name)?;
        Ok(self.scope.variables.iter().position(|it| *it == name.text))
    }

    fn output(&mut self, name: &Name) -> Result<Expr> {
        let expr = self.scope.value_of(name)?;
        let graph = &self.scope.graph;
        let uses = |range: std::ops::Range<usize>| {
            let is_among =
                |it| matches!(graph.node(it), Node::Var(at) if range.contains(&(at as usize)));
            graph.reachable(&[expr]).into_iter().any(is_among)
        };
        if uses(self.layout.input_range()) || !uses(self.layout.state_range()) {
            return Err(fault!(
                Model,
                "`{}` must depend on the states, and on no input",
                name.text
            )
            .at(name.span, "here"));
        }
        Ok(expr)
    }

    fn add_keep(&mut self, line: &Declaration, span: Span) -> Result<()> {
        let expr = self.output(&line.name)?;
        let range = match variable(&mut self.scope, line, span)?.bounds {
            Bounds::Within(half_width) if half_width > 0.0 => LiveRange::Within(half_width),
            Bounds::Between(ends) if ends[0] < ends[1] => LiveRange::Between(ends),
            _ => {
                return Err(
                    fault!(Model, "the range of `{}` is empty", line.name.text).at(span, "here")
                );
            }
        };
        self.keeps.push(Keep {
            name: line.name.text.clone(),
            span,
            expr,
            range,
        });
        Ok(())
    }

    fn deviation(&mut self, formula: &Formula) -> Result<f64> {
        let value = self.scope.constant(formula)?;
        if value < 0.0 {
            return Err(
                fault!(Model, "a standard deviation cannot be negative").at(formula.span, "here")
            );
        }
        Ok(value)
    }

    fn integral_pole(&mut self, formula: &Formula) -> Result<f64> {
        let written = self.scope.constant(formula)?;
        let pole = self
            .sample
            .map_or(written, |it| (written * it.period).exp());
        if !(0.0..1.0).contains(&pole) {
            return Err(fault!(Model, "the integral's pole is not stable").at(formula.span, "here"));
        }
        Ok(pole)
    }

    fn delay(&mut self, formula: &Formula) -> Result<usize> {
        let samples = self.scope.constant(formula)? / self.sample.map_or(1.0, |it| it.period);
        if !(0.0..=limits::DELAY as f64).contains(&samples.round())
            || (samples - samples.round()).abs() > 1e-6
        {
            return Err(fault!(
                Model,
                "a delay is a whole number of samples, up to {}",
                limits::DELAY
            )
            .at(formula.span, "here"));
        }
        Ok(samples.round() as usize)
    }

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
