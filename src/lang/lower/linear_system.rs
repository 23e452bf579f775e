//! What the numbers of a matrix of expressions say: whether it is definite, and whether it is singular at a point.

use nalgebra::DMatrix;
use rustc_hash::FxHashMap;

use crate::error::Span;
use crate::expr::{Expr, Graph, Node};

/// How far from the guesses a matrix is probed, in their own sizes. These span any likely box.
const PROBE_REACHES: [f64; 4] = [0.1, 1.0, 3.0, 30.0];
const PROBES_PER_REACH: usize = 4;
/// Entries that differ by less than this fraction of their diagonal are mirror images, up to rounding.
const ASYMMETRY: f64 = 1e-12;
/// With every row and column scaled to size 1, a smaller pivot is rounding.
const NEGLIGIBLE_PIVOT: f64 = 1e-14;

/// The matrix of an `M \ b`.
#[derive(Debug, Clone)]
pub struct LinearSystem {
    pub size: usize,
    /// Row by row.
    pub matrix: Vec<Expr>,
    /// The entries of the result that exist only for its sake. They tell whether an equation uses it.
    pub solution: Vec<Expr>,
    pub span: Span,
}

/// The value of each of `nodes`, which are in evaluation order. A variable past the end of `point` is NaN.
pub fn values_at(graph: &Graph, nodes: &[Expr], point: &[f64]) -> FxHashMap<Expr, f64> {
    let mut values = FxHashMap::default();
    for &expr in nodes {
        let value = match graph.node(expr) {
            Node::Var(index) => point.get(index as usize).copied().unwrap_or(f64::NAN),
            node => node.apply(graph.tables(), point, |operand| values[&operand]),
        };
        values.insert(expr, value);
    }
    values
}

impl LinearSystem {
    /// The matrix at each point.
    fn matrices(&self, graph: &Graph, points: &[Vec<f64>]) -> Vec<DMatrix<f64>> {
        let nodes = graph.reachable(&self.matrix);
        let matrix_at = |point: &Vec<f64>| {
            let values = values_at(graph, &nodes, point);
            DMatrix::from_row_iterator(
                self.size,
                self.size,
                self.matrix.iter().map(|entry| values[entry]),
            )
        };
        points.iter().map(matrix_at).collect()
    }

    /// The matrix at the guesses, and then at seeded points around them.
    pub fn probe(&self, graph: &Graph, guesses: &[f64]) -> Vec<DMatrix<f64>> {
        let mut random = fastrand::Rng::with_seed(0);
        let mut points = vec![guesses.to_vec()];
        for reach in PROBE_REACHES {
            for _ in 0..PROBES_PER_REACH {
                let stray =
                    |guess: &f64| guess + reach * guess.abs().max(1.0) * (2.0 * random.f64() - 1.0);
                points.push(guesses.iter().map(stray).collect());
            }
        }
        self.matrices(graph, &points)
    }

    /// Whether the matrix is singular at the first of `points`. The others lie near it, and show how large each entry
    /// usually is: that tells cos(pi/2) from an entry that is small by its units.
    pub fn is_singular(&self, graph: &Graph, points: &[Vec<f64>]) -> bool {
        let matrices = self.matrices(graph, points);
        let mut matrix = matrices[0].clone();
        if !is_finite(&matrix) {
            return false;
        }
        let mut sizes = matrix.abs();
        for nearby in matrices.iter().filter(|it| is_finite(it)) {
            sizes = sizes.sup(&nearby.abs());
        }
        // Rows first, and then columns.
        for _ in 0..2 {
            for row in 0..self.size {
                let largest = sizes.row(row).max().max(f64::MIN_POSITIVE);
                sizes.row_mut(row).unscale_mut(largest);
                matrix.row_mut(row).unscale_mut(largest);
            }
            sizes.transpose_mut();
            matrix.transpose_mut();
        }
        matrix.full_piv_lu().u().diagonal().amin() < NEGLIGIBLE_PIVOT
    }
}

pub fn is_finite(matrix: &DMatrix<f64>) -> bool {
    matrix.iter().all(|entry| entry.is_finite())
}

pub fn is_positive_definite(matrix: &DMatrix<f64>) -> bool {
    let is_mirrored = |row: usize, column: usize| {
        let size = (matrix[(row, row)] * matrix[(column, column)]).sqrt();
        (matrix[(row, column)] - matrix[(column, row)]).abs() <= ASYMMETRY * size
    };
    let is_symmetric =
        (0..matrix.nrows()).all(|row| (0..row).all(|column| is_mirrored(row, column)));
    is_symmetric && matrix.clone().cholesky().is_some()
}
