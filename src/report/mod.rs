//! Plots, as SVG or for the terminal, and the HTML report. It returns text, and writes no file.

mod chart;
mod figures;
mod page;
mod terminal;

pub use chart::Chart;
pub use figures::Figures;
pub use page::{page, verification_rows};
pub use terminal::draw as draw_in_terminal;

use crate::error::{Result, fault};

/// The charts as one SVG picture.
pub fn picture(charts: &[Chart]) -> Result<String> {
    chart::svg(charts, if charts.len() > 4 { 3 } else { 2 })
        .map_err(|cause| fault!(Backend, "cannot draw a chart: {cause}"))
}
