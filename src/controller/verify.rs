//! Whether the loop comes to rest from many starts, with the input limits applied.

use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;
use serde::Serialize;

use super::closed_loop::Orbits;
use super::{ClosedLoop, Controller, Law, Region, scatter};
use crate::error::{Error, Result};
use crate::kernel::{LANES, Points};
use crate::limits;
use crate::plant::Dynamics;

const STARTS: usize = 2048;
/// Distances from the equilibrium, in half-widths: settled, at rest, and lost.
const SETTLED: f64 = 0.02;
const REST: f64 = 1e-3;
const LOST: f64 = 1e9;

#[derive(Debug, Serialize)]
pub struct Verification {
    pub passed: bool,
    pub starts: usize,
    /// The most steps that a start is given.
    pub steps: usize,
    #[serde(rename = "box")]
    pub region: Region,
    pub controller: Trial,
    pub linear: Trial,
}

/// How one controller did over all the starts.
#[derive(Debug, Serialize)]
pub struct Trial {
    pub share_at_rest: f64,
    pub failures: usize,
    /// The longest time to stay within 2% of the half-widths, over the starts that come to rest. In steps for a map.
    pub settling_time: Option<f64>,
    /// The largest magnitude of each input.
    pub peak_input: Vec<f64>,
    pub share_clipped: f64,
    /// The failing start nearest to the equilibrium, or else the slowest to settle.
    pub worst_start: Vec<f64>,
}

#[derive(Clone)]
struct Fate {
    settled_after: usize,
    at_rest: bool,
    clipped: bool,
    first_distance: f64,
    peaks: Vec<f64>,
}

impl Controller {
    pub(crate) fn verify(
        &self,
        dynamics: &dyn Dynamics,
        region: &Region,
        stop: &AtomicBool,
    ) -> Result<Verification> {
        // A clipped input slows the loop, so it gets several times what the design needs.
        let steps = (8 * self.law.horizon(0.1)?)
            .max(3 * self.law.horizon(REST).unwrap_or(limits::ORBIT_STEPS))
            .max(1000);
        // No solve draws from this seed's stream, so these starts are unseen.
        let starts = scatter(region, STARTS, &mut fastrand::Rng::with_seed(0x7e51f1));
        // Distances are in half-widths of the box that the starts are from.
        let half_widths = region
            .iter()
            .map(|[low, high]| (high - low) / 2.0)
            .collect();
        let (law, linear) = (
            &Law {
                half_widths,
                ..self.law.clone()
            },
            self.law.linear_transform(),
        );
        let [controller, linear] = [&self.transform, &linear].map(|transform| {
            let system = ClosedLoop {
                dynamics,
                law,
                transform,
                clips: true,
            };
            let blocks = (0..starts.blocks()).into_par_iter();
            let fates = blocks.map_init(
                || system.orbits(),
                |orbits, block| self.fates(orbits, starts.block(block), steps, stop),
            );
            self.summarize(&starts, &fates.collect::<Vec<_>>().concat())
        });
        dynamics.health()?;
        if stop.load(Ordering::Relaxed) {
            return Err(Error::interrupted());
        }
        Ok(Verification {
            passed: controller.failures == 0,
            starts: STARTS,
            steps,
            region: region.clone(),
            controller,
            linear,
        })
    }

    fn fates(
        &self,
        orbits: &mut Orbits,
        starts: &[crate::kernel::Lanes],
        steps: usize,
        stop: &AtomicBool,
    ) -> Vec<Fate> {
        orbits.start(starts);
        let peaks = vec![0.0; self.law.u0.len()];
        let fresh = |first_distance| Fate {
            settled_after: 0,
            at_rest: false,
            clipped: false,
            first_distance,
            peaks: peaks.clone(),
        };
        let mut fates: Vec<Fate> = orbits.distance().0.map(fresh).into();
        // A single step near the equilibrium may be a passage, so rest must last for as many steps as the loop has memory.
        let (mut quiet, enough) = ([0; LANES], 2 * starts.len() + 10);
        for step in (0..steps).take_while(|_| !stop.load(Ordering::Relaxed)) {
            let (distance, mut goes_on) = (orbits.distance(), false);
            for (lane, fate) in fates
                .iter_mut()
                .enumerate()
                .filter(|(_, fate)| !fate.at_rest)
            {
                quiet[lane] = if distance.0[lane] < REST {
                    quiet[lane] + 1
                } else {
                    0
                };
                fate.at_rest = quiet[lane] >= enough;
                if fate.at_rest || distance.0[lane] > LOST {
                    orbits.abandon(lane);
                    continue;
                }
                goes_on = true;
                fate.settled_after = if distance.0[lane] > SETTLED {
                    step + 1
                } else {
                    fate.settled_after
                };
                for ((peak, u), limits) in fate
                    .peaks
                    .iter_mut()
                    .zip(&orbits.point[starts.len()..])
                    .zip(&self.law.limits)
                {
                    *peak =
                        peak.max(u.0[lane].abs().min(f64::MAX) * f64::from(!u.0[lane].is_nan()));
                    fate.clipped |= limits.contains(&u.0[lane]);
                }
            }
            if !goes_on {
                break;
            }
            orbits.advance();
        }
        fates
    }

    fn summarize(&self, starts: &Points, fates: &[Fate]) -> Trial {
        let share = |count: usize| count as f64 / fates.len() as f64;
        let (resting, failing): (Vec<usize>, Vec<usize>) =
            (0..fates.len()).partition(|&start| fates[start].at_rest);
        let slowest = resting
            .iter()
            .copied()
            .max_by_key(|&start| fates[start].settled_after);
        let nearest_failure = failing
            .iter()
            .copied()
            .min_by(|&a, &b| fates[a].first_distance.total_cmp(&fates[b].first_distance));
        let period = self.model.sample.map_or(1.0, |sample| sample.period);
        Trial {
            share_at_rest: share(resting.len()),
            failures: failing.len(),
            settling_time: slowest.map(|start| period * fates[start].settled_after as f64),
            peak_input: (0..self.law.u0.len())
                .map(|input| {
                    fates
                        .iter()
                        .map(|fate| fate.peaks[input])
                        .fold(0.0, f64::max)
                })
                .collect(),
            share_clipped: share(fates.iter().filter(|fate| fate.clipped).count()),
            worst_start: starts.point(nearest_failure.or(slowest).unwrap_or_default()),
        }
    }
}
