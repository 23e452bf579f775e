//! Steps from one set point's equilibrium to another's, beside the response that was designed.
//!
//! The inputs are not clipped, since a clipped loop is not linear under any law.

use nalgebra::DVector;
use rayon::prelude::*;

use super::policy::{Limits, lane_of};
use super::rig::Chance;
use super::{Contender, Rig};
use crate::compensator::{Rest, Structure};
use crate::controller::{Region, Rows, Tracking, grid, half_widths, matrix, scatter};
use crate::kernel::{LANES, Lanes, Points};
use crate::limits;

/// A step is followed until the design has shrunk it to this fraction.
const SETTLED: f64 = 1e-3;
/// A response that strays by this many times its step is lost, and is followed no further.
pub const LOST_STEP: f64 = 10.0;
/// One set point steps between all pairs of this many levels, and several at once between all pairs of this many points.
const LEVELS: usize = 5;
const JOINT_LEVELS: usize = 8;
/// The live values that do not step are nominal, and then at up to this many corners of their ranges.
const CORNERS: usize = 4;
/// A response keeps about this many of its samples.
const KEPT_SAMPLES: usize = 150;
const SEED: u64 = 0x57e9;

/// The live values before and after a step. The params are the same in both.
#[derive(Debug, Clone)]
pub struct Step {
    pub from: Vec<f64>,
    pub to: Vec<f64>,
}

pub struct StepResponse {
    pub step: Step,
    /// The largest distance of the outputs from the designed response, as a fraction of the step, up to [`LOST_STEP`].
    /// Several outputs are each measured in their half-widths, and the furthest counts.
    pub error: f64,
    /// Whether an input went past a limit.
    pub passes_limit: bool,
    pub samples: Vec<StepSample>,
}

/// A response at one time. Each vector has an entry for each tracked output.
pub struct StepSample {
    pub t: f64,
    /// y - ref.
    pub errors: Vec<f64>,
    /// What the linear design gives for that.
    pub designed: Vec<f64>,
}

impl Rig<'_> {
    /// Steps all over these ranges of the live values: of each set point alone, and of all at once. There are none unless
    /// a set point has a range.
    pub fn steps_across(&self, ranges: &[[f64; 2]]) -> Vec<Step> {
        let tracks = self.controller.model.tracks.iter();
        let set_points: Vec<usize> = tracks.filter_map(|track| track.live).collect();
        let mut steps = Vec::new();
        for &set_point in &set_points {
            steps.extend(self.steps_along(set_point, ranges));
        }
        if set_points.len() > 1 {
            let levels = spread(&pick(ranges, &set_points), JOINT_LEVELS);
            steps.extend(self.steps_between(&set_points, &levels, ranges));
        }
        steps
    }

    /// Steps of one set point, given by its index among the live values. Those under nominal conditions come first.
    pub fn steps_along(&self, set_point: usize, ranges: &[[f64; 2]]) -> Vec<Step> {
        let levels: Rows = grid(&[ranges[set_point]], LEVELS).rows().collect();
        self.steps_between(&[set_point], &levels, ranges)
    }

    /// Between all pairs of `levels`, which give the live values that are `moving`.
    fn steps_between(&self, moving: &[usize], levels: &Rows, ranges: &[[f64; 2]]) -> Vec<Step> {
        let staying: Vec<usize> = (0..ranges.len())
            .filter(|it| !moving.contains(it))
            .collect();
        let mut conditions = vec![self.live.clone()];
        for corner in spread(&pick(ranges, &staying), CORNERS.min(2 * staying.len())) {
            let condition = replaced(&self.live, &staying, &corner);
            if !conditions.contains(&condition) {
                conditions.push(condition);
            }
        }
        let mut steps = Vec::new();
        for condition in &conditions {
            let ends: Rows = levels
                .iter()
                .map(|it| replaced(condition, moving, it))
                .collect();
            for from in &ends {
                steps.extend(ends.iter().filter(|&to| to != from).map(|to| Step {
                    from: from.clone(),
                    to: to.clone(),
                }));
            }
        }
        steps.retain(|step| !self.is_whole_turn(step));
        steps
    }

    /// Whether the step, like one from -π to π, leaves the loop where it is.
    fn is_whole_turn(&self, step: &Step) -> bool {
        let law = &self.controller.law;
        if law.angles.is_empty() {
            return false;
        }
        let from = self.rest_state(&step.from);
        let to = self.rest_state(&step.to);
        let is_same = |state: usize| {
            law.angles.difference(state, to[state] - from[state]).abs()
                < SETTLED * law.half_widths[state]
        };
        from != to && (0..law.states()).all(is_same)
    }

    /// The response to each step, without noise. With a delay, the designed response begins that much later.
    pub fn step_responses(&self, contender: Contender, steps: &[Step]) -> Vec<StepResponse> {
        let Some(tracking) = &self.controller.law.tracking else {
            return Vec::new();
        };
        let blocks = steps.par_chunks(LANES);
        let responses = blocks.flat_map_iter(|block| self.respond(contender, tracking, block));
        responses.collect()
    }

    fn respond(
        &self,
        contender: Contender,
        tracking: &Tracking,
        steps: &[Step],
    ) -> Vec<StepResponse> {
        let law = &self.controller.law;
        let starts = steps
            .iter()
            .map(|it| [self.rest_state(&it.from), it.to.clone()].concat());
        let starts = Points::from_rows(law.states() + law.live().len(), starts);
        let mut loops = self.loops(contender, Limits::Ignored, Chance::Nothing, starts.block(0));
        if let Some(whole) = &mut loops.whole {
            let rests: Vec<Rest> = steps.iter().map(|step| self.rest_at(&step.from)).collect();
            whole.start_at(&rests);
        }
        let delay = Structure::of(&self.controller.model).delay;
        let scales = self.output_scales(tracking);
        let distance = |a: &[f64], b: &[f64]| {
            let gaps = a.iter().zip(b).zip(&scales);
            let gaps = gaps.map(|((a, b), scale)| (a - b).abs() / scale);
            // NaN is as far as can be.
            gaps.map(|gap| gap.min(f64::INFINITY)).fold(0.0, f64::max)
        };

        // With set points, z is to first order the state less its trim.
        let [a, c, trim] = [&law.a, &tracking.data.c, &tracking.data.trim_x].map(|it| matrix(it));
        let first_z = |step: &Step| {
            let start = self.rest_state(&step.from);
            let turns = DVector::from(law.angles.wrapped(&start, &step.to)) - DVector::from(start);
            &trim * (DVector::from(step.from.clone()) - DVector::from(step.to.clone())) + turns
        };
        let mut designed_z: Vec<DVector<f64>> = steps.iter().map(first_z).collect();
        let zero = vec![0.0; law.inputs()];
        let sizes = designed_z
            .iter()
            .map(|z| distance((&c * z).as_slice(), &zero));
        let sizes: Vec<f64> = sizes.collect();
        let mut responses: Vec<StepResponse> = steps.iter().map(StepResponse::new).collect();

        let horizon = delay + law.horizon(SETTLED).unwrap_or(limits::ORBIT_STEPS);
        let stride = horizon.div_ceil(KEPT_SAMPLES);
        let mut errors = vec![Lanes::ZERO; law.inputs()];
        for sample in (0..=horizon).take_while(|_| !self.is_stopped()) {
            loops.control();
            let mut arguments = loops.arguments();
            let (x, live) = arguments.split_at_mut(law.states());
            law.angles.wrap(x, live);
            tracking.errors.evaluate(&arguments, &mut errors);
            for (lane, response) in responses.iter_mut().enumerate() {
                if response.error == LOST_STEP {
                    loops.abandon(lane);
                    continue;
                }
                let here = StepSample {
                    t: self.period() * sample as f64,
                    errors: lane_of(&errors, lane),
                    designed: (&c * &designed_z[lane]).data.into(),
                };
                let error = distance(&here.errors, &here.designed) / sizes[lane];
                response.error = response.error.max(error.min(LOST_STEP));
                let mut inputs = loops.u.iter().zip(&law.limits);
                response.passes_limit |=
                    inputs.any(|(u, &[low, high])| u.0[lane] < low || u.0[lane] > high);
                if sample % stride == 0 {
                    response.samples.push(here);
                }
                if sample >= delay {
                    designed_z[lane] = &a * &designed_z[lane];
                }
            }
            loops.step();
        }
        responses
    }

    fn rest_at(&self, live: &[f64]) -> Rest {
        let u = match self.linear_at(live) {
            Some(design) => design.trim.u.clone(),
            None => self.controller.law.u0.clone(),
        };
        Rest {
            x: self.rest_state(live),
            u,
            live: live.to_vec(),
        }
    }

    /// Half the range of each set point; or where it has none, half of what its output spans over the box.
    pub(super) fn output_scales(&self, tracking: &Tracking) -> Vec<f64> {
        let law = &self.controller.law;
        let live_scales = half_widths(law.live_ranges());
        let over_box = |row: &[f64]| {
            row.iter()
                .zip(&law.half_widths)
                .map(|(c, width)| c.abs() * width)
                .sum()
        };
        let tracks = self.controller.model.tracks.iter().zip(&tracking.data.c);
        tracks
            .map(|(track, row)| track.live.map_or(over_box(row), |it| live_scales[it]))
            .collect()
    }
}

impl StepResponse {
    fn new(step: &Step) -> Self {
        Self {
            step: step.clone(),
            error: 0.0,
            passes_limit: false,
            samples: Vec::new(),
        }
    }
}

fn pick(ranges: &[[f64; 2]], indices: &[usize]) -> Region {
    indices.iter().map(|&index| ranges[index]).collect()
}

fn replaced(base: &[f64], indices: &[usize], values: &[f64]) -> Vec<f64> {
    let mut live = base.to_vec();
    for (&index, &value) in indices.iter().zip(values) {
        live[index] = value;
    }
    live
}

/// Corners of the region, and then other points if there are too few.
fn spread(region: &[[f64; 2]], count: usize) -> Rows {
    // Up to a quarter of a scatter are corners, and they come first.
    let points = scatter(region, 4 * count, &mut fastrand::Rng::with_seed(SEED));
    points.rows().take(count).collect()
}

/// The largest error, if there is any step.
pub fn step_error(responses: &[StepResponse]) -> Option<f64> {
    responses.iter().map(|it| it.error).reduce(f64::max)
}
