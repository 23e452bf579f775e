//! Which modes the inputs can move, judged in units that do not hide a weak coupling.

use nalgebra::DMatrix;

use super::linalg::{C64, complement, eigenvalues, range, rescale};
use crate::error::Result;

pub struct Reach {
    /// The modes that no input moves.
    pub fixed: Vec<C64>,
    /// The states that those modes are mostly made of.
    pub fixed_states: Vec<usize>,
}

/// The plant in some units, as J - I and G, with an orthonormal basis of what the inputs reach.
pub struct Staircase {
    pub units: Vec<f64>,
    pub change: DMatrix<f64>,
    pub push: DMatrix<f64>,
    pub basis: DMatrix<f64>,
}

impl Reach {
    /// `scales` has the states, then the inputs. `noise` is the relative error of `j` and `g`.
    pub fn new(j: &DMatrix<f64>, g: &DMatrix<f64>, scales: &[f64], noise: f64) -> Result<Self> {
        let (n, open_loop) = (j.nrows(), eigenvalues(j)?);
        let speed = open_loop
            .iter()
            .map(|mode| (mode - 1.0).norm())
            .fold(1e-3, f64::max);
        let [given, even] = Staircase::candidates(j, g, scales, noise, speed);
        let best = if even.basis.ncols() > given.basis.ncols() {
            even
        } else {
            given
        };
        let rest = complement(&best.basis);
        let mut fixed = eigenvalues(&(rest.transpose() * &best.change * &rest))?;
        for mode in &mut fixed {
            let distance = |other: &&C64| (*other - *mode - 1.0).norm();
            *mode = *open_loop
                .iter()
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                .unwrap_or(&C64::ZERO);
        }
        let weight = |state: usize| rest.row(state).norm() * scales[state] / best.units[state];
        let heaviest = (0..n).map(weight).fold(0.0, f64::max);
        Ok(Self {
            fixed,
            fixed_states: (0..n)
                .filter(|&state| weight(state) > 0.1 * heaviest)
                .collect(),
        })
    }
}

impl Staircase {
    /// In the user's scales, and in units of how far the inputs move each state within 1/`speed` steps.
    pub fn candidates(
        j: &DMatrix<f64>,
        g: &DMatrix<f64>,
        scales: &[f64],
        noise: f64,
        speed: f64,
    ) -> [Self; 2] {
        let n = j.nrows();
        let (states, inputs) = scales.split_at(n);
        let (change, push) = (
            rescale(j, states, states) - DMatrix::identity(n, n),
            rescale(g, states, inputs),
        );
        // An entry at the level of rounding, such as cos(π/2), is no coupling, however it is scaled.
        let is_real = |entry: f64, row: usize| {
            entry.abs() > 4.0 * noise * change.row(row).amax().max(push.row(row).amax())
        };
        let coupling = |matrix: &DMatrix<f64>, row: usize, column: usize| {
            Some(matrix[(row, column)].abs()).filter(|&it| is_real(it, row))
        };
        let mut moved: Vec<f64> = (0..n)
            .map(|row| {
                (0..g.ncols())
                    .filter_map(|input| coupling(&push, row, input))
                    .sum::<f64>()
                    / speed
            })
            .collect();
        for _ in 1..n {
            let through = |row: usize| {
                (0..n)
                    .filter(|&other| other != row)
                    .filter_map(|other| Some(coupling(&change, row, other)? * moved[other]))
                    .fold(0.0, f64::max)
            };
            moved = (0..n)
                .map(|row| moved[row].max(through(row) / speed))
                .collect();
        }
        let even = states.iter().zip(moved).map(|(scale, moved)| {
            scale
                * if (1e-100..1e100).contains(&moved) {
                    moved
                } else {
                    1.0
                }
        });
        [states.to_vec(), even.collect()].map(|units| Self::new(j, g, units, inputs, noise))
    }

    fn new(
        j: &DMatrix<f64>,
        g: &DMatrix<f64>,
        units: Vec<f64>,
        inputs: &[f64],
        noise: f64,
    ) -> Self {
        let n = j.nrows();
        let (change, push) = (
            rescale(j, &units, &units) - DMatrix::identity(n, n),
            rescale(g, &units, inputs),
        );
        let (mut basis, mut frontier) = (DMatrix::zeros(n, 0), push.clone());
        frontier
            .column_iter_mut()
            .for_each(|mut column| _ = column.try_normalize_mut(0.0));
        let mut least = 1e-9f64.max(100.0 * noise);
        while basis.ncols() < n {
            for _ in 0..2 {
                frontier -= &basis * (basis.transpose() * &frontier);
            }
            let (fresh, known) = (range(&frontier, least), basis.ncols());
            let count = fresh.ncols().min(n - known);
            if count == 0 {
                break;
            }
            basis = basis.insert_columns(known, count, 0.0);
            basis
                .columns_mut(known, count)
                .copy_from(&fresh.columns(0, count));
            (frontier, least) = (
                &change * fresh,
                (1e-9 * change.amax()).max(100.0 * noise * change.amax().max(1.0)),
            );
        }
        Self {
            units,
            change,
            push,
            basis,
        }
    }
}
