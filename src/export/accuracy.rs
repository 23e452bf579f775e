//! How far an export's arithmetic is from the reference, by replaying its operations in its precision.

use super::Export;
use super::recorder::{replay, unroll};
use crate::controller::{Controller, Rows, matrix};
use crate::diagram::Precision;
use crate::error::Result;
use crate::kernel::{Batch, Points, Program, Tape, Vectors};
use crate::points::Subject;
use crate::wording;

/// A model's step that is further off than this fraction of its range gets a warning.
const MODEL_ERROR: f64 = 1e-3;
/// The points are as many as this many operations allow, within these bounds, so that it takes a moment.
const OPERATIONS: usize = 20_000_000;
const FEWEST_POINTS: usize = 32;
const MOST_POINTS: usize = 2048;

pub struct Accuracy {
    pub summary: String,
    pub warning: Option<String>,
}

impl Export<'_> {
    pub fn accuracy(&self) -> Result<Accuracy> {
        let interface = &self.interface;
        let routines = &interface.diagram.routines;
        let program =
            |index: usize| unroll(&routines[index], interface.precision, interface.library);
        match self.subject {
            Subject::Controller(controller) => {
                Ok(self.of_controller(controller, &program(0), &program(1)))
            }
            Subject::Model(_) => self.of_model(&program(0), routines[0].tape()),
        }
    }

    fn of_model(&self, step: &Program, reference: Tape) -> Result<Accuracy> {
        let points = self.points_for(step);
        let expected: Rows = Batch::new(reference, Vectors::widest())?
            .evaluate(&points)
            .rows()
            .collect();
        let error = relative_error(&self.replay(step, &points), &expected);
        let is_poor = self.is_single() && error > MODEL_ERROR;
        Ok(Accuracy {
            summary: format!(
                "{}, the next state differs from the reference by at most {} of its range",
                self.method(&points),
                wording::magnitude(error)
            ),
            warning: is_poor
                .then(|| "--f32 loses much of this model's accuracy; use double".into()),
        })
    }

    fn of_controller(
        &self,
        controller: &Controller,
        control: &Program,
        transform: &Program,
    ) -> Accuracy {
        let law = &controller.law;
        let points = self.points_for(transform);
        let z: Rows = controller.transform.apply_all(&points).rows().collect();
        let u: Rows = z.iter().map(|z| law.input(z)).collect();
        let u_error = relative_error(&self.replay(control, &points), &u);
        let z_errors =
            (matrix(&self.replay(transform, &points)) - matrix(&z)) * law.to_scaled.transpose();
        let z_error = largest(z_errors.iter().copied());
        let residual = controller
            .record
            .residual
            .unwrap_or(controller.record.tolerance);
        let is_poor = self.is_single() && z_error > residual;
        let [u_error, z_error, residual] = [u_error, z_error, residual].map(wording::magnitude);
        Accuracy {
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
        }
    }

    fn is_single(&self) -> bool {
        self.interface.precision == Precision::Single
    }

    fn points_for(&self, program: &Program) -> Points {
        let count = (OPERATIONS / program.ops.len()).clamp(FEWEST_POINTS, MOST_POINTS);
        self.subject.typical_points(count)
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
