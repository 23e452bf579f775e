//! The starts that training draws from. Many lie at the edge of what the law can save so far.
//!
//! A start that is hopeless gives a gradient that misleads, and one that is easy gives little. So each start moves
//! along its ray from the equilibrium: inward when it fails, and outward when it succeeds.

use std::sync::Arc;

use fastrand::Rng;

use super::schedule::target_at;
use super::starts::{Start, Target, uniform_point};
use crate::controller::{Law, Polynomial};
use crate::kernel::LANES;

const RAYS: usize = 1024;
/// The live values that are trained on.
const TARGETS: usize = 1024;
/// Training begins in the inner part of the box.
const FIRST_SCALE: f64 = 0.5;
/// The factors by which a start moves.
const RETREAT: f64 = 0.9;
const ADVANCE: f64 = 1.1;
/// A ray that never succeeds at its end is replaced too, with these odds at each visit.
const RENEWAL_ODDS: f64 = 0.04;
/// Ends are drawn from a box that is this much larger, and then clamped.
const OVERSHOOT: f64 = 1.15;

pub struct Curriculum<'a> {
    law: &'a Law,
    targets: Vec<Arc<Target>>,
    rays: Vec<Ray>,
    /// The first ray of the current batch.
    cursor: usize,
    /// The first this many rays of each block always start from their ends.
    uniform_lanes: usize,
}

struct Ray {
    end: Start,
    scale: f64,
}

impl<'a> Curriculum<'a> {
    pub fn new(law: &'a Law, schedule: &Polynomial, uniform_share: f64, random: &mut Rng) -> Self {
        let count = if law.live().is_empty() { 1 } else { TARGETS };
        let target = |_| {
            Arc::new(target_at(
                schedule,
                law.states(),
                law.inputs(),
                uniform_point(law.live_ranges(), random),
            ))
        };
        let mut curriculum = Self {
            law,
            targets: (0..count).map(target).collect(),
            rays: Vec::new(),
            cursor: 0,
            uniform_lanes: (uniform_share * LANES as f64) as usize,
        };
        curriculum.rays = (0..RAYS)
            .map(|_| curriculum.fresh_ray(FIRST_SCALE, random))
            .collect();
        curriculum
    }

    fn fresh_ray(&self, scale: f64, random: &mut Rng) -> Ray {
        let inside = Start {
            x: uniform_point(&self.law.region, random),
            target: self.targets[random.usize(..self.targets.len())].clone(),
        };
        // Some rays end on the faces and corners of the box, which are hardest.
        let mut end = inside.scaled(OVERSHOOT);
        for (x, &[low, high]) in end.x.iter_mut().zip(&self.law.region) {
            *x = x.clamp(low, high);
        }
        Ray { end, scale }
    }

    /// `size` divides the number of rays.
    pub fn batch(&self, size: usize) -> Vec<Start> {
        self.rays[self.cursor..][..size]
            .iter()
            .map(|ray| ray.end.scaled(ray.scale))
            .collect()
    }

    /// Takes the outcome of each start of the batch, and goes on to the next.
    pub fn record(&mut self, successes: impl Iterator<Item = bool>, random: &mut Rng) {
        for has_succeeded in successes {
            let scale = self.rays[self.cursor].scale;
            let is_uniform = self.cursor % LANES < self.uniform_lanes;
            if is_uniform || (has_succeeded && scale == 1.0) || random.f64() < RENEWAL_ODDS {
                self.rays[self.cursor] = self.fresh_ray(1.0, random);
            } else {
                let factor = if has_succeeded { ADVANCE } else { RETREAT };
                self.rays[self.cursor].scale = f64::min(scale * factor, 1.0);
            }
            self.cursor = (self.cursor + 1) % RAYS;
        }
    }
}
