//! The equilibrium, the linearization and the design of a model, before any solve.

use std::fmt::{self, Display, Formatter};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use serde::Serialize;

use crate::compensator::{Analysis, LoopCheck};
use crate::design::{self, Assumptions, C64, rows};
use crate::error::{Error, Result};
use crate::lang::Model;
use crate::plant::{Plant, StepFunction, StepSource};
use crate::solve::design_at;
use crate::wording;

/// The settings of [`check`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CheckOptions {
    /// A command that is started to take the plant's steps.
    pub simulator: Option<String>,
    /// A function that takes the plant's steps. With it, `simulator` is not used.
    pub step_function: Option<StepFunction>,
    /// Set it to interrupt the work.
    pub stop: Arc<AtomicBool>,
}

/// A model's linear design. It displays as `plantc check` prints it, and serializes as `plantc check --json` does.
///
/// A matrix is a list of rows. A complex number is `[re, im]`, in the z-plane.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The plant's name.
    pub plant: String,
    /// The names of the states.
    pub states: Vec<String>,
    /// The names of the inputs.
    pub inputs: Vec<String>,
    /// The names of the tracked outputs.
    pub tracked: Vec<String>,
    /// The names of the live values.
    pub live: Vec<String>,
    /// The sample period, if the plant has one.
    pub sample: Option<f64>,
    /// Where the controller holds the plant.
    pub equilibrium: Equilibrium,
    /// The Jacobian of the step by the states, at the equilibrium.
    #[serde(rename = "J")]
    pub j: Vec<Vec<f64>>,
    /// The Jacobian of the step by the inputs.
    #[serde(rename = "G")]
    pub g: Vec<Vec<f64>>,
    /// The closed loop, z⁺ = A·z.
    #[serde(rename = "A")]
    pub a: Vec<Vec<f64>>,
    /// The gain: u - u0 = -c·z.
    pub c: Vec<Vec<f64>>,
    /// The Jacobian of T at the equilibrium.
    #[serde(rename = "dT")]
    pub dt: Vec<Vec<f64>>,
    /// The Jacobian of the tracked outputs by the states: y - ref = C·z.
    #[serde(rename = "C")]
    pub output: Vec<Vec<f64>>,
    /// The zeros from the inputs to the tracked outputs.
    pub zeros: Vec<[f64; 2]>,
    /// The eigenvalues of J.
    pub open_loop: Vec<[f64; 2]>,
    /// The eigenvalues of A.
    pub closed_loop: Vec<[f64; 2]>,
    /// Which of the theorem's assumptions hold.
    pub assumptions: Assumptions,
    /// The nearest resonance, if there can be one.
    pub resonance: Option<NearestResonance>,
    /// The filter, the integral action and the delays, if the model has any. In JSON, its keys stand among the others.
    #[serde(flatten)]
    pub real_loop: Option<LoopCheck>,
    /// What the user should know about the plant or the design.
    pub warnings: Vec<String>,
    #[serde(skip)]
    loop_summary: Vec<[String; 2]>,
}

/// A state at which the plant stays, and the input that keeps it there.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Equilibrium {
    /// The states.
    pub x: Vec<f64>,
    /// The inputs.
    pub u: Vec<f64>,
}

/// The product of closed-loop poles that comes nearest to an eigenvalue of J, or with `track` lines to a zero.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct NearestResonance {
    /// Their distance, divided by 1 - ρ, where ρ is the spectral radius of A.
    pub gap: f64,
    /// The power of each of [`Check::closed_loop`] in the product.
    pub powers: Vec<usize>,
    /// The eigenvalue.
    pub eigenvalue: [f64; 2],
    #[serde(skip)]
    description: String,
}

/// Finds a model's equilibrium, linearizes it there, and works out the design that its `design` line asks for.
///
/// An assumption that fails is a warning. It is an error only if there is no stable design. The
/// [tour](crate#a-tour) has an example.
pub fn check(model: &Model, options: &CheckOptions) -> Result<Check> {
    let black_box = StepSource::of(&options.simulator, &options.step_function);
    let plant = Plant::new(model, black_box, &options.stop)?;
    let point = plant.operating_point()?;
    let mut warnings: Vec<String> = point.remark.iter().cloned().collect();
    warnings.extend_from_slice(&point.warnings);
    let design = design_at(&plant, &point).map_err(|error| with_warnings(error, &warnings))?;
    warnings.extend_from_slice(&design.warnings);
    warnings.extend_from_slice(&design.remarks);

    let analysis = Analysis::of(model, &point, &design)?;
    warnings.extend(analysis.iter().flat_map(|it| it.warnings.clone()));

    let nearest = design.resonance.nearest.as_ref();
    let resonance = nearest.map(|nearest| NearestResonance {
        gap: nearest.gap,
        powers: nearest.powers.clone(),
        eigenvalue: parts(&nearest.eigenvalue),
        description: nearest.describe(&design.closed_loop, model),
    });
    Ok(Check {
        plant: model.name().into(),
        loop_summary: model.loop_summary(),
        states: model.states().into(),
        inputs: model.inputs().into(),
        sample: model.sample.map(|sample| sample.period),
        tracked: model.tracked().into(),
        live: model.live_values().into(),
        output: point.tracking.as_ref().map_or(Vec::new(), |it| rows(&it.c)),
        zeros: design.zeros.iter().map(parts).collect(),
        j: rows(&point.j),
        g: rows(&point.g),
        equilibrium: Equilibrium {
            x: point.x,
            u: point.u,
        },
        a: rows(&design.a),
        c: rows(&design.c),
        dt: rows(&design.dt),
        open_loop: design.open_loop.iter().map(parts).collect(),
        closed_loop: design.closed_loop.iter().map(parts).collect(),
        assumptions: design.assumptions,
        resonance,
        real_loop: analysis.map(|it| it.check),
        warnings,
    })
}

/// What is odd about the plant may be why it has no design.
fn with_warnings(mut error: Error, warnings: &[String]) -> Error {
    for warning in warnings {
        error = error.advise_also(&format!("warning: {warning}"));
    }
    error
}

/// Adding 0 turns -0 into 0.
fn parts(value: &C64) -> [f64; 2] {
    [value.re + 0.0, value.im + 0.0]
}

impl Display for Check {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let states = wording::count(self.states.len(), "state");
        let inputs = wording::count(self.inputs.len(), "input");
        let time = match self.sample {
            Some(period) => format!("sampled every {}", wording::short(period)),
            None => "a map".into(),
        };
        writeln!(out, "{}: {states}, {inputs}, {time}", self.plant)?;
        let has_set_points = !self.tracked.is_empty();
        if has_set_points {
            writeln!(out, "Tracks {}", wording::join(&self.tracked))?;
        }
        if !self.live.is_empty() {
            writeln!(out, "Live values: {}", wording::join(&self.live))?;
        }

        write!(out, "{}", wording::columns(&self.loop_summary))?;

        writeln!(out, "\nEquilibrium")?;
        writeln!(
            out,
            "  {}",
            wording::point(&self.states, &self.equilibrium.x)
        )?;
        writeln!(
            out,
            "  {}",
            wording::point(&self.inputs, &self.equilibrium.u)
        )?;
        write_matrix(out, "J = ∂f/∂x", &self.j)?;
        write_matrix(out, "G = ∂f/∂u", &self.g)?;
        if has_set_points {
            write_matrix(out, "C = ∂y/∂x", &self.output)?;
        }
        write_matrix(out, "A", &self.a)?;
        write_matrix(out, "c", &self.c)?;
        if crate::controller::matrix(&self.dt).is_identity(0.0) {
            writeln!(out, "dT\n  the identity")?;
        } else {
            write_matrix(out, "dT", &self.dt)?;
        }
        self.write_modes(out, "Open loop", &self.open_loop)?;
        self.write_modes(out, "Closed loop", &self.closed_loop)?;
        if !self.zeros.is_empty() {
            self.write_modes(out, "Zeros", &self.zeros)?;
        } else if has_set_points {
            writeln!(out, "\nZeros\n  none")?;
        }

        if let Some(real_loop) = &self.real_loop {
            let rows = real_loop.rows(&self.inputs, self.sample);
            write!(out, "\nThe loop\n{}", wording::columns(&rows))?;
        }

        let mut assumptions = Vec::new();
        for (name, meaning, holds) in self.assumptions.table(has_set_points) {
            let verdict = if holds { "yes" } else { "NO" };
            assumptions.push([verdict, name, meaning].map(String::from));
        }
        write!(out, "\nAssumptions\n{}", wording::columns(&assumptions))?;
        if let Some(resonance) = &self.resonance {
            writeln!(out, "\nNearest resonance\n  {}", resonance.description)?;
        }
        Ok(())
    }
}

impl Check {
    /// In the z-plane, and in the s-plane too if there is a period.
    fn write_modes(&self, out: &mut Formatter<'_>, title: &str, modes: &[[f64; 2]]) -> fmt::Result {
        let modes = modes.iter().map(|&[re, im]| C64::new(re, im));
        let in_z = wording::join(modes.clone().map(wording::complex));
        writeln!(out, "\n{title}\n  z = {in_z}")?;
        if let Some(period) = self.sample {
            let rates = modes.map(|mode| design::rate(mode, period));
            writeln!(out, "  s = {}", wording::join(rates.map(wording::complex)))?;
        }
        Ok(())
    }
}

fn write_matrix(out: &mut Formatter<'_>, title: &str, matrix: &[Vec<f64>]) -> fmt::Result {
    let cells = |row: Vec<f64>| -> Vec<String> { row.into_iter().map(wording::short).collect() };
    let table: Vec<Vec<String>> = wording::tidy(matrix).into_iter().map(cells).collect();
    write!(out, "{title}\n{}", wording::columns(&table))
}
