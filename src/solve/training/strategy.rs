//! What to try next: the whole box; after a stall a wider or a fresh network; after that a smaller box.

use fastrand::Rng;

use super::continuation::{Aim, Attempt, TrainingState};
use super::domain;
use super::initial_guess::InitialGuesses;
use super::pace::{self, Pace, TIME_FOR_WHOLE_BOX};
use super::trainer::Trainer;
use crate::error::Result;
use crate::limits;
use crate::solve::Method;
use crate::solve::candidate::{Candidate, Cause, WidestFit};
use crate::solve::history::History;
use crate::solve::sparse;
use crate::solve::validation::ValidatedRegion;

/// A map that holds on less than this scale is of less use than one that is roughly right on the whole box.
const USEFUL_SCALE: f64 = 0.1;
/// The search for the largest box ends when the ends of its bracket are within this factor.
const BRACKET: f64 = 1.05;
/// A residual within this factor of the tolerance is a near miss.
const NEAR_MISS: f64 = 30.0;
const MOST_RESTARTS: usize = 4;
const MOST_WIDENINGS: usize = 3;
/// Below this many unknowns, a network is cheaper to start afresh than to mend.
const SMALL_NETWORK: usize = 200;
/// With more states and live values than this, a series ends too soon, and a network is slow to train.
const LARGE_PLANT: usize = 14;
/// With more than this, a network takes minutes a round, and does not catch up with the local polynomials.
const TOO_LARGE_FOR_NETWORK: usize = 24;
const SMALLEST_SCALE: f64 = 1e-3;
/// A fresh network's weights stay near 1. One with a weight beyond this has terms that cancel.
const STRAINED_WEIGHT: f64 = 30.0;
/// The seconds of effort in which a fresh network may replace a strained one.
const EFFORT_FOR_RETRAINING: f64 = 5.0;

struct Search<'a, 'h> {
    trainer: &'a Trainer<'a>,
    history: &'a mut History<'h>,
    random: &'a mut Rng,
    guesses: InitialGuesses<'a>,
    state: TrainingState,
    best: Option<Best>,
    widest: Option<WidestFit>,
}

/// The largest box so far on which the tolerance holds.
struct Best {
    region: ValidatedRegion,
    unknowns: usize,
}

/// Where training stopped making progress.
struct Stall {
    scale: f64,
    residual: f64,
}

pub fn train(trainer: &Trainer, history: &mut History, random: &mut Rng) -> Result<Candidate> {
    let boundary = domain::boundary(trainer.validator, random);
    let first_scale = boundary
        .as_ref()
        .map_or(1.0, |it| it.scale.max(SMALLEST_SCALE));
    let mut guesses = InitialGuesses::new(trainer);
    let mut best = None;
    if boundary.is_none() && trainer.options.leaves_network_open() {
        best = without_network(trainer, &mut guesses, history, &mut random.clone().fork());
        if let Some(best) = best.take_if(|it| it.region.scale == 1.0) {
            return Ok(Candidate::validated(best.region, best.unknowns, None));
        }
        if trainer.law().center().len() > TOO_LARGE_FOR_NETWORK
            && let Some(best) = best
        {
            let cause = if trainer.clock.is_over() {
                Cause::of_stopping(trainer.clock)
            } else {
                Cause::LargePlant
            };
            return Ok(Candidate::validated(
                best.region,
                best.unknowns,
                Some(cause),
            ));
        }
    }
    let state = TrainingState::new(trainer, guesses.for_scale(first_scale, random)?);
    let mut search = Search {
        trainer,
        history,
        random,
        guesses,
        state,
        best,
        widest: None,
    };
    let mut cause = match &boundary {
        Some(boundary) => Some(Cause::Undefined {
            point: boundary.point.clone(),
        }),
        None => search.train_on_whole_box()?,
    };
    if cause.is_some() {
        let ceiling = boundary.map_or(search.state.scale, |it| it.scale);
        search.try_untrained_guesses(ceiling)?;
        search.train_on_part_of_box(ceiling)?;
        search.retrain_if_strained()?;
        if trainer.clock.is_interrupted() {
            cause = Some(Cause::Interrupted);
        }
    }
    let widest = search.widest.clone().filter(|_| cause.is_some());
    Ok(Candidate {
        widest,
        ..search.into_candidate(cause)
    })
}

/// A polynomial alone is quicker to find and to run than one with a network, so it is tried first.
fn without_network(
    trainer: &Trainer,
    guesses: &mut InitialGuesses,
    history: &mut History,
    random: &mut Rng,
) -> Option<Best> {
    let Trainer {
        linear, validator, ..
    } = *trainer;
    let mut region = guesses.series_that_holds(history, random);
    if region.is_none() && linear.law.center().len() > LARGE_PLANT {
        let fit = sparse::train_local(linear, validator, history, random);
        region = fit
            .validated
            .or_else(|| validator.largest_region(&fit.transform, 0.0, random));
    }
    let region = region?;
    let affine_terms = region.transform.arguments() + 1;
    let entries = region.transform.sparsity().entries;
    let unknowns = entries.iter().filter(|it| it.term >= affine_terms).count();
    Some(Best { region, unknowns })
}

impl Search<'_, '_> {
    fn validated_scale(&self) -> f64 {
        self.best.as_ref().map_or(0.0, |best| best.region.scale)
    }

    fn fresh_state(&mut self, scale: f64) -> Result<TrainingState> {
        let fit = self.guesses.for_scale(scale, self.random)?;
        Ok(TrainingState::new(self.trainer, fit))
    }

    /// Keeps the box on which `state` holds, if it is the largest yet.
    fn keep_if_best(&mut self, state: &TrainingState) {
        let validator = self.trainer.validator;
        let larger =
            validator.largest_region(&state.transform(), self.validated_scale(), self.random);
        if let Some(region) = larger {
            self.best = Some(Best {
                region,
                unknowns: state.unknowns(),
            });
        }
    }

    fn attempt(&mut self, aim: Aim) -> Result<Attempt> {
        let attempt = self.state.attempt(
            self.trainer,
            aim,
            &mut self.widest,
            self.history,
            self.random,
        )?;
        match &attempt {
            Attempt::Reached(region) => {
                self.best = Some(Best {
                    region: ValidatedRegion::clone(region),
                    unknowns: self.state.unknowns(),
                });
            }
            _ => self.keep_if_best(&self.state.clone()),
        }
        Ok(attempt)
    }

    /// Returns why the whole box was not reached, if it was not.
    fn train_on_whole_box(&mut self) -> Result<Option<Cause>> {
        let options = self.trainer.options;
        let widths_are_fixed = options.hidden.is_some();
        let mut pace = Pace::new(self.trainer.validator.goal());
        let mut restarts = 0;
        let mut widenings = 0;
        let mut before_widening = Stall {
            scale: 0.0,
            residual: f64::INFINITY,
        };
        loop {
            let may_restart = options.method == Method::Piml
                && restarts < MOST_RESTARTS
                && (self.state.unknowns() < SMALL_NETWORK || widths_are_fixed);
            self.state.patience = if may_restart && restarts < 2 { 5 } else { 8 };
            let stall = match self.attempt(Aim::WholeBox(&mut pace))? {
                Attempt::Reached(_) => return Ok(None),
                Attempt::OutOfTime => return Ok(Some(Cause::Time)),
                Attempt::Hopeless => break,
                Attempt::Stalled { residual } => Stall {
                    scale: self.state.scale,
                    residual,
                },
            };
            // A stall near the goal is mostly bad luck.
            let is_unlucky = self.is_near_goal(&stall) || (restarts == 0 && widths_are_fixed);
            // If a wider network stalls where the last one did, the plant is the obstacle.
            let has_gained = stall.scale > BRACKET * before_widening.scale
                || stall.residual < 0.5 * before_widening.residual;
            if may_restart && is_unlucky {
                self.state = self.fresh_state(1.0)?;
                restarts += 1;
            } else if widenings < MOST_WIDENINGS && has_gained && self.widen() {
                widenings += 1;
                before_widening = stall;
            } else {
                break;
            }
        }
        let scale = self.widest.as_ref().map_or(self.state.scale, |it| it.scale);
        Ok(Some(if scale < 1.0 {
            Cause::Singularity { scale }
        } else {
            Cause::TooSmall
        }))
    }

    fn is_near_goal(&self, stall: &Stall) -> bool {
        if stall.scale < 1.0 {
            stall.scale > 0.95
        } else {
            stall.residual < 10.0 * NEAR_MISS * self.trainer.validator.tolerance
        }
    }

    /// Adds half as many units again, unless the user fixed the widths or the network would be too large.
    fn widen(&mut self) -> bool {
        let fit = &mut self.state.fit;
        let mut wider = fit.ansatz.network();
        for width in &mut wider.widths {
            *width += width.div_ceil(2);
        }
        let fits = (1..=limits::UNKNOWNS / 2).contains(&wider.size());
        let may_widen = fits && self.trainer.options.hidden.is_none();
        if may_widen {
            fit.weights = fit.ansatz.grow(&fit.weights, &wider.widths, self.random);
        }
        may_widen
    }

    /// An initial guess holds on some small box before any training, and the result must not be worse than that.
    fn try_untrained_guesses(&mut self, ceiling: f64) -> Result<()> {
        for scale in [0.3 * ceiling, 0.03 * ceiling] {
            if scale > SMALLEST_SCALE && scale > self.validated_scale() {
                let untrained = self.fresh_state(scale)?;
                self.keep_if_best(&untrained);
            }
        }
        Ok(())
    }

    /// Bisects between the box that holds and `ceiling`, on which training has failed.
    fn train_on_part_of_box(&mut self, mut ceiling: f64) -> Result<()> {
        let Trainer {
            validator, clock, ..
        } = *self.trainer;
        let mut starting_points = vec![self.state.clone()];
        // A box just short of the ceiling is tried first, since a singularity mostly allows one.
        let mut first_try = (!clock.is_past(TIME_FOR_WHOLE_BOX)).then_some(0.93 * ceiling);
        let most_effort = pace::effort_for_part(validator.effort());
        while !clock.is_over()
            && validator.effort() < most_effort
            && ceiling > BRACKET * self.validated_scale().max(SMALLEST_SCALE)
        {
            let middle = (ceiling * self.validated_scale().max(ceiling / 4.0)).sqrt();
            let scale = first_try.take().map_or(middle, |it| it.max(middle));
            // The series may diverge on a large box, and yet be the best start for a smaller one.
            starting_points.push(self.fresh_state(scale)?);
            let fittest = self.fittest(&starting_points, scale);
            self.state = starting_points.swap_remove(fittest);
            starting_points.retain(|state| state.scale > 0.0);

            // Each try leaves half of the effort to those after it.
            let attempt = self.attempt(Aim::Part {
                scale,
                most_effort: (validator.effort() + most_effort) / 2.0,
            })?;
            if !matches!(attempt, Attempt::Reached(_)) {
                ceiling = self.state.scale.min(scale);
            }
            // One that stalled far from the goal may be in a false minimum, which a smaller box would inherit.
            let far_from_goal = NEAR_MISS * validator.tolerance;
            if !matches!(attempt, Attempt::Stalled { residual } if residual > far_from_goal) {
                starting_points.push(self.state.clone());
            }
        }
        if self.history.rounds.is_empty() {
            self.attempt(Aim::Part {
                scale: ceiling.max(SMALLEST_SCALE),
                most_effort,
            })?;
        }
        Ok(())
    }

    /// A network that was pushed against a singularity keeps large weights that cancel. They cost digits in f32, and
    /// make the bounds of a proof too wide. A fresh one mostly reaches the same box without them.
    fn retrain_if_strained(&mut self) -> Result<()> {
        let Trainer {
            validator, clock, ..
        } = *self.trainer;
        let is_strained = |best: &Best| best.region.transform.largest_weight() > STRAINED_WEIGHT;
        if clock.is_over() || !self.best.as_ref().is_some_and(is_strained) {
            return Ok(());
        }
        let scale = self.validated_scale();
        self.state = self.fresh_state(scale)?;
        self.attempt(Aim::Part {
            scale,
            most_effort: validator.effort() + EFFORT_FOR_RETRAINING,
        })?;
        Ok(())
    }

    /// The one with the least residual on the box of this scale. If all are hopeless, the newest.
    fn fittest(&mut self, states: &[TrainingState], scale: f64) -> usize {
        let seed = self.random.u64(..);
        let residual = |state: &TrainingState| {
            let same_points = &mut Rng::with_seed(seed);
            let estimate =
                self.trainer
                    .validator
                    .estimate(&state.transform(), scale, 128, same_points);
            estimate.residual().min(1.0)
        };
        let residuals: Vec<f64> = states.iter().map(residual).collect();
        let newest_first = (0..states.len()).rev();
        newest_first
            .min_by(|&a, &b| residuals[a].total_cmp(&residuals[b]))
            .unwrap_or_default()
    }

    fn into_candidate(mut self, cause: Option<Cause>) -> Candidate {
        if self.validated_scale() < USEFUL_SCALE
            && let Some(candidate) = self.rough_fit()
        {
            return Candidate { cause, ..candidate };
        }
        if let Some(Best { region, unknowns }) = self.best {
            let Trainer {
                linear,
                validator,
                clock,
                options,
                ..
            } = *self.trainer;
            // Two variables give few terms, and a fitted polynomial is of the order that was asked for.
            let is_worth_pruning =
                region.transform.arguments() > 2 && options.method == Method::Piml;
            let pruned = (is_worth_pruning && !clock.is_over())
                .then(|| {
                    sparse::prune(
                        linear,
                        validator,
                        &region.transform,
                        region.scale,
                        self.random,
                    )
                })
                .flatten();
            return Candidate::validated(pruned.unwrap_or(region), unknowns, cause);
        }
        // Nothing holds anywhere, so the result is at least never worse than the linear controller.
        let validator = self.trainer.validator;
        let trained = self.state.transform();
        let linear = validator.law.linear_transform();
        let ours = validator
            .estimate(&trained, 1.0, 256, self.random)
            .residual();
        let theirs = validator
            .estimate(&linear, 1.0, 256, self.random)
            .residual();
        Candidate {
            transform: if ours <= theirs { trained } else { linear },
            validated: None,
            unknowns: self.state.unknowns(),
            cause,
            widest: None,
        }
    }

    /// The widest fit, if on its own box it is much better than the map that holds on a small one. So it is where the
    /// plant has a jump at rest: there the tolerance holds only on a speck, where the linear controller meets it too.
    fn rough_fit(&mut self) -> Option<Candidate> {
        let validator = self.trainer.validator;
        let widest = self.widest.as_ref().filter(|it| it.scale > USEFUL_SCALE)?;
        let rival = match &self.best {
            Some(best) => best.region.transform.clone(),
            None => validator.law.linear_transform(),
        };
        let mut residual = |transform| {
            validator
                .estimate(transform, widest.scale, 256, self.random)
                .residual()
        };
        if residual(&widest.transform) > 0.5 * residual(&rival) {
            return None;
        }
        Some(Candidate {
            transform: widest.transform.clone(),
            validated: validator.largest_region(&widest.transform, 0.0, self.random),
            unknowns: self.state.unknowns(),
            cause: None,
            widest: None,
        })
    }
}
