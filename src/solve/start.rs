//! The map that training starts from: as much of the series as helps, in units that suit the orbits.

use fastrand::Rng;
use nalgebra::DMatrix;

use super::ansatz::{Ansatz, check_network};
use super::{Task, series};
use crate::controller::Transform;
use crate::error::{Result, fault};
use crate::limits;
use crate::taylor::{Algebra, Monomials};

/// The highest order of the series that a network starts from, unless the user sets it.
const START_ORDER: usize = 10;

/// Layer widths that suit a plant's size.
pub fn default_widths(states: usize) -> Vec<usize> {
    let width = match states {
        ..=2 => 8,
        3 => 10,
        4 => 12,
        _ => 16.min(limits::UNKNOWNS / (3 * states)),
    };
    vec![width; 2]
}

/// 6, or less for a large plant.
pub fn default_order(states: usize, terms: usize) -> usize {
    Algebra::highest_order(states, terms).min(6)
}

/// A network of these widths, and its first weights, which give the series alone, for a share of the box.
pub fn network(
    task: &Task,
    widths: &[usize],
    share: f64,
    random: &mut Rng,
) -> Result<(Ansatz, Vec<f64>)> {
    check_network(task.states(), widths)?;
    let linear = || Transform::identity(&task.law.x0, &task.law.half_widths, 1);
    let template = in_orbit_units(
        task,
        share,
        helpful_series(task, share, random).unwrap_or_else(linear),
    );
    let mut ansatz = Ansatz {
        template,
        trained_terms: 0..0,
        anchored: true,
    };
    let weights = ansatz.grow(&[], widths, random);
    Ok((ansatz, weights))
}

/// A polynomial whose terms from the second degree on are all trained.
pub fn polynomial(task: &Task, order: usize, share: f64) -> Result<(Ansatz, Vec<f64>)> {
    let n = task.states();
    let unknowns = n.saturating_mul(Monomials::count(n, order) - n - 1);
    if unknowns > limits::UNKNOWNS {
        let highest = Algebra::highest_order(n, limits::UNKNOWNS / n + n + 1);
        return Err(fault!(
            Limit,
            "a polynomial of order {order} in {n} states has {unknowns} unknowns, past the limit of {}",
            limits::UNKNOWNS
        )
        .advise(format!("try `--order {highest}` or less, `--method series`, or `--method piml`")));
    }
    Algebra::check_size(n, order)?;
    let template = in_orbit_units(
        task,
        share,
        Transform::identity(&task.law.x0, &task.law.half_widths, order),
    );
    Ok((
        Ansatz {
            template,
            trained_terms: n + 1..Monomials::count(n, order),
            anchored: false,
        },
        vec![0.0; unknowns],
    ))
}

/// The first order that nearly meets the tolerance, or else the last that paid for its terms. A series that diverges
/// on the box would only be something to undo.
fn helpful_series(task: &Task, share: f64, random: &mut Rng) -> Option<Transform> {
    let highest = Algebra::highest_order(task.states(), limits::SERIES_TERMS)
        .min(task.options.order.unwrap_or(START_ORDER));
    let (mut best, seed) = ((1.0, 1), random.u64(..));
    let mut least = f64::INFINITY;
    let is_enough = |series: &Transform| {
        let residual = task
            .glance(
                &series.mapped(&task.law.from_scaled),
                share,
                64,
                &mut Rng::with_seed(seed),
            )
            .residual();
        let is_large = series.polynomial[0].len() > 300;
        if residual < if is_large { 0.5 } else { 0.8 } * best.0 {
            best = (residual, series.order);
        }
        let diverges = is_large
            && series.order > best.1 + 1
            && (residual > 0.9 * least || residual.is_infinite());
        least = least.min(residual);
        best.0 < 0.7 * task.tolerance || diverges || task.clock.is_over()
    };
    let (series, _) = series::recursion(task, &task.clock, highest, is_enough).ok()?;
    Some(series.with_order(best.1))
}

/// The same polynomial, of deviations that are scaled by how far the linear loop carries each state.
fn in_orbit_units(task: &Task, share: f64, mut transform: Transform) -> Transform {
    let (n, mut step) = (task.states(), task.law.scaled().0);
    let mut stride = 1;
    while task.horizon / stride > 200 {
        (step, stride) = (&step * &step, 2 * stride);
    }
    let (mut power, mut extents) = (DMatrix::identity(n, n), vec![1.0f64; n]);
    for _ in 0..task.horizon / stride {
        power = &step * power;
        extents
            .iter_mut()
            .zip(power.row_iter())
            .for_each(|(extent, row)| *extent = extent.max(row.norm()));
    }
    extents.iter_mut().for_each(|extent| *extent *= share);
    let mut factors = vec![1.0];
    for &(parent, variable) in &Monomials::new(n, transform.order).factors[1..] {
        factors.push(factors[parent] * extents[variable]);
    }
    transform.polynomial.iter_mut().for_each(|row| {
        row.iter_mut()
            .zip(&factors)
            .for_each(|(coefficient, factor)| *coefficient *= factor)
    });
    transform
        .gain
        .iter_mut()
        .zip(extents)
        .for_each(|(gain, extent)| *gain /= extent);
    transform
}
