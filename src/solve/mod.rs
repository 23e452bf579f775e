//! Finds T: by series, by a fitted polynomial, or by a network. It prints nothing and writes no file.

mod ansatz;
mod backward;
mod clock;
mod collocation;
mod geodesic;
mod jacobian;
mod optimize;
mod options;
mod paper;
mod problem;
mod series;
mod solution;
mod start;
mod strategy;
mod task;
#[cfg(test)]
mod tests;
mod training;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use clock::Clock;
pub use options::{Method, Optimizer, Recipe, SolveOptions};
pub use solution::Solution;
use solution::{Cause, Found};
use task::{Setting, Task};

use crate::controller::{Round, Transform};
use crate::error::{Result, fault};
use crate::lang::Model;
use crate::plant::Plant;

/// Finds a controller that makes the model's closed loop linear.
///
/// A result that misses the tolerance is still a [`Solution`]: see [`Solution::converged`].
pub fn solve(model: &Model, options: &SolveOptions) -> Result<Solution> {
    options.check()?;
    let clock = Clock::start(options.time_limit, options.stop.clone());
    let plant = Plant::new(model, options.simulator.as_deref(), &options.stop)?;
    let threads = rayon::ThreadPoolBuilder::new()
        .num_threads(options.threads.unwrap_or(0))
        .stack_size(16 << 20)
        .build();
    threads
        .map_err(|cause| fault!(Backend, "cannot start the threads: {cause}"))?
        .install(|| {
            let task = Task::new(&plant, options, clock)?;
            let (mut journal, mut random) = (
                Journal::default(),
                fastrand::Rng::with_seed(options.seed).fork(),
            );
            let found = match (options.method, options.recipe) {
                (Method::Series, _) => {
                    let (n, series) = (
                        task.states(),
                        whole_series(&task, &task.clock, options.order)?,
                    );
                    journal.iterations = series.order - 1;
                    let unknowns = n * (series.polynomial[0].len() - n - 1);
                    Found::measured(&task, series, unknowns, Cause::TooSmall, &mut random)
                }
                (_, Recipe::Paper) => paper::train(&task, &mut journal, &mut random)?,
                _ => strategy::train(&task, &mut journal, &mut random)?,
            };
            found.conclude(&task, journal, &mut random)
        })
}

/// The series of T alone, unmeasured. Its scale is the box, or 1 for a state that has none.
pub fn series(model: &Model, order: Option<usize>, stop: &Arc<AtomicBool>) -> Result<Transform> {
    let mut boxed = model.clone();
    for state in boxed.variables[..model.state_count]
        .iter_mut()
        .filter(|state| state.half_width().is_none())
    {
        state.bounds = crate::lang::Bounds::Within(1.0);
    }
    whole_series(
        &Setting::new(&Plant::new(&boxed, None, stop)?)?,
        &Clock::start(f64::INFINITY, stop.clone()),
        order,
    )
}

fn whole_series(setting: &Setting, clock: &Clock, order: Option<usize>) -> Result<Transform> {
    match series::recursion(
        setting,
        clock,
        order.unwrap_or(start::default_order(setting.law.x0.len(), 2000)),
        |_| false,
    )? {
        (series, None) => Ok(series.mapped(&setting.law.from_scaled)),
        (_, Some(error)) => Err(error),
    }
}

/// The rounds of training so far.
#[derive(Default)]
pub struct Journal {
    iterations: usize,
    history: Vec<Round>,
}

impl Journal {
    fn note(&mut self, task: &Task, steps: usize, share: f64, residual: f64) {
        self.iterations += steps;
        let round = Round {
            iterations: self.iterations,
            share,
            residual: residual.is_finite().then_some(residual),
        };
        self.history.push(round);
        task.options
            .progress
            .iter()
            .for_each(|report| report(round));
    }
}
