//! How far an export's arithmetic is from the reference, by replaying its operations in its precision.

use super::Export;
use crate::controller::{Controller, matrix};
use crate::error::Result;
use crate::kernel::{Batch, Points, Tape, Vectors};
use crate::wording;

pub struct Accuracy {
    pub summary: String,
    pub warning: Option<String>,
}

/// A model's step that is further off than this share of its range gets a warning.
const MODEL_ERROR: f64 = 1e-3;

/// The largest difference of any output, as a share of that output's range. A lost value counts as infinite.
fn relative_error(found: &[Vec<f64>], expected: &[Vec<f64>]) -> f64 {
    let of_output = |output: usize| {
        let pairs = || {
            found
                .iter()
                .zip(expected)
                .map(|(found, expected)| (found[output], expected[output]))
                .filter(|it| it.1.is_finite())
        };
        let (low, high) = pairs().fold((f64::MAX, f64::MIN), |(low, high), (_, it)| {
            (low.min(it), high.max(it))
        });
        let error = pairs()
            .map(|(found, expected)| {
                if found.is_nan() {
                    f64::INFINITY
                } else {
                    (found - expected).abs()
                }
            })
            .fold(0.0, f64::max);
        if error == 0.0 {
            0.0
        } else {
            error / if high > low { high - low } else { high.abs() }
        }
    };
    (0..expected[0].len()).map(of_output).fold(0.0, f64::max)
}

impl Export<'_> {
    pub fn accuracy(&self) -> Result<Accuracy> {
        let points = self
            .subject
            .typical_points((20_000_000 / self.tapes[0].nodes.len()).clamp(32, 2048));
        let method = format!(
            "over {} points of the box, in {} precision",
            points.len(),
            if self.single { "single" } else { "double" }
        );
        if let Some(controller) = self.controller() {
            return self.controller_accuracy(controller, &points, &method);
        }
        let expected: Vec<_> = Batch::new(self.tapes[0].clone(), Vectors::widest())?
            .evaluate(&points)
            .rows()
            .collect();
        let error = relative_error(&self.replay(&self.tapes[0], &points), &expected);
        let summary = format!(
            "{method}, the next state differs from the reference by at most {} of its range",
            wording::magnitude(error)
        );
        Ok(Accuracy {
            summary,
            warning: (self.single && error > MODEL_ERROR)
                .then(|| "--f32 loses much of this model's accuracy; use double".into()),
        })
    }

    fn replay(&self, tape: &Tape, points: &Points) -> Vec<Vec<f64>> {
        points
            .rows()
            .map(|point| {
                tape.evaluate_rounded(&point, |value| {
                    if self.single {
                        (value as f32).into()
                    } else {
                        value
                    }
                })
            })
            .collect()
    }

    fn controller_accuracy(
        &self,
        controller: &Controller,
        points: &Points,
        method: &str,
    ) -> Result<Accuracy> {
        let (z, law) = (
            controller
                .transform
                .apply_all(points)
                .rows()
                .collect::<Vec<_>>(),
            &controller.law,
        );
        let u: Vec<Vec<f64>> = z.iter().map(|z| law.input(z)).collect();
        let u_error = relative_error(&self.replay(&self.tapes[0], points), &u);
        let z_errors =
            (matrix(&self.replay(&self.tapes[1], points)) - matrix(&z)) * law.to_scaled.transpose();
        let z_error = z_errors
            .iter()
            .map(|error| {
                if error.is_nan() {
                    f64::INFINITY
                } else {
                    error.abs()
                }
            })
            .fold(0.0, f64::max);
        let own = controller
            .record
            .residual
            .unwrap_or(controller.record.tolerance);
        let [u_error_text, z_error_text, own_text] =
            [u_error, z_error, own].map(wording::magnitude);
        Ok(Accuracy {
            summary: format!("{method}, u differs from the reference by at most {u_error_text} of its range, and T by {z_error_text} half-widths"),
            warning: (self.single && z_error > own).then(|| {
                format!("--f32 costs more than the controller's own accuracy: {z_error_text} half-widths, against a residual of {own_text}")
            }),
        })
    }
}
