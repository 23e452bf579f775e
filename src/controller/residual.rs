//! The residual on a box and along its orbits: by sampling, and then by climbing from the worst samples.

use fastrand::Rng;
use rayon::prelude::*;

use super::closed_loop::Orbits;
use super::{ClosedLoop, Region, scatter};
use crate::kernel::{LANES, Lanes, Points};

/// An orbit is followed until it is this share of its first distance from the equilibrium, deep inside the box.
const REST: f64 = 0.03;
/// Three blocks in four stop sooner: at this share of the distance, once the residual has fallen to this share of its peak.
const FADED: (f64, f64) = (0.3, 0.03);
const CLIMBERS: usize = 2 * LANES;

/// The worst point of one orbit.
#[derive(Debug, Clone)]
pub struct Peak {
    pub start: Vec<f64>,
    pub point: Vec<f64>,
    pub residual: f64,
    step: usize,
}

#[derive(Debug, Clone)]
pub struct Measurement {
    /// Worst first.
    pub peaks: Vec<Peak>,
    /// The range of each state over all the orbits.
    pub bounds: Region,
    /// The range of each input.
    pub inputs: Region,
}

impl Measurement {
    /// Infinite if any point failed.
    pub fn residual(&self) -> f64 {
        self.peaks
            .first()
            .map_or(f64::INFINITY, |peak| peak.residual)
    }

    fn absorb(mut self, other: Self) -> Self {
        let ranges = self
            .bounds
            .iter_mut()
            .chain(&mut self.inputs)
            .zip(other.bounds.iter().chain(&other.inputs));
        ranges.for_each(|(range, other)| *range = [range[0].min(other[0]), range[1].max(other[1])]);
        self.peaks.extend(other.peaks);
        self
    }

    fn sorted(mut self) -> Self {
        self.peaks.sort_by(|a, b| b.residual.total_cmp(&a.residual));
        self
    }
}

impl ClosedLoop<'_> {
    /// Follows each start for at most `horizon` steps.
    pub fn measure(self, starts: &Points, horizon: usize) -> Measurement {
        self.measure_in_order(starts, horizon).sorted()
    }

    fn measure_in_order(self, starts: &Points, horizon: usize) -> Measurement {
        let blocks = (0..starts.blocks()).into_par_iter().map_init(
            || self.orbits(),
            |orbits, block| follow(orbits, starts, block, horizon),
        );
        let at = |values: &[f64]| values.iter().map(|&value| [value; 2]).collect();
        let at_rest = Measurement {
            peaks: Vec::new(),
            bounds: at(&self.law.x0),
            inputs: at(&self.law.u0),
        };
        blocks
            .collect::<Vec<_>>()
            .into_iter()
            .fold(at_rest, Measurement::absorb)
    }

    /// As near to the true maximum over `region` as `count` starts, and a search around the worst of them, can come.
    /// The search is left out once the residual is known to be above `hopeless`.
    pub fn certify(
        self,
        region: &[[f64; 2]],
        count: usize,
        horizon: usize,
        hopeless: f64,
        random: &mut Rng,
    ) -> Measurement {
        let mut all = self.measure(&scatter(region, count, random), horizon);
        if all.residual() > hopeless || !all.residual().is_finite() {
            return all;
        }
        // Half are the very worst. The others come from further down, and so from other hills.
        let ranks = (0..CLIMBERS).map(|rank| {
            rank + rank.saturating_sub(CLIMBERS / 2).pow(2) * count / (CLIMBERS * CLIMBERS)
        });
        let mut climbers: Vec<Peak> = ranks
            .filter_map(|rank| all.peaks.get(rank).cloned())
            .collect();
        // The climbers' orbits are followed only until well after the latest of their peaks.
        let horizon = horizon.min(2 * climbers.iter().map(|peak| peak.step).max().unwrap_or(0) + 4);
        let rounds = (count / CLIMBERS / 2).max(4);
        for round in 0..rounds {
            let stride = 0.4 * 0.02f64.powf(round as f64 / rounds as f64);
            let trials = Points::from_rows(
                region.len(),
                climbers
                    .iter()
                    .map(|peak| nearby(&peak.start, region, stride, random)),
            );
            let mut found = self.measure_in_order(&trials, horizon);
            for (climber, trial) in climbers
                .iter_mut()
                .zip(found.peaks.drain(..))
                .filter(|(old, new)| new.residual > old.residual)
            {
                *climber = trial;
            }
            all = all.absorb(found);
        }
        all.peaks.extend(climbers);
        all.sorted()
    }
}

/// Moves about two coordinates: mostly a little, and sometimes to a face, where maxima tend to lie.
fn nearby(start: &[f64], region: &[[f64; 2]], stride: f64, random: &mut Rng) -> Vec<f64> {
    let mut point = start.to_vec();
    for _ in 0..random.usize(1..=3) {
        let axis = random.usize(..point.len());
        let [low, high] = region[axis];
        let jumps = random.f64() < 0.04 * point.len().min(12) as f64;
        let moved = if jumps {
            region[axis][random.usize(..2)]
        } else {
            point[axis] + stride * (high - low) * (random.f64() - 0.5)
        };
        point[axis] = moved.clamp(low, high);
    }
    point
}

fn follow(orbits: &mut Orbits, starts: &Points, block: usize, horizon: usize) -> Measurement {
    orbits.start(starts.block(block));
    let (n, first_distance) = (starts.width(), orbits.distance());
    let reach = first_distance.0[..starts.filled(block)]
        .iter()
        .fold(0.0, |a: f64, &b| a.max(b));
    let mut ranges: Vec<[Lanes; 2]> = orbits.point.iter().map(|&lanes| [lanes; 2]).collect();
    let (mut worst, mut places, mut before) = (
        Lanes::splat(-1.0),
        orbits.state().to_vec(),
        orbits.state().to_vec(),
    );
    let mut steps = [0; LANES];
    for step in 0..horizon {
        before.copy_from_slice(orbits.state());
        let (residual, distance) = (orbits.advance(), orbits.distance());
        let mut goes_on = false;
        for (lane, peak_step) in steps.iter_mut().enumerate() {
            if residual.0[lane] > worst.0[lane] {
                (worst.0[lane], *peak_step) = (residual.0[lane], step);
                places
                    .iter_mut()
                    .zip(&before)
                    .for_each(|(place, before)| place.0[lane] = before.0[lane]);
            }
            let has_faded = !block.is_multiple_of(4)
                && distance.0[lane] < FADED.0 * reach
                && residual.0[lane] < FADED.1 * worst.0[lane];
            goes_on |= distance.0[lane] > REST * reach && !has_faded && worst.0[lane].is_finite();
        }
        for ([low, high], &now) in ranges.iter_mut().zip(&orbits.point) {
            *low = low.zip(now, |low, now| if now < low { now } else { low });
            *high = high.zip(now, |high, now| if now > high { now } else { high });
        }
        if !goes_on {
            break;
        }
    }
    let peak = |lane: usize| Peak {
        start: starts.point(block * LANES + lane),
        point: places.iter().map(|place| place.0[lane]).collect(),
        residual: worst.0[lane],
        step: steps[lane],
    };
    let range = |[low, high]: [Lanes; 2]| {
        [
            low.0.into_iter().fold(f64::NAN, f64::min),
            high.0.into_iter().fold(f64::NAN, f64::max),
        ]
    };
    let mut bounds: Region = ranges.into_iter().map(range).collect();
    Measurement {
        peaks: (0..starts.filled(block)).map(peak).collect(),
        inputs: bounds.split_off(n),
        bounds,
    }
}
