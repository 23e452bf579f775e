//! How much each coefficient of the polynomial moves the residual, with the plant taken as linear.
//!
//! A change δw of the map changes the residual by about by_next·δw(x⁺) - by_present·δw(x).

use nalgebra::DMatrix;

use super::parts::{PARTS, in_parts};
use crate::controller::{Entry, Transform, matrix, sum_of_products};
use crate::kernel::{Lanes, Points, with_widest_vectors};
use crate::solve::linear_design::LinearDesign;
use crate::solve::validation::Validator;

/// Sums of products of a quantity at x and at x⁺.
#[derive(Clone, Copy, Default)]
struct Moments {
    present: f64,
    mixed: f64,
    next: f64,
}

pub struct Sensitivity {
    pub by_present: DMatrix<f64>,
    pub by_next: DMatrix<f64>,
}

impl Sensitivity {
    pub fn new(linear: &LinearDesign) -> Self {
        let law = &linear.law;
        let weights = &law.to_scaled / law.margin();
        let from_map = matrix(&law.readout.from_map);
        let through_plant = matrix(&law.dt) * &linear.point.g * matrix(&law.readout.feedback);
        Self {
            by_present: &weights * (matrix(&law.a) * &from_map + through_plant),
            by_next: weights * from_map,
        }
    }
}

pub struct Effects {
    /// Of the columns of by_present and by_next.
    outputs: Vec<Moments>,
    /// Of each monomial, over the points.
    terms: Vec<Moments>,
}

/// The scaled arguments ξ of the map, with 0 in the lanes that hold no point.
pub fn scaled_arguments(transform: &Transform, arguments: &[Lanes], filled: usize) -> Vec<Lanes> {
    let scale = |(index, &argument): (usize, &Lanes)| {
        let mut scaled = (argument - transform.center[index]) * transform.gain[index];
        scaled.0[filled..].fill(0.0);
        scaled
    };
    arguments.iter().enumerate().map(scale).collect()
}

impl Effects {
    /// The residual must be finite at every one of `points`.
    pub fn new(
        linear: &LinearDesign,
        validator: &Validator,
        transform: &Transform,
        points: &Points,
    ) -> Self {
        let Sensitivity {
            by_present,
            by_next,
        } = Sensitivity::new(linear);
        let columns = by_present.column_iter().zip(by_next.column_iter());
        let outputs = columns.map(|(present, next)| Moments {
            present: present.norm_squared(),
            mixed: present.dot(&next),
            next: next.norm_squared(),
        });

        let parts = in_parts(|part| monomial_moments(validator, transform, points, part));
        let mut terms = vec![Moments::default(); transform.terms()];
        for part in parts {
            for (sum, moments) in terms.iter_mut().zip(part) {
                sum.present += moments.present;
                sum.mixed += moments.mixed;
                sum.next += moments.next;
            }
        }
        Self {
            outputs: outputs.collect(),
            terms,
        }
    }

    /// The norm, over the points, of the change in the residual when this coefficient changes by 1.
    pub fn of(&self, entry: Entry) -> f64 {
        let output = self.outputs[entry.output];
        let term = self.terms[entry.term];
        let squared = output.next * term.next - 2.0 * output.mixed * term.mixed
            + output.present * term.present;
        squared.max(0.0).sqrt()
    }
}

fn monomial_moments(
    validator: &Validator,
    transform: &Transform,
    points: &Points,
    part: usize,
) -> Vec<Moments> {
    let factors = transform.factors();
    let mut moments = vec![Moments::default(); factors.len()];
    // Only a monomial that a later one is made from needs to be kept.
    let parents = 1 + factors.iter().map(|&(parent, _)| parent).max().unwrap_or(0);
    let mut kept = vec![[Lanes::splat(1.0); 2]; parents];
    let mut orbits = validator.closed_loop(transform).orbits();
    for block in (part..points.blocks()).step_by(PARTS) {
        orbits.start(points.block(block));
        orbits.advance();
        let here = scaled_arguments(transform, points.block(block), points.filled(block));
        let there = scaled_arguments(transform, orbits.arguments(), points.filled(block));
        with_widest_vectors(
            #[inline(always)]
            || {
                for (term, &(parent, variable)) in factors.iter().enumerate().skip(1) {
                    let present = kept[parent][0] * here[variable];
                    let next = kept[parent][1] * there[variable];
                    moments[term].present += sum_of_products(&present, &present);
                    moments[term].mixed += sum_of_products(&present, &next);
                    moments[term].next += sum_of_products(&next, &next);
                    if term < parents {
                        kept[term] = [present, next];
                    }
                }
            },
        );
    }
    moments
}
