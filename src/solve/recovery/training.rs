//! Trains a correction to the linear controller by Adam (Kingma and Ba, 2015), through rollouts of the plant.

use std::f64::consts::PI;

use fastrand::Rng;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::census::Census;
use super::curriculum::Curriculum;

use super::linearizer::Linearizer;
use super::network::Network;
use super::recipe::Recipe;
use super::rollout::{Course, Rollout};
use crate::controller::{Correction, Law, Polynomial, cutoffs, half_widths};
use crate::design::rows;
use crate::error::Result;
use crate::kernel::{LANES, Lanes, vectorize_along_lanes};
use crate::plant::Plant;

/// A rollout lasts this multiple of the steps in which the linear loop comes this near rest, within these bounds.
const HORIZON_FACTOR: usize = 3;
const NEAR_REST: f64 = 0.05;
const SHORTEST_HORIZON: usize = 160;
const LONGEST_HORIZON: usize = 500;
/// Each of the two layers has two units for an argument, within these bounds.
const LEAST_WIDTH: usize = 16;
const MOST_WIDTH: usize = 32;
/// The blocks of starts in a batch.
const BLOCKS: usize = 4;

/// The learning rate rises over the first steps, and then falls along a cosine.
const WARM_UP: f64 = 20.0;

const LAST_RATE: f64 = 2e-4;
/// Small weights give a smooth law, which is also the easier to prove.
const WEIGHT_DECAY: f64 = 0.02;
/// Adam's usual constants, but for a shorter memory of the squares, since the starts keep changing.
const MEAN_MEMORY: f64 = 0.9;
const SQUARE_MEMORY: f64 = 0.99;
/// Each doubles the steps over which the quadratic form is summed.
const DOUBLINGS: usize = 24;

impl<'a> Course<'a> {
    pub fn new(
        plant: &Plant,
        census: &Census<'a>,
        input_scales: &'a [f64],
        recipe: &'a Recipe,
    ) -> Result<Self> {
        let law = census.law;
        let scales = [&law.half_widths, input_scales].concat();
        let horizon = recipe.patience
            * (HORIZON_FACTOR * law.horizon(NEAR_REST)?).clamp(SHORTEST_HORIZON, LONGEST_HORIZON);
        Ok(Self {
            law,
            linearizer: Linearizer::new(plant, census.dynamics, scales)?,
            keeps: census.keeps,
            keep_jacobian: census.keeps.compile_jacobian(law.states())?,
            input_scales,
            cutoffs: cutoffs(&law.limits, input_scales),
            gain: half_widths(&law.domain())
                .iter()
                .map(|it| recipe.sharpness / it)
                .collect(),
            fade_radius: recipe.fade_radius * recipe.sharpness,
            form: rows(&quadratic_form(law, recipe.least_weight)),
            horizon,
            recipe,
            discount: 1.0 - 1.0 / (recipe.memory * horizon as f64),
            decay: 2.0 * (1.0 - law.margin()).powi(2 * horizon as i32),
        })
    }
}

/// P = Σ (Aᵏ)ᵀ·Aᵏ in half-widths, which falls along every orbit of the linear loop. It is scaled to about 1.
fn quadratic_form(law: &Law, least_weight: f64) -> DMatrix<f64> {
    let n = law.states();
    let mut power = law.scaled_a();
    let mut form = DMatrix::identity(n, n);
    for _ in 0..DOUBLINGS {
        form += power.transpose() * &form * &power;
        power = &power * &power;
    }
    &form * (n as f64 / form.trace()) + DMatrix::identity(n, n) * least_weight
}

/// One run of training, from the linear controller.
pub struct Training<'a> {
    course: &'a Course<'a>,
    network: Network,
    curriculum: Curriculum<'a>,
    rollouts: Vec<Rollout<'a>>,
    /// Adam's running means of the gradient, and of its square.
    mean: Vec<f64>,
    square: Vec<f64>,
    iterations: i32,
    random: Rng,
}

impl<'a> Training<'a> {
    pub fn new(course: &'a Course<'a>, schedule: &Polynomial, mut random: Rng) -> Self {
        let law = course.law;
        let width = LEAST_WIDTH.max(2 * course.gain.len()).min(MOST_WIDTH);
        let network = Network::new(
            vec![course.gain.len(), width, width, law.inputs()],
            &mut random,
        );
        Self {
            course,
            curriculum: Curriculum::new(law, schedule, course.recipe.uniform_share, &mut random),
            rollouts: (0..BLOCKS)
                .map(|_| Rollout::new(course, &network))
                .collect(),
            mean: vec![0.0; network.weights.len()],
            square: vec![0.0; network.weights.len()],
            network,
            iterations: 0,
            random,
        }
    }

    pub fn correction(&self) -> Correction {
        let (hidden, output) = self.network.stored(self.course.input_scales);
        Correction {
            gain: self.course.gain.clone(),
            radius: self.course.fade_radius,
            hidden,
            output,
        }
    }

    /// One step of Adam. `progress` runs from 0 to 1 over the run. Returns about how many operations it took.
    pub fn step(&mut self, progress: f64) -> f64 {
        let starts = self.curriculum.batch(self.rollouts.len() * LANES);
        let blocks = self.rollouts.par_iter_mut().zip(starts.par_chunks(LANES));
        blocks.for_each(|(rollout, starts)| rollout.run(&self.network, starts));
        let successes = self.rollouts.iter().flat_map(|it| it.succeeded.0);
        self.curriculum
            .record(successes.map(|it| it > 0.0), &mut self.random);

        self.iterations += 1;
        let warm_up = f64::min(f64::from(self.iterations) / WARM_UP, 1.0);
        let cosine = (1.0 + (PI * progress).cos()) / 2.0;
        let rate = warm_up * (LAST_RATE + (self.course.recipe.rate - LAST_RATE) * cosine);
        let shrinkage = 1.0 - rate * WEIGHT_DECAY;
        let mean_bias = 1.0 - MEAN_MEMORY.powi(self.iterations);
        let square_bias = 1.0 - SQUARE_MEMORY.powi(self.iterations);
        for (index, slope) in self.clipped_gradient().into_iter().enumerate() {
            let mean = &mut self.mean[index];
            let square = &mut self.square[index];
            *mean += (1.0 - MEAN_MEMORY) * (slope - *mean);
            *square += (1.0 - SQUARE_MEMORY) * (slope * slope - *square);
            let direction = *mean / mean_bias / ((*square / square_bias).sqrt() + 1e-12);
            let weight = &mut self.network.weights[index];
            *weight = shrinkage * *weight - rate * direction;
        }
        let steps: usize = self.rollouts.iter().map(|it| it.taken).sum();
        let per_step = self.course.linearizer.operations() + 8 * self.network.weights.len();
        (steps * LANES * per_step) as f64
    }

    /// Gradients through an unstable orbit explode, so none may be longer than a quantile of the batch's.
    /// The sum is in units of that length.
    fn clipped_gradient(&self) -> Vec<f64> {
        let length = |rollout: &Rollout| {
            let squares = rollout.gradient.iter().fold(Lanes::ZERO, |sum, &it| {
                vectorize_along_lanes();
                sum + it * it
            });
            squares.map(f64::sqrt)
        };
        let lengths: Vec<Lanes> = self.rollouts.iter().map(length).collect();
        let mut usable: Vec<f64> = lengths
            .iter()
            .flat_map(|it| it.0)
            .filter(|it| it.is_normal())
            .collect();
        usable.sort_by(f64::total_cmp);
        let longest = usable
            .get((self.course.recipe.clipping_quantile * usable.len() as f64) as usize)
            .copied()
            .unwrap_or(1.0);
        let mut gradient = vec![0.0; self.network.weights.len()];
        for (rollout, lengths) in self.rollouts.iter().zip(lengths) {
            let factors = lengths.map(|length| {
                if length.is_normal() {
                    1.0 / length.max(longest)
                } else {
                    0.0
                }
            });
            for (sum, &each) in gradient.iter_mut().zip(&rollout.gradient) {
                vectorize_along_lanes();
                *sum += factors
                    .select(each * factors, Lanes::ZERO)
                    .0
                    .iter()
                    .sum::<f64>();
            }
        }
        gradient
    }
}
