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
const TIME_FOR_THE_WHOLE: f64 = 0.85;
/// The search for the largest box ends when its bracket is this narrow.
const BRACKET: f64 = 1.04;

pub fn train(task: &Task, journal: &mut Journal, random: &mut Rng) -> Result<Found> {
    let (options, n) = (task.options, task.states());
    let widths = options.hidden.clone().unwrap_or_else(|| start::default_widths(n));
    let mut trainee = Trainee::new(
        task,
        match options.method {
            Method::Poly => start::polynomial(task, options.order.unwrap_or(start::default_order(n, 1500 / n)))?,
            _ => start::network(task, &widths, random)?,
        },
    );
    let (wall, mut best) = (wall(task, random), None::<Held>);
    let mut cause = Cause::Undefined(wall.as_ref().map(|(_, point)| point.clone()).unwrap_or_default());
    let mut ceiling = wall.as_ref().map_or(1.0, |(share, _)| *share);
    let keep = |best: &mut Option<Held>, trainee: &Trainee, random: &mut Rng| {
        let known = best.as_ref().map_or(0.0, |held| held.share);
        *best = task.largest_share(&trainee.transform(), known, random).or(best.take());
    };
    if wall.is_some() {
        keep(&mut best, &trainee, random);
    }

    for escapes in (0..).take_while(|_| wall.is_none()) {
        match trainee.attempt(task, 1.0, TIME_FOR_THE_WHOLE, journal, random)? {
            Attempt::Reached(held) => return Ok(Found::held(held, trainee.weights.len())),
            Attempt::OutOfTime => cause = Cause::Time,
            Attempt::Stalled if trainee.share < 1.0 => cause = Cause::Singularity(trainee.share),
            Attempt::Stalled => cause = Cause::TooSmall,
        }
        keep(&mut best, &trainee, random);
        // A stall at the same place as the last one is the plant's doing, and no network will pass it.
        let is_same_place = escapes > 0 && trainee.share < 1.0 && trainee.share < BRACKET * ceiling;
        ceiling = trainee.share;
        if matches!(cause, Cause::Time)
            || options.method == Method::Poly
            || is_same_place
            || !escape(task, &mut trainee, escapes, random)?
        {
            break;
        }
    }

    let mut retreat: f64 = if matches!(cause, Cause::Time) { 0.3 } else { 0.07 };
    let mut anchor = trainee.clone();
    while !task.clock.is_over() {
        let floor = best.as_ref().map_or(1e-3, |held| held.share);
        if ceiling <= BRACKET * floor {
            break;
        }
        let target = (ceiling * (1.0 - retreat)).max((ceiling * floor).sqrt());
        match trainee.attempt(task, target, 1.0, journal, random)? {
            Attempt::Reached(held) => (best, anchor) = (Some(held), trainee.clone()),
            Attempt::Stalled | Attempt::OutOfTime => {
                keep(&mut best, &trainee, random);
                (ceiling, retreat) = (trainee.share.min(target), (2.0 * retreat).min(0.5));
                if anchor.share > 0.0 && anchor.share < ceiling {
                    trainee = anchor.clone();
                }
            }
        }
    }
    if task.clock.is_interrupted() {
        cause = Cause::Interrupted;
    }
    let transform = best.as_ref().map_or_else(|| trainee.transform(), |held| held.transform.clone());
    Ok(Found { transform, held: best, unknowns: trainee.weights.len(), cause })
}

/// Changes the network after a stall, unless there is nothing left to try.
fn escape(task: &Task, trainee: &mut Trainee, escapes: usize, random: &mut Rng) -> Result<bool> {
    let widths = trainee.ansatz.widths();
    let wider: Vec<usize> = widths.iter().map(|width| width + width.div_ceil(2)).collect();
    let may_widen = task.options.hidden.is_none() && network_size(task.states(), &wider) <= limits::UNKNOWNS / 2;
    match escapes {
        0..3 if may_widen => trainee.weights = trainee.ansatz.grow(&trainee.weights, &wider, random),
        0..2 if task.options.hidden.is_some() => *trainee = Trainee::new(task, start::network(task, &widths, random)?),
        _ => return Ok(false),
    }
    Ok(true)
}

/// The share of the box past which the plant is undefined whatever the input, and a point where it is.
fn wall(task: &Task, random: &mut Rng) -> Option<(f64, Vec<f64>)> {
    let (linear, seed) = (task.law.linear_transform(), random.u64(..));
    let undefined_point = |share: f64| {
        let starts = scatter(&task.region(share), 8 * LANES, &mut Rng::with_seed(seed));
        let peaks = task.closed_loop(&linear).measure(&starts, 1).peaks;
        let mut failed = peaks.into_iter().take_while(|peak| !peak.residual.is_finite()).map(|peak| peak.start);
        failed.find(|x| {
            let point: Vec<Lanes> = x.iter().chain(&task.law.u0).map(|&value| Lanes::splat(value)).collect();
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
