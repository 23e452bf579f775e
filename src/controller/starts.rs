//! Points of a box, to train on, to measure on, or to start from.

use fastrand::Rng;

use super::Region;
use crate::kernel::Points;

/// The box scaled toward `center` by one factor.
pub fn shrink(region: &[[f64; 2]], center: &[f64], share: f64) -> Region {
    let end = |end: f64, center: f64| {
        if share == 1.0 {
            end
        } else {
            center + share * (end - center)
        }
    };
    region
        .iter()
        .zip(center)
        .map(|(ends, &center)| ends.map(|it| end(it, center)))
        .collect()
}

fn along([low, high]: [f64; 2], share: f64) -> f64 {
    if share >= 1.0 {
        high
    } else {
        low + share * (high - low)
    }
}

/// Every corner if there are at most `most`, or else that many at random.
fn corners(region: &[[f64; 2]], most: usize, random: &mut Rng) -> Points {
    let all = 1usize
        .checked_shl(region.len() as u32)
        .filter(|&all| all <= most);
    let mut points = Points::new(region.len());
    for corner in 0..all.unwrap_or(most) {
        let side = |axis: usize| {
            if all.is_some() {
                corner >> axis & 1
            } else {
                random.usize(..2)
            }
        };
        points.push(
            (0..region.len())
                .map(side)
                .zip(region)
                .map(|(side, ends)| ends[side]),
        );
    }
    points
}

/// Corners, and random points that crowd toward the faces and often lie on them, where errors are largest.
pub fn scatter(region: &[[f64; 2]], count: usize, random: &mut Rng) -> Points {
    let mut points = corners(region, count / 4, random);
    while points.len() < count {
        let mut coordinate = |&ends: &[f64; 2]| {
            let turn = (1.2 * random.f64() - 0.1).clamp(0.0, 1.0);
            along(ends, 0.5 - 0.5 * (std::f64::consts::PI * turn).cos())
        };
        points.push(region.iter().map(&mut coordinate));
    }
    points
}

/// `side` evenly spaced values of each state, ends included.
pub fn grid(region: &[[f64; 2]], side: usize) -> Points {
    let mut points = Points::new(region.len());
    for index in 0..side.pow(region.len() as u32) {
        let share = |axis: usize| (index / side.pow(axis as u32) % side) as f64 / (side - 1) as f64;
        points.push(
            region
                .iter()
                .enumerate()
                .map(|(axis, &ends)| along(ends, share(axis))),
        );
    }
    points
}
