//! Charts in the terminal, in Braille dots.

use super::chart::{Chart, Frame, Style, tick};

/// The lines of text that a chart takes. A tall one takes twice as many.
const ROWS: usize = 9;
/// The width of the numbers on the vertical axis, and of the whole margin with the axis.
const LABEL_WIDTH: usize = 10;
const MARGIN: usize = LABEL_WIDTH + 3;
/// The bit of each dot of a Braille cell, by its row and column.
const DOTS: [[u32; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];
const BLANK_BRAILLE: u32 = 0x2800;

/// Only the solid lines are drawn, since dots cannot be told apart without colour.
pub fn draw(chart: &Chart, tall: bool, width: usize, color: bool) -> String {
    let mut chart = chart.clone();
    chart.curves.retain(|curve| curve.style == Style::Line);
    let frame = chart.frame();
    let columns = width.saturating_sub(MARGIN).clamp(24, 64);
    let rows = if tall { 2 * ROWS } else { ROWS };
    let mut canvas = Canvas {
        frame,
        cells: vec![vec![0; columns]; rows],
    };
    for path in chart.curves.iter().flat_map(|it| chart.visible(it, frame)) {
        let next_points = path.iter().skip(1).chain(path.last());
        for (&from, &to) in path.iter().zip(next_points) {
            canvas.draw_line(from, to);
        }
    }

    let mut text = format!("{:>LABEL_WIDTH$}\n", chart.y_label);
    for (row, cells) in canvas.cells.iter().enumerate() {
        let level = along(frame.y, 1.0 - (row as f64 + 0.5) / rows as f64);
        let axis = if row % 4 == 0 {
            format!("{:>LABEL_WIDTH$} ┤", tick(level, frame.y))
        } else {
            format!("{:>LABEL_WIDTH$} │", "")
        };
        let dots: String = cells.iter().map(|&bits| braille(bits)).collect();
        let dots = dots.trim_end();
        text += &if color {
            format!("{axis}\x1b[36m{dots}\x1b[0m\n")
        } else {
            format!("{axis}{dots}\n")
        };
    }
    text + &horizontal_axis(&chart.x_label, frame.x, columns)
}

/// The value at a fraction of the way through a range.
fn along([low, high]: [f64; 2], fraction: f64) -> f64 {
    low + (high - low) * fraction
}

fn braille(bits: u32) -> char {
    match bits {
        0 => ' ',
        _ => char::from_u32(BLANK_BRAILLE + bits).unwrap_or(' '),
    }
}

/// The frame has a margin, so the two marks stand in the third column from each end, about where the data ends.
fn horizontal_axis(name: &str, range: [f64; 2], columns: usize) -> String {
    let inset = 2.5 / columns as f64;
    // A column is coarse, so the numbers get the digits of a longer axis.
    let coarse = [range[0], along(range, 4.0)];
    let [low, high] = [inset, 1.0 - inset].map(|it| tick(along(range, it), coarse));
    let line = "─".repeat(columns - 6);
    let name_width = columns - 2 * LABEL_WIDTH - 2;
    format!(
        "{:LABEL_WIDTH$} └──┬{line}┬──\n{:MARGIN$}{low:<LABEL_WIDTH$}{name:^name_width$}{high:>LABEL_WIDTH$}\n",
        "", ""
    )
}

/// Rows of Braille cells, each two dots wide and four high.
struct Canvas {
    frame: Frame,
    cells: Vec<Vec<u32>>,
}

impl Canvas {
    /// The place of a point, in dots from the top left.
    fn place(&self, (x, y): (f64, f64)) -> [f64; 2] {
        let fraction = |value: f64, [low, high]: [f64; 2]| (value - low) / (high - low);
        let last_column = (2 * self.cells[0].len() - 1) as f64;
        let last_row = (4 * self.cells.len() - 1) as f64;
        [
            fraction(x, self.frame.x) * last_column,
            (1.0 - fraction(y, self.frame.y)) * last_row,
        ]
    }

    fn draw_line(&mut self, from: (f64, f64), to: (f64, f64)) {
        let [from, to] = [from, to].map(|point| self.place(point));
        let length = (to[0] - from[0]).abs().max((to[1] - from[1]).abs());
        let steps = length.ceil().max(1.0);
        for step in 0..=steps as usize {
            let [x, y] = [0, 1]
                .map(|axis| along([from[axis], to[axis]], step as f64 / steps).round() as usize);
            self.cells[y / 4][x / 2] |= DOTS[y % 4][x % 2];
        }
    }
}
