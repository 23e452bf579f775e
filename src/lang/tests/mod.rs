//! Tests of the language, from text to the numbers that its equations give.

mod highlighting;
mod linear_solve;
mod meaning;
mod mistakes;
mod random_text;

use super::Model;
use crate::error::Error;
use crate::kernel::Tape;

#[track_caller]
fn model(text: &str) -> Model {
    Model::parse("m", text).unwrap_or_else(|error| panic!("{}", error.render(false)))
}

#[track_caller]
fn refusal(text: &str) -> Error {
    Model::parse("m", text)
        .err()
        .unwrap_or_else(|| panic!("this was accepted:\n{text}"))
}

fn right_sides_at(model: &Model, point: &[f64]) -> Vec<f64> {
    Tape::new(
        &model.scope.graph,
        point.len(),
        &model.right_sides().unwrap(),
    )
    .evaluate(point)
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs().max(1.0);
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_near),
        "{found:?} is not {expected:?}"
    );
}
