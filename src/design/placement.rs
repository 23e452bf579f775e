//! A gain that puts the movable poles where they are asked for.

use nalgebra::{DMatrix, DVector};

use super::linalg::{C64, complement, eigenvalues, range, reciprocals, rescale, to_complex};
use super::reach::Staircase;
use crate::plant::OperatingPoint;

/// The gain for `movable` poles, if a check of the whole closed loop, with its `fixed` modes, confirms it.
pub fn place(point: &OperatingPoint, movable: &[C64], fixed: &[C64]) -> Option<DMatrix<f64>> {
    let n = point.x.len();
    if movable.is_empty() {
        return Some(DMatrix::zeros(point.u.len(), n));
    }
    // Poles crowd around 1 when sampling is fast, so everything is measured from 1, in units of their distance.
    let speed = (movable
        .iter()
        .map(|pole| (pole - 1.0).norm().ln())
        .sum::<f64>()
        / movable.len() as f64)
        .exp();
    let measured = |poles: &[C64]| {
        poles
            .iter()
            .map(|pole| (pole - 1.0) / speed)
            .collect::<Vec<_>>()
    };
    let (targets, all) = (measured(movable), measured(&[movable, fixed].concat()));
    let mut best: Option<(f64, DMatrix<f64>)> = None;
    for plant in Staircase::candidates(&point.j, &point.g, &point.scales, point.noise, speed) {
        if plant.basis.ncols() != movable.len() {
            continue;
        }
        let (change, push) = (
            plant.basis.transpose() * &plant.change * &plant.basis / speed,
            plant.basis.transpose() * &plant.push / speed,
        );
        let inputs = range(&push.transpose(), 1e-12 * push.amax());
        let push = push * &inputs;
        for method in [by_eigenvectors, by_deflation] {
            let Some(reduced) = method(&change, &push, &targets) else {
                continue;
            };
            let scaled = &inputs * reduced * plant.basis.transpose();
            let error = mismatch(&((&plant.change - &plant.push * &scaled) / speed), &all);
            // A later candidate must be clearly more accurate to displace an earlier, better conditioned one.
            if error
                < best
                    .as_ref()
                    .map_or(1e-6f64.max(1e3 * point.noise), |(least, _)| {
                        if *least < 1e-9 { 0.0 } else { least / 10.0 }
                    })
            {
                best = Some((
                    error,
                    rescale(
                        &scaled,
                        &reciprocals(&point.scales[n..]),
                        &reciprocals(&plant.units),
                    ),
                ));
            }
        }
    }
    best.map(|(_, gain)| gain)
}

/// How far the characteristic polynomial is from the one with these roots. Unlike repeated roots, it is not sensitive.
fn mismatch(matrix: &DMatrix<f64>, roots: &[C64]) -> f64 {
    let polynomial = |roots: &mut dyn Iterator<Item = C64>| {
        let mut coefficients = vec![C64::ONE];
        for root in roots {
            coefficients.push(C64::ZERO);
            (1..coefficients.len())
                .rev()
                .for_each(|k| coefficients[k] = coefficients[k] - root * coefficients[k - 1]);
        }
        coefficients
    };
    let Ok(found) = eigenvalues(matrix) else {
        return f64::INFINITY;
    };
    let (got, wanted) = (
        polynomial(&mut found.into_iter()),
        polynomial(&mut roots.iter().copied()),
    );
    let sizes = polynomial(&mut roots.iter().map(|root| C64::from(-root.norm())));
    got.iter()
        .zip(wanted)
        .zip(sizes)
        .map(|((got, wanted), size)| (got - wanted).norm() / size.re)
        .sum()
}

/// A basis of the pairs (v, w) with (F - pole)·v = B·w. Any gain with K·v = w makes v an eigenvector.
fn eigenpairs(change: &DMatrix<f64>, push: &DMatrix<f64>, pole: C64) -> DMatrix<C64> {
    let (n, m) = push.shape();
    let mut pencil =
        to_complex(change).insert_columns(n, m, C64::ZERO) - DMatrix::identity(n, n + m) * pole;
    pencil.columns_mut(n, m).copy_from(&-to_complex(push));
    complement(&pencil.adjoint())
}

/// Several inputs leave freedom, which goes to eigenvectors as orthogonal as can be (Kautsky, Nichols and Van Dooren, 1985).
fn by_eigenvectors(
    change: &DMatrix<f64>,
    push: &DMatrix<f64>,
    poles: &[C64],
) -> Option<DMatrix<f64>> {
    let (n, m) = push.shape();
    let is_too_often = |pole: &C64| poles.iter().filter(|&other| other == pole).count() > m;
    if m < 2 || poles.iter().any(is_too_often) {
        return None;
    }
    let poles: Vec<C64> = poles
        .iter()
        .filter(|pole| pole.im >= 0.0)
        .flat_map(|&it| {
            [it, it.conj()]
                .into_iter()
                .take(1 + usize::from(it.im > 0.0))
        })
        .collect();
    let spaces: Vec<_> = poles
        .iter()
        .map(|&pole| range(&eigenpairs(change, push, pole).rows(0, n).into(), 1e-14))
        .collect();
    let aim = |vectors: &mut DMatrix<C64>, at: usize, toward: DVector<C64>| {
        let mut vector = &spaces[at] * (spaces[at].adjoint() * toward);
        if poles[at].im == 0.0 {
            let (real, imaginary) = (
                vector.map(|it| C64::from(it.re)),
                vector.map(|it| C64::from(it.im)),
            );
            vector = if real.norm() >= imaginary.norm() {
                real
            } else {
                imaginary
            };
        }
        let vector = vector.try_normalize(0.0)?;
        vectors.set_column(at, &vector);
        if poles[at].im > 0.0 {
            vectors.set_column(at + 1, &vector.conjugate());
        }
        Some(())
    };
    let leaders: Vec<usize> = (0..poles.len()).filter(|&at| poles[at].im >= 0.0).collect();
    let (mut vectors, mut random) = (DMatrix::zeros(n, n), fastrand::Rng::with_seed(0));
    for &at in &leaders {
        aim(
            &mut vectors,
            at,
            DVector::from_fn(n, |_, _| C64::new(random.f64() - 0.5, random.f64() - 0.5)),
        )?;
    }
    for &at in leaders
        .iter()
        .cycle()
        .take((40 * n).min(n + 200_000_000 / n.pow(3)))
    {
        let mut trial = vectors.clone();
        aim(
            &mut trial,
            at,
            vectors.clone().try_inverse()?.row(at).adjoint(),
        )?;
        if trial.determinant().norm() > vectors.determinant().norm() {
            vectors = trial;
        }
    }
    let closed =
        &vectors * DMatrix::from_diagonal(&DVector::from_vec(poles)) * vectors.try_inverse()?;
    let (q, r) = push.clone().qr().unpack();
    r.solve_upper_triangular(&(q.transpose() * (change - closed.map(|entry| entry.re))))
}

/// Assigns one pole or pair at a time, and goes on orthogonally to its eigenvectors. It serves any repeats.
fn by_deflation(change: &DMatrix<f64>, push: &DMatrix<f64>, poles: &[C64]) -> Option<DMatrix<f64>> {
    let (n, m) = push.shape();
    let (mut gain, mut rest) = (DMatrix::zeros(m, n), DMatrix::identity(n, n));
    for &pole in poles.iter().filter(|pole| pole.im >= 0.0) {
        let left = rest.ncols();
        let pairs = eigenpairs(
            &(rest.transpose() * change * &rest),
            &(rest.transpose() * push),
            pole,
        );
        // The pairs with the longest v need the least gain. A complex v must also have independent parts.
        let pairs = &pairs * range(&pairs.rows(0, left).adjoint(), 0.0);
        let mixed = (pairs.ncols() > 1).then(|| pairs.column(0) + pairs.column(1) * C64::I);
        let candidates = pairs
            .column_iter()
            .map(|pair| pair.into_owned())
            .chain(mixed)
            .flat_map(|pair| {
                let parts = DMatrix::from_columns(&[pair.map(|it| it.re), pair.map(|it| it.im)]);
                if pole.im > 0.0 {
                    vec![parts]
                } else {
                    vec![parts.columns(0, 1).into(), parts.columns(1, 1).into()]
                }
            });
        let length = |pair: &DMatrix<f64>| {
            (pair.rows(0, left).transpose() * pair.rows(0, left)).determinant()
        };
        let pair = candidates
            .filter(|pair| pair.ncols() <= left)
            .max_by(|a, b| length(a).total_cmp(&length(b)))?;
        let (q, r) = pair.rows(0, left).qr().unpack();
        gain += pair.rows(left, m) * r.solve_upper_triangular(&(&rest * &q).transpose())?;
        rest *= complement(&q);
    }
    Some(gain)
}
