//! Whether the loop comes to rest from many starts, with the input limits and the `keep` ranges applied.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rayon::prelude::*;
use serde::Serialize;

use super::loops::Loops;
use super::noise::{MOST_SCATTER, scatter_around};
use super::orbit::{Orbit, Outcome, RestPoint};
use super::policy::{Limits, lane_of};
use super::rig::Chance;
use super::steps::{Step, step_error};
use super::stillness::Stillness;
use super::{Contender, PlantOptions, Rig};
use crate::controller::{Controller, Region, allowed_steps, scatter};
use crate::error::Result;
use crate::kernel::{LANES, Lanes, Points, with_widest_vectors};
use crate::wording;

const STARTS: usize = 2048;
/// The starts that are no corners share this many live values, since each costs an equilibrium and a design.
const LIVE_DRAWS: usize = 256;
/// No solve draws from this seed's stream, so these starts are unseen.
const SEED: u64 = 0x7e51f1;
const EVIDENCE: &str = "Sampling is evidence, not proof: a start that was not tried may fail.";

/// The settings of [`verify`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct VerifyOptions {
    /// Starts from the model's whole box, even if the controller reached only a part of it. One that was solved with
    /// recovery always does.
    pub whole_box: bool,
    /// The plant in the loop.
    pub plant: PlantOptions,
    /// Set it to interrupt the work.
    pub stop: Arc<AtomicBool>,
}

/// How a controller and the linear one did from the same starts. It serializes as `plantc verify --json` prints it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Verification {
    /// Whether the controller brought every start to rest.
    pub passed: bool,
    /// How many starts were tried.
    pub starts: usize,
    /// The most steps that a start is given.
    pub steps: usize,
    /// The box that the starts are from, as a low and a high end for each state.
    #[serde(rename = "box")]
    pub region: Vec<[f64; 2]>,
    /// The ranges that the live values are drawn from.
    #[serde(rename = "live_box", skip_serializing_if = "Vec::is_empty")]
    pub live_region: Vec<[f64; 2]>,
    /// How the controller did.
    pub controller: Trial,
    /// How the linear controller with the same poles did. With live values it has the exact trim of each, and a gain
    /// that is scheduled to keep the poles there.
    pub linear: Trial,
    /// How the runs were made and judged, if there is more to the loop than the law and the model.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<String>,
    /// What this result does not show.
    pub note: &'static str,
    /// What the user should know about the plant or the starts.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

/// How one controller did over all the starts.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Trial {
    /// The fraction of the starts that come to rest.
    pub share_at_rest: f64,
    /// How many do not.
    pub failures: usize,
    /// The longest time to stay within 2% of the half-widths, over the starts that come to rest. In steps for a map.
    pub settling_time: Option<f64>,
    /// The largest magnitude of each input.
    pub peak_input: Vec<f64>,
    /// The fraction of the starts from which an input reaches a limit.
    pub share_clipped: f64,
    /// The fraction of the starts that fail by leaving a `keep` range. `None` if the model has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub share_outside_keep: Option<f64>,
    /// The failing start nearest to the equilibrium, or else the slowest to settle.
    pub worst_start: Vec<f64>,
    /// The live values that go with that start.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub worst_live: Vec<f64>,
    /// Over unclipped steps from one set point's equilibrium to another's, the largest distance of the outputs from the
    /// linear design's response, as a fraction of the step. A step that is lost counts as 10. `None` unless a set point
    /// has a range.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step_error: Option<f64>,
    /// The params that vary, as they are for the worst start.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub worst_params: Vec<(String, f64)>,
    /// Under noise: the root mean square of each state's distance from where it rests without noise, over the starts
    /// that come to rest.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub scatter: Vec<f64>,
}

/// Runs the closed loop from many unseen starts, beside the linear controller with the same poles.
///
/// A start that fails is no error: see [`Verification::passed`]. The [tour](crate#a-tour) has an
/// example.
pub fn verify(controller: &Controller, options: &VerifyOptions) -> Result<Verification> {
    let rig = Rig::new(controller, &options.plant, &options.stop)?;
    rig.verify(options.whole_box)
}

impl Rig<'_> {
    /// For each start, which is the states and then the live values: the steps that it takes to settle, unless it is lost.
    pub fn settling_steps(
        &self,
        contender: Contender,
        starts: Points,
    ) -> Result<Vec<Option<usize>>> {
        let orbits = Campaign::new(self, &self.controller.law.region, starts)?.orbits(contender);
        self.health()?;
        Ok(orbits
            .iter()
            .map(|it| (it.outcome == Outcome::AtRest).then_some(it.settled_after))
            .collect())
    }

    /// The steps that a recovery law may add before the design's own response. It is 0 for a start that is lost.
    pub fn steps_to_recover(&self, start: &[f64], live: &[f64]) -> Result<usize> {
        if self.recovery.is_none() {
            return Ok(0);
        }
        let point = [start, live].concat();
        let starts = Points::from_rows(point.len(), [point]);
        Ok(self.settling_steps(Contender::Controller, starts)?[0].unwrap_or(0))
    }

    pub fn verify(&self, whole_box: bool) -> Result<Verification> {
        let law = &self.controller.law;
        let whole_box = whole_box || self.controller.is_for_whole_box();
        let region = if whole_box {
            &law.region
        } else {
            self.controller.region()
        };
        let live_region = self.live_ranges(whole_box);
        let campaign = Campaign::new(self, region, draw_starts(region, &live_region))?;
        let mut controller = campaign.trial(Contender::Controller);
        let mut linear = campaign.trial(Contender::Linear);
        let steps: Vec<Step> = self.steps_across(&live_region);
        let responses = self.step_responses(Contender::Controller, &steps);
        controller.step_error = step_error(&responses);
        linear.step_error = step_error(&self.step_responses(Contender::Linear, &steps));
        self.health()?;

        let mut warnings = self.warnings.clone();
        warnings.extend(self.plant.coarse_step_warning());
        let limited = responses.iter().filter(|it| it.passes_limit).count();
        if limited > 0 {
            warnings.push(format!("{limited} of {} steps between set points take an input past its limits, which the step error leaves out; \
                 slower poles ask for less", steps.len()));
        }
        if *region != law.region {
            warnings.push(
                "the starts are from the box that this controller reached, which is smaller than \
                 the model's; --whole-box tries that"
                    .into(),
            );
        }
        Ok(Verification {
            passed: controller.failures == 0,
            starts: STARTS,
            steps: campaign.steps,
            region: region.clone(),
            live_region,
            controller,
            linear,
            conditions: self.conditions(),
            note: EVIDENCE,
            warnings,
        })
    }

    fn conditions(&self) -> Vec<String> {
        let model = &self.controller.model;
        let mut conditions = Vec::new();
        let parts = [
            (model.has_filter(), "filter"),
            (model.integral.is_some(), "integral action"),
            (model.has_delay(), "delay prediction"),
        ];
        let parts: Vec<&str> = parts
            .iter()
            .filter(|part| part.0)
            .map(|part| part.1)
            .collect();
        if !parts.is_empty() {
            conditions.push(format!(
                "both controllers start with fresh memory, and have the same {}",
                wording::join(parts)
            ));
        }
        if !self.varied.is_empty() {
            let ranges = wording::join(self.varied.iter().map(|param| param.describe()));
            conditions.push(format!(
                "each start has its own {ranges}, unknown to the controllers"
            ));
        }
        if self.is_noisy {
            let rule = "a start must come to rest without noise, and scatter by under a third of each half-width with it";
            conditions.push(rule.into());
        }
        conditions
    }
}

/// The starts that both controllers are tried from.
struct Campaign<'a> {
    rig: &'a Rig<'a>,
    /// Each is the states and then the live values.
    starts: Points,
    /// Of the box that the starts are from. Distances are measured in them.
    half_widths: Vec<f64>,
    steps: usize,
}

impl<'a> Campaign<'a> {
    fn new(rig: &'a Rig<'a>, region: &Region, starts: Points) -> Result<Self> {
        let half_widths = region.iter().map(|[low, high]| (high - low) / 2.0);
        Ok(Self {
            rig,
            starts,
            half_widths: half_widths.collect(),
            steps: allowed_steps(|fraction| rig.controller.loop_horizon(fraction))?,
        })
    }

    fn trial(&self, contender: Contender) -> Trial {
        self.summarize(&self.orbits(contender))
    }

    fn orbits(&self, contender: Contender) -> Vec<Orbit> {
        let blocks = (0..self.starts.blocks()).into_par_iter();
        let orbits = blocks.flat_map_iter(|block| self.run_block(contender, block));
        let mut orbits: Vec<Orbit> = orbits.collect();
        orbits.truncate(self.starts.len());
        orbits
    }

    fn run_block(&self, contender: Contender, block: usize) -> Vec<Orbit> {
        let law = &self.rig.controller.law;
        let start = |chance| {
            self.rig
                .loops(contender, Limits::Applied, chance, self.starts.block(block))
        };
        let mut loops = start(Chance::Params { block });
        let rest_states = (0..LANES).map(|lane| self.rig.rest_state(&lane_of(&loops.live, lane)));
        let rest_states = Points::from_rows(law.states(), rest_states);
        let equilibrium = rest_states.block(0);
        let first_distances = self.distances(&loops, equilibrium).0;
        let orbit = |lane| Orbit::new(law, first_distances[lane], loops.params.of_lane(lane));
        let mut orbits: Vec<Orbit> = (0..LANES).map(orbit).collect();
        let mut stillness = self
            .rig
            .has_own_equilibrium()
            .then(|| Stillness::new(self.rig, &loops));

        for step in 0..self.steps {
            loops.control();
            let broken = self.broken_keeps(&loops);
            let distances = match &mut stillness {
                Some(stillness) => stillness.distances(&mut loops),
                None => self.distances(&loops, equilibrium),
            };
            for (lane, orbit) in orbits.iter_mut().enumerate() {
                if orbit.outcome == Outcome::Moving {
                    let u = loops.u.iter().map(|lanes| lanes.0[lane]);
                    orbit.observe(law, step, distances.0[lane], u);
                    if broken.0[lane] > 0.0 {
                        orbit.outcome = Outcome::LeftRange;
                    }
                    if orbit.outcome == Outcome::AtRest {
                        orbit.rest = Some(RestPoint {
                            step,
                            x: lane_of(&loops.x, lane),
                        });
                    }
                }
                if orbit.outcome != Outcome::Moving {
                    loops.abandon(lane);
                }
            }
            if self.rig.is_stopped() || orbits.iter().all(|it| it.outcome != Outcome::Moving) {
                break;
            }
            loops.step();
        }
        if self.rig.is_noisy {
            self.repeat_with_noise(start(Chance::ParamsAndNoise { block }), &mut orbits);
        }
        orbits
    }

    /// Positive for each loop that is outside a `keep` range.
    fn broken_keeps(&self, loops: &Loops) -> Lanes {
        let keeps = &self.rig.keeps;
        if keeps.ends() == 0 {
            return Lanes::ZERO;
        }
        keeps.broken(&loops.point(), &mut vec![Lanes::ZERO; keeps.ends()])
    }

    /// Runs again the starts that came to rest. One that the noise throws about too far is lost.
    fn repeat_with_noise(&self, loops: Loops, orbits: &mut [Orbit]) {
        let law = &self.rig.controller.law;
        let rests = orbits.iter().map(|orbit| orbit.rest.as_ref());
        let Some(settling) = rests.clone().flatten().map(|rest| rest.step).max() else {
            return;
        };
        let rests = Points::from_rows(
            law.states(),
            rests.map(|rest| rest.map_or(&[][..], |it| &it.x)),
        );
        let scatter = scatter_around(self.rig, loops, rests.block(0), settling, |loops| {
            let broken = self.broken_keeps(loops);
            for (lane, orbit) in orbits.iter_mut().enumerate() {
                if orbit.outcome == Outcome::AtRest && broken.0[lane] > 0.0 {
                    orbit.outcome = Outcome::LeftRange;
                }
                if orbit.outcome == Outcome::AtRest {
                    orbit.observe_inputs(law, loops.u.iter().map(|lanes| lanes.0[lane]));
                } else {
                    loops.abandon(lane);
                }
            }
        });
        for (lane, orbit) in orbits.iter_mut().enumerate() {
            orbit.scatter = lane_of(&scatter, lane);
            let mut states = orbit.scatter.iter().zip(&self.half_widths);
            let is_calm = states.all(|(scatter, half_width)| *scatter <= MOST_SCATTER * half_width);
            if orbit.outcome == Outcome::AtRest && !is_calm {
                orbit.outcome = Outcome::Lost;
            }
        }
    }

    /// How many half-widths each loop is from its equilibrium, in its furthest state. It is infinite for NaN.
    fn distances(&self, loops: &Loops, equilibrium: &[Lanes]) -> Lanes {
        let angles = &self.rig.controller.law.angles;
        with_widest_vectors(
            #[inline(always)]
            || {
                let mut distance = Lanes::ZERO;
                for (state, &x) in loops.x.iter().enumerate() {
                    let mut deviation = x - equilibrium[state];
                    if angles.contains(state) {
                        deviation = deviation.map(|it| angles.difference(state, it));
                    }
                    distance = distance.widen(deviation * (1.0 / self.half_widths[state]));
                }
                distance
            },
        )
    }

    fn summarize(&self, orbits: &[Orbit]) -> Trial {
        let fraction = |count: usize| count as f64 / orbits.len() as f64;
        let (resting, failing): (Vec<usize>, Vec<usize>) =
            (0..orbits.len()).partition(|&start| orbits[start].outcome == Outcome::AtRest);
        let slowest = resting.iter().max_by_key(|&&it| orbits[it].settled_after);
        let nearest_failure = failing.iter().min_by(|&&a, &&b| {
            f64::total_cmp(&orbits[a].first_distance, &orbits[b].first_distance)
        });
        let worst = nearest_failure.or(slowest).copied().unwrap_or_default();
        let peak = |input: usize| orbits.iter().map(|it| it.peaks[input]).fold(0.0, f64::max);
        let scatter = |state: usize| {
            let squares = resting.iter().map(|&it| orbits[it].scatter[state].powi(2));
            (squares.sum::<f64>() / resting.len() as f64).sqrt()
        };
        let left_range = orbits
            .iter()
            .filter(|it| it.outcome == Outcome::LeftRange)
            .count();
        let scattered_states = resting.first().map_or(0, |&it| orbits[it].scatter.len());
        let mut worst_start = self.starts.point(worst);
        let worst_live = worst_start.split_off(self.half_widths.len());
        Trial {
            share_at_rest: fraction(resting.len()),
            failures: failing.len(),
            settling_time: slowest.map(|&it| self.rig.period() * orbits[it].settled_after as f64),
            peak_input: (0..self.rig.controller.law.u0.len()).map(peak).collect(),
            share_clipped: fraction(orbits.iter().filter(|orbit| orbit.has_clipped).count()),
            share_outside_keep: (self.rig.keeps.ends() > 0).then(|| fraction(left_range)),
            worst_start,
            worst_live,
            step_error: None,
            worst_params: orbits[worst].params.clone(),
            scatter: (0..scattered_states).map(scatter).collect(),
        }
    }
}

fn draw_starts(region: &Region, live_region: &Region) -> Points {
    let domain = [&region[..], live_region].concat();
    let drawn = scatter(&domain, STARTS, &mut fastrand::Rng::with_seed(SEED));
    // At most a quarter are corners, and they come first.
    let corners = STARTS / 4;
    let starts = (0..STARTS).map(|index| {
        let donor = index
            .checked_sub(corners)
            .map_or(index, |it| corners + it % LIVE_DRAWS);
        [
            &drawn.point(index)[..region.len()],
            &drawn.point(donor)[region.len()..],
        ]
        .concat()
    });
    Points::from_rows(domain.len(), starts)
}
