//! The parts that the report is made of, and their way into HTML through `templates/report/page.html`.
//!
//! The template escapes all text. Only charts enter as markup, and plotters escapes the text in those.

use askama::Template;

use super::{Chart, ReportError, picture};
use crate::error::Result;
use crate::wording;

/// The whole page.
#[derive(Template)]
#[template(path = "report/page.html")]
struct Page<'a> {
    title: &'a str,
    sections: &'a [Section],
    version: &'a str,
}

/// A heading, and what stands under it.
pub struct Section {
    title: &'static str,
    blocks: Vec<Block>,
}

enum Block {
    Text(String),
    /// A statement that stands out, as good news or as bad.
    Verdict {
        text: String,
        is_good: bool,
    },
    /// Source text, as it was typed.
    Source(String),
    /// Tables that stand side by side where there is room.
    Tables(Vec<Table>),
    Matrix {
        name: String,
        rows: Vec<Vec<String>>,
    },
    /// SVG pictures, in a grid.
    Charts(Vec<String>),
    /// The same, where each two belong side by side.
    Pairs(Vec<String>),
}

struct Table {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Section {
    pub fn new(title: &'static str) -> Self {
        Self {
            title,
            blocks: Vec::new(),
        }
    }

    /// The name by which the table of contents links to the section.
    fn anchor(&self) -> String {
        self.title.to_lowercase().replace(' ', "-")
    }

    /// Sections with a single chart share a row.
    fn is_narrow(&self) -> bool {
        let charts = self.blocks.iter().map(|block| match block {
            Block::Charts(pictures) | Block::Pairs(pictures) => pictures.len(),
            _ => 0,
        });
        charts.sum::<usize>() == 1
    }

    pub fn text(&mut self, text: impl Into<String>) {
        self.blocks.push(Block::Text(text.into()));
    }

    pub fn verdict(&mut self, text: impl Into<String>, is_good: bool) {
        let text = text.into();
        self.blocks.push(Block::Verdict { text, is_good });
    }

    pub fn source(&mut self, text: &str) {
        self.blocks.push(Block::Source(text.into()));
    }

    /// The first row is the header. Tables that follow each other stand side by side.
    pub fn table<Row>(&mut self, rows: impl IntoIterator<Item = Row>)
    where
        Row: IntoIterator<Item: Into<String>>,
    {
        let cells = |row: Row| row.into_iter().map(Into::into).collect::<Vec<String>>();
        let mut rows = rows.into_iter().map(cells);
        let table = Table {
            header: rows.next().unwrap_or_default(),
            rows: rows.collect(),
        };
        match self.blocks.last_mut() {
            Some(Block::Tables(tables)) => tables.push(table),
            _ => self.blocks.push(Block::Tables(vec![table])),
        }
    }

    pub fn matrix(&mut self, name: &str, rows: &[Vec<f64>]) {
        let cells = |row: Vec<f64>| row.into_iter().map(wording::short).collect();
        self.blocks.push(Block::Matrix {
            name: name.into(),
            rows: wording::tidy(rows).into_iter().map(cells).collect(),
        });
    }

    pub fn charts(&mut self, charts: impl IntoIterator<Item = Chart>) -> Result<()> {
        self.blocks.push(Block::Charts(inline(charts)?));
        Ok(())
    }

    pub fn pairs_of_charts(&mut self, charts: Vec<Chart>) -> Result<()> {
        self.blocks.push(Block::Pairs(inline(charts)?));
        Ok(())
    }
}

fn inline(charts: impl IntoIterator<Item = Chart>) -> Result<Vec<String>> {
    // Inside HTML an SVG needs no namespace, and without it the page holds no address at all.
    const NAMESPACE: &str = " xmlns=\"http://www.w3.org/2000/svg\"";
    let svg = |chart: Chart| Ok(picture(&[chart])?.replacen(NAMESPACE, "", 1));
    charts.into_iter().map(svg).collect()
}

/// The page with these sections. Those with nothing in them are left out.
pub fn render(title: &str, mut sections: Vec<Section>) -> Result<String> {
    sections.retain(|section| !section.blocks.is_empty());
    let page = Page {
        title,
        sections: &sections,
        version: env!("CARGO_PKG_VERSION"),
    };
    let html = page.render().map_err(|cause| ReportError::Template {
        cause: cause.to_string(),
    })?;
    // askama escapes by number. Names are easier on whoever reads or searches the page's source.
    Ok(html
        .replace("&#60;", "&lt;")
        .replace("&#62;", "&gt;")
        .replace("&#38;", "&amp;"))
}
