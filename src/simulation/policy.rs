//! What gives the inputs each sample: the controller, or the linear one that it is compared with.

use crate::controller::{Law, Transform, Workspace};
use crate::kernel::{Lanes, with_widest_vectors};

/// Which of the two controllers closes the loop.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Contender {
    Controller,
    Linear,
}

/// A controller for a block of loops. One is made for each run, so it may remember earlier samples.
pub trait Policy {
    /// Called once a sample with the states. It writes z, and the inputs clipped to their limits.
    fn control(&mut self, arguments: &[Lanes], u: &mut [Lanes], z: &mut [Lanes]);
}

/// The law that a map T gives.
pub struct MapPolicy<'a> {
    law: &'a Law,
    transform: &'a Transform,
    workspace: Workspace,
}

impl<'a> MapPolicy<'a> {
    pub fn new(law: &'a Law, transform: &'a Transform) -> Self {
        Self {
            law,
            transform,
            workspace: Workspace::new(transform),
        }
    }
}

impl Policy for MapPolicy<'_> {
    fn control(&mut self, arguments: &[Lanes], u: &mut [Lanes], z: &mut [Lanes]) {
        let law = self.law;
        self.transform.apply(arguments, z, &mut self.workspace);
        with_widest_vectors(
            #[inline(always)]
            || {
                for (input, u) in u.iter_mut().enumerate() {
                    *u = Lanes::splat(law.u0[input]) - Lanes::ZERO.plus_weighted(&law.c[input], z);
                }
            },
        );
        clip(u, &law.limits);
    }
}

fn clip(values: &mut [Lanes], ranges: &[[f64; 2]]) {
    for (lanes, &[low, high]) in values.iter_mut().zip(ranges) {
        *lanes = lanes.map(|value| value.clamp(low, high));
    }
}
