//! The whole box: how many of its starts come to rest, and a law for those that the exact one loses.
//!
//! `docs/whole-box.md` explains the method.

mod census;
mod contest;
mod curriculum;
mod gate;
mod linearizer;
mod network;
mod recipe;
mod regression;
mod rollout;
mod schedule;
mod search;
mod starts;
#[cfg(test)]
mod tests;
mod training;

use census::{Census, Contestant};
use fastrand::Rng;
use search::Search;

use super::Solution;
use super::clock::Clock;
use super::linear_design::LinearDesign;
use super::validation::{Validator, health_of};
use crate::controller::{AT_REST, Controller, Keeps, StartsAtRest, Transform};
use crate::error::Result;
use crate::kernel::LANES;
use crate::{limits, wording};

/// How thoroughly starts are counted: for a recovery law, and for the remark that a plain solve makes.
const THOROUGH: Budget = Budget {
    operations: 1e10,
    fewest_starts: 8 * LANES,
    most_starts: 128 * LANES,
};
const QUICK: Budget = Budget {
    operations: 5e8,
    fewest_starts: 2 * LANES,
    most_starts: 32 * LANES,
};
/// About what a step of the recovery law, and the counting itself, cost.
const OVERHEAD_OPERATIONS: usize = 500;

/// The exact solve leaves this fraction of the time limit, but no more than these seconds.
const RESERVED_FRACTION: f64 = 0.45;
const RESERVED_SECONDS: f64 = 27.0;
/// A shortfall against the linear controller beyond this fraction of the starts is warned of.
const NOTABLE_SHORTFALL: f64 = 0.005;

pub fn reserved_seconds(clock: &Clock) -> f64 {
    (RESERVED_FRACTION * clock.limit()).min(RESERVED_SECONDS)
}

struct Budget {
    operations: f64,
    fewest_starts: usize,
    most_starts: usize,
}

/// The plant under a controller that has no recovery law yet.
pub struct WholeBox<'a> {
    pub linear: &'a LinearDesign<'a>,
    pub validator: &'a Validator<'a>,
    pub keeps: &'a Keeps,
    pub clock: &'a Clock,
}

impl WholeBox<'_> {
    /// A quick count for the exact law alone, and a warning if it loses any start.
    pub fn count_losses(&self, solution: &mut Solution, random: &mut Rng) -> Result<()> {
        if self.clock.is_interrupted() {
            return Ok(());
        }
        let controller = &solution.controller;
        let census = self.census()?;
        let starts = starts::uniform(self.linear, self.starts(controller, &QUICK), random);
        let at_rest = census
            .take(Contestant::Map(&controller.transform), &starts)
            .fraction();
        if at_rest == 1.0 {
            return Ok(());
        }
        let linear_at_rest = census.take(Contestant::Linear, &starts).fraction();
        // A simulator that was given up on loses every start, which says nothing of the controller.
        if census.dynamics.health().is_err() {
            return health_of(census.dynamics);
        }
        solution.counted = Some(StartsAtRest {
            at_rest,
            linear_at_rest,
            starts: starts.len(),
        });
        solution.warnings.push(format!(
            "{} of the starts in the whole box come to rest, and {} under the linear controller; `solve --recover` adds a law for those that are lost",
            wording::percent(at_rest),
            wording::percent(linear_at_rest)
        ));
        Ok(())
    }

    /// Gives the controller the best recovery law, if any helps, and counts on fresh starts what comes to rest.
    pub fn recover(
        &self,
        solution: &mut Solution,
        widest: Option<Transform>,
        random: &mut Rng,
    ) -> Result<()> {
        let controller = &mut solution.controller;
        let census = self.census()?;
        let search = Search {
            linear: self.linear,
            clock: self.clock,
            horizon: self.validator.horizon,
            census: &census,
            exact: controller,
            starts: self.starts(controller, &THOROUGH),
            input_scales: search::input_scales(&self.linear.law),
        };
        let recovery = search.best_law(widest, random)?;
        let contest = search.contest(2 * search.starts, random);
        let winner = contest.enter(recovery)?;
        let counted = StartsAtRest {
            at_rest: winner.uniform.fraction(),
            linear_at_rest: contest.linear().fraction(),
            starts: winner.uniform.at_rest.len(),
        };
        health_of(census.dynamics)?;
        controller.recovery = winner.recovery;
        controller.record.whole_box = Some(counted);
        controller.record.extend_envelope(&winner.uniform.envelope);
        solution.at_rest = Some(counted.at_rest);
        solution.linear_at_rest = Some(counted.linear_at_rest);
        solution.counted = Some(counted);
        if census.dynamics.health().is_err() {
            solution.warnings.push("the simulator was not waited for, so starts were counted as lost that may not be; run `verify`".into());
        } else if counted.at_rest < counted.linear_at_rest - NOTABLE_SHORTFALL {
            solution.warnings.push(
                "the linear controller brings more starts to rest than any law that was found"
                    .into(),
            );
        }
        Ok(())
    }

    fn census(&self) -> Result<Census<'_>> {
        Census::new(&self.linear.law, &*self.validator.dynamics, self.keeps)
    }

    /// Fewer where orbits are very long or each step is dear.
    fn starts(&self, controller: &Controller, budget: &Budget) -> usize {
        let affordable = match self.linear.plant.equations() {
            Some(sampled) => {
                let transform = &controller.transform;
                let units: usize = transform.widths().sum();
                let per_step = sampled.step_tape().operations()
                    + transform.sparsity().entries.len()
                    + units * units
                    + OVERHEAD_OPERATIONS;
                let steps = self
                    .linear
                    .law
                    .horizon(AT_REST)
                    .unwrap_or(limits::ORBIT_STEPS);
                (budget.operations / (per_step * steps) as f64) as usize
            }
            None => self.validator.affordable_starts() / 8,
        };
        affordable
            .clamp(budget.fewest_starts, budget.most_starts)
            .next_multiple_of(2 * LANES)
    }
}
