//! A proof for the report, with a map of what it found on slices of the box.

use rayon::prelude::*;

use super::budget::Budget;
use super::enclosure::Interval;
use super::outcome::{Findings, Proof};
use super::prover::{check_provable, investigate};
use super::sampling::{Care, Ending, Sampler};
use super::system::System;
use crate::error::Result;
use crate::kernel::Points;
use crate::simulation::Rig;

/// The work that a report gives to its proof by default: about two seconds of one core.
const BRIEF_WORK: u64 = 20_000_000_000;
/// A map follows an orbit for this many times the usual run.
const PATIENCE: usize = 10;

/// What is known of a patch of a slice.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Status {
    /// All of it.
    Proven,
    /// The start at its center does, in simulation.
    Fails,
    Unknown,
}

pub struct Patch {
    /// Its range along each axis of the slice.
    pub ranges: Vec<[f64; 2]>,
    pub status: Status,
}

pub struct Survey {
    pub proof: Proof,
    system: System,
    findings: Findings,
}

impl Survey {
    /// Without a time limit the proof gets a fixed amount of work, so that one controller always gives one page.
    pub fn new(rig: &Rig, time_limit: Option<f64>) -> Result<Self> {
        check_provable(rig.controller)?;
        let budget = match time_limit {
            Some(seconds) => Budget::of_time(seconds, &rig.stop)?,
            None => Budget::of_work(BRIEF_WORK, &rig.stop),
        };
        let system = System::new(rig, &rig.live)?;
        let findings = investigate(&system, &budget, |_| {});
        Ok(Self {
            proof: Proof::new(rig, &rig.live, &system, &findings, &budget),
            system,
            findings,
        })
    }

    /// A slice through the equilibrium, cut into `side` parts along each of its axes. The first axis runs fastest.
    pub fn map(&self, rig: &Rig, axes: &[usize], side: usize) -> Vec<Patch> {
        let system = &self.system;
        let patch = |mut index: usize| {
            let mut patch = system.box_around(&system.equilibrium, 0.0);
            for &axis in axes {
                let Interval { low, high } = system.region[axis];
                let edge =
                    |place: usize| (low + (high - low) * place as f64 / side as f64).min(high);
                patch[axis] = Interval::new(edge(index % side), edge(index % side + 1));
                index /= side;
            }
            patch
        };
        let patches: Vec<Vec<Interval>> = (0..side.pow(axes.len() as u32)).map(patch).collect();
        let mut statuses = vec![Status::Proven; patches.len()];
        let is_open = |&index: &usize| !self.findings.partition.covers(&patches[index]);
        let open: Vec<usize> = (0..patches.len()).filter(is_open).collect();
        let center = |&index: &usize| {
            patches[index]
                .iter()
                .map(|it| it.middle())
                .collect::<Vec<f64>>()
        };
        let starts = Points::from_rows(system.states, open.iter().map(center));
        for (&index, ending) in open.iter().zip(self.endings(rig, &starts)) {
            statuses[index] = match ending {
                Ending::Fails(_) => Status::Fails,
                _ => Status::Unknown,
            };
        }
        let describe = |(patch, status): (&Vec<Interval>, Status)| Patch {
            ranges: axes
                .iter()
                .map(|&it| [patch[it].low, patch[it].high])
                .collect(),
            status,
        };
        patches.iter().zip(statuses).map(describe).collect()
    }

    fn endings(&self, rig: &Rig, starts: &Points) -> Vec<Ending> {
        let sampler = Sampler {
            system: &self.system,
            center: self
                .findings
                .rest
                .as_ref()
                .unwrap_or(&self.system.equilibrium),
            scale: self.findings.hub_scale,
        };
        let budget = Budget::of_work(u64::MAX, &rig.stop);
        let run = |block: usize| {
            sampler.run(
                starts.block(block),
                PATIENCE * self.system.horizon,
                &self.findings.partition,
                Care::Thorough,
                &budget,
            )
        };
        (0..starts.blocks())
            .into_par_iter()
            .flat_map_iter(run)
            .collect()
    }
}
