//! Where the equation is enforced: on the box, along its orbits, and at the worst points found so far.

use fastrand::Rng;
use rayon::prelude::*;

use crate::controller::{Peak, Transform, scatter};
use crate::kernel::{LANES, Lanes, Points};
use crate::solve::validation::Validator;

/// Points are taken from an orbit until the slowest pole has brought it to this fraction of its size.
const ORBIT_DECAY: f64 = 0.1;
/// A point whose residual is above both this many times the lower quartile, and this value, is from a runaway orbit.
const RUNAWAY_RATIO: f64 = 1e4;
const RUNAWAY_RESIDUAL: f64 = 30.0;

/// The two steps at which an orbit gives a point.
struct SampleTimes {
    mostly_early: usize,
    uniform: usize,
}

/// `count` points of the box of this scale, each with two later points of its orbit.
pub fn along_orbits(
    validator: &Validator,
    transform: &Transform,
    scale: f64,
    count: usize,
    random: &mut Rng,
) -> Vec<Vec<f64>> {
    let law = validator.law;
    let starts = scatter(
        &validator.region(scale),
        count.next_multiple_of(2 * LANES),
        random,
    );
    let horizon = (ORBIT_DECAY.ln() / (1.0 - law.margin()).ln())
        .max(law.states() as f64)
        .min(validator.horizon as f64);
    let times: Vec<SampleTimes> = (0..starts.len())
        .map(|_| SampleTimes {
            mostly_early: (random.f64().powi(3) * horizon) as usize,
            uniform: (random.f64() * horizon) as usize,
        })
        .collect();
    validator.count_steps(transform, starts.len() * horizon as usize);
    let system = validator.closed_loop(transform);
    let later_points: Vec<Vec<Vec<f64>>> = (times.par_chunks(LANES).enumerate())
        .map_init(
            || system.orbits(),
            |orbits, (block, times)| {
                let last_step = times.iter().map(|it| it.mostly_early.max(it.uniform)).max();
                let mut points = Vec::new();
                orbits.start(starts.block(block));
                for step in 0..=last_step.unwrap_or(0) {
                    orbits.advance();
                    for (lane, times) in times.iter().enumerate() {
                        if step == times.mostly_early || step == times.uniform {
                            points.push(in_lane(orbits.arguments(), lane));
                        }
                    }
                }
                points
            },
        )
        .collect();
    starts
        .rows()
        .chain(later_points.into_iter().flatten())
        .collect()
}

fn in_lane(block: &[Lanes], lane: usize) -> Vec<f64> {
    block.iter().map(|lanes| lanes.0[lane]).collect()
}

/// The worst peak, and others with odds that grow as the square of the residual (Efraimidis and Spirakis, 2006).
pub fn hardest(peaks: &[Peak], count: usize, random: &mut Rng) -> Vec<Vec<f64>> {
    struct Draw<'a> {
        key: f64,
        peak: &'a Peak,
    }
    let finite = peaks.iter().filter(|peak| peak.residual.is_finite());
    let mut draws = Vec::new();
    for (rank, peak) in finite.enumerate() {
        let key = match rank {
            0 => 0.0,
            _ => -(1.0 - random.f64()).ln() / peak.residual.powi(2),
        };
        draws.push(Draw { key, peak });
    }
    draws.sort_by(|a, b| a.key.total_cmp(&b.key));
    draws
        .iter()
        .take(count)
        .map(|draw| draw.peak.point.clone())
        .collect()
}

/// Those of `points` where the residual is finite.
pub fn defined(validator: &Validator, transform: &Transform, points: &Points) -> Points {
    let peaks = validator.closed_loop(transform).measure(points, 1).peaks;
    starts_within(points.width(), &peaks, f64::MAX)
}

/// Those of `points` where the plant is defined, and that no runaway orbit has left there.
pub fn usable(validator: &Validator, transform: &Transform, points: &Points) -> Points {
    let peaks = validator.closed_loop(transform).measure(points, 1).peaks;
    let residuals = peaks.iter().map(|peak| peak.residual);
    let typical = residuals
        .filter(|it| it.is_finite())
        .nth_back(peaks.len() / 4);
    let most = typical.map_or(f64::MAX, |it| (RUNAWAY_RATIO * it).max(RUNAWAY_RESIDUAL));
    starts_within(points.width(), &peaks, most)
}

fn starts_within(width: usize, peaks: &[Peak], most_residual: f64) -> Points {
    let within = peaks.iter().filter(|peak| peak.residual <= most_residual);
    Points::from_rows(width, within.map(|peak| &peak.start))
}
