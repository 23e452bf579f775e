//! The step of a plant as a graph: its map, or RK4 over one period with the input held.

use std::sync::OnceLock;

use super::Dynamics;
use crate::error::Result;
use crate::expr::{Expr, Graph};
use crate::kernel::{Batch, Lanes, Tape, Vectors};
use crate::lang::Model;

#[derive(Clone)]
pub struct Sampled {
    pub graph: Graph,
    pub next: Vec<Expr>,
    /// States and inputs.
    pub variables: usize,
}

impl Sampled {
    pub fn new(model: &Model) -> Result<Self> {
        let (mut graph, mut next) = (model.scope.graph.clone(), model.right_sides()?);
        if let Some(sample) = model.sample.filter(|_| model.equations.continuous) {
            let (rates, length) = (next.clone(), sample.period / sample.substeps as f64);
            next = (0..rates.len())
                .map(|state| graph.variable(state))
                .collect();
            graph.origin = sample.span;
            for _ in 0..sample.substeps {
                next = runge_kutta(&mut graph, &rates, &next, length)
                    .map_err(|error| model.locate(error))?;
            }
        }
        Ok(Self {
            graph,
            next,
            variables: model.variables.len(),
        })
    }

    pub fn step_tape(&self) -> Tape {
        Tape::new(&self.graph, self.variables, &self.next)
    }

    /// The next state, then row by row its slopes by the variables from `first` on.
    pub fn jacobian_tape(&self, first: usize) -> Result<Tape> {
        let mut graph = self.graph.clone();
        let slopes = graph.jacobian(&self.next, &(first..self.variables).collect::<Vec<_>>())?;
        let column = |output: usize| {
            output
                .checked_sub(self.next.len())
                .map_or(0, |slope| 1 + slope % (self.variables - first))
        };
        Ok(
            Tape::new(&graph, self.variables, &[&self.next[..], &slopes].concat())
                .in_groups(column),
        )
    }

    pub fn compile(&self, vectors: Vectors) -> Result<Compiled> {
        let (step, slopes_tape) = (
            Batch::new(self.step_tape(), vectors)?,
            self.jacobian_tape(self.next.len())?,
        );
        Ok(Compiled {
            step,
            slopes_tape,
            vectors,
            slopes: OnceLock::new(),
        })
    }
}

fn runge_kutta(graph: &mut Graph, rates: &[Expr], x: &[Expr], length: f64) -> Result<Vec<Expr>> {
    let advance = |graph: &mut Graph, time: f64, rates: &[Expr]| -> Vec<Expr> {
        let moved = x.iter().zip(rates).map(|(&state, &rate)| {
            let change = graph.scale(time, rate);
            graph.add(state, change)
        });
        moved.collect()
    };
    let mut stages = vec![graph.substitute(rates, 0, x)?];
    for (stage, share) in [0.5, 0.5, 1.0].into_iter().enumerate() {
        let probe = advance(graph, share * length, &stages[stage]);
        stages.push(graph.substitute(rates, 0, &probe)?);
    }
    let blend = (0..x.len()).map(|state| {
        let (ends, middles) = (
            graph.add(stages[0][state], stages[3][state]),
            graph.add(stages[1][state], stages[2][state]),
        );
        let doubled = graph.scale(2.0, middles);
        graph.add(ends, doubled)
    });
    let blend: Vec<Expr> = blend.collect();
    Ok(advance(graph, length / 6.0, &blend))
}

/// Only training needs the slopes, so they are compiled at their first use.
pub struct Compiled {
    step: Batch,
    slopes_tape: Tape,
    vectors: Vectors,
    slopes: OnceLock<Result<Batch>>,
}

impl Dynamics for Compiled {
    fn step(&self, point: &[Lanes], next: &mut [Lanes]) {
        self.step.run(point, next);
    }

    fn step_with_input_jacobian(&self, point: &[Lanes], results: &mut [Lanes]) {
        match self
            .slopes
            .get_or_init(|| Batch::new(self.slopes_tape.clone(), self.vectors))
        {
            Ok(slopes) => slopes.run(point, results),
            Err(_) => results.fill(Lanes::splat(f64::NAN)),
        }
    }

    fn health(&self) -> Result<()> {
        self.slopes
            .get()
            .and_then(|slopes| slopes.as_ref().err())
            .map_or(Ok(()), |error| Err(error.clone()))
    }
}
