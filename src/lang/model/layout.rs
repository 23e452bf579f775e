//! Which variables a model has, and where each stands in an array.

use std::ops::Range;

/// A point is the states, then the inputs, then the live values. The model's graph numbers its variables alike.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Layout {
    pub states: usize,
    pub inputs: usize,
    pub live: usize,
}

impl Layout {
    pub fn state_range(self) -> Range<usize> {
        0..self.states
    }

    pub fn input_range(self) -> Range<usize> {
        self.states..self.states + self.inputs
    }

    pub fn live_range(self) -> Range<usize> {
        self.states + self.inputs..self.len()
    }

    /// The numbers in a point.
    pub fn len(self) -> usize {
        self.states + self.inputs + self.live
    }
}
