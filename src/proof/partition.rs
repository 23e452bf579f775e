//! The proven set: a k-d tree of cells over the model's box, and a box around each equilibrium.

use super::enclosure::Interval;

/// An index into the tree.
pub type CellId = u32;

pub struct Partition {
    region: Vec<Interval>,
    nodes: Vec<Node>,
    /// Proven boxes around the equilibrium, and around its copies at whole turns. They may reach outside the region.
    pub hubs: Vec<Vec<Interval>>,
}

#[derive(Clone, Copy)]
struct Node {
    parent: CellId,
    state: State,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Open,
    /// Not proven, but every start that was sampled in it came to rest.
    Promising,
    /// With about how many steps its orbits take to reach a hub.
    Proven {
        steps: u32,
    },
    /// The upper half follows the lower one in the tree.
    Split {
        axis: u16,
        at: f64,
        lower: CellId,
    },
}

/// What is known of the cell that a point is in.
pub enum Outlook {
    Unknown,
    Promising,
    /// With about how many steps it takes from there to a hub.
    Proven {
        steps: u32,
    },
}

/// The lower and the upper half of a box.
pub fn halves(region: &[Interval], axis: usize) -> [Vec<Interval>; 2] {
    let mut halves = [region.to_vec(), region.to_vec()];
    halves[0][axis].high = region[axis].middle();
    halves[1][axis].low = region[axis].middle();
    halves
}

fn is_within(inner: &[Interval], outer: &[Interval]) -> bool {
    inner
        .iter()
        .zip(outer)
        .all(|(inner, &outer)| inner.is_within(outer))
}

impl Partition {
    pub const ROOT: CellId = 0;

    pub fn new(region: &[Interval]) -> Self {
        let root = Node {
            parent: Self::ROOT,
            state: State::Open,
        };
        Self {
            region: region.to_vec(),
            nodes: vec![root],
            hubs: Vec::new(),
        }
    }

    /// How many cells there have been.
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn is_complete(&self) -> bool {
        self.covers(&self.region)
    }

    /// Cuts an open cell into its [`halves`]. `region` is its box.
    pub fn split(&mut self, cell: CellId, region: &[Interval], axis: usize) -> [CellId; 2] {
        let lower = self.nodes.len() as CellId;
        self.nodes[cell as usize].state = State::Split {
            axis: axis as u16,
            at: region[axis].middle(),
            lower,
        };
        let half = Node {
            parent: cell,
            state: State::Open,
        };
        self.nodes.extend([half; 2]);
        [lower, lower + 1]
    }

    /// Two proven halves make a proven whole, which keeps queries short.
    pub fn mark_proven(&mut self, mut cell: CellId, mut steps: u32) {
        loop {
            self.nodes[cell as usize].state = State::Proven { steps };
            cell = self.nodes[cell as usize].parent;
            let State::Split { lower, .. } = self.nodes[cell as usize].state else {
                return;
            };
            let halves = [lower, lower + 1].map(|half| self.nodes[half as usize].state);
            let [
                State::Proven { steps: below },
                State::Proven { steps: above },
            ] = halves
            else {
                return;
            };
            steps = below.midpoint(above);
        }
    }

    pub fn mark_promising(&mut self, cell: CellId) {
        self.nodes[cell as usize].state = State::Promising;
    }

    pub fn outlook(&self, point: impl Fn(usize) -> f64) -> Outlook {
        let mut axes = self.region.iter().enumerate();
        if !axes.all(|(axis, range)| range.contains(point(axis))) {
            return Outlook::Unknown;
        }
        let mut cell = Self::ROOT;
        loop {
            match self.nodes[cell as usize].state {
                State::Open => return Outlook::Unknown,
                State::Promising => return Outlook::Promising,
                State::Proven { steps } => return Outlook::Proven { steps },
                State::Split { axis, at, lower } => {
                    cell = lower + CellId::from(point(axis.into()) > at)
                }
            }
        }
    }

    pub fn meets_a_hub(&self, cell: &[Interval]) -> bool {
        self.hubs.iter().any(|hub| overlap(hub, cell).is_some())
    }

    /// Whether every point of a box is proven.
    pub fn covers(&self, query: &[Interval]) -> bool {
        self.hubs.iter().any(|hub| is_within(query, hub))
            || (is_within(query, &self.region) && self.cell_covers(Self::ROOT, query))
    }

    /// Cells are closed, so a box that ends at a cut needs only one side. The depth is bounded by the least width of a cell.
    fn cell_covers(&self, cell: CellId, query: &[Interval]) -> bool {
        match self.nodes[cell as usize].state {
            State::Open | State::Promising => false,
            State::Proven { .. } => true,
            State::Split { axis, at, lower } => {
                let range = query[usize::from(axis)];
                if range.high <= at {
                    self.cell_covers(lower, query)
                } else if range.low >= at {
                    self.cell_covers(lower + 1, query)
                } else {
                    self.cell_covers(lower, query) && self.cell_covers(lower + 1, query)
                }
            }
        }
    }

    /// Proven boxes within the region, which share at most their faces.
    pub fn proven_cells(&self) -> Vec<Vec<Interval>> {
        if self.is_complete() {
            return vec![self.region.clone()];
        }
        let mut cells = Vec::new();
        let mut pending = vec![(Self::ROOT, self.region.clone())];
        while let Some((cell, region)) = pending.pop() {
            match self.nodes[cell as usize].state {
                State::Proven { .. } => cells.push(region),
                // No hub is as much as a turn wide, so they do not overlap.
                State::Open | State::Promising => {
                    cells.extend(self.hubs.iter().filter_map(|hub| overlap(hub, &region)))
                }
                State::Split { axis, lower, .. } => {
                    let [below, above] = halves(&region, axis.into());
                    pending.extend([(lower + 1, above), (lower, below)]);
                }
            }
        }
        cells
    }

    /// The fraction of the region's volume that a box has.
    pub fn fraction(&self, cell: &[Interval]) -> f64 {
        let axes = cell.iter().zip(&self.region);
        axes.map(|(part, whole)| (part.high - part.low) / (whole.high - whole.low))
            .product()
    }
}

/// The common part of two boxes, if it has a volume.
fn overlap(a: &[Interval], b: &[Interval]) -> Option<Vec<Interval>> {
    let common = a.iter().zip(b).map(|(a, &b)| a.narrowed(b));
    common.map(|it| (it.low < it.high).then_some(it)).collect()
}
