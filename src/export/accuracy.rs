//! How far an export's arithmetic is from the reference, by replaying its operations in its precision.

use fastrand::Rng;

use super::Export;
use super::recorder::{replay, unroll};
use crate::controller::{Controller, Rows, matrix, scatter};
use crate::diagram::Precision;
use crate::error::Result;
use crate::kernel::{Points, Program};
use crate::points::Subject;
use crate::wording;

/// A model's step that is further off than this fraction of its range gets a warning.
const MODEL_ERROR: f64 = 1e-3;
/// The points are as many as this many operations allow, within these bounds, so that it takes a moment.
const OPERATIONS: usize = 5_000_000;
const FEWEST_POINTS: usize = 32;
const MOST_POINTS: usize = 512;

pub struct Accuracy {
    pub summary: String,
    pub warning: Option<String>,
}

impl Export<'_> {
    pub fn accuracy(&self) -> Result<Accuracy> {
        match self.subject {
            Subject::Controller(controller) => self.of_controller(controller),
            Subject::Model(_) => Ok(self.of_model()),
        }
    }

    /// At the nominal params.
    fn of_model(&self) -> Accuracy {
        let step = &self.program("step");
        let reference = self.interface.diagram.routine("step").tape();
        let points = self.subject.typical_points(point_count(step));
        let expected: Rows = points
            .rows()
            .map(|point| reference.evaluate(&point))
            .collect();
        let error = relative_error(&self.replay(step, &points), &expected);
        let is_poor = self.is_single() && error > MODEL_ERROR;
        Accuracy {
            summary: format!(
                "{}, the next state differs from the reference by at most {} of its range",
                self.method(&points),
                wording::magnitude(error)
            ),
            warning: is_poor
                .then(|| "--f32 loses much of this model's accuracy; use double".into()),
        }
    }

    /// The reference is the library's own law, which does not go through the diagram.
    fn of_controller(&self, controller: &Controller) -> Result<Accuracy> {
        let law = &controller.law;
        let [control, transform] = match law.live() {
            [] => ["control", "transform"],
            _ => ["control_at", "transform_at"],
        }
        .map(|name| self.program(name));
        let region = [controller.region(), controller.live_region()].concat();
        let points = scatter(&region, point_count(&transform), &mut Rng::with_seed(0));
        let mut z = Rows::new();
        let mut u = Rows::new();
        for point in points.rows() {
            let (x, live) = point.split_at(law.states());
            z.push(controller.transform_at(x, live)?);
            u.push(
                controller
                    .control_at(x, live)
                    .unwrap_or_else(|_| law.u0.clone()),
            );
        }
        let u_error = relative_error(&self.replay(&control, &points), &u);
        let z_errors =
            (matrix(&self.replay(&transform, &points)) - matrix(&z)) * law.to_scaled.transpose();
        let z_error = largest(z_errors.iter().copied());
        let residual = controller
            .record
            .residual
            .unwrap_or(controller.record.tolerance);
        let is_poor = self.is_single() && z_error > residual;
        let [u_error, z_error, residual] = [u_error, z_error, residual].map(wording::magnitude);
        Ok(Accuracy {
            summary: format!(
                "{}, u differs from the reference by at most {u_error} of its range, and T by {z_error} half-widths",
                self.method(&points)
            ),
            warning: is_poor.then(|| {
                format!(
                    "--f32 costs more than the controller's own accuracy: {z_error} half-widths, \
                     against a residual of {residual}"
                )
            }),
        })
    }

    fn is_single(&self) -> bool {
        self.interface.precision == Precision::Single
    }

    fn program(&self, name: &str) -> Program {
        let interface = &self.interface;
        unroll(
            interface.diagram.routine(name),
            interface.precision,
            interface.library,
        )
    }

    fn method(&self, points: &Points) -> String {
        let precision = self.interface.precision.pick("single", "double");
        format!(
            "over {} points of the box, in {precision} precision",
            points.len()
        )
    }

    fn replay(&self, program: &Program, points: &Points) -> Rows {
        points
            .rows()
            .map(|point| replay(program, self.interface.precision, &point))
            .collect()
    }
}

fn point_count(program: &Program) -> usize {
    (OPERATIONS / program.ops.len()).clamp(FEWEST_POINTS, MOST_POINTS)
}

/// The largest size, where NaN counts as infinite.
fn largest(errors: impl Iterator<Item = f64>) -> f64 {
    let size = |error: f64| {
        if error.is_nan() {
            f64::INFINITY
        } else {
            error.abs()
        }
    };
    errors.map(size).fold(0.0, f64::max)
}

/// The largest difference of any output, as a fraction of that output's range, where the reference is finite.
fn relative_error(found: &Rows, expected: &Rows) -> f64 {
    let of_output = |output: usize| {
        let pairs = || {
            found
                .iter()
                .zip(expected)
                .filter(|(_, expected)| expected[output].is_finite())
        };
        let error = largest(pairs().map(|(found, expected)| found[output] - expected[output]));
        let values = || pairs().map(|(_, expected)| expected[output]);
        let low = values().fold(f64::MAX, f64::min);
        let high = values().fold(f64::MIN, f64::max);
        let range = if high > low { high - low } else { high.abs() };
        if error == 0.0 { 0.0 } else { error / range }
    };
    (0..expected[0].len()).map(of_output).fold(0.0, f64::max)
}
