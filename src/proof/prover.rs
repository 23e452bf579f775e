//! A proof from start to end: the core, a proven box around it, and then the cells.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use super::budget::Budget;
use super::contraction::{Core, Obstacle};
use super::enclosure::Interval;
use super::error::ProofError;
use super::flow::{Arrival, Flow};
use super::outcome::{Findings, Proof};
use super::partition::Partition;
use super::sampling::Sampler;
use super::search::{End, Search};
use super::system::System;
use super::trial::Trial;
use crate::controller::{AT_REST, Controller};
use crate::error::Result;
use crate::simulation::{PlantOptions, Rig};

/// The box around the core first grows by this factor. After each miss the factor is its root, down to the least.
const FIRST_GROWTH: f64 = 16.0;
const LEAST_GROWTH: f64 = 1.15;
/// An angle may come to rest this many turns beyond its box.
const SPARE_TURNS: f64 = 2.0;
const MOST_EQUILIBRIA: usize = 32;
/// Without a core nothing can be proven, and this many blocks of starts are tried for a counterexample.
const BLOCKS_WITHOUT_CORE: u64 = 64;

/// The settings of [`prove`].
#[derive(Clone)]
#[non_exhaustive]
pub struct ProveOptions {
    /// After this many seconds, the result is what has been proven so far. It is 300 by default.
    pub time_limit: f64,
    /// Set points by name. The others are nominal.
    pub set_points: Vec<(String, f64)>,
    /// Params that have another value in the plant. One that has a range is measured, so the controller is given it too.
    pub params: Vec<(String, f64)>,
    /// Is called as the work goes on.
    pub progress: Option<Arc<dyn Fn(ProofProgress) + Send + Sync>>,
    /// Set it to end the work early, with what has been proven so far.
    pub stop: Arc<AtomicBool>,
}

impl Default for ProveOptions {
    fn default() -> Self {
        Self {
            time_limit: 300.0,
            set_points: Vec::new(),
            params: Vec::new(),
            progress: None,
            stop: Arc::default(),
        }
    }
}

/// How far a proof has come.
#[derive(Debug, Clone, Copy, serde::Serialize)]
#[non_exhaustive]
pub struct ProofProgress {
    /// The fraction of the box in proven cells.
    pub fraction: f64,
    /// How many cells the box has been cut into.
    pub cells: usize,
    /// Whether a start is known to fail.
    pub has_counterexample: bool,
}

/// Proves that the loop comes to rest from every start in the model's box, or from as much of it as it can.
///
/// A box that is not proven is no error: see [`Proof::proven`]. The [tour](crate#a-tour) has an example.
pub fn prove(controller: &Controller, options: &ProveOptions) -> Result<Proof> {
    let started = Instant::now();
    let budget = Budget::of_time(options.time_limit, &options.stop)?;
    check_provable(controller)?;
    let plant = PlantOptions {
        params: options.params.clone(),
        ..PlantOptions::default()
    };
    let rig = Rig::new(controller, &plant, &options.stop)?;
    let live = rig.live_with(&options.set_points)?;
    let system = System::new(&rig, &live)?;
    let findings = investigate(&system, &budget, |progress| {
        if let Some(report) = &options.progress {
            report(progress);
        }
    });
    let mut proof = Proof::new(&rig, &live, &system, &findings, &budget);
    proof.seconds = started.elapsed().as_secs_f64();
    Ok(proof)
}

pub fn check_provable(controller: &Controller) -> Result<(), ProofError> {
    if controller.record.black_box {
        Err(ProofError::BlackBox)
    } else if controller.has_memory() {
        Err(ProofError::HasMemory)
    } else {
        Ok(())
    }
}

pub fn investigate(system: &System, budget: &Budget, report: impl Fn(ProofProgress)) -> Findings {
    let core = match Core::find(system, &system.equilibrium, budget) {
        Ok(core) => core,
        Err(obstacle) => return without_core(system, obstacle, budget),
    };
    let mut partition = Partition::new(&system.region);
    let scale = grow_hub(system, &core, budget);
    partition.hubs.push(system.box_around(&core.center, scale));
    for copy in turned_equilibria(system) {
        if !budget.is_spent()
            && let Ok(core) = Core::find(system, &copy, budget)
        {
            let scale = grow_hub(system, &core, budget);
            partition.hubs.push(system.box_around(&core.center, scale));
        }
    }
    let sampler = Sampler {
        system,
        center: &core.center,
        scale,
    };
    let mut search = Search::new(&sampler, Flow::new(system, &core), partition, budget);
    let end = search.run(|search| {
        report(ProofProgress {
            fraction: search.proven,
            cells: search.partition.len().div_ceil(2),
            has_counterexample: search.counterexample.is_some(),
        });
    });
    Findings {
        rest: Ok(core.center.clone()),
        hub_scale: scale,
        partition: search.partition,
        counterexample: search.counterexample,
        end,
    }
}

/// The scale of the largest box around the core that is proven as one cell. Each box is carried into the one before.
fn grow_hub(system: &System, core: &Core, budget: &Budget) -> f64 {
    // A box of scale 2 holds the model's, wherever the equilibrium is. Those at other turns must not overlap.
    let half_turns = system
        .angles
        .iter()
        .map(|&it| 0.9 * PI / system.half_widths[it]);
    let largest = half_turns.fold(2.0, f64::min);
    let mut flow = Flow::new(system, core);
    let mut scale = core.scale.min(largest);
    let mut growth = FIRST_GROWTH;
    while growth > LEAST_GROWTH && scale < largest && !budget.is_spent() {
        let proven = system.box_around(&core.center, scale);
        let is_proven = |image: &[Interval]| {
            image
                .iter()
                .zip(&proven)
                .all(|(it, &hub)| it.is_within(hub))
        };
        if is_proven(&system.region) {
            break;
        }
        let larger = (scale * growth).min(largest);
        let cell = system.box_around(&core.center, larger);
        match flow.follow(&cell, system.horizon, is_proven, budget) {
            Arrival::Proven => scale = larger,
            Arrival::NotProven(_) => growth = (larger / scale).sqrt(),
        }
    }
    scale
}

/// The equilibrium with its angles moved by whole turns, the nearest first.
fn turned_equilibria(system: &System) -> Vec<Vec<f64>> {
    let mut found = vec![system.equilibrium.clone()];
    let mut next = 0;
    while next < found.len() && found.len() < MOST_EQUILIBRIA {
        for &angle in &system.angles {
            let allowed = system.region[angle] + Interval::symmetric(SPARE_TURNS * TAU);
            for turn in [TAU, -TAU] {
                let mut copy = found[next].clone();
                copy[angle] += turn;
                let is_same =
                    |other: &Vec<f64>| other.iter().zip(&copy).all(|(a, b)| (a - b).abs() < PI);
                if allowed.contains(copy[angle]) && !found.iter().any(is_same) {
                    found.push(copy);
                }
            }
        }
        next += 1;
    }
    found.split_off(1)
}

fn without_core(system: &System, obstacle: Obstacle, budget: &Budget) -> Findings {
    let partition = Partition::new(&system.region);
    let trial = Trial {
        sampler: &Sampler {
            system,
            center: &system.equilibrium,
            scale: AT_REST,
        },
        partition: &partition,
        budget,
        wants_counterexample: true,
    };
    let mut seeds = (0..BLOCKS_WITHOUT_CORE).take_while(|_| !budget.is_spent());
    Findings {
        counterexample: seeds.find_map(|seed| trial.sample(&system.region, seed).counterexample),
        rest: Err(obstacle),
        hub_scale: AT_REST,
        partition,
        end: if budget.is_spent() {
            End::OutOfBudget
        } else {
            End::Finished
        },
    }
}
