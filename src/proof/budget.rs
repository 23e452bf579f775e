//! When the work must end.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::error::ProofError;

pub struct Budget<'a> {
    deadline: Option<Instant>,
    stop: &'a AtomicBool,
    most_work: u64,
    work: AtomicU64,
}

impl<'a> Budget<'a> {
    pub fn of_time(seconds: f64, stop: &'a AtomicBool) -> Result<Self, ProofError> {
        if seconds.is_nan() || seconds < 0.0 {
            return Err(ProofError::NegativeTimeLimit);
        }
        let limit = Duration::try_from_secs_f64(seconds).ok();
        Ok(Self {
            deadline: limit.and_then(|limit| Instant::now().checked_add(limit)),
            ..Self::of_work(u64::MAX, stop)
        })
    }

    /// A limit that does not depend on the speed of the machine. It counts operations on numbers, roughly.
    pub fn of_work(most_work: u64, stop: &'a AtomicBool) -> Self {
        Self {
            deadline: None,
            stop,
            most_work,
            work: AtomicU64::new(0),
        }
    }

    pub fn is_interrupted(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Whether to drop the work in hand.
    pub fn is_out_of_time(&self) -> bool {
        self.is_interrupted() || self.deadline.is_some_and(|it| Instant::now() >= it)
    }

    /// Whether to begin no more. Ask it while no other thread is working, or the answer depends on their timing.
    pub fn is_spent(&self) -> bool {
        let work = self.work.load(Ordering::Relaxed);
        self.is_out_of_time() || work >= self.most_work
    }

    pub fn charge(&self, work: usize) {
        self.work.fetch_add(work as u64, Ordering::Relaxed);
    }
}
