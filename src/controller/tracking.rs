//! What a controller with set points knows beyond the paper's form: its live values, and the errors that it tracks.

use std::fmt;
use std::sync::Arc;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::rows::{Rows, matrix};
use super::starts::{Region, half_widths};
use crate::design::rows;
use crate::error::Result;
use crate::expr::{Expr, Graph};
use crate::kernel::{Batch, Lanes, Tape, Vectors};
use crate::lang::Model;
use crate::plant::OperatingPoint;

/// The part that a controller file stores.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TrackingData {
    /// The nominal value of each tracked output.
    pub references: Vec<f64>,
    /// The nominal live values, and their ranges.
    pub live: Vec<f64>,
    pub live_box: Region,
    /// ∂y/∂x at the nominal equilibrium.
    #[serde(rename = "C")]
    pub c: Rows,
    /// The derivatives of the equilibrium's state and input by the live values.
    pub trim_x: Rows,
    pub trim_u: Rows,
}

#[derive(Debug, Clone)]
pub struct Tracking {
    pub data: TrackingData,
    pub errors: Arc<TrackedErrors>,
}

/// y - ref for each tracked output, as functions of the states and then the live values.
pub struct TrackedErrors {
    pub graph: Graph,
    pub roots: Vec<Expr>,
    values: Batch,
    jacobian: Batch,
}

impl Tracking {
    /// `None` for a model without `track` lines.
    pub fn at(model: &Model, point: &OperatingPoint) -> Result<Option<Self>> {
        let Some(tracking) = &point.tracking else {
            return Ok(None);
        };
        let data = TrackingData {
            references: tracking.references.clone(),
            live: tracking.live.clone(),
            live_box: tracking.live_ranges.clone(),
            c: rows(&tracking.c),
            trim_x: rows(&tracking.trim_x),
            trim_u: rows(&tracking.trim_u),
        };
        Self::new(model, data).map(Some)
    }

    /// The shapes of `data` must be those of the model.
    pub fn new(model: &Model, data: TrackingData) -> Result<Self> {
        let errors = Arc::new(TrackedErrors::new(model, &data.references)?);
        Ok(Self { data, errors })
    }

    /// The derivatives of the equilibrium's state by the live values, with both in half-widths.
    pub fn scaled_trim(&self, state_scales: &[f64]) -> DMatrix<f64> {
        let live_scales = half_widths(&self.data.live_box);
        matrix(&self.data.trim_x)
            .map_with_location(|state, live, entry| entry * live_scales[live] / state_scales[state])
    }
}

impl TrackedErrors {
    fn new(model: &Model, references: &[f64]) -> Result<Self> {
        let layout = model.layout;
        let mut graph = model.scope.graph.clone();
        let errors = model.tracked_errors(&mut graph, references);
        // No output depends on an input, so the live values can move up into the inputs' place.
        let arguments = layout.states + layout.live;
        let moved: Vec<Expr> = (layout.states..arguments)
            .map(|index| graph.variable(index))
            .collect();
        let roots = graph.substitute(&errors, layout.live_range().start, &moved)?;
        let states: Vec<usize> = layout.state_range().collect();
        let jacobian = graph.jacobian(&roots, &states)?;
        Ok(Self {
            values: Batch::new(Tape::new(&graph, arguments, &roots), Vectors::widest())?,
            jacobian: Batch::new(Tape::new(&graph, arguments, &jacobian), Vectors::widest())?,
            graph,
            roots,
        })
    }

    pub fn evaluate(&self, arguments: &[Lanes], errors: &mut [Lanes]) {
        self.values.run(arguments, errors);
    }

    /// The derivatives by the states, row by row.
    pub fn differentiate(&self, arguments: &[Lanes], jacobian: &mut [Lanes]) {
        self.jacobian.run(arguments, jacobian);
    }
}

impl fmt::Debug for TrackedErrors {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("TrackedErrors")
            .finish_non_exhaustive()
    }
}
