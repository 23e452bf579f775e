//! The equilibrium with what is measured from it: the Jacobians, the box and the limits.

use nalgebra::DMatrix;

use super::coarseness::{self, Neighbourhood};
use super::differences::BlackBox;
use super::equations::{self, JacobianTape};
use super::equilibrium::{self, Equilibrium};
use super::error::PlantError;
use super::set_points::{Tracking, at_nominal_params};
use super::simulator::Simulator;
use super::{
    Dynamics, Plant, Sampled, Source, bounds, periodicity, runge_kutta, singular_matrices,
    singularities,
};
use crate::error::{Error, Result, Span};
use crate::lang::Model;
use crate::wording;

/// An entry of J or G above this counts as infinite. Products of such entries would overflow in the design.
const LARGEST_DERIVATIVE: f64 = 1e100;
/// The relative error of a simulator's Jacobian that is worth a warning.
const NOTABLE_NOISE: f64 = 1e-6;
/// The design's rank decisions assume no more noise than this, or they would find no rank at all.
const LARGEST_NOISE: f64 = 1e-3;

#[derive(Debug, Clone)]
pub struct OperatingPoint {
    pub x: Vec<f64>,
    pub u: Vec<f64>,
    /// The Jacobian of the next state by the state.
    pub j: DMatrix<f64>,
    /// The Jacobian of the next state by the input.
    pub g: DMatrix<f64>,
    /// The relative error of `j` and `g`.
    pub noise: f64,
    /// The box of each state, then the limits of each input.
    pub ranges: Vec<Option<[f64; 2]>>,
    /// A typical size of each state and input: its half-width, where it has one.
    pub scales: Vec<f64>,
    pub warnings: Vec<String>,
    /// The one of `warnings` that says that the plant is not smooth at the equilibrium.
    pub kink: Option<String>,
    /// The warning that the equilibrium is not isolated, if the guesses were one and so no choice was made.
    pub remark: Option<String>,
    /// `None` without `track` lines.
    pub tracking: Option<Tracking>,
}

impl Plant {
    pub fn operating_point(&self) -> Result<OperatingPoint> {
        let model = &self.model;
        let locate = |error| model.locate(error);
        let variables = 0..model.variables.len();
        let bad_ranges = variables.filter_map(|index| bounds::check(model, index).err());
        Error::gather(bad_ranges).map_err(locate)?;
        let point = self.nominal_point().and_then(|mut point| {
            if !model.tracks.is_empty() {
                point.tracking = Some(Tracking::new(self, &mut point)?);
            }
            Ok(point)
        });
        if let Source::Simulator(simulator) = &self.source {
            // A simulator that broke down answered NaN, which is the cause of any other error.
            simulator.health()?;
        }
        point.map_err(locate)
    }

    fn nominal_point(&self) -> Result<OperatingPoint> {
        match &self.source {
            Source::Equations(sampled) if self.model.live.is_empty() => {
                from_equations(&self.model, sampled)
            }
            Source::Equations(_) => {
                let model = at_nominal_params(&self.model)?;
                from_equations(&model, &Sampled::new(&model)?)
            }
            Source::Simulator(simulator) => from_simulator(&self.model, simulator),
        }
    }

    /// The warning that the RK4 step is too coarse, for those who run the plant and need no operating point.
    pub fn coarse_step_warning(&self) -> Option<String> {
        let model = &at_nominal_params(&self.model).ok()?;
        if self.equations().is_none() || !model.equations.continuous {
            return None;
        }
        let right_sides = JacobianTape::of_right_sides(model).ok()?;
        let point = equilibrium::of_equations(model, &right_sides).ok()?.point;
        let examined = singularities::examine(model, &point, right_sides.at(&point)).ok()?;
        coarse_step_warning(model, &point, &examined.jacobian)
    }
}

fn from_equations(model: &Model, sampled: &Sampled) -> Result<OperatingPoint> {
    let right_sides = JacobianTape::of_right_sides(model)?;
    let equilibrium = equilibrium::of_equations(model, &right_sides).or_else(|error| {
        // A singular matrix at the guesses is the likelier cause, and the clearer one.
        singular_matrices::check(model, &model.scope.guesses[..model.variables.len()])?;
        Err(error)
    })?;
    let point = &equilibrium.point;
    singular_matrices::check(model, point)?;
    let examined = singularities::examine(model, point, right_sides.at(point))?;
    let jacobian = match model.sample.filter(|_| model.equations.continuous) {
        Some(_) if examined.is_regular => {
            let step = JacobianTape {
                tape: sampled.jacobian_tape(0)?,
                rows: sampled.next.len(),
            };
            // The equations no longer read the live values.
            step.at(&[point, &vec![0.0; model.layout.live][..]].concat())
                .jacobian
        }
        // An entry that is not finite stays where it is, for the error to name.
        Some(sample) if examined.jacobian.iter().all(|entry| entry.is_finite()) => {
            runge_kutta::step_jacobian(&examined.jacobian, sample.period, sample.substeps)
        }
        _ => examined.jacobian.clone(),
    };
    let mut found = OperatingPoint::new(model, &equilibrium, &jacobian, examined.culprit)?;
    found.warnings.extend(examined.warnings);
    if !model.angles.is_empty() {
        let false_angles = periodicity::warnings(model, &right_sides.tape, point, &found.scales);
        found.warnings.extend(false_angles);
    }
    found.kink = examined.kink;
    found
        .warnings
        .extend(coarse_step_warning(model, point, &examined.jacobian));
    Ok(found)
}

fn from_simulator(model: &Model, simulator: &Simulator) -> Result<OperatingPoint> {
    let mut black_box = BlackBox {
        steps: &|points| simulator.ask(points),
        scales: simulator.scales.clone(),
    };
    let guess: Vec<f64> = model
        .variables
        .iter()
        .map(|variable| variable.value)
        .collect();
    for input in model.states().len()..guess.len() {
        if model.variables[input].half_width().is_none() {
            black_box.fit_scale(&guess, input);
        }
    }
    let equilibrium = equilibrium::of_black_box(model, &black_box)?;
    let estimate = black_box.best_jacobian(&equilibrium.point);
    let mut found = OperatingPoint::new(model, &equilibrium, &estimate.jacobian, None)?;
    found.noise = estimate.relative_error.min(LARGEST_NOISE);
    if estimate.relative_error > NOTABLE_NOISE {
        found.warnings.push(format!(
            "the simulator's derivatives are uncertain by {} of their size; it should print 17 digits, and be smooth \
             at the equilibrium",
            wording::magnitude(estimate.relative_error)
        ));
    }
    Ok(found)
}

fn scales_at(model: &Model, point: &[f64]) -> Vec<f64> {
    let pairs = model.variables.iter().zip(point);
    pairs
        .map(|(variable, &value)| variable.scale(value))
        .collect()
}

fn coarse_step_warning(
    model: &Model,
    point: &[f64],
    rate_jacobian: &DMatrix<f64>,
) -> Option<String> {
    let pairs = model.variables.iter().zip(point);
    let ranges: Vec<_> = pairs
        .map(|(variable, &value)| variable.range(value))
        .collect();
    let around = Neighbourhood {
        point,
        ranges: &ranges,
        scales: &scales_at(model, point),
        rate_jacobian,
    };
    coarseness::warning(model, &around)
}

/// Refuses a Jacobian that is not finite. The error points at `culprit`, or else at the equation.
fn check_finite(
    model: &Model,
    point: &[f64],
    jacobian: &DMatrix<f64>,
    culprit: Option<Span>,
) -> Result<()> {
    let is_unusable = |entry: &f64| entry.is_nan() || entry.abs() > LARGEST_DERIVATIVE;
    let Some(position) = jacobian.iter().position(is_unusable) else {
        return Ok(());
    };
    let names = &model.scope.variables;
    let state = position % jacobian.nrows();
    let variable = position / jacobian.nrows();
    Err(PlantError::NoDerivative {
        place: wording::point(names, point),
        entry: format!("dnext({})/d{}", names[state], names[variable]),
        value: jacobian[position],
        span: culprit.unwrap_or(equations::span_of(model, state)),
    }
    .into())
}

fn not_isolated_warning(model: &Model, loose: &[usize]) -> String {
    let free = model.variables.iter().filter(|variable| !variable.held);
    let other_cause = if free.count() > model.states().len() {
        ""
    } else {
        ", or the plant is flat there"
    };
    let names: Vec<&str> = loose
        .iter()
        .map(|&index| &*model.scope.variables[index])
        .collect();
    format!(
        "the equilibrium is not isolated{other_cause}: the nearest to the guesses is used; to choose, hold {} with `=`",
        names.join(" or ")
    )
}

impl OperatingPoint {
    /// `jacobian` is that of the step, by states and inputs. `culprit` is what an infinite entry is blamed on.
    fn new(
        model: &Model,
        equilibrium: &Equilibrium,
        jacobian: &DMatrix<f64>,
        culprit: Option<Span>,
    ) -> Result<Self> {
        let point = &equilibrium.point;
        let states = model.states().len();
        let ranges = (0..point.len())
            .map(|index| bounds::range_around(model, index, point[index]))
            .collect::<Result<_>>()?;
        check_finite(model, point, jacobian, culprit)?;
        let mut found = Self {
            x: point[..states].to_vec(),
            u: point[states..].to_vec(),
            j: jacobian.columns(0, states).into(),
            g: jacobian.columns(states, point.len() - states).into(),
            noise: f64::EPSILON,
            ranges,
            scales: scales_at(model, point),
            warnings: Vec::new(),
            remark: None,
            kink: None,
            tracking: None,
        };
        if !equilibrium.loose.is_empty() {
            let warning = not_isolated_warning(model, &equilibrium.loose);
            let guesses = model.variables.iter().map(|variable| &variable.value);
            if guesses.eq(point) {
                found.remark = Some(warning);
            } else {
                found.warnings.push(warning);
            }
        }
        found.warn_of_inputs_on_limits(model);
        Ok(found)
    }

    /// The box, which every state must have.
    pub fn state_box(&self, model: &Model) -> Result<Vec<[f64; 2]>> {
        let range = |(index, name): (usize, &String)| {
            self.ranges[index].ok_or_else(|| {
                let error = PlantError::NoBox {
                    name: name.clone(),
                    span: model.variables[index].span,
                };
                model.locate(error.into())
            })
        };
        model.states().iter().enumerate().map(range).collect()
    }

    /// The limits of each input, which are infinite where it has none.
    pub fn limits(&self) -> Vec<[f64; 2]> {
        self.ranges[self.x.len()..]
            .iter()
            .map(|range| range.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]))
            .collect()
    }

    fn warn_of_inputs_on_limits(&mut self, model: &Model) {
        for (input, [low, high]) in self.limits().into_iter().enumerate() {
            let value = self.u[input];
            if value == low || value == high {
                let name = &model.inputs()[input];
                let verb = if value == low { "lower" } else { "raise" };
                self.warnings.push(format!(
                    "`{name}` rests on a limit, so the controller cannot {verb} it"
                ));
            }
        }
    }
}
