//! What gives the inputs each sample: the controller, or the linear one that it is compared with.

use super::scheduled::{GainSchedule, LocalDesign};
use crate::controller::{Feedback, Law, Override, Transform};
use crate::kernel::{LANES, Lanes};

/// Which of the two controllers closes the loop.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Contender {
    Controller,
    Linear,
}

/// Whether the inputs are held to their limits.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Limits {
    Applied,
    Ignored,
}

/// A controller for a block of loops. One is made for each run, so it may remember earlier samples.
pub trait Policy {
    /// Called once a sample with the states and then the live values. It writes the inputs and z.
    fn control(&mut self, arguments: &[Lanes], u: &mut [Lanes], z: &mut [Lanes]);
}

/// A law, with the live values clamped and the angles wrapped before it, and the inputs clamped after it.
pub struct Clamped<'a, P> {
    inner: P,
    law: &'a Law,
    limits: Limits,
    arguments: Vec<Lanes>,
}

impl<'a, P> Clamped<'a, P> {
    pub fn new(inner: P, law: &'a Law, limits: Limits) -> Self {
        Self {
            inner,
            law,
            limits,
            arguments: Vec::new(),
        }
    }
}

impl<P: Policy> Policy for Clamped<'_, P> {
    fn control(&mut self, arguments: &[Lanes], u: &mut [Lanes], z: &mut [Lanes]) {
        let law = self.law;
        arguments.clone_into(&mut self.arguments);
        let (x, live) = self.arguments.split_at_mut(law.states());
        clip(live, law.live_ranges());
        law.angles.wrap(x, live);
        self.inner.control(&self.arguments, u, z);
        if self.limits == Limits::Applied {
            clip(u, &law.limits);
        }
    }
}

fn clip(values: &mut [Lanes], ranges: &[[f64; 2]]) {
    for (lanes, &[low, high]) in values.iter_mut().zip(ranges) {
        *lanes = lanes.map(|value| value.clamp(low, high));
    }
}

/// The law that a fitted map gives, and its recovery law if it has one.
pub struct MapPolicy<'a> {
    feedback: Feedback<'a>,
    recovery: Option<Override>,
}

impl<'a> MapPolicy<'a> {
    pub fn new(law: &'a Law, transform: &'a Transform, recovery: Option<Override>) -> Self {
        Self {
            feedback: Feedback::new(law, transform),
            recovery,
        }
    }
}

impl Policy for MapPolicy<'_> {
    fn control(&mut self, arguments: &[Lanes], u: &mut [Lanes], z: &mut [Lanes]) {
        self.feedback.evaluate(arguments, z, u);
        if let Some(recovery) = &mut self.recovery {
            recovery.apply(arguments, u);
        }
    }
}

/// The strong linear controller: u = u* - K·(x - x*), with the exact trim x*, u* and the gain K of each live value.
/// Its z is x - x*.
pub struct ScheduledPolicy<'a> {
    schedule: &'a GainSchedule,
    /// The live values that the rest was looked up for.
    live: Vec<Lanes>,
    trim_x: Vec<Lanes>,
    trim_u: Vec<Lanes>,
    /// A row for each input.
    gain: Vec<Vec<Lanes>>,
}

impl<'a> ScheduledPolicy<'a> {
    pub fn new(law: &Law, schedule: &'a GainSchedule) -> Self {
        let unknown = |length: usize| vec![Lanes::splat(f64::NAN); length];
        Self {
            schedule,
            live: unknown(law.live().len()),
            trim_x: unknown(law.states()),
            trim_u: unknown(law.inputs()),
            gain: vec![unknown(law.states()); law.inputs()],
        }
    }

    fn adopt(&mut self, lane: usize, design: &LocalDesign) {
        let trims = self.trim_x.iter_mut().chain(&mut self.trim_u);
        for (lanes, &value) in trims.zip(design.trim.x.iter().chain(&design.trim.u)) {
            lanes.0[lane] = value;
        }
        for (input, row) in self.gain.iter_mut().enumerate() {
            for (state, lanes) in row.iter_mut().enumerate() {
                lanes.0[lane] = design.gain[(input, state)];
            }
        }
    }
}

impl Policy for ScheduledPolicy<'_> {
    fn control(&mut self, arguments: &[Lanes], u: &mut [Lanes], z: &mut [Lanes]) {
        let (x, live) = arguments.split_at(z.len());
        for lane in 0..LANES {
            let in_lane = |lanes: &Lanes| lanes.0[lane];
            if live.iter().map(in_lane).eq(self.live.iter().map(in_lane)) {
                continue;
            }
            let values: Vec<f64> = live.iter().map(in_lane).collect();
            match self.schedule.at(&values) {
                Some(design) => self.adopt(lane, &design),
                // With no equilibrium or no gain there is no linear controller, and its loop is lost.
                None => self.trim_u[0].0[lane] = f64::NAN,
            }
        }
        self.live.copy_from_slice(live);

        for (state, z) in z.iter_mut().enumerate() {
            *z = x[state] - self.trim_x[state];
        }
        for (input, u) in u.iter_mut().enumerate() {
            let terms = self.gain[input].iter().zip(z.iter());
            *u = terms.fold(self.trim_u[input], |sum, (&gain, &z)| sum - gain * z);
        }
    }
}

/// One point of a block.
pub fn lane_of(block: &[Lanes], lane: usize) -> Vec<f64> {
    block.iter().map(|lanes| lanes.0[lane]).collect()
}
