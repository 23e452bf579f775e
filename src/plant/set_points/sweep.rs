//! The equilibria along straight lines from the nominal live values to the ends and the corners of their ranges.

use super::error::SetPointError;
use super::trimmer::{Trim, Trimmer, between};
use crate::error::Result;
use crate::lang::Model;
use crate::plant::OperatingPoint;
use crate::wording;

/// The equilibria that a sweep takes after the nominal one.
const STOPS: usize = 16;
/// With more corners than this, they are drawn at random.
const MOST_CORNERS: usize = 16;
/// How far rounding may put an equilibrium outside the box, as a fraction of its width.
const SLACK: f64 = 1e-6;
/// An equilibrium that is outside by less than this fraction gets only a warning: the orbits that end there are validated
/// all the same, and a box is often written from rounded figures.
const NEAR_MISS: f64 = 0.05;

#[derive(Debug, Clone)]
pub struct Sweep {
    /// The live value that changes, or `None` if all do.
    pub axis: Option<usize>,
    /// The nominal one is the first.
    pub trims: Vec<Trim>,
    /// Whether it got to its end. If not, the last trim is where the equilibrium was lost.
    pub arrived: bool,
}

/// The sweeps along the axes come first.
pub fn across(trimmer: &Trimmer, ranges: &[[f64; 2]]) -> Vec<Sweep> {
    let mut sweeps = Vec::new();
    for (axis, range) in ranges.iter().enumerate() {
        for &value in range {
            let mut end = trimmer.nominal.live.clone();
            end[axis] = value;
            sweeps.push(Sweep::toward(trimmer, &end, Some(axis)));
        }
    }
    if ranges.len() > 1 {
        let corners = corners(ranges).into_iter();
        sweeps.extend(corners.map(|corner| Sweep::toward(trimmer, &corner, None)));
    }
    sweeps
}

fn corners(ranges: &[[f64; 2]]) -> Vec<Vec<f64>> {
    let all_fit = ranges.len() <= MOST_CORNERS.ilog2() as usize;
    let count = if all_fit {
        1 << ranges.len()
    } else {
        MOST_CORNERS
    };
    let mut random = fastrand::Rng::with_seed(0);
    let corner = |number: usize| {
        let end = |(axis, range): (usize, &[f64; 2])| {
            range[if all_fit {
                (number >> axis) & 1
            } else {
                random.usize(..2)
            }]
        };
        ranges.iter().enumerate().map(end).collect()
    };
    (0..count).map(corner).collect()
}

impl Sweep {
    fn toward(trimmer: &Trimmer, end: &[f64], axis: Option<usize>) -> Self {
        let mut trims = vec![trimmer.nominal.clone()];
        let mut arrived = true;
        for stop in 1..=STOPS {
            let live = between(&trimmer.nominal.live, end, stop as f64 / STOPS as f64);
            let trim = trimmer.follow(&trims[stop - 1], &live);
            arrived = trim.live == live;
            trims.push(trim);
            if !arrived {
                break;
            }
        }
        Self {
            axis,
            trims,
            arrived,
        }
    }
}

/// Refuses a box that misses some equilibria, or warns of one that does so narrowly. Where the equilibria end within
/// the ranges, no box would do, and that is reported instead.
pub fn check_box(
    model: &Model,
    point: &OperatingPoint,
    sweeps: &[Sweep],
) -> Result<Option<String>> {
    if sweeps.iter().any(|sweep| !sweep.arrived) {
        return Ok(None);
    }
    let mut widest_miss: f64 = 0.0;
    let mut needs = Vec::new();
    let mut spans = Vec::new();
    for (state, name) in model.states().iter().enumerate() {
        let Some([low, high]) = point.ranges[state] else {
            continue;
        };
        let trims = sweeps.iter().flat_map(|sweep| &sweep.trims);
        let values = trims.map(|trim| trim.x[state]);
        let least = values.clone().fold(point.x[state], f64::min);
        let greatest = values.fold(point.x[state], f64::max);
        let miss = f64::max(low - least, greatest - high) / (high - low);
        if miss > SLACK {
            widest_miss = widest_miss.max(miss);
            let [least, greatest] =
                [least, greatest].map(|it| wording::short_at_scale(it, high - low));
            needs.push(format!("`{name}` needs [{least}, {greatest}]"));
            spans.push(model.variables[state].span);
        }
    }
    if needs.is_empty() {
        return Ok(None);
    }
    let needs = wording::join(needs);
    if widest_miss < NEAR_MISS {
        return Ok(Some(format!(
            "the box just misses the equilibria at the ends of the ranges: {needs}; steps that start there are not validated"
        )));
    }
    Err(SetPointError::BoxMissesEquilibria { needs, spans }.into())
}
