//! Expressions, derivatives and series, printed as text that parses back.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::error::{Result, fault};
use crate::expr::{Expr, Node};
use crate::kernel::Tape;
use crate::lang::{self, Array, Model, Shape};
use crate::plant::{Plant, Sampled};
use crate::taylor::{Algebra, Monomials, expand};
use crate::wording;

/// The digits of a series' coefficients. Those after them are mostly rounding.
const DIGITS: usize = 12;

/// A copy of the model, whose graph the work may grow.
pub struct Algebraist {
    model: Model,
    stop: Arc<AtomicBool>,
}

impl Algebraist {
    pub fn new(model: &Model, stop: &Arc<AtomicBool>) -> Self {
        Self {
            model: model.clone(),
            stop: stop.clone(),
        }
    }

    /// In an expression, `der(x)` is an equation's right side, and `next(x)` the step.
    fn lower(&mut self, text: &str) -> Result<Array> {
        let (kind, model) = (self.model.equations.continuous, &mut self.model);
        let mut equations: Vec<_> = model
            .equations
            .right_sides
            .iter()
            .map(|side| (if kind { "der" } else { "next" }, side.map(|it| it.0)))
            .collect();
        if kind && model.sample.is_some() && text.contains("next") {
            let sampled = Sampled::new(model)?;
            model.scope.graph = sampled.graph;
            equations.extend(sampled.next.into_iter().map(|next| ("next", Some(next))));
        }
        for (index, (function, side)) in equations.into_iter().enumerate() {
            let state = model.scope.graph.variable(index % model.layout.states);
            model
                .scope
                .equations
                .extend(side.map(|side| ((function, state), side)));
        }
        model.add_expression(text)
    }

    /// A line for each shared part, and then the whole as a model would write it.
    fn print_array(&self, shape: Shape, entries: &[Expr]) -> String {
        let scope = &self.model.scope;
        let printed = scope
            .graph
            .print(entries, &scope.variables, |name| scope.has(name));
        let lines = printed
            .lets
            .into_iter()
            .chain([shape.literal(&printed.roots)]);
        lines.map(|line| line + "\n").collect()
    }

    /// A line for each shared part, and then one for each root, after its label.
    fn print(&self, labels: &[String], roots: &[Expr]) -> String {
        let scope = &self.model.scope;
        let printed = scope
            .graph
            .print(roots, &scope.variables, |name| scope.has(name));
        let lines = printed.lets.into_iter().chain(
            labels
                .iter()
                .zip(printed.roots)
                .map(|(label, root)| format!("{label}{root}")),
        );
        lines.map(|line| line + "\n").collect()
    }

    fn equilibrium(&self) -> Result<Vec<f64>> {
        self.model
            .check_whole()
            .map_err(|error| self.model.locate(error))?;
        let point = Plant::new(&self.model, None, &self.stop)?.operating_point()?;
        let live = self.model.live.iter().map(nominal_param).collect();
        Ok([point.x, point.u, live].concat())
    }

    pub fn simplified(mut self, text: &str) -> Result<String> {
        let Array { shape, entries } = self.lower(text)?;
        Ok(self.print_array(shape, &entries))
    }

    /// The value at the equilibrium, or the simplified form while there is none.
    pub fn value(mut self, text: &str) -> Result<String> {
        let Array { shape, entries } = self.lower(text)?;
        let graph = &self.model.scope.graph;
        let show = |values: Vec<f64>| {
            shape.literal(&values.into_iter().map(wording::exact).collect::<Vec<_>>())
        };
        if let Some(values) = entries.iter().map(|&it| graph.as_constant(it)).collect() {
            return Ok(show(values) + "\n");
        }
        Ok(match self.equilibrium() {
            Ok(point) => {
                let values = Tape::new(graph, point.len(), &entries).evaluate(&point);
                format!("{}    # at the equilibrium\n", show(values))
            }
            Err(_) => self.print_array(shape, &entries),
        })
    }

    /// `EXPRESSION, x, y` or `EXPRESSION x`.
    pub fn derivative(mut self, text: &str) -> Result<String> {
        let (mut rest, mut variables) = (text.trim(), Vec::new());
        let names = &self.model.scope.variables;
        while let Some((before, last)) = rest.rsplit_once([',', ' ', '\t'])
            && let Some(variable) = names
                .iter()
                .position(|name| *name == lang::normalize_name(last))
            && let before = before.trim_end().trim_end_matches(',').trim_end()
            && !lang::is_unfinished(before)
        {
            variables.push(variable);
            rest = before;
        }
        if variables.is_empty() {
            return Err(fault!(
                Syntax,
                "`:diff` needs an expression, and then a state or an input"
            )
            .advise(format!(
                "write `:diff sin(x)^2, x`; the states and inputs are: {}",
                wording::join(names)
            )));
        }
        let Array { shape, entries } = self.lower(rest)?;
        let mut entries = entries.to_vec();
        for variable in variables.into_iter().rev() {
            entries = self.model.scope.graph.jacobian(&entries, &[variable])?;
        }
        Ok(self.print_array(shape, &entries))
    }

    /// The slope of each equation by each state and input.
    pub fn jacobian(mut self) -> Result<String> {
        if self.model.layout.states == 0 {
            return Err(fault!(Model, "there are no equations yet"));
        }
        let (sides, names) = (
            self.model.right_sides()?,
            self.model.scope.variables.clone(),
        );
        let slopes = self
            .model
            .scope
            .graph
            .jacobian(&sides, &(0..names.len()).collect::<Vec<_>>())
            .map_err(|it| self.model.locate(it))?;
        let function = if self.model.equations.continuous {
            "der"
        } else {
            "next"
        };
        let labels = self.model.states().iter().flat_map(|state| {
            names
                .iter()
                .map(move |by| format!("d{function}({state})/d{by} = "))
        });
        Ok(self.print(&labels.collect::<Vec<_>>(), &slopes))
    }

    /// `EXPRESSION, ORDER`, about the equilibrium; or about the guesses, while the model has no equations.
    pub fn taylor(mut self, text: &str) -> Result<String> {
        let split = text
            .trim()
            .rsplit_once([',', ' '])
            .and_then(|(before, last)| {
                Some((before.trim_end().trim_end_matches(','), last.parse().ok()?))
            });
        let (text, order) = split
            .filter(|(before, _)| !lang::is_unfinished(before))
            .unwrap_or((text, 3));
        let Array { shape, entries } = self.lower(text)?;
        let [expr] = entries[..] else {
            return Err(fault!(Model, "`:taylor` needs a number, not {shape}")
                .advise("take one entry, as in `:taylor y[2]`"));
        };
        let is_whole = self.model.has_equations() && self.model.check_whole().is_ok();
        let center = if is_whole {
            self.equilibrium()?
        } else {
            self.model
                .variables
                .iter()
                .map(|variable| variable.value)
                .chain(self.model.live.iter().map(nominal_param))
                .collect()
        };
        let graph = &self.model.scope.graph;
        let used = graph.reachable(&[expr]).into_iter().filter_map(|it| {
            if let Node::Var(index) = graph.node(it) {
                Some(index as usize)
            } else {
                None
            }
        });
        let used: Vec<usize> = used.collect();
        if used.is_empty() {
            return Ok(self.print(&[String::new()], &[expr]));
        }
        let algebra = Algebra::new(used.len(), usize::max(order, 1))
            .map_err(|error| error.advise("try a lower order"))?;
        let length = algebra.monomials.len();
        let variable = |(index, &value): (usize, &f64)| {
            Algebra::variable(
                value,
                used.iter().position(|&it| it == index).unwrap_or(length),
                1.0,
                length,
            )
        };
        let series = expand(
            &algebra,
            graph,
            &[expr],
            &center.iter().enumerate().map(variable).collect::<Vec<_>>(),
        );
        let series = series.map_err(|error| {
            self.model
                .locate(error.advise("a series needs an expression that is smooth there"))
        })?;
        let factors: Vec<String> = used
            .iter()
            .map(|&index| deviation(&self.model.scope.variables[index], center[index]))
            .collect();
        Ok(polynomial(
            &algebra.monomials,
            &series[0][..algebra.monomials.up_to(order)],
            &factors,
        ) + "\n")
    }

    /// The power series of T.
    pub fn series(self, order: Option<usize>) -> Result<String> {
        let transform = crate::solve::series(&self.model, order, &self.stop)?;
        let monomials = Monomials::new(transform.center.len(), transform.order);
        let factors: Vec<String> = self
            .model
            .states()
            .iter()
            .zip(&transform.center)
            .map(|(name, &center)| deviation(name, center))
            .collect();
        let line = |(index, row): (usize, &Vec<f64>)| {
            let noise = 1e-12
                * row[1..=factors.len()]
                    .iter()
                    .fold(0.0, |largest: f64, it| largest.max(it.abs()));
            let unscaled = row.iter().enumerate().map(|(term, &coefficient)| {
                let scale: f64 = monomials
                    .powers(term)
                    .into_iter()
                    .zip(&transform.gain)
                    .map(|(power, gain)| gain.powi(power as i32))
                    .product();
                if coefficient.abs() < noise * 1e-3 {
                    0.0
                } else {
                    coefficient * scale
                }
            });
            format!(
                "z[{}] = {}\n",
                index + 1,
                polynomial(&monomials, &unscaled.collect::<Vec<_>>(), &factors)
            )
        };
        Ok(transform.polynomial.iter().enumerate().map(line).collect())
    }
}

/// No expression reads a set point, so its place holds no number.
fn nominal_param(live: &lang::LiveValue) -> f64 {
    match live.kind {
        lang::LiveKind::Param { nominal } => nominal,
        lang::LiveKind::SetPoint { .. } => f64::NAN,
    }
}

fn deviation(name: &str, center: f64) -> String {
    if center == 0.0 {
        name.into()
    } else {
        format!(
            "({name} {} {})",
            if center < 0.0 { '+' } else { '-' },
            wording::exact(center.abs())
        )
    }
}

fn polynomial(monomials: &Monomials, coefficients: &[f64], factors: &[String]) -> String {
    let mut text = String::new();
    for (term, &coefficient) in coefficients
        .iter()
        .enumerate()
        .filter(|(_, coefficient)| **coefficient != 0.0)
    {
        let size = wording::round(coefficient.abs(), DIGITS);
        let powers = monomials
            .powers(term)
            .into_iter()
            .zip(factors)
            .filter(|(power, _)| *power > 0);
        let powers = powers.map(|(power, factor)| {
            if power == 1 {
                factor.clone()
            } else {
                format!("{factor}^{power}")
            }
        });
        text += match (text.is_empty(), coefficient < 0.0) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        text += &(size != 1.0 || term == 0)
            .then(|| wording::exact(size))
            .into_iter()
            .chain(powers)
            .collect::<Vec<_>>()
            .join("*");
    }
    if text.is_empty() { "0".into() } else { text }
}
