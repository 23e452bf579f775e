//! What the loop keeps from one sample to the next, and where each part stands in the one array that holds it.

use super::structure::Structure;
use crate::controller::Law;
use crate::diagram::Signal;

/// The parts, as numbers or as signals. Those that a loop has no use for are empty.
#[derive(Clone, Copy, Default)]
pub struct Contents<T> {
    /// The estimate at the latest measurement.
    pub estimate: T,
    /// What the model expects at the next one, and the covariance of that, in half-widths.
    pub prior: T,
    pub covariance: T,
    /// The latest finite value of each given live value, in its range.
    pub given: T,
    /// The inputs that are decided and have not acted yet, the oldest first.
    pub pending: T,
    /// See [`IntegralContents`].
    pub integral: T,
    /// What fills the gap of a missed reading.
    pub dropouts: T,
}

/// The part that belongs to the integral action.
#[derive(Clone, Copy)]
pub struct IntegralContents<T> {
    /// What is taken off each set point.
    pub shift: T,
    /// The steady output that the next z stands for, if the shift is right.
    pub expected: T,
    /// The law's arguments after the state, as they were at the latest sample.
    pub conditions: T,
    /// The outputs that were predicted for the samples that the delay spans, the oldest first.
    pub predicted: T,

    /// The fraction of the recent inputs that were clipped.
    pub saturation: T,
    /// The complete samples so far, until there are enough to integrate.
    pub age: T,
}

impl<T> Contents<T> {
    pub fn in_order(self) -> [T; 7] {
        [
            self.estimate,
            self.prior,
            self.covariance,
            self.given,
            self.pending,
            self.integral,
            self.dropouts,
        ]
    }
}

impl Contents<Vec<f64>> {
    /// `memory`, cut into parts as long as these.
    pub fn cut(&self, memory: Signal) -> Contents<Signal> {
        let mut cutter = Cutter(memory);
        Contents {
            estimate: cutter.take(&self.estimate),
            prior: cutter.take(&self.prior),
            covariance: cutter.take(&self.covariance),
            given: cutter.take(&self.given),
            pending: cutter.take(&self.pending),
            integral: cutter.take(&self.integral),
            dropouts: cutter.take(&self.dropouts),
        }
    }
}

impl<T> IntegralContents<T> {
    pub fn in_order(self) -> [T; 6] {
        [
            self.shift,
            self.expected,
            self.conditions,
            self.predicted,
            self.saturation,
            self.age,
        ]
    }
}

impl IntegralContents<Vec<f64>> {
    /// `memory`, cut into parts as long as these.
    pub fn cut(&self, memory: Signal) -> IntegralContents<Signal> {
        let mut cutter = Cutter(memory);
        IntegralContents {
            shift: cutter.take(&self.shift),
            expected: cutter.take(&self.expected),
            conditions: cutter.take(&self.conditions),
            predicted: cutter.take(&self.predicted),

            saturation: cutter.take(&self.saturation),
            age: cutter.take(&self.age),
        }
    }
}

/// A plant at rest, as a memory may start from it.
#[derive(Clone)]
pub struct Rest {
    pub x: Vec<f64>,
    pub u: Vec<f64>,
    pub live: Vec<f64>,
}

impl Rest {
    pub fn nominal(law: &Law) -> Self {
        Self {
            x: law.x0.clone(),
            u: law.u0.clone(),
            live: law.live().to_vec(),
        }
    }
}

/// A memory with no past: the parts that are the same at any equilibrium.
pub struct FreshMemory {
    pub structure: Structure,
    pub covariance: Vec<f64>,
    pub integral: Vec<f64>,
    pub dropouts: Vec<f64>,
}

impl FreshMemory {
    pub fn at(&self, rest: &Rest) -> Contents<Vec<f64>> {
        let estimate = self.structure.pick_estimated(&rest.x, &rest.live);
        Contents {
            prior: estimate.clone(),
            estimate,
            covariance: self.covariance.clone(),
            given: self.structure.pick_given(&rest.live),
            pending: rest.u.repeat(self.structure.delay),
            integral: self.integral.clone(),
            dropouts: self.dropouts.clone(),
        }
    }
}

/// What is left of a signal.
struct Cutter(Signal);

impl Cutter {
    fn take(&mut self, like: &[f64]) -> Signal {
        let part = self.0.slice(0..like.len());
        self.0 = self.0.slice(like.len()..self.0.length);
        part
    }
}
