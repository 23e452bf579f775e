//! Pole placement: a gain that puts the movable poles where they are asked for.

use nalgebra::{DMatrix, DVector};

use super::controllability::{LinearPlant, Staircase};
use super::linalg::{
    C64, column_space, complement, complex_column_space, eigenvalues, side_by_side, to_complex,
    unscale,
};

/// The largest relative error of the characteristic polynomial that is accepted.
const ACCEPTED_ERROR: f64 = 1e-6;
/// With noisy Jacobians, this multiple of their error is accepted too.
const ACCEPTED_NOISE: f64 = 1e3;
/// A gain as accurate as this is not displaced by a later one.
const NEGLIGIBLE_ERROR: f64 = 1e-9;
/// A combination of inputs that is weaker than this, beside the strongest, is not used.
const WEAKEST_INPUT: f64 = 1e-12;
/// How often each eigenvector is turned, if the plant is small enough.
const SWEEPS: usize = 40;
/// Bounds the turns of a large plant. Each costs about n³ operations.
const TURNING_BUDGET: usize = 200_000_000;

/// The gain for `movable` poles, if a check of the whole closed loop, with its `fixed` modes, confirms it.
pub fn place(plant: LinearPlant, movable: &[C64], fixed: &[C64]) -> Option<DMatrix<f64>> {
    if movable.is_empty() {
        return Some(DMatrix::zeros(plant.g.ncols(), plant.g.nrows()));
    }
    // Poles crowd around 1 when sampling is fast, so everything is measured from 1, in units of their mean distance.
    let log_distances = movable.iter().map(|pole| (pole - 1.0).norm().ln());
    let speed = (log_distances.sum::<f64>() / movable.len() as f64).exp();
    let all_poles = movable.iter().chain(fixed);
    let all_poles: Vec<C64> = all_poles.map(|pole| (pole - 1.0) / speed).collect();
    let targets = &all_poles[..movable.len()];

    let mut best = None;
    let mut error_to_beat = ACCEPTED_ERROR.max(ACCEPTED_NOISE * plant.noise);
    for form in Staircase::in_both_units(plant, speed).ok()? {
        if form.rank() != movable.len() {
            continue;
        }
        let g = form.basis.transpose() * &form.g / speed;
        let inputs = column_space(&g.transpose(), WEAKEST_INPUT * g.amax()).ok()?;
        let pair = ControllablePair {
            f: form.basis.transpose() * &form.increment * &form.basis / speed,
            b: g * &inputs,
        };
        for method in [by_eigenvectors, by_deflation] {
            let Some(reduced_gain) = method(&pair, targets) else {
                continue;
            };
            let gain = &inputs * reduced_gain * form.basis.transpose();
            let closed_loop = (&form.increment - &form.g * &gain) / speed;
            let error = polynomial_error(&closed_loop, &all_poles);
            if error < error_to_beat {
                let gain = unscale(&gain, plant.input_scales, &form.units);
                if error < NEGLIGIBLE_ERROR {
                    return Some(gain);
                }
                best = Some(gain);
                // A later gain must be clearly more accurate to displace an earlier, better conditioned one.
                error_to_beat = error / 10.0;
            }
        }
    }
    best
}

/// How far the characteristic polynomial is from the one with these roots. Unlike repeated roots, it is not sensitive.
fn polynomial_error(matrix: &DMatrix<f64>, roots: &[C64]) -> f64 {
    let Ok(found) = eigenvalues(matrix) else {
        return f64::INFINITY;
    };
    let without_cancellation: Vec<C64> = roots.iter().map(|root| (-root.norm()).into()).collect();
    let sizes = polynomial(&without_cancellation);
    let actual = polynomial(&found);
    let wanted = polynomial(roots);
    (0..sizes.len())
        .map(|power| (actual[power] - wanted[power]).norm() / sizes[power].re)
        .sum()
}

/// The coefficients of the monic polynomial with these roots, the leading one first.
fn polynomial(roots: &[C64]) -> Vec<C64> {
    let mut coefficients = vec![C64::ONE];
    for root in roots {
        coefficients.push(C64::ZERO);
        for index in (1..coefficients.len()).rev() {
            let previous = coefficients[index - 1];
            coefficients[index] -= root * previous;
        }
    }
    coefficients
}

/// The matrices of F - B·K. The columns of B are independent.
struct ControllablePair {
    f: DMatrix<f64>,
    b: DMatrix<f64>,
}

impl ControllablePair {
    /// A basis of the vectors (v, w) with (F - pole)·v = B·w. Any gain with K·v = w makes v an eigenvector.
    fn admissible(&self, pole: C64) -> DMatrix<C64> {
        let (n, m) = self.b.shape();
        let pencil =
            to_complex(&side_by_side(&self.f, &-&self.b)) - DMatrix::identity(n, n + m) * pole;
        complement(&pencil.adjoint())
    }
}

/// One real pole or one conjugate pair, with the eigenvectors that it may have.
struct Eigenspace {
    /// The upper one of a pair.
    pole: C64,
    /// The place of its eigenvector among all. That of its conjugate follows.
    column: usize,
    basis: DMatrix<C64>,
}

impl Eigenspace {
    /// Sets its eigenvector to the admissible one that is nearest to `direction`.
    fn aim(&self, vectors: &mut DMatrix<C64>, direction: &DVector<C64>) -> Option<()> {
        let mut vector = &self.basis * (self.basis.adjoint() * direction);
        if self.pole.im == 0.0 {
            let real = vector.map(|entry| C64::from(entry.re));
            let imaginary = vector.map(|entry| C64::from(entry.im));
            vector = if real.norm() >= imaginary.norm() {
                real
            } else {
                imaginary
            };
        }
        let vector = vector.try_normalize(0.0)?;
        vectors.set_column(self.column, &vector);
        if self.pole.im > 0.0 {
            vectors.set_column(self.column + 1, &vector.conjugate());
        }
        Some(())
    }
}

/// Several inputs leave freedom, which goes to eigenvectors as orthogonal as can be (Kautsky, Nichols and Van Dooren,
/// 1985). No pole may be repeated more often than there are inputs.
fn by_eigenvectors(pair: &ControllablePair, poles: &[C64]) -> Option<DMatrix<f64>> {
    let (n, m) = pair.b.shape();
    let multiplicity = |pole: &C64| poles.iter().filter(|&other| other == pole).count();
    if m < 2 || poles.iter().any(|pole| multiplicity(pole) > m) {
        return None;
    }
    let mut diagonal = Vec::new();
    let mut spaces = Vec::new();
    for &pole in poles.iter().filter(|pole| pole.im >= 0.0) {
        spaces.push(Eigenspace {
            pole,
            column: diagonal.len(),
            basis: complex_column_space(&pair.admissible(pole).rows(0, n).into(), 1e-14).ok()?,
        });
        diagonal.push(pole);
        if pole.im > 0.0 {
            diagonal.push(pole.conj());
        }
    }
    let vectors = most_orthogonal_eigenvectors(&spaces, n)?;
    let diagonal = DMatrix::from_diagonal(&DVector::from_vec(diagonal));
    let closed_loop = (&vectors * diagonal * vectors.try_inverse()?).map(|entry| entry.re);
    let (q, r) = pair.b.clone().qr().unpack();
    r.solve_upper_triangular(&(q.transpose() * (&pair.f - closed_loop)))
}

/// Starts at random, and turns each vector toward the normal of the others while their determinant grows.
fn most_orthogonal_eigenvectors(spaces: &[Eigenspace], n: usize) -> Option<DMatrix<C64>> {
    let mut random = fastrand::Rng::with_seed(0);
    let mut vectors = DMatrix::zeros(n, n);
    for space in spaces {
        let direction =
            DVector::from_fn(n, |_, _| C64::new(random.f64() - 0.5, random.f64() - 0.5));
        space.aim(&mut vectors, &direction)?;
    }
    let turns = (SWEEPS * n).min(n + TURNING_BUDGET / n.pow(3));
    for space in spaces.iter().cycle().take(turns) {
        let normal = vectors.clone().try_inverse()?.row(space.column).adjoint();
        let mut trial = vectors.clone();
        space.aim(&mut trial, &normal)?;
        if trial.determinant().norm() > vectors.determinant().norm() {
            vectors = trial;
        }
    }
    Some(vectors)
}

/// Assigns one pole or pair at a time, and goes on orthogonally to its eigenvectors. It serves any repeats.
fn by_deflation(pair: &ControllablePair, poles: &[C64]) -> Option<DMatrix<f64>> {
    let (n, m) = pair.b.shape();
    let mut gain = DMatrix::zeros(m, n);
    let mut unassigned = DMatrix::identity(n, n);
    for &pole in poles.iter().filter(|pole| pole.im >= 0.0) {
        let size = unassigned.ncols();
        let remainder = ControllablePair {
            f: unassigned.transpose() * &pair.f * &unassigned,
            b: unassigned.transpose() * &pair.b,
        };
        let chosen = cheapest_eigenvector(&remainder, pole)?;
        let (q, r) = chosen.rows(0, size).qr().unpack();
        let assigned = &unassigned * &q;
        gain += chosen.rows(size, m) * r.solve_upper_triangular(&assigned.transpose())?;
        unassigned *= complement(&q);
    }
    Some(gain)
}

/// The admissible (v, w) with the longest v, which needs the least gain. For a complex pole it has two columns, the
/// real and the imaginary part, which must be independent.
fn cheapest_eigenvector(pair: &ControllablePair, pole: C64) -> Option<DMatrix<f64>> {
    let n = pair.f.nrows();
    let admissible = pair.admissible(pole);
    let principal =
        &admissible * complex_column_space(&admissible.rows(0, n).adjoint(), 0.0).ok()?;
    let mut vectors: Vec<DVector<C64>> = principal.column_iter().map(Into::into).collect();
    if let [first, second, ..] = &vectors[..] {
        vectors.push(first + second * C64::I);
    }

    let mut candidates: Vec<DMatrix<f64>> = Vec::new();
    for vector in vectors {
        let parts = [vector.map(|entry| entry.re), vector.map(|entry| entry.im)];
        let width = if pole.im > 0.0 { 2 } else { 1 };
        candidates.extend(parts.chunks(width).map(DMatrix::from_columns));
    }
    let squared_volume = |candidate: &DMatrix<f64>| {
        let v = candidate.rows(0, n);
        (v.transpose() * v).determinant()
    };
    candidates
        .into_iter()
        .filter(|candidate| candidate.ncols() <= n)
        .max_by(|a, b| squared_volume(a).total_cmp(&squared_volume(b)))
}
