//! Poses a model's equilibrium as a root-finding problem, and explains a failure in the model's terms.

use nalgebra::DVector;

use super::differences::{self, BlackBox, FirstOrder};
use super::equations::{self, JacobianTape};
use super::error::PlantError;
use super::roots::{Fading, Outcome, Problem, Residual, Solver, Unknown};
use super::singularities;
use crate::error::Result;
use crate::lang::{Bounds, Model};
use crate::wording;

/// How near to rest an equilibrium must be, as a fraction of the sizes of the variables.
const ACCURACY: f64 = 1e-10;
/// The same for a simulator that prints few digits.
const ROUGH_ACCURACY: f64 = 1e-4;
/// The relative rounding of a next state, as a fraction of the accuracy.
const STEP_ROUNDING: f64 = 1e-5;
/// Constants that should cancel, as in 0.3 - 3*0.1, leave a residual that no variable explains. If there is no better
/// point, one is at rest where no state moves by more than this fraction of its scale in a step.
const NEGLIGIBLE_DRIFT: f64 = 1e-14;

pub struct Equilibrium {
    /// The states, then the inputs.
    pub point: Vec<f64>,
    /// The variables that could move along with one another and stay at rest, if it is not isolated.
    pub loose: Vec<usize>,
}

/// It solves the rates themselves, and not their RK4 step, to which a long period gives false equilibria.
pub fn of_equations(model: &Model, right_sides: &JacobianTape) -> Result<Equilibrium> {
    let search = Search {
        model,
        right_sides: &|point| right_sides.at(point),
        is_map: !model.equations.continuous,
    };
    search.find(unknowns(model), ACCURACY)
}

pub fn of_black_box(model: &Model, black_box: &BlackBox) -> Result<Equilibrium> {
    let search = Search {
        model,
        right_sides: &|point| black_box.first_order(point, differences::STEP),
        is_map: true,
    };
    let attempt = |accuracy: f64| {
        let mut unknowns = unknowns(model);
        // Differences resolve a variable only to a fraction of the scale of their steps.
        for (unknown, &scale) in unknowns.iter_mut().zip(&black_box.scales) {
            unknown.scale = scale;
            unknown.size = Some(scale);
        }
        search.find(unknowns, accuracy)
    };
    attempt(ACCURACY).or_else(|error| match error.fault::<PlantError>() {
        Some(PlantError::Fades { .. }) => Err(error),
        _ => attempt(ROUGH_ACCURACY),
    })
}

/// The states and inputs, as the model holds or guesses them.
fn unknowns(model: &Model) -> Vec<Unknown> {
    let variables = model.variables.iter().enumerate();
    let unknowns = variables.map(|(index, variable)| Unknown {
        guess: variable.value,
        held: variable.held,
        scale: variable.scale(variable.value),
        // The limits of an input may be far wider than anything that it needs.
        size: variable
            .half_width()
            .filter(|_| index < model.states().len()),
        range: match variable.bounds {
            Bounds::Between(range) => Some(range),
            Bounds::None | Bounds::Within(_) => None,
        },
    });
    unknowns.collect()
}

struct Search<'a> {
    model: &'a Model,
    right_sides: &'a dyn Fn(&[f64]) -> FirstOrder,
    /// Whether the right sides are the next state, and not the rates.
    is_map: bool,
}

impl Search<'_> {
    fn find(&self, unknowns: Vec<Unknown>, accuracy: f64) -> Result<Equilibrium> {
        let problem = Problem {
            residual: &|point| self.residual(point, accuracy),
            unknowns,
            accuracy,
        };
        let solver = Solver { problem: &problem };
        let point = match solver.solve() {
            Outcome::Root(point) => point,
            Outcome::Fades(fading) => return Err(self.fading_error(&fading).into()),
            Outcome::Miss(point) => match self.most_restless_state(&problem, &point) {
                Some(state) => return Err(self.miss_error(&problem, state, &point).into()),
                None => point,
            },
        };
        Ok(Equilibrium {
            loose: solver.loose_unknowns(&point),
            point,
        })
    }

    /// The rates, or the change of the state in one step.
    fn residual(&self, point: &[f64], accuracy: f64) -> Residual {
        let FirstOrder { values, jacobian } = (self.right_sides)(point);
        let mut residual = Residual {
            rounding: DVector::zeros(values.len()),
            values: DVector::from_vec(values),
            jacobian,
        };
        if self.is_map {
            for (state, value) in point[..residual.values.len()].iter().enumerate() {
                residual.values[state] -= value;
                residual.jacobian[(state, state)] -= 1.0;
                residual.rounding[state] = STEP_ROUNDING * accuracy * value.abs();
            }
        }
        residual
    }

    /// The state that is furthest from rest, unless all are as good as at rest.
    fn most_restless_state(&self, problem: &Problem, point: &[f64]) -> Option<usize> {
        let step_length = match self.model.sample {
            Some(sample) if !self.is_map => sample.period,
            _ => 1.0,
        };
        let residuals = (problem.residual)(point).values;
        let excesses = problem.excesses(point);
        let is_at_rest = |state: usize| {
            let drift = residuals[state].abs() * step_length / problem.unknowns[state].scale;
            excesses[state] <= 1.0 || drift <= NEGLIGIBLE_DRIFT
        };
        (0..residuals.len())
            .filter(|&state| !is_at_rest(state))
            .max_by(|&a, &b| excesses[a].total_cmp(&excesses[b]))
    }

    /// What should be zero for this state.
    fn equation(&self, state: usize) -> String {
        let name = &self.model.states()[state];
        if self.is_map {
            format!("next({name}) - {name}")
        } else {
            format!("der({name})")
        }
    }

    fn fading_error(&self, fading: &Fading) -> PlantError {
        PlantError::Fades {
            equation: self.equation(fading.equation),
            variable: self.model.scope.variables[fading.unknown].clone(),
            trend: if fading.is_growing { "grows" } else { "falls" },
            span: equations::span_of(self.model, fading.equation),
        }
    }

    fn miss_error(&self, problem: &Problem, state: usize, point: &[f64]) -> PlantError {
        let model = self.model;
        let amount = (problem.residual)(point).values[state];
        let equation = self.equation(state);
        let place = wording::point(&model.scope.variables, point);
        let span = equations::span_of(model, state);
        if !amount.is_finite() {
            let undefined = PlantError::Undefined {
                place,
                equation,
                span,
            };
            return singularities::explain_undefined(model, state, point).unwrap_or(undefined);
        }
        let advice = match problem.free().len() {
            0 => "every variable is held with `=`; write `~` for those that may move",
            free if free < model.states().len() => {
                "more is held with `=` than the equations allow; write `~` for a variable that may move"
            }
            _ => "the search is local: try other guesses after `~`, or let a held variable move",
        };
        PlantError::LeftOver {
            equation,
            amount: wording::short(amount),
            place,
            advice,
            span,
        }
    }
}
