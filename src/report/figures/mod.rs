//! The charts of a controller at work.

mod history;
mod poles;
mod slices;
mod steps;
mod time;
mod whole_box;

use super::chart::Path;
use crate::controller::Controller;
use crate::simulation::Rig;

/// A longer path is thinned to about this many points.
const PATH_POINTS: usize = 400;
/// A run is drawn until the linear loop has taken the box to within this fraction of its half-widths.
pub const SETTLED: f64 = 0.01;

/// A controller, and the plant that it runs on.
pub struct Figures<'a> {
    pub controller: &'a Controller,
    pub rig: &'a Rig<'a>,
}

/// Keeps the early points, where things move fast, ever fewer of the later ones, and the last.
fn thin(path: Path) -> Path {
    let widest_gap = 2 * path.len() / PATH_POINTS;
    let mut kept = Vec::new();
    let mut index = 0;
    while index + 1 < path.len() {
        kept.push(path[index]);
        index += 1 + (8 * index / PATH_POINTS).min(widest_gap);
    }
    kept.extend(path.last());
    kept
}
