//! Runs the outer law on a block of starts, and finds each orbit's gradient by the weights, backward through time.
//!
//! The cost of a step is about the logarithm of V, the design's quadratic form, so that a far orbit counts no more than
//! a near one. There are penalties for nearing the end of a `keep` range, for a change of the input, and for a network
//! that is not silent near the equilibrium.

use super::linearizer::Linearizer;
use super::network::Network;
use super::recipe::Recipe;
use super::starts::{Start, Targets, gather};
use crate::controller::{Keeps, Law, Region, Rows};
use crate::kernel::{Batch, Lanes, with_widest_vectors};

/// The V of an orbit that has arrived: about 5% of the box from the equilibrium.
const ARRIVED: f64 = 0.003;
/// An orbit is given up at this V, which is about 20 half-widths away, or at this excess over a `keep` range.
const FAR: f64 = 400.0;
const HOPELESS_EXCESS: f64 = 0.2;
/// The penalty sets in this far inside a `keep` range, and has this slope at its end and beyond.
pub const KEEP_MARGIN: f64 = 0.07;
pub const KEEP_PENALTY: f64 = 300.0;
/// The cost of a jump of an input by its scale. It keeps the law from chattering.
pub const SMOOTHNESS: f64 = 0.2;
/// The share of the gradient that passes a clipped input.
const LEAK: f64 = 0.1;

/// What all rollouts of one plant share.
pub struct Course<'a> {
    pub law: &'a Law,
    pub recipe: &'a Recipe,
    pub linearizer: Linearizer<'a>,
    pub keeps: &'a Keeps,
    pub keep_jacobian: Option<Batch>,
    pub input_scales: &'a [f64],
    pub cutoffs: Region,
    /// Scales the network's arguments.
    pub gain: Vec<f64>,
    pub fade_radius: f64,
    /// V = sᵀ·form·s, where s is the deviation in half-widths.
    pub form: Rows,
    pub horizon: usize,
    /// What is left of the gradient of later costs after one step back.
    pub discount: f64,
    /// The fraction of V that the linear loop may have left at the horizon.
    pub decay: f64,
}

/// What the backward pass needs of one step.
#[derive(Clone)]
struct Step {
    layers: Vec<Vec<Lanes>>,
    /// 1 less the fade.
    nearness: Lanes,
    linear: Vec<Lanes>,
    wanted: Vec<Lanes>,
    u: Vec<Lanes>,
    /// The next state, and its Jacobian.
    plant: Vec<Lanes>,
    /// The derivative of this step's cost by the state.
    by_state: Vec<Lanes>,
    /// 1 where the orbit goes on to the next step, else 0.
    goes_on: Lanes,
}

pub struct Rollout<'a> {
    course: &'a Course<'a>,
    steps: Vec<Step>,
    /// How many of the steps the last run took.
    pub taken: usize,
    /// For each start: of its whole cost, by each weight.
    pub gradient: Vec<Lanes>,
    /// 1 for a start that came near its equilibrium within the `keep` ranges, else 0.
    pub succeeded: Lanes,
}

impl<'a> Rollout<'a> {
    pub fn new(course: &'a Course<'a>, network: &Network) -> Self {
        let n = course.law.states();
        let m = course.law.inputs();
        let blank = |length| vec![Lanes::ZERO; length];
        let step = Step {
            layers: network.blank_layers(),
            nearness: Lanes::ZERO,
            linear: blank(m),
            wanted: blank(m),
            u: blank(m),
            plant: blank(n * (1 + n + m)),
            by_state: blank(n),
            goes_on: Lanes::ZERO,
        };
        Self {
            course,
            steps: vec![step; course.horizon],
            taken: 0,
            gradient: blank(network.weights.len()),
            succeeded: Lanes::ZERO,
        }
    }

    pub fn run(&mut self, network: &Network, starts: &[Start]) {
        let targets = Targets::of(starts, |it| &it.target);
        let point = [&gather(starts, |it| &it.x)[..], &targets.u, &targets.live].concat();
        with_widest_vectors(
            #[inline(always)]
            || self.forward(network, &targets, point),
        );
        with_widest_vectors(
            #[inline(always)]
            || self.backward(network, &targets),
        );
    }

    #[inline(always)]
    fn forward(&mut self, network: &Network, targets: &Targets, mut point: Vec<Lanes>) {
        let course = self.course;
        let n = course.law.states();
        let mut deviation = vec![Lanes::ZERO; n];
        let mut scaled = deviation.clone();
        let mut excesses = vec![Lanes::ZERO; course.keeps.ends()];
        let mut keep_jacobian = vec![Lanes::ZERO; excesses.len() * n];
        let mut is_running = Lanes::splat(1.0);
        let mut worst_excess = Lanes::splat(-1.0);
        let mut good_enough = Lanes::ZERO;
        let mut energy = Lanes::ZERO;
        for (time, step) in self.steps.iter_mut().enumerate() {
            self.taken = time + 1;
            deviation.copy_from_slice(&point[..n]);
            course.law.angles.wrap(&mut deviation, &targets.live);
            for state in 0..n {
                deviation[state] = deviation[state] - targets.x[state];
                scaled[state] = deviation[state] * (1.0 / course.law.half_widths[state]);
            }
            energy = course.energy(&scaled, &mut step.by_state);
            if time == 0 {
                good_enough = energy * course.decay + ARRIVED;
            }
            if let Some(jacobian) = &course.keep_jacobian {
                course.keeps.excesses(&point, &mut excesses);
                jacobian.run(&point, &mut keep_jacobian);
                for (excess, row) in excesses.iter().zip(keep_jacobian.chunks(n)) {
                    worst_excess =
                        worst_excess.zip(*excess, |worst, it| if it <= worst { worst } else { it });
                    let push =
                        excess.map(|it| KEEP_PENALTY * (1.0 + it / KEEP_MARGIN).clamp(0.0, 1.0));
                    for (by_state, entry) in step.by_state.iter_mut().zip(row) {
                        *by_state += push.select(push * *entry, Lanes::ZERO);
                    }
                }
            }
            course.control(network, targets, &deviation, step);
            point[n..][..step.u.len()].copy_from_slice(&step.u);
            course.linearizer.run(&point, &mut step.plant);

            let mut size = Lanes::ZERO;
            for state in 0..n {
                size = size.widen(
                    (step.plant[state] - targets.x[state]) * (1.0 / course.law.half_widths[state]),
                );
            }
            let is_in_play = energy.zip(worst_excess, |energy, excess| {
                f64::from((energy < FAR) & (excess < HOPELESS_EXCESS))
            });
            is_running = is_running * is_in_play * size.map(|size| f64::from(size < FAR));
            step.goes_on = is_running;
            // An orbit that has ended waits at its equilibrium, where it adds nothing to the gradient.
            for (state, x) in point[..n].iter_mut().enumerate() {
                *x = is_running.select(step.plant[state], targets.x[state]);
            }
            if energy.0.iter().all(|&energy| energy < 0.1 * ARRIVED) {
                break;
            }
        }
        let has_arrived = energy.zip(good_enough, |energy, enough| f64::from(energy < enough));
        self.succeeded = is_running * has_arrived * worst_excess.map(|it| f64::from(it <= 0.0));
    }

    #[inline(always)]
    fn backward(&mut self, network: &Network, targets: &Targets) {
        let course = self.course;
        let n = course.law.states();
        let m = course.law.inputs();
        self.gradient.fill(Lanes::ZERO);
        let mut adjoints = network.blank_layers();
        let outputs = adjoints.len() - 1;
        // The derivatives of all later costs by the next state, and by this step's state and inputs.
        let mut by_next = vec![Lanes::ZERO; n];
        let mut by_point = vec![Lanes::ZERO; n + m];
        let steps = &self.steps[..self.taken];
        for (time, step) in steps.iter().enumerate().rev() {
            for (column, by_variable) in by_point.iter_mut().enumerate() {
                let mut sum = Lanes::ZERO;
                for (row, by_next) in by_next.iter().enumerate() {
                    sum = sum.plus_product(by_next, &step.plant[n + row * (n + m) + column]);
                }
                *by_variable = step.goes_on.select(sum, Lanes::ZERO).map(|it| {
                    if it.is_finite() {
                        it * course.discount
                    } else {
                        0.0
                    }
                });
            }
            let (by_state, by_input) = by_point.split_at_mut(n);
            let fade = step.nearness.map(|it| 1.0 - it);
            let mut by_fade = Lanes::ZERO;
            for input in 0..m {
                let scale = course.input_scales[input];
                let mut by_u = by_input[input];
                let weight = 2.0 * SMOOTHNESS / (scale * scale);
                if let Some(before) = time.checked_sub(1).map(|it| &steps[it]) {
                    by_u += (step.u[input] - before.u[input]) * before.goes_on * weight;
                }
                if let Some(after) = steps.get(time + 1) {
                    by_u += (step.u[input] - after.u[input]) * step.goes_on * weight;
                }
                // A clipped input has no gradient. A little is let through where it would bring the input back.
                let by_wanted = by_u.zip(step.wanted[input] - step.u[input], |by_u, clipped| {
                    let share = if clipped * by_u > 0.0 { LEAK } else { 0.0 };
                    if clipped == 0.0 { by_u } else { share * by_u }
                });
                let output = step.layers[outputs][input];
                adjoints[outputs][input] = by_wanted * fade * scale
                    + output * step.nearness * (2.0 * course.recipe.restraint);
                by_fade += output * (by_wanted * scale - output * course.recipe.restraint);
                let [low, high] = course.cutoffs[input];
                let by_linear = by_wanted.zip(step.linear[input], |by, u| {
                    if (low < u) & (u < high) { by } else { 0.0 }
                });
                for (by_state, gain) in by_state.iter_mut().zip(&targets.gain[input * n..]) {
                    *by_state = by_state.plus_product(&by_linear, gain);
                }
            }
            network.backward(&step.layers, &mut adjoints, &mut self.gradient);
            let by_radius =
                by_fade * step.nearness * step.nearness * (2.0 / course.fade_radius.powi(2));
            for state in 0..n {
                let by_argument =
                    adjoints[0][state].plus_product(&by_radius, &step.layers[0][state]);
                by_next[state] =
                    by_state[state] + by_argument * course.gain[state] + step.by_state[state];
            }
        }
    }
}

impl Course<'_> {
    /// V, and into `by_state` the derivative of its cost.
    #[inline(always)]
    fn energy(&self, scaled: &[Lanes], by_state: &mut [Lanes]) -> Lanes {
        let mut energy = Lanes::ZERO;
        for (state, row) in self.form.iter().enumerate() {
            by_state[state] = Lanes::ZERO.plus_weighted(row, scaled);
            energy = energy.plus_product(&by_state[state], &scaled[state]);
        }
        let Recipe {
            core, saturation, ..
        } = *self.recipe;
        let by_energy = energy.map(|energy| 2.0 / ((core + energy) * (1.0 + energy / saturation)));
        for (by_state, half_width) in by_state.iter_mut().zip(&self.law.half_widths) {
            *by_state = *by_state * by_energy * (1.0 / half_width);
        }
        energy
    }

    /// The outer law, as the controller's diagram has it.
    #[inline(always)]
    fn control(&self, network: &Network, targets: &Targets, deviation: &[Lanes], step: &mut Step) {
        let n = deviation.len();
        let mut squares = Lanes::ZERO;
        for (state, &deviation) in deviation.iter().enumerate() {
            let argument = deviation * self.gain[state];
            squares = squares.plus_product(&argument, &argument);
            step.layers[0][state] = argument;
        }
        for (index, nominal) in self.law.live().iter().enumerate() {
            step.layers[0][n + index] = (targets.live[index] - *nominal) * self.gain[n + index];
        }
        network.forward(&mut step.layers);
        let radius_squared = self.fade_radius.powi(2);
        step.nearness = squares.map(|squares| radius_squared / (radius_squared + squares));
        let outputs = &step.layers[step.layers.len() - 1];
        for (input, &[low, high]) in self.law.limits.iter().enumerate() {
            let [least, most] = self.cutoffs[input];
            step.linear[input] = targets.linear_input(input, deviation);
            let correction =
                step.nearness.map(|it| 1.0 - it) * outputs[input] * self.input_scales[input];
            step.wanted[input] = step.linear[input].map(|u| u.clamp(least, most)) + correction;
            step.u[input] = step.wanted[input].map(|u| u.clamp(low, high));
        }
    }
}
