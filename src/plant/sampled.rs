//! The step of a plant as a graph: its map, or RK4 over one period with the input held.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::Dynamics;
use super::runge_kutta::{System, integrate};
use crate::error::{Error, Result};
use crate::expr::{Expr, Graph};
use crate::kernel::{Batch, Lanes, Tape, Vectors};
use crate::lang::Model;

#[derive(Clone)]
pub struct Sampled {
    pub graph: Graph,
    /// The next value of each state.
    pub next: Vec<Expr>,
    /// How many states and inputs there are.
    pub variables: usize,
    /// The length of a point: those, and the live values.
    pub arguments: usize,
    /// The states at which RK4 evaluates the rates.
    stage_states: Vec<Expr>,
}

/// A model's `der` equations, as a system whose values are nodes of its graph.
struct Symbolic<'a> {
    graph: &'a mut Graph,
    rates: &'a [Expr],
    stage_states: &'a mut Vec<Expr>,
}

impl System for Symbolic<'_> {
    type Value = Expr;
    type Error = Error;

    fn rates(&mut self, state: &[Expr]) -> Result<Vec<Expr>> {
        self.stage_states.extend(state);
        self.graph.substitute(self.rates, 0, state)
    }

    fn add(&mut self, a: Expr, b: Expr) -> Expr {
        self.graph.add(a, b)
    }

    fn scale(&mut self, factor: f64, a: Expr) -> Expr {
        self.graph.scale(factor, a)
    }
}

impl Sampled {
    pub fn new(model: &Model) -> Result<Self> {
        let mut graph = model.scope.graph.clone();
        let right_sides = model.right_sides()?;
        let mut stage_states = Vec::new();
        let next = match model.sample {
            Some(sample) if model.equations.continuous => {
                let states: Vec<Expr> = (0..right_sides.len())
                    .map(|state| graph.variable(state))
                    .collect();
                graph.origin = sample.span;
                let mut system = Symbolic {
                    graph: &mut graph,
                    rates: &right_sides,
                    stage_states: &mut stage_states,
                };
                integrate(&mut system, &states, sample.period, sample.substeps)
                    .map_err(|error| model.locate(error))?
            }
            _ => right_sides,
        };
        Ok(Self {
            graph,
            next,
            variables: model.variables.len(),
            arguments: model.layout.len(),
            stage_states,
        })
    }

    pub fn step_tape(&self) -> Tape {
        Tape::new(&self.graph, self.arguments, &self.next)
    }

    /// The next state, then row by row its Jacobian by the states and inputs from `first` on.
    pub fn jacobian_tape(&self, first: usize) -> Result<Tape> {
        self.jacobian_tape_by(first..self.variables)
    }

    /// Adds to the graph the Jacobian of the next state by these variables, row by row.
    pub fn differentiate(&mut self, variables: &[usize]) -> Result<Vec<Expr>> {
        self.graph
            .jacobian_assuming_finite(&self.next, variables, &self.stage_states)
    }

    /// Like [`jacobian_tape`](Self::jacobian_tape), by any run of the variables of a point.
    pub fn jacobian_tape_by(&self, variables: Range<usize>) -> Result<Tape> {
        let mut graph = self.graph.clone();
        let columns: Vec<usize> = variables.collect();
        let jacobian = graph.jacobian_assuming_finite(&self.next, &columns, &self.stage_states)?;
        let tape = Tape::with_derivatives(&graph, self.arguments, &self.next, &jacobian);
        // The next state first, and then one column after another, keeps few values live at once.
        let group = |output: usize| match output.checked_sub(self.next.len()) {
            Some(entry) => 1 + entry % columns.len(),
            None => 0,
        };
        Ok(tape.in_groups(group))
    }
}

/// A sampled step in machine code.
pub struct Compiled {
    sampled: Arc<Sampled>,
    vectors: Vectors,
    step: Batch,
    /// Only training needs it, so it is derived and compiled at its first use.
    with_input_jacobian: OnceLock<Result<Batch>>,
}

impl Compiled {
    pub fn new(sampled: Arc<Sampled>, vectors: Vectors) -> Result<Self> {
        Ok(Self {
            step: Batch::new(sampled.step_tape(), vectors)?,
            sampled,
            vectors,
            with_input_jacobian: OnceLock::new(),
        })
    }

    fn compile_input_jacobian(&self) -> Result<Batch> {
        let first_input = self.sampled.next.len();
        Batch::new(self.sampled.jacobian_tape(first_input)?, self.vectors)
    }
}

impl Dynamics for Compiled {
    fn step(&self, point: &[Lanes], next: &mut [Lanes]) {
        self.step.run(point, next);
    }

    fn step_with_input_jacobian(&self, point: &[Lanes], results: &mut [Lanes]) {
        match self
            .with_input_jacobian
            .get_or_init(|| self.compile_input_jacobian())
        {
            Ok(batch) => batch.run(point, results),
            Err(_) => results.fill(Lanes::splat(f64::NAN)),
        }
    }

    fn health(&self) -> Result<()> {
        match self.with_input_jacobian.get() {
            Some(Err(error)) => Err(error.clone()),
            _ => Ok(()),
        }
    }
}
