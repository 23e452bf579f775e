//! Where the equation is enforced: on the box, along its orbits, and at the worst points found so far.

use fastrand::Rng;
use rayon::prelude::*;

use super::Task;
use crate::controller::{Peak, Transform, scatter};
use crate::kernel::{LANES, Points};

/// `count` points of a share of the box, each with two later points of its orbit: one mostly early, one at any time.
pub fn cloud(
    task: &Task,
    transform: &Transform,
    share: f64,
    count: usize,
    random: &mut Rng,
) -> Vec<Vec<f64>> {
    let starts = scatter(
        &task.region(share),
        count.next_multiple_of(2 * LANES),
        random,
    );
    let horizon = (0.1f64.ln() / (1.0 - task.law.margin()).ln())
        .max(task.states() as f64)
        .min(task.horizon as f64);
    let times: Vec<[usize; 2]> = (0..starts.len())
        .map(|_| [3, 1].map(|power| (random.f64().powi(power) * horizon) as usize))
        .collect();
    let system = task.closed_loop(transform);
    let later = times.par_chunks(LANES).enumerate().map_init(
        || system.orbits(),
        |orbits, (block, times)| {
            let mut points = Vec::new();
            orbits.start(starts.block(block));
            for step in 0..=times.as_flattened().iter().copied().max().unwrap_or(0) {
                orbits.advance();
                let due = (0..LANES).filter(|&lane| times[lane].contains(&step));
                points.extend(due.map(|lane| {
                    orbits
                        .state()
                        .iter()
                        .map(|lanes| lanes.0[lane])
                        .collect::<Vec<f64>>()
                }));
            }
            points
        },
    );
    starts
        .rows()
        .chain(later.collect::<Vec<_>>().into_iter().flatten())
        .collect()
}

/// The worst peak, and others with odds that grow as the square of the residual (Efraimidis and Spirakis, 2006).
pub fn hardest(peaks: &[Peak], count: usize, random: &mut Rng) -> Vec<Vec<f64>> {
    let finite = peaks
        .iter()
        .filter(|peak| peak.residual.is_finite())
        .enumerate();
    let key = |rank: usize, peak: &Peak, random: &mut Rng| {
        if rank == 0 {
            0.0
        } else {
            -(1.0 - random.f64()).ln() / peak.residual.powi(2)
        }
    };
    let mut drawn: Vec<(f64, &Peak)> = finite
        .map(|(rank, peak)| (key(rank, peak, random), peak))
        .collect();
    drawn.sort_by(|a, b| a.0.total_cmp(&b.0));
    drawn
        .into_iter()
        .take(count)
        .map(|(_, peak)| peak.point.clone())
        .collect()
}

/// Those of `points` where the residual is finite.
pub fn defined(task: &Task, transform: &Transform, points: &Points) -> Points {
    let peaks = task.closed_loop(transform).measure(points, 1).peaks;
    Points::from_rows(
        task.states(),
        peaks
            .iter()
            .filter(|peak| peak.residual.is_finite())
            .map(|peak| &peak.start),
    )
}

/// Those of `points` where the plant is defined, and that no runaway orbit has left there.
pub fn usable<'a>(
    task: &Task,
    transform: &Transform,
    points: impl Iterator<Item = &'a Vec<f64>>,
) -> Points {
    let points = Points::from_rows(task.states(), points);
    let peaks = task.closed_loop(transform).measure(&points, 1).peaks;
    let typical = peaks
        .iter()
        .map(|peak| peak.residual)
        .filter(|residual| residual.is_finite())
        .nth_back(peaks.len() / 4);
    let most = typical.map_or(f64::MAX, |typical| (1e4 * typical).max(30.0));
    Points::from_rows(
        task.states(),
        peaks
            .iter()
            .filter(|peak| peak.residual <= most)
            .map(|peak| &peak.start),
    )
}
