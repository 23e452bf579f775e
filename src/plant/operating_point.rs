//! The equilibrium with what is measured from it: the slopes, the box and the limits.

use nalgebra::{DMatrix, DVector};

use super::{Dynamics, Plant, Source, coarseness, differences, equilibrium};
use crate::error::{Result, Span, fault};
use crate::kernel::Tape;
use crate::lang::{Bounds, Model, Variable};
use crate::taylor::{Algebra, expand};
use crate::wording;

#[derive(Debug, Clone)]
pub struct OperatingPoint {
    pub x: Vec<f64>,
    pub u: Vec<f64>,
    pub j: DMatrix<f64>,
    pub g: DMatrix<f64>,
    /// The relative error of `j` and `g`.
    pub noise: f64,
    /// The box of each state, then the limits of each input.
    pub ranges: Vec<Option<[f64; 2]>>,
    /// A typical size of each state and input: its half-width, where it has one.
    pub scales: Vec<f64>,
    pub warnings: Vec<String>,
    /// The warning that the equilibrium is not isolated, if the guesses were one and so no choice was made.
    pub remark: Option<String>,
}

impl Variable {
    pub fn half_width(&self) -> Option<f64> {
        let half_width = match self.bounds {
            Bounds::None => return None,
            Bounds::Within(half_width) => half_width,
            Bounds::Between([low, high]) => (high - low) / 2.0,
        };
        (half_width.is_finite() && half_width > 0.0).then_some(half_width)
    }

    pub fn scale(&self, value: f64) -> f64 {
        self.half_width().unwrap_or(value.abs().max(1.0))
    }

    pub fn range(&self, center: f64) -> Option<[f64; 2]> {
        match self.bounds {
            Bounds::None => None,
            Bounds::Within(half_width) => Some([center - half_width, center + half_width]),
            Bounds::Between(range) => Some(range),
        }
    }
}

/// Splits what a tape of values and slopes gives at `point`.
fn value_and_slopes(tape: &Tape, states: usize, point: &[f64]) -> (Vec<f64>, DMatrix<f64>) {
    let results = tape.evaluate(point);
    (
        results[..states].to_vec(),
        DMatrix::from_row_slice(states, point.len(), &results[states..]),
    )
}

impl Plant {
    pub fn operating_point(&self) -> Result<OperatingPoint> {
        let point = self.find_operating_point();
        if let Source::Simulator(simulator) = &self.source {
            simulator.health()?;
        }
        point.map_err(|error| self.model.locate(error))
    }

    fn find_equilibrium(&self) -> Result<equilibrium::Equilibrium> {
        let (model, n) = (&self.model, self.model.state_count);
        let as_drift = |is_map: bool, point: &[f64], (values, slopes): (Vec<f64>, DMatrix<f64>)| {
            match is_map {
                true => (
                    DVector::from_fn(n, |row, _| values[row] - point[row]),
                    slopes - DMatrix::identity(n, point.len()),
                ),
                false => (DVector::from_vec(values), slopes),
            }
        };
        if let Source::Simulator(simulator) = &self.source {
            let drift = |point: &[f64]| {
                as_drift(
                    true,
                    point,
                    differences::jacobian(simulator, point, differences::STEP),
                )
            };
            return equilibrium::find(model, &drift, true, 1e-10)
                .or_else(|_| equilibrium::find(model, &drift, true, 1e-4));
        }
        // The rates themselves, and not their RK4 step, which a long period gives false equilibria.
        let (mut graph, mut roots, is_map) = (
            model.scope.graph.clone(),
            model.right_sides()?,
            !model.equations.continuous,
        );
        roots.extend(graph.jacobian(&roots, &(0..model.variables.len()).collect::<Vec<_>>())?);
        let tape = Tape::new(&graph, model.variables.len(), &roots);
        equilibrium::find(
            model,
            &|point| as_drift(is_map, point, value_and_slopes(&tape, n, point)),
            is_map,
            1e-10,
        )
    }

    fn find_operating_point(&self) -> Result<OperatingPoint> {
        let (model, n, names) = (
            &self.model,
            self.model.state_count,
            &self.model.scope.variables,
        );
        (0..names.len()).try_for_each(|index| check_bounds(model, index))?;
        let equilibrium::Equilibrium { point, loose } = self.find_equilibrium()?;
        let ranges = (0..names.len())
            .map(|index| range_around(model, index, point[index]))
            .collect::<Result<_>>()?;
        let (slopes, noise) = match &self.source {
            Source::Equations(sampled) => (
                value_and_slopes(&sampled.jacobian_tape(0)?, n, &point).1,
                f64::EPSILON,
            ),
            Source::Simulator(simulator) => differences::careful_jacobian(simulator, &point),
        };
        let kink = self.equations().and_then(|_| kink(model, &point));
        if let Some(entry) = slopes
            .iter()
            .position(|slope| !slope.is_finite() || slope.abs() > 1e100)
        {
            let (state, variable) = (entry % n, entry / n);
            return Err(fault!(
                Design,
                "the plant has no finite slope at its equilibrium, {}",
                wording::point(names, &point)
            )
            .at(
                kink.or(model.equations.right_sides[state].map(|(_, span)| span))
                    .unwrap_or(model.variables[state].span),
                format!("dnext({})/d{} is {:e}", names[state], names[variable], slopes[entry]),
            )
            .advise("hold the plant away from a root or a logarithm of zero; if it is stiff, add substeps"));
        }
        let mut found = OperatingPoint {
            x: point[..n].to_vec(),
            u: point[n..].to_vec(),
            j: slopes.columns(0, n).into(),
            g: slopes.columns(n, names.len() - n).into(),
            noise: noise.min(1e-3),
            ranges,
            scales: model
                .variables
                .iter()
                .zip(&point)
                .map(|(variable, &value)| variable.scale(value))
                .collect(),
            warnings: Vec::new(),
            remark: None,
        };
        if !loose.is_empty() {
            let is_underdetermined = model
                .variables
                .iter()
                .filter(|variable| !variable.held)
                .count()
                > n;
            let text = format!(
                "the equilibrium is not isolated{}: the nearest to the guesses is used; to choose, hold {} with `=`",
                if is_underdetermined {
                    ""
                } else {
                    ", or the plant is flat there"
                },
                loose
                    .iter()
                    .map(|&index| &*names[index])
                    .collect::<Vec<_>>()
                    .join(" or ")
            );
            let moved = model
                .variables
                .iter()
                .zip(&point)
                .any(|(variable, &value)| variable.value != value);
            if moved {
                found.warnings.push(text)
            } else {
                found.remark = Some(text)
            }
        }
        found.warnings.extend(kink.map(|span| {
            let text = model.text.get(span.range()).unwrap_or_default().split_whitespace().take(12).collect::<Vec<_>>().join(" ");
            format!("`{text}` has a kink or a jump at the equilibrium, so no smooth T is exact, and a tight tolerance is out of reach")
        }));
        for (input, range) in found
            .limits()
            .iter()
            .enumerate()
            .filter(|(input, range)| range.contains(&found.u[*input]))
        {
            let side = if range[0] == found.u[input] {
                "lower"
            } else {
                "raise"
            };
            found.warnings.push(format!(
                "`{}` rests on a limit, so the controller cannot {side} it",
                model.inputs()[input]
            ));
        }
        if noise > 1e-6 {
            found.warnings.push(format!(
                "the simulator's slopes are uncertain by {} of their size; it should print 17 digits, and be smooth at the equilibrium",
                wording::magnitude(noise)
            ));
        }
        found.warnings.extend(
            self.equations()
                .and_then(|_| coarseness::warning(model, &found)),
        );
        Ok(found)
    }
}

/// The part of the equations that is not smooth at `point`, if there is one.
fn kink(model: &Model, point: &[f64]) -> Option<Span> {
    let algebra = Algebra::new(point.len(), 1).ok()?;
    let variables = point.iter().enumerate().map(|(index, &value)| {
        Algebra::variable(
            value,
            index,
            model.variables[index].scale(value),
            point.len() + 1,
        )
    });
    expand(
        &algebra,
        &model.scope.graph,
        &model.right_sides().ok()?,
        &variables.collect::<Vec<_>>(),
    )
    .err()?
    .first_span()
}

fn range_word(model: &Model, index: usize) -> &'static str {
    if index < model.state_count {
        "box"
    } else {
        "range"
    }
}

fn check_bounds(model: &Model, index: usize) -> Result<()> {
    let (variable, name, word) = (
        &model.variables[index],
        &model.scope.variables[index],
        range_word(model, index),
    );
    match variable.range(variable.value) {
        Some([low, high]) if low >= high => Err(fault!(Model, "the {word} of `{name}` is empty")
            .at(
                variable.span,
                format!("from {} to {}", wording::short(low), wording::short(high)),
            )
            .advise(
                "write `in [low, high]` with low below high, or `within` a positive half-width",
            )),
        Some([low, high])
            if index < model.state_count && !(1e-100..1e100).contains(&(high - low)) =>
        {
            Err(fault!(
                Model,
                "the box of `{name}` must have a width between 1e-100 and 1e100"
            )
            .at(variable.span, "declared here"))
        }
        _ => Ok(()),
    }
}

fn range_around(model: &Model, index: usize, value: f64) -> Result<Option<[f64; 2]>> {
    let (variable, name) = (&model.variables[index], &model.scope.variables[index]);
    let Some([low, high]) = variable.range(value) else {
        return Ok(None);
    };
    let slack = 1e-12 * variable.scale(value);
    if value < low - slack || value > high + slack {
        let (word, range) = (
            if index < model.state_count {
                "box"
            } else {
                "limits"
            },
            [low, high].map(wording::short),
        );
        return Err(fault!(
            Design,
            "the equilibrium has {name} = {}, outside its {word}",
            wording::short(value)
        )
        .at(variable.span, format!("from {} to {}", range[0], range[1]))
        .advise(format!(
            "widen the {word}, or hold the plant at another point"
        )));
    }
    Ok(Some([low, high]))
}

impl OperatingPoint {
    /// The box, which every state must have.
    pub fn state_box(&self, model: &Model) -> Result<Vec<[f64; 2]>> {
        let range = |(index, name): (usize, &String)| {
            self.ranges[index].ok_or_else(|| {
                model.locate(
                    fault!(Model, "state `{name}` has no box")
                        .at(model.variables[index].span, "declared here")
                        .advise("say where the controller must work: add `within 0.5` or `in [-1, 1]` to this line"),
                )
            })
        };
        model.states().iter().enumerate().map(range).collect()
    }

    pub fn limits(&self) -> Vec<[f64; 2]> {
        self.ranges[self.x.len()..]
            .iter()
            .map(|range| range.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]))
            .collect()
    }
}
