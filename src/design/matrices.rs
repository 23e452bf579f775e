//! `design matrix`: the paper's form, where dT comes from a Sylvester equation.

use nalgebra::DMatrix;

use super::linalg::{C64, balancing, complex_schur, eigenvalues, reciprocals, rescale, to_complex};
use super::{Brief, Gains, STABILITY_MARGIN, spectral_radius};
use crate::error::{Result, fault};
use crate::lang::Table;
use crate::wording;

pub(super) fn design(brief: &Brief, a: Option<&Table>, c: Option<&Table>) -> Result<Gains> {
    let point = brief.point;
    let (n, m) = point.g.shape();
    let (a, c) = (
        matrix(brief, "A", a, (n, n))?,
        matrix(brief, "c", c, (m, n))?,
    );
    let poles = eigenvalues(&a)?;
    if spectral_radius(&poles) >= 1.0 - STABILITY_MARGIN {
        return Err(brief
            .refuse(fault!(
                Design,
                "A is not stable: it has the eigenvalue {}",
                wording::complex(poles[0])
            ))
            .advise(
                "z follows z⁺ = A·z, so every eigenvalue of A must be inside the unit circle",
            ));
    }
    let (shared, unseen) = (brief.shared_mode(&poles), brief.unseen_modes(&a, &c)?);
    let cause = match (shared, brief.reach.fixed.first(), unseen.first()) {
        (Some(mode), ..) => Some(format!(
            "the spectra are not disjoint: A and J share the eigenvalue {}",
            wording::complex(mode)
        )),
        (_, Some(&mode), _) => Some(format!(
            "the plant is not controllable, and A lacks its fixed mode at {}",
            brief.describe(mode)
        )),
        (.., Some(&mode)) => Some(format!(
            "(c, A) is not observable: the mode at {} never shows in u",
            brief.describe(mode)
        )),
        _ => None,
    };
    let (states, z_units) = (&point.scales[..n], balancing(&a));
    // With a shared eigenvalue there are many solutions or none, and the search starts from the identity.
    let start = if shared.is_some() {
        rescale(&DMatrix::identity(n, n), states, &z_units)
    } else {
        DMatrix::zeros(n, n)
    };
    let (j, balanced) = (
        rescale(&point.j, states, states),
        rescale(&a, &z_units, &z_units),
    );
    let target = rescale(&(&point.g * &c), states, &z_units);
    let rest = sylvester(
        &j,
        &balanced,
        &(&target - &j * &start + &start * &balanced),
        1e-9 * target.amax(),
    )?;
    let inverse = rest
        .filter(|_| shared.is_some() || cause.is_none())
        .and_then(|rest| invert(start + rest));
    let dt =
        inverse.map(|inverse| rescale(&inverse, &reciprocals(&z_units), &reciprocals(states))).ok_or_else(|| {
            let cause = cause.unwrap_or("the solution W of J·W - W·A = G·c is singular".into());
            brief.refuse(fault!(Design, "this design has no invertible T, because {cause}")).advise(
                "choose another A or c, or write `design poles […]`, which needs only a plant that can be stabilised",
            )
        })?;
    Ok(Gains { a, c, dt, poles })
}

fn matrix(
    brief: &Brief,
    name: &str,
    table: Option<&Table>,
    (rows, columns): (usize, usize),
) -> Result<DMatrix<f64>> {
    let example =
        "write rows with `;` between them: `design matrix A = [0.5, 0.3; 0.5, 0.4], c = [1, 0]`";
    let table = table.ok_or_else(|| {
        brief
            .refuse(fault!(Design, "this design lacks `{name}`"))
            .advise(example)
    })?;
    let shape = (table.rows.len(), table.rows.first().map_or(0, Vec::len));
    if shape != (rows, columns) {
        let (height, width) = (
            wording::count(rows, "row"),
            wording::count(columns, "column"),
        );
        return Err(fault!(Design, "`{name}` needs {height} and {width}")
            .at(table.span, format!("this is {} by {}", shape.0, shape.1))
            .advise(format!(
                "A has a row for each state, and c one for each input; {example}"
            )));
    }
    Ok(DMatrix::from_row_slice(rows, columns, &table.rows.concat()))
}

/// A solution of J·W - W·A = `right` (Bartels and Stewart, 1972). Where it divides zero by zero it takes 0.
fn sylvester(
    j: &DMatrix<f64>,
    a: &DMatrix<f64>,
    right: &DMatrix<f64>,
    negligible: f64,
) -> Result<Option<DMatrix<f64>>> {
    let ((u, r), (v, s), n) = (complex_schur(j)?, complex_schur(a)?, j.nrows());
    let mut w = u.adjoint() * to_complex(right) * &v;
    for (column, row) in (0..n).flat_map(|column| (0..n).rev().map(move |row| (column, row))) {
        let known: C64 = (0..column)
            .map(|k| w[(row, k)] * s[(k, column)])
            .chain((row + 1..n).map(|k| -r[(row, k)] * w[(k, column)]))
            .sum();
        let (sum, gap) = (
            w[(row, column)] + known,
            r[(row, row)] - s[(column, column)],
        );
        if gap.norm() < 1e-11 && sum.norm() > negligible {
            return Ok(None);
        }
        w[(row, column)] = if gap.norm() < 1e-11 {
            C64::ZERO
        } else {
            sum / gap
        };
    }
    Ok(Some((u * w * v.adjoint()).map(|entry| entry.re)))
}

/// The inverse, unless the matrix is singular however its rows and columns are scaled.
fn invert(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let inverse = matrix.clone().full_piv_lu().try_inverse()?;
    let condition = (inverse.abs() * matrix.abs()).trace();
    (condition < 1e11).then_some(inverse)
}
