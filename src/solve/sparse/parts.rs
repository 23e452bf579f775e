//! Shares a sum over points between threads. The number of parts is fixed, so the threads do not change its rounding.

use rayon::prelude::*;

/// A part takes every block whose index leaves its own as the remainder.
pub const PARTS: usize = 4;

/// The result of each part, in order.
pub fn in_parts<T: Send>(of_part: impl Fn(usize) -> T + Send + Sync) -> Vec<T> {
    (0..PARTS).into_par_iter().map(of_part).collect()
}
