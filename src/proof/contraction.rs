//! The core of a proof: an ellipsoid that the loop maps into itself, and contracts.
//!
//! Let |v| be ‖R·v‖₂, and let every Jacobian of F on the ball |x - c| ≤ r have a norm of at most q < 1. If also
//! |F(c) - c| ≤ (1 - q)·r, then by Banach's theorem every orbit in the ball stays there, and converges to one point.

use nalgebra::{DMatrix, DVector};

use super::budget::Budget;
use super::enclosure::{Differential, Interval};
use super::system::System;
use crate::controller::AT_REST;
use crate::design::{eigenvalues, spectral_radius};

/// The ball shrinks by this factor until F contracts it.
const SHRINKAGE: f64 = 4.0;
/// In half-widths. Rounding hides a smaller ball.
const SMALLEST_BALL: f64 = 1e-14;
const NEWTON_STEPS: usize = 8;
/// Smith's doubling sums 2 to this power terms.
const DOUBLINGS: usize = 24;

/// Why there is no core.
#[derive(Debug, Clone, PartialEq)]
pub enum Obstacle {
    /// The step is undefined or has no derivative at the equilibrium, or a `keep` range ends there.
    NotSmooth,
    Unstable,
    /// The loop rests here instead.
    Offset(Vec<f64>),
    NoContraction,
}

/// The norm |v| = ‖R·v‖₂ of a Lyapunov function of the linearized loop.
#[derive(Debug, Clone)]
pub struct Norm {
    /// R, which is upper triangular.
    factor: DMatrix<f64>,
}

pub struct Core {
    pub norm: Norm,
    /// The point that the loop converges to, but for rounding.
    pub center: Vec<f64>,
    /// A box of this scale around the center lies in the ellipsoid.
    pub scale: f64,
}

impl Core {
    /// The core at an equilibrium. The loop's own fixed point is slightly off it, by the controller's residual.
    pub fn find(system: &System, equilibrium: &[f64], budget: &Budget) -> Result<Self, Obstacle> {
        let (center, jacobian) = fixed_point(system, equilibrium)?;
        let norm = Norm::of_lyapunov_function(&jacobian, &system.half_widths)?;
        let offset =
            |state: usize| (center[state] - equilibrium[state]).abs() / system.half_widths[state];
        let offset = (0..system.states).map(offset).fold(0.0, f64::max);
        if offset > AT_REST {
            return Err(Obstacle::Offset(center));
        }
        let inverse = norm.inverse();
        // The ball of radius 1 reaches this far along each axis.
        let reaches: Vec<f64> = inverse.iter().map(|row| length(row)).collect();
        let in_half_widths = reaches.iter().zip(&system.half_widths).map(|(a, b)| a / b);
        let widest = in_half_widths.fold(0.0, f64::max);
        let drift = norm.drift(system, &center).ok_or(Obstacle::NotSmooth)?;

        let mut size = 1.0;
        while size > SMALLEST_BALL && !budget.is_out_of_time() {
            let radius = size / widest;
            let hull: Vec<Interval> = (center.iter().zip(&reaches))
                .map(|(&center, reach)| Interval::around(center, (reach * radius).next_up()))
                .collect();
            if let Some(next) = system.differential(&hull)
                && let Some(rate) = norm.contraction_rate(&next, &inverse)
                && (Interval::point(rate) * radius + drift).high <= radius
                // The fixed point is within drift/(1 - q) of the center.
                && offset + widest * drift / (1.0 - rate) < AT_REST
                && let Some(scale) = norm.inscribed_scale(system, &center, radius)
            {
                return Ok(Self {
                    norm,
                    center,
                    scale,
                });
            }
            size /= SHRINKAGE;
        }
        Err(Obstacle::NoContraction)
    }
}

/// Newton's method for F(x) = x. It returns the point, and F's Jacobian there in half-widths. Nothing rests on its accuracy.
fn fixed_point(system: &System, start: &[f64]) -> Result<(Vec<f64>, DMatrix<f64>), Obstacle> {
    let states = system.states;
    let units = &system.half_widths;
    let mut point = start.to_vec();
    let mut jacobian = DMatrix::zeros(states, states);
    for _ in 0..NEWTON_STEPS {
        let next = system.differential(&system.box_around(&point, 0.0));
        let next = next.ok_or(Obstacle::NotSmooth)?;
        if !next
            .iter()
            .flat_map(|it| &it.gradient)
            .all(|it| it.is_bounded())
        {
            return Err(Obstacle::NotSmooth);
        }
        jacobian = DMatrix::from_fn(states, states, |row, column| {
            next[row].gradient[column].middle() * units[column] / units[row]
        });
        if next
            .iter()
            .zip(&point)
            .all(|(next, &x)| next.value.contains(x))
        {
            break;
        }
        let residual = DVector::from_fn(states, |row, _| {
            (next[row].value.middle() - point[row]) / units[row]
        });
        let step = (DMatrix::identity(states, states) - &jacobian)
            .lu()
            .solve(&residual);
        let step = step
            .filter(|it| it.amax() < 1.0)
            .ok_or(Obstacle::Unstable)?;
        for ((x, step), unit) in point.iter_mut().zip(&step).zip(units) {
            *x += step * unit;
        }
    }
    Ok((point, jacobian))
}

impl Norm {
    /// From P = Σ (Aᵏ)ᵀ·Aᵏ, where A is the Jacobian over a rate that lies between its spectral radius and 1.
    fn of_lyapunov_function(
        jacobian: &DMatrix<f64>,
        half_widths: &[f64],
    ) -> Result<Self, Obstacle> {
        let radius = spectral_radius(&eigenvalues(jacobian).map_err(|_| Obstacle::NoContraction)?);
        if radius >= 1.0 {
            return Err(Obstacle::Unstable);
        }
        let states = half_widths.len();
        let mut power = jacobian / (0.5 + 0.5 * radius);
        let mut sum = DMatrix::identity(states, states);
        for _ in 0..DOUBLINGS {
            sum += power.transpose() * &sum * &power;
            power = &power * &power;
        }
        let lower = sum.cholesky().ok_or(Obstacle::NoContraction)?.l();
        let factor = DMatrix::from_fn(states, states, |row, column| {
            lower[(column, row)] / half_widths[column]
        });
        Ok(Self { factor })
    }

    /// |v|, in plain floats.
    #[inline]
    pub fn of(&self, entry: impl Fn(usize) -> f64) -> f64 {
        let states = self.factor.nrows();
        let factor = self.factor.as_slice();
        let mut squares = 0.0;
        for row in 0..states {
            let terms = (row..states).map(|column| factor[column * states + row] * entry(column));
            squares += terms.sum::<f64>().powi(2);
        }
        squares.sqrt()
    }

    /// R·v.
    fn times(&self, vector: &[Interval]) -> Vec<Interval> {
        let of_row = |row: usize| {
            (row..vector.len())
                .map(|it| vector[it] * self.factor[(row, it)])
                .sum()
        };
        (0..vector.len()).map(of_row).collect()
    }

    /// The rows of R⁻¹, by back substitution.
    fn inverse(&self) -> Vec<Vec<Interval>> {
        let states = self.factor.nrows();
        let mut inverse: Vec<Vec<Interval>> = vec![Vec::new(); states];
        for row in (0..states).rev() {
            let entry = |column: usize| {
                let known =
                    (row + 1..=column).map(|it| inverse[it][column] * self.factor[(row, it)]);
                let identity = Interval::point(f64::from(row == column));
                (identity - known.sum()) / self.factor[(row, row)]
            };
            inverse[row] = (0..states).map(entry).collect();
        }
        inverse
    }

    /// Bounds |F(center) - center|.
    fn drift(&self, system: &System, center: &[f64]) -> Option<f64> {
        let next = system.differential(&system.box_around(center, 0.0))?;
        let moves: Vec<Interval> = next
            .iter()
            .zip(center)
            .map(|(next, x)| next.value + -x)
            .collect();
        Some(length(&self.times(&moves)))
    }

    /// A bound below 1 on ‖R·J·R⁻¹‖₂ for every J in the enclosure, if there is one.
    fn contraction_rate(&self, next: &[Differential], inverse: &[Vec<Interval>]) -> Option<f64> {
        let states = next.len();
        let column = |column: usize| {
            let of_row = |row: &Differential| {
                (0..=column)
                    .map(|it| row.gradient[it] * inverse[it][column])
                    .sum()
            };
            self.times(&next.iter().map(of_row).collect::<Vec<Interval>>())
        };
        let entries: Vec<Interval> = (0..states).flat_map(column).collect();
        let middle = DMatrix::from_iterator(states, states, entries.iter().map(|it| it.middle()));
        let radii: Vec<Interval> = entries
            .iter()
            .map(|it| Interval::point(it.radius()))
            .collect();
        // The Frobenius norm bounds what the rest of the enclosure adds. Half of the margin that is left stays free.
        let spread = length(&radii);
        let mut margin = 0.5 * (1.0 - spread);
        while margin > f64::EPSILON {
            let allowed = 1.0 - spread - margin;
            if has_norm_below(&middle, allowed) {
                return Some((Interval::point(allowed) + spread).high).filter(|&rate| rate < 1.0);
            }
            margin /= SHRINKAGE;
        }
        None
    }

    /// The scale of a box around the center that lies in the ball.
    fn inscribed_scale(&self, system: &System, center: &[f64], radius: f64) -> Option<f64> {
        let reach = |scale: f64| {
            let corners = system.box_around(center, scale).into_iter().zip(center);
            length(
                &self.times(
                    &corners
                        .map(|(range, x)| range + -x)
                        .collect::<Vec<Interval>>(),
                ),
            )
        };
        // The half leaves room for the rounding of the box's ends.
        let scale = 0.5 * radius / reach(1.0);
        (scale > 0.0 && reach(scale) <= radius).then_some(scale)
    }
}

/// Bounds the Euclidean length of every vector in a box.
fn length(vector: &[Interval]) -> f64 {
    let squares: Interval = vector.iter().map(|it| it.square()).sum();
    squares.sqrt().magnitude()
}

/// Whether bound²·I - MᵀM is positive definite: Gaussian elimination in intervals meets only positive pivots.
fn has_norm_below(matrix: &DMatrix<f64>, bound: f64) -> bool {
    let size = matrix.nrows();
    let entry = |row: usize, column: usize| {
        let products =
            (0..size).map(|it| Interval::point(matrix[(it, row)]) * matrix[(it, column)]);
        Interval::point(bound).square() * f64::from(row == column) - products.sum()
    };
    let mut lower: Vec<Vec<Interval>> = (0..size)
        .map(|row| (0..=row).map(|column| entry(row, column)).collect())
        .collect();
    for pivot in 0..size {
        let diagonal = lower[pivot][pivot];
        if !diagonal.is_defined() || diagonal.low <= 0.0 {
            return false;
        }
        let below: Vec<Interval> = lower[pivot + 1..].iter().map(|row| row[pivot]).collect();
        for row in &mut lower[pivot + 1..] {
            let multiplier = row[pivot] / diagonal;
            for (entry, &other) in row[pivot + 1..].iter_mut().zip(&below) {
                *entry = *entry - multiplier * other;
            }
        }
    }
    true
}
