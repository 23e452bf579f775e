//! Flattened routines against the sums that they stand for.

use fastrand::Rng;

use super::{Builder, Matrix, Precision};
use crate::taylor::Monomials;

#[test]
fn a_sparse_polynomial_is_the_sum_of_its_terms() {
    let mut random = Rng::with_seed(1);
    for _ in 0..200 {
        // Some have few enough terms to be formulas, and others are tables.
        let variables = random.usize(1..7);
        let order = random.usize(1..8);
        let density = random.f64().powi(2);
        let monomials = Monomials::new(variables, order);
        let mut coefficient = |_| f64::from(random.f64() < density) * (random.f64() - 0.5);
        let rows: Vec<Vec<f64>> = (0..3)
            .map(|_| (0..monomials.len()).map(&mut coefficient).collect())
            .collect();
        let mut builder = Builder::new("test", "");
        let x = builder.input("x", variables);
        let values = builder.polynomial("p", x, &monomials.factors, &rows);
        let tape = builder.finish(&[("p", values)]).tape();

        let point: Vec<f64> = (0..variables).map(|_| 2.0 * random.f64() - 1.0).collect();
        let monomial = |index: usize| -> f64 {
            let powers = monomials.powers(index).into_iter().zip(&point);
            powers.map(|(power, x)| x.powi(power as i32)).product()
        };
        for (found, row) in tape.evaluate(&point).into_iter().zip(&rows) {
            let expected: f64 = row.iter().enumerate().map(|(k, c)| c * monomial(k)).sum();
            assert!(
                (found - expected).abs() < 1e-13,
                "{found} is not {expected}"
            );
        }
    }
}

#[test]
fn a_product_reads_a_matrix_by_rows_or_by_columns() {
    let mut builder = Builder::new("test", "");
    let a = builder.input("a", 6);
    let transposed = Matrix {
        by_columns: true,
        ..Matrix::new(a, 3, 2)
    };
    let square = builder.product(
        "square",
        Matrix::new(a, 2, 3),
        transposed,
        Some(a.slice(2..6)),
    );
    let tape = builder.finish(&[("square", square)]).tape();
    let found = tape.evaluate(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    assert_eq!(found, [14.0 + 3.0, 32.0 + 4.0, 32.0 + 5.0, 77.0 + 6.0]);
}

#[test]
fn limits_are_rounded_inward_to_finite_numbers() {
    let [low, high] = Precision::Single.round_inward([0.7, 1.1]);
    assert_eq!(
        [low as f32, high as f32],
        [0.7f32.next_up(), 1.1f32.next_down()]
    );
    let unlimited = Precision::Double.round_inward([f64::NEG_INFINITY, f64::INFINITY]);
    assert_eq!(unlimited, [f64::MIN, f64::MAX]);
}
