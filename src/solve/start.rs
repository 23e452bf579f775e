//! The map that training starts from: as much of the series as helps, in units that suit the orbits.

use fastrand::Rng;
use nalgebra::DMatrix;

use super::ansatz::{Ansatz, check_network, tune};
use super::{Task, series};
use crate::controller::Transform;
use crate::error::{Result, fault};
use crate::limits;
use crate::taylor::{Algebra, Monomials};

/// Layer widths that suit a plant's size.
pub fn default_widths(states: usize) -> Vec<usize> {
    let width = match states {
        ..=2 => 8,
        3 => 10,
        4 => 12,
        5..=6 => 16,
        _ => 24.min(limits::UNKNOWNS / (3 * states)),
    };
    vec![tune("WIDTH", width as f64) as usize; tune("DEPTH", 2.0) as usize]
}

/// 6, or less for a large plant.
pub fn default_order(states: usize, terms: usize) -> usize {
    Algebra::highest_order(states, terms).min(6)
}

/// A network of these widths, and its first weights, which give the series alone.
pub fn network(task: &Task, widths: &[usize], with_series: bool, random: &mut Rng) -> Result<(Ansatz, Vec<f64>)> {
    check_network(task.states(), widths)?;
    let series = if with_series { helpful_series(task, random) } else { None };
    let template =
        in_orbit_units(task, series.unwrap_or_else(|| Transform::identity(&task.law.x0, &task.law.half_widths, 1)));
    let trained = (tune("TRAINED", 1.0) as usize).min(template.order);
    let trained_terms = task.states() + 1..Monomials::count(task.states(), trained);
    let mut ansatz = Ansatz { template, trained_terms, anchored: true };
    let weights = ansatz.grow(&vec![0.0; ansatz.unknowns()], widths, random);
    Ok((ansatz, weights))
}

/// A polynomial whose terms from the second degree on are all trained.
pub fn polynomial(task: &Task, order: usize) -> Result<(Ansatz, Vec<f64>)> {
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
    let template = in_orbit_units(task, Transform::identity(&task.law.x0, &task.law.half_widths, order));
    Ok((Ansatz { template, trained_terms: n + 1..Monomials::count(n, order), anchored: false }, vec![0.0; unknowns]))
}

/// The order with the least residual on the box. A series that diverges there would only be something to undo.
fn helpful_series(task: &Task, random: &mut Rng) -> Option<Transform> {
    let n = task.states();
    let highest = Algebra::highest_order(n, tune("TERMS", if n <= 6 { 3000.0 } else { 24000.0 }) as usize / n)
        .min(tune("ORDER", 10.0) as usize);
    let (mut best, seed) = ((1.0, 1), random.u64(..));
    let is_enough = |series: &Transform| {
        let residual =
            task.glance(&series.mapped(&task.law.from_scaled), 1.0, 64, &mut Rng::with_seed(seed)).residual();
        if std::env::var("TRACE").is_ok() {
            eprintln!("order {}: {residual:.1e} at {:.3}", series.order, task.clock.seconds());
        }
        if residual < 0.8 * best.0 {
            best = (residual, series.order);
        }
        best.0 < 0.7 * task.tolerance || task.clock.is_over()
    };
    let (series, _) = series::recursion(task, task.plant.equations()?, highest, is_enough).ok()?;
    if let Ok(order) = std::env::var("FORCE") {
        return Some(series.with_order(order.parse().unwrap()));
    }
    Some(series.with_order(best.1))
}

/// The same polynomial, of deviations that are scaled by how far the linear loop carries each state.
fn in_orbit_units(task: &Task, mut transform: Transform) -> Transform {
    let (n, mut step) = (task.states(), task.law.scaled().0);
    let mut stride = 1;
    while task.horizon / stride > 200 {
        (step, stride) = (&step * &step, 2 * stride);
    }
    let (mut power, mut extents) = (DMatrix::identity(n, n), vec![1.0f64; n]);
    for _ in 0..task.horizon / stride {
        power = &step * power;
        extents.iter_mut().zip(power.row_iter()).for_each(|(extent, row)| *extent = extent.max(row.norm()));
    }
    let mut factors = vec![1.0];
    for &(parent, variable) in &Monomials::new(n, transform.order).factors[1..] {
        factors.push(factors[parent] * extents[variable]);
    }
    transform
        .polynomial
        .iter_mut()
        .for_each(|row| row.iter_mut().zip(&factors).for_each(|(coefficient, factor)| *coefficient *= factor));
    transform.gain.iter_mut().zip(extents).for_each(|(gain, extent)| *gain /= extent);
    transform
}
