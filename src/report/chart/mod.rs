//! Charts as plain data, and as SVG. This folder uses nothing else of the crate, so that an example can include it.

mod axes;
mod svg;

pub use axes::{Frame, tick};
pub use svg::svg;

/// Points (x, y), in the order in which a line joins them.
pub type Path = Vec<(f64, f64)>;

/// One pair of axes, with curves or a colour map.
#[derive(Default, Clone)]
pub struct Chart {
    /// Stands above the axes.
    pub title: String,
    /// The name of the horizontal axis.
    pub x_label: String,
    /// The name of the vertical axis.
    pub y_label: String,
    /// Whether the values on the vertical axis, or of the map, are shown by their logarithm.
    pub logarithmic: bool,
    /// What the vertical axis shows, if that is not left to the curves.
    pub y_range: Option<[f64; 2]>,
    /// The place in the palette of the first curve's colour.
    pub first_color: usize,
    /// Each gets the next colour.
    pub curves: Vec<Curve>,
    /// Drawn under the curves. Its ranges are those of the axes.
    pub map: Option<Map>,
}

/// Any number of paths with one colour, and one entry in the legend.
#[derive(Clone)]
pub struct Curve {
    /// The entry in the legend. An empty name has none.
    pub name: String,
    /// How the paths are drawn.
    pub style: Style,
    /// Points that are not finite leave a gap.
    pub paths: Vec<Path>,
}

/// How a curve is drawn.
#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// A solid line.
    Line,
    /// A comparison, which may run off the chart.
    Dashed,
    /// A grey outline, such as a box.
    Guide,
    /// Black dashes, for what the other curves should be.
    Reference,
    /// A small filled dot at each point.
    Dots,
    /// A × at each point, as for poles.
    Crosses,
    /// A ○ at each point, as for zeros.
    Circles,
    /// A filled rectangle for each path, which has two of its corners.
    Blocks,
    /// The same in grey, for what is not known.
    GreyBlocks,
}

/// Values on a square grid, shown as colours.
#[derive(Clone)]
pub struct Map {
    /// The horizontal and the vertical range, from the first node to the last.
    pub ranges: [[f64; 2]; 2],
    /// The horizontal index runs fastest.
    pub values: Vec<f64>,
}

impl Chart {
    /// Axes with nothing on them yet.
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

    /// The chart with one more curve.
    pub fn with(mut self, name: &str, style: Style, paths: Vec<Path>) -> Self {
        self.curves.push(Curve {
            name: name.into(),
            style,
            paths,
        });
        self
    }
}
