//! Finds the gate: which states the exact loop carries to rest without leaving a box, the limits or the `keep` ranges.
//!
//! An *excess* is how far a quantity is beyond one end of its range, some steps ahead on the exact orbit. Since z moves
//! linearly, each is nearly linear in z, and a small polynomial forecasts it well. A few of them bound the set. Each
//! is lowered by more than its error, so that the gate errs toward the exact law.

use fastrand::Rng;
use rayon::prelude::*;

use super::census::Census;
use super::regression;
use super::starts::{self, Start, gather};
use crate::controller::{ClosedLoop, Gate, Polynomial, Region, Rows, Transform, half_widths};
use crate::kernel::{LANES, Lanes};
use crate::solve::linear_design::LinearDesign;

/// Each ray from the equilibrium is searched for the edge of the set, in strides of these factors.
const STRIDES: [f64; 8] = [4.0, 2.5, 1.7, 1.3, 1.15, 1.08, 1.08, 1.08];
/// The steps that are looked at grow by this factor, up to the last.
const STEP_RATIO: f64 = 1.15;
const LAST_STEP: usize = 500;
/// Only orbits whose excesses stay below this are fitted: further out, T may mean nothing.
const NEAR: f64 = 0.15;
/// An excess below this is not worth a forecast.
const NEGLIGIBLE: f64 = 0.002;
const MOST_FORECASTS: usize = 24;
const MOST_ORDER: usize = 4;
const MOST_TERMS: usize = 90;
/// A forecast is lowered by this multiple of its largest error.
const SAFETY: f64 = 1.5;
/// A forecast is not trusted beyond this multiple of the largest z that it was fitted to.
const TRUSTED_REACH: f64 = 1.5;
/// To leave a `keep` range is to fail, so those excesses count this much more, and their band is this much thinner.
const KEEP_WEIGHT: usize = 8;
/// The band of a live value, in half-widths. A blend of the two laws has no exact equilibrium, so it is thin.
const LIVE_BAND: f64 = 1e-4;

/// A gate whose band has yet to be chosen.
pub struct Outline {
    region: Region,
    /// In fractions of each range's scale.
    forecast: Option<Polynomial>,
}

pub struct Surveyor<'a> {
    pub linear: &'a LinearDesign<'a>,
    pub census: &'a Census<'a>,
    pub transform: &'a Transform,
    pub input_scales: &'a [f64],
    pub rays: usize,
}

/// One end of the range of a state or an input.
struct End {
    variable: usize,
    value: f64,
    /// Negative for a low end.
    gain: f64,
}

/// One exact orbit.
struct Sample {
    /// z at its start, and the live values.
    known: Vec<f64>,
    /// For each step that is looked at: the excess of each [`End`], and then those of the `keep` ranges.
    excesses: Vec<f64>,
    /// The largest of them. It is infinite if any has no value.
    peak: f64,
}

impl Outline {
    /// `band` is a fraction of the half-widths and of the input scales.
    pub fn with_band(&self, band: f64, input_scales: &[f64], states: usize) -> Gate {
        let mut forecast = self.forecast.clone();
        for coefficient in forecast
            .iter_mut()
            .flat_map(|it| &mut it.coefficients)
            .flatten()
        {
            *coefficient /= band;
        }
        let band_of = |(variable, half_width): (usize, f64)| {
            half_width * if variable < states { band } else { LIVE_BAND }
        };
        Gate {
            bands: half_widths(&self.region)
                .into_iter()
                .enumerate()
                .map(band_of)
                .collect(),
            input_bands: input_scales.iter().map(|scale| band * scale).collect(),
            region: self.region.clone(),
            forecast,
        }
    }
}

impl Surveyor<'_> {
    /// `region` holds the states and then the live values.
    pub fn outline(&self, region: Region, horizon: usize, random: &mut Rng) -> Outline {
        let ends = self.ends(&region);
        let steps = steps_to_look_at(horizon);
        let rays = starts::toward_faces(self.linear, &region, self.rays, random);
        let mut scales = vec![1.0; rays.len()];
        let mut near = Vec::new();
        for stride in STRIDES {
            let starts: Vec<Start> = rays
                .iter()
                .zip(&scales)
                .map(|(ray, &scale)| ray.scaled(scale))
                .collect();
            let blocks = starts.par_chunks(LANES);
            let samples: Vec<Sample> = blocks
                .flat_map_iter(|block| self.follow(block, &ends, &steps))
                .collect();
            for (scale, sample) in scales.iter_mut().zip(&samples) {
                *scale = if sample.peak > 0.0 {
                    *scale / stride
                } else if *scale == 1.0 {
                    // The whole ray is inside, and its end has been seen.
                    random.f64().sqrt()
                } else {
                    f64::min(*scale * stride, 1.0)
                };
            }
            near.extend(samples.into_iter().filter(|sample| sample.peak < NEAR));
        }
        let chosen = choose_excesses(&near, ends.len(), self.census.keeps.ends());
        let forecast = (!chosen.is_empty()).then(|| self.forecast(&near, &chosen));
        Outline { region, forecast }
    }

    fn ends(&self, region: &Region) -> Vec<End> {
        let law = self.census.law;
        let states = &region[..law.states()];
        let scales = [&half_widths(states), self.input_scales].concat();
        let mut ends = Vec::new();
        for (variable, &[low, high]) in states.iter().chain(&law.limits).enumerate() {
            for (value, direction) in [(low, -1.0), (high, 1.0)] {
                if value.is_finite() {
                    ends.push(End {
                        variable,
                        value,
                        gain: direction / scales[variable],
                    });
                }
            }
        }
        ends
    }

    fn follow(&self, starts: &[Start], ends: &[End], steps: &[usize]) -> Vec<Sample> {
        let Census {
            law,
            dynamics,
            keeps,
            ..
        } = *self.census;
        let mut orbits = ClosedLoop {
            dynamics,
            law,
            transform: self.transform,
        }
        .orbits();
        let live = gather(starts, |it| &it.target.live);
        orbits.start(&[gather(starts, |it| &it.x), live.clone()].concat());
        let known = [orbits.z.clone(), live].concat();
        let mut excesses = Vec::new();
        let mut of_keeps = vec![Lanes::ZERO; keeps.ends()];
        let mut taken = 0;
        for &step in steps {
            while taken < step {
                orbits.advance();
                taken += 1;
            }
            excesses.extend(
                ends.iter()
                    .map(|end| (orbits.point[end.variable] - end.value) * end.gain),
            );
            keeps.excesses(&orbits.point, &mut of_keeps);
            excesses.extend(&of_keeps);
        }
        let sample = |lane: usize| {
            let excesses: Vec<f64> = excesses.iter().map(|it| it.0[lane]).collect();
            let sizes = excesses
                .iter()
                .map(|&it| if it.is_finite() { it } else { f64::INFINITY });
            Sample {
                known: known.iter().map(|it| it.0[lane]).collect(),
                peak: sizes.fold(f64::NEG_INFINITY, f64::max),
                excesses,
            }
        };
        (0..starts.len()).map(sample).collect()
    }

    fn forecast(&self, samples: &[Sample], chosen: &[Excess]) -> Polynomial {
        let law = self.census.law;
        let points: Rows = samples.iter().map(|it| it.known.clone()).collect();
        let pick = |sample: &Sample| chosen.iter().map(|it| sample.excesses[it.index]).collect();
        let values: Rows = samples.iter().map(pick).collect();
        let center = [&vec![0.0; law.states()], law.live()].concat();
        let order = regression::affordable_order(&points, MOST_ORDER, MOST_TERMS);
        let mut forecast = regression::fit(&center, order, &points, &values);
        let fitted = forecast.values_at(&points);
        for (output, (row, excess)) in forecast.coefficients.iter_mut().zip(chosen).enumerate() {
            // A term that hardly matters is not worth its time in an export.
            let mut dropped = 0.0;
            let smallest = NEGLIGIBLE / 10.0 / row.len() as f64;
            for coefficient in row.iter_mut().filter(|it| it.abs() < smallest) {
                dropped += std::mem::take(coefficient).abs();
            }
            let pairs = fitted
                .iter()
                .zip(&values)
                .map(|(fitted, exact)| (fitted[output], exact[output]));
            let near_the_end = pairs.filter(|&(_, exact)| exact > -2.0 * NEAR);
            let error = near_the_end
                .map(|(fitted, exact)| (fitted - exact).abs())
                .fold(0.0, f64::max);
            row[0] -= SAFETY * (error + dropped) + NEGLIGIBLE / 10.0;
            for coefficient in row {
                *coefficient *= excess.weight as f64;
            }
        }
        let terms = forecast.coefficients[0].len();
        for state in 0..law.states() {
            for direction in [-1.0, 1.0] {
                let mut row = vec![0.0; terms];
                row[0] = -TRUSTED_REACH;
                row[1 + state] = direction;
                forecast.coefficients.push(row);
            }
        }
        forecast
    }
}

fn steps_to_look_at(horizon: usize) -> Vec<usize> {
    let next = |&step: &usize| Some((step + 1).max((step as f64 * STEP_RATIO) as usize));
    std::iter::successors(Some(0), next)
        .take_while(|&step| step <= horizon.min(LAST_STEP))
        .collect()
}

/// One entry of [`Sample::excesses`].
struct Excess {
    index: usize,
    weight: usize,
}

/// Greedily, those that shut out the most samples. The gate itself sees the first `ends`, which are those of the start.
fn choose_excesses(samples: &[Sample], ends: usize, keep_ends: usize) -> Vec<Excess> {
    let weight = |index: usize| {
        if index % (ends + keep_ends) < ends {
            1
        } else {
            KEEP_WEIGHT
        }
    };
    let is_let_in = |sample: &&Sample| sample.excesses[..ends].iter().all(|&it| it <= 0.0);
    let mut left: Vec<&Sample> = samples
        .iter()
        .filter(|it| it.peak > NEGLIGIBLE)
        .filter(is_let_in)
        .collect();
    let mut chosen = Vec::new();
    while !left.is_empty() && chosen.len() < MOST_FORECASTS {
        let mut scores = vec![0; left[0].excesses.len()];
        for sample in &left {
            for (index, &excess) in sample.excesses.iter().enumerate() {
                scores[index] += weight(index) * usize::from(excess > NEGLIGIBLE);
            }
        }
        let index = (0..scores.len())
            .max_by_key(|&it| scores[it])
            .unwrap_or_default();
        left.retain(|sample| sample.excesses[index] <= NEGLIGIBLE);
        chosen.push(Excess {
            index,
            weight: weight(index),
        });
    }
    chosen
}
