//! The ranges of a chart's axes, the parts of its curves that lie within them, and the numbers on the axes.

use super::{Chart, Curve, Path, Style};

/// Larger values are left out of a range, and smaller ones count as zero, so that arithmetic on a range stays finite.
const HUGE: f64 = 1e150;
const TINY: f64 = 1e-150;
/// Values that differ by less than this fraction are drawn as one flat line.
const FLAT: f64 = 1e-11;
/// The floor of a logarithmic axis, where zeros are drawn.
const SMALLEST_LOGARITHMIC: f64 = 1e-17;
/// The room around the data on each axis, as a fraction of its range.
const X_MARGIN: f64 = 0.04;
const Y_MARGIN: f64 = 0.06;

/// The ranges of both axes. On a logarithmic axis the range is of the logarithm.
#[derive(Clone, Copy)]
pub struct Frame {
    /// From left to right.
    pub x: [f64; 2],
    /// From bottom to top.
    pub y: [f64; 2],
}

/// The range of the values, widened at each end by `margin` times its length. It is never empty or infinite.
pub fn range_of(values: impl IntoIterator<Item = f64>, margin: f64) -> [f64; 2] {
    let [low, high] = values
        .into_iter()
        .filter(|value| value.abs() < HUGE)
        .map(|value| [value, value])
        .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
        .unwrap_or([0.0, 1.0]);
    let size = low.abs().max(high.abs());
    let room = if high - low > FLAT * size + TINY {
        margin * (high - low)
    } else if size > TINY {
        0.1 * size
    } else {
        1.0
    };
    [low - room, high + room]
}

/// A number on an axis, with the digits that the axis's range needs.
pub fn tick(value: f64, [low, high]: [f64; 2]) -> String {
    let last_digit = (high - low).log10().floor() - 2.0;
    if value.abs() < 0.5 * 10f64.powf(last_digit) {
        return "0".into();
    }
    // Rounding through text leaves no binary noise.
    let decimals = (value.abs().log10().floor() - last_digit) as usize;
    let rounded: f64 = format!("{value:.decimals$e}").parse().unwrap_or(value);
    if (1e-3..1e7).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

impl Chart {
    /// Where a value stands on the vertical axis, or on the colour bar.
    pub(super) fn level(&self, value: f64) -> f64 {
        if !self.logarithmic || !value.is_finite() {
            return value;
        }
        value.abs().max(SMALLEST_LOGARITHMIC).log10()
    }

    /// The points of those curves whose style passes `wanted`, each with its level.
    fn points(&self, wanted: fn(Style) -> bool) -> impl Iterator<Item = (f64, f64)> {
        let curves = self.curves.iter().filter(move |it| wanted(it.style));
        curves
            .flat_map(|curve| curve.paths.iter().flatten())
            .map(|&(x, y)| (x, self.level(y)))
    }

    /// Axes that hold every curve. A dashed one may triple the vertical range, and past that it runs off the chart.
    pub fn frame(&self) -> Frame {
        if let Some(map) = &self.map {
            let [x, y] = map.ranges.map(|range| range_of(range, 0.0));
            return Frame { x, y };
        }
        let solid = || self.points(|style| style != Style::Dashed);
        let solid_levels = || solid().map(|(_, level)| level);
        let [lowest, highest] = range_of(solid_levels(), 1.0);
        let dashed_levels = self
            .points(|style| style == Style::Dashed)
            .map(|(_, level)| level)
            .filter(|level| (lowest..highest).contains(level));
        let x = range_of(solid().map(|(x, _)| x), X_MARGIN);
        let mut y = match self.y_range {
            Some(range) => range_of(range, Y_MARGIN),
            None => range_of(solid_levels().chain(dashed_levels), Y_MARGIN),
        };
        if self.logarithmic {
            y = [y[0].floor(), y[1].ceil()];
        }
        Frame { x, y }
    }

    /// The stretches of a curve that lie within the frame, with levels in place of values.
    pub fn visible(&self, curve: &Curve, frame: Frame) -> Vec<Path> {
        let holds = |[low, high]: [f64; 2], value: f64| (low..=high).contains(&value);
        let is_outside = |&(x, y): &(f64, f64)| !holds(frame.x, x) || !holds(frame.y, y);
        let mut stretches = Vec::new();
        for path in &curve.paths {
            let path: Path = path.iter().map(|&(x, y)| (x, self.level(y))).collect();
            let parts = path.split(is_outside).filter(|part| !part.is_empty());
            stretches.extend(parts.map(<[_]>::to_vec));
        }
        stretches
    }
}
