//! `M \ b`, against LU with full pivoting.

use nalgebra::{DMatrix, DVector};

use super::{assert_near, model, right_sides_at};
use crate::lang::Model;

/// `M \ b`, where b is the state, and `entry` writes each entry of M from the inputs p.
fn system(size: usize, inputs: usize, mut entry: impl FnMut(usize, usize) -> String) -> Model {
    let mut row = |i| {
        (0..size)
            .map(|j| entry(i, j))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let rows: Vec<String> = (0..size).map(&mut row).collect();
    model(&format!(
        "state b[{size}]\ninput p[{inputs}]\nlet M = [{}]\nnext(b) = M \\ b",
        rows.join("; ")
    ))
}

#[track_caller]
fn check(system: &Model, parameters: &[f64], random: &mut fastrand::Rng) -> bool {
    let size = system.layout.states;
    let b = DVector::from_fn(size, |_, _| random.f64() - 0.5);
    let point = [b.as_slice(), parameters].concat();
    let entries = &system.scope.value("M").unwrap().entries;
    let numbers =
        crate::kernel::Tape::new(&system.scope.graph, point.len(), entries).evaluate(&point);
    let matrix = DMatrix::from_row_slice(size, size, &numbers);
    let inverse = matrix.clone().full_piv_lu().try_inverse();
    let Some(inverse) = inverse.filter(|it| (it.abs() * matrix.abs()).amax() < 1e3) else {
        return false;
    };
    assert_near(
        &right_sides_at(system, &point),
        (inverse * b).as_slice(),
        1e-11,
    );
    true
}

#[test]
fn any_regular_matrix_is_solved_whatever_its_zeros() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut regular = 0;
    for round in 0..300 {
        let size = 1 + round % 7;
        let mut nonzero_at: Vec<usize> = (0..size).collect();
        random.shuffle(&mut nonzero_at);
        let read = system(size, size * size, |i, j| match random.u8(0..4) {
            0 if nonzero_at[i] != j => "0".into(),
            1 if nonzero_at[i] != j => format!("{}", random.f64() - 0.5),
            _ => format!("p[{}]", 1 + i * size + j),
        });
        for _ in 0..10 {
            // Small whole numbers make many entries and minors vanish while the plant runs.
            let parameters: Vec<f64> = (0..size * size).map(|_| random.i8(-2..=2).into()).collect();
            regular += usize::from(check(&read, &parameters, &mut random));
        }
    }
    assert!(regular > 2000, "{regular}");
}

#[test]
fn symmetric_constant_and_badly_scaled_matrices_are_solved() {
    let mut random = fastrand::Rng::with_seed(2);
    let angle = |i: usize, j: usize| format!("cos(p[{}] - p[{}])", 1 + i.min(j), 1 + i.max(j));
    let definite = system(5, 5, |i, j| if i == j { "2".into() } else { angle(i, j) });
    let indefinite = system(4, 5, |i, j| if i == j { "0".into() } else { angle(i, j) });
    let constant = system(4, 5, |i, j| {
        format!(
            "{}",
            ((i + 1) * (j + 2) + i * i * j * j * j + j / 3) % 7 * usize::from(i != j)
        )
    });
    let scaled = system(4, 5, |i, j| {
        format!(
            "1e{}*({} + sin({}*p[{}]))",
            5 * i,
            4 * usize::from(i + j == 3),
            i + 1,
            j + 1
        )
    });
    for read in [definite, indefinite, constant, scaled] {
        let regular = (0..20).filter(|_| {
            let parameters: Vec<f64> = (0..5).map(|_| 6.0 * random.f64()).collect();
            check(&read, &parameters, &mut random)
        });
        assert!(regular.count() >= 5, "{}", read.text);
    }
}

#[test]
fn a_matrix_that_is_definite_only_near_the_guesses_gets_no_fixed_pivots() {
    let entries = [
        ["1 + p[1]", "0.5", "p[1]/9"],
        ["0.5", "1 + p[2]", "0.3"],
        ["p[1]/9", "0.3", "1 + p[2]"],
    ];
    let read = system(3, 2, |i, j| entries[i][j].into());
    assert!(check(&read, &[-1.0, 0.0], &mut fastrand::Rng::with_seed(3)));
}

#[test]
fn the_work_grows_as_the_cube_of_the_size() {
    let nodes = |size| {
        let read = system(size, 1, |i, j| format!("sin({}*p[1])", 1 + i * size + j));
        read.scope
            .graph
            .reachable(&read.right_sides().unwrap())
            .len()
    };
    assert!(nodes(24) <= 8 * nodes(12));
    assert!(nodes(24) <= 3 * 24usize.pow(3));
}
