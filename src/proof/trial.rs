//! One try at a cell: sample it, prove it if every sample comes to rest, and else choose where to cut it.

use super::budget::Budget;
use super::enclosure::Interval;
use super::flow::{Arrival, Flow};
use super::partition::Partition;
use super::sampling::{Care, Ending, Failure, FailureKind, Sampler};
use crate::controller::scatter;
use crate::kernel::{LANES, Lanes};
use crate::limits;

/// An orbit that has only stalled is called a counterexample after this many times the usual run.
const PATIENCE: usize = 50;
/// An enclosure gets twice the steps of the slowest sample, and this many more.
const SPARE_STEPS: usize = 20;
/// No axis is cut that is this many times narrower than the widest, so that cells shrink in every direction.
const LARGEST_ASPECT: f64 = 64.0;
/// About the contrast that chance gives between the samples of two halves.
const CONTRAST_OF_CHANCE: f64 = 0.1;
/// As a fraction of the model's box.
const LEAST_WIDTH: f64 = 1e-12;

/// A start that fails in simulation.
#[derive(Debug, Clone)]
pub struct Counterexample {
    pub start: Vec<f64>,
    pub failure: Failure,
}

pub enum Verdict {
    /// With the mean steps of its samples.
    Proven(f64),
    Cut {
        axis: usize,
        halves: [Prospect; 2],
    },
    TooSmall,
}

/// What the samples say of a part of a cell.
#[derive(Clone, Copy, Default)]
pub struct Prospect {
    /// The fraction that comes to rest.
    pub at_rest: f64,
    /// The mean of their steps, if there are any.
    pub steps: Option<f64>,
}

pub struct Trial<'a> {
    pub sampler: &'a Sampler<'a>,
    pub partition: &'a Partition,
    pub budget: &'a Budget<'a>,
    pub wants_counterexample: bool,
}

/// The orbits from a block of starts in one cell.
pub struct Samples {
    starts: Vec<Lanes>,
    endings: [Ending; LANES],
    pub counterexample: Option<Counterexample>,
}

impl Trial<'_> {
    pub fn sample(&self, cell: &[Interval], seed: u64) -> Samples {
        let region: Vec<[f64; 2]> = cell.iter().map(|it| [it.low, it.high]).collect();
        let starts = scatter(&region, LANES, &mut fastrand::Rng::with_seed(seed));
        let horizon = self.sampler.system.horizon;
        let care = if self.wants_counterexample {
            Care::Thorough
        } else {
            Care::Quick
        };
        let run = |steps: usize| {
            self.sampler
                .run(starts.block(0), steps, self.partition, care, self.budget)
        };
        let mut endings = run(horizon);
        let mut counterexample = None;
        if self.wants_counterexample {
            let is_doubtful = |ending: &Ending| match ending {
                Ending::Arrives(_) => false,
                Ending::Fails(failure) => failure.kind == FailureKind::Stalls,
                Ending::Undecided => true,
            };
            if endings.iter().any(is_doubtful) {
                let steps = (PATIENCE * horizon)
                    .min(limits::ORBIT_STEPS)
                    .max(2 * horizon);
                endings = run(steps);
            }
            let failures = endings
                .iter()
                .enumerate()
                .filter_map(|(lane, ending)| match *ending {
                    Ending::Fails(failure) => Some(Counterexample {
                        start: starts.point(lane),
                        failure,
                    }),
                    _ => None,
                });
            counterexample = self.nearest(failures);
        }
        Samples {
            starts: starts.block(0).to_vec(),
            endings,
            counterexample,
        }
    }

    /// The one that is nearest to the equilibrium.
    pub fn nearest(&self, found: impl Iterator<Item = Counterexample>) -> Option<Counterexample> {
        let system = self.sampler.system;
        let distance = |it: &Counterexample| -> f64 {
            let deviation = |state: usize| {
                (it.start[state] - system.equilibrium[state]) / system.half_widths[state]
            };
            (0..system.states)
                .map(|state| deviation(state).powi(2))
                .sum()
        };
        found.min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    pub fn judge(&self, flow: &mut Flow, cell: &[Interval], samples: &Samples) -> Verdict {
        let blame = match samples.slowest() {
            Some(steps) => {
                let is_proven = |image: &[Interval]| self.partition.covers(image);
                match flow.follow(cell, 2 * steps + SPARE_STEPS, is_proven, self.budget) {
                    Arrival::Proven => {
                        return Verdict::Proven(samples.prospect(0..LANES).steps.unwrap_or(0.0));
                    }
                    Arrival::NotProven(blame) => blame,
                }
            }
            None => (0..cell.len())
                .map(|axis| samples.contrast(cell, axis) + CONTRAST_OF_CHANCE)
                .collect(),
        };
        match self.axis_to_cut(cell, &blame) {
            Some(axis) => Verdict::Cut {
                axis,
                halves: samples.prospects(cell, axis),
            },
            None => Verdict::TooSmall,
        }
    }

    /// The axis with the most blame. That is a rough guess, so width counts too.
    fn axis_to_cut(&self, cell: &[Interval], blame: &[f64]) -> Option<usize> {
        let half_widths = &self.sampler.system.half_widths;
        let width = |axis: usize| cell[axis].radius() / half_widths[axis];
        let can_cut = |&axis: &usize| {
            let range = cell[axis];
            width(axis) > LEAST_WIDTH && range.low < range.middle() && range.middle() < range.high
        };
        let widest = (0..cell.len())
            .filter(can_cut)
            .map(width)
            .fold(0.0, f64::max);
        let candidates = (0..cell.len()).filter(can_cut);
        let score = |axis: usize| blame[axis] * width(axis).sqrt();
        candidates
            .filter(|&axis| width(axis) * LARGEST_ASPECT > widest)
            .max_by(|&a, &b| {
                score(a)
                    .total_cmp(&score(b))
                    .then(width(a).total_cmp(&width(b)))
            })
    }
}

impl Samples {
    /// The most steps that an orbit takes, if all arrive.
    fn slowest(&self) -> Option<usize> {
        self.endings
            .iter()
            .try_fold(0, |most, ending| match *ending {
                Ending::Arrives(steps) => Some(steps.max(most)),
                _ => None,
            })
    }

    fn prospect(&self, lanes: impl Iterator<Item = usize> + Clone) -> Prospect {
        let mut arrivals = 0.0;
        let mut total_steps = 0.0;
        for lane in lanes.clone() {
            if let Ending::Arrives(steps) = self.endings[lane] {
                arrivals += 1.0;
                total_steps += steps as f64;
            }
        }
        Prospect {
            at_rest: arrivals / lanes.count().max(1) as f64,
            steps: (arrivals > 0.0).then(|| total_steps / arrivals),
        }
    }

    /// For the lower and the upper half along an axis.
    fn prospects(&self, cell: &[Interval], axis: usize) -> [Prospect; 2] {
        let is_upper = |lane: usize| self.starts[axis].0[lane] > cell[axis].middle();
        [false, true].map(|half| self.prospect((0..LANES).filter(|&lane| is_upper(lane) == half)))
    }

    /// How well a cut of this axis parts the starts that come to rest from the others.
    fn contrast(&self, cell: &[Interval], axis: usize) -> f64 {
        let [lower, upper] = self.prospects(cell, axis);
        (lower.at_rest - upper.at_rest).abs()
    }
}
