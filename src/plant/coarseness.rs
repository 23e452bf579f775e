//! Notices an RK4 step that is too coarse for the plant: at the equilibrium, near it, or at the corners of the box.

use nalgebra::DMatrix;

use super::runge_kutta::{integrate_numbers, step_jacobian};
use crate::kernel::Tape;
use crate::lang::Model;
use crate::{limits, wording};

/// The error of one period, in half-widths, above which the step is called too coarse.
const TOLERATED: f64 = 1e-3;
/// Operations that the search for enough substeps may spend on one attempt.
const WORK: usize = 300_000_000;
/// The starts are random corners of the box, and of copies of it that are shrunk toward the equilibrium.
const CORNERS: usize = 8;
const INNER_BOX_SCALES: [f64; 4] = [0.3, 0.1, 0.03, 0.01];
const INNER_CORNERS: usize = 4;
/// A state that has no box is tried this fraction of its size from the equilibrium.
const REACH_WITHOUT_BOX: f64 = 0.1;

/// Where the step is tried.
pub struct Neighbourhood<'a> {
    /// The equilibrium: states, then inputs.
    pub point: &'a [f64],
    pub ranges: &'a [Option<[f64; 2]>],
    pub scales: &'a [f64],
    /// The Jacobian of the rates at the equilibrium.
    pub rate_jacobian: &'a DMatrix<f64>,
}

/// A warning that says how many substeps would do, if the model has too few.
pub fn warning(model: &Model, around: &Neighbourhood) -> Option<String> {
    let sample = model.sample.filter(|_| model.equations.continuous)?;
    let trial = Trial {
        rates: Tape::new(
            &model.scope.graph,
            around.point.len(),
            &model.right_sides().ok()?,
        ),
        period: sample.period,
        starts: around.starts(),
        around,
    };
    let in_box = trial.error_in_box(sample.substeps);
    let at_rest = trial.error_at_equilibrium(sample.substeps);
    let finding = if in_box.is_infinite() {
        "over one period its result is not finite".into()
    } else if in_box > TOLERATED {
        format!(
            "over one period its error is {} half-widths",
            wording::magnitude(in_box)
        )
    } else if at_rest > TOLERATED {
        format!(
            "at the equilibrium, the error of J is {}",
            wording::magnitude(at_rest)
        )
    } else {
        return None;
    };
    let advice = match trial.enough_substeps(sample.substeps) {
        Some(count) => {
            let period = wording::exact(sample.period);
            format!("{count} substeps would do: `sample {period} substeps {count}`")
        }
        None => {
            "more substeps did not help: shorten the period, or look for a singularity in the box"
                .into()
        }
    };
    Some(format!(
        "the RK4 step is too coarse for this plant: {finding}; {advice}"
    ))
}

impl Neighbourhood<'_> {
    fn states(&self) -> usize {
        self.rate_jacobian.nrows()
    }

    fn range(&self, state: usize) -> [f64; 2] {
        // Its own size is the one measure that does not depend on its unit.
        let size = self.point[state].abs();
        let reach = REACH_WITHOUT_BOX * if size > 0.0 { size } else { self.scales[state] };
        self.ranges[state].unwrap_or([self.point[state] - reach, self.point[state] + reach])
    }

    fn starts(&self) -> Vec<Vec<f64>> {
        let mut random = fastrand::Rng::with_seed(0);
        let mut corner = |box_scale: f64| -> Vec<f64> {
            let coordinate = |state: usize| {
                let end = self.range(state)[random.usize(..2)];
                box_scale * end + (1.0 - box_scale) * self.point[state]
            };
            (0..self.states()).map(coordinate).collect()
        };
        let box_scales = [vec![1.0; CORNERS], INNER_BOX_SCALES.repeat(INNER_CORNERS)].concat();
        box_scales.into_iter().map(&mut corner).collect()
    }
}

/// Estimates the error of a step by comparing it with a finer one.
struct Trial<'a> {
    rates: Tape,
    period: f64,
    starts: Vec<Vec<f64>>,
    around: &'a Neighbourhood<'a>,
}

impl Trial<'_> {
    fn enough_substeps(&self, too_few: usize) -> Option<usize> {
        // Each start takes four evaluations a substep, once coarsely and once twice as finely.
        let work_per_substep = 12 * self.starts.len() * self.rates.nodes.len();
        let most = limits::SUBSTEPS.min(WORK / work_per_substep);
        std::iter::successors(Some(too_few + 1), |&count| Some(count + count.div_ceil(4)))
            .take_while(|&count| count <= most)
            .find(|&count| self.is_enough(count))
    }

    fn is_enough(&self, substeps: usize) -> bool {
        // One bad start settles it, which spares most of the work on a plant that no count helps.
        let is_bad = |start: &Vec<f64>| {
            self.errors_from(start, substeps)
                .iter()
                .any(|&it| it > TOLERATED)
        };
        !self.starts.iter().any(is_bad)
            && self.error_in_box(substeps) <= TOLERATED
            && self.error_at_equilibrium(substeps) <= TOLERATED
    }

    fn step(&self, start: &[f64], substeps: usize) -> Vec<f64> {
        let inputs = &self.around.point[start.len()..];
        let rates = |state: &[f64]| self.rates.evaluate(&[state, inputs].concat());
        integrate_numbers(rates, start, self.period, substeps)
    }

    /// The error of each state after one period, in half-widths.
    fn errors_from(&self, start: &[f64], substeps: usize) -> Vec<f64> {
        let coarse = self.step(start, substeps);
        let fine = self.step(start, 2 * substeps);
        // Where the finer run is undefined too, the plant is at fault, and not the step.
        let defined = (0..start.len()).filter(|&state| !fine[state].is_nan());
        defined
            .map(|state| (coarse[state] - fine[state]).abs() / self.around.scales[state])
            .collect()
    }

    fn error_in_box(&self, substeps: usize) -> f64 {
        let errors = self
            .starts
            .iter()
            .flat_map(|start| self.errors_from(start, substeps));
        largest(errors.collect())
    }

    /// The largest error of an entry of J, in half-widths of the next state over the box of the present one.
    fn error_at_equilibrium(&self, substeps: usize) -> f64 {
        let around = self.around;
        let coarse = step_jacobian(around.rate_jacobian, self.period, substeps);
        let mut errors = Vec::new();
        // An unstable step may happen to agree with one finer step, but not with two.
        for refinement in [2, 3] {
            let fine = step_jacobian(around.rate_jacobian, self.period, refinement * substeps);
            for column in 0..around.states() {
                let [low, high] = around.range(column);
                for row in 0..around.states() {
                    let error = (coarse[(row, column)] - fine[(row, column)]).abs();
                    errors.push(error * (high - low) / 2.0 / around.scales[row]);
                }
            }
        }
        largest(errors)
    }
}

/// Infinite if one error is NaN, or if every run blew up and left none.
fn largest(errors: Vec<f64>) -> f64 {
    errors
        .into_iter()
        .map(|error| if error.is_nan() { f64::INFINITY } else { error })
        .reduce(f64::max)
        .unwrap_or(f64::INFINITY)
}
