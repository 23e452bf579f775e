//! Which resonances matter: those for which the plant has a term that drives them.

use super::recursion::Series;
use super::triangular::Division;
use crate::design::{C64, Resonance};
use crate::expr::Expr;
use crate::solve::linear_design::LinearDesign;
use crate::taylor::Algebra;

/// The series is computed to at most this many coefficients, which keeps `check` quick.
const COEFFICIENTS: usize = 30_000;
/// Repeated eigenvalues split when they are computed, so values within this fraction of 1 - ρ count as the same.
const SAME: f64 = 0.02;

/// For each troubling resonance of the design, whether it is driven. One that cannot be examined counts as driven.
pub fn driven_resonances(linear: &LinearDesign) -> Vec<bool> {
    let resonances = linear.design.troubling_resonances();
    if resonances.is_empty() || is_affine(linear) {
        return vec![false; resonances.len()];
    }
    let law = &linear.law;
    let highest_order = Algebra::highest_order(law.center().len(), COEFFICIENTS / law.states())
        .min(resonances.iter().map(Resonance::order).max().unwrap_or(1));
    let mut driven = vec![true; resonances.len()];
    let Ok(mut series) = Series::new(linear, highest_order) else {
        return driven;
    };
    let is_near = |a: C64, b: C64| (a - b).norm_sqr() < (SAME * law.margin()).powi(2);
    for order in 2..=highest_order {
        let mut undriven: Vec<Suspect> = (resonances.iter().enumerate())
            .filter(|(_, resonance)| resonance.order() == order)
            .map(|(index, resonance)| Suspect::new(index, resonance, &linear.design.closed_loop))
            .collect();
        let outcome = series.add_degree(|division: Division| {
            undriven.retain(|it| {
                !(is_near(it.product, division.product) && is_near(it.mode, division.mode))
            });
        });
        if outcome.is_err() {
            break;
        }
        for suspect in undriven {
            driven[suspect.index] = false;
        }
        // Warnings name only the gravest that is driven.
        let gravest = driven.iter().position(|&it| it);
        if gravest.is_none_or(|index| resonances[index].order() <= order) {
            break;
        }
    }
    driven
}

/// A resonance that no division has been seen to drive yet.
struct Suspect {
    index: usize,
    product: C64,
    mode: C64,
}

impl Suspect {
    fn new(index: usize, resonance: &Resonance, poles: &[C64]) -> Self {
        let factors = poles.iter().zip(&resonance.powers);
        Self {
            index,
            product: factors
                .map(|(pole, &power)| pole.powu(power as u32))
                .product(),
            mode: resonance.eigenvalue,
        }
    }
}

/// Whether the equations and the tracked outputs have constant derivatives. Then there are no terms of any order.
fn is_affine(linear: &LinearDesign) -> bool {
    let model = linear.model();
    let Some(equations) = linear.plant.equations().and(model.right_sides().ok()) else {
        return false;
    };
    let outputs = model.tracks.iter().map(|track| track.output);
    let roots: Vec<Expr> = equations.into_iter().chain(outputs).collect();
    let variables: Vec<usize> = (0..model.layout.len()).collect();
    let mut graph = model.scope.graph.clone();
    let jacobian = graph.jacobian(&roots, &variables);
    jacobian.is_ok_and(|entries| entries.iter().all(|&it| graph.as_constant(it).is_some()))
}
