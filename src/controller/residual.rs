//! The residual on a box and along its orbits: by sampling, and then by climbing from the worst samples.

use fastrand::Rng;
use rayon::prelude::*;

use super::closed_loop::Orbits;
use super::{ClosedLoop, Region, scatter};
use crate::kernel::{LANES, Lanes, Points};

/// An orbit is followed until it is this fraction of its first distance from the equilibrium, deep inside the box.
const FINAL_DISTANCE: f64 = 0.03;
/// Most blocks stop sooner, once the distance and the residual have both fallen to these fractions.
const EARLY_DISTANCE: f64 = 0.3;
const EARLY_RESIDUAL: f64 = 0.03;
/// One block in this many never stops early, in case the residual rises again.
const FULL_ORBIT_EVERY: usize = 4;
/// The searches that climb from the worst samples.
const CLIMBERS: usize = 2 * LANES;
/// A climber's first stride, as a fraction of the box, and the factor by which it shrinks over the search.
const FIRST_STRIDE: f64 = 0.4;
const STRIDE_DECAY: f64 = 0.02;
/// The odds that a move jumps to a face, for each variable up to twelve.
const JUMP_ODDS: f64 = 0.04;

/// The worst point of one orbit. Points hold the states and then the live values.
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
    pub states: Region,
    /// The range of each input.
    pub inputs: Region,
    /// The steps of the plant that it took, over all the orbits.
    pub steps: usize,
}

/// How thoroughly [`ClosedLoop::validate`] looks.
#[derive(Clone, Copy)]
pub struct Effort {
    pub starts: usize,
    /// The most steps for which an orbit is followed.
    pub horizon: usize,
    /// Once a sample is above this, the answer is known, and no search follows.
    pub give_up_above: f64,
}

impl Measurement {
    /// Infinite if any point failed.
    pub fn residual(&self) -> f64 {
        self.peaks.first().map_or(f64::INFINITY, |it| it.residual)
    }

    fn absorb(&mut self, other: Self) {
        let ours = self.states.iter_mut().chain(&mut self.inputs);
        let theirs = other.states.iter().chain(&other.inputs);
        for ([low, high], [other_low, other_high]) in ours.zip(theirs) {
            *low = low.min(*other_low);
            *high = high.max(*other_high);
        }
        self.peaks.extend(other.peaks);
        self.steps += other.steps;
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
        let blocks: Vec<Measurement> = (0..starts.blocks())
            .into_par_iter()
            .map_init(
                || self.orbits(),
                |orbits, block| measure_block(orbits, starts, block, horizon),
            )
            .collect();
        let single_point = |values: &[f64]| values.iter().map(|&value| [value; 2]).collect();
        let mut all = Measurement {
            peaks: Vec::new(),
            states: single_point(&self.law.x0),
            inputs: single_point(&self.law.u0),
            steps: 0,
        };
        for block in blocks {
            all.absorb(block);
        }
        all
    }

    /// As near to the true maximum over `region` as sampling, and a search around the worst samples, can come.
    pub fn validate(self, region: &[[f64; 2]], effort: Effort, random: &mut Rng) -> Measurement {
        let mut all = self.measure(&scatter(region, effort.starts, random), effort.horizon);
        if all.residual() > effort.give_up_above || !all.residual().is_finite() {
            return all;
        }
        let mut climbers = choose_climbers(&all.peaks);
        // The climbers' orbits are followed only until well after the latest of their peaks.
        let latest_peak = climbers.iter().map(|peak| peak.step).max().unwrap_or(0);
        let horizon = effort.horizon.min(2 * latest_peak + 4);
        let rounds = (effort.starts / CLIMBERS / 2).max(4);
        for round in 0..rounds {
            let stride = FIRST_STRIDE * STRIDE_DECAY.powf(round as f64 / rounds as f64);
            let moved = climbers
                .iter()
                .map(|peak| random_neighbor(&peak.start, region, stride, random));
            let mut trials =
                self.measure_in_order(&Points::from_rows(region.len(), moved), horizon);
            for (climber, trial) in climbers.iter_mut().zip(trials.peaks.drain(..)) {
                if trial.residual > climber.residual {
                    *climber = trial;
                }
            }
            all.absorb(trials);
        }
        all.peaks.extend(climbers);
        all.sorted()
    }
}

/// Half are the very worst peaks. The others come from ever further down, and so from other hills.
fn choose_climbers(peaks: &[Peak]) -> Vec<Peak> {
    let climber = |index: usize| {
        let skipped = index.saturating_sub(CLIMBERS / 2).pow(2) * peaks.len() / CLIMBERS.pow(2);
        peaks.get(index + skipped).cloned()
    };
    (0..CLIMBERS).filter_map(climber).collect()
}

/// Moves about two coordinates: mostly a little, and sometimes to a face, where maxima tend to lie.
fn random_neighbor(start: &[f64], region: &[[f64; 2]], stride: f64, random: &mut Rng) -> Vec<f64> {
    let mut point = start.to_vec();
    for _ in 0..random.usize(1..=3) {
        let axis = random.usize(..point.len());
        let [low, high] = region[axis];
        let jumps = random.f64() < JUMP_ODDS * point.len().min(12) as f64;
        let moved = if jumps {
            region[axis][random.usize(..2)]
        } else {
            point[axis] + stride * (high - low) * (random.f64() - 0.5)
        };
        point[axis] = moved.clamp(low, high);
    }
    point
}

/// The least and the greatest value of one variable, in each lane. NaN is passed over.
#[derive(Clone, Copy)]
struct Extremes {
    low: Lanes,
    high: Lanes,
}

impl Extremes {
    fn include(&mut self, values: Lanes) {
        self.low = self
            .low
            .zip(values, |low, it| if it < low { it } else { low });
        self.high = self
            .high
            .zip(values, |high, it| if it > high { it } else { high });
    }

    fn over_all_lanes(&self) -> [f64; 2] {
        [
            self.low.0.into_iter().fold(f64::NAN, f64::min),
            self.high.0.into_iter().fold(f64::NAN, f64::max),
        ]
    }
}

fn measure_block(
    orbits: &mut Orbits,
    starts: &Points,
    block: usize,
    horizon: usize,
) -> Measurement {
    orbits.start(starts.block(block));
    let filled = starts.filled(block);
    let first_distance = orbits
        .distance()
        .0
        .into_iter()
        .take(filled)
        .fold(0.0, f64::max);
    let may_stop_early = !block.is_multiple_of(FULL_ORBIT_EVERY);
    let mut extremes: Vec<Extremes> = (orbits.state().iter().chain(orbits.input()))
        .map(|&first| Extremes {
            low: first,
            high: first,
        })
        .collect();
    let mut peak_residuals = [-1.0; LANES];
    let mut peak_steps = [0; LANES];
    let mut peak_points = orbits.arguments().to_vec();
    let mut before = orbits.arguments().to_vec();
    let mut steps = 0;
    for step in 0..horizon {
        steps += LANES;
        before.copy_from_slice(orbits.arguments());
        let residuals = orbits.advance().0;
        let distances = orbits.distance().0;
        let mut goes_on = false;
        for lane in 0..LANES {
            if residuals[lane] > peak_residuals[lane] {
                peak_residuals[lane] = residuals[lane];
                peak_steps[lane] = step;
                for (peak_point, before) in peak_points.iter_mut().zip(&before) {
                    peak_point.0[lane] = before.0[lane];
                }
            }
            let has_faded = may_stop_early
                && distances[lane] < EARLY_DISTANCE * first_distance
                && residuals[lane] < EARLY_RESIDUAL * peak_residuals[lane];
            let is_far = distances[lane] > FINAL_DISTANCE * first_distance;
            goes_on |= is_far && !has_faded && peak_residuals[lane].is_finite();
        }
        for (extremes, &values) in extremes.iter_mut().zip(&orbits.point) {
            extremes.include(values);
        }
        if !goes_on {
            break;
        }
    }
    let peak = |lane: usize| Peak {
        start: starts.point(block * LANES + lane),
        point: peak_points.iter().map(|values| values.0[lane]).collect(),
        residual: peak_residuals[lane],
        step: peak_steps[lane],
    };
    let (states, inputs) = extremes.split_at(orbits.state().len());
    Measurement {
        peaks: (0..filled).map(peak).collect(),
        states: states.iter().map(Extremes::over_all_lanes).collect(),
        inputs: inputs.iter().map(Extremes::over_all_lanes).collect(),
        steps,
    }
}
