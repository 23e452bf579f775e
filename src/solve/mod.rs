//! Finds the controller: by series, by a fitted polynomial, or by a network. It prints nothing and writes no file.
//!
//! `docs/methods.md` explains the methods. Each gives a [`Candidate`], and [`Validator`] judges them all alike.

mod candidate;
mod clock;
mod collocation;
mod effort;
mod error;
mod fit;
mod history;
mod linear_design;
mod obstacles;
mod optimizers;
mod options;
mod paper;
mod recovery;
mod scheduled_linear;
mod series;
mod shortfall;
mod solution;
mod sparse;
mod training;
mod validation;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use candidate::{Candidate, Cause};
use clock::{Clock, Watchdog};
use error::SolveError;
use fastrand::Rng;
use history::History;
use linear_design::LinearDesign;
pub use options::{Method, Optimizer, Recipe, SolveOptions};
use recovery::WholeBox;
use series::Series;
pub use solution::Solution;
use training::Trainer;
use validation::Validator;

use crate::controller::{Keeps, Law, Transform};
use crate::design::Design;
use crate::error::Result;
use crate::lang::{Bounds, Model};
use crate::plant::{OperatingPoint, Plant};

/// Cranelift's stack frames grow with the plant.
const STACK_BYTES: usize = 16 << 20;

/// Finds a controller that makes the model's closed loop linear.
///
/// A result that misses the tolerance is still a [`Solution`]: see [`Solution::converged`].
pub fn solve(model: &Model, options: &SolveOptions) -> Result<Solution> {
    options.check()?;
    let clock = Clock::start(options.time_limit, options.stop.clone());
    let watchdog = Watchdog::default();
    let plant = Plant::new(model, options.black_box(), watchdog.flag())?;
    let threads = rayon::ThreadPoolBuilder::new()
        .num_threads(options.threads.unwrap_or(0))
        .stack_size(STACK_BYTES)
        .build()
        .map_err(|cause| SolveError::Threads(cause.to_string()))?;
    watchdog.guard(&clock, || {
        threads.install(|| solve_plant(&plant, options, &clock, &watchdog))
    })
}

fn solve_plant(
    plant: &Plant,
    options: &SolveOptions,
    clock: &Clock,
    watchdog: &Watchdog,
) -> Result<Solution> {
    let (linear, dynamics) = rayon::join(|| linear_design(plant), || Trainer::compile(plant));
    let linear = linear?;
    // Without a design there is no result to keep, so the time limit holds only from here on.
    watchdog.enforce_time_limit();
    let keeps = Keeps::new(&plant.model, &linear.law)?;
    let recovers = options.recovers(&plant.model);
    let whole_clock = clock;
    let clock = &clock.shortened(if recovers {
        recovery::reserved_seconds(clock)
    } else {
        0.0
    });
    let tolerance = options.tolerance_for(&plant.model);
    let validator = Validator::new(plant, &linear.law, tolerance, clock)?;
    let trainer = Trainer::new(&linear, &validator, dynamics?, options, clock);
    let mut history = History::new(options);
    let mut random = Rng::with_seed(options.seed).fork();
    let mut candidate = match (options.method, options.recipe) {
        (Method::Series, _) => {
            let series = Series::whole(&linear, options.order, clock)?;
            history.iterations = series.order - 1;
            let unknowns = series.outputs() * (series.terms() - series.arguments() - 1);
            Candidate::measured(&validator, series, unknowns, Cause::TooSmall, &mut random)
        }
        (_, Recipe::Paper) => paper::train(&trainer, &mut history, &mut random)?,
        (_, Recipe::Default) => training::train(&trainer, &mut history, &mut random)?,
    };
    trainer.health()?;
    if watchdog.has_fired() {
        // The simulator's last answers were not waited for, which looks like a plant that is undefined.
        candidate.cause = Some(Cause::of_stopping(clock));
    }
    let widest = candidate.widest.as_ref().map(|it| it.transform.clone());
    let is_beyond_doubt = candidate.holds_unclipped(&linear.law.limits);
    let mut solution = Solution::conclude(
        candidate,
        &linear,
        &validator,
        options,
        history,
        &mut random,
    )?;
    solution.was_cut_off = options.black_box().is_some()
        && watchdog.has_fired()
        && solution.controller.record.full_residual.is_none();
    let whole_box = WholeBox {
        linear: &linear,
        validator: &validator,
        keeps: &keeps,
        clock: whole_clock,
    };
    if recovers {
        whole_box.recover(&mut solution, widest, &mut random)?;
    } else if !is_beyond_doubt {
        whole_box.count_losses(&mut solution, &mut random)?;
    }
    solution.seconds = whole_clock.seconds();
    Ok(solution)
}

fn linear_design(plant: &Plant) -> Result<LinearDesign<'_>> {
    let mut linear = LinearDesign::new(plant)?;
    let driven = series::driven_resonances(&linear);
    retain_resonances(&mut linear.design, driven);
    Ok(linear)
}

/// The linear design at `point`, without the warnings of resonances that no term of the plant drives.
pub fn design_at(plant: &Plant, point: &OperatingPoint) -> Result<Design> {
    let mut design = Design::new(&plant.model, point)?;
    if design.troubling_resonances().is_empty() {
        return Ok(design);
    }
    // Any box serves as the scale of a series.
    let around = |(x, scale): (&f64, &f64)| [x - scale, x + scale];
    let region = point.x.iter().zip(&point.scales).map(around).collect();
    if let Ok(law) = Law::from_design(&plant.model, point, &design, region) {
        let linear = LinearDesign {
            plant,
            point: point.clone(),
            design: design.clone(),
            law,
        };
        retain_resonances(&mut design, series::driven_resonances(&linear));
    }
    Ok(design)
}

fn retain_resonances(design: &mut Design, keep: Vec<bool>) {
    let mut keep = keep.into_iter();
    design.retain_resonances(|_| keep.next().unwrap_or(true));
}

/// The series of the controller alone, unmeasured. Its scale is the box, or 1 for a state that has none.
pub fn series(model: &Model, order: Option<usize>, stop: &Arc<AtomicBool>) -> Result<Transform> {
    let mut boxed = model.clone();
    for state in &mut boxed.variables[model.layout.state_range()] {
        if state.half_width().is_none() {
            state.bounds = Bounds::Within(1.0);
        }
    }
    let plant = Plant::new(&boxed, None, stop)?;
    let clock = Clock::start(f64::INFINITY, stop.clone());
    Series::whole(&LinearDesign::new(&plant)?, order, &clock)
}
