//! What to try next: the whole box; after a stall a wider or a fresh network; after that a smaller box.

use fastrand::Rng;

use super::ansatz::network_size;
use super::task::Held;
use super::training::{Attempt, Trainee};
use super::{Cause, Found, Journal, Method, Task, start};
use crate::controller::scatter;
use crate::error::Result;
use crate::kernel::{LANES, Lanes};
use crate::limits;

/// This share of the time goes to the whole box. The rest makes the most of a part of it.
const TIME_FOR_THE_WHOLE: f64 = 0.7;
/// The search for the largest box ends when its bracket is this narrow.
const BRACKET: f64 = 1.05;
/// A residual within this factor of the tolerance is a near miss.
const NEAR_MISS: f64 = 30.0;
const RESTARTS: usize = 4;
const SMALLEST_SHARE: f64 = 1e-3;

struct Search<'a> {
    task: &'a Task<'a>,
    journal: &'a mut Journal,
    random: &'a mut Rng,
    trainee: Trainee,
    /// The largest box so far on which the tolerance holds, and the unknowns of its T.
    best: Option<(Held, usize)>,
}

pub fn train(task: &Task, journal: &mut Journal, random: &mut Rng) -> Result<Found> {
    let wall = wall(task, random);
    let trainee = beginner(
        task,
        wall.as_ref()
            .map_or(1.0, |(share, _)| share.max(SMALLEST_SHARE)),
        random,
    )?;
    let mut search = Search {
        task,
        journal,
        random,
        trainee,
        best: None,
    };
    let (cause, ceiling) = match wall {
        Some((share, point)) => (Cause::Undefined(point), share),
        None => (search.whole_box()?, search.trainee.share),
    };
    if search.floor() < 1.0 {
        search.untrained_floor(ceiling)?;
        search.part_of_the_box(ceiling)?;
    }
    let cause = if task.clock.is_interrupted() {
        Cause::Interrupted
    } else {
        cause
    };
    Ok(match search.best {
        Some((held, unknowns)) => Found {
            cause,
            ..Found::held(held, unknowns)
        },
        None => {
            // Nothing holds anywhere, so the result is at least never worse than the linear controller.
            let [trained, linear] = [search.trainee.transform(), task.law.linear_transform()];
            let [ours, theirs] =
                [&trained, &linear].map(|it| task.glance(it, 1.0, 256, search.random).residual());
            Found {
                transform: if ours <= theirs { trained } else { linear },
                held: None,
                unknowns: search.trainee.weights.len(),
                cause,
            }
        }
    })
}

/// An untrained T that suits a share of the box.
fn beginner(task: &Task, share: f64, random: &mut Rng) -> Result<Trainee> {
    let (options, n) = (task.options, task.states());
    let start = match options.method {
        Method::Poly => start::polynomial(
            task,
            options.order.unwrap_or(start::default_order(n, 1500 / n)),
            share,
        )?,
        _ => start::network(
            task,
            &options
                .hidden
                .clone()
                .unwrap_or_else(|| start::default_widths(n)),
            share,
            random,
        )?,
    };
    Ok(Trainee::new(task, start))
}

impl Search<'_> {
    fn floor(&self) -> f64 {
        self.best.as_ref().map_or(0.0, |(held, _)| held.share)
    }

    /// Trains toward `target`. Whatever comes of it, the box on which the result holds is kept if it is the largest yet.
    fn attempt(&mut self, target: f64, deadline: f64) -> Result<Attempt> {
        let attempt =
            self.trainee
                .attempt(self.task, target, deadline, self.journal, self.random)?;
        let held = match &attempt {
            Attempt::Reached(held) => Some(Held::clone(held)),
            _ => self
                .task
                .largest_share(&self.trainee.transform(), self.floor(), self.random),
        };
        self.best = held
            .map(|held| (held, self.trainee.weights.len()))
            .or(self.best.take());
        Ok(attempt)
    }

    /// Returns why the whole box was not reached, should that be so.
    fn whole_box(&mut self) -> Result<Cause> {
        let (task, mut restarts, mut widenings, mut before) =
            (self.task, 0, 0, (0.0, f64::INFINITY));
        loop {
            // A stall near the goal is mostly bad luck, and a small network is cheaper to start afresh than to mend.
            let may_restart = task.options.method == Method::Piml
                && restarts < RESTARTS
                && (self.trainee.weights.len() < 200 || task.options.hidden.is_some());
            self.trainee.patience = if may_restart && restarts < 2 { 5 } else { 8 };
            let residual = match self.attempt(1.0, TIME_FOR_THE_WHOLE)? {
                Attempt::Reached(_) => return Ok(Cause::TooSmall),
                Attempt::OutOfTime => return Ok(Cause::Time),
                Attempt::Stalled(residual) => residual,
            };
            let share = self.trainee.share;
            let is_near = if share < 1.0 {
                share > 0.95
            } else {
                residual < 10.0 * NEAR_MISS * task.tolerance
            };
            // If a wider network stalls where the last one did, the plant is the obstacle.
            let has_gained = share > BRACKET * before.0 || residual < 0.5 * before.1;
            if may_restart && (is_near || (restarts == 0 && task.options.hidden.is_some())) {
                (self.trainee, restarts) = (beginner(task, 1.0, self.random)?, restarts + 1);
            } else if widenings < 3 && has_gained && self.widen() {
                (widenings, before) = (widenings + 1, (share, residual));
            } else {
                return Ok(if share < 1.0 {
                    Cause::Singularity(share)
                } else {
                    Cause::TooSmall
                });
            }
        }
    }

    /// Adds half as many units again, unless the user fixed the widths or the network would be too large.
    fn widen(&mut self) -> bool {
        let trainee = &mut self.trainee;
        let wider: Vec<usize> = trainee
            .ansatz
            .widths()
            .iter()
            .map(|width| width + width.div_ceil(2))
            .collect();
        let size = network_size(self.task.states(), &wider);
        let may_widen =
            self.task.options.hidden.is_none() && (1..=limits::UNKNOWNS / 2).contains(&size);
        if may_widen {
            trainee.weights = trainee.ansatz.grow(&trainee.weights, &wider, self.random);
        }
        may_widen
    }

    /// A start holds on some small box before any training, and the result must not be worse than that.
    fn untrained_floor(&mut self, ceiling: f64) -> Result<()> {
        for share in [0.3 * ceiling, 0.03 * ceiling]
            .into_iter()
            .filter(|&share| share > SMALLEST_SHARE)
        {
            if self.floor() < share {
                let start = beginner(self.task, share, self.random)?;
                let held = self
                    .task
                    .largest_share(&start.transform(), self.floor(), self.random);
                self.best = held
                    .map(|held| (held, start.weights.len()))
                    .or(self.best.take());
            }
        }
        Ok(())
    }

    /// Bisects between the box that holds and `ceiling`, on which training has failed.
    fn part_of_the_box(&mut self, mut ceiling: f64) -> Result<()> {
        let (task, mut is_first) = (self.task, true);
        let mut candidates = vec![self.trainee.clone()];
        while !task.clock.is_over() && ceiling > BRACKET * self.floor().max(SMALLEST_SHARE) {
            // A box just short of the ceiling is tried first, since a singularity mostly allows one.
            let middle = (ceiling * self.floor().max(ceiling / 4.0)).sqrt();
            let target = if std::mem::take(&mut is_first) && !task.clock.is_past(TIME_FOR_THE_WHOLE)
            {
                middle.max(0.93 * ceiling)
            } else {
                middle
            };
            // The series may diverge on a large box, and yet be the best start for a smaller one.
            candidates.push(beginner(task, target, self.random)?);
            let seed = self.random.u64(..);
            let fit = |trainee: &Trainee| {
                task.glance(&trainee.transform(), target, 128, &mut Rng::with_seed(seed))
                    .residual()
                    .min(1.0)
            };
            let fits: Vec<f64> = candidates.iter().map(fit).collect();
            let fittest = (0..fits.len())
                .rev()
                .min_by(|&a, &b| fits[a].total_cmp(&fits[b]))
                .unwrap_or_default();
            self.trainee = candidates.swap_remove(fittest);
            candidates.retain(|candidate| candidate.share > 0.0);
            let attempt = self.attempt(target, 1.0)?;
            if !matches!(attempt, Attempt::Reached(_)) {
                ceiling = self.trainee.share.min(target);
            }
            // One that stalled far from the goal may be in a false minimum, which a smaller box would inherit.
            if !matches!(attempt, Attempt::Stalled(residual) if residual > NEAR_MISS * task.tolerance)
            {
                candidates.push(self.trainee.clone());
            }
        }
        if self.journal.history.is_empty() {
            self.attempt(ceiling.max(SMALLEST_SHARE), 1.0)?;
        }
        Ok(())
    }
}

/// The share of the box past which the plant is undefined whatever the input, and a point where it is.
fn wall(task: &Task, random: &mut Rng) -> Option<(f64, Vec<f64>)> {
    let (linear, seed) = (task.law.linear_transform(), random.u64(..));
    let undefined_point = |share: f64| {
        let starts = scatter(&task.region(share), 8 * LANES, &mut Rng::with_seed(seed));
        let peaks = task.closed_loop(&linear).measure(&starts, 1).peaks;
        let mut failed = peaks
            .into_iter()
            .take_while(|peak| !peak.residual.is_finite())
            .map(|peak| peak.start);
        failed.find(|x| {
            let point: Vec<Lanes> = x
                .iter()
                .chain(&task.law.u0)
                .map(|&value| Lanes::splat(value))
                .collect();
            let mut next = vec![Lanes::ZERO; x.len()];
            task.measuring_plant.step(&point, &mut next);
            next.iter().any(|lanes| !lanes.0[0].is_finite())
        })
    };
    let (mut low, mut high, mut point) = (0.0, 1.0, undefined_point(1.0)?);
    for _ in 0..14 {
        let middle = (low + high) / 2.0;
        match undefined_point(middle) {
            Some(nearer) => (high, point) = (middle, nearer),
            None => low = middle,
        }
    }
    Some((low, point))
}
