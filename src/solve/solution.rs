//! The final measurements, and what is said of a result that falls short.

use fastrand::Rng;

use super::task::Held;
use super::{Journal, Method, Task};
use crate::controller::{Controller, Measurement, Record, Transform, grid, scatter};
use crate::error::Result;
use crate::kernel::{Batch, Tape, Vectors};
use crate::wording;

/// The share of its width by which the envelope is widened on each side.
const ENVELOPE_MARGIN: f64 = 0.02;

/// A controller, and what was shown of it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Solution {
    /// The best controller found.
    pub controller: Controller,
    /// Whether the tolerance holds on the whole box.
    pub converged: bool,
    /// The residual that was asked for.
    pub tolerance: f64,
    /// The box on which the tolerance holds, as a low and a high end for each state, if there is one.
    pub region: Option<Vec<[f64; 2]>>,
    /// The residual on `region`.
    pub residual: Option<f64>,
    /// The largest distance from the model's `exact` T on `region`, if it has one and that is finite.
    pub error: Option<f64>,
    /// The weights or coefficients that were solved for.
    pub unknowns: usize,
    /// The optimizer's steps, or the degrees of a series.
    pub iterations: usize,
    /// The time that the solve took.
    pub seconds: f64,
    /// The likely reason, if it did not converge.
    pub cause: Option<String>,
    /// What the user should know about the plant, the design or the result.
    pub warnings: Vec<String>,
}

/// What a method gives.
pub struct Found {
    pub transform: Transform,
    pub held: Option<Held>,
    pub unknowns: usize,
    /// Why it holds on less than the whole box, if it does.
    pub cause: Cause,
}

pub enum Cause {
    /// The plant has no value at this point of the box.
    Undefined(Vec<f64>),
    /// The box stopped growing at this share.
    Singularity(f64),
    TooSmall,
    PaperRecipe,
    Time,
    Interrupted,
}

impl Found {
    pub fn held(held: Held, unknowns: usize) -> Self {
        Self {
            transform: held.transform.clone(),
            held: Some(held),
            unknowns,
            cause: Cause::TooSmall,
        }
    }

    /// For a T that was made without regard to the tolerance.
    pub fn measured(
        task: &Task,
        transform: Transform,
        unknowns: usize,
        cause: Cause,
        random: &mut Rng,
    ) -> Self {
        let measurement = task.certify(&transform, 1.0, task.tolerance, random);
        if measurement.residual() <= task.tolerance {
            return Self::held(
                Held {
                    transform,
                    share: 1.0,
                    measurement,
                },
                unknowns,
            );
        }
        Self {
            held: task.largest_share(&transform, 0.0, random),
            transform,
            unknowns,
            cause,
        }
    }

    pub fn conclude(mut self, task: &Task, journal: Journal, random: &mut Rng) -> Result<Solution> {
        let finite = |measurement: &Measurement| {
            Some(measurement.residual()).filter(|residual| residual.is_finite())
        };
        let whole = self
            .held
            .as_ref()
            .filter(|held| held.share == 1.0)
            .map(|held| held.measurement.clone());
        let whole =
            whole.unwrap_or_else(|| task.certify(&self.transform, 1.0, task.tolerance, random));
        let converged = whole.residual() <= task.tolerance;
        if converged {
            self.held = Some(Held {
                transform: self.transform.clone(),
                share: 1.0,
                measurement: whole.clone(),
            });
        }
        let linear = task.glance(&task.law.linear_transform(), 1.0, 512, random);
        task.health()?;
        let widen = |&[low, high]: &[f64; 2]| {
            [
                low - ENVELOPE_MARGIN * (high - low),
                high + ENVELOPE_MARGIN * (high - low),
            ]
        };
        let held = self.held.as_ref();
        let record = Record {
            method: task.options.method.name().into(),
            black_box: task.plant.equations().is_none(),
            converged,
            tolerance: task.tolerance,
            region: held.map(|held| task.region(held.share)),
            residual: held.map(|held| held.measurement.residual()),
            full_residual: finite(&whole),
            linear_residual: finite(&linear),
            envelope: held.map_or_else(
                || task.region(0.0),
                |held| held.measurement.bounds.iter().map(widen).collect(),
            ),
            history: journal.history,
        };
        let mut warnings = [&task.point.warnings[..], &task.design.warnings].concat();
        warnings.extend(
            held.into_iter()
                .flat_map(|held| clipping_warnings(task, &held.measurement)),
        );
        let on_the_whole = record
            .history
            .iter()
            .filter(|round| round.share == 1.0)
            .filter_map(|round| round.residual);
        let nearest = on_the_whole
            .reduce(f64::min)
            .filter(|&residual| residual > task.tolerance && residual < 0.1);
        let aside = nearest.map_or(String::new(), |it| {
            format!(
                ". On the whole box, training came to about {}",
                wording::magnitude(it)
            )
        });
        let cause = (!converged).then(|| self.explain(task) + &aside);
        let controller = Controller {
            model: task.plant.model.clone(),
            law: task.law.clone(),
            transform: self.transform,
            record,
        };
        Ok(Solution {
            converged,
            tolerance: task.tolerance,
            region: controller.record.region.clone(),
            residual: controller.record.residual,
            error: error_against_exact(&controller, random)?,
            unknowns: self.unknowns,
            iterations: journal.iterations,
            seconds: task.clock.seconds(),
            cause,
            warnings,
            controller,
        })
    }

    fn explain(&self, task: &Task) -> String {
        let (model, order) = (&task.plant.model, self.transform.order);
        // Once a solve has failed, a milder resonance than `check` warns of is worth naming, unless the method is to blame.
        let least_risk = if task.options.method == Method::Piml {
            0.4
        } else {
            1.0
        };
        let resonance = &task.design.resonance_advice(least_risk);
        match (&self.cause, task.options.method, resonance) {
            (Cause::Interrupted, ..) => "it was interrupted".into(),
            (Cause::Undefined(point), ..) => format!(
                "a singularity: the plant is undefined in part of the box, from about {} on; shrink the box",
                wording::point(model.states(), point)
            ),
            (Cause::Time, ..) => format!(
                "the time limit of {} s; raise --time-limit or --tol, or shrink the box{}",
                task.options.time_limit,
                resonance.as_ref().map_or(String::new(), |advice| format!(". There is also a {advice}"))
            ),
            (Cause::PaperRecipe, ..) => {
                "a network too small, and trained on a fixed grid only; the default recipe goes further".into()
            }
            (.., Some(advice)) => format!("a {advice}"),
            _ if task.tolerance < 30.0 * task.point.noise / task.law.margin() => {
                "the tolerance is near the noise of the plant's numbers; raise --tol".into()
            }
            (_, Method::Series, _) => format!(
                "a series of order {order} is too short for this box, or a singularity keeps it from converging there; \
                 raise --order, or use `--method piml`"
            ),
            (_, Method::Poly, _) => format!(
                "a polynomial of order {order} is too small for this box; raise --order, or use `--method piml`"
            ),
            (Cause::Singularity(share), ..) => format!(
                "a singularity of the plant or of T, or a network too small to follow it: the box stopped growing at {:.0}% of \
                 its size; shrink the box, or try other poles",
                100.0 * share
            ),
            (Cause::TooSmall, ..) => {
                "a network too small for this tolerance, or a kink in the plant; raise --hidden or --tol".into()
            }
        }
    }
}

fn clipping_warnings(task: &Task, measurement: &Measurement) -> Vec<String> {
    let inputs = task
        .plant
        .model
        .inputs()
        .iter()
        .zip(&measurement.inputs)
        .zip(&task.law.limits);
    let beyond = inputs.filter(|((_, used), limits)| used[0] < limits[0] || used[1] > limits[1]);
    let warning = |((name, used), _): ((&String, &[f64; 2]), _)| {
        let [low, high] = used.map(wording::short);
        format!(
            "`{name}` would range from {low} to {high}, past its limits; where it is clipped the loop is not linear, so run `verify`"
        )
    };
    beyond.map(warning).collect()
}

/// The only use of `exact`, after all solving is done.
fn error_against_exact(controller: &Controller, random: &mut Rng) -> Result<Option<f64>> {
    let (model, region, n) = (
        &controller.model,
        controller.region(),
        controller.law.x0.len(),
    );
    let Some((exact, _)) = &model.exact else {
        return Ok(None);
    };
    let points = if n <= 2 {
        grid(region, 64)
    } else {
        scatter(region, 4096, random)
    };
    let expected =
        Batch::new(Tape::new(&model.scope.graph, n, exact), Vectors::widest())?.evaluate(&points);
    let found = controller.transform.apply_all(&points);
    let errors: Vec<f64> = found
        .rows()
        .flatten()
        .zip(expected.rows().flatten())
        .map(|(found, expected)| (found - expected).abs())
        .collect();
    Ok(errors
        .iter()
        .all(|error| error.is_finite())
        .then(|| errors.into_iter().fold(0.0, f64::max)))
}
