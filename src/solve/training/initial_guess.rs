//! The map that training starts from: as much of the series as helps, in units that suit the orbits.

use fastrand::Rng;
use nalgebra::DMatrix;

use super::trainer::Trainer;
use crate::controller::{Law, Transform};
use crate::error::Result;
use crate::solve::Method;
use crate::solve::error::SolveError;
use crate::solve::fit::{Ansatz, NetworkShape};
use crate::solve::history::History;
use crate::solve::series::{Series, default_order};
use crate::solve::sparse;
use crate::solve::validation::{ValidatedRegion, Validator};
use crate::taylor::{Algebra, Monomials};
use crate::{limits, wording};

/// The highest order of the series that a network starts from, unless the user sets it.
const START_ORDER: usize = 10;
/// A series that is to be pruned may have this many coefficients, over all its outputs.
const LONG_SERIES_COEFFICIENTS: usize = 700_000;
/// With no order given, `--method poly` has at most about this many unknowns.
const POLYNOMIAL_UNKNOWNS: usize = 1500;
/// A further order must cut the residual to this fraction. Past `MANY_TERMS`, it must cut it to the second.
const WORTHWHILE: f64 = 0.8;
const WORTHWHILE_IF_LARGE: f64 = 0.5;
const MANY_TERMS: usize = 300;
/// A series is enough once its estimated residual is this fraction of the tolerance.
const ENOUGH: f64 = 0.7;
/// A series is pruned once its estimated residual is this fraction of the goal.
const ROOM_TO_PRUNE: f64 = 0.4;
/// The most steps of the linear loop that are looked at, to see how far it carries each state.
const EXTENT_STEPS: usize = 200;

/// A family of maps, and the weights of one of them.
#[derive(Clone)]
pub struct Fit {
    pub ansatz: Ansatz,
    pub weights: Vec<f64>,
}

/// Makes initial guesses. It keeps the series, which each of them would otherwise compute again.
pub struct InitialGuesses<'a> {
    trainer: &'a Trainer<'a>,
    /// `None` for a plant that has none, or for a method that does not use it.
    series: Option<Series<'a>>,
}

impl<'a> InitialGuesses<'a> {
    pub fn new(trainer: &'a Trainer<'a>) -> Self {
        let arguments = trainer.law().center().len();
        let most_terms =
            limits::LISTED_TERMS.min(LONG_SERIES_COEFFICIENTS / trainer.law().states());
        let highest_order = Algebra::highest_order(arguments, most_terms)
            .min(trainer.options.order.unwrap_or(START_ORDER));
        let series = match trainer.options.method {
            Method::Piml => Series::new(trainer.linear, highest_order).ok(),
            _ => None,
        };
        Self { trainer, series }
    }

    /// An untrained map that suits the box of this scale.
    pub fn for_scale(&mut self, scale: f64, random: &mut Rng) -> Result<Fit> {
        let options = self.trainer.options;
        let law = self.trainer.law();
        let arguments = law.center().len();
        if options.method == Method::Poly {
            let default = default_order(arguments, POLYNOMIAL_UNKNOWNS / law.states());
            return polynomial(
                self.trainer.validator,
                options.order.unwrap_or(default),
                scale,
            );
        }
        let shape = NetworkShape {
            arguments,
            widths: options
                .hidden
                .clone()
                .unwrap_or_else(|| default_widths(law)),
            outputs: law.states(),
        };
        shape.check()?;
        let highest_order = Algebra::highest_order(arguments, limits::SERIES_TERMS);
        let start = self.helpful_series(scale, highest_order, random);
        let mut ansatz = Ansatz {
            template: in_orbit_units(self.trainer.validator, scale, start),
            trained_terms: 0..0,
            anchored: true,
        };
        let weights = ansatz.grow(&[], &shape.widths, random);
        Ok(Fit { ansatz, weights })
    }

    /// The series alone, pruned and validated, if some order of it holds on the whole box.
    pub fn series_that_holds(
        &mut self,
        history: &mut History,
        random: &mut Rng,
    ) -> Option<ValidatedRegion> {
        let Trainer {
            linear,
            validator,
            clock,
            ..
        } = *self.trainer;
        let series = self.series.as_mut()?;
        let seed = random.u64(..);
        let mut residuals: Vec<f64> = Vec::new();
        for order in 1..=series.highest_order() {
            let trial = series
                .up_to(order, clock)
                .ok()?
                .mapped(&linear.law.fitted_to_stored());
            let residual = validator
                .estimate(&trial, 1.0, 64, &mut Rng::with_seed(seed))
                .residual();
            residuals.push(residual);
            let orders_left = series.highest_order() - order;
            let is_enough = residual < ROOM_TO_PRUNE * validator.goal()
                || (orders_left == 0 && residual < validator.goal());
            if is_enough && let Some(region) = sparse::prune(linear, validator, &trial, 1.0, random)
            {
                history.record(0, 1.0, region.measurement.residual());
                return Some(region);
            }
            let is_dear = trial.terms() > MANY_TERMS;
            if clock.is_over() || (is_dear && forecast(&residuals, orders_left) > validator.goal())
            {
                break;
            }
        }
        None
    }

    /// The first order that nearly meets the tolerance, or else the last that paid for its terms. A series that
    /// diverges on the box would only be something to undo.
    fn helpful_series(&mut self, scale: f64, highest_order: usize, random: &mut Rng) -> Transform {
        let Trainer {
            validator, clock, ..
        } = *self.trainer;
        let law = validator.law;
        let seed = random.u64(..);
        let mut best = law.linear_fit();
        let Some(series) = &mut self.series else {
            return best;
        };
        let mut best_residual = 1.0;
        let mut least_residual = f64::INFINITY;
        for order in 2..=series.highest_order().min(highest_order) {
            let Ok(trial) = series.up_to(order, clock) else {
                break;
            };
            let stored = trial.mapped(&law.fitted_to_stored());
            let residual = validator
                .estimate(&stored, scale, 64, &mut Rng::with_seed(seed))
                .residual();
            let is_large = trial.terms() > MANY_TERMS;
            let worthwhile = if is_large {
                WORTHWHILE_IF_LARGE
            } else {
                WORTHWHILE
            };
            if residual < worthwhile * best_residual {
                best_residual = residual;
                best = trial;
            }
            let has_stalled = residual > 0.9 * least_residual || residual.is_infinite();
            let diverges = is_large && order > best.order + 1 && has_stalled;
            least_residual = least_residual.min(residual);
            if best_residual < ENOUGH * validator.tolerance || diverges || clock.is_over() {
                break;
            }
        }
        best
    }
}

/// A hopeful guess at the residual of a series after some more orders, from its gain over the last two. A plant with
/// a symmetry gains only at every other order.
fn forecast(residuals: &[f64], more_orders: usize) -> f64 {
    let [.., two_before, _, last] = *residuals else {
        return 0.0;
    };
    if two_before.is_infinite() && last.is_finite() {
        return 0.0;
    }
    let gain = last / two_before;
    if gain < 1.0 {
        0.5 * last * gain.powi(more_orders.div_ceil(2) as i32)
    } else {
        f64::INFINITY
    }
}

/// Two layers, of a width that suits the number of states and live values.
fn default_widths(law: &Law) -> Vec<usize> {
    let arguments = law.center().len();
    let width = match arguments {
        ..=2 => 8,
        3 => 10,
        // Over a live range, more than two outputs are slow to share 12 units.
        4 if law.live().is_empty() || law.states() <= 2 => 12,
        _ => 16.min(limits::UNKNOWNS / (3 * arguments)),
    };
    vec![width; 2]
}

/// A polynomial whose terms from the second degree on are all trained.
pub fn polynomial(validator: &Validator, order: usize, scale: f64) -> Result<Fit> {
    let linear = validator.law.linear_fit();
    let arguments = linear.arguments();
    let trained_terms = linear.terms()..Monomials::count(arguments, order);
    let unknowns = linear.outputs().saturating_mul(trained_terms.len());
    if unknowns > limits::UNKNOWNS {
        let most_terms = limits::UNKNOWNS / linear.outputs() + linear.terms();
        let noun = if arguments == linear.outputs() {
            "state"
        } else {
            "variable"
        };
        return Err(SolveError::PolynomialTooLarge {
            order,
            variables: wording::count(arguments, noun),
            unknowns,
            highest: Algebra::highest_order(arguments, most_terms),
        }
        .into());
    }
    Algebra::check_size(arguments, order)?;
    Ok(Fit {
        ansatz: Ansatz {
            template: in_orbit_units(validator, scale, linear.with_order(order)),
            trained_terms,
            anchored: false,
        },
        weights: vec![0.0; unknowns],
    })
}

/// The same polynomial, of deviations that are scaled by how far the linear loop carries each from this box.
fn in_orbit_units(validator: &Validator, scale: f64, mut transform: Transform) -> Transform {
    let extents: Vec<f64> = orbit_extents(validator)
        .iter()
        .map(|it| it * scale)
        .collect();
    let mut factors = vec![1.0];
    for &(parent, variable) in &Monomials::new(extents.len(), transform.order).factors[1..] {
        factors.push(factors[parent] * extents[variable]);
    }
    for row in &mut transform.polynomial {
        for (coefficient, factor) in row.iter_mut().zip(&factors) {
            *coefficient *= factor;
        }
    }
    for (gain, extent) in transform.gain.iter_mut().zip(extents) {
        *gain /= extent;
    }
    transform
}

/// How many half-widths the linear loop carries each argument from a start in the unit ball, and at least 1.
fn orbit_extents(validator: &Validator) -> Vec<f64> {
    let mut step = validator.law.scaled_step();
    let mut steps = validator.horizon;
    while steps > EXTENT_STEPS {
        step = &step * &step;
        steps /= 2;
    }
    let mut power = DMatrix::identity(step.nrows(), step.ncols());
    let mut extents = vec![1.0f64; step.nrows()];
    for _ in 0..steps {
        power = &step * power;
        for (extent, row) in extents.iter_mut().zip(power.row_iter()) {
            *extent = extent.max(row.norm());
        }
    }
    extents
}
