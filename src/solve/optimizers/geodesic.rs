//! Levenberg-Marquardt with geodesic acceleration and bold steps (Transtrum and Sethna, 2012).

use super::least_squares::{LeastSquares, Until, moved, sum_of_squares};
use super::normal_equations::NormalEquations;

/// The fraction of a step at which its curvature is probed.
const PROBE: f64 = 0.1;
/// Dampings, as fractions of the mean of JᵀJ's diagonal: the first, and the least.
const FIRST_DAMPING: f64 = 1e-4;
const LEAST_DAMPING: f64 = 1e-24;
/// Below this damping the rounding in JᵀJ matters, so the equations are whitened.
const ROUNDING: f64 = 1e-12;
/// What each try at one step multiplies the damping by. The last factor repeats.
const DAMPING_GROWTH: [f64; 5] = [1.0, 3.0, 2.0, 2.0, 4.0];
const TRIES_PER_STEP: usize = 24;
/// What a step downhill divides the damping by.
const DAMPING_RELIEF: f64 = 5.0;
/// A step is refused if its acceleration is more than this many times its velocity.
const MOST_ACCELERATION: f64 = 2.0;
/// Uphill steps are allowed for this many steps after the best cost so far.
const LONGEST_CLIMB: usize = 20;
/// A round ends after this many steps in a row that change the cost by less than this fraction.
const IDLE_STEPS: usize = 4;
const IDLE_CHANGE: f64 = 1e-4;

/// What is carried from one round to the next.
#[derive(Default)]
pub struct Geodesic {
    damping: Option<f64>,
    mean_diagonal: f64,
    last_velocity: Vec<f64>,
    equations: Option<NormalEquations>,
}

/// A set of weights with its residuals.
#[derive(Clone)]
struct Iterate {
    weights: Vec<f64>,
    residuals: Vec<f64>,
    cost: f64,
}

struct Step {
    to: Iterate,
    /// The Gauss-Newton part of the step, with its sign reversed.
    velocity: Vec<f64>,
    damping: f64,
}

impl Geodesic {
    /// Returns the steps taken. A round that is due to end on a climb goes on, to at most twice its steps.
    pub fn run(
        &mut self,
        problem: &mut dyn LeastSquares,
        weights: &mut Vec<f64>,
        until: Until,
    ) -> usize {
        let mut equations = self
            .equations
            .take()
            .unwrap_or_else(|| NormalEquations::new(weights.len()));
        let mut residuals = Vec::new();
        problem.linearize(weights, &mut residuals);
        let mut here = Iterate {
            weights: weights.clone(),
            cost: sum_of_squares(&residuals),
            residuals,
        };
        let mut least_cost = here.cost;
        let mut taken = 0;
        let mut since_best = 0;
        let mut idle_steps = 0;
        loop {
            let may_climb = taken < until.steps && since_best < LONGEST_CLIMB;
            let climb_from = may_climb.then_some(least_cost);
            let Some(step) = self.find_step(problem, &mut equations, &here, climb_from, until)
            else {
                *self = Self::default();
                return taken;
            };
            idle_steps = if self.is_idle(&step, here.cost) {
                idle_steps + 1
            } else {
                0
            };
            let relief = if step.to.cost < here.cost {
                DAMPING_RELIEF
            } else {
                1.0
            };
            self.damping = Some(step.damping / relief);
            self.last_velocity = step.velocity;
            if step.damping < ROUNDING * self.mean_diagonal || equations.is_whitened() {
                equations.whiten();
            }
            here = step.to;
            taken += 1;
            since_best += 1;

            let is_met = until.is_met(&here.residuals);
            if here.cost < least_cost || is_met {
                least_cost = here.cost;
                since_best = 0;
                weights.clone_from(&here.weights);
            }
            let is_due = (taken >= until.steps && since_best == 0) || taken >= 2 * until.steps;
            if is_met || is_due || idle_steps >= IDLE_STEPS {
                break;
            }
            problem.linearize(&here.weights, &mut here.residuals);
        }
        if since_best > 0 {
            // The next round starts from the best weights, to which this direction does not belong.
            self.last_velocity.clear();
        }
        self.equations = Some(equations);
        taken
    }

    /// Raises the damping until a step is accepted. With `climb_from`, the least cost so far, that may be uphill.
    fn find_step(
        &mut self,
        problem: &mut dyn LeastSquares,
        equations: &mut NormalEquations,
        here: &Iterate,
        climb_from: Option<f64>,
        until: Until,
    ) -> Option<Step> {
        let gradient = problem.transpose_times(&here.residuals);
        equations.form(problem, until.clock);
        if !equations.is_whitened() {
            self.mean_diagonal = equations.mean_diagonal();
        }
        let mut damping = self
            .damping
            .unwrap_or(FIRST_DAMPING * self.mean_diagonal)
            .max(LEAST_DAMPING * self.mean_diagonal);
        for attempt in 0..TRIES_PER_STEP {
            if until.clock.is_over() {
                break;
            }
            damping *= DAMPING_GROWTH[attempt.min(DAMPING_GROWTH.len() - 1)];
            if !equations.factorize(damping) {
                continue;
            }
            let velocity = equations.solve(&gradient);
            let Some(to) = follow_geodesic(problem, equations, here, &velocity) else {
                continue;
            };
            // A step that keeps its direction follows a valley, and may climb its side a little.
            let turn = 1.0 - cosine(&velocity, &self.last_velocity);
            let is_bold = climb_from.is_some_and(|least_cost| to.cost * turn.powi(2) < least_cost);
            if to.cost < here.cost || is_bold {
                return Some(Step {
                    to,
                    velocity,
                    damping,
                });
            }
        }
        None
    }

    /// Whether the step barely changed the cost, although no lower damping would have served.
    fn is_idle(&self, step: &Step, cost_before: f64) -> bool {
        let is_undamped = step.damping < 1e-3 * ROUNDING * self.mean_diagonal;
        let lower_damping_failed = self.damping.is_some_and(|tried| step.damping > tried);
        (is_undamped || lower_damping_failed)
            && (step.to.cost - cost_before).abs() < IDLE_CHANGE * cost_before
    }
}

/// Steps against `velocity`, with the correction of second order. `None` if that correction is too large to trust.
fn follow_geodesic(
    problem: &mut dyn LeastSquares,
    equations: &mut NormalEquations,
    here: &Iterate,
    velocity: &[f64],
) -> Option<Iterate> {
    let mut ahead = Vec::new();
    let mut behind = Vec::new();
    problem.residuals(&moved(&here.weights, -PROBE, velocity), &mut ahead);
    problem.residuals(&moved(&here.weights, PROBE, velocity), &mut behind);
    let mut curvature = ahead;
    for ((entry, behind), middle) in curvature.iter_mut().zip(&behind).zip(&here.residuals) {
        *entry = (*entry + behind - 2.0 * middle) / (PROBE * PROBE);
    }
    let acceleration = equations.solve(&problem.transpose_times(&curvature));
    let is_gentle =
        sum_of_squares(&acceleration) <= MOST_ACCELERATION.powi(2) * sum_of_squares(velocity);
    if !is_gentle {
        return None;
    }
    let weights = moved(&moved(&here.weights, -1.0, velocity), -0.5, &acceleration);
    let mut residuals = behind;
    problem.residuals(&weights, &mut residuals);
    Some(Iterate {
        weights,
        cost: sum_of_squares(&residuals),
        residuals,
    })
}

/// NaN if either is empty, so that a first step is never bold.
fn cosine(a: &[f64], b: &[f64]) -> f64 {
    let overlap: f64 = a.iter().zip(b).map(|(a, b)| a * b).sum();
    overlap / (sum_of_squares(a) * sum_of_squares(b)).sqrt()
}
