//! `M \ b` as straight-line code of order n³.
//!
//! Pivots cannot be chosen while the plant runs: each swap would be a kink to the power series and to the prover. So
//! Gaussian elimination takes only those pivots that cannot vanish while M is regular. What remains is solved by
//! Cramer's rule if it is 2×2, and else by Gram–Schmidt, which needs no pivots.

use super::arithmetic::{dot, is_zero, minus, over, times};
use super::array::{Array, Operand};
use super::error::ValueError;
use super::linear_system::{LinearSystem, is_finite, is_positive_definite};
use super::scope::Scope;
use crate::error::{Result, Span};
use crate::expr::{Expr, Graph};

pub fn solve(scope: &mut Scope, matrix: &Operand, right_side: &Operand) -> Result<Array> {
    let size = matrix.shape().rows();
    if size != matrix.shape().columns() || size == 0 {
        return Err(matrix.wrong_shape(
            "a square matrix",
            Some("for a diagonal one, write `diag(m) \\ b`"),
        ));
    }
    if size != right_side.shape().rows() {
        return Err(matrix.mismatch(right_side, "`M \\ b` needs an entry of b for each row of M"));
    }
    let graph = &mut scope.graph;
    let mut system = LinearSystem {
        size,
        matrix: matrix.array.entries.to_vec(),
        solution: Vec::new(),
        span: matrix.span,
    };
    // The numerical tests below take some n³ steps for each probe.
    let work = size.pow(3) + graph.reachable(&system.matrix).len();
    graph.charge(work)?;
    let is_constant = system
        .matrix
        .iter()
        .all(|&it| graph.as_constant(it).is_some());
    if is_constant && system.is_singular(graph, &[Vec::new()]) {
        return Err(ValueError::Singular { span: matrix.span }.into());
    }
    let probes = system.probe(graph, &scope.guesses);
    let mut defined = probes.iter().filter(|probe| is_finite(probe));
    let is_definite = is_finite(&probes[0]) && defined.clone().all(is_positive_definite);
    let typical = defined.next();
    let row_size = |row| {
        typical
            .map(|it| it.row(row).amax())
            .filter(|it: &f64| it.is_normal())
    };
    let first_new = graph.len();
    let elimination = Elimination {
        graph,
        table: (0..size)
            .map(|row| [matrix.array.row(row), right_side.array.row(row)].concat())
            .collect(),
        rows: (0..size).collect(),
        unknowns: (0..size).collect(),
        row_sizes: (0..size).map(|row| row_size(row).unwrap_or(1.0)).collect(),
        is_definite,
        span: matrix.span,
    };
    let solution = Array::new(right_side.shape(), elimination.run()?.concat());
    system.solution = solution.entries.to_vec();
    system.solution.retain(|entry| entry.index() >= first_new);
    if !is_constant {
        scope.linear_systems.push(system);
    }
    Ok(solution)
}

struct Elimination<'a> {
    graph: &'a mut Graph,
    /// Each row of M, followed by that of b.
    table: Vec<Vec<Expr>>,
    /// The rows and the columns of M that no pivot has taken yet.
    rows: Vec<usize>,
    unknowns: Vec<usize>,
    row_sizes: Vec<f64>,
    /// A symmetric matrix that is definite at one point stays so wherever it is regular, since an eigenvalue would have
    /// to pass through zero. Its diagonal then serves as pivots. Mass matrices are of this kind.
    is_definite: bool,
    span: Span,
}

#[derive(Clone, Copy)]
struct Pivot {
    row: usize,
    unknown: usize,
}

impl Elimination<'_> {
    /// The rows of the solution.
    fn run(mut self) -> Result<Vec<Vec<Expr>>> {
        let mut pivots = Vec::new();
        while let Some(pivot) = self.safe_pivot()? {
            self.eliminate(pivot)?;
            pivots.push(pivot);
        }
        match self.rows.len() {
            0 => {}
            2 => pivots.extend(self.diagonalize_by_cramer()),
            _ => pivots.extend(self.triangulate_by_gram_schmidt()?),
        }
        self.substitute_back(&pivots)
    }

    /// The columns of the table that are still in play: those of the unknowns, then those of b.
    fn columns(&self) -> Vec<usize> {
        let right_sides = self.table.len()..self.table[0].len();
        self.unknowns.iter().copied().chain(right_sides).collect()
    }

    fn entry(&self, pivot: Pivot) -> Expr {
        self.table[pivot.row][pivot.unknown]
    }

    /// A pivot that is not zero wherever the matrix is regular.
    fn safe_pivot(&self) -> Result<Option<Pivot>> {
        let whole_row = |&row: &usize| {
            self.unknowns
                .iter()
                .map(|&unknown| Pivot { row, unknown })
                .collect()
        };
        let whole_column = |&unknown: &usize| {
            self.rows
                .iter()
                .map(|&row| Pivot { row, unknown })
                .collect()
        };
        let rows: Vec<Vec<Pivot>> = self.rows.iter().map(whole_row).collect();
        let columns: Vec<Vec<Pivot>> = self.unknowns.iter().map(whole_column).collect();
        // An entry that stands alone in its row or its column is a factor of the determinant.
        for line in rows.iter().chain(&columns) {
            let mut nonzero = line
                .iter()
                .filter(|&&it| !is_zero(self.graph, self.entry(it)));
            let first = nonzero
                .next()
                .ok_or(ValueError::Singular { span: self.span })?;
            if nonzero.next().is_none() {
                return Ok(Some(*first));
            }
        }
        let in_constant_column = columns
            .iter()
            .find_map(|column| self.largest_constant(column));
        Ok(match self.rows.len() {
            0 | 2 => None,
            _ if self.is_definite => Some(rows[0][0]),
            _ => in_constant_column,
        })
    }

    /// Scaled partial pivoting, if the whole column is constant.
    fn largest_constant(&self, column: &[Pivot]) -> Option<Pivot> {
        let weigh = |&pivot: &Pivot| {
            let value = self.graph.as_constant(self.entry(pivot))?;
            Some((value.abs() / self.row_sizes[pivot.row], pivot))
        };
        let weighed: Vec<(f64, Pivot)> = column.iter().map(weigh).collect::<Option<_>>()?;
        let (_, largest) = weighed.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(largest)
    }

    fn eliminate(&mut self, pivot: Pivot) -> Result<()> {
        self.rows.retain(|&row| row != pivot.row);
        self.unknowns.retain(|&unknown| unknown != pivot.unknown);
        let columns = self.columns();
        let pivot_row = self.table[pivot.row].clone();
        for &row in &self.rows {
            let factor = over(
                self.graph,
                self.table[row][pivot.unknown],
                pivot_row[pivot.unknown],
            );
            for &column in &columns {
                self.table[row][column] = if self.is_definite && column < row {
                    // What remains is symmetric too, and the mirror image is already done.
                    self.table[column][row]
                } else {
                    let removed = times(self.graph, factor, pivot_row[column]);
                    minus(self.graph, self.table[row][column], removed)
                };
            }
            self.table[row][pivot.unknown] = self.graph.constant(0.0);
            self.graph.charge(columns.len())?;
        }
        Ok(())
    }

    /// Multiplies the last two rows by their adjugate, which leaves the determinant on the diagonal.
    fn diagonalize_by_cramer(&mut self) -> [Pivot; 2] {
        let pivots = [0, 1].map(|k| Pivot {
            row: self.rows[k],
            unknown: self.unknowns[k],
        });
        let [upper, lower] = pivots.map(|pivot| self.table[pivot.row].clone());
        let [first, second] = pivots.map(|pivot| pivot.unknown);
        let columns = self.columns();
        let mut minor = |left: usize, right: usize| {
            let falling = times(self.graph, upper[left], lower[right]);
            let rising = times(self.graph, upper[right], lower[left]);
            if left == right {
                self.graph.constant(0.0)
            } else {
                minus(self.graph, falling, rising)
            }
        };
        for column in columns {
            self.table[pivots[0].row][column] = minor(column, second);
            self.table[pivots[1].row][column] = minor(first, column);
        }
        pivots
    }

    /// Modified Gram–Schmidt on the remaining columns with b beside them, which is backward stable (Björck, 1967).
    /// It divides only by squared lengths, and these vanish only where the matrix is singular.
    fn triangulate_by_gram_schmidt(&mut self) -> Result<Vec<Pivot>> {
        let columns = self.columns();
        let mut vectors: Vec<Vec<Expr>> = vec![Vec::new(); columns.len()];
        for &row in &self.rows {
            // Rows in very different units would drown one another. A power of two scales them without rounding.
            let scale = (-self.row_sizes[row].log2().round()).exp2();
            let scale = self.graph.constant(scale);
            for (vector, &column) in vectors.iter_mut().zip(&columns) {
                vector.push(times(self.graph, scale, self.table[row][column]));
            }
        }
        let mut pivots = Vec::new();
        for (k, &row) in self.rows.iter().enumerate() {
            let direction = std::mem::take(&mut vectors[k]);
            let squared_length = dot(self.graph, &direction, &direction)?;
            self.table[row].fill(self.graph.constant(0.0));
            self.table[row][columns[k]] = self.graph.constant(1.0);
            for (vector, &column) in vectors.iter_mut().zip(&columns).skip(k + 1) {
                let overlap = dot(self.graph, &direction, vector)?;
                let share = over(self.graph, overlap, squared_length);
                for (entry, &along) in vector.iter_mut().zip(&direction) {
                    let removed = times(self.graph, share, along);
                    *entry = minus(self.graph, *entry, removed);
                }
                self.table[row][column] = share;
            }
            pivots.push(Pivot {
                row,
                unknown: columns[k],
            });
        }
        Ok(pivots)
    }

    /// Each pivot's row holds only its own unknown and those of later pivots.
    fn substitute_back(&mut self, pivots: &[Pivot]) -> Result<Vec<Vec<Expr>>> {
        let size = self.table.len();
        let mut solution = vec![Vec::new(); size];
        for (k, &pivot) in pivots.iter().enumerate().rev() {
            let row = &self.table[pivot.row];
            for (side, &given) in row[size..].iter().enumerate() {
                let mut rest = given;
                for later in &pivots[k + 1..] {
                    let known = times(
                        self.graph,
                        row[later.unknown],
                        solution[later.unknown][side],
                    );
                    rest = minus(self.graph, rest, known);
                }
                solution[pivot.unknown].push(over(self.graph, rest, row[pivot.unknown]));
                self.graph.charge(size)?;
            }
        }
        Ok(solution)
    }
}
