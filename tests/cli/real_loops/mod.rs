//! Controllers with memory: integral action, the Kalman filter and delays.
//!
//! With `--nocapture`, the tests in `figures` print the numbers of `docs/real-loops.md`.
#![cfg(unix)]

mod bench;
mod checks;
pub mod exports;
mod figures;
mod runs;

/// A bundled model with more lines.
fn with_lines(name: &str, lines: &str) -> String {
    format!("{}\n{lines}\n", crate::bundled(name))
}

/// A map with set points that solves at once.
const SQUARE: &str = "
    param load = 0
    state x within 0.5
    state w within 0.5
    input u = 0 in [-2, 2]
    next(x) = x + 0.5*w
    next(w) = w + 0.3*x^2 + u + load
    track x in [-0.2, 0.2]
    design poles [0.5, 0.6]
";
