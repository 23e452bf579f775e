//! For a large plant: each output of the map is a polynomial of the few variables that bear on its state.

use std::collections::BTreeSet;

use fastrand::Rng;
use nalgebra::DMatrix;
use rustc_hash::FxHashMap;

use super::pruning::prune;
use super::refit::refit;
use crate::controller::{Entry, Sparsity, Transform, matrix};
use crate::expr::Node;
use crate::kernel::Points;
use crate::limits;
use crate::solve::collocation;
use crate::solve::history::History;
use crate::solve::linear_design::LinearDesign;
use crate::solve::validation::{ValidatedRegion, Validator};

/// Each stage adds, for every output, the monomials up to an order in its nearest variables.
struct Stage {
    neighbors: usize,
    order: usize,
}

const STAGES: [Stage; 5] = [
    Stage {
        neighbors: 6,
        order: 3,
    },
    Stage {
        neighbors: 10,
        order: 3,
    },
    Stage {
        neighbors: 6,
        order: 5,
    },
    Stage {
        neighbors: 14,
        order: 3,
    },
    Stage {
        neighbors: 8,
        order: 5,
    },
];
const ROUNDS_PER_STAGE: usize = 6;
/// A round must cut the residual to this fraction, or the next stage begins.
const USEFUL_DECREASE: f64 = 0.8;
/// Each start gives three points.
const STARTS_PER_COEFFICIENT: usize = 4;
/// Pruning needs some room, so the fit goes on to this fraction of the goal.
const ENOUGH: f64 = 0.8;
/// The most steps of the linear loop over which influence is summed.
const INFLUENCE_STEPS: usize = 50;
/// The weight of a variable that bears on a state only through the equation of another.
const NONLINEAR_COUPLING: f64 = 0.01;

/// The best map that was fitted, and where it was validated if it holds on the whole box.
pub struct LocalFit {
    pub transform: Transform,
    pub validated: Option<ValidatedRegion>,
}

/// A growing list of monomials, and which outputs have each.
struct Dictionary {
    factors: Vec<(usize, usize)>,
    places: FxHashMap<(usize, usize), usize>,
    used: Vec<BTreeSet<usize>>,
}

pub fn train_local(
    linear: &LinearDesign,
    validator: &Validator,
    history: &mut History,
    random: &mut Rng,
) -> LocalFit {
    let mut best = linear.law.linear_transform();
    let mut dictionary = Dictionary::new(&best);
    let neighbors = neighbors_by_influence(linear, validator);
    let mut best_residual = f64::INFINITY;
    let mut hard_points = Vec::new();
    for stage in &STAGES {
        for (output, nearest) in neighbors.iter().enumerate() {
            let mut variables = nearest[..stage.neighbors.min(nearest.len())].to_vec();
            variables.sort_unstable();
            dictionary.add_monomials(output, 0, &variables, stage.order);
        }
        if dictionary.factors.len() > limits::LISTED_TERMS {
            break;
        }
        let sparsity = dictionary.sparsity(best.arguments());
        let starts = STARTS_PER_COEFFICIENT * sparsity.entries.len() / best.outputs();
        let residual_before = best_residual;
        let mut transform = dictionary.extend(&best, stage.order);
        for _ in 0..ROUNDS_PER_STAGE {
            let mut points = collocation::along_orbits(validator, &transform, 1.0, starts, random);
            points.extend_from_slice(&hard_points);
            let points = Points::from_rows(transform.arguments(), points);
            let points = collocation::usable(validator, &transform, &points);
            let steps = refit(linear, validator, &mut transform, &sparsity, &points);
            let estimate = validator.estimate(&transform, 1.0, 512, random);
            let residual = estimate.residual();
            history.record(steps, 1.0, residual);

            hard_points.extend(collocation::hardest(&estimate.peaks, 128, random));
            let is_useful = residual < USEFUL_DECREASE * best_residual;
            if residual < best_residual {
                best_residual = residual;
                best.clone_from(&transform);
            }
            let is_enough = residual < ENOUGH * validator.goal();
            let validated = is_enough
                .then(|| prune(linear, validator, &transform, 1.0, random))
                .flatten();
            if validated.is_some() || validator.clock.is_over() {
                return LocalFit {
                    transform: best.compacted(),
                    validated,
                };
            }
            if !is_useful {
                break;
            }
        }
        if best_residual >= residual_before {
            break;
        }
    }
    LocalFit {
        transform: best.compacted(),
        validated: None,
    }
}

impl Dictionary {
    fn new(linear: &Transform) -> Self {
        let factors = linear.factors();
        Self {
            places: (1..factors.len())
                .map(|term| (factors[term], term))
                .collect(),
            factors,
            used: vec![BTreeSet::new(); linear.outputs()],
        }
    }

    /// Gives `output` every product of the monomial `parent` with up to `factors_left` of `variables`, which rise.
    fn add_monomials(
        &mut self,
        output: usize,
        parent: usize,
        variables: &[usize],
        factors_left: usize,
    ) {
        if factors_left == 0 {
            return;
        }
        for (index, &variable) in variables.iter().enumerate() {
            let term = *self.places.entry((parent, variable)).or_insert_with(|| {
                self.factors.push((parent, variable));
                self.factors.len() - 1
            });
            // The linear part is the design, and stays as it is.
            if parent != 0 {
                self.used[output].insert(term);
            }
            self.add_monomials(output, term, &variables[index..], factors_left - 1);
        }
    }

    fn sparsity(&self, arguments: usize) -> Sparsity {
        let is_used = |entry: Entry| self.used[entry.output].contains(&entry.term);
        Sparsity::new(&self.factors, self.used.len(), arguments + 1, is_used)
    }

    /// The same map over all the monomials so far.
    fn extend(&self, transform: &Transform, order: usize) -> Transform {
        let mut extended = transform.clone();
        extended.order = order.max(transform.order);
        extended.monomials = Some(self.factors.clone());
        for row in &mut extended.polynomial {
            row.resize(self.factors.len(), 0.0);
        }
        extended
    }
}

/// For each output of the map, the arguments in the order in which they bear on it.
///
/// A state's entry of z makes up for what the plant's nonlinear terms will do to that state. Those terms read the
/// variables that the graph shows, and the linear loop says where these will have come from. Where it couples nothing,
/// the variables that their own equations read come next.
fn neighbors_by_influence(linear: &LinearDesign, validator: &Validator) -> Vec<Vec<usize>> {
    let law = &linear.law;
    let step = law.scaled_step();
    let stride = validator.horizon.div_ceil(INFLUENCE_STEPS);
    let leap = step.pow(stride as u32);
    let mut power = DMatrix::identity(step.nrows(), step.ncols());
    let mut influence = DMatrix::zeros(step.nrows(), step.ncols());
    for _ in 0..validator.horizon / stride {
        influence += power.abs();
        power = &leap * power;
    }
    // Which states each output shows in: directly, or through the inputs.
    let states_of_output = match law.tracking {
        None => law.from_scaled.abs(),
        Some(_) => {
            let through_plant = &linear.point.g * matrix(&law.readout.feedback) / law.margin();
            (&law.to_scaled * (matrix(&law.readout.from_map) + through_plant))
                .abs()
                .transpose()
        }
    };
    let reads = reads(linear);
    let one_step_back = NONLINEAR_COUPLING * reads.columns(0, law.states());
    let twice_removed = &one_step_back * (&reads + &one_step_back * &reads);
    let scores = states_of_output * (reads + twice_removed) * influence;
    let ranked = |output: usize| {
        let mut arguments: Vec<usize> = (0..scores.ncols()).collect();
        arguments.sort_by(|&a, &b| scores[(output, b)].total_cmp(&scores[(output, a)]));
        arguments
    };
    (0..law.states()).map(ranked).collect()
}

/// 1 where a state's equation reads a state or a live value, and for the state itself. A black box shows only that.
fn reads(linear: &LinearDesign) -> DMatrix<f64> {
    let model = linear.model();
    let layout = model.layout;
    let mut reads = DMatrix::identity(layout.states, layout.states + layout.live);
    let graph = &model.scope.graph;
    for (state, &equation) in model.right_sides().unwrap_or_default().iter().enumerate() {
        for expr in graph.reachable(&[equation]) {
            let Node::Var(variable) = graph.node(expr) else {
                continue;
            };
            let variable = variable as usize;
            if variable < layout.states {
                reads[(state, variable)] = 1.0;
            } else if layout.live_range().contains(&variable) {
                reads[(state, variable - layout.inputs)] = 1.0;
            }
        }
    }
    reads
}
