//! The time limit and the request to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

pub struct Clock {
    start: Instant,
    limit: f64,
    stop: Arc<AtomicBool>,
}

impl Clock {
    pub fn start(limit: f64, stop: Arc<AtomicBool>) -> Self {
        Self {
            start: Instant::now(),
            limit,
            stop,
        }
    }

    pub fn seconds(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// Whether this share of the time has gone.
    pub fn is_past(&self, share: f64) -> bool {
        self.seconds() >= share * self.limit
    }

    pub fn is_interrupted(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    pub fn is_over(&self) -> bool {
        self.is_interrupted() || self.is_past(1.0)
    }
}
