//! Charts in the terminal, in Braille dots.

use super::chart::{Chart, Style, tick};

const ROWS: usize = 9;
/// The bit of each dot of a Braille cell, by its row and column.
const DOTS: [[u32; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];

/// Only the solid lines are drawn, since dots cannot be told apart without colour.
pub fn draw(chart: &Chart, tall: bool, width: usize, color: bool) -> String {
    let (mut chart, columns) = (chart.clone(), width.saturating_sub(13).clamp(24, 64));
    chart.curves.retain(|curve| curve.style == Style::Line);
    let (([x_range, y_range], curves), rows) = (chart.layout(), if tall { 2 * ROWS } else { ROWS });
    let mut cells = vec![vec![0; columns]; rows];
    let share = |value: f64, [low, high]: [f64; 2]| (value - low) / (high - low);
    let dot = |&(x, y): &(f64, f64)| {
        [
            share(x, x_range) * (2 * columns - 1) as f64,
            (1.0 - share(y, y_range)) * (4 * rows - 1) as f64,
        ]
    };
    for path in curves.iter().flatten() {
        for (from, to) in path
            .iter()
            .map(dot)
            .zip(path.iter().skip(1).chain(path.last()).map(dot))
        {
            let steps = (to[0] - from[0])
                .abs()
                .max((to[1] - from[1]).abs())
                .ceil()
                .max(1.0);
            for step in 0..=steps as usize {
                let [x, y] = [0, 1].map(|axis| {
                    (from[axis] + (to[axis] - from[axis]) * step as f64 / steps).round() as usize
                });
                cells[y / 4][x / 2] |= DOTS[y % 4][x % 2];
            }
        }
    }
    let (start, end) = if color {
        ("\x1b[36m", "\x1b[0m")
    } else {
        ("", "")
    };
    let mut text = format!("{:>10}\n", chart.y_label);
    for (row, cells) in cells.iter().enumerate() {
        let level = y_range[1] - (y_range[1] - y_range[0]) * (row as f64 + 0.5) / rows as f64;
        let (label, mark) = if row % 4 == 0 {
            (tick(level, y_range), '┤')
        } else {
            (String::new(), '│')
        };
        let dots: String = cells
            .iter()
            .map(|&bits| {
                if bits == 0 {
                    ' '
                } else {
                    char::from_u32(0x2800 + bits).unwrap_or(' ')
                }
            })
            .collect();
        text += &format!("{label:>10} {mark}{start}{}{end}\n", dots.trim_end());
    }
    // The range has a margin, so the marks stand where the data ends.
    let [low, high] = [2.5, columns as f64 - 2.5]
        .map(|column| x_range[0] + (x_range[1] - x_range[0]) * column / columns as f64);
    let [low, high] = [low, high].map(|value| {
        tick(
            value,
            [x_range[0], x_range[0] + 4.0 * (x_range[1] - x_range[0])],
        )
    });
    let middle = columns - 22;
    text + &format!(
        "{:>10} └──┬{}┬──\n{:>13}{low:<10}{:^middle$}{high:>10}\n",
        "",
        "─".repeat(columns - 6),
        "",
        chart.x_label
    )
}
