//! Finds the equilibrium of any live values, by following it from the nominal one with Newton's method.
//!
//! The equations are f(x, u) - x = 0 and y(x) - ref = 0. Their Jacobian by x and u is Rosenbrock's system matrix at z = 1.

use std::fmt;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::error::SetPointError;
use crate::error::Result;
use crate::expr::Expr;
use crate::kernel::Tape;
use crate::lang::{Layout, LiveKind, Model};
use crate::plant::differences::{self, BlackBox, FirstOrder};
use crate::plant::equations::JacobianTape;
use crate::plant::simulator::Simulator;
use crate::plant::{OperatingPoint, Plant, Source};

/// Newton's method ends after a step of this fraction of the scales. The error that is left is about its square.
const LAST_STEP: f64 = 1e-7;
/// Each step must be this much shorter than the one before, or it may be heading for another branch of equilibria.
const CONTRACTION: f64 = 0.5;
/// The continuation gives up at this fraction of its whole way.
const SHORTEST_STRIDE: f64 = 1e-6;
/// It also gives up after this many strides, for an equilibrium that runs off to infinity.
const MOST_STRIDES: usize = 300;
/// A scaled system matrix with a pivot below this is singular.
const SINGULAR: f64 = 1e-9;
/// Differences see a plant that is smooth but for 0·∞ in its chain rule best through a short step.
const SHORT_STEP: f64 = 1e-7;

/// The equilibrium of some live values, and the plant's Jacobians there.
#[derive(Debug, Clone)]
pub struct Trim {
    pub x: Vec<f64>,
    pub u: Vec<f64>,
    pub live: Vec<f64>,
    pub j: DMatrix<f64>,
    pub g: DMatrix<f64>,
    /// Of the tracked outputs by the state.
    pub c: DMatrix<f64>,
    /// Of the system matrix, as a multiple of the nominal one. At 0 the inputs have lost their hold on the outputs.
    pub determinant: f64,
}

pub struct Trimmer {
    pub nominal: Trim,
    layout: Layout,
    step: Step,
    /// y - ref.
    errors: JacobianTape,
    /// A typical size of each variable, and of each equation.
    scales: Vec<f64>,
    equation_scales: Vec<f64>,
    last_step: f64,
    /// The Jacobian of the equations at the nominal equilibrium, by all variables.
    nominal_jacobian: DMatrix<f64>,
}

enum Step {
    Equations(JacobianTape),
    Simulator(Arc<Simulator>),
}

impl Trimmer {
    pub(super) fn new(
        plant: &Plant,
        point: &OperatingPoint,
        references: &[f64],
        live: &[f64],
    ) -> Result<Self> {
        let model = &plant.model;
        let layout = model.layout;
        let mut trimmer = Self {
            nominal: Trim {
                x: point.x.clone(),
                u: point.u.clone(),
                live: live.to_vec(),
                j: point.j.clone(),
                g: point.g.clone(),
                c: DMatrix::zeros(0, 0),
                determinant: 1.0,
            },
            layout,
            step: Step::of(plant)?,
            errors: tracked_errors(model, references)?,
            scales: scales(model, point, live),
            equation_scales: Vec::new(),
            last_step: LAST_STEP.max(10.0 * point.noise),
            nominal_jacobian: DMatrix::zeros(0, 0),
        };
        let mut jacobian = trimmer.equations(&trimmer.nominal.point()).jacobian;
        // The operating point has the best J and G that are to be had.
        let n = layout.states;
        let increment = &point.j - DMatrix::identity(n, n);
        jacobian.view_mut((0, 0), (n, n)).copy_from(&increment);
        jacobian
            .view_mut((0, n), point.g.shape())
            .copy_from(&point.g);
        trimmer.nominal.c = jacobian.view((n, 0), (layout.inputs, n)).into();
        let unknowns = layout.live_range().start;
        for row in jacobian.row_iter() {
            let changes = (0..unknowns).map(|it| (row[it] * trimmer.scales[it]).abs());
            let largest = changes.fold(f64::MIN_POSITIVE, f64::max);
            trimmer.equation_scales.push(largest);
        }
        trimmer.nominal_jacobian = jacobian;
        trimmer.check_hold(model, point.noise)?;
        Ok(trimmer)
    }

    /// The equilibrium of these live values, if it can be followed there from the nominal one.
    pub fn at(&self, live: &[f64]) -> Option<Trim> {
        Some(self.follow(&self.nominal, live)).filter(|trim| trim.live == live)
    }

    /// Goes from `start` toward `live` in a straight line, and returns the last equilibrium that it finds.
    pub fn follow(&self, start: &Trim, live: &[f64]) -> Trim {
        let mut trim = start.clone();
        let mut done = 0.0;
        let mut stride = 1.0;
        for _ in 0..MOST_STRIDES {
            if trim.live == live || stride < SHORTEST_STRIDE {
                break;
            }
            let fraction = f64::min(done + stride, 1.0);
            match self.correct(&trim, &between(&start.live, live, fraction)) {
                Some(found) => {
                    trim = found;
                    done = fraction;
                    stride *= 1.5;
                }
                None => stride /= 2.0,
            }
        }
        trim
    }

    /// The derivatives of the nominal equilibrium's states and inputs by the live values.
    pub(super) fn derivatives(&self) -> DMatrix<f64> {
        let mut by_live = DMatrix::zeros(self.equation_scales.len(), self.layout.live);
        for (column, variable) in self.layout.live_range().enumerate() {
            let effect = self.nominal_jacobian.column(variable).into_owned();
            if let Some(change) = self.cancel(&self.nominal_jacobian, &effect) {
                by_live.set_column(column, &change);
            }
        }
        by_live
    }

    /// Newton's method from a neighbouring equilibrium.
    fn correct(&self, neighbour: &Trim, live: &[f64]) -> Option<Trim> {
        let mut point = [&neighbour.x, &neighbour.u, live].concat();
        let mut allowed = f64::INFINITY;
        loop {
            let FirstOrder { values, jacobian } = self.equations(&point);
            let change = self.cancel(&jacobian, &values.into())?;
            let mut length: f64 = 0.0;
            for (index, change) in change.iter().enumerate() {
                point[index] += change;
                length = length.max(change.abs() / self.scales[index]);
            }
            if length <= self.last_step {
                // A change of sign means that a singular equilibrium was passed over.
                return Some(self.trim(&point, &jacobian)).filter(|trim| trim.determinant > 0.0);
            }
            if length > allowed {
                return None;
            }
            allowed = CONTRACTION * length;
        }
    }

    /// The change of the states and inputs that cancels `residual`, to first order.
    fn cancel(&self, jacobian: &DMatrix<f64>, residual: &DVector<f64>) -> Option<DVector<f64>> {
        let scaled = residual.map_with_location(|row, _, it| -it / self.equation_scales[row]);
        let solution = self.system_matrix(jacobian).lu().solve(&scaled)?;
        let change = solution.map_with_location(|row, _, it| it * self.scales[row]);
        change.iter().all(|it| it.is_finite()).then_some(change)
    }

    fn system_matrix(&self, jacobian: &DMatrix<f64>) -> DMatrix<f64> {
        let square = jacobian.columns(0, jacobian.nrows());
        square.map_with_location(|row, column, entry| {
            entry * self.scales[column] / self.equation_scales[row]
        })
    }

    fn trim(&self, point: &[f64], jacobian: &DMatrix<f64>) -> Trim {
        let layout = self.layout;
        let (n, m) = (layout.states, layout.inputs);
        let nominal = self.system_matrix(&self.nominal_jacobian).lu();
        let relative = nominal.solve(&self.system_matrix(jacobian));
        Trim {
            x: point[layout.state_range()].to_vec(),
            u: point[layout.input_range()].to_vec(),
            live: point[layout.live_range()].to_vec(),
            j: jacobian.view((0, 0), (n, n)) + DMatrix::identity(n, n),
            g: jacobian.view((0, n), (n, m)).into(),
            c: jacobian.view((n, 0), (m, n)).into(),
            determinant: relative.map_or(0.0, |matrix| matrix.lu().determinant()),
        }
    }

    /// The change of the state in one step, and then the tracked errors, with their Jacobian by all variables.
    fn equations(&self, point: &[f64]) -> FirstOrder {
        let step = self.step.at(point, &self.scales);
        let errors = self.errors.at(point);
        let states = self.layout.states;
        let mut values = [step.values, errors.values].concat();
        let mut jacobian = step.jacobian.resize(values.len(), point.len(), 0.0);
        jacobian
            .rows_range_mut(states..)
            .copy_from(&errors.jacobian);
        for state in 0..states {
            values[state] -= point[state];
            jacobian[(state, state)] -= 1.0;
        }
        FirstOrder { values, jacobian }
    }

    /// Refuses the first output whose row of the system matrix adds nothing to those before it.
    fn check_hold(&self, model: &Model, noise: f64) -> Result<()> {
        let system = self.system_matrix(&self.nominal_jacobian);
        let states = self.layout.states;
        for (index, track) in model.tracks.iter().enumerate() {
            let name = track.name.clone();
            let span = track.span;
            let row = system.row(states + index);
            if row.iter().any(|entry| !entry.is_finite()) {
                return Err(SetPointError::OutputUndefined { name, span }.into());
            }
            let is_independent = |rows: DMatrix<f64>| {
                let triangle = rows.transpose().qr().r();
                let last = triangle.nrows() - 1;
                triangle[(last, last)].abs() > SINGULAR.max(100.0 * noise)
            };
            let alone =
                system.select_rows(&(0..states).chain([states + index]).collect::<Vec<_>>());
            let reason = if row.amax() == 0.0 {
                "it does not change with the state at the equilibrium"
            } else if !is_independent(alone) {
                "at rest it has one value, whatever the inputs are"
            } else if !is_independent(system.rows(0, states + index + 1).into()) {
                "at rest its value follows from the outputs that are tracked before it"
            } else {
                continue;
            };
            return Err(SetPointError::CannotHold { name, reason, span }.into());
        }
        Ok(())
    }
}

impl Trim {
    /// The states, the inputs and the live values.
    pub fn point(&self) -> Vec<f64> {
        [&self.x[..], &self.u, &self.live].concat()
    }
}

impl Step {
    fn of(plant: &Plant) -> Result<Self> {
        let model = &plant.model;
        match &plant.source {
            Source::Equations(sampled) => Ok(Self::Equations(JacobianTape {
                tape: sampled.jacobian_tape_by(0..model.layout.len())?,
                rows: model.layout.states,
            })),
            Source::Simulator(simulator) => {
                let mut live = model.live.iter();
                match live.find(|it| matches!(it.kind, LiveKind::Param { .. })) {
                    Some(param) => Err(SetPointError::RangedParamInSimulator {
                        name: param.name.clone(),
                        span: param.span,
                    }
                    .into()),
                    None => Ok(Self::Simulator(simulator.clone())),
                }
            }
        }
    }

    /// The next state and its Jacobian. That of a simulator has no columns for the live values.
    fn at(&self, point: &[f64], scales: &[f64]) -> FirstOrder {
        match self {
            Self::Equations(tape) => {
                let exact = tape.at(point);
                if exact.jacobian.iter().all(|entry| entry.is_finite()) {
                    return exact;
                }
                let black_box = BlackBox {
                    steps: &|points| points.iter().map(|it| tape.at(it).values).collect(),
                    scales: scales.to_vec(),
                };
                black_box.first_order(point, SHORT_STEP)
            }
            Self::Simulator(simulator) => {
                let black_box = BlackBox {
                    steps: &|points| simulator.ask(points),
                    scales: scales[..simulator.scales.len()].to_vec(),
                };
                black_box.first_order(point, differences::STEP)
            }
        }
    }
}

/// The point at this fraction of the way. At 1 it is exactly the end.
pub fn between(start: &[f64], end: &[f64], fraction: f64) -> Vec<f64> {
    let pairs = start.iter().zip(end);
    pairs
        .map(|(start, end)| end - (1.0 - fraction) * (end - start))
        .collect()
}

fn tracked_errors(model: &Model, references: &[f64]) -> Result<JacobianTape> {
    let mut graph = model.scope.graph.clone();
    let errors: Vec<Expr> = model.tracked_errors(&mut graph, references);
    let columns: Vec<usize> = (0..model.layout.len()).collect();
    let jacobian = graph.jacobian(&errors, &columns)?;
    Ok(JacobianTape {
        rows: errors.len(),
        tape: Tape::new(&graph, columns.len(), &[errors, jacobian].concat()),
    })
}

/// The limits of an input say little of its size, so its scale is what moves the state as fast as the plant does.
fn scales(model: &Model, point: &OperatingPoint, live: &[f64]) -> Vec<f64> {
    /// A plant of integrators has no speed of its own.
    const LEAST_SPEED: f64 = 1e-3;
    let n = model.layout.states;
    let mut scales = point.scales.clone();
    let increment = &point.j - DMatrix::identity(n, n);
    let speed = increment
        .map_with_location(|row, column, entry| entry * scales[column] / scales[row])
        .amax()
        .max(LEAST_SPEED);
    for (input, column) in point.g.column_iter().enumerate() {
        let effect = column.map_with_location(|row, _, entry| entry / scales[row]);
        if effect.amax() > 0.0 {
            scales[n + input] = speed / effect.amax();
        }
    }
    for (value, &nominal) in model.live.iter().zip(live) {
        let [low, high] = value.range.around(nominal);
        scales.push((high - low) / 2.0);
    }
    scales
}

impl fmt::Debug for Trimmer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Trimmer").finish_non_exhaustive()
    }
}
