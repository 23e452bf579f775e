//! States that are angles. The law sees each one moved by whole turns into a window around its trim.

use std::f64::consts::{PI, TAU};

use super::Law;

use super::starts::half_widths;
use crate::diagram::{Builder, Signal};
use crate::expr::{Binary, Expr, Graph};
use crate::kernel::{Lanes, Tape};

/// A trim that moves by less than this many radians over the live ranges stands still but for rounding.
const STILL: f64 = 1e-6;

#[derive(Debug, Clone, Default)]
pub struct Angles(Vec<Window>);

/// One turn of an angle. Its center is `offset + slopes·live`.
#[derive(Debug, Clone)]
struct Window {
    state: usize,
    offset: f64,
    /// Empty if the trim stands still.
    slopes: Vec<f64>,
}

impl Window {
    /// A trim that moves takes its window along, so the loop always turns the short way to a set point.
    fn new(state: usize, law: &Law) -> Self {
        let trim = law.x0[state];
        let slopes = law
            .tracking
            .as_ref()
            .map_or(&[][..], |it| &it.data.trim_x[state]);
        let sizes: Vec<f64> = slopes.iter().map(|slope| slope.abs()).collect();
        if dot(&sizes, &half_widths(law.live_ranges())) < STILL {
            return Self {
                state,
                offset: still_center(trim, law.region[state]),
                slopes: Vec::new(),
            };
        }
        Self {
            state,
            offset: trim - dot(slopes, law.live()),
            slopes: slopes.to_vec(),
        }
    }

    fn center(&self, live: impl Iterator<Item = f64>) -> f64 {
        let terms = self.slopes.iter().zip(live);
        terms.fold(self.offset, |sum, (slope, value)| sum + slope * value)
    }

    fn center_in(&self, graph: &mut Graph, live: &[Expr]) -> Expr {
        let mut center = graph.constant(self.offset);
        for (&slope, &value) in self.slopes.iter().zip(live) {
            let term = graph.scale(slope, value);
            center = graph.add(center, term);
        }
        center
    }
}

/// The trim, but moved as far as it takes to hold a box of less than a turn. Orbits overshoot their box, so each side
/// keeps at least a quarter of the room that is left.
fn still_center(trim: f64, [low, high]: [f64; 2]) -> f64 {
    let room = TAU - (high - low);
    if room < 0.0 {
        return trim;
    }
    let middle = (low + high) / 2.0;
    trim.clamp(middle - room / 4.0, middle + room / 4.0)
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// What [`Graph::wrap_around`] computes for a period of 2π.
fn wrap(angle: f64, center: f64) -> f64 {
    if (angle - center).abs() <= PI {
        return angle;
    }
    let low = center - PI;
    low + Binary::Mod.apply(angle - low, TAU)
}

impl Angles {
    /// The windows of these states. The rest of `law` must be complete.
    pub fn new(states: &[usize], law: &Law) -> Self {
        Self(
            states
                .iter()
                .map(|&state| Window::new(state, law))
                .collect(),
        )
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, state: usize) -> bool {
        self.0.iter().any(|window| window.state == state)
    }

    /// A difference of two values of `state`, which for an angle is taken the short way round.
    pub fn difference(&self, state: usize, difference: f64) -> f64 {
        if self.contains(state) {
            wrap(difference, 0.0)
        } else {
            difference
        }
    }

    /// The state as the law sees it.
    pub fn wrapped(&self, x: &[f64], live: &[f64]) -> Vec<f64> {
        let mut x = x.to_vec();
        for window in &self.0 {
            x[window.state] = wrap(x[window.state], window.center(live.iter().copied()));
        }
        x
    }

    /// Wraps a block of states in place, and tells whether any of them moved.
    pub fn wrap(&self, x: &mut [Lanes], live: &[Lanes]) -> bool {
        let mut has_moved = false;
        for window in &self.0 {
            for (lane, angle) in x[window.state].0.iter_mut().enumerate() {
                let center = window.center(live.iter().map(|values| values.0[lane]));
                has_moved |= (*angle - center).abs() > PI;
                *angle = wrap(*angle, center);
            }
        }
        has_moved
    }

    /// The same as a block of a diagram.
    pub(super) fn wrap_signal(&self, builder: &mut Builder, x: Signal, live: Signal) -> Signal {
        if self.is_empty() {
            return x;
        }
        let mut graph = Graph::default();
        let arguments = x.length + live.length;
        let mut states: Vec<Expr> = (0..arguments).map(|index| graph.variable(index)).collect();
        let live_values = states.split_off(x.length);
        for window in &self.0 {
            let center = window.center_in(&mut graph, &live_values);
            states[window.state] = graph.wrap_around(states[window.state], center, TAU);
        }
        builder.formulas("wrapped", &[x, live], Tape::new(&graph, arguments, &states))
    }
}
