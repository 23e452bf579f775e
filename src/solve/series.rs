//! The power-series recursion. In scaled deviations with dT = I, the terms of degree N satisfy
//! T_N(A·x) - J·T_N(x) = -(what the lower degrees leave over), which is triangular in Schur bases of A and J.

use nalgebra::DMatrix;

use super::clock::Clock;
use super::task::Setting;
use crate::controller::Transform;
use crate::design::{C64, Resonance, complex_schur, rows, to_complex};
use crate::error::{Error, Result, fault};
use crate::plant::Sampled;
use crate::taylor::{Algebra, Series, expand};

/// A divisor below this share of 1 - ρ is an exact resonance.
const EXACT: f64 = 1e-8;

/// The series of T, in half-widths, up to `order` or until one `is_enough`. If an order does not exist, the series
/// stops below it, and comes with the reason.
pub fn recursion(
    setting: &Setting,
    clock: &Clock,
    order: usize,
    mut is_enough: impl FnMut(&Transform) -> bool,
) -> Result<(Transform, Option<Error>)> {
    let (law, n) = (&setting.law, setting.law.x0.len());
    let plant = setting
        .plant
        .equations()
        .ok_or_else(|| fault!(Method, "a power series needs the plant's equations"))?;
    let algebra = Algebra::new(n, order)?;
    let (a, c) = law.scaled();
    let j = setting.point.j.map_with_location(|row, column, entry| {
        entry * law.half_widths[column] / law.half_widths[row]
    });
    let ((a_basis, a_triangle), (j_basis, j_triangle)) = (complex_schur(&a)?, complex_schur(&j)?);
    let mut transform = Transform::identity(&law.x0, &law.half_widths, order);
    for degree in 2..=order {
        let (terms, length) = (
            algebra.monomials.of_degree(degree),
            algebra.monomials.up_to(degree),
        );
        let known: Vec<Series> = transform
            .polynomial
            .iter()
            .map(|row| row[..length].to_vec())
            .collect();
        let solve = || {
            if clock.is_interrupted() {
                return Err(Error::interrupted());
            }
            let composed = algebra.substitute(
                &known,
                &closed_loop_step(setting, plant, &algebra, &c, &known)?,
            );
            let left_over = DMatrix::from_fn(n, terms.len(), |row, term| {
                -composed[row][terms.start + term]
            });
            let mut unknown = change_variables(
                &algebra,
                degree,
                &(j_basis.adjoint() * to_complex(&left_over)),
                &a_basis,
            );
            solve_triangular(
                &algebra,
                degree,
                &mut unknown,
                [&a_triangle, &j_triangle],
                EXACT * law.margin(),
            )
            .map_err(|(term, mode)| {
                resonance(
                    setting,
                    &algebra,
                    a_triangle.diagonal().as_slice(),
                    terms.start + term,
                    mode,
                )
            })?;
            let solved = (&j_basis
                * change_variables(&algebra, degree, &unknown, &a_basis.adjoint()))
            .map(|entry| entry.re);
            if solved
                .iter()
                .any(|entry| entry.is_nan() || entry.abs() > 1e200)
            {
                return Err(
                    fault!(Method, "the coefficients of order {degree} overflow")
                        .advise("try a lower order, or a smaller box"),
                );
            }
            // A plant's symmetries make many terms zero. Cleared of rounding, they cost nothing to evaluate.
            let rounding = 1e-13 * solved.amax();
            Ok(solved.map(|entry| if entry.abs() < rounding { 0.0 } else { entry }))
        };
        match solve() {
            Ok(solved) => transform
                .polynomial
                .iter_mut()
                .zip(rows(&solved))
                .for_each(|(row, new)| row[terms.clone()].copy_from_slice(&new)),
            Err(error) => {
                return Ok((
                    transform.with_order(degree - 1),
                    Some(setting.plant.model.locate(error)),
                ));
            }
        }
        let so_far = transform.with_order(degree);
        if is_enough(&so_far) {
            return Ok((so_far, None));
        }
    }
    Ok((transform, None))
}

/// The series of the next state, in half-widths, under the control of `known`.
fn closed_loop_step(
    setting: &Setting,
    plant: &Sampled,
    algebra: &Algebra,
    c: &DMatrix<f64>,
    known: &[Series],
) -> Result<Vec<Series>> {
    let (law, length) = (&setting.law, known[0].len());
    let states = (0..known.len())
        .map(|state| Algebra::variable(law.x0[state], state, law.half_widths[state], length));
    let inputs = rows(&(-c * crate::controller::matrix(known)))
        .into_iter()
        .zip(&law.u0)
        .map(|(mut series, &u0)| {
            series[0] = u0;
            series
        });
    let mut next = expand(
        algebra,
        &plant.graph,
        &plant.next,
        &states.chain(inputs).collect::<Vec<_>>(),
    )?;
    for (series, half_width) in next.iter_mut().zip(&law.half_widths) {
        series[0] = 0.0;
        series
            .iter_mut()
            .for_each(|coefficient| *coefficient /= half_width);
    }
    Ok(next)
}

/// Visits the monomials of one degree in order, each with its expansion after x is replaced by `map`·x.
fn for_each_image(
    algebra: &Algebra,
    degree: usize,
    map: &DMatrix<C64>,
    mut visit: impl FnMut(usize, &[C64]),
) {
    let monomials = &algebra.monomials;
    // The images of the present monomial's ancestors, which its neighbours mostly share.
    let mut images: Vec<(usize, Vec<C64>)> = (0..=degree)
        .map(|level| (0, vec![C64::ONE; monomials.of_degree(level).len()]))
        .collect();
    let mut ancestors = vec![0; degree + 1];
    for (place, index) in monomials.of_degree(degree).enumerate() {
        ancestors[degree] = index;
        (1..degree)
            .rev()
            .for_each(|level| ancestors[level] = monomials.factors[ancestors[level + 1]].0);
        for (level, &ancestor) in ancestors.iter().enumerate().skip(1) {
            let ([.., (_, parent)], [(held, image), ..]) = images.split_at_mut(level) else {
                continue;
            };
            if std::mem::replace(held, ancestor) == ancestor {
                continue;
            }
            image.fill(C64::ZERO);
            let (sources, start) = (
                monomials.of_degree(level - 1),
                monomials.of_degree(level).start,
            );
            for (variable, factor) in map
                .row(monomials.factors[*held].1)
                .iter()
                .enumerate()
                .filter(|(_, it)| **it != C64::ZERO)
            {
                for (&target, value) in algebra.times(variable)[sources.clone()]
                    .iter()
                    .zip(parent.iter())
                {
                    image[target as usize - start] += factor * value;
                }
            }
        }
        visit(place, &images[degree].1);
    }
}

/// The homogeneous polynomials p(`map`·x), given a row of coefficients for each p(x).
fn change_variables(
    algebra: &Algebra,
    degree: usize,
    polynomials: &DMatrix<C64>,
    map: &DMatrix<C64>,
) -> DMatrix<C64> {
    /// The same for the terms that extend the monomial `index` by `left` more factors, divided by that monomial.
    /// This is Horner's rule on the tree of monomials, and it recurses no deeper than the degree.
    fn horner(
        algebra: &Algebra,
        leaves: (&DMatrix<C64>, usize),
        map: &DMatrix<C64>,
        index: usize,
        left: usize,
    ) -> Vec<C64> {
        let (monomials, rows) = (&algebra.monomials, leaves.0.nrows());
        if left == 0 {
            return leaves.0.column(index - leaves.1).as_slice().to_vec();
        }
        let (sources, targets) = (monomials.of_degree(left - 1), monomials.of_degree(left));
        let mut sum = vec![C64::ZERO; rows * targets.len()];
        for variable in monomials.factors[index].1..monomials.variables {
            let part = horner(
                algebra,
                leaves,
                map,
                algebra.times(variable)[index] as usize,
                left - 1,
            );
            for (other, factor) in map
                .row(variable)
                .iter()
                .enumerate()
                .filter(|(_, factor)| **factor != C64::ZERO)
            {
                for (&target, values) in algebra.times(other)[sources.clone()]
                    .iter()
                    .zip(part.chunks(rows))
                {
                    let sums = &mut sum[(target as usize - targets.start) * rows..][..rows];
                    sums.iter_mut()
                        .zip(values)
                        .for_each(|(sum, value)| *sum += factor * value);
                }
            }
        }
        sum
    }
    let leaves = (polynomials, algebra.monomials.of_degree(degree).start);
    DMatrix::from_vec(
        polynomials.nrows(),
        polynomials.ncols(),
        horner(algebra, leaves, map, 0, degree),
    )
}

/// Replaces the right side by the solution. A triangular A takes a monomial only to itself and to later ones.
/// It fails with the term and the eigenvalue of J at a resonance, unless nothing drives that term.
fn solve_triangular(
    algebra: &Algebra,
    degree: usize,
    sides: &mut DMatrix<C64>,
    [a, j]: [&DMatrix<C64>; 2],
    least_gap: f64,
) -> Result<(), (usize, C64)> {
    let (n, negligible, mut outcome) = (j.nrows(), 1e-12 * sides.camax().max(1e-3), Ok(()));
    for_each_image(algebra, degree, a, |term, image| {
        let (done, later) = sides.as_mut_slice().split_at_mut((term + 1) * n);
        let solved = &mut done[term * n..];
        for row in (0..n).rev() {
            let sum = solved[row]
                + (row + 1..n)
                    .map(|column| j[(row, column)] * solved[column])
                    .sum::<C64>();
            let gap = image[term] - j[(row, row)];
            // Stable poles have ever smaller products, so a gap is exact only if it is small beside the eigenvalue too.
            let is_resonant = gap.norm() <= least_gap * j[(row, row)].norm().max(1e-8);
            if is_resonant && sum.norm() > negligible {
                outcome = outcome.and(Err((term, j[(row, row)])));
            }
            solved[row] = if is_resonant { C64::ZERO } else { sum / gap };
        }
        for (side, weight) in later
            .chunks_mut(n)
            .zip(&image[term + 1..])
            .filter(|(_, weight)| **weight != C64::ZERO)
        {
            side.iter_mut()
                .zip(solved.iter())
                .for_each(|(side, solved)| *side -= weight * solved);
        }
    });
    outcome
}

fn resonance(
    setting: &Setting,
    algebra: &Algebra,
    poles: &[C64],
    term: usize,
    eigenvalue: C64,
) -> Error {
    let found = Resonance {
        gap: 0.0,
        powers: algebra.monomials.powers(term),
        eigenvalue,
    };
    let fallback = "move a pole a little, or choose a lower order";
    fault!(
        Method,
        "the series has an exact resonance: {}",
        found.describe(poles, &setting.plant.model)
    )
    .at(setting.plant.model.design.1, "these poles")
    .advise(
        setting
            .design
            .resonance_advice(1.0)
            .map_or(fallback.into(), |advice| advice.remedy.to_string()),
    )
}
