//! Eigenvalues and Schur forms that hold up for badly scaled and defective matrices.

use nalgebra::{Complex, DMatrix, DVector, Schur};

use crate::error::{Result, fault};

pub type C64 = Complex<f64>;

pub fn to_complex(matrix: &DMatrix<f64>) -> DMatrix<C64> {
    matrix.map(C64::from)
}

pub fn rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix
        .row_iter()
        .map(|row| row.iter().map(|entry| entry + 0.0).collect())
        .collect()
}

/// The same map between variables that are measured in units of `from` and of `to`.
pub fn rescale(matrix: &DMatrix<f64>, to: &[f64], from: &[f64]) -> DMatrix<f64> {
    matrix.map_with_location(|row, column, entry| entry * from[column] / to[row])
}

pub fn reciprocals(scales: &[f64]) -> Vec<f64> {
    scales.iter().map(|scale| 1.0 / scale).collect()
}

/// A unitary Q and an upper triangular S, with `matrix` = Q·S·Q*.
pub fn complex_schur(matrix: &DMatrix<f64>) -> Result<(DMatrix<C64>, DMatrix<C64>)> {
    let (n, complex) = (matrix.nrows(), to_complex(matrix));
    if matrix.lower_triangle() == DMatrix::from_diagonal(&matrix.diagonal()) {
        return Ok((DMatrix::identity(n, n), complex));
    }
    // A sampled plant is near the identity, and what tells its modes apart is the rest.
    let shift = DMatrix::from_diagonal_element(n, n, C64::from(matrix.trace() / n as f64));
    let (rest, mut random) = (&complex - &shift, fastrand::Rng::with_seed(0));
    // nalgebra's iteration has no exceptional shifts and can cycle, so it is checked, and tried again in another basis.
    for attempt in 0..8 {
        let mut basis = DMatrix::identity(n, n);
        if attempt > 0 {
            let normal =
                DVector::from_fn(n, |_, _| C64::new(random.f64() - 0.5, random.f64() - 0.5))
                    .normalize();
            basis -= &normal * normal.adjoint() * C64::from(2.0);
        }
        let turned = basis.adjoint() * &rest * &basis;
        let schur = turned
            .iter()
            .all(|it| it.is_finite())
            .then(|| Schur::try_new(turned, f64::EPSILON * f64::from(1 << attempt), 200 * n));
        if let Some((q, s)) = schur.flatten().map(Schur::unpack) {
            let (q, s) = (basis * q, s.upper_triangle());
            if (&q * &s * q.adjoint() - &rest).norm() <= 1e-12 * rest.norm() {
                return Ok((q, s + shift));
            }
        }
    }
    Err(fault!(
        Design,
        "the eigenvalues of the linearized plant cannot be computed"
    )
    .advise("look for a wrong exponent or unit"))
}

/// Largest first, with exact conjugates side by side.
pub fn eigenvalues(matrix: &DMatrix<f64>) -> Result<Vec<C64>> {
    let mut found = Vec::new();
    for group in coupled_groups(matrix) {
        let block = matrix.select_rows(&group).select_columns(&group);
        let scales = balancing(&block);
        found.extend(
            complex_schur(&rescale(&block, &scales, &scales))?
                .1
                .diagonal()
                .iter(),
        );
    }
    let mut values = Vec::new();
    found.sort_by(|a: &C64, b| a.im.abs().total_cmp(&b.im.abs()));
    while let Some(value) = found.pop() {
        let distance = |at: usize| (found[at] - value.conj()).norm();
        let partner = (0..found.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        match partner.filter(|&at| distance(at) < value.im.abs() && value.im.abs() > 1e-13) {
            Some(at) => {
                let mean = (value + found.remove(at).conj()) / 2.0;
                values.extend([mean, mean.conj()]);
            }
            None => values.push(value.re.into()),
        }
    }
    values.sort_by(|a, b| b.norm().total_cmp(&a.norm()).then(b.im.total_cmp(&a.im)));
    Ok(values)
}

/// The strongly connected sets of variables. Taken apart, a chain of integrators has exact eigenvalues.
fn coupled_groups(matrix: &DMatrix<f64>) -> Vec<Vec<usize>> {
    let n = matrix.nrows();
    let mut reaches = DMatrix::from_fn(n, n, |row, column| {
        row == column || matrix[(row, column)] != 0.0
    });
    for via in 0..n {
        for (row, column) in (0..n).flat_map(|row| (0..n).map(move |column| (row, column))) {
            reaches[(row, column)] |= reaches[(row, via)] && reaches[(via, column)];
        }
    }
    let group = |a: usize| {
        (0..n)
            .filter(|&b| reaches[(a, b)] && reaches[(b, a)])
            .collect::<Vec<_>>()
    };
    (0..n)
        .map(|first| (first, group(first)))
        .filter(|(first, group)| group[0] == *first)
        .map(|(_, group)| group)
        .collect()
}

/// Powers of two that give each row about the size of its column (Parlett and Reinsch, 1969).
pub fn balancing(matrix: &DMatrix<f64>) -> Vec<f64> {
    let n = matrix.nrows();
    let mut scales = vec![1.0; n];
    for _ in 0..50 {
        let before = scales.clone();
        for at in 0..n {
            let size = |row: usize, column: usize| {
                (matrix[(row, column)] * scales[column] / scales[row]).abs()
            };
            let others = || (0..n).filter(|&other| other != at);
            let ratio = others().map(|it| size(at, it)).sum::<f64>()
                / others().map(|it| size(it, at)).sum::<f64>();
            if ratio.is_normal() {
                scales[at] *= (ratio.log2() / 2.0).trunc().exp2();
            }
        }
        if scales == before {
            break;
        }
    }
    scales
}

/// An orthonormal basis of what is orthogonal to the columns of `matrix`, which must be independent.
pub fn complement<T: nalgebra::ComplexField>(matrix: &DMatrix<T>) -> DMatrix<T> {
    let (n, taken) = matrix.shape();
    let mut adjoint = DMatrix::identity(n, n);
    if taken > 0 {
        matrix.clone().qr().q_tr_mul(&mut adjoint);
    }
    adjoint.rows(taken, n - taken).adjoint()
}

/// An orthonormal basis of the directions in which `matrix` is larger than `least`.
pub fn range<T: nalgebra::ComplexField<RealField = f64>>(
    matrix: &DMatrix<T>,
    least: f64,
) -> DMatrix<T> {
    let is_usable = !matrix.is_empty() && matrix.iter().all(T::is_finite);
    let svd = is_usable
        .then(|| matrix.clone().try_svd(true, false, f64::EPSILON, 10_000))
        .flatten();
    let basis = svd.and_then(|svd| Some(svd.u.as_ref()?.columns(0, svd.rank(least)).into()));
    basis.unwrap_or_else(|| DMatrix::zeros(matrix.nrows(), 0))
}
