//! Seeded property tests of the decompositions, controllability, placement and LQR.

use fastrand::Rng;
use nalgebra::{DMatrix, DVector};

use super::controllability::{LinearPlant, Uncontrollable};
use super::linalg::{column_space, complex_column_space, rescale, unscale};
use super::placement::place;
use super::riccati::regulator;
use super::*;
use crate::plant::Plant;

const PERIOD: f64 = 0.01;

fn uniform(random: &mut Rng, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| 2.0 * random.f64() - 1.0)
}

/// Small whole numbers, half of them zero. They give exact ranks, repeated modes and ties, as real models do.
fn sparse(random: &mut Rng, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| {
        f64::from(random.i32(-2..=2) * random.i32(0..=1))
    })
}

/// The rank of a matrix of whole numbers, by elimination modulo a large prime.
fn exact_rank(matrix: &DMatrix<f64>) -> usize {
    const PRIME: i64 = 2_147_483_647;
    let mut rest = matrix.map(|entry| entry as i64 % PRIME);
    let mut rank = 0;
    while let Some(index) = rest.iter().position(|&entry| entry != 0) {
        let row = index % rest.nrows();
        let column = index / rest.nrows();
        rest = rest.map_with_location(|i, k, entry| {
            (entry * rest[(row, column)] - rest[(i, column)] * rest[(row, k)]) % PRIME
        });
        rank += 1;
    }
    rank
}

/// A plant in natural units, and the same in units that differ by up to 1e8.
struct Sample {
    j: DMatrix<f64>,
    g: DMatrix<f64>,
    /// Of its controllability matrix.
    rank: usize,
    state_scales: Vec<f64>,
    input_scales: Vec<f64>,
    scaled_j: DMatrix<f64>,
    scaled_g: DMatrix<f64>,
}

impl Sample {
    fn new(random: &mut Rng) -> Self {
        let n = random.usize(2..=5);
        let m = random.usize(1..=3);
        let rates = sparse(random, n, n);
        let effects = sparse(random, n, m);
        let mut krylov = DMatrix::zeros(n, n * m);
        for power in 0..n {
            let block = rates.pow(power as u32) * &effects;
            krylov.columns_mut(power * m, m).copy_from(&block);
        }
        let mut scales =
            |count| -> Vec<f64> { (0..count).map(|_| 10f64.powi(random.i32(-4..=4))).collect() };
        let state_scales = scales(n);
        let input_scales = scales(m);
        let step = rates * PERIOD;
        let j = DMatrix::identity(n, n) + &step + &step * &step / 2.0;
        let g = (DMatrix::identity(n, n) + step / 2.0) * effects * PERIOD;
        Self {
            rank: exact_rank(&krylov),
            scaled_j: unscale(&j, &state_scales, &state_scales),
            scaled_g: unscale(&g, &state_scales, &input_scales),
            j,
            g,
            state_scales,
            input_scales,
        }
    }

    fn controllable(seed: u64, count: usize) -> impl Iterator<Item = Self> {
        let mut random = Rng::with_seed(seed);
        std::iter::repeat_with(move || Self::new(&mut random))
            .filter(|sample| sample.rank == sample.j.nrows())
            .take(count)
    }

    fn plant(&self) -> LinearPlant<'_> {
        LinearPlant {
            j: &self.scaled_j,
            g: &self.scaled_g,
            state_scales: &self.state_scales,
            input_scales: &self.input_scales,
            noise: f64::EPSILON,
        }
    }

    fn natural_gain(&self, gain: &DMatrix<f64>) -> DMatrix<f64> {
        rescale(gain, &self.input_scales, &self.state_scales)
    }
}

#[test]
fn column_spaces_have_the_exact_rank() {
    let mut random = Rng::with_seed(1);
    for _ in 0..500 {
        let [rows, inner, columns] = [(); 3].map(|()| random.usize(1..=6));
        let matrix = sparse(&mut random, rows, inner) * sparse(&mut random, inner, columns);
        let basis = column_space(&matrix, 1e-9).unwrap();
        assert_eq!(basis.ncols(), exact_rank(&matrix), "{matrix}");
        assert!((&basis * basis.transpose() * &matrix - &matrix).amax() < 1e-12);

        let turned = matrix.map_with_location(|row, _, entry| C64::from_polar(entry, row as f64));
        let basis = complex_column_space(&turned, 1e-9).unwrap();
        assert_eq!(basis.ncols(), exact_rank(&matrix), "{matrix}");
        assert!((&basis * basis.adjoint() * &turned - &turned).norm() < 1e-12);
    }
}

#[test]
fn schur_forms_exist_for_cyclic_defective_and_repeated_modes() {
    let mut random = Rng::with_seed(2);
    for round in 0..600 {
        let n = random.usize(2..=12);
        let rotation = uniform(&mut random, n, n).qr().q();
        let pattern = sparse(&mut random, n, n);
        let matrix = match round % 4 {
            0 => DMatrix::from_fn(n, n, |row, column| f64::from(row == (column + 1) % n)),
            1 => &rotation * pattern.upper_triangle() * rotation.transpose(),
            2 => &rotation * DMatrix::from_diagonal(&pattern.diagonal()) * rotation.transpose(),
            _ => pattern,
        };
        let (basis, triangle) = complex_schur(&matrix).unwrap();
        assert_eq!(triangle, triangle.upper_triangle());
        assert!((basis.adjoint() * &basis - DMatrix::identity(n, n)).norm() < 1e-12);
        assert!((&basis * triangle * basis.adjoint() - to_complex(&matrix)).norm() < 1e-11);
    }
}

#[test]
fn controllability_agrees_with_exact_arithmetic() {
    let mut random = Rng::with_seed(3);
    for _ in 0..3000 {
        let sample = Sample::new(&mut random);
        let found = Uncontrollable::of(sample.plant()).unwrap().modes.len();
        let expected = sample.j.nrows() - sample.rank;
        assert_eq!(found, expected, "{}{}", sample.j, sample.g);
    }
}

#[test]
fn every_controllable_plant_gets_its_poles() {
    for (round, sample) in Sample::controllable(4, 900).enumerate() {
        let n = sample.j.nrows();
        let mut rates: Vec<C64> = (1..=n).map(|index| C64::from(-(index as f64))).collect();
        match round % 3 {
            0 => rates.fill(C64::from(-2.0)),
            1 => rates[..2].copy_from_slice(&[C64::new(-1.0, 2.0), C64::new(-1.0, -2.0)]),
            _ => {}
        }
        let poles: Vec<C64> = rates.iter().map(|rate| 1.0 + rate * PERIOD).collect();
        let gain = place(sample.plant(), &poles, &[])
            .unwrap_or_else(|| panic!("{}{}{rates:?}", sample.j, sample.g));

        // The traces of the first n powers fix the eigenvalues.
        let closed_loop = &sample.j - &sample.g * sample.natural_gain(&gain);
        let closed_rates = (closed_loop - DMatrix::identity(n, n)) / PERIOD;
        for power in 1..=n as u32 {
            let expected: C64 = rates.iter().map(|rate| rate.powu(power)).sum();
            let error = (closed_rates.pow(power).trace() - expected.re).abs();
            assert!(error < 1e-5 * 5f64.powi(power as i32), "{closed_rates}");
        }
    }
}

#[test]
fn the_regulator_is_a_fixed_point_of_policy_iteration() {
    let mut random = Rng::with_seed(5);
    for sample in Sample::controllable(6, 300) {
        let (n, m) = sample.g.shape();
        let mut weights = |count| DVector::from_fn(count, |_, _| 10f64.powi(random.i32(-2..=2)));
        let q = weights(n);
        let r = weights(m);
        let scaled = |weights: &DVector<f64>, scales: &[f64]| -> Vec<f64> {
            let pairs = weights.iter().zip(scales);
            pairs
                .map(|(weight, scale)| weight / scale / scale)
                .collect()
        };
        let scaled_q = scaled(&q, &sample.state_scales);
        let scaled_r = scaled(&r, &sample.input_scales);
        let found = regulator(sample.plant(), &scaled_q, &scaled_r).unwrap();
        assert!(spectral_radius(&found.poles) < 1.0 && found.error < 1e-8);

        // The gain's own cost, from the Lyapunov equation as one linear system.
        let gain = sample.natural_gain(&found.gain);
        let r = DMatrix::from_diagonal(&r);
        let transposed = (&sample.j - &sample.g * &gain).transpose();
        let stage = DMatrix::from_diagonal(&q) + gain.transpose() * &r * &gain;
        let system = DMatrix::identity(n * n, n * n) - transposed.kronecker(&transposed);
        let stage = DMatrix::from_column_slice(n * n, 1, stage.as_slice());
        let cost = DMatrix::from_column_slice(n, n, system.lu().solve(&stage).unwrap().as_slice());
        let weighted = sample.g.transpose() * cost;
        let hessian = r + &weighted * &sample.g;
        let best = hessian.lu().solve(&(weighted * &sample.j)).unwrap();
        assert!((&best - &gain).amax() < 1e-6 * gain.amax(), "{best}{gain}");
    }
}

#[test]
fn the_warning_follows_the_resonances_that_are_retained() {
    let text = "state a\nstate b\ninput u\nnext(a) = 0.25*a + u\nnext(b) = 0.126*b + u\n\
                design poles [0.5, -0.1]";
    let model = Model::parse("test", text).unwrap();
    let plant = Plant::new(&model, None, &Default::default()).unwrap();
    let mut design = Design::new(&model, &plant.operating_point().unwrap()).unwrap();
    assert_eq!(design.troubling_resonances()[0].powers, [2, 0]);
    assert!(design.warnings[0].contains("(0.5)^2 equals"));

    design.retain_resonances(|resonance| resonance.order() > 2);
    assert_eq!(design.warnings.len(), 1);
    assert!(design.warnings[0].contains("(0.5)^3 is near"));

    design.retain_resonances(|_| false);
    assert!(design.warnings.is_empty() && design.resonance_advice(0.0).is_none());
}
