//! Drops the terms that do not matter at the tolerance. What is left is validated, so the claim is about what ships.

use fastrand::Rng;

use super::economy::{Economy, Network};
use super::effect::Effects;
use crate::controller::{Entry, Measurement, Transform};
use crate::kernel::Points;
use crate::limits;
use crate::solve::collocation;
use crate::solve::linear_design::LinearDesign;
use crate::solve::validation::{ValidatedRegion, Validator};
use crate::taylor::Algebra;

/// The starts, for each argument of the map up to twelve, whose orbits the terms are judged on.
const STARTS_PER_ARGUMENT: usize = 64;
/// On those points the residual may rise to this fraction of the goal. Each try that fails lowers it by as much again.
const ALLOWANCE: f64 = 0.75;
/// With set points it stays lower, because a small step is judged against its own size.
const ALLOWANCE_WITH_SET_POINTS: f64 = 0.25;
const TRIES: usize = 3;
/// The worst points of a validation that failed, which the next try must satisfy too.
const COUNTEREXAMPLES: usize = 256;
/// The search for the fewest monomials ends when the ends of its bracket are within this factor.
const BRACKET: f64 = 1.04;
/// A monomial costs more than a coefficient. In one that is kept, a coefficient stays from this part of the threshold.
const COEFFICIENT_THRESHOLD: f64 = 0.2;

/// Economizing spreads an input's terms over all the outputs, which a large, sparse plant cannot afford.
const MOST_ARGUMENTS_TO_ECONOMIZE: usize = 14;
/// Economizing starts from this many times the monomials that are just enough, so that it has some error to spend.
const ROOM_TO_ECONOMIZE: f64 = 1.3;
/// The starts that the inputs are fitted on, for each term, beyond a few. Each gives three points.
const STARTS_PER_TERM: usize = 2;
const FEWEST_STARTS: usize = 128;

/// The terms of a polynomial, by how much they move the residual.
struct Ranking<'a> {
    transform: &'a Transform,
    effects: Effects,
    /// For each monomial, over all its coefficients.
    importance: Vec<f64>,
    /// Those that are not zero, of the monomials above the first degree, largest first.
    thresholds: Vec<f64>,
}

/// The map with few terms, validated on the box of this scale. `None` if no such map was found to hold there.
pub fn prune(
    linear: &LinearDesign,
    validator: &Validator,
    transform: &Transform,
    scale: f64,
    random: &mut Rng,
) -> Option<ValidatedRegion> {
    let goal = validator.goal();
    let mut points = telling_points(validator, transform, scale, random);
    let mut allowed = goal;
    if !linear.law.live().is_empty() {
        allowed *= ALLOWANCE_WITH_SET_POINTS;
    }
    let can_economize =
        transform.arguments() <= MOST_ARGUMENTS_TO_ECONOMIZE && !validator.is_simulated();
    for attempt in 0..TRIES {
        let unpruned = residual_at(validator, transform, &points);
        if unpruned > goal {
            break;
        }
        allowed = (ALLOWANCE * allowed).max(unpruned + 0.1 * (goal - unpruned));
        let is_enough = |trial: &Transform| residual_at(validator, trial, &points) <= allowed;
        let ranking = Ranking::new(
            transform,
            Effects::new(linear, validator, transform, &points),
        );
        let count = fewest(ranking.thresholds.len(), |count| {
            is_enough(&ranking.keeping(count))
        });
        // The last try only cuts terms off, which generalizes best from the points.
        let mut economized = None;
        if can_economize && attempt + 1 < TRIES && !validator.clock.is_over() {
            let roomy = ranking.keeping((ROOM_TO_ECONOMIZE * count as f64) as usize);
            economized = economize(linear, validator, &roomy, scale, &points, is_enough, random);
        }
        let pruned = economized.unwrap_or_else(|| ranking.keeping(count));
        let measurement = validator.validate(&pruned, scale, goal, random);
        if measurement.residual() <= goal {
            return Some(ValidatedRegion {
                transform: pruned,
                scale,
                measurement,
            });
        }
        if validator.clock.is_over() {
            break;
        }
        add_worst(&mut points, &measurement);
    }
    None
}

/// The map with the shortest inputs that is good enough: without the network, if that can be. It is fitted at `points`,
/// and at more from the box of this scale.
fn economize(
    linear: &LinearDesign,
    validator: &Validator,
    transform: &Transform,
    scale: f64,
    points: &Points,
    is_enough: impl Fn(&Transform) -> bool,
    random: &mut Rng,
) -> Option<Transform> {
    let economy = Economy::new(linear, transform)?;
    let starts = FEWEST_STARTS + STARTS_PER_TERM * economy.most_terms();
    let more = collocation::along_orbits(validator, transform, scale, starts, random);
    let points = Points::from_rows(transform.arguments(), more.into_iter().chain(points.rows()));
    let grams = economy.gram_matrices(
        validator,
        &collocation::usable(validator, transform, &points),
    );
    // The second may not be needed, but with one input a core would be idle meanwhile.
    let (without_network, with_network) = rayon::join(
        || economy.eliminations(&grams, Network::Dropped),
        || {
            economy
                .has_network()
                .then(|| economy.eliminations(&grams, Network::Kept))
        },
    );
    let mut eliminations = without_network?;
    if let Some(with_network) = with_network
        && !is_enough(&economy.keeping(&eliminations, usize::MAX))
    {
        eliminations = with_network?;
    }
    let keeping = |count| economy.keeping(&eliminations, count);
    let count = fewest(eliminations.most_terms(), |count| {
        is_enough(&keeping(count))
    });
    Some(keeping(count).compacted()).filter(is_enough)
}

/// Bisects for the fewest terms, up to `most`, that are still good enough.
fn fewest(most: usize, is_enough: impl Fn(usize) -> bool) -> usize {
    let mut low = 0;
    let mut high = most;
    while high as f64 > BRACKET * low as f64 {
        let middle = ((low * high) as f64).sqrt().max(high as f64 / 4.0) as usize;
        if is_enough(middle) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    high
}

/// Points of orbits from the box, among them the worst of each.
fn telling_points(
    validator: &Validator,
    transform: &Transform,
    scale: f64,
    random: &mut Rng,
) -> Points {
    let starts = STARTS_PER_ARGUMENT * transform.arguments().min(12);
    // A long series is dear to follow. A shorter one takes about the same orbits, and is worst in the same places.
    let mut guide = transform.clone();
    if transform.monomials.is_none() && transform.terms() > limits::SERIES_TERMS {
        guide = transform.with_order(Algebra::highest_order(
            transform.arguments(),
            limits::SERIES_TERMS,
        ));
    }
    let peaks = validator.estimate(&guide, scale, starts, random).peaks;
    let worst = peaks.into_iter().map(|peak| peak.point);
    let others = collocation::along_orbits(validator, &guide, scale, starts / 2, random);
    let points = Points::from_rows(transform.arguments(), worst.chain(others));
    collocation::defined(validator, transform, &points)
}

fn residual_at(validator: &Validator, transform: &Transform, points: &Points) -> f64 {
    validator
        .closed_loop(transform)
        .measure(points, 1)
        .residual()
}

fn add_worst(points: &mut Points, measurement: &Measurement) {
    for peak in measurement.peaks.iter().take(COUNTEREXAMPLES) {
        points.push(peak.point.iter().copied());
    }
}

impl<'a> Ranking<'a> {
    fn new(transform: &'a Transform, effects: Effects) -> Self {
        let mut squares = vec![0.0; transform.terms()];
        for (output, row) in transform.polynomial.iter().enumerate() {
            for (term, coefficient) in row.iter().enumerate() {
                squares[term] += (coefficient * effects.of(Entry { output, term })).powi(2);
            }
        }
        let importance: Vec<f64> = squares.into_iter().map(f64::sqrt).collect();
        let mut thresholds = importance[transform.arguments() + 1..].to_vec();
        thresholds.retain(|&it| it > 0.0);
        thresholds.sort_by(|a, b| b.total_cmp(a));
        Self {
            transform,
            effects,
            importance,
            thresholds,
        }
    }

    /// The map with its linear part, and `count` other monomials.
    fn keeping(&self, count: usize) -> Transform {
        let threshold = self.thresholds.get(count).copied().unwrap_or(0.0);
        let mut pruned = self.transform.clone();
        for (output, row) in pruned.polynomial.iter_mut().enumerate() {
            for (term, coefficient) in row
                .iter_mut()
                .enumerate()
                .skip(self.transform.arguments() + 1)
            {
                let effect = coefficient.abs() * self.effects.of(Entry { output, term });
                if self.importance[term] <= threshold || effect < COEFFICIENT_THRESHOLD * threshold
                {
                    *coefficient = 0.0;
                }
            }
        }
        pruned.compacted()
    }
}
