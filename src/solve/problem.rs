//! The least-squares problem on a set of points: the residuals T(y) - A·T(x), with y = f(x, u0 - c·T(x)).
//!
//! Their slope by a weight p is ∂T/∂p(y) - M·∂T/∂p(x), where M = ∂T/∂x(y)·∂f/∂u·c + A.

use faer::Mat;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::Task;
use super::ansatz::{Ansatz, at_origin, origin_jacobian};
use super::backward::Site;
use crate::controller::{Rows, Transform, matrix};
use crate::design::rows;
use crate::kernel::{LANES, Lanes, Points, with_widest_vectors};
use crate::taylor::Algebra;

/// The units in which T is trained, and the design in those units.
#[derive(Clone)]
pub struct Frame {
    /// From the trained map to z.
    pub to_z: DMatrix<f64>,
    a: Rows,
    minus_c: Rows,
    /// What every residual is multiplied by.
    pub weight: f64,
}

impl Frame {
    pub fn new(task: &Task, to_z: DMatrix<f64>, from_z: &DMatrix<f64>, weight: f64) -> Self {
        Self {
            a: rows(&(from_z * matrix(&task.law.a) * &to_z)),
            minus_c: rows(&(-matrix(&task.law.c) * &to_z)),
            to_z,
            weight,
        }
    }
}

pub enum Goal {
    Equation,
    /// The equation, and rows that pull T(0) and dT, laid out as [`at_origin`] has them, toward these values.
    EquationAndOrigin(Vec<f64>),
    /// Given values of T at the points.
    Match(Points),
}

/// Residuals are laid out by block, then state, then lane; the rows of the origin come last.
pub struct Problem<'a> {
    pub task: &'a Task<'a>,
    pub frame: &'a Frame,
    pub ansatz: &'a Ansatz,
    pub points: Points,
    pub goal: Goal,
    /// Each has a fixed share of the blocks, so sums are the same on any number of threads.
    pub workers: Vec<Worker>,
    /// T where it was last linearized, and the slopes of its values at the origin.
    pub transform: Transform,
    pub origin_slopes: Mat<f64>,
    algebra: Option<Algebra>,
}

pub struct Worker {
    pub blocks: std::ops::Range<usize>,
    /// At x and at y.
    pub sites: [Site; 2],
    /// For each block: y, then M row by row.
    pub couplings: Vec<Lanes>,
    pub jacobian: Mat<f64>,
    pub whitened: Mat<f64>,
    pub gram: Mat<f64>,
    point: Vec<Lanes>,
    stepped: Vec<Lanes>,
    z: [Vec<Lanes>; 2],
}

impl<'a> Problem<'a> {
    pub fn new(
        task: &'a Task<'a>,
        frame: &'a Frame,
        ansatz: &'a Ansatz,
        points: Points,
        goal: Goal,
    ) -> Self {
        let (n, m, unknowns, blocks) = (
            ansatz.states(),
            task.law.u0.len(),
            ansatz.unknowns(),
            points.blocks(),
        );
        // Each worker holds a Gram matrix, so a large problem has few.
        let count = [8, 4]
            .into_iter()
            .find(|count| {
                count * unknowns.pow(2) < 30_000_000 && blocks * n * unknowns > count * 20_000
            })
            .unwrap_or(2);
        let worker = |index: usize| {
            let blocks = index * blocks / count..(index + 1) * blocks / count;
            Worker {
                couplings: vec![Lanes::ZERO; blocks.len() * n * (n + 1)],
                blocks,
                sites: [(); 2].map(|()| Site::new(&ansatz.template)),
                jacobian: Mat::new(),
                gram: Mat::new(),
                whitened: Mat::new(),
                point: vec![Lanes::ZERO; n + m],
                stepped: vec![Lanes::ZERO; n * (1 + m)],
                z: [(); 2].map(|()| vec![Lanes::ZERO; n]),
            }
        };
        let (workers, transform) = ((0..count).map(worker).collect(), ansatz.template.clone());
        let (origin_slopes, algebra) = (
            Mat::zeros(n * (n + 1), unknowns),
            Algebra::new(n, transform.order).ok(),
        );
        Self {
            task,
            frame,
            ansatz,
            points,
            goal,
            workers,
            transform,
            origin_slopes,
            algebra,
        }
    }

    /// The rows that belong to points.
    pub fn point_rows(&self) -> usize {
        self.points.lanes().len() * LANES
    }

    pub fn residuals(&mut self, weights: &[f64], residuals: &mut Vec<f64>) {
        let transform = self.ansatz.realize(weights);
        self.evaluate(&transform, None, residuals);
    }

    /// Gives the residuals, and prepares the Jacobian at `weights`.
    pub fn linearize(&mut self, weights: &[f64], residuals: &mut Vec<f64>) {
        let (transform, n) = (self.ansatz.realize(weights), self.ansatz.states());
        origin_jacobian(&transform, &mut self.origin_slopes);
        if matches!(self.goal, Goal::EquationAndOrigin(_)) {
            // Such a network has an output bias, which is its one trained term.
            (0..n).for_each(|output| {
                self.origin_slopes[(output * (n + 1), self.ansatz.network_size() + output)] = 1.0
            });
        }
        let slopes = self
            .algebra
            .as_ref()
            .map(|algebra| polynomial_gradient(algebra, &transform));
        self.evaluate(&transform, slopes.as_deref(), residuals);
        self.transform = transform;
    }

    fn evaluate(
        &mut self,
        transform: &Transform,
        gradient: Option<&[Vec<f64>]>,
        residuals: &mut Vec<f64>,
    ) {
        let (n, point_rows) = (self.ansatz.states(), self.point_rows());
        residuals.resize(point_rows, 0.0);
        let mut rest = &mut residuals[..];
        let shares: Vec<_> = self
            .workers
            .iter()
            .filter_map(|worker| rest.split_off_mut(..worker.blocks.len() * n * LANES))
            .collect();
        let (task, frame, points, goal) = (self.task, self.frame, &self.points, &self.goal);
        self.workers
            .par_iter_mut()
            .zip(shares)
            .for_each(|(worker, share)| {
                for (block, residuals) in worker.blocks.clone().zip(share.chunks_mut(n * LANES)) {
                    transform.apply(
                        points.block(block),
                        &mut worker.z[0],
                        &mut worker.sites[0].workspace,
                    );
                    match goal {
                        Goal::Match(targets) => {
                            worker.compare(points.block(block), targets.block(block), block)
                        }
                        _ => worker.step(
                            task,
                            frame,
                            transform,
                            points.block(block),
                            gradient.map(|gradient| (gradient, block)),
                        ),
                    }
                    for (residuals, mismatch) in residuals.chunks_mut(LANES).zip(&worker.z[1]) {
                        residuals.copy_from_slice(&(*mismatch * frame.weight).0);
                        residuals[points.filled(block)..].fill(0.0);
                    }
                }
            });
        if let Goal::EquationAndOrigin(targets) = goal {
            let polynomial = transform.polynomial.iter().flat_map(|row| &row[..=n]);
            residuals.extend(
                at_origin(transform)
                    .into_iter()
                    .zip(polynomial)
                    .zip(targets)
                    .map(|((a, b), target)| a + b - target),
            );
        }
    }
}

/// The coefficients of each output's slope by each ξ.
fn polynomial_gradient(algebra: &Algebra, transform: &Transform) -> Vec<Vec<f64>> {
    let n = transform.center.len();
    let mut powers = vec![vec![1.0; algebra.times(0).len()]; n];
    for (term, &(parent, last)) in algebra
        .monomials
        .factors
        .iter()
        .enumerate()
        .take(powers[0].len())
        .skip(1)
    {
        powers.iter_mut().enumerate().for_each(|(variable, power)| {
            power[term] = power[parent] + f64::from(variable == last)
        });
    }
    let slope = |row: &[f64], variable: usize| {
        algebra
            .times(variable)
            .iter()
            .zip(&powers[variable])
            .map(|(&term, power)| power * row[term as usize])
            .collect()
    };
    transform
        .polynomial
        .iter()
        .flat_map(|row| (0..n).map(|variable| slope(row, variable)))
        .collect()
}

impl Worker {
    fn coupling(&mut self, block: usize) -> &mut [Lanes] {
        let size = self.z[0].len() * (self.z[0].len() + 1);
        &mut self.couplings[(block - self.blocks.start) * size..][..size]
    }

    /// Leaves T(x) - target in `z[1]`. With y = x and M = 0, the Jacobian is that of the equation.
    fn compare(&mut self, x: &[Lanes], targets: &[Lanes], block: usize) {
        (0..x.len()).for_each(|state| self.z[1][state] = self.z[0][state] - targets[state]);
        self.coupling(block)[..x.len()].copy_from_slice(x);
    }

    /// Leaves T(y) - A·T(x) in `z[1]`, given T(x) in `z[0]`. With a gradient of the polynomial, also stores y and M.
    fn step(
        &mut self,
        task: &Task,
        frame: &Frame,
        transform: &Transform,
        x: &[Lanes],
        linearize: Option<(&[Vec<f64>], usize)>,
    ) {
        let n = x.len();
        self.point[..n].copy_from_slice(x);
        with_widest_vectors(
            #[inline(always)]
            || {
                for (input, gains) in frame.minus_c.iter().enumerate() {
                    self.point[n + input] =
                        Lanes::ZERO.plus_weighted(gains, &self.z[0]) + task.law.u0[input];
                }
            },
        );
        match linearize {
            Some(_) => task
                .training_plant
                .step_with_input_jacobian(&self.point, &mut self.stepped),
            None => task
                .training_plant
                .step(&self.point, &mut self.stepped[..n]),
        }
        transform.apply(
            &self.stepped[..n],
            &mut self.z[1],
            &mut self.sites[1].workspace,
        );
        with_widest_vectors(
            #[inline(always)]
            || {
                for (state, row) in frame.a.iter().enumerate() {
                    self.z[1][state] =
                        self.z[1][state] - Lanes::ZERO.plus_weighted(row, &self.z[0]);
                }
                if let Some((gradient, block)) = linearize {
                    self.couple(frame, transform, gradient, block);
                }
            },
        );
    }

    #[inline(always)]
    fn couple(
        &mut self,
        frame: &Frame,
        transform: &Transform,
        gradient: &[Vec<f64>],
        block: usize,
    ) {
        let (n, m, site) = (self.z[0].len(), frame.minus_c.len(), &mut self.sites[1]);
        let (y, couplings) = self.couplings[(block - self.blocks.start) * n * (n + 1)..]
            [..n * (n + 1)]
            .split_at_mut(n);
        y.copy_from_slice(&self.stepped[..n]);
        for (output, row) in couplings.chunks_mut(n).enumerate() {
            site.seed.fill(Lanes::ZERO);
            site.seed[output] = Lanes::splat(1.0);
            site.backward(transform, 0);
            // The inputs are no longer needed, so their place takes the slopes of this output by them.
            let by_inputs = &mut self.point[n..];
            by_inputs.fill(Lanes::ZERO);
            for state in 0..n {
                let slope = site.deltas[0][state]
                    .plus_weighted(&gradient[output * n + state], &site.workspace.terms)
                    * transform.gain[state];
                for (input, sum) in by_inputs.iter_mut().enumerate() {
                    *sum = sum.plus_product(&slope, &self.stepped[n + state * m + input]);
                }
            }
            for (state, coupling) in row.iter_mut().enumerate() {
                let through_plant = Lanes::ZERO
                    .plus_weighted(frame.minus_c.iter().map(|gains| &gains[state]), by_inputs);
                *coupling = Lanes::splat(frame.a[output][state])
                    - through_plant.map(|it| if it.abs() < f64::INFINITY { it } else { 0.0 });
            }
        }
    }
}
