//! Whether a loop stays at rest under its sensors' noise, which never lets it stand still.
//!
//! A start that has come to rest without noise is run again with it. Once it has had twice that time, the root mean
//! square of each state's distance from that rest is taken.

use super::Rig;
use super::loops::Loops;
use crate::kernel::Lanes;

/// A loop is at rest under noise if no state's root mean square passes this many half-widths: three standard
/// deviations then fit in the box.
pub const MOST_SCATTER: f64 = 1.0 / 3.0;
/// The mean is over as many samples as the loop took to come to rest, and at least this many.
const FEWEST_SAMPLES: usize = 200;

/// The root mean square of each state's distance from `rest`. `settling` is the samples that the slowest loop took
/// without noise. `observe` is shown each sample.
pub fn scatter_around(
    rig: &Rig,
    mut loops: Loops,
    rest: &[Lanes],
    settling: usize,
    mut observe: impl FnMut(&mut Loops),
) -> Vec<Lanes> {
    let angles = &rig.controller.law.angles;
    let first = 2 * settling;
    let samples = settling.max(FEWEST_SAMPLES);
    let mut sums = vec![Lanes::ZERO; rest.len()];
    for step in (0..first + samples).take_while(|_| !rig.is_stopped()) {
        loops.control();
        observe(&mut loops);
        if step >= first {
            for (state, sum) in sums.iter_mut().enumerate() {
                let deviation =
                    (loops.x[state] - rest[state]).map(|it| angles.difference(state, it));
                *sum = sum.plus_product(&deviation, &deviation);
            }
        }
        loops.step();
    }
    let root_mean = |sum: Lanes| sum.map(|it| (it / samples as f64).sqrt());
    sums.into_iter().map(root_mean).collect()
}
