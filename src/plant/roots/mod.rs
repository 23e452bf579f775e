//! Solves f(x) = 0 near a guess, whatever the units of x and f. There may be more or fewer equations than unknowns.
//!
//! [`Solver::solve`] searches around the guesses. [`Solver::solve_from`] makes one descent, which suits continuation.

mod fading;
mod newton;
mod problem;
mod scaling;
mod svd;

pub use fading::Fading;
use newton::{descend, slide_toward_guess, tidy};
pub use problem::{Problem, Residual, Unknown};
use scaling::Scaling;
use svd::TruncatedSvd;

/// How far from the guess the further starts lie, in scales, and how many there are at each distance.
const SPREADS: [f64; 4] = [0.01, 0.1, 0.5, 1.0];
const STARTS_PER_SPREAD: usize = 6;
/// A later start replaces the nearest miss only if it is clearly nearer.
const CLEARLY_NEARER: f64 = 0.99;
/// An unknown is loose if more than this of its squared direction lies in the null space of the Jacobian.
const LOOSENESS: f64 = 1e-6;

/// Where a search ended.
pub enum Outcome {
    Root(Vec<f64>),
    /// The residual tends to zero as an unknown runs away.
    Fades(Fading),
    /// No root was found. This is the nearest miss.
    Miss(Vec<f64>),
}

pub struct Solver<'a> {
    pub problem: &'a Problem<'a>,
}

impl Solver<'_> {
    /// The root nearest to the guesses. One outside an unknown's range is taken only if no other is found.
    pub fn solve(&self) -> Outcome {
        let problem = self.problem;
        let guess = problem.guess();
        if problem.is_exact_root(&guess) || (problem.free().is_empty() && problem.is_root(&guess)) {
            return Outcome::Root(guess);
        }
        let mut out_of_range = None;
        let mut fading = None;
        let mut nearest = guess;
        let mut least_misfit = f64::INFINITY;
        for start in self.starts() {
            match self.solve_from(&start) {
                Outcome::Root(root) if problem.is_in_range(&root) => return Outcome::Root(root),
                Outcome::Root(root) => out_of_range = out_of_range.or(Some(root)),
                Outcome::Fades(found) => fading = fading.or(Some(found)),
                Outcome::Miss(point) => {
                    let misfit = problem.misfit(&point);
                    if misfit < CLEARLY_NEARER * least_misfit {
                        least_misfit = misfit;
                        nearest = point;
                    }
                }
            }
        }
        out_of_range
            .map(Outcome::Root)
            .or(fading.map(Outcome::Fades))
            .unwrap_or(Outcome::Miss(nearest))
    }

    /// One descent from `start`, whose held entries stay as they are.
    pub fn solve_from(&self, start: &[f64]) -> Outcome {
        let problem = self.problem;
        let end = descend(problem, start);
        if let Some(fading) = fading::detect(problem, start, &end) {
            return Outcome::Fades(fading);
        }
        let end = tidy(problem, start, end);
        if !problem.is_root(&end) {
            return Outcome::Miss(end);
        }
        Outcome::Root(tidy(problem, start, slide_toward_guess(problem, end)))
    }

    /// The unknowns that could move together from `root` and, to first order, keep it a root.
    pub fn loose_unknowns(&self, root: &[f64]) -> Vec<usize> {
        let scaling = Scaling::at(self.problem, root);
        let svd = scaling
            .linearize(root)
            .and_then(|linear| TruncatedSvd::new(&linear.jacobian, self.problem.accuracy));
        let Some(svd) = svd else {
            return Vec::new();
        };
        let rows = scaling.free.iter().zip(svd.right.row_iter());
        rows.filter(|(_, row)| row.norm_squared() < 1.0 - LOOSENESS)
            .map(|(&unknown, _)| unknown)
            .collect()
    }

    /// The guess first. One on a flat spot or a singularity gives no direction, so points around it follow. At each
    /// distance the first lies above the guess, since most quantities are positive.
    fn starts(&self) -> Vec<Vec<f64>> {
        let guess = self.problem.guess();
        let free = self.problem.free();
        let mut random = fastrand::Rng::with_seed(0);
        let mut starts = vec![guess.clone()];
        for spread in SPREADS {
            for attempt in 0..STARTS_PER_SPREAD {
                let mut start = guess.clone();
                for &index in &free {
                    let direction = if attempt == 0 {
                        1.0
                    } else {
                        2.0 * random.f64() - 1.0
                    };
                    start[index] += spread * direction * self.problem.unknowns[index].scale;
                }
                starts.push(start);
            }
        }
        starts.dedup();
        starts
    }
}
