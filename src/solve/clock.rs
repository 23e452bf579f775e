//! The time limit, the request to stop, and the effort spent.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

/// After the limit or an interrupt, a simulator gets this long to answer for the last measurements.
const GRACE: Duration = Duration::from_millis(1200);
const WATCH_EVERY: Duration = Duration::from_millis(20);

pub struct Clock {
    start: Instant,
    counted_nanoseconds: AtomicU64,
    limit: f64,
    stop: Arc<AtomicBool>,
}

impl Clock {
    pub fn start(limit: f64, stop: Arc<AtomicBool>) -> Self {
        Self {
            start: Instant::now(),
            counted_nanoseconds: AtomicU64::new(0),
            limit,
            stop,
        }
    }

    /// The same clock, over this many seconds sooner.
    pub fn shortened(&self, seconds: f64) -> Self {
        Self {
            start: self.start,
            counted_nanoseconds: AtomicU64::new(0),
            limit: self.limit - seconds,
            stop: self.stop.clone(),
        }
    }

    pub fn seconds(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// Adds work that takes about this long on one core of an ordinary machine.
    pub fn count(&self, nanoseconds: f64) {
        self.counted_nanoseconds
            .fetch_add(nanoseconds as u64, Ordering::Relaxed);
    }

    /// The work so far, in seconds of one core.
    pub fn counted_seconds(&self) -> f64 {
        self.counted_nanoseconds.load(Ordering::Relaxed) as f64 * 1e-9
    }

    pub fn limit(&self) -> f64 {
        self.limit
    }

    pub fn seconds_left(&self) -> f64 {
        if self.is_interrupted() {
            return 0.0;
        }
        (self.limit - self.seconds()).max(0.0)
    }

    /// Whether this fraction of the time has gone.
    pub fn is_past(&self, fraction: f64) -> bool {
        self.seconds() >= fraction * self.limit
    }

    pub fn is_interrupted(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    pub fn is_over(&self) -> bool {
        self.is_interrupted() || self.is_past(1.0)
    }
}

/// Ends the wait for a slow simulator soon after the clock is over. The solver looks at the clock only between
/// measurements, and through such a simulator one of those can take minutes.
#[derive(Default)]
pub struct Watchdog {
    has_fired: Arc<AtomicBool>,
    time_limit_holds: AtomicBool,
}

impl Watchdog {
    /// It is set once the simulator is no longer to be waited for.
    pub fn flag(&self) -> &Arc<AtomicBool> {
        &self.has_fired
    }

    pub fn has_fired(&self) -> bool {
        self.has_fired.load(Ordering::Relaxed)
    }

    /// Until this is called, only an interrupt counts.
    pub fn enforce_time_limit(&self) {
        self.time_limit_holds.store(true, Ordering::Relaxed);
    }

    /// Watches the clock for as long as `work` runs.
    pub fn guard<T>(&self, clock: &Clock, work: impl FnOnce() -> T) -> T {
        let (is_working, work_ended) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                let goes_on =
                    |wait| work_ended.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
                while !self.is_due(clock) && goes_on(WATCH_EVERY) {}
                if goes_on(GRACE) {
                    self.has_fired.store(true, Ordering::Relaxed);
                }
            });
            // Dropping the sender, at the end or in a panic, ends the watching thread.
            let _is_working = is_working;
            work()
        })
    }

    fn is_due(&self, clock: &Clock) -> bool {
        clock.is_interrupted() || (self.time_limit_holds.load(Ordering::Relaxed) && clock.is_over())
    }
}
