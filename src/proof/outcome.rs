//! The result of a proof: its figures, its words and its table of cells.

use serde::Serialize;

use super::budget::Budget;
use super::contraction::Obstacle;
use super::enclosure::Interval;
use super::partition::Partition;
use super::sampling::FailureKind;
use super::search::End;
use super::system::System;
use super::trial::Counterexample;
use crate::controller::{Region, shrink};
use crate::lang::Model;
use crate::simulation::Rig;
use crate::wording;

/// Each halves the doubt about the scale of the largest proven box.
const BISECTIONS: usize = 50;
const ASSUMPTIONS: &str = "The proof is of the sampled model, in exact arithmetic.";

/// What the work has found, before it is put into words.
pub struct Findings {
    /// Where the loop comes to rest, or why that could not be shown.
    pub rest: Result<Vec<f64>, Obstacle>,
    /// An orbit counts as arrived in the box of this scale around that point.
    pub hub_scale: f64,
    pub partition: Partition,
    pub counterexample: Option<Counterexample>,
    pub end: End,
}

/// Which starts are proven to come to rest. It serializes as `plantc prove --json` prints it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Proof {
    /// Whether every start in the model's box is proven to converge.
    pub proven: bool,
    /// The proven fraction of the box's volume. It is 1 only if the whole box is proven.
    pub fraction: f64,
    /// The largest proven copy of the box, shrunk toward the equilibrium, as a low and a high end for each state.
    #[serde(rename = "box")]
    pub region: Option<Vec<[f64; 2]>>,
    /// A start that fails in simulation. Without one, a box that is not proven may still be sound.
    pub counterexample: Option<Vec<f64>>,
    /// The state that the proven starts converge to, but for rounding and for whole turns of an angle.
    pub equilibrium: Option<Vec<f64>>,
    /// Why the whole box is not proven, in words.
    pub cause: Option<String>,
    /// How long it took.
    pub seconds: f64,
    /// What the user should know about the live values.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// The proven boxes. They share at most their faces.
    #[serde(skip)]
    pub cells: Vec<Vec<[f64; 2]>>,
    #[serde(skip)]
    live: Vec<f64>,
}

fn ends(region: &[Interval]) -> Region {
    region.iter().map(|it| [it.low, it.high]).collect()
}

impl Proof {
    pub(super) fn new(
        rig: &Rig,
        live: &[f64],
        system: &System,
        findings: &Findings,
        budget: &Budget,
    ) -> Self {
        let partition = &findings.partition;
        let proven = partition.is_complete();
        let cells = partition.proven_cells();
        let fraction = cells
            .iter()
            .fold(0.0, |sum, cell| sum + partition.fraction(cell));
        let mut warnings = rig.warnings.clone();
        let set_points = (0..live.len()).filter(|&it| live[it] != rig.live[it]);
        warnings.extend(set_points.filter_map(|it| rig.range_warning(it, live[it])));
        Self {
            proven,
            fraction: if proven {
                1.0
            } else {
                fraction.min(1f64.next_down())
            },
            region: largest_box(system, partition),
            counterexample: findings.counterexample.as_ref().map(|it| it.start.clone()),
            equilibrium: findings.rest.clone().ok(),
            cause: (!proven).then(|| cause(&rig.controller.model, findings, budget)),
            seconds: 0.0,
            warnings,
            cells: cells.iter().map(|cell| ends(cell)).collect(),
            live: live.to_vec(),
        }
    }

    /// The proven fraction as a percentage. It is rounded down, so that only a whole box reads 100%.
    pub(crate) fn percentage(&self) -> String {
        let percent = 100.0 * self.fraction;
        if self.proven || percent == 0.0 {
            format!("{percent}%")
        } else if percent < 0.01 {
            "less than 0.01%".into()
        } else {
            format!("{:.2}%", ((100.0 * percent).floor() / 100.0).min(99.99))
        }
    }

    /// What `plantc prove` prints. `model` is the controller's, and gives the names.
    pub fn summary(&self, model: &Model) -> String {
        let verdict = match (self.proven, &self.counterexample) {
            (true, _) => {
                "proven: every start in the box comes to rest, with the input limits applied"
            }
            (false, Some(_)) => "FAILS: a start in the box does not come to rest",
            (false, None) => "not proven, and no start was found that fails",
        };
        let states = model.states();
        let mut rows = Vec::new();
        let mut add = |label: &str, text: String| rows.push([label.to_owned(), text]);
        if !self.live.is_empty() {
            add(
                "live values",
                wording::point(model.live_values(), &self.live),
            );
        }
        add("proven", format!("{} of the box", self.percentage()));
        if let Some(region) = &self.region {
            add("proven box", wording::ranges(states, region));
        }
        if let Some(start) = &self.counterexample {
            // Every digit, since a trap may be narrow. `simulate --from` reads this form.
            let pairs = states.iter().zip(start);
            let pairs = pairs.map(|(name, &value)| format!("{name}={}", wording::exact(value)));
            add("fails from", pairs.collect::<Vec<String>>().join(","));
        }
        if let Some(cause) = &self.cause {
            add("cause", cause.clone());
        }
        add("time", format!("{:.2} s", self.seconds));
        format!(
            "{}: {verdict}\n{}{ASSUMPTIONS}\n",
            model.name(),
            wording::columns(&rows)
        )
    }

    /// The proven boxes as CSV, a row each, in the columns `NAME.low` and `NAME.high` for each state.
    pub fn cells_csv(&self, model: &Model) -> String {
        let names = model
            .states()
            .iter()
            .map(|it| format!("{it}.low,{it}.high"));
        let mut text = names.collect::<Vec<String>>().join(",") + "\n";
        for cell in &self.cells {
            let numbers = cell.as_flattened().iter().map(|&it| wording::exact(it));
            text += &(numbers.collect::<Vec<String>>().join(",") + "\n");
        }
        text
    }
}

fn largest_box(system: &System, partition: &Partition) -> Option<Region> {
    let whole = ends(&system.region);
    let proven_at = |scale: f64| {
        let copy = shrink(&whole, &system.equilibrium, scale);
        let query: Vec<Interval> = copy.iter().map(|&it| it.into()).collect();
        partition.covers(&query).then_some(copy)
    };
    if partition.is_complete() {
        return Some(whole);
    }
    let mut largest = None;
    let mut scales = Interval::new(0.0, 1.0);
    for _ in 0..BISECTIONS {
        match proven_at(scales.middle()) {
            Some(copy) => {
                largest = Some(copy);
                scales.low = scales.middle();
            }
            None => scales.high = scales.middle(),
        }
    }
    largest.filter(|copy| copy.iter().all(|[low, high]| low < high))
}

fn cause(model: &Model, findings: &Findings, budget: &Budget) -> String {
    let failure = findings.counterexample.as_ref().map(|it| {
        let steps = wording::count(it.failure.step, "step");
        match it.failure.kind {
            FailureKind::Undefined => {
                format!("from that start, the state has no finite value after {steps}")
            }
            FailureKind::LeavesRange(line) => {
                let name = &model.keeps[line].name;
                format!("from that start, {name} is out of its `keep` range after {steps}")
            }
            FailureKind::Diverges => format!("from that start, the state diverges within {steps}"),
            FailureKind::Stalls => format!(
                "from that start, the state is not at rest after {steps}, and is coming no nearer"
            ),
        }
    });
    let shortfall = match (&findings.rest, findings.end) {
        (_, End::OutOfBudget) if budget.is_interrupted() => Some("the work was interrupted".into()),
        (Ok(_) | Err(Obstacle::NoContraction), End::OutOfBudget) => {
            Some("the time ran out, and a longer `--time-limit` may prove more".into())
        }
        (Err(obstacle), _) => Some(describe(obstacle, model)),
        (_, End::OutOfRoom) => Some("the limit on the number of cells was reached".into()),
        (_, End::Finished) if failure.is_some() => None,
        (_, End::Finished) => Some("some cells are not proven, and are too small to cut".into()),
    };
    let parts: Vec<String> = failure.into_iter().chain(shortfall).collect();
    parts.join("; ")
}

fn describe(obstacle: &Obstacle, model: &Model) -> String {
    match obstacle {
        Obstacle::NotSmooth => "at the equilibrium the step has a jump, an unbounded slope or no value, or a `keep` range ends there".into(),
        Obstacle::Unstable => "the loop is not stable at the equilibrium".into(),
        Obstacle::Offset(point) => format!(
            "the loop rests at {}, which is off the equilibrium",
            wording::point(model.states(), point)
        ),
        Obstacle::NoContraction => "no neighbourhood of the equilibrium was found that the loop contracts".into(),
    }
}
