//! Counts the starts that a law brings to rest, with the limits and the `keep` ranges applied.

use rayon::prelude::*;

use super::starts::{Start, Targets, gather};
use crate::controller::{AT_REST, Feedback, Keeps, Law, Region, Transform, allowed_steps};
use crate::error::Result;
use crate::kernel::{Batch, LANES, Lanes, with_widest_vectors};
use crate::plant::Dynamics;

/// An orbit this many half-widths away is lost.
const LOST: f64 = 1e9;
/// After this many steps, the orbits that still move are packed into fresh blocks.
const LEG: usize = 64;

#[derive(Clone, Copy)]
pub enum Contestant<'a> {
    /// With the exact equilibrium and the scheduled gain.
    Linear,
    /// The law of a T alone.
    Map(&'a Transform),
    /// A controller's [`wanted_tape`](crate::controller::Controller::wanted_tape) with a gate, compiled.
    Recovering(&'a Batch),
}

pub struct Census<'a> {
    pub law: &'a Law,
    pub dynamics: &'a dyn Dynamics,
    pub keeps: &'a Keeps,
    /// The most steps that a start is given.
    steps: usize,
}

pub struct Outcomes {
    /// For each start.
    pub at_rest: Vec<bool>,
    /// The range of each state over the orbits that came to rest.
    pub envelope: Region,
    /// The legs that all orbits took together, which tells a brisk law from a slow one.
    pub legs: usize,
}

impl Outcomes {
    pub fn count(&self) -> usize {
        self.at_rest.iter().filter(|&&it| it).count()
    }

    pub fn fraction(&self) -> f64 {
        self.count() as f64 / self.at_rest.len() as f64
    }
}

struct Orbit<'a> {
    index: usize,
    start: &'a Start,
    x: Vec<f64>,
    lowest: Vec<f64>,
    highest: Vec<f64>,
    /// The steps in a row that it has been near its equilibrium. It is -∞ once the orbit is lost, and +∞ at rest.
    quiet_steps: f64,
}

impl<'a> Census<'a> {
    pub fn new(law: &'a Law, dynamics: &'a dyn Dynamics, keeps: &'a Keeps) -> Result<Self> {
        Ok(Self {
            law,
            dynamics,
            keeps,
            steps: allowed_steps(|fraction| law.horizon(fraction))?,
        })
    }

    pub fn take(&self, contestant: Contestant, starts: &[Start]) -> Outcomes {
        let mut outcomes = Outcomes {
            at_rest: vec![false; starts.len()],
            legs: 0,
            envelope: self.law.x0.iter().map(|&x| [x; 2]).collect(),
        };
        let mut moving: Vec<Orbit> = starts
            .iter()
            .enumerate()
            .map(|(index, start)| Orbit {
                index,
                start,
                x: start.x.clone(),
                lowest: start.x.clone(),
                highest: start.x.clone(),
                quiet_steps: 0.0,
            })
            .collect();
        for _ in 0..self.steps.div_ceil(LEG) {
            outcomes.legs += moving.len();
            moving.par_chunks_mut(LANES).for_each_init(
                || match contestant {
                    Contestant::Map(transform) => Some(Feedback::new(self.law, transform)),
                    _ => None,
                },
                |feedback, block| self.run_leg(contestant, feedback.as_mut(), block),
            );
            for orbit in moving.iter().filter(|it| it.quiet_steps == f64::INFINITY) {
                outcomes.at_rest[orbit.index] = true;
                for (state, [low, high]) in outcomes.envelope.iter_mut().enumerate() {
                    *low = low.min(orbit.lowest[state]);
                    *high = high.max(orbit.highest[state]);
                }
            }
            moving.retain(|orbit| orbit.quiet_steps.is_finite());
            if moving.is_empty() {
                break;
            }
        }
        outcomes
    }

    fn run_leg(
        &self,
        contestant: Contestant,
        mut feedback: Option<&mut Feedback>,
        orbits: &mut [Orbit],
    ) {
        let law = self.law;
        let n = law.states();
        let m = law.inputs();
        let targets = Targets::of(orbits, |it| &it.start.target);
        let mut arguments = [gather(orbits, |it| &it.x), targets.live.clone()].concat();
        let mut point = [&arguments[..n], &targets.u, &targets.live].concat();
        let mut lowest = gather(orbits, |it| &it.lowest);
        let mut highest = gather(orbits, |it| &it.highest);
        let mut quiet_steps = gather(orbits, |it| std::slice::from_ref(&it.quiet_steps))[0];
        let mut deviation = vec![Lanes::ZERO; n];
        let mut z = vec![Lanes::ZERO; n];
        // One more for the gate.
        let mut wanted = vec![Lanes::ZERO; m + 1];
        let mut excesses = vec![Lanes::ZERO; self.keeps.ends()];
        let long_enough = law.quiet_steps() as f64;
        with_widest_vectors(
            #[inline(always)]
            || {
                for _ in 0..LEG {
                    point[..n].copy_from_slice(&arguments[..n]);
                    law.angles.wrap(&mut arguments[..n], &targets.live);
                    let mut distance = Lanes::ZERO;
                    for state in 0..n {
                        deviation[state] = arguments[state] - targets.x[state];
                        distance =
                            distance.widen(deviation[state] * (1.0 / law.half_widths[state]));
                        lowest[state] = lowest[state]
                            .zip(arguments[state], |low, x| if x < low { x } else { low });
                        highest[state] = highest[state]
                            .zip(arguments[state], |high, x| if x > high { x } else { high });
                    }
                    distance =
                        distance.widen(self.keeps.broken(&point, &mut excesses) * (2.0 * LOST));
                    quiet_steps = quiet_steps.zip(distance, |quiet, distance| {
                        count_quiet(quiet, distance, long_enough)
                    });
                    if quiet_steps.0.iter().all(|quiet| quiet.is_infinite()) {
                        break;
                    }
                    // A simulator is not asked about a state that is NaN.
                    point[0] =
                        point[0].zip(
                            quiet_steps,
                            |x, quiet| if quiet.is_finite() { x } else { f64::NAN },
                        );
                    match (contestant, &mut feedback) {
                        (Contestant::Recovering(kernel), _) => kernel.run(&arguments, &mut wanted),
                        (_, Some(feedback)) => {
                            feedback.evaluate(&arguments, &mut z, &mut wanted[..m])
                        }
                        (_, None) => {
                            for (input, u) in wanted[..m].iter_mut().enumerate() {
                                *u = targets.linear_input(input, &deviation);
                            }
                        }
                    }
                    for (input, &[low, high]) in law.limits.iter().enumerate() {
                        point[n + input] = wanted[input].map(|u| u.clamp(low, high));
                    }
                    self.dynamics.step(&point, &mut arguments[..n]);
                    // An orbit that has ended waits at its equilibrium, where the functions of the plant are quick.
                    for (x, goal) in arguments.iter_mut().zip(&targets.x) {
                        *x = quiet_steps
                            .map(|quiet| f64::from(quiet.is_finite()))
                            .select(*x, *goal);
                    }
                }
            },
        );
        for (lane, orbit) in orbits.iter_mut().enumerate() {
            for state in 0..n {
                orbit.x[state] = arguments[state].0[lane];
                orbit.lowest[state] = lowest[state].0[lane];
                orbit.highest[state] = highest[state].0[lane];
            }
            orbit.quiet_steps = quiet_steps.0[lane];
        }
    }
}

#[inline(always)]
fn count_quiet(so_far: f64, distance: f64, long_enough: f64) -> f64 {
    let counted = if distance < AT_REST {
        so_far + 1.0
    } else {
        0.0
    };
    if so_far.is_infinite() {
        so_far
    } else if distance > LOST {
        f64::NEG_INFINITY
    } else if counted >= long_enough {
        f64::INFINITY
    } else {
        counted
    }
}
