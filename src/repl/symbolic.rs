//! Values, derivatives and series of expressions, printed as text that parses back.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::command_error::CommandError;
use super::polynomials::{deviation, polynomial, transform_text};
use crate::error::Result;
use crate::expr::{Expr, Node};
use crate::kernel::Tape;
use crate::lang::{self, Array, LiveKind, Model, Shape};
use crate::plant::{Plant, Sampled};
use crate::taylor::{Algebra, expand};
use crate::wording;

/// Of `:taylor`, unless one is given.
const DEFAULT_ORDER: usize = 3;

/// Answers one question about a model. It has a copy of the model, whose graph the work may grow.
pub struct Calculator {
    model: Model,
    stop: Arc<AtomicBool>,
}

impl Calculator {
    pub fn new(model: &Model, stop: &Arc<AtomicBool>) -> Self {
        Self {
            model: model.clone(),
            stop: stop.clone(),
        }
    }

    pub fn simplified(mut self, text: &str) -> Result<String> {
        let Array { shape, entries } = self.read(text)?;
        Ok(self.print_array(shape, &entries))
    }

    /// The value at the equilibrium, or the simplified form while there is none.
    pub fn value(mut self, text: &str) -> Result<String> {
        let Array { shape, entries } = self.read(text)?;
        let graph = &self.model.scope.graph;
        let show = |values: Vec<f64>| {
            let numbers: Vec<String> = values.into_iter().map(wording::exact).collect();
            shape.literal(&numbers)
        };
        if let Some(values) = entries.iter().map(|&it| graph.as_constant(it)).collect() {
            return Ok(show(values) + "\n");
        }
        let Ok(point) = self.equilibrium() else {
            return Ok(self.print_array(shape, &entries));
        };
        let values = Tape::new(graph, point.len(), &entries).evaluate(&point);
        Ok(format!("{}    # at the equilibrium\n", show(values)))
    }

    /// `EXPRESSION, x, y` or `EXPRESSION x`.
    pub fn derivative(mut self, text: &str) -> Result<String> {
        let mut expression = text.trim();
        let mut variables = Vec::new();
        while let Some((before, last)) = split_off_argument(expression)
            && let Some(variable) = self.variable_called(last)
        {
            variables.push(variable);
            expression = before;
        }
        if variables.is_empty() {
            let variables = wording::join(&self.model.scope.variables);
            return Err(CommandError::DerivativeByNothing { variables }.into());
        }
        let Array { shape, entries } = self.read(expression)?;
        let mut entries = entries.to_vec();
        for variable in variables.into_iter().rev() {
            entries = self.model.scope.graph.jacobian(&entries, &[variable])?;
        }
        Ok(self.print_array(shape, &entries))
    }

    /// The derivative of each equation by each state, input and ranged param.
    pub fn jacobian(mut self) -> Result<String> {
        if self.model.layout.states == 0 {
            return Err(CommandError::NoEquations.into());
        }
        let right_sides = self.model.right_sides()?;
        let variables = self.variables_of_equations();
        let derivatives = self.model.scope.graph.jacobian(&right_sides, &variables);
        let derivatives = derivatives.map_err(|error| self.model.locate(error))?;
        let function = self.equation_word();
        let mut labels = Vec::new();
        for state in self.model.states() {
            for &variable in &variables {
                let by = &self.model.scope.variables[variable];
                labels.push(format!("d{function}({state})/d{by} = "));
            }
        }
        Ok(self.print(&derivatives, |formulas| {
            let lines = labels.iter().zip(formulas);
            lines
                .map(|(label, formula)| format!("{label}{formula}\n"))
                .collect()
        }))
    }

    /// `EXPRESSION, ORDER`, about the equilibrium; or about the guesses, while the model has no equations.
    pub fn taylor(mut self, text: &str) -> Result<String> {
        let with_order = split_off_argument(text.trim())
            .and_then(|(before, last)| Some((before, last.parse().ok()?)));
        let (text, order) = with_order.unwrap_or((text, DEFAULT_ORDER));
        let Array { shape, entries } = self.read(text)?;
        let [expr] = entries[..] else {
            let shape = shape.to_string();
            return Err(CommandError::SeriesOfArray { shape }.into());
        };
        let is_whole = self.model.has_equations() && self.model.check_whole().is_ok();
        let center = if is_whole {
            self.equilibrium()?
        } else {
            self.guesses()
        };
        let used = self.variables_in(expr);
        if used.is_empty() {
            return Ok(self.print_array(shape, &entries));
        }

        let algebra = Algebra::new(used.len(), usize::max(order, 1));
        let algebra = algebra.map_err(|error| error.advise("try a lower order"))?;
        let terms = algebra.monomials.len();
        let mut variables = Vec::new();
        for (variable, &value) in center.iter().enumerate() {
            // A place beyond the last term makes it a constant.
            let place = used.iter().position(|&it| it == variable).unwrap_or(terms);
            variables.push(Algebra::variable(value, place, 1.0, terms));
        }
        let series = expand(&algebra, &self.model.scope.graph, &[expr], &variables)
            .map_err(|error| error.advise("a series needs an expression that is smooth there"))
            .map_err(|error| self.model.locate(error))?;

        let names = &self.model.scope.variables;
        let factors: Vec<String> = used
            .iter()
            .map(|&it| deviation(&names[it], center[it]))
            .collect();
        let coefficients = &series[0][..algebra.monomials.up_to(order)];
        Ok(polynomial(&algebra.monomials, coefficients, &factors) + "\n")
    }

    /// The power series of T.
    pub fn series(self, order: Option<usize>) -> Result<String> {
        let transform = crate::solve::series(&self.model, order, &self.stop)?;
        let arguments = [self.model.states(), self.model.live_values()].concat();
        Ok(transform_text(&transform, &arguments))
    }

    /// In an expression, `der(x)` is an equation's right side, and `next(x)` the step.
    fn read(&mut self, text: &str) -> Result<Array> {
        let right_sides = self.model.equations.right_sides.iter();
        let right_sides: Vec<Option<Expr>> =
            right_sides.map(|side| Some(side.as_ref()?.0)).collect();
        // Sampling takes time, so it is done only where it may be needed.
        if self.model.equations.continuous && self.model.sample.is_some() && text.contains("next") {
            let sampled = Sampled::new(&self.model)?;
            self.model.scope.graph = sampled.graph;
            self.define("next", sampled.next.into_iter().map(Some));
        }
        self.define(self.equation_word(), right_sides);
        self.model.add_expression(text)
    }

    /// Gives `function(x)` a meaning for each state that has a formula.
    fn define(&mut self, function: &'static str, formulas: impl IntoIterator<Item = Option<Expr>>) {
        let scope = &mut self.model.scope;
        for (index, formula) in formulas.into_iter().enumerate() {
            if let Some(formula) = formula {
                let state = scope.graph.variable(index);
                scope.equations.insert((function, state), formula);
            }
        }
    }

    fn equation_word(&self) -> &'static str {
        if self.model.equations.continuous {
            "der"
        } else {
            "next"
        }
    }

    fn variable_called(&self, name: &str) -> Option<usize> {
        let name = lang::normalize_name(name);
        self.model.scope.variables.iter().position(|it| *it == name)
    }

    /// All but the set points.
    fn variables_of_equations(&self) -> Vec<usize> {
        let first_live = self.model.variables.len();
        let live = self.model.live.iter().zip(first_live..);
        let params = live.filter(|(live, _)| matches!(live.kind, LiveKind::Param { .. }));
        (0..first_live)
            .chain(params.map(|(_, variable)| variable))
            .collect()
    }

    fn variables_in(&self, expr: Expr) -> Vec<usize> {
        let graph = &self.model.scope.graph;
        let nodes = graph.reachable(&[expr]).into_iter();
        let variables = nodes.filter_map(|node| match graph.node(node) {
            Node::Var(index) => Some(index as usize),
            _ => None,
        });
        variables.collect()
    }

    fn equilibrium(&self) -> Result<Vec<f64>> {
        self.model
            .check_whole()
            .map_err(|error| self.model.locate(error))?;
        let point = Plant::new(&self.model, None, &self.stop)?.operating_point()?;
        Ok([point.x, point.u, self.nominal_params()].concat())
    }

    fn guesses(&self) -> Vec<f64> {
        let guesses = self.model.variables.iter().map(|variable| variable.value);
        guesses.chain(self.nominal_params()).collect()
    }

    /// A number for each live value. No expression reads a set point, so its place holds NaN.
    fn nominal_params(&self) -> Vec<f64> {
        let values = self.model.live.iter().map(|live| match live.kind {
            LiveKind::Param { nominal } => nominal,
            LiveKind::SetPoint { .. } => f64::NAN,
        });
        values.collect()
    }

    /// As a model would write it.
    fn print_array(&self, shape: Shape, entries: &[Expr]) -> String {
        self.print(entries, |formulas| shape.literal(formulas) + "\n")
    }

    /// A `let` line for each shared part, and then the formulas of `roots` as `lay_out` arranges them.
    fn print(&self, roots: &[Expr], lay_out: impl FnOnce(&[String]) -> String) -> String {
        let scope = &self.model.scope;
        let printed = scope
            .graph
            .print(roots, &scope.variables, |name| scope.has(name));
        let lets: String = printed
            .lets
            .iter()
            .map(|line| format!("{line}\n"))
            .collect();
        lets + &lay_out(&printed.roots)
    }
}

/// An expression, and the word that follows it after a comma or a space.
fn split_off_argument(text: &str) -> Option<(&str, &str)> {
    let (before, last) = text.rsplit_once([',', ' ', '\t'])?;
    let before = before.trim_end().trim_end_matches(',').trim_end();
    (!lang::is_unfinished(before)).then_some((before, last))
}
