//! A block of closed loops, stepped together.

use std::sync::Arc;

use super::hardware::Hardware;
use super::policy::Policy;
use super::variation::DrawnParams;
use super::whole_loop::WholeLoop;
use crate::controller::Law;
use crate::kernel::Lanes;
use crate::plant::Dynamics;

/// The plant as the loops meet it. A point of it ends with the params that vary.
#[derive(Clone)]
pub struct Apparatus {
    pub dynamics: Arc<dyn Dynamics>,
    pub hardware: Arc<Hardware>,
}

/// Each sample is a call of [`control`](Self::control), and then one of [`step`](Self::step).
pub struct Loops<'a> {
    /// The law at the true state. It gives z, and also the inputs unless the controller has memory.
    policy: Box<dyn Policy + 'a>,
    pub whole: Option<WholeLoop<'a>>,
    pub apparatus: Apparatus,
    pub params: DrawnParams<'a>,
    pub x: Vec<Lanes>,
    /// The set points, and the ranged params as the plant has them.
    pub live: Vec<Lanes>,
    /// The inputs that are sent.
    pub u: Vec<Lanes>,
    pub z: Vec<Lanes>,
    /// Room for the arguments of the policy, and of the plant.
    arguments: Vec<Lanes>,
}

impl<'a> Loops<'a> {
    /// `starts` are the states and then the live values.
    pub fn new(
        law: &Law,
        policy: Box<dyn Policy + 'a>,
        apparatus: Apparatus,
        params: DrawnParams<'a>,
        starts: &[Lanes],
    ) -> Self {
        let (x, live) = starts.split_at(law.states());
        Self {
            policy,
            whole: None,
            apparatus,
            params,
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

    /// The states, the inputs and the live values.
    pub fn point(&self) -> Vec<Lanes> {
        [&self.x[..], &self.u, &self.live].concat()
    }

    /// Asks the controller for the inputs at the current state.
    pub fn control(&mut self) {
        self.arguments.clear();
        self.arguments.extend(self.x.iter().chain(&self.live));
        self.policy
            .control(&self.arguments, &mut self.u, &mut self.z);
        self.fill_plant_point();
        if let Some(whole) = &mut self.whole {
            whole.control(
                &self.apparatus.hardware,
                &self.arguments,
                &self.live,
                &mut self.u,
            );
        }
    }

    /// Lets the inputs that are due act on the plant for one sample.
    pub fn step(&mut self) {
        self.fill_plant_point();
        if let Some(whole) = &mut self.whole {
            whole.delay(&mut self.arguments[self.x.len()..][..self.u.len()]);
        }
        self.apparatus.dynamics.step(&self.arguments, &mut self.x);
    }

    /// y - ref for each of the plant's tracked outputs.
    pub fn tracked_errors(&mut self, errors: &mut [Lanes]) {
        self.fill_plant_point();
        self.apparatus
            .hardware
            .tracked_errors(&self.arguments, errors);
    }

    fn fill_plant_point(&mut self) {
        self.arguments.clear();
        self.arguments.extend(self.x.iter().chain(&self.u));
        self.params.complete(&mut self.arguments, &self.live);
    }

    /// Gives up on a loop, so that a simulator is no longer asked about it.
    pub fn abandon(&mut self, lane: usize) {
        self.x[0].0[lane] = f64::NAN;
    }
}
