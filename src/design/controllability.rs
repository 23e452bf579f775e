//! Which modes the inputs can move, judged in units that do not hide a weak coupling.

use nalgebra::DMatrix;

use super::linalg::{C64, column_space, complement, eigenvalues, nearest, rescale, side_by_side};
use crate::error::Result;
use crate::plant::OperatingPoint;

/// A direction that is weaker than this, beside the strongest, is not reached.
const RANK_TOLERANCE: f64 = 1e-9;
/// A direction must also stand this far above the error of the Jacobians.
const NOISE_MARGIN: f64 = 100.0;
/// A chain of integrators has no speed of its own, so it is given this one, per step.
const LEAST_SPEED: f64 = 1e-3;
/// A state is named as part of the uncontrollable modes from this fraction of the largest part.
const NOTABLE_PART: f64 = 0.1;

/// The linear plant x⁺ = J·x + G·u.
#[derive(Clone, Copy)]
pub struct LinearPlant<'a> {
    pub j: &'a DMatrix<f64>,
    pub g: &'a DMatrix<f64>,
    /// A typical size of each state.
    pub state_scales: &'a [f64],
    pub input_scales: &'a [f64],
    /// The relative error of `j` and `g`.
    pub noise: f64,
}

impl<'a> LinearPlant<'a> {
    pub fn at(point: &'a OperatingPoint) -> Self {
        let (states, inputs) = point.g.shape();
        Self {
            j: &point.j,
            g: &point.g,
            state_scales: &point.scales[..states],
            input_scales: &point.scales[states..states + inputs],
            noise: point.noise,
        }
    }
}

/// The part of a plant that no input moves.
pub struct Uncontrollable {
    pub modes: Vec<C64>,
    /// The states that those modes are mostly made of.
    pub states: Vec<usize>,
}

impl Uncontrollable {
    pub fn of(plant: LinearPlant) -> Result<Self> {
        let open_loop = eigenvalues(plant.j)?;
        let speeds = open_loop.iter().map(|mode| (mode - 1.0).norm());
        let speed = speeds.fold(LEAST_SPEED, f64::max);
        let [given, equalized] = Staircase::in_both_units(plant, speed)?;
        let best = if equalized.rank() > given.rank() {
            equalized
        } else {
            given
        };

        let unreached = complement(&best.basis);
        let increments = eigenvalues(&(unreached.transpose() * &best.increment * &unreached))?;
        // The plant's own eigenvalues are more accurate than those of a projection.
        let modes = increments
            .iter()
            .filter_map(|increment| nearest(&open_loop, increment + 1.0))
            .map(|index| open_loop[index])
            .collect();

        let all_states = 0..plant.j.nrows();
        let part = |state: usize| {
            unreached.row(state).norm() * plant.state_scales[state] / best.units[state]
        };
        let largest = all_states.clone().map(part).fold(0.0, f64::max);
        let is_notable = |&state: &usize| part(state) > NOTABLE_PART * largest;
        Ok(Self {
            modes,
            states: all_states.filter(is_notable).collect(),
        })
    }
}

/// The plant in some units, with the subspace that its inputs reach, found by the staircase algorithm.
pub struct Staircase {
    /// Of the states.
    pub units: Vec<f64>,
    /// J - I. Beside the identity, the dynamics of a finely sampled plant would look like rounding.
    pub increment: DMatrix<f64>,
    pub g: DMatrix<f64>,
    /// Orthonormal, of the controllable subspace.
    pub basis: DMatrix<f64>,
}

impl Staircase {
    /// In the user's scales, and in units of how far the inputs move each state within 1/`speed` steps.
    pub fn in_both_units(plant: LinearPlant, speed: f64) -> Result<[Self; 2]> {
        let given = Self::new(plant, plant.state_scales.to_vec())?;
        let travel = given.travel(plant.noise, speed);
        let units = given.units.iter().zip(travel).map(|(&unit, travel)| {
            let is_usable = (1e-100..1e100).contains(&travel);
            if is_usable { unit * travel } else { unit }
        });
        let equalized = Self::new(plant, units.collect())?;
        Ok([given, equalized])
    }

    pub fn rank(&self) -> usize {
        self.basis.ncols()
    }

    fn new(plant: LinearPlant, units: Vec<f64>) -> Result<Self> {
        let n = units.len();
        let increment = rescale(plant.j, &units, &units) - DMatrix::identity(n, n);
        let g = rescale(plant.g, &units, plant.input_scales);
        let size = increment.amax();
        let noise = NOISE_MARGIN * plant.noise;

        let mut basis = DMatrix::zeros(n, 0);
        let mut frontier = g.clone();
        for mut column in frontier.column_iter_mut() {
            column.try_normalize_mut(0.0);
        }
        let mut threshold = RANK_TOLERANCE.max(noise);
        while basis.ncols() < n {
            // Twice, since one pass of Gram-Schmidt leaves rounding that a weak direction would be lost in.
            for _ in 0..2 {
                frontier -= &basis * (basis.transpose() * &frontier);
            }
            let directions = column_space(&frontier, threshold)?;
            let count = directions.ncols().min(n - basis.ncols());
            if count == 0 {
                break;
            }
            basis = side_by_side(&basis, &directions.columns(0, count).into());
            frontier = &increment * directions;
            threshold = (RANK_TOLERANCE * size).max(noise * size.max(1.0));
        }
        Ok(Self {
            units,
            increment,
            g,
            basis,
        })
    }

    /// How far the inputs move each state within 1/`speed` steps, along the strongest chain of couplings.
    fn travel(&self, noise: f64, speed: f64) -> Vec<f64> {
        let n = self.units.len();
        let mut couplings = side_by_side(&self.increment, &self.g).abs();
        for mut row in couplings.row_iter_mut() {
            // An entry at the level of rounding, such as cos(π/2), is no coupling, however it is scaled.
            let rounding = 4.0 * noise * row.amax();
            row.apply(|entry| {
                *entry = if *entry > rounding {
                    *entry / speed
                } else {
                    0.0
                }
            });
        }
        let direct = |state: usize| couplings.row(state).iter().skip(n).sum::<f64>();
        let mut travel: Vec<f64> = (0..n).map(direct).collect();
        for _ in 1..n {
            let extend = |state: usize| {
                (0..n)
                    .filter(|&other| other != state)
                    .map(|other| couplings[(state, other)] * travel[other])
                    .fold(travel[state], f64::max)
            };
            travel = (0..n).map(extend).collect();
        }
        travel
    }
}
