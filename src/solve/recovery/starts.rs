//! Starts in the whole box, each with the equilibrium that it must reach and the linear controller there.

use std::sync::Arc;

use fastrand::Rng;

use crate::controller::{matrix, scatter};
use crate::design::{rows, scheduled_gain};
use crate::kernel::{LANES, Lanes};
use crate::solve::linear_design::LinearDesign;

/// An equilibrium is dear to find, so this many starts share one.
const STARTS_PER_TARGET: usize = 8;

/// The linear controller at some live values.
pub struct Target {
    pub live: Vec<f64>,
    pub x: Vec<f64>,
    pub u: Vec<f64>,
    /// -K, row by row.
    pub gain: Vec<f64>,
}

#[derive(Clone)]
pub struct Start {
    pub x: Vec<f64>,
    pub target: Arc<Target>,
}

impl Target {
    /// If the equilibrium cannot be followed all the way to `live`, this is the last one on the way.
    pub fn toward(linear: &LinearDesign, live: &[f64]) -> Self {
        let law = &linear.law;
        let nominal_gain = || matrix(&law.c) * matrix(&law.dt);
        let Some(tracking) = &linear.point.tracking else {
            return Self {
                live: Vec::new(),
                x: law.x0.clone(),
                u: law.u0.clone(),
                gain: rows(&-nominal_gain()).concat(),
            };
        };
        let trim = tracking.trimmer.follow(&tracking.trimmer.nominal, live);
        let gain =
            scheduled_gain(&linear.point, &trim, &linear.design.a).unwrap_or_else(nominal_gain);
        Self {
            live: trim.live,
            x: trim.x,
            u: trim.u,
            gain: rows(&-gain).concat(),
        }
    }
}

impl Start {
    /// The start that is `scale` times as far from its equilibrium.
    pub fn scaled(&self, scale: f64) -> Self {
        let states = self.x.iter().zip(&self.target.x);
        Self {
            x: states.map(|(x, goal)| goal + scale * (x - goal)).collect(),
            target: self.target.clone(),
        }
    }
}

pub fn uniform_point(region: &[[f64; 2]], random: &mut Rng) -> Vec<f64> {
    region
        .iter()
        .map(|[low, high]| low + random.f64() * (high - low))
        .collect()
}

/// Uniform in the box and the live ranges.
pub fn uniform(linear: &LinearDesign, count: usize, random: &mut Rng) -> Vec<Start> {
    let domain = linear.law.domain();
    with_targets(
        linear,
        (0..count).map(|_| uniform_point(&domain, random)).collect(),
    )
}

/// At the corners of `region`, which holds states and live values, and crowding toward its faces.
pub fn toward_faces(
    linear: &LinearDesign,
    region: &[[f64; 2]],
    count: usize,
    random: &mut Rng,
) -> Vec<Start> {
    let mut points: Vec<Vec<f64>> = scatter(region, count, random).rows().collect();
    random.shuffle(&mut points);
    with_targets(linear, points)
}

fn with_targets(linear: &LinearDesign, points: Vec<Vec<f64>>) -> Vec<Start> {
    let states = linear.law.states();
    let sharing = if linear.law.live().is_empty() {
        points.len().max(1)
    } else {
        STARTS_PER_TARGET
    };
    let mut starts = Vec::new();
    for group in points.chunks(sharing) {
        let target = Arc::new(Target::toward(linear, &group[0][states..]));
        starts.extend(group.iter().map(|point| Start {
            x: point[..states].to_vec(),
            target: target.clone(),
        }));
    }
    starts
}

/// One list of numbers from each of at most [`LANES`] items, as a block. Spare lanes repeat the last item.
pub fn gather<T>(items: &[T], numbers: impl Fn(&T) -> &[f64]) -> Vec<Lanes> {
    let mut block = vec![Lanes::ZERO; numbers(&items[0]).len()];
    for lane in 0..LANES {
        let item = &items[lane.min(items.len() - 1)];
        for (lanes, &number) in block.iter_mut().zip(numbers(item)) {
            lanes.0[lane] = number;
        }
    }
    block
}

/// The targets of a block of starts.
pub struct Targets {
    pub live: Vec<Lanes>,
    pub x: Vec<Lanes>,
    pub u: Vec<Lanes>,
    pub gain: Vec<Lanes>,
}

impl Targets {
    pub fn of<T>(items: &[T], target: impl Fn(&T) -> &Target) -> Self {
        Self {
            live: gather(items, |it| &target(it).live),
            x: gather(items, |it| &target(it).x),
            u: gather(items, |it| &target(it).u),
            gain: gather(items, |it| &target(it).gain),
        }
    }

    /// u* - K·(x - x*), for one input.
    #[inline(always)]
    pub fn linear_input(&self, input: usize, deviation: &[Lanes]) -> Lanes {
        let mut u = self.u[input];
        for (gain, deviation) in self.gain[input * deviation.len()..].iter().zip(deviation) {
            u = u.plus_product(gain, deviation);
        }
        u
    }
}
