//! Plots, as SVG or for the terminal, and the HTML report. It returns text, and writes no file.
//!
//! `figures` runs a controller and makes charts of it, and `chart` and `terminal` draw them. `page` says what the
//! report holds, and `document` turns that into HTML.

mod chart;
mod comparison;
mod document;
mod error;
mod figures;
mod page;
mod proof;
mod terminal;
mod verdict;

pub use chart::Chart;
pub use comparison::verification_rows;
use error::ReportError;
pub use figures::Figures;
pub use page::page;
pub use terminal::draw as draw_in_terminal;

use crate::error::Result;

/// The charts as one SVG picture.
pub fn picture(charts: &[Chart]) -> Result<String> {
    let columns = if charts.len() > 4 { 3 } else { 2 };
    chart::svg(charts, columns).map_err(|cause| {
        let cause = cause.to_string();
        ReportError::Chart { cause }.into()
    })
}
