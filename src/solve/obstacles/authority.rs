//! Looks for a place where the inputs lose their hold on the plant. No exact linearization reaches past one.
//!
//! There the plant, linearized on the spot, is not controllable: the columns of [G, JG, J²G, ...] span no volume.

use nalgebra::{DMatrix, DVector};

use super::reach::{Coordinate, Reach};
use crate::controller::matrix;
use crate::kernel::{Lanes, Points};
use crate::solve::linear_design::LinearDesign;
use crate::solve::validation::Validator;

/// Past this many states the powers of J are too ill-conditioned to tell.
const MOST_STATES: usize = 12;
/// The step of the central differences, in scales.
const DIFFERENCE_STEP: f64 = 1e-5;
/// Columns that span less than this in some direction, each being of length 1, are taken to span nothing there.
const LEAST_SPAN: f64 = 1e-9;
/// The hold is lost where the volume is below this fraction of that at the equilibrium, at the bottom of a sharp dip.
const LOST: f64 = 1e-4;
const SHARP_DIP: f64 = 1e-2;
/// An input with less than this fraction of its effect is named as the one that lost its hold.
const WEAK_INPUT: f64 = 0.05;
/// A line is scanned at this many stops each way, and a dip is narrowed this many times by a third.
const STOPS: usize = 16;
const NARROWINGS: usize = 26;
/// How often two variables are scanned in turn.
const ALTERNATIONS: usize = 4;
/// About how many steps of the plant a search takes, over the cube of the number of variables.
const STEPS_PER_CUBE: usize = 300;
/// Through a simulator, the search is left out if it would take longer than this many seconds.
const MOST_SECONDS: f64 = 2.0;

pub struct LostHold {
    /// `None` if the plant has several inputs, and no one of them is to blame.
    pub input: Option<usize>,
    pub state: usize,
    /// The variables that are away from the equilibrium there.
    pub place: Vec<Coordinate>,
}

/// The bottom of a dip in the volume, along a line.
#[derive(Clone)]
struct Dip {
    /// The variables that the line changes.
    place: Vec<Coordinate>,
    volume: f64,
    is_loss: bool,
}

pub struct Search<'a> {
    validator: &'a Validator<'a>,
    /// The states and inputs at the equilibrium.
    center: Vec<f64>,
    scales: &'a [f64],
    is_continuous: bool,
    /// How many powers of J the plant needs to be controllable at the equilibrium.
    powers: usize,
    /// The length of each column there.
    lengths: Vec<f64>,
    volume: f64,
}

impl<'a> Search<'a> {
    /// `None` if the search would be unreliable or slow.
    pub fn new(linear: &'a LinearDesign, validator: &'a Validator) -> Option<Self> {
        let law = &linear.law;
        let center = [&law.x0[..], &law.u0].concat();
        let steps = STEPS_PER_CUBE * center.len().pow(3);
        let seconds_to_spare = MOST_SECONDS.min(validator.clock.seconds_left());
        if law.states() > MOST_STATES || validator.simulator_seconds(steps) > seconds_to_spare {
            return None;
        }
        let mut search = Self {
            validator,
            scales: &linear.point.scales[..center.len()],
            center,
            is_continuous: linear.model().equations.continuous,
            powers: 0,
            lengths: Vec::new(),
            volume: 1.0,
        };
        for powers in law.states().div_ceil(law.inputs())..=law.states() {
            search.powers = powers;
            search.lengths.clear();
            let columns = search.columns(&[]);
            let length = |column: usize| columns.column(column).norm().max(f64::MIN_POSITIVE);
            search.lengths = (0..columns.ncols()).map(length).collect();
            let spans = search.spans(&[]);
            if spans.iter().all(|&span| span > LEAST_SPAN) {
                search.volume = spans.iter().product();
                return Some(search);
            }
        }
        None
    }

    /// A loss in `reach` that is outside the validated box. One that takes fewer variables to name comes first.
    pub fn within(&self, reach: &Reach) -> Option<LostHold> {
        let nearest = |dips: &[Dip], named: usize| {
            let is_obstacle = |dip: &&Dip| dip.is_loss && !reach.is_validated(&dip.place[..named]);
            let dip = dips
                .iter()
                .filter(is_obstacle)
                .min_by_key(|dip| reach.rank(dip.place[0]))?;
            Some(self.describe(&dip.place, named))
        };
        let under_control = |ends: Vec<Vec<Coordinate>>| -> Vec<Dip> {
            ends.into_iter()
                .filter_map(|end| self.scan_under_control(end))
                .collect()
        };
        if let Some(lost_hold) = nearest(&under_control(reach.ends_of_states()), 1) {
            return Some(lost_hold);
        }
        if let Some(lost_hold) = nearest(&under_control(reach.corners_of_state_pairs()), 2) {
            return Some(lost_hold);
        }
        let dips = self.dips(&[], reach);
        nearest(&dips, 1).or_else(|| {
            let place = self
                .along_two_variables(&dips, reach)
                .or_else(|| self.toward_worst_points(reach))?;
            (!reach.is_validated(&place)).then(|| self.describe(&place, place.len()))
        })
    }

    /// All the plant's variables.
    fn point(&self, place: &[Coordinate]) -> Vec<f64> {
        let mut point = [&self.center[..], self.validator.law.live()].concat();
        for at in place {
            point[at.variable] = at.value;
        }
        point
    }

    /// The Jacobian of the step by the states and inputs, in scales.
    fn jacobian(&self, place: &[Coordinate]) -> DMatrix<f64> {
        let law = self.validator.law;
        let point = self.point(place);
        let mut probes = Points::new(point.len());
        for (variable, scale) in self.scales.iter().enumerate() {
            for sign in [1.0, -1.0] {
                let mut probe = point.clone();
                probe[variable] += sign * DIFFERENCE_STEP * scale;
                probes.push(probe);
            }
        }
        let mut next = Points::blank(law.states(), probes.len());
        let blocks = next.lanes_mut().chunks_mut(law.states());
        for (block, next) in blocks.enumerate() {
            self.validator.dynamics.step(probes.block(block), next);
        }
        let next: Vec<Vec<f64>> = next.rows().collect();
        DMatrix::from_fn(law.states(), self.scales.len(), |state, variable| {
            let change = next[2 * variable][state] - next[2 * variable + 1][state];
            change / (2.0 * DIFFERENCE_STEP * self.scales[state])
        })
    }

    /// [G, (J - I)G, ...], which spans what [G, JG, ...] does, and keeps its digits when the sampling is fast.
    fn columns(&self, place: &[Coordinate]) -> DMatrix<f64> {
        let law = self.validator.law;
        let jacobian = self.jacobian(place);
        let change =
            jacobian.columns(0, law.states()) - DMatrix::identity(law.states(), law.states());
        let mut block = jacobian.columns(law.states(), law.inputs()).into_owned();
        let mut columns = DMatrix::zeros(law.states(), self.powers * law.inputs());
        for power in 0..self.powers {
            columns
                .columns_mut(power * law.inputs(), law.inputs())
                .copy_from(&block);
            block = &change * block;
        }
        for (mut column, length) in columns.column_iter_mut().zip(&self.lengths) {
            column /= *length;
        }
        columns
    }

    /// How far the inputs move each state, apart from the states before it. The volume is their product.
    fn spans(&self, place: &[Coordinate]) -> Vec<f64> {
        let triangle = self.columns(place).transpose().qr().r();
        triangle.diagonal().iter().map(|it| it.abs()).collect()
    }

    /// As a fraction of the volume at the equilibrium. It is infinite where the plant is undefined.
    fn relative_volume(&self, place: &[Coordinate]) -> f64 {
        let volume = self.spans(place).iter().product::<f64>() / self.volume;
        if volume.is_nan() {
            f64::INFINITY
        } else {
            volume
        }
    }

    /// On the line from the equilibrium's values to those of `end`: the first loss, or else the deepest dip.
    fn scan(&self, fixed: &[Coordinate], end: &[Coordinate]) -> Option<Dip> {
        let at = |stop: f64| -> Vec<Coordinate> {
            let on_the_way = |&Coordinate { variable, value }: &Coordinate| {
                let start = self.center[variable];
                Coordinate {
                    variable,
                    value: start + (value - start) * stop / STOPS as f64,
                }
            };
            end.iter().map(on_the_way).collect()
        };
        let volume = |stop: f64| self.relative_volume(&[fixed, &at(stop)].concat());
        let volumes: Vec<f64> = (0..=STOPS + 1).map(|stop| volume(stop as f64)).collect();
        let mut deepest: Option<Dip> = None;
        for (before, around) in volumes.windows(3).enumerate() {
            // The margin passes over a volume that is constant but for rounding.
            if around[1] >= (1.0 - LOST) * around[0] || around[1] > around[2] {
                continue;
            }
            let bottom = lowest_point(volume, before as f64, before as f64 + 2.0);
            let least = volume(bottom);
            let dip = Dip {
                place: at(bottom),
                volume: least,
                is_loss: least < LOST && least < SHARP_DIP * around[0].max(around[2]),
            };
            if dip.is_loss {
                return Some(dip);
            }
            if deepest.as_ref().is_none_or(|it| dip.volume < it.volume) {
                deepest = Some(dip);
            }
        }
        deepest
    }

    /// Along each variable that is not `fixed`, each way.
    fn dips(&self, fixed: &[Coordinate], reach: &Reach) -> Vec<Dip> {
        let is_free = |variable: &usize| fixed.iter().all(|at| at.variable != *variable);
        let free = (0..reach.ranges.len()).filter(is_free);
        let ends = free.flat_map(|variable| reach.ends(variable));
        ends.filter_map(|end| self.scan(fixed, &[end])).collect()
    }

    /// Toward these states, with the inputs that the linear controller gives on the way.
    fn scan_under_control(&self, mut end: Vec<Coordinate>) -> Option<Dip> {
        let law = self.validator.law;
        let mut deviation = DVector::zeros(law.states());
        for at in &end {
            deviation[at.variable] = at.value - law.x0[at.variable];
        }
        let feedback = matrix(&law.c) * (matrix(&law.dt) * deviation);
        end.extend((0..law.inputs()).map(|input| Coordinate {
            variable: law.states() + input,
            value: law.u0[input] - feedback[input],
        }));
        self.scan(&[], &end)
    }

    /// With several inputs, the hold is mostly lost only where two things vanish at once.
    fn along_two_variables(&self, dips: &[Dip], reach: &Reach) -> Option<Vec<Coordinate>> {
        let deepest = |dips: &[Dip]| {
            let dip = dips.iter().min_by(|a, b| a.volume.total_cmp(&b.volume));
            dip.map(|dip| dip.place[0])
        };
        let mut first = deepest(dips)?;
        let mut second = deepest(&self.dips(&[first], reach))?;
        for _ in 0..ALTERNATIONS {
            let is_above = first.value > self.center[first.variable];
            first.value = reach.ranges[first.variable][usize::from(is_above)];
            let dip = self.scan(&[second], &[first])?;
            if dip.is_loss {
                let mut place = vec![dip.place[0], second];
                place.sort_by_key(|at| at.variable);
                return Some(place);
            }
            first = second;
            second = dip.place[0];
        }
        None
    }

    /// A little past the points where training did worst. Only the variables that the loss needs are kept.
    fn toward_worst_points(&self, reach: &Reach) -> Option<Vec<Coordinate>> {
        let loss_toward = |end: &[Coordinate]| self.scan(&[], end).filter(|dip| dip.is_loss);
        let mut end = reach
            .past_worst_points
            .iter()
            .find(|end| loss_toward(end).is_some())?
            .clone();
        for index in (0..end.len()).rev() {
            let mut fewer = end.clone();
            fewer.remove(index);
            if loss_toward(&fewer).is_some() {
                end = fewer;
            }
        }
        Some(loss_toward(&end)?.place)
    }

    /// Only the first `named` variables of `place` are given.
    fn describe(&self, place: &[Coordinate], named: usize) -> LostHold {
        let law = self.validator.law;
        let columns = self.columns(place);
        let weak_input = (0..law.inputs()).find(|&it| columns.column(it).norm() < WEAK_INPUT);
        let state = match weak_input {
            Some(input) => self.columns(&[]).column(input).iamax(),
            None => self.least_reached(&columns),
        };
        LostHold {
            input: weak_input.or((law.inputs() == 1).then_some(0)),
            state,
            place: self.in_mid_step(place)[..named].to_vec(),
        }
    }

    /// A continuous plant moves on during its step, whose Jacobian is about that of the states in the middle of it.
    fn in_mid_step(&self, place: &[Coordinate]) -> Vec<Coordinate> {
        let point: Vec<Lanes> = self.point(place).into_iter().map(Lanes::splat).collect();
        let mut next = vec![Lanes::ZERO; self.validator.law.states()];
        self.validator.dynamics.step(&point, &mut next);
        let moved = |&Coordinate { variable, value }: &Coordinate| match next.get(variable) {
            Some(next) if self.is_continuous => Coordinate {
                variable,
                value: (value + next.0[0]) / 2.0,
            },
            _ => Coordinate { variable, value },
        };
        place.iter().map(moved).collect()
    }

    /// The state that lies most in the direction that no column reaches, by one step of inverse iteration.
    fn least_reached(&self, columns: &DMatrix<f64>) -> usize {
        let states = columns.nrows();
        let gramian = columns * columns.transpose();
        let shift = DMatrix::identity(states, states) * (f64::EPSILON * gramian.trace());
        let inverse = (gramian + shift).lu().try_inverse();
        inverse.map_or(0, |inverse| inverse.diagonal().iamax())
    }
}

/// By ternary search.
fn lowest_point(function: impl Fn(f64) -> f64, mut low: f64, mut high: f64) -> f64 {
    for _ in 0..NARROWINGS {
        let third = (high - low) / 3.0;
        if function(low + third) < function(high - third) {
            high -= third;
        } else {
            low += third;
        }
    }
    (low + high) / 2.0
}
