//! Charts as plain data, and as SVG. It uses nothing else of the crate, so that an example can include it.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

/// The backend rounds to whole units, so it draws on a finer grid than the picture is shown at.
const FINE: i32 = 4;
const WIDTH: i32 = 440;
const HEIGHT: i32 = 300;
/// Okabe and Ito's colours, which the colour-blind can tell apart; then grey.
const COLORS: [(u8, u8, u8); 7] = [
    (0, 114, 178),
    (213, 94, 0),
    (0, 158, 115),
    (204, 121, 167),
    (230, 159, 0),
    (86, 180, 233),
    (130, 130, 130),
];

pub type Path = Vec<(f64, f64)>;

#[derive(Default, Clone)]
pub struct Chart {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    /// Whether the values on the vertical axis, or of the map, are shown by their logarithm.
    pub logarithmic: bool,
    pub curves: Vec<Curve>,
    pub map: Option<Map>,
}

#[derive(Clone)]
pub struct Curve {
    pub name: String,
    pub style: Style,
    pub paths: Vec<Path>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Line,
    /// A comparison, which may run off the chart.
    Dashed,
    /// A grey outline, such as a box.
    Guide,
    Dots,
    Crosses,
}

/// Values on a square grid that spans the ranges, with the horizontal index running fastest.
#[derive(Clone)]
pub struct Map {
    pub ranges: [[f64; 2]; 2],
    pub values: Vec<f64>,
}

type Drawn = Result<(), Box<dyn std::error::Error>>;

/// The range of the values, never empty or infinite.
fn span(values: impl Iterator<Item = f64>, margin: f64) -> [f64; 2] {
    let (low, high) = values
        .filter(|value| value.abs() < 1e150)
        .fold((f64::MAX, f64::MIN), |(low, high), it| {
            (low.min(it), high.max(it))
        });
    let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
    let size = low.abs().max(high.abs());
    let room = if high - low > 1e-9 * size + 1e-150 {
        margin * (high - low)
    } else {
        if size > 1e-150 { 0.1 * size } else { 1.0 }
    };
    [low - room, high + room]
}

/// A number on an axis, with the digits that its range needs.
pub fn tick(value: f64, [low, high]: [f64; 2]) -> String {
    let decimals = 2 - (high - low).log10().floor() as i32;
    let rounded = (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals) + 0.0;
    let rounded: f64 = format!("{rounded:.11e}").parse().unwrap_or(rounded);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

fn font(size: i32) -> TextStyle<'static> {
    ("sans-serif", size * FINE + size * FINE / 4)
        .into_font()
        .color(&RGBColor(40, 40, 40))
}

fn shorten(text: &str, most: usize) -> String {
    let text = text.replace(char::is_control, " ");
    text.char_indices()
        .nth(most)
        .map_or(text.clone(), |(end, _)| format!("{}…", &text[..end]))
}

impl Chart {
    pub fn new(
        title: impl Into<String>,
        x_label: impl Into<String>,
        y_label: impl Into<String>,
    ) -> Self {
        Self {
            title: title.into(),
            x_label: x_label.into(),
            y_label: y_label.into(),
            ..Self::default()
        }
    }

    pub fn with(mut self, name: &str, style: Style, paths: Vec<Path>) -> Self {
        self.curves.push(Curve {
            name: name.into(),
            style,
            paths,
        });
        self
    }

    fn level(&self, value: f64) -> f64 {
        if self.logarithmic {
            value.abs().max(1e-17).log10() + 0.0 * value
        } else {
            value
        }
    }

    /// The ranges of both axes, and the parts of each curve that lie within them.
    pub fn layout(&self) -> ([[f64; 2]; 2], Vec<Vec<Path>>) {
        let points = |dashed: bool| {
            let curves = self
                .curves
                .iter()
                .filter(move |curve| (curve.style == Style::Dashed) == dashed);
            curves
                .flat_map(|curve| curve.paths.iter().flatten())
                .map(|&(x, y)| (x, self.level(y)))
        };
        let [low, high] = span(points(false).map(|it| it.1), 1.0);
        let heights = points(false)
            .chain(points(true).filter(|it| (low..high).contains(&it.1)))
            .map(|it| it.1);
        let mut ranges = [
            span(points(false).map(|it| it.0), 0.04),
            span(heights, 0.06),
        ];
        if self.logarithmic {
            ranges[1] = [ranges[1][0].floor(), ranges[1][1].ceil()];
        }
        let ranges = self.map.as_ref().map_or(ranges, |map| {
            map.ranges.map(|range| span(range.into_iter(), 0.0))
        });
        let is_outside = |&(x, y): &(f64, f64)| {
            !(ranges[0][0]..=ranges[0][1]).contains(&x)
                || !(ranges[1][0]..=ranges[1][1]).contains(&y)
        };
        let visible = |path: &Path| {
            let path: Path = path.iter().map(|&(x, y)| (x, self.level(y))).collect();
            path.split(is_outside)
                .filter(|part| !part.is_empty())
                .map(<[_]>::to_vec)
                .collect::<Vec<Path>>()
        };
        (
            ranges,
            self.curves
                .iter()
                .map(|curve| curve.paths.iter().flat_map(visible).collect())
                .collect(),
        )
    }

    fn draw(&self, area: &DrawingArea<SVGBackend, plotters::coord::Shift>) -> Drawn {
        let ([x_range, y_range], paths) = self.layout();
        area.draw_text(
            &shorten(&self.title, 56),
            &font(13).pos(Pos::new(HPos::Center, VPos::Center)),
            (WIDTH * FINE / 2, 14 * FINE),
        )?;
        let has_legend = self.curves.iter().any(|curve| !curve.name.is_empty());
        let mut chart = ChartBuilder::on(area)
            .margin_top(if has_legend { 48 } else { 30 } * FINE)
            .margin_right(if self.map.is_some() { 84 } else { 22 } * FINE)
            .margin_bottom(4 * FINE)
            .margin_left(4 * FINE)
            .x_label_area_size(38 * FINE)
            .y_label_area_size(66 * FINE)
            .build_cartesian_2d(x_range[0]..x_range[1], y_range[0]..y_range[1])?;
        let label = |value: f64, range: [f64; 2], is_level: bool| match is_level && self.logarithmic
        {
            true if (value - value.round()).abs() < 1e-6 => format!("1e{}", value.round() + 0.0),
            true => String::new(),
            false => tick(value, range),
        };
        chart
            .configure_mesh()
            .x_labels(6)
            .y_labels(7)
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 228, 228).stroke_width(FINE as u32))
            .axis_style(RGBColor(90, 90, 90).stroke_width(FINE as u32))
            .set_all_tick_mark_size(3 * FINE)
            .label_style(font(10))
            .axis_desc_style(font(12))
            .x_desc(shorten(&self.x_label, 50))
            .y_desc(shorten(&self.y_label, 30))
            .x_label_formatter(&|&x| label(x, x_range, false))
            .y_label_formatter(&|&y| label(y, y_range, self.map.is_none()))
            .draw()?;
        if let Some(map) = &self.map {
            let (side, mut levels) = (
                map.values.len().isqrt(),
                span(map.values.iter().map(|&it| self.level(it)), 0.0),
            );
            if self.logarithmic {
                levels = [
                    levels[0].floor().max(levels[1].ceil() - 6.0),
                    levels[1].ceil(),
                ];
            }
            let color = |share: f64| {
                if share.is_finite() {
                    ViridisRGB::get_color(share.clamp(0.0, 1.0))
                } else {
                    RGBColor(200, 200, 200)
                }
            };
            let edge = |[low, high]: [f64; 2], at: f64| {
                low + (high - low) * (at / (side - 1) as f64).clamp(0.0, 1.0)
            };
            chart.draw_series(map.values.iter().enumerate().map(|(index, &value)| {
                // Each cell reaches a little under the next, so that no seam shows.
                let corners = [-0.5, 0.6].map(|to| {
                    (
                        edge(x_range, (index % side) as f64 + to),
                        edge(y_range, (index / side) as f64 + to),
                    )
                });
                Rectangle::new(
                    corners,
                    color((self.level(value) - levels[0]) / (levels[1] - levels[0])).filled(),
                )
            }))?;
            let (left, top, height) = ((WIDTH - 74) * FINE, 30 * FINE, (HEIGHT - 72) * FINE);
            for band in 0..57 {
                let corners = [
                    (left, top + band * height / 57),
                    (left + 10 * FINE, top + (band + 1) * height / 57 + 2),
                ];
                area.draw(&Rectangle::new(
                    corners,
                    color(1.0 - f64::from(band) / 56.0).filled(),
                ))?;
            }
            let marks = if self.logarithmic {
                (levels[1] - levels[0]) as i32
            } else {
                4
            }
            .max(1);
            for mark in 0..=marks {
                let text = label(
                    levels[1] - (levels[1] - levels[0]) * f64::from(mark) / f64::from(marks),
                    levels,
                    true,
                );
                area.draw_text(
                    &text,
                    &font(10).pos(Pos::new(HPos::Left, VPos::Center)),
                    (left + 14 * FINE, top + mark * height / marks),
                )?;
            }
        }
        let mut legend = 70 * FINE;
        for (index, (curve, paths)) in self.curves.iter().zip(paths).enumerate() {
            let (red, green, blue) = COLORS[if curve.style == Style::Guide {
                6
            } else {
                index % 6
            }];
            let pen = RGBColor(red, green, blue).stroke_width(
                if curve.style == Style::Guide || paths.len() > 2 {
                    4
                } else {
                    7
                },
            );
            let (left, top) = area.get_base_pixel();
            let on_page = |point: &(f64, f64)| {
                (
                    chart.backend_coord(point).0 - left,
                    chart.backend_coord(point).1 - top,
                )
            };
            let mut strokes: Vec<Vec<(i32, i32)>> = paths
                .iter()
                .map(|path| path.iter().map(on_page).collect())
                .collect();
            if !curve.name.is_empty() {
                let ends = if matches!(curve.style, Style::Dots | Style::Crosses) {
                    vec![10]
                } else {
                    vec![0, 18]
                };
                strokes.push(
                    ends.into_iter()
                        .map(|along| (legend + along * FINE, 35 * FINE))
                        .collect(),
                );
                area.draw_text(
                    &curve.name,
                    &font(10).pos(Pos::new(HPos::Left, VPos::Center)),
                    (legend + 22 * FINE, 35 * FINE),
                )?;
                legend += (32 + 6 * curve.name.chars().count() as i32) * FINE;
            }
            for mut stroke in strokes {
                stroke.dedup();
                match curve.style {
                    Style::Dots => stroke
                        .into_iter()
                        .try_for_each(|at| area.draw(&Circle::new(at, 4 * FINE, pen)))?,
                    Style::Crosses => stroke
                        .into_iter()
                        .try_for_each(|at| area.draw(&Cross::new(at, 4 * FINE, pen)))?,
                    Style::Dashed => area.draw(&plotters::element::DashedPathElement::new(
                        stroke,
                        5 * FINE,
                        3 * FINE,
                        pen,
                    ))?,
                    Style::Line | Style::Guide => area.draw(&PathElement::new(stroke, pen))?,
                }
            }
        }
        Ok(())
    }
}

/// The charts in one picture, in rows of `columns`.
pub fn svg(charts: &[Chart], columns: usize) -> Result<String, String> {
    let (columns, mut text) = (columns.min(charts.len()).max(1), String::new());
    let rows = charts.len().div_ceil(columns).max(1);
    let (width, height) = (WIDTH as u32 * columns as u32, HEIGHT as u32 * rows as u32);
    let fine = (width * FINE as u32, height * FINE as u32);
    let draw = |text: &mut String| -> Drawn {
        let page = SVGBackend::with_string(text, fine).into_drawing_area();
        page.fill(&WHITE)?;
        charts
            .iter()
            .zip(page.split_evenly((rows, columns)))
            .try_for_each(|(chart, area)| chart.draw(&area))?;
        Ok(page.present()?)
    };
    draw(&mut text).map_err(|cause| cause.to_string())?;
    let sized = text.replacen(
        &format!(r#"width="{}" height="{}""#, fine.0, fine.1),
        &format!(r#"width="{width}" height="{height}""#),
        1,
    );
    Ok(sized
        .replace(r#" opacity="1""#, "")
        .replace(r#" stroke="none""#, ""))
}
