//! Runs the loop in floats from a block of starts. That finds the starts that fail, and tells which cells are worth a proof.

use std::f64::consts::TAU;

use super::budget::Budget;
use super::partition::{Outlook, Partition};
use super::system::System;
use crate::kernel::{LANES, Lanes, with_widest_vectors};

/// In half-widths from the equilibrium.
const DIVERGED: f64 = 1e9;
/// An orbit still approaches the equilibrium if, over a quarter of its run, it has come nearer by this fraction.
const LEAST_APPROACH: f64 = 1e-6;
const STEPS_BETWEEN_CHECKS: usize = 64;
/// Orbits are looked up among the proven cells after about this many operations each, which cost a few times more.
const LOOKUP_OPERATIONS: usize = 10_000;
/// A promising cell must not vouch for its own starts, so their orbits are first given this many steps to leave it.
const STEPS_BEFORE_TRUST: usize = 7;

/// How far an orbit is followed.
#[derive(Clone, Copy, PartialEq)]
pub enum Care {
    /// Until it is proven to come to rest.
    Thorough,
    /// Until it is in a promising cell. That may hide a failure, so it serves only to guide the search.
    Quick,
}

/// How an orbit has ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ending {
    /// After about this many steps.
    Arrives(usize),
    Fails(Failure),
    /// The run was too short to tell.
    Undecided,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Failure {
    pub kind: FailureKind,
    pub step: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum FailureKind {
    Undefined,
    /// The index of the `keep` line.
    LeavesRange(usize),
    Diverges,
    /// It has stopped coming nearer, as at another equilibrium or on a limit cycle.
    Stalls,
}

/// Orbits are followed until they are in the box of this scale around the center, or in a proven cell.
pub struct Sampler<'a> {
    pub system: &'a System,
    pub center: &'a [f64],
    pub scale: f64,
}

impl Sampler<'_> {
    /// A lane of `starts` for each orbit.
    pub fn run(
        &self,
        starts: &[Lanes],
        steps: usize,
        proven: &Partition,
        care: Care,
        budget: &Budget,
    ) -> [Ending; LANES] {
        let system = self.system;
        let mut x = starts.to_vec();
        let mut results = vec![Lanes::ZERO; system.states + system.keeps.len()];
        let mut endings = [Ending::Undecided; LANES];
        let mut moving: Vec<usize> = (0..LANES).collect();
        // The greatest distance in each quarter of the run.
        let mut peaks = [Lanes::ZERO; 4];
        let lookup_interval = (LOOKUP_OPERATIONS / system.step_operations.max(1)).clamp(2, 32);
        for step in 0..steps {
            if moving.is_empty() || (step % STEPS_BETWEEN_CHECKS == 0 && budget.is_out_of_time()) {
                budget.charge(step * system.step_operations * LANES);
                return endings;
            }
            system.step.run(&x, &mut results);
            let (next, kept) = results.split_at(system.states);
            let distances = self.distances(&x, &mut peaks[4 * step / steps]);
            moving.retain(|&lane| {
                endings[lane] = self.ending(step, distances.0[lane], kept, lane);
                if endings[lane] == Ending::Undecided && (step + 1) % lookup_interval == 0 {
                    endings[lane] = match proven.outlook(|state| x[state].0[lane]) {
                        Outlook::Proven { steps } => Ending::Arrives(step + steps as usize),
                        Outlook::Promising if care == Care::Quick && step >= STEPS_BEFORE_TRUST => {
                            Ending::Arrives(step + self.steps_to_hub(distances.0[lane]))
                        }
                        _ => Ending::Undecided,
                    };
                }
                endings[lane] == Ending::Undecided
            });
            x.copy_from_slice(next);
            self.park_finished(&mut x, &endings, step);
        }
        budget.charge(steps * system.step_operations * LANES);
        for lane in moving {
            if peaks[3].0[lane] >= (1.0 - LEAST_APPROACH) * peaks[2].0[lane] {
                endings[lane] = Ending::Fails(Failure {
                    kind: FailureKind::Stalls,
                    step: steps,
                });
            }
        }
        endings
    }

    /// By the slowest pole, from a distance in half-widths.
    fn steps_to_hub(&self, distance: f64) -> usize {
        ((distance / self.scale).ln() * self.system.time_constant) as usize
    }

    /// Now and then, puts the orbits that have ended back near the center. Left alone, they would reach numbers so large
    /// or so small that they slow the whole block.
    fn park_finished(&self, x: &mut [Lanes], endings: &[Ending], step: usize) {
        if !step.is_multiple_of(STEPS_BETWEEN_CHECKS / 8) {
            return;
        }
        for (lane, _) in endings
            .iter()
            .enumerate()
            .filter(|it| *it.1 != Ending::Undecided)
        {
            for (state, x) in x.iter_mut().enumerate() {
                x.0[lane] = self.center[state] + self.scale * self.system.half_widths[state];
            }
        }
    }

    fn ending(&self, step: usize, distance: f64, kept: &[Lanes], lane: usize) -> Ending {
        let mut ranges = self.system.keeps.iter().zip(kept);
        let kind = if distance.is_infinite() {
            FailureKind::Undefined
        } else if let Some(line) = ranges.position(|(range, it)| !range.contains(it.0[lane])) {
            FailureKind::LeavesRange(line)
        } else if distance > DIVERGED {
            FailureKind::Diverges
        } else if distance <= self.scale {
            return Ending::Arrives(step);
        } else {
            return Ending::Undecided;
        };
        Ending::Fails(Failure { kind, step })
    }

    /// How many half-widths each orbit is from the center, in its furthest state. It is infinite for NaN.
    fn distances(&self, x: &[Lanes], peak: &mut Lanes) -> Lanes {
        with_widest_vectors(
            #[inline(always)]
            || {
                let mut distance = Lanes::ZERO;
                for (state, &x) in x.iter().enumerate() {
                    let mut deviation = x - self.center[state];
                    if self.system.angles.contains(&state) {
                        deviation = deviation.map(|it| it - TAU * (it / TAU).round_ties_even());
                    }
                    distance = distance.widen(deviation * (1.0 / self.system.half_widths[state]));
                }
                *peak = peak.widen(distance);
                distance
            },
        )
    }
}
