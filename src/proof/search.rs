//! The order of the work: which cell to try next, and when to end.
//!
//! Cells are tried in rounds, on all cores. A round reads the proven set as the last one left it, so the result does not
//! depend on the number of threads, and no two cells can vouch for each other.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::budget::Budget;
use super::enclosure::Interval;
use super::flow::Flow;
use super::partition::{CellId, Partition, halves};
use super::sampling::Sampler;
use super::trial::{Counterexample, Trial, Verdict};
use crate::limits;

/// A round takes this fraction of the open cells, within these bounds. Small rounds let a cell use what was just proven.
const ROUND_FRACTION: usize = 16;
const SMALLEST_ROUND: usize = 8;
const LARGEST_ROUND: usize = 256;
/// One cell in this many of a round belongs to the dive.
const DIVE_FRACTION: usize = 4;
/// A dive starts afresh after this many rounds for each state, which can halve every axis down to the least width.
const DIVE_ROUNDS: usize = 48;
/// The fraction of a cell that is assumed to come to rest when none of its samples do. It puts such cells last.
const FAINT_HOPE: f64 = 1e-25;
/// A cell that takes twice as long to arrive waits as if it had been halved this many times.
const OUTWARD_BIAS: f64 = 8.0;
/// With a counterexample in hand, the search ends once it can gain less than this fraction of what it has proven.
const NEGLIGIBLE_GAIN: f64 = 1e-3;

/// A smaller fraction of the box counts as this much, so that a search with nothing to gain ends too.
const LEAST_FRACTION: f64 = 1e-6;

/// Why a search has ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum End {
    /// Nothing is left that is worth a try.
    Finished,
    OutOfBudget,
    OutOfRoom,
}

struct Cell {
    id: CellId,
    region: Vec<Interval>,
    /// Its fraction of the box, times the fraction of it that seems to come to rest.
    gain: f64,
    /// About how many steps its orbits take to arrive.
    steps: f64,
    priority: f64,
}

pub struct Search<'a> {
    sampler: &'a Sampler<'a>,
    budget: &'a Budget<'a>,
    /// Idle copies, of which each thread takes one.
    flows: Mutex<Vec<Flow<'a>>>,
    flow: Flow<'a>,
    pub partition: Partition,
    pub counterexample: Option<Counterexample>,
    /// The fraction of the box in proven cells.
    pub proven: f64,
    /// Large cells come first, which proves the most in a given time.
    open: BinaryHeap<Cell>,
    open_gain: f64,
    /// A narrow trap would wait forever behind larger cells. So, until a start has failed, some cells are cut depth first.
    dive: Vec<Cell>,
    rounds: usize,
}

impl<'a> Search<'a> {
    pub fn new(
        sampler: &'a Sampler<'a>,
        flow: Flow<'a>,
        partition: Partition,
        budget: &'a Budget<'a>,
    ) -> Self {
        let root = Cell {
            id: Partition::ROOT,
            region: sampler.system.region.clone(),
            gain: 1.0,
            steps: 0.0,
            priority: 0.0,
        };
        Self {
            sampler,
            budget,
            flows: Mutex::default(),
            flow,
            partition,
            counterexample: None,
            proven: 0.0,
            open: BinaryHeap::from([root]),
            open_gain: 1.0,
            dive: Vec::new(),
            rounds: 0,
        }
    }

    pub fn run(&mut self, mut after_round: impl FnMut(&Self)) -> End {
        loop {
            let is_negligible = self.counterexample.is_some()
                && self.open_gain < NEGLIGIBLE_GAIN * self.proven.max(LEAST_FRACTION);
            if is_negligible
                || self.partition.is_complete()
                || self.open.len() + self.dive.len() == 0
            {
                return End::Finished;
            }
            if self.budget.is_spent() {
                return End::OutOfBudget;
            }
            if self.partition.len() * (self.sampler.system.states + 4) > limits::PROOF_CELL_RANGES {
                return End::OutOfRoom;
            }
            self.round();
            after_round(self);
        }
    }

    fn round(&mut self) {
        let (cells, diving) = self.next_cells();
        let trial = Trial {
            sampler: self.sampler,
            partition: &self.partition,
            budget: self.budget,
            wants_counterexample: self.counterexample.is_none(),
        };
        let idle = || self.flows.lock().unwrap_or_else(PoisonError::into_inner);
        let try_cell = |cell: &Cell| {
            let flow = idle().pop();
            let mut flow = flow.unwrap_or_else(|| self.flow.clone());
            let samples = trial.sample(&cell.region, cell.id.into());
            let verdict = trial.judge(&mut flow, &cell.region, &samples);
            idle().push(flow);
            (verdict, samples.counterexample)
        };
        let (verdicts, found): (Vec<_>, Vec<_>) =
            cells.par_iter().with_max_len(1).map(try_cell).unzip();
        if trial.wants_counterexample {
            self.counterexample = trial.nearest(found.into_iter().flatten());
        }
        for (index, (cell, verdict)) in cells.into_iter().zip(verdicts).enumerate().rev() {
            self.record(cell, verdict, index < diving);
        }
    }

    /// The cells of a round, and how many of them, from the first on, belong to the dive.
    fn next_cells(&mut self) -> (Vec<Cell>, usize) {
        self.rounds += 1;
        let is_diving = self.counterexample.is_none();
        if !is_diving
            || self
                .rounds
                .is_multiple_of(DIVE_ROUNDS * self.sampler.system.states)
        {
            self.open.extend(self.dive.drain(..));
        }
        let size = (self.open.len() / ROUND_FRACTION).clamp(SMALLEST_ROUND, LARGEST_ROUND);
        if is_diving && self.dive.is_empty() && self.open.len() > 4 * SMALLEST_ROUND {
            self.dive.extend(self.open.pop());
        }
        let diving = self.dive.len().min(size / DIVE_FRACTION);
        let mut cells = Vec::from_iter(std::iter::from_fn(|| self.dive.pop()).take(diving));
        cells.extend(std::iter::from_fn(|| self.open.pop()).take(size - diving));
        (cells, diving)
    }

    fn record(&mut self, cell: Cell, verdict: Verdict, is_in_dive: bool) {
        self.open_gain -= cell.gain;
        match verdict {
            Verdict::Proven(steps) => {
                self.partition.mark_proven(cell.id, steps.round() as u32);
                self.proven += self.partition.fraction(&cell.region);
            }
            Verdict::TooSmall => {}
            Verdict::Cut {
                axis,
                halves: prospects,
            } => {
                let ids = self.partition.split(cell.id, &cell.region, axis);
                for (index, region) in halves(&cell.region, axis).into_iter().enumerate() {
                    let known_steps = prospects[index].steps.or(prospects[1 - index].steps);
                    let steps = known_steps.unwrap_or(cell.steps);
                    if prospects[index].at_rest == 1.0 {
                        self.partition.mark_promising(ids[index]);
                    }
                    let half = self.cell(ids[index], region, prospects[index].at_rest, steps);
                    self.open_gain += half.gain;
                    if is_in_dive {
                        self.dive.push(half);
                    } else {
                        self.open.push(half);
                    }
                }
            }
        }
    }

    /// Among cells of a size, those that arrive sooner come first: the others pass through them, and can end there.
    fn cell(&self, id: CellId, region: Vec<Interval>, at_rest: f64, steps: f64) -> Cell {
        let volume = self.partition.fraction(&region);
        // Some of a cell that meets a hub comes to rest, whatever its samples say.
        let at_rest = if self.partition.meets_a_hub(&region) {
            at_rest.max(0.5)
        } else {
            at_rest
        };
        let hope = at_rest.max(FAINT_HOPE);
        Cell {
            id,
            region,
            gain: volume * at_rest,
            steps,
            priority: volume.log2() + hope.log2() - OUTWARD_BIAS * (steps + 1.0).log2(),
        }
    }
}

impl Ord for Cell {
    fn cmp(&self, other: &Self) -> Ordering {
        self.priority
            .total_cmp(&other.priority)
            .then(other.id.cmp(&self.id))
    }
}

impl PartialOrd for Cell {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Cell {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Cell {}
