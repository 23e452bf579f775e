//! The boxes of the states and the limits of the inputs: their sizes, and whether they are sound.

use std::ops::Range;

use super::error::PlantError;
use crate::error::Result;
use crate::lang::{Bounds, Model, Variable};
use crate::wording;

/// The widths that a box may have. Their squares and quotients stay finite.
const BOX_WIDTHS: Range<f64> = 1e-100..1e100;
/// How far rounding may put an equilibrium outside a range, as a fraction of the variable's scale.
const SLACK: f64 = 1e-12;

impl Variable {
    /// Half the width of its range, if that is finite.
    pub fn half_width(&self) -> Option<f64> {
        let half_width = match self.bounds {
            Bounds::None => return None,
            Bounds::Within(half_width) => half_width,
            Bounds::Between([low, high]) => (high - low) / 2.0,
        };
        (half_width.is_finite() && half_width > 0.0).then_some(half_width)
    }

    /// Its typical size when it is near `value`.
    pub fn scale(&self, value: f64) -> f64 {
        self.half_width().unwrap_or(value.abs().max(1.0))
    }

    /// Its range when it rests at `center`.
    pub fn range(&self, center: f64) -> Option<[f64; 2]> {
        match self.bounds {
            Bounds::None => None,
            Bounds::Within(half_width) => Some([center - half_width, center + half_width]),
            Bounds::Between(range) => Some(range),
        }
    }
}

/// Refuses a range of variable `index` that is empty, and a box that is too wide or too narrow to compute with.
pub fn check(model: &Model, index: usize) -> Result<()> {
    let variable = &model.variables[index];
    let Some([low, high]) = variable.range(variable.value) else {
        return Ok(());
    };
    let is_state = index < model.states().len();
    let name = model.scope.variables[index].clone();
    let span = variable.span;
    if low >= high {
        return Err(PlantError::EmptyRange {
            noun: if is_state { "box" } else { "range" },
            name,
            low: wording::short(low),
            high: wording::short(high),
            span,
        }
        .into());
    }
    if is_state && !BOX_WIDTHS.contains(&(high - low)) {
        return Err(PlantError::BoxWidth { name, span }.into());
    }
    Ok(())
}

/// The range of variable `index` when it rests at `value`, which must lie inside it.
pub fn range_around(model: &Model, index: usize, value: f64) -> Result<Option<[f64; 2]>> {
    let variable = &model.variables[index];
    let Some([low, high]) = variable.range(value) else {
        return Ok(None);
    };
    let slack = SLACK * variable.half_width().unwrap_or(value.abs());
    if (low - slack..=high + slack).contains(&value) {
        return Ok(Some([low, high]));
    }
    let is_state = index < model.states().len();
    Err(PlantError::OutOfRange {
        noun: if is_state { "box" } else { "limits" },
        name: model.scope.variables[index].clone(),
        value: wording::short(value),
        low: wording::short(low),
        high: wording::short(high),
        span: variable.span,
    }
    .into())
}
