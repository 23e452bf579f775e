//! A plant as its statements describe it.

mod layout;
mod live;
mod loop_lines;
mod loop_summary;

use std::path::Path;
use std::sync::Arc;

pub use layout::Layout;
pub use live::{LiveKind, LiveRange, LiveValue, Track};
pub use loop_lines::{Drift, Integral, Keep, Measurement};
use nalgebra::Complex;

use super::lower::{Scope, Shape};
use super::syntax::Statement;
use crate::error::{Error, Span};
use crate::expr::Expr;

/// A parsed `.plant` file.
#[derive(Debug, Clone)]
pub struct Model {
    pub(crate) name: String,
    /// What messages call the text.
    pub(crate) file: String,
    pub(crate) text: String,
    pub(super) statements: Arc<Vec<Statement>>,
    pub(crate) overrides: Vec<(String, f64)>,
    pub(super) params: Vec<Param>,
    pub(crate) scope: Scope,
    pub(crate) layout: Layout,
    /// The states, then the inputs.
    pub(crate) variables: Vec<Variable>,
    pub(crate) live: Vec<LiveValue>,
    pub(crate) tracks: Vec<Track>,
    /// The names of the tracks.
    pub(crate) tracked: Vec<String>,
    pub(crate) keeps: Vec<Keep>,
    pub(crate) integral: Option<Integral>,
    pub(crate) measurements: Vec<Measurement>,
    pub(crate) drifts: Vec<Drift>,
    /// For each input, the samples by which it acts late.
    pub(crate) delays: Vec<usize>,
    /// The states whose error is taken modulo 2π.
    pub(crate) angles: Vec<usize>,
    pub(crate) equations: Equations,
    pub(crate) sample: Option<Sample>,
    pub(crate) design: (DesignLine, Span),
    pub(crate) exact: Option<(Vec<Expr>, Span)>,
}

/// A param with its value, after any override.
#[derive(Debug, Clone)]
pub struct Param {
    pub name: String,
    pub shape: Shape,
    pub values: Vec<f64>,
}

/// A state or an input, or one entry of a vector of them.
#[derive(Debug, Clone)]
pub struct Variable {
    /// Of its line.
    pub span: Span,
    /// Its value at the equilibrium if it is held, and else a guess at that.
    pub value: f64,
    pub held: bool,
    pub bounds: Bounds,
}

#[derive(Debug, Clone, Copy)]
pub enum Bounds {
    None,
    /// The half-width of a range around the equilibrium.
    Within(f64),
    Between([f64; 2]),
}

#[derive(Debug, Clone, Default)]
pub struct Equations {
    /// Whether they are written with `der`, as opposed to `next`.
    pub continuous: bool,
    /// For each state, if it has one, with the span of its line.
    pub right_sides: Vec<Option<(Expr, Span)>>,
}

#[derive(Debug, Clone, Copy)]
pub struct Sample {
    pub period: f64,
    pub substeps: usize,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub enum DesignLine {
    Poles(Vec<(Complex<f64>, Span)>),
    Lqr {
        q: Option<Setting>,
        r: Option<Setting>,
    },
    Matrix {
        a: Option<Setting>,
        c: Option<Setting>,
    },
}

/// The constants of a design's Q, R, A or c, in rows of one length.
#[derive(Debug, Clone)]
pub struct Setting {
    pub rows: Vec<Vec<f64>>,
    pub span: Span,
}

impl Param {
    /// The name and the value of each entry.
    pub fn entries(&self) -> impl Iterator<Item = (String, f64)> {
        self.shape
            .entry_names(&self.name)
            .zip(self.values.iter().copied())
    }
}

impl Model {
    /// A model to which none of its statements has been applied yet.
    pub(super) fn blank(
        file: &str,
        text: &str,
        statements: Arc<Vec<Statement>>,
        overrides: Vec<(String, f64)>,
    ) -> Self {
        let stem = Path::new(file).file_stem();
        Self {
            name: stem.map_or("plant".into(), |stem| stem.to_string_lossy().into_owned()),
            file: file.into(),
            text: text.into(),
            statements,
            overrides,
            params: Vec::new(),
            scope: Scope::default(),
            layout: Layout::default(),
            variables: Vec::new(),
            live: Vec::new(),
            tracks: Vec::new(),
            tracked: Vec::new(),
            keeps: Vec::new(),
            integral: None,
            measurements: Vec::new(),
            drifts: Vec::new(),
            delays: Vec::new(),
            angles: Vec::new(),
            equations: Equations::default(),
            sample: None,
            design: (DesignLine::Lqr { q: None, r: None }, Span::default()),
            exact: None,
        }
    }

    /// The plant's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The names of the states, in the order of their lines. The entries of a vector are `q[1]`, `q[2]` and so on.
    pub fn states(&self) -> &[String] {
        &self.scope.variables[self.layout.state_range()]
    }

    /// The names of the inputs, in the order of their lines.
    pub fn inputs(&self) -> &[String] {
        &self.scope.variables[self.layout.input_range()]
    }

    /// The names of the values that may change while the plant runs, in the order of their lines: set points that have a
    /// range, such as `theta.ref`, and params that have one.
    pub fn live_values(&self) -> &[String] {
        &self.scope.variables[self.layout.live_range()]
    }

    /// The names of the outputs that follow a set point, in the order of their `track` lines.
    pub fn tracked(&self) -> &[String] {
        &self.tracked
    }

    /// Attaches the model's text to an error that points into it.
    pub(crate) fn locate(&self, error: Error) -> Error {
        error.in_source(&self.file, &self.text)
    }

    pub(crate) fn has_equations(&self) -> bool {
        self.equations.right_sides.iter().any(Option::is_some)
    }
}
