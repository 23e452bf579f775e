//! Draws charts as SVG, with plotters.

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axes::{Frame, range_of, tick};
use super::{Chart, Map, Style};

/// plotters rounds to whole units, so it draws on a finer grid than the picture is shown at. This is one pixel.
const PX: i32 = 4;
const WIDTH: i32 = 440 * PX;
const HEIGHT: i32 = 300 * PX;
/// The room above the axes for the title, and for a legend below the title.
const TITLE_HEIGHT: i32 = 30 * PX;
const LEGEND_HEIGHT: i32 = 18 * PX;
/// The room for the numbers and the name of each axis, and around all of it.
const X_AXIS_HEIGHT: i32 = 38 * PX;
const Y_AXIS_WIDTH: i32 = 72 * PX;
const BORDER: i32 = 4 * PX;
/// The room right of the axes: for half of the last number, or for a colour bar.
const RIGHT_MARGIN: i32 = 22 * PX;
const COLOR_BAR_MARGIN: i32 = 84 * PX;
/// A logarithmic colour bar spans at most these many powers of ten.
const DECADES: f64 = 6.0;

/// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLORS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
const TEXT: RGBColor = RGBColor(40, 40, 40);
const AXES: RGBColor = RGBColor(90, 90, 90);
const GUIDE: RGBColor = RGBColor(130, 130, 130);
const NOT_FINITE: RGBColor = RGBColor(200, 200, 200);
const GRID: RGBColor = RGBColor(228, 228, 228);

type Result<T = ()> = std::result::Result<T, DrawingAreaErrorKind<std::io::Error>>;
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Plot<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
/// A place in an [`Area`], from its top left corner.
type Place = (i32, i32);

/// The charts in one picture, in rows of `columns`.
pub fn svg(charts: &[Chart], columns: usize) -> Result<String> {
    let columns = columns.min(charts.len()).max(1);
    let rows = charts.len().div_ceil(columns).max(1);
    let width = WIDTH as u32 * columns as u32;
    let height = HEIGHT as u32 * rows as u32;
    let mut text = String::new();
    {
        let picture = SVGBackend::with_string(&mut text, (width, height)).into_drawing_area();
        picture.fill(&WHITE)?;
        for (chart, area) in charts.iter().zip(picture.split_evenly((rows, columns))) {
            draw_chart(chart, &area)?;
        }
        picture.present()?;
    }
    // The view box keeps the fine grid, and the size is in pixels. Attributes that repeat a default only take room.
    let size = |unit: u32| format!(r#"width="{}" height="{}""#, width / unit, height / unit);
    Ok(text
        .replacen(&size(1), &size(PX as u32), 1)
        .replace(r#" opacity="1""#, "")
        .replace(r#" stroke="none""#, ""))
}

fn draw_chart(chart: &Chart, area: &Area) -> Result {
    let centered = font(13).pos(Pos::new(HPos::Center, VPos::Center));
    area.draw_text(&shorten(&chart.title, 56), &centered, (WIDTH / 2, 14 * PX))?;
    let frame = chart.frame();
    let mut plot = draw_axes(chart, frame, area)?;
    if let Some(map) = &chart.map {
        let levels = color_range(chart, map);
        draw_map(chart, map, levels, &mut plot)?;
        draw_color_bar(chart, levels, area)?;
    }
    draw_curves(chart, frame, &plot, area)
}

/// The height of the axes' top edge.
fn top_of_axes(chart: &Chart) -> i32 {
    let has_legend = chart.curves.iter().any(|curve| !curve.name.is_empty());
    TITLE_HEIGHT + if has_legend { LEGEND_HEIGHT } else { 0 }
}

fn draw_axes<'a, 'b>(chart: &Chart, frame: Frame, area: &'a Area<'b>) -> Result<Plot<'a, 'b>> {
    let right_margin = match chart.map {
        Some(_) => COLOR_BAR_MARGIN,
        None => RIGHT_MARGIN,
    };
    let mut plot = ChartBuilder::on(area)
        .margin(BORDER)
        .margin_top(top_of_axes(chart))
        .margin_right(right_margin)
        .x_label_area_size(X_AXIS_HEIGHT)
        .y_label_area_size(Y_AXIS_WIDTH)
        .build_cartesian_2d(frame.x[0]..frame.x[1], frame.y[0]..frame.y[1])?;
    let y_tick = |&y: &f64| match chart.map {
        Some(_) => tick(y, frame.y),
        None => level_tick(chart, y, frame.y),
    };
    // Long numbers, as on a narrow box far from zero, would run into each other.
    let longest = frame.x.map(|x| tick(x, frame.x).len()).into_iter().max();
    plot.configure_mesh()
        .x_labels(if longest > Some(7) { 4 } else { 6 })
        .y_labels(7)
        .max_light_lines(0)
        .bold_line_style(GRID.stroke_width(PX as u32))
        .axis_style(AXES.stroke_width(PX as u32))
        .set_all_tick_mark_size(3 * PX)
        .label_style(font(10))
        .axis_desc_style(font(12))
        .x_desc(shorten(&chart.x_label, 50))
        .y_desc(shorten(&chart.y_label, 30))
        .x_label_formatter(&|&x| tick(x, frame.x))
        .y_label_formatter(&y_tick)
        .draw()?;
    Ok(plot)
}

/// The number for a level. A logarithmic scale has one at each power of ten only.
fn level_tick(chart: &Chart, level: f64, range: [f64; 2]) -> String {
    if !chart.logarithmic {
        tick(level, range)
    } else if (level - level.round()).abs() < 1e-6 {
        match level.round() as i32 {
            0 => "1".into(),
            exponent => format!("1e{exponent}"),
        }
    } else {
        String::new()
    }
}

/// The levels at the two ends of the colour bar.
fn color_range(chart: &Chart, map: &Map) -> [f64; 2] {
    let [low, high] = range_of(map.values.iter().map(|&it| chart.level(it)), 0.0);
    if chart.logarithmic {
        [low.floor().max(high.ceil() - DECADES), high.ceil()]
    } else {
        [low, high]
    }
}

/// The colour at this fraction of the way up the colour bar.
fn color_at(fraction: f64) -> ShapeStyle {
    if fraction.is_finite() {
        ViridisRGB::get_color(fraction.clamp(0.0, 1.0)).filled()
    } else {
        NOT_FINITE.filled()
    }
}

fn draw_map(chart: &Chart, map: &Map, [low, high]: [f64; 2], plot: &mut Plot) -> Result {
    let side = map.values.len().isqrt();
    let along = |range: std::ops::Range<f64>, node: f64| {
        let fraction = (node / (side - 1) as f64).clamp(0.0, 1.0);
        range.start + (range.end - range.start) * fraction
    };
    let x_range = plot.x_range();
    let y_range = plot.y_range();
    plot.draw_series(map.values.iter().enumerate().map(|(index, &value)| {
        // Each cell reaches a little under the next, so that no seam shows.
        let corners = [-0.5, 0.6].map(|offset| {
            let x = along(x_range.clone(), (index % side) as f64 + offset);
            let y = along(y_range.clone(), (index / side) as f64 + offset);
            (x, y)
        });
        Rectangle::new(corners, color_at((chart.level(value) - low) / (high - low)))
    }))?;
    Ok(())
}

fn draw_color_bar(chart: &Chart, levels: [f64; 2], area: &Area) -> Result {
    const BANDS: i32 = 57;
    let left = WIDTH - COLOR_BAR_MARGIN + 10 * PX;
    let right = left + 10 * PX;
    let top = top_of_axes(chart);
    let height = HEIGHT - top - X_AXIS_HEIGHT - BORDER;
    for band in 0..BANDS {
        let [upper, lower] = [band, band + 1].map(|edge| top + edge * height / BANDS);
        let color = color_at(1.0 - f64::from(band) / f64::from(BANDS - 1));
        let corners = [(left, upper), (right, lower + PX / 2)];
        area.draw(&Rectangle::new(corners, color))?;
    }
    let [low, high] = levels;
    let intervals = if chart.logarithmic {
        ((high - low) as i32).max(1)
    } else {
        4
    };
    for mark in 0..=intervals {
        let level = high - (high - low) * f64::from(mark) / f64::from(intervals);
        let place = (right + 4 * PX, top + mark * height / intervals);
        draw_label(&level_tick(chart, level, levels), place, area)?;
    }
    Ok(())
}

fn draw_curves(chart: &Chart, frame: Frame, plot: &Plot, area: &Area) -> Result {
    let (area_left, area_top) = area.get_base_pixel();
    let place_of = |point: &(f64, f64)| {
        let (x, y) = plot.backend_coord(point);
        (x - area_left, y - area_top)
    };
    let mut legend_left = Y_AXIS_WIDTH - 12 * PX;
    for (curve, color) in chart
        .curves
        .iter()
        .zip(COLORS.iter().cycle().skip(chart.first_color))
    {
        let paths = chart.visible(curve, frame);
        // Many paths get a thin pen, so that they can be told apart.
        let pen = match curve.style {
            Style::Guide => GUIDE.stroke_width(PX as u32),
            Style::Blocks => color.filled(),
            Style::GreyBlocks => NOT_FINITE.filled(),
            Style::Reference => TEXT.stroke_width(5 * PX as u32 / 4),
            _ if paths.len() > 2 => color.stroke_width(PX as u32),
            _ => color.stroke_width(7 * PX as u32 / 4),
        };
        for path in paths {
            draw_path(path.iter().map(place_of).collect(), curve.style, pen, area)?;
        }
        if !curve.name.is_empty() {
            legend_left = draw_legend_entry(&curve.name, curve.style, pen, legend_left, area)?;
        }
    }
    Ok(())
}

/// Returns where the next entry starts.
fn draw_legend_entry(
    name: &str,
    style: Style,
    pen: ShapeStyle,
    left: i32,
    area: &Area,
) -> Result<i32> {
    const Y: i32 = TITLE_HEIGHT + 5 * PX;
    const LETTER_WIDTH: i32 = 11 * PX / 2;
    let (sample, sample_width) = match style {
        Style::Dots | Style::Crosses | Style::Circles => (vec![(left + 5 * PX, Y)], 14 * PX),
        Style::Blocks | Style::GreyBlocks => (
            vec![(left, Y + 4 * PX), (left + 10 * PX, Y - 4 * PX)],
            14 * PX,
        ),
        _ => (vec![(left, Y), (left + 18 * PX, Y)], 22 * PX),
    };
    draw_path(sample, style, pen, area)?;
    draw_label(name, (left + sample_width, Y), area)?;
    Ok(left + sample_width + LETTER_WIDTH * name.chars().count() as i32 + 10 * PX)
}

fn draw_path(mut places: Vec<Place>, style: Style, pen: ShapeStyle, area: &Area) -> Result {
    const MARK: i32 = 4 * PX;
    places.dedup();
    let mut marks = places.iter().copied();
    match style {
        Style::Dots => marks.try_for_each(|at| area.draw(&Circle::new(at, MARK / 2, pen.filled()))),
        Style::Circles => marks.try_for_each(|at| area.draw(&Circle::new(at, MARK, pen))),
        Style::Crosses => marks.try_for_each(|at| area.draw(&Cross::new(at, MARK, pen))),
        Style::Dashed | Style::Reference => {
            area.draw(&DashedPathElement::new(places, 5 * PX, 3 * PX, pen))
        }
        Style::Blocks | Style::GreyBlocks => match places[..] {
            // Each reaches a little past its corner, so that no seam shows.
            [first, (x, y)] => area.draw(&Rectangle::new([first, (x + PX / 2, y - PX / 2)], pen)),
            _ => Ok(()),
        },
        Style::Line | Style::Guide => area.draw(&PathElement::new(places, pen)),
    }
}

/// Small text that starts at `place`.
fn draw_label(text: &str, place: Place, area: &Area) -> Result {
    let style = font(10).pos(Pos::new(HPos::Left, VPos::Center));
    area.draw_text(text, &style, place)
}

fn font(pixels: i32) -> TextStyle<'static> {
    // plotters' SVG back end shrinks every font by a fifth.
    ("sans-serif", pixels * PX * 5 / 4).into_font().color(&TEXT)
}

/// The text on one line, cut to at most `most` characters.
fn shorten(text: &str, most: usize) -> String {
    let text = text.replace(char::is_control, " ");
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}
