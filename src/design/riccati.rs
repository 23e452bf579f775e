//! The discrete linear-quadratic regulator: a first gain by doubling, refined by Newton's method.

use nalgebra::DMatrix;

use super::context::STABILITY_MARGIN;
use super::controllability::LinearPlant;
use super::linalg::{C64, eigenvalues, rescale, spectral_radius, stack, unscale};
use super::weights::Weights;

/// Each doubles the horizon, so this is more than any stable loop needs.
const DOUBLINGS: usize = 64;
/// Far from the solution, a Newton step only halves the gain.
const NEWTON_STEPS: usize = 100;
/// A relative step that is rounding.
const NEGLIGIBLE_STEP: f64 = 1e-14;
/// Below this, a step that does not shrink shows that rounding has taken over.
const SMALL_STEP: f64 = 1e-6;
/// Where Q does not see a mode on the unit circle, Newton's method creeps toward the circle. This margin tells that
/// from a stable solution.
const CREEPING_MARGIN: f64 = 1e-5;

pub struct Regulator {
    pub gain: DMatrix<f64>,
    pub poles: Vec<C64>,
    /// The relative size of the last Newton step, which is zero if the Riccati equation holds.
    pub error: f64,
}

/// The regulator for diagonal weights, unless no stable one exists.
pub fn regulator(plant: LinearPlant, q: &[f64], r: &[f64]) -> Option<Regulator> {
    regulator_for(plant, &Weights::diagonal(q), &Weights::diagonal(r))
}

/// The same for any weights.
pub fn regulator_for(plant: LinearPlant, q: &Weights, r: &Weights) -> Option<Regulator> {
    let problem = Normalized::new(plant, q, r)?;
    let direct = problem
        .gain_by_doubling()
        .and_then(|gain| problem.refine(&gain, STABILITY_MARGIN));
    direct.or_else(|| {
        // Doubling needs Q to see every unstable mode, and weights of like size. Newton's method needs only a stable loop.
        let even = |scales: &[f64]| {
            let inverse_squares: Vec<f64> = scales.iter().map(|scale| scale.powi(-2)).collect();
            Weights::diagonal(&inverse_squares)
        };
        let even_problem =
            Normalized::new(plant, &even(plant.state_scales), &even(plant.input_scales))?;
        let start = even_problem.gain_by_doubling()?;
        let margin = if q.is_singular {
            CREEPING_MARGIN
        } else {
            STABILITY_MARGIN
        };
        problem.refine(&start, margin)
    })
}

/// The problem in units that make R the identity, and Q's diagonal 0 or 1. Gains come and go in the plant's units.
struct Normalized {
    j: DMatrix<f64>,
    g: DMatrix<f64>,
    /// S for which Q = Sᵀ·S.
    q_root: DMatrix<f64>,
    /// Mixes the scaled inputs into those that cost their squares.
    r_root: DMatrix<f64>,
    r_root_inverse: DMatrix<f64>,
    state_units: Vec<f64>,
    input_units: Vec<f64>,
}

impl Normalized {
    fn new(plant: LinearPlant, q: &Weights, r: &Weights) -> Option<Self> {
        let state_units: Vec<f64> = q
            .diagonal
            .iter()
            .zip(plant.state_scales)
            .map(|(&weight, &scale)| {
                if weight > 0.0 {
                    weight.powf(-0.5)
                } else {
                    scale
                }
            })
            .collect();
        let input_units: Vec<f64> = r.diagonal.iter().map(|weight| weight.powf(-0.5)).collect();
        let r_root_inverse = r.root.clone().try_inverse()?;
        Some(Self {
            j: rescale(plant.j, &state_units, &state_units),
            g: rescale(plant.g, &state_units, &input_units) * &r_root_inverse,
            q_root: q.root.clone(),
            r_root: r.root.clone(),
            r_root_inverse,
            state_units,
            input_units,
        })
    }

    fn in_plant_units(&self, gain: &DMatrix<f64>) -> DMatrix<f64> {
        unscale(
            &(&self.r_root_inverse * gain),
            &self.input_units,
            &self.state_units,
        )
    }

    /// Structure-preserving doubling (Anderson, 1978). It needs no first guess, but may lose many digits.
    fn gain_by_doubling(&self) -> Option<DMatrix<f64>> {
        let (n, m) = self.g.shape();
        let mut transition = self.j.clone();
        let mut gramian = &self.g * self.g.transpose();
        let mut cost = self.q_root.transpose() * &self.q_root;
        for _ in 0..DOUBLINGS {
            let damping = (DMatrix::identity(n, n) + &gramian * &cost).lu();
            let damped = damping.solve(&transition)?;
            let growth = transition.transpose() * &cost * &damped;
            gramian += &transition * damping.solve(&gramian)? * transition.transpose();
            cost += &growth;
            transition *= damped;
            if (0..n).all(|state| growth[(state, state)].abs() <= 1e-16 * cost[(state, state)]) {
                let weighted = self.g.transpose() * &cost;
                let hessian = DMatrix::identity(m, m) + &weighted * &self.g;
                let gain = hessian.lu().solve(&(weighted * &self.j))?;
                return Some(self.in_plant_units(&gain));
            }
        }
        None
    }

    /// Newton's method on the Riccati equation (Hewer, 1971), from a gain that must be stabilizing.
    fn refine(&self, start: &DMatrix<f64>, margin: f64) -> Option<Regulator> {
        let mut gain = &self.r_root * rescale(start, &self.input_units, &self.state_units);
        self.stable_poles(&gain, STABILITY_MARGIN)?;
        let mut error = f64::INFINITY;
        for _ in 0..NEWTON_STEPS {
            let root = self.cost_root(&gain)?;
            let next = self.best_gain(&root)?;
            let step = relative_step(&gain, &next, &root);
            let has_stalled = step < SMALL_STEP && step >= error;
            gain = next;
            error = step;
            if step <= NEGLIGIBLE_STEP || has_stalled {
                break;
            }
        }
        Some(Regulator {
            poles: self.stable_poles(&gain, margin)?,
            gain: self.in_plant_units(&gain),
            error,
        })
    }

    fn stable_poles(&self, gain: &DMatrix<f64>, margin: f64) -> Option<Vec<C64>> {
        let poles = eigenvalues(&(&self.j - &self.g * gain)).ok()?;
        (spectral_radius(&poles) < 1.0 - margin).then_some(poles)
    }

    /// A matrix S for which |S·x|² is the cost of running `gain` from x, by Smith's doubling. The root keeps twice the
    /// digits that the cost matrix would.
    fn cost_root(&self, gain: &DMatrix<f64>) -> Option<DMatrix<f64>> {
        let mut transition = &self.j - &self.g * gain;
        let mut root = stack(&self.q_root, gain);
        for _ in 0..DOUBLINGS {
            let later = &root * &transition;
            let has_settled = (0..root.ncols()).all(|state| {
                later.column(state).norm() <= f64::EPSILON * root.column(state).norm()
            });
            root = stack(&root, &later).qr().r();
            if has_settled {
                return root.iter().all(|entry| entry.is_finite()).then_some(root);
            }
            transition = &transition * &transition;
        }
        None
    }

    /// The gain that minimizes |u|² + |S·x⁺|², as a least-squares problem.
    fn best_gain(&self, root: &DMatrix<f64>) -> Option<DMatrix<f64>> {
        let (n, m) = self.g.shape();
        let by_input = stack(&(root * &self.g), &DMatrix::identity(m, m));
        let by_state = stack(&(root * &self.j), &DMatrix::zeros(m, n));
        let (q, r) = by_input.qr().unpack();
        r.solve_upper_triangular(&(q.transpose() * by_state))
    }
}

/// The distance between two gains beside their size, with each state in units of its cost.
fn relative_step(old: &DMatrix<f64>, new: &DMatrix<f64>, root: &DMatrix<f64>) -> f64 {
    let costs: Vec<f64> = root.column_iter().map(|column| column.norm()).collect();
    let largest = costs.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let size = |gain: &DMatrix<f64>| {
        // A state that costs nothing has a gain of rounding, which must not count.
        gain.map_with_location(|_, state, entry| entry / costs[state].max(1e-8 * largest))
            .norm()
    };
    size(&(new - old)) / size(new).max(f64::MIN_POSITIVE)
}
