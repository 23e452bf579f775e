//! The states and inputs among which an obstacle is looked for.

use crate::controller::Region;
use crate::solve::linear_design::LinearDesign;
use crate::solve::validation::{ValidatedRegion, Validator};

/// The search first goes this many times as far as the validated orbits did.
const NEARBY: f64 = 1.5;
/// A validated box that is smaller than this says nothing of where the orbits from the whole box go.
const SMALLEST_TELLING_SCALE: f64 = 0.01;

/// The value of one variable. They are counted as in the plant: the states, and then the inputs.
#[derive(Clone, Copy)]
pub struct Coordinate {
    pub variable: usize,
    pub value: f64,
}

pub struct Reach {
    /// The equilibrium.
    pub center: Vec<f64>,
    pub ranges: Region,
    /// States and inputs a little past those where training did worst.
    pub past_worst_points: Vec<Vec<Coordinate>>,
    scales: Vec<f64>,
    states: usize,
    /// The ranges of the states on which T holds. It is empty if T holds nowhere.
    validated_box: Region,
}

impl Reach {
    /// A little past the validated orbits, and then as far as the orbits from the whole box would go.
    pub fn widening(
        linear: &LinearDesign,
        validator: &Validator,
        validated: Option<&ValidatedRegion>,
        worst_points: &[Vec<f64>],
    ) -> Vec<Self> {
        let law = &linear.law;
        let center = [&law.x0[..], &law.u0].concat();
        let scales = &linear.point.scales[..center.len()];
        let past = |point: &Vec<f64>| -> Vec<Coordinate> {
            let further = |(variable, center): (usize, &f64)| Coordinate {
                variable,
                value: center + NEARBY * (point[variable] - center),
            };
            center.iter().enumerate().map(further).collect()
        };
        let with_ranges = |ranges, validated_box| Self {
            center: center.clone(),
            ranges,
            past_worst_points: worst_points.iter().map(past).collect(),
            scales: scales.to_vec(),
            states: law.states(),
            validated_box,
        };
        let Some(region) = validated.filter(|it| it.scale > SMALLEST_TELLING_SCALE) else {
            let around =
                |input: usize| [-1.0, 1.0].map(|side| center[input] + side * scales[input]);
            let inputs = (law.states()..center.len()).map(around);
            let ranges = law.region.iter().copied().chain(inputs).collect();
            return vec![with_ranges(ranges, Vec::new())];
        };
        let reached = [&region.measurement.states[..], &region.measurement.inputs].concat();
        let stretched = |factor: f64| {
            let stretch = |(range, center): (&[f64; 2], &f64)| {
                range.map(|end| center + factor * (end - center))
            };
            let ranges = reached.iter().zip(&center).map(stretch).collect();
            with_ranges(
                ranges,
                validator.region(region.scale)[..law.states()].to_vec(),
            )
        };
        let whole = 1.0 / region.scale;
        if whole > NEARBY {
            vec![stretched(NEARBY), stretched(whole)]
        } else {
            vec![stretched(NEARBY)]
        }
    }

    /// The upper end of a variable's range comes first, so that a symmetric plant gets a positive place.
    pub fn ends(&self, variable: usize) -> [Coordinate; 2] {
        let [low, high] = self.ranges[variable];
        [high, low].map(|value| Coordinate { variable, value })
    }

    pub fn ends_of_states(&self) -> Vec<Vec<Coordinate>> {
        let ends = (0..self.states).flat_map(|state| self.ends(state));
        ends.map(|end| vec![end]).collect()
    }

    pub fn corners_of_state_pairs(&self) -> Vec<Vec<Coordinate>> {
        let mut corners = Vec::new();
        for first in (0..self.states).flat_map(|state| self.ends(state)) {
            let later_states = first.variable + 1..self.states;
            let seconds = later_states.flat_map(|state| self.ends(state));
            corners.extend(seconds.map(|second| vec![first, second]));
        }
        corners
    }

    /// Whether T holds at this place, which is then no obstacle.
    pub fn is_validated(&self, place: &[Coordinate]) -> bool {
        place.iter().all(|at| {
            let range = self.validated_box.get(at.variable);
            range.is_some_and(|&[low, high]| (low..=high).contains(&at.value))
        })
    }

    /// Sorts the nearest places first, and states before inputs, since a box is given in states.
    pub fn rank(&self, at: Coordinate) -> impl Ord + use<> {
        let distance = (at.value - self.center[at.variable]).abs() / self.scales[at.variable];
        let hundredths = (100.0 * distance) as u64;
        (at.variable >= self.states, hundredths)
    }
}
