//! Fits a small polynomial by linear least squares.

use nalgebra::DMatrix;

use crate::controller::{Polynomial, Rows, matrix};
use crate::design::rows;
use crate::taylor::Monomials;

/// Keeps the coefficients small where the points do not determine them.
const RIDGE: f64 = 1e-7;
/// A fit takes at least this many points for each term.
const POINTS_PER_TERM: usize = 4;

/// The highest order up to `most_order` whose terms are few enough, in all and for these points. It is at least 1.
pub fn affordable_order(points: &[Vec<f64>], most_order: usize, most_terms: usize) -> usize {
    let most_terms = most_terms.min(points.len() / POINTS_PER_TERM);
    let fits = |&order: &usize| Monomials::count(points[0].len(), order) <= most_terms;
    (1..=most_order).rfind(fits).unwrap_or(1)
}

/// `values` has a row for each of the points, of which there is at least one.
pub fn fit(center: &[f64], order: usize, points: &[Vec<f64>], values: &Rows) -> Polynomial {
    let gain = |(axis, center): (usize, &f64)| {
        let reach = points
            .iter()
            .map(|point| (point[axis] - center).abs())
            .fold(0.0, f64::max);
        if reach > 0.0 { 1.0 / reach } else { 1.0 }
    };
    let mut polynomial = Polynomial {
        center: center.to_vec(),
        gain: center.iter().enumerate().map(gain).collect(),
        order,
        coefficients: Vec::new(),
    };
    let monomials = matrix(&polynomial.monomials_at(points));
    let terms = monomials.ncols();
    let mut system = monomials.insert_rows(points.len(), terms, 0.0);
    system
        .view_mut((points.len(), 0), (terms, terms))
        .fill_diagonal(RIDGE);
    let mut right_sides = matrix(values).insert_rows(points.len(), terms, 0.0);
    let factors = system.qr();
    factors.q_tr_mul(&mut right_sides);
    // The ridge gives the triangle full rank.
    let mut solution: DMatrix<f64> = right_sides.rows(0, terms).into();
    factors
        .r()
        .solve_upper_triangular_unchecked_mut(&mut solution);
    polynomial.coefficients = rows(&solution.transpose());
    polynomial
}
