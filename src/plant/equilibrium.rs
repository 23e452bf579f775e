//! Finds the equilibrium nearest to the guesses, and checks it.

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::{DMatrix, DVector, Dyn, Owned};

use crate::error::{Error, Result, fault};
use crate::lang::{Bounds, Model, Variable};
use crate::wording;

/// How far each state is from rest at a point, and the slopes of that by every variable.
pub type Drift<'a> = &'a dyn Fn(&[f64]) -> (DVector<f64>, DMatrix<f64>);

pub struct Equilibrium {
    pub point: Vec<f64>,
    /// The variables that could move along with one another and stay at rest, if it is not isolated.
    pub loose: Vec<usize>,
}

struct Search<'a> {
    drift: Drift<'a>,
    guess: Vec<f64>,
    scales: Vec<f64>,
    free: Vec<usize>,
    /// The range that each variable was given with `in`.
    ranges: Vec<[f64; 2]>,
    /// Whether the drift is a difference of two states, and so carries their rounding.
    is_map: bool,
    /// How near to rest is near enough, as a share of the scales.
    accuracy: f64,
}

/// `accuracy` is how near to rest the point must be, as a share of the variables' scales.
pub fn find(model: &Model, drift: Drift, is_map: bool, accuracy: f64) -> Result<Equilibrium> {
    let guess: Vec<f64> = model
        .variables
        .iter()
        .map(|variable| variable.value)
        .collect();
    let scales = model
        .variables
        .iter()
        .map(|variable| variable.scale(variable.value))
        .collect();
    let free: Vec<usize> = (0..guess.len())
        .filter(|&index| !model.variables[index].held)
        .collect();
    let range = |variable: &Variable| {
        if let Bounds::Between(range) = variable.bounds {
            range
        } else {
            [f64::MIN, f64::MAX]
        }
    };
    let ranges = model.variables.iter().map(range).collect();
    let search = Search {
        drift,
        guess,
        scales,
        free,
        ranges,
        is_map,
        accuracy,
    };
    let mut moves = DVector::zeros(search.free.len());
    if search.unrest(&moves).1 > 1e-3 && !search.free.is_empty() {
        moves = search.solve();
    }
    let point = search.point(&moves);
    match search.unrest(&moves) {
        (_, excess) if excess <= 1.0 => Ok(Equilibrium {
            point,
            loose: search.loose(&moves),
        }),
        (state, _) => Err(leftover(model, &search, state, &point)),
    }
}

fn leftover(model: &Model, search: &Search, state: usize, point: &[f64]) -> Error {
    let (name, amount) = (&model.states()[state], (search.drift)(point).0[state]);
    let equation = if search.is_map {
        format!("next({name}) - {name}")
    } else {
        format!("der({name})")
    };
    let span =
        model.equations.right_sides[state].map_or(model.variables[state].span, |(_, span)| span);
    let place = wording::point(&model.scope.variables, point);
    if !amount.is_finite() {
        return fault!(
            Design,
            "found no equilibrium: the plant is undefined at and near {place}"
        )
        .at(span, format!("{equation} is not finite"))
        .advise("give guesses where the equations hold, as in `state x ~ 1`");
    }
    let advice = match search.free.len() {
        0 => "every variable is held with `=`; write `~` for those that may move",
        free if free < model.state_count => {
            "more is held with `=` than the equations allow; write `~` for a variable that may move"
        }
        _ => "the search is local: try other guesses after `~`, or let a held variable move",
    };
    fault!(
        Design,
        "found no equilibrium: {equation} is left over by {}",
        wording::short(amount)
    )
    .at(span, format!("nearest to rest at {place}"))
    .advise(advice)
}

impl Search<'_> {
    /// The point after scaled moves of the free variables.
    fn point(&self, moves: &DVector<f64>) -> Vec<f64> {
        let mut point = self.guess.clone();
        self.free
            .iter()
            .zip(moves)
            .for_each(|(&index, amount)| point[index] += amount * self.scales[index]);
        point
    }

    /// The state that is furthest from rest, and by how many times what is tolerated. The drift is judged by the
    /// move that would explain it, so the units of an equation do not matter.
    fn unrest(&self, moves: &DVector<f64>) -> (usize, f64) {
        let point = self.point(moves);
        let (drift, slopes) = (self.drift)(&point);
        let excess = |state: usize| {
            let reach = |at: usize| {
                slopes[(state, at)].abs()
                    * (self.accuracy * self.scales[at] + 1e-14 * point[at].abs())
            };
            let rounding = if self.is_map {
                1e-5 * self.accuracy * point[state].abs()
            } else {
                0.0
            };
            let tolerated = (0..point.len())
                .map(reach)
                .filter(|it| it.is_finite())
                .sum::<f64>()
                + rounding;
            if drift[state].is_nan() {
                f64::INFINITY
            } else {
                drift[state].abs() / tolerated.max(f64::MIN_POSITIVE)
            }
        };
        (0..drift.len())
            .map(|state| (state, excess(state)))
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap_or_default()
    }

    /// The drift and its slopes by the moves, each row times its weight; by default, the one that makes it of size 1.
    fn linearize(
        &self,
        moves: &DVector<f64>,
        weights: Option<&[f64]>,
    ) -> Option<(DVector<f64>, DMatrix<f64>, Vec<f64>)> {
        let (drift, slopes) = (self.drift)(&self.point(moves));
        let slopes = slopes.map_with_location(|_, column, slope| slope * self.scales[column]);
        let size = |row: usize| {
            slopes
                .row(row)
                .iter()
                .filter(|it| it.is_finite())
                .map(|it| it.abs())
                .sum::<f64>()
        };
        let even = || {
            (0..drift.len())
                .map(|row| {
                    Some(1.0 / size(row))
                        .filter(|it| it.is_finite())
                        .unwrap_or(1.0)
                })
                .collect()
        };
        let weights: Vec<f64> = weights.map_or_else(even, <[f64]>::to_vec);
        let drift = drift.map_with_location(|row, _, it| it * weights[row]);
        let slopes = slopes
            .select_columns(&self.free)
            .map_with_location(|row, _, it| it * weights[row]);
        drift
            .iter()
            .chain(&slopes)
            .all(|it| it.is_finite())
            .then_some((drift, slopes, weights))
    }

    /// From the guesses first. A guess on a flat spot or a singularity gives no direction, so then from points around it,
    /// the first of them above it. An equilibrium outside a variable's range is taken only if no other is found.
    fn solve(&self) -> DVector<f64> {
        let mut random = fastrand::Rng::with_seed(0);
        let mut nearest = (f64::INFINITY, DVector::zeros(self.free.len()));
        for attempt in 0..24 {
            let spread = [0.0, 0.01, 0.1, 0.5, 1.0][usize::div_ceil(attempt, 6)];
            let start = DVector::from_fn(self.free.len(), |_, _| {
                spread
                    * if attempt % 6 == 1 {
                        1.0
                    } else {
                        2.0 * random.f64() - 1.0
                    }
            });
            let Some((_, _, weights)) = self.linearize(&start, None) else {
                continue;
            };
            // The crate reports convergence even where NaN blocks it, so only `unrest` decides.
            let found = LevenbergMarquardt::new()
                .with_scale_diag(false)
                .with_stepbound(1.0)
                .minimize(Fit {
                    search: self,
                    weights,
                    moves: start,
                })
                .0
                .moves;
            let polished = self.polish(&found, false);
            if self.unrest(&polished).1 <= 1.0 {
                let slid = self.polish(&self.polish(&polished, true), false);
                let is_better = self.unrest(&slid).1 <= 1.0 && slid.norm() < polished.norm();
                let rest = self.tidy(if is_better { slid } else { polished });
                let is_within = |(x, [low, high]): (&f64, &[f64; 2])| (low..=high).contains(&x);
                if self.point(&rest).iter().zip(&self.ranges).all(is_within) {
                    return rest;
                }
                nearest = if nearest.0 < 0.0 {
                    nearest
                } else {
                    (-1.0, rest)
                };
                continue;
            }
            let left = (self.drift)(&self.point(&found))
                .0
                .iter()
                .zip(&self.scales)
                .map(|(it, scale)| (it / scale).powi(2))
                .sum();
            if left < 0.99 * nearest.0 {
                nearest = (left, found);
            }
        }
        nearest.1
    }

    /// Newton steps of least length. With `toward_guess` they also slide along a family of equilibria.
    fn polish(&self, start: &DVector<f64>, toward_guess: bool) -> DVector<f64> {
        let (mut moves, mut best) = (start.clone(), (self.unrest(start).1, start.clone()));
        for _ in 0..80 {
            let Some((drift, slopes, _)) = self.linearize(&moves, None) else {
                break;
            };
            let Some(svd) = slopes.clone().try_svd(true, true, f64::EPSILON, 10_000) else {
                break;
            };
            let back = if toward_guess {
                &moves * -0.5
            } else {
                &moves * 0.0
            };
            let Ok(correction) = svd.solve(&(drift + slopes * &back), self.accuracy) else {
                break;
            };
            let step = back - correction;
            moves += &step;
            let unrest = self.unrest(&moves).1;
            if toward_guess || unrest < best.0 {
                best = (unrest, moves.clone());
            }
            if step.amax() <= 1e-16 * (1.0 + moves.amax()) {
                break;
            }
        }
        best.1
    }

    /// Undoes moves that are only rounding, or the slow approach to a flat root, so that what rests at 0 is exactly 0.
    fn tidy(&self, moves: DVector<f64>) -> DVector<f64> {
        let tidied = |nearness: f64| {
            moves.map_with_location(|row, _, amount| {
                let to_zero = -self.guess[self.free[row]] / self.scales[self.free[row]];
                [0.0, to_zero]
                    .into_iter()
                    .find(|round| (amount - round).abs() < nearness)
                    .unwrap_or(amount)
            })
        };
        let mut candidates = [1e-3, 1e-13].map(tidied).into_iter();
        candidates
            .find(|tidied| self.unrest(tidied).1 <= self.unrest(&moves).1.max(1e-3))
            .unwrap_or(moves)
    }

    fn loose(&self, moves: &DVector<f64>) -> Vec<usize> {
        let slopes = self
            .linearize(moves, None)
            .filter(|_| !self.free.is_empty());
        let svd =
            slopes.and_then(|(_, slopes, _)| slopes.try_svd(false, true, f64::EPSILON, 10_000));
        let Some((values, Some(directions))) = svd.map(|svd| (svd.singular_values, svd.v_t)) else {
            return Vec::new();
        };
        let pinned = |column: usize| -> f64 {
            (0..values.len())
                .filter(|&row| values[row] > self.accuracy)
                .map(|row| directions[(row, column)].powi(2))
                .sum()
        };
        (0..self.free.len())
            .filter(|&column| pinned(column) < 1.0 - 1e-6)
            .map(|column| self.free[column])
            .collect()
    }
}

struct Fit<'a> {
    search: &'a Search<'a>,
    weights: Vec<f64>,
    moves: DVector<f64>,
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Fit<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, moves: &DVector<f64>) {
        self.moves.copy_from(moves);
    }

    fn params(&self) -> DVector<f64> {
        self.moves.clone()
    }

    /// Where the plant is undefined the drift counts as huge, so that the step is shortened and not given up.
    fn residuals(&self) -> Option<DVector<f64>> {
        let drift = self
            .search
            .linearize(&self.moves, Some(&self.weights))
            .map(|(drift, ..)| drift);
        Some(drift.unwrap_or_else(|| DVector::repeat(self.weights.len(), 1e100)))
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        self.search
            .linearize(&self.moves, Some(&self.weights))
            .map(|(_, slopes, _)| slopes)
    }
}
