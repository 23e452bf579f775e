//! One run of the closed loop, sample by sample.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use serde::Serialize;

use super::error::SimulationError;
use super::loops::Loops;
use super::policy::{Limits, lane_of};
use super::rig::Chance;
use super::timeline::{Schedule, Timeline};
use super::{Contender, PlantOptions, Rig};
use crate::error::{Error, Result};
use crate::kernel::{Lanes, Points};

use crate::points::values_by_name;
use crate::{limits, wording};

/// By default a run lasts until the design has shrunk any deviation to this fraction, and at least this many steps.
const SETTLED_FRACTION: f64 = 1e-4;
const FEWEST_STEPS: usize = 20;
/// Times are rounded to this many digits, so that three periods of 0.1 are 0.3.
const TIME_DIGITS: usize = 14;
/// The lower end of a range is the further one only if it is by more than rounding.
const CLEARLY_FURTHER: f64 = 1.001;

/// The settings of [`simulate`](crate::simulate()).
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct SimulateOptions {
    /// The first state, by name. A state that is left out starts at its equilibrium. `None` starts from the furthest
    /// corner of the box; or with set points or a schedule, from the nominal equilibrium.
    pub from: Option<Vec<(String, f64)>>,
    /// Set points, by the names of their outputs. The others are nominal.
    pub set_points: Vec<(String, f64)>,
    /// Set points and params that change during the run.
    pub schedule: Option<Schedule>,
    /// How many steps are taken. `None` takes enough to settle.
    pub steps: Option<usize>,
    /// Runs the linear controller with the same poles instead.
    pub linear: bool,
    /// Also draws the run, into [`Simulation::svg`].
    pub plot: bool,
    /// The plant in the loop.
    pub plant: PlantOptions,
    /// Set it to interrupt the work.
    pub stop: Arc<AtomicBool>,
}

/// One run of the closed loop, with the input limits applied.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// The first state and each one after it. The run ends early where a value is not finite.
    pub samples: Vec<Sample>,
    /// The run beside the linear controller's, as an SVG picture, if it was asked for.
    pub svg: Option<String>,
    /// What the user should know about the run.
    pub warnings: Vec<String>,
}

/// The loop at one sample.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Sample {
    /// The time since the start, or the number of steps for a map.
    pub t: f64,
    /// The states.
    pub x: Vec<f64>,
    /// The inputs that the controller gives there. One with a delay acts that much later.
    pub u: Vec<f64>,
    /// The coordinates in which the loop is linear.
    pub z: Vec<f64>,
    /// The tracked outputs.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub y: Vec<f64>,
    /// The live values.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub live: Vec<f64>,
    /// What the sensors read, if the controller has a filter.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub measured: Vec<f64>,
    /// What the filter makes of that: the states, and then the params that it estimates.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub estimate: Vec<f64>,
}

/// Where a run starts, what happens on the way, and how long it lasts.
#[derive(Debug, Clone)]
pub struct Scenario {
    pub start: Vec<f64>,
    pub timeline: Timeline,
    /// The values of the params that vary. If it is empty, they are drawn.
    pub varied: Vec<(String, f64)>,
    pub steps: usize,
}

impl Scenario {
    pub fn new(rig: &Rig, options: &SimulateOptions) -> Result<Self> {
        let live = rig.live_with(&options.set_points)?;
        let timeline = Timeline::new(rig, live, options.schedule.as_ref())?;
        let start = first_state(rig, options)?;
        let steps = match options.steps {
            Some(steps) => steps,
            None if timeline.last_change() > u32::MAX as usize => {
                return Err(SimulationError::ScheduleTooLong.into());
            }
            None => {
                let horizon = rig.controller.loop_horizon(SETTLED_FRACTION);
                let recovering = rig.steps_to_recover(&start, &timeline.stages[0].live)?;
                timeline.last_change()
                    + recovering
                    + horizon.unwrap_or(limits::ORBIT_STEPS).max(FEWEST_STEPS)
            }
        };
        Ok(Self {
            start,
            timeline,
            varied: Vec::new(),
            steps,
        })
    }

    /// A run in which nothing changes but the state.
    pub fn steady(start: &[f64], live: &[f64], steps: usize) -> Self {
        Self {
            start: start.to_vec(),
            timeline: Timeline::constant(live.to_vec()),
            varied: Vec::new(),
            steps,
        }
    }
}

/// A run in progress, which yields its samples. It holds none of them, so it may be of any length.
pub struct Run<'a> {
    rig: &'a Rig<'a>,
    loops: Loops<'a>,
    pub scenario: Scenario,
    /// How many stages of the timeline have begun.
    stages_begun: usize,

    failure: Option<Error>,
    /// The samples that were yielded.
    taken: usize,
    first_outside: Option<usize>,
    /// The first step at which a `keep` range is left, and the name of its quantity.
    first_broken: Option<(usize, &'a str)>,
}

impl<'a> Run<'a> {
    pub fn new(rig: &'a Rig<'a>, options: &SimulateOptions) -> Result<Self> {
        let contender = if options.linear {
            Contender::Linear
        } else {
            Contender::Controller
        };
        Ok(Self::of(rig, contender, Scenario::new(rig, options)?))
    }

    pub fn of(rig: &'a Rig<'a>, contender: Contender, scenario: Scenario) -> Self {
        let start = [&scenario.start[..], &scenario.timeline.stages[0].live].concat();
        let block = Points::from_rows(start.len(), [&start]);
        let chance = Chance::ParamsAndNoise { block: 0 };
        let mut loops = rig.loops(contender, Limits::Applied, chance, block.block(0));
        loops.params.fix(&scenario.varied);
        Self {
            rig,
            loops,
            scenario,
            stages_begun: 0,

            failure: None,
            taken: 0,
            first_outside: None,
            first_broken: None,
        }
    }

    /// Begins the next stage of the timeline, if it is due.
    fn follow_timeline(&mut self) -> Result<()> {
        let (begun, ahead) = self.scenario.timeline.stages.split_at(self.stages_begun);
        let Some(stage) = ahead.first().filter(|stage| stage.step <= self.taken) else {
            return Ok(());
        };
        self.stages_begun += 1;
        self.loops.live = stage.live.iter().copied().map(Lanes::splat).collect();
        let earlier_params = begun.last().map_or(&[][..], |stage| &stage.params);
        if stage.params != earlier_params && self.rig.plant.equations().is_some() {
            self.loops.apparatus = self.rig.apparatus_with(&stage.params)?;
        }
        Ok(())
    }

    /// The tracked outputs at the current state.
    fn outputs(&self, live: &[f64]) -> Vec<f64> {
        let controller = self.rig.controller;
        let Some(tracking) = &controller.law.tracking else {
            return Vec::new();
        };
        // The error from a set point of 0 is the output itself, with no rounding.
        let mut arguments = self.loops.arguments();
        let mut live = live.to_vec();
        for index in controller
            .model
            .tracks
            .iter()
            .filter_map(|track| track.live)
        {
            arguments[self.loops.x.len() + index] = Lanes::ZERO;
            live[index] = 0.0;
        }
        let mut errors = vec![Lanes::ZERO; self.loops.u.len()];
        tracking.errors.evaluate(&arguments, &mut errors);
        let errors = lane_of(&errors, 0).into_iter().enumerate();
        errors
            .map(|(track, error)| error + controller.set_point(track, &live))
            .collect()
    }

    /// Runs to the end, and keeps every sample.
    pub fn record(mut self) -> Result<Simulation> {
        let width = 1
            + self.loops.x.len()
            + self.loops.u.len()
            + self.loops.z.len()
            + self.loops.live.len();
        let steps = self.scenario.steps;
        if steps >= limits::SIMULATION_VALUES / width {
            return Err(SimulationError::TooLong { steps }.into());
        }
        let samples = self.by_ref().collect();
        Ok(Simulation {
            samples,
            svg: None,
            warnings: self.finish()?,
        })
    }

    /// The warnings, once the last sample was taken; or the error that ended the run.
    pub fn finish(self) -> Result<Vec<String>> {
        self.rig.health()?;
        if let Some(error) = self.failure {
            return Err(error);
        }
        let mut warnings = self.rig.warnings.clone();
        warnings.extend(self.scenario.timeline.warnings);
        let (names, values): (Vec<String>, Vec<f64>) =
            self.loops.params.of_lane(0).into_iter().unzip();
        if !names.is_empty() {
            warnings.push(format!(
                "in this run the plant has {}",
                wording::point(&names, &values)
            ));
        }
        if let Some(step) = self.first_outside {
            warnings.push(format!(
                "at step {step} the state is outside the controller's envelope, where it was never checked"
            ));
        }
        if let Some((step, name)) = self.first_broken {
            warnings.push(format!(
                "at step {step}, `{name}` is outside the range that it must keep"
            ));
        }
        if self.taken <= self.scenario.steps {
            warnings.push(format!(
                "the run ends early: at step {} the state or the input is not finite",
                self.taken
            ));
        }
        Ok(warnings)
    }
}

impl Iterator for Run<'_> {
    type Item = Sample;

    fn next(&mut self) -> Option<Sample> {
        if self.taken > self.scenario.steps || self.rig.is_stopped() {
            return None;
        }
        if self.taken > 0 {
            self.loops.step();
        }
        if let Err(error) = self.follow_timeline() {
            self.failure = Some(error);
            return None;
        }
        self.loops.control();
        let live = lane_of(&self.loops.live, 0);
        let has_filter = self.rig.controller.model.has_filter();
        let filter = self.loops.whole.as_ref().filter(|_| has_filter);
        let sample = Sample {
            t: wording::round(self.rig.period() * self.taken as f64, TIME_DIGITS),
            x: lane_of(&self.loops.x, 0),
            u: lane_of(&self.loops.u, 0),
            z: lane_of(&self.loops.z, 0),
            y: self.outputs(&live),
            measured: filter.map_or(Vec::new(), |it| lane_of(&it.y, 0)),
            estimate: filter.map_or(Vec::new(), |it| lane_of(it.estimate(), 0)),
            live,
        };
        let mut values = sample.x.iter().chain(&sample.u).chain(&sample.z);
        if !values.all(|value| value.is_finite()) {
            return None;
        }
        let controller = self.rig.controller;
        let seen = controller.law.angles.wrapped(&sample.x, &sample.live);
        if !contains(&controller.record.envelope, &seen) {
            self.first_outside.get_or_insert(self.taken);
        }
        if self.first_broken.is_none() && self.rig.keeps.ends() > 0 {
            let broken = self.rig.keeps.first_broken(&self.loops.point());
            self.first_broken = broken.map(|name| (self.taken, name));
        }
        self.taken += 1;
        Some(sample)
    }
}

fn contains(region: &[[f64; 2]], point: &[f64]) -> bool {
    let mut ranges = region.iter().zip(point);
    ranges.all(|([low, high], value)| (low..=high).contains(&value))
}

fn first_state(rig: &Rig, options: &SimulateOptions) -> Result<Vec<f64>> {
    let controller = rig.controller;
    let equilibrium = &controller.law.x0;
    let start: Vec<f64> = match &options.from {
        Some(given) => {
            let values = values_by_name(given, controller.model.states())?;
            let states = values.iter().zip(equilibrium);
            states.map(|(given, &x0)| given.unwrap_or(x0)).collect()
        }
        None if !options.set_points.is_empty() || options.schedule.is_some() => equilibrium.clone(),
        None => {
            let region = if controller.is_for_whole_box() {
                &controller.law.region
            } else {
                controller.region()
            };
            let states = region.iter().zip(equilibrium);
            states.map(|(&range, &x0)| further_end(range, x0)).collect()
        }
    };
    if !start.iter().all(|value| value.is_finite()) {
        return Err(SimulationError::StartNotFinite.into());
    }
    Ok(start)
}

fn further_end([low, high]: [f64; 2], center: f64) -> f64 {
    if center - low > CLEARLY_FURTHER * (high - center) {
        low
    } else {
        high
    }
}
