//! A block of closed loops, stepped together.

use super::policy::Policy;
use crate::controller::Law;
use crate::kernel::Lanes;
use crate::plant::Dynamics;

/// Each sample is a call of [`control`](Self::control), and then one of [`step`](Self::step).
pub struct Loops<'a> {
    policy: Box<dyn Policy + 'a>,
    pub x: Vec<Lanes>,
    /// The set points, and the ranged params as the plant has them.
    pub live: Vec<Lanes>,
    pub u: Vec<Lanes>,
    pub z: Vec<Lanes>,
    /// Room for the arguments of the policy, and of the plant.
    arguments: Vec<Lanes>,
}

impl<'a> Loops<'a> {
    /// `starts` are the states and then the live values.
    pub fn new(law: &Law, policy: Box<dyn Policy + 'a>, starts: &[Lanes]) -> Self {
        let (x, live) = starts.split_at(law.states());
        Self {
            policy,
            x: x.to_vec(),
            live: live.to_vec(),
            u: vec![Lanes::ZERO; law.inputs()],
            z: vec![Lanes::ZERO; law.states()],
            arguments: Vec::new(),
        }
    }

    /// The states and then the live values.
    pub fn arguments(&self) -> Vec<Lanes> {
        [&self.x[..], &self.live].concat()
    }

    /// Asks the controller for the inputs at the current state.
    pub fn control(&mut self) {
        self.arguments.clear();
        self.arguments.extend(self.x.iter().chain(&self.live));
        self.policy
            .control(&self.arguments, &mut self.u, &mut self.z);
    }

    /// Applies the inputs to the plant for one sample.
    pub fn step(&mut self, plant: &dyn Dynamics) {
        self.arguments.clear();
        self.arguments
            .extend(self.x.iter().chain(&self.u).chain(&self.live));
        plant.step(&self.arguments, &mut self.x);
    }

    /// Gives up on a loop, so that a simulator is no longer asked about it.
    pub fn abandon(&mut self, lane: usize) {
        self.x[0].0[lane] = f64::NAN;
    }
}

/// One point of a block.
pub fn lane_of(block: &[Lanes], lane: usize) -> Vec<f64> {
    block.iter().map(|lanes| lanes.0[lane]).collect()
}
