//! Compares candidate laws on the same starts.

use fastrand::Rng;

use super::census::{Census, Contestant, Outcomes};
use super::starts::{self, Start};
use crate::controller::{Controller, Recovery};
use crate::error::Result;
use crate::kernel::{Batch, Vectors};
use crate::solve::linear_design::LinearDesign;

/// For this many uniform starts, there is one toward the faces of the box.
const UNIFORM_PER_FACE: usize = 4;

pub struct Contest<'a> {
    census: &'a Census<'a>,
    exact: &'a Controller,
    uniform: Vec<Start>,
    /// They break ties.
    on_faces: Vec<Start>,
}

/// A candidate, and how it did.
pub struct Entry {
    /// `None` is the exact law alone.
    pub recovery: Option<Recovery>,
    pub uniform: Outcomes,
    failures_on_faces: usize,
}

impl<'a> Contest<'a> {
    pub fn new(
        linear: &LinearDesign,
        census: &'a Census<'a>,
        exact: &'a Controller,
        starts: usize,
        random: &mut Rng,
    ) -> Self {
        Self {
            census,
            exact,
            uniform: starts::uniform(linear, starts, random),
            on_faces: starts::toward_faces(
                linear,
                &linear.law.domain(),
                starts / UNIFORM_PER_FACE,
                random,
            ),
        }
    }

    /// It is the controller's own diagram that runs, so what is judged is what is exported.
    pub fn enter(&self, recovery: Option<Recovery>) -> Result<Entry> {
        let controller = Controller {
            recovery,
            ..self.exact.clone()
        };
        let compile = |_| Batch::new(controller.wanted_tape(), Vectors::widest());
        let kernel = controller.recovery.as_ref().map(compile).transpose()?;
        let contestant = kernel.as_ref().map_or(
            Contestant::Map(&self.exact.transform),
            Contestant::Recovering,
        );
        Ok(Entry {
            uniform: self.census.take(contestant, &self.uniform),
            failures_on_faces: self.on_faces.len()
                - self.census.take(contestant, &self.on_faces).count(),
            recovery: controller.recovery,
        })
    }

    pub fn linear(&self) -> Outcomes {
        self.census.take(Contestant::Linear, &self.uniform)
    }
}

impl Entry {
    pub fn is_perfect(&self) -> bool {
        self.failures_on_faces == 0 && self.uniform.at_rest.iter().all(|&it| it)
    }

    /// Whether it saves more starts, by however little.
    pub fn is_ahead_of(&self, other: &Self) -> bool {
        (self.uniform.count(), other.failures_on_faces)
            > (other.uniform.count(), self.failures_on_faces)
    }

    /// Whether its lead is more than luck: a standard deviation of the sign test, or no start lost at all.
    pub fn clearly_beats(&self, other: &Self) -> bool {
        let pairs = self.uniform.at_rest.iter().zip(&other.uniform.at_rest);
        let lost = pairs.filter(|&(&ours, &theirs)| theirs && !ours).count();
        let lead = self.uniform.count().saturating_sub(other.uniform.count());
        self.is_ahead_of(other) && (lost == 0 || lead * lead > lead + 2 * lost)
    }
}

/// The best law of training so far. A short contest sorts the laws, and a long one those that lose no start in it.
pub struct Checkpoints<'a> {
    short: Contest<'a>,
    long: Contest<'a>,
    best_in_short: Option<Entry>,
    best_in_long: Option<Entry>,
}

impl<'a> Checkpoints<'a> {
    pub fn new(short: Contest<'a>, long: Contest<'a>) -> Self {
        Self {
            short,
            long,
            best_in_short: None,
            best_in_long: None,
        }
    }

    pub fn offer(&mut self, recovery: Option<Recovery>) -> Result<()> {
        let mut entry = self.short.enter(recovery)?;
        let mut best = &mut self.best_in_short;
        if entry.is_perfect() {
            entry = self.long.enter(entry.recovery)?;
            best = &mut self.best_in_long;
        }
        let is_better = |best: &Entry| {
            entry.is_ahead_of(best)
                || (!best.is_ahead_of(&entry) && entry.uniform.legs <= best.uniform.legs)
        };
        if best.as_ref().is_none_or(is_better) {
            *best = Some(entry);
        }
        Ok(())
    }

    pub fn has_perfect(&self) -> bool {
        self.best_in_long.as_ref().is_some_and(Entry::is_perfect)
    }

    pub fn into_best(self) -> Option<Entry> {
        self.best_in_long.or(self.best_in_short)
    }
}
