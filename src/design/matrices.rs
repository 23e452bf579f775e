//! `design matrix`: the paper's form, where dT comes from a Sylvester equation.

use nalgebra::DMatrix;

use super::context::{Context, STABILITY_MARGIN, Target};
use super::error::DesignError;
use super::linalg::{
    C64, balancing, complex_schur, eigenvalues, rescale, spectral_radius, to_complex, unscale,
};
use crate::error::Result;
use crate::lang::Setting;
use crate::wording;

/// Eigenvalues of A and J that are nearer than this make the Sylvester equation singular.
const SAME_EIGENVALUE: f64 = 1e-11;
/// A singular equation is consistent if what is left of its right side is below this fraction.
const CONSISTENT: f64 = 1e-9;
/// A matrix with a larger condition number counts as singular.
const LARGEST_CONDITION: f64 = 1e11;

pub(super) fn design(
    context: &Context,
    a: Option<&Setting>,
    c: Option<&Setting>,
) -> Result<Target> {
    let (n, m) = context.plant.g.shape();
    let span = context.span();
    let a = read_matrix(context, "A", a, n)?;
    let c = read_matrix(context, "c", c, m)?;
    let poles = eigenvalues(&a)?;
    if spectral_radius(&poles) >= 1.0 - STABILITY_MARGIN {
        let eigenvalue = wording::complex(poles[0]);
        return Err(DesignError::UnstableMatrix { eigenvalue, span }.into());
    }

    // Disjoint spectra give one solution, which is singular if an assumption fails. Shared ones give many, or none.
    let (dt, cause) = if let Some(mode) = context.shared_mode(&poles) {
        let cause = format!(
            "the spectra are not disjoint: A and J share the eigenvalue {}",
            wording::complex(mode)
        );
        (transform(context, &a, &c, &DMatrix::identity(n, n))?, cause)
    } else if let Some(cause) = failed_assumption(context, &a, &c)? {
        (None, cause)
    } else {
        let cause = "the solution W of J·W - W·A = G·c is singular".into();
        (transform(context, &a, &c, &DMatrix::zeros(n, n))?, cause)
    };
    Ok(Target {
        dt: dt.ok_or(DesignError::NoTransform { cause, span })?,
        a,
        c,
        poles,
        warnings: Vec::new(),
    })
}

/// A matrix with a column for each state.
fn read_matrix(
    context: &Context,
    name: &'static str,
    setting: Option<&Setting>,
    rows: usize,
) -> Result<DMatrix<f64>> {
    let columns = context.open_loop.len();
    let setting = setting.ok_or(DesignError::MissingMatrix {
        name,
        span: context.span(),
    })?;
    let given_rows = setting.rows.len();
    let given_columns = setting.rows.first().map_or(0, Vec::len);
    if given_rows != rows || given_columns != columns {
        return Err(DesignError::MatrixShape {
            name,
            rows,
            columns,
            given: format!("{given_rows} by {given_columns}"),
            span: setting.span,
        }
        .into());
    }
    Ok(DMatrix::from_row_slice(
        rows,
        columns,
        &setting.rows.concat(),
    ))
}

fn failed_assumption(
    context: &Context,
    a: &DMatrix<f64>,
    c: &DMatrix<f64>,
) -> Result<Option<String>> {
    if let Some(&mode) = context.uncontrollable.modes.first() {
        return Ok(Some(format!(
            "the plant is not controllable, and A lacks its fixed mode at {}",
            context.describe(mode)
        )));
    }
    Ok(context.unobservable_mode(a, c)?.map(|mode| {
        format!(
            "(c, A) is not observable: the mode at {} never shows in u",
            context.describe(mode)
        )
    }))
}

/// dT, the inverse of a solution W of J·W - W·A = G·c. What the equation leaves free is taken from `guess`.
fn transform(
    context: &Context,
    a: &DMatrix<f64>,
    c: &DMatrix<f64>,
    guess: &DMatrix<f64>,
) -> Result<Option<DMatrix<f64>>> {
    let x_units = context.plant.state_scales;
    let z_units = balancing(a);
    let j = rescale(context.plant.j, x_units, x_units);
    let a = rescale(a, &z_units, &z_units);
    let guess = rescale(guess, x_units, &z_units);
    let right_side = rescale(&(context.plant.g * c), x_units, &z_units);

    let residual = &right_side - &j * &guess + &guess * &a;
    let correction = sylvester(&j, &a, &residual, CONSISTENT * right_side.amax())?;
    let inverse = correction.and_then(|correction| invert(guess + correction));
    Ok(inverse.map(|inverse| unscale(&inverse, &z_units, x_units)))
}

/// A solution of J·W - W·A = `right_side` (Bartels and Stewart, 1972). Where it divides zero by zero it takes 0.
fn sylvester(
    j: &DMatrix<f64>,
    a: &DMatrix<f64>,
    right_side: &DMatrix<f64>,
    negligible: f64,
) -> Result<Option<DMatrix<f64>>> {
    let n = j.nrows();
    let (j_basis, j_triangle) = complex_schur(j)?;
    let (a_basis, a_triangle) = complex_schur(a)?;
    let mut w = j_basis.adjoint() * to_complex(right_side) * &a_basis;
    for column in 0..n {
        for row in (0..n).rev() {
            let from_a = (0..column).map(|k| w[(row, k)] * a_triangle[(k, column)]);
            let from_j = (row + 1..n).map(|k| j_triangle[(row, k)] * w[(k, column)]);
            let known = w[(row, column)] + from_a.sum::<C64>() - from_j.sum::<C64>();
            let gap = j_triangle[(row, row)] - a_triangle[(column, column)];
            w[(row, column)] = if gap.norm() >= SAME_EIGENVALUE {
                known / gap
            } else if known.norm() <= negligible {
                C64::ZERO
            } else {
                return Ok(None);
            };
        }
    }
    let solution = j_basis * w * a_basis.adjoint();
    Ok(Some(solution.map(|entry| entry.re)))
}

/// The inverse, unless the matrix is singular however its rows and columns are scaled.
fn invert(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let inverse = matrix.clone().full_piv_lu().try_inverse()?;
    let condition = (inverse.abs() * matrix.abs()).trace();
    (condition < LARGEST_CONDITION).then_some(inverse)
}
