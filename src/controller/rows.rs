//! Matrices as lists of rows, which is how files store them and how the vector loops read them.

use nalgebra::DMatrix;

pub type Rows = Vec<Vec<f64>>;

pub fn matrix(rows: &[Vec<f64>]) -> DMatrix<f64> {
    let columns = rows.first().map_or(0, Vec::len);
    DMatrix::from_row_slice(rows.len(), columns, &rows.concat())
}

/// The matrix with each column multiplied by its scale.
pub fn scale_columns(matrix: &DMatrix<f64>, scales: &[f64]) -> DMatrix<f64> {
    matrix.map_with_location(|_, column, entry| entry * scales[column])
}
