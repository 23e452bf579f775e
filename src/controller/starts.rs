//! Boxes, and points in them to train on, to measure on, or to start from.

use std::f64::consts::PI;

use fastrand::Rng;

use crate::kernel::Points;

/// A low and a high end for each variable.
pub type Region = Vec<[f64; 2]>;

/// A scattered coordinate is drawn from a range that overshoots each face by this fraction, and is then clamped.
const OVERSHOOT: f64 = 0.1;

pub fn half_widths(region: &[[f64; 2]]) -> Vec<f64> {
    region
        .iter()
        .map(|[low, high]| (high - low) / 2.0)
        .collect()
}

/// The box scaled toward `center` by one factor.
pub fn shrink(region: &[[f64; 2]], center: &[f64], scale: f64) -> Region {
    if scale == 1.0 {
        // Arithmetic could move the ends by a rounding.
        return region.to_vec();
    }
    let ranges = region.iter().zip(center);
    ranges
        .map(|(ends, center)| ends.map(|end| center + scale * (end - center)))
        .collect()
}

fn interpolate([low, high]: [f64; 2], fraction: f64) -> f64 {
    if fraction >= 1.0 {
        high
    } else {
        low + fraction * (high - low)
    }
}

/// Every corner if there are at most `most`, or else that many at random.
fn corners(region: &[[f64; 2]], most: usize, random: &mut Rng) -> Points {
    let mut points = Points::new(region.len());
    match 1usize.checked_shl(region.len() as u32) {
        Some(all) if all <= most => {
            for corner in 0..all {
                let axes = region.iter().enumerate();
                points.push(axes.map(|(axis, ends)| ends[(corner >> axis) & 1]));
            }
        }
        _ => {
            for _ in 0..most {
                points.push(region.iter().map(|ends| ends[random.usize(..2)]));
            }
        }
    }
    points
}

/// Corners, and random points that crowd toward the faces and often lie on them, where errors are largest.
pub fn scatter(region: &[[f64; 2]], count: usize, random: &mut Rng) -> Points {
    let mut points = corners(region, count / 4, random);
    while points.len() < count {
        points.push(region.iter().map(|&ends| {
            let uniform = (1.0 + 2.0 * OVERSHOOT) * random.f64() - OVERSHOOT;
            // The density of Chebyshev's nodes.
            interpolate(ends, 0.5 - 0.5 * (PI * uniform.clamp(0.0, 1.0)).cos())
        }));
    }
    points
}

/// `side` evenly spaced values of each variable, ends included. The first variable runs fastest.
pub fn grid(region: &[[f64; 2]], side: usize) -> Points {
    let mut points = Points::new(region.len());
    for index in 0..side.pow(region.len() as u32) {
        points.push(region.iter().enumerate().map(|(axis, &ends)| {
            let place = index / side.pow(axis as u32) % side;
            interpolate(ends, place as f64 / (side - 1) as f64)
        }));
    }
    points
}
