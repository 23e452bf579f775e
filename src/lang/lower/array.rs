//! Numbers, vectors and matrices whose entries are nodes of the graph, and the rules of their shapes.

use std::fmt::{self, Display};
use std::sync::Arc;

use super::error::{ShapeError, ValueError};
use crate::error::{Error, Result, Span};
use crate::expr::Expr;
use crate::{limits, wording};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Scalar,
    /// A column, however it was written.
    Vector(usize),
    /// It never has one column. With one row, it is a transposed vector.
    Matrix {
        rows: usize,
        columns: usize,
    },
}

#[derive(Debug, Clone)]
pub struct Array {
    pub shape: Shape,
    /// Row by row.
    pub entries: Arc<[Expr]>,
}

/// An array, and the text that it came from.
#[derive(Debug, Clone)]
pub struct Operand {
    pub array: Array,
    pub span: Span,
}

impl Shape {
    pub fn of(rows: usize, columns: usize) -> Self {
        if columns == 1 {
            Self::Vector(rows)
        } else {
            Self::Matrix { rows, columns }
        }
    }

    pub fn rows(self) -> usize {
        match self {
            Self::Scalar => 1,
            Self::Vector(rows) | Self::Matrix { rows, .. } => rows,
        }
    }

    pub fn columns(self) -> usize {
        match self {
            Self::Matrix { columns, .. } => columns,
            _ => 1,
        }
    }

    pub fn len(self) -> usize {
        self.rows().saturating_mul(self.columns())
    }

    /// Whether it has several rows and several columns.
    pub fn is_full_matrix(self) -> bool {
        self.rows() > 1 && self.columns() > 1
    }

    /// Refuses a shape that is too large to build.
    pub fn within_limit(self, span: Span) -> Result<Self> {
        if self.len() > limits::ENTRIES {
            let count = wording::short(self.len() as f64);
            return Err(ValueError::TooManyEntries { count, span }.into());
        }
        Ok(self)
    }

    /// `x`, `q[2]` or `M[1,2]`, for the entry at a position that counts from 0, row by row.
    pub fn entry_name(self, name: &str, position: usize) -> String {
        match self {
            Self::Scalar => name.into(),
            Self::Vector(_) => format!("{name}[{}]", position + 1),
            Self::Matrix { columns, .. } => format!(
                "{name}[{},{}]",
                position / columns + 1,
                position % columns + 1
            ),
        }
    }

    pub fn entry_names(self, name: &str) -> impl Iterator<Item = String> {
        (0..self.len()).map(move |position| self.entry_name(name, position))
    }

    /// An array of these entries, as a model would write it.
    #[cfg(feature = "cli")]
    pub fn literal(self, entries: &[String]) -> String {
        let rows: Vec<String> = match self {
            Self::Scalar => return entries.concat(),
            Self::Matrix { rows: 1, .. } => return format!("[{}]'", wording::join(entries)),
            Self::Vector(_) => vec![wording::join(entries)],
            Self::Matrix { columns, .. } => {
                entries.chunks(columns.max(1)).map(wording::join).collect()
            }
        };
        format!("[{}]", rows.join("; "))
    }

    /// The shape of an operation that works entry by entry. A number serves every entry.
    pub fn common(operands: &[Operand]) -> Result<Self> {
        let mut arrays = operands.iter().filter(|it| it.shape() != Self::Scalar);
        let Some(first) = arrays.next() else {
            return Ok(Self::Scalar);
        };
        match arrays.find(|other| other.shape() != first.shape()) {
            Some(other) => Err(first.mismatch(
                other,
                "this works entry by entry, so it needs one shape, or a number",
            )),
            None => Ok(first.shape()),
        }
    }
}

impl Display for Shape {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scalar => write!(formatter, "a number"),
            Self::Vector(length) => write!(formatter, "a vector of {length}"),
            Self::Matrix { rows, columns } => write!(formatter, "a {rows}×{columns} matrix"),
        }
    }
}

impl Array {
    pub fn new(shape: Shape, entries: impl Into<Arc<[Expr]>>) -> Self {
        let entries = entries.into();
        debug_assert_eq!(shape.len(), entries.len());
        Self { shape, entries }
    }

    pub fn scalar(entry: Expr) -> Self {
        Self::new(Shape::Scalar, [entry])
    }

    /// The entry at a position, or the number that serves them all.
    pub fn spread(&self, position: usize) -> Expr {
        match self.shape {
            Shape::Scalar => self.entries[0],
            _ => self.entries[position],
        }
    }

    pub fn row(&self, row: usize) -> &[Expr] {
        let columns = self.shape.columns();
        &self.entries[row * columns..][..columns]
    }

    pub fn transposed(&self) -> Self {
        let (rows, columns) = (self.shape.rows(), self.shape.columns());
        let entries: Vec<Expr> = (0..rows * columns)
            .map(|at| self.row(at % rows)[at / rows])
            .collect();
        Self::new(Shape::of(columns, rows), entries)
    }

    /// `[a, b; c, d]`. One row or one column of numbers and vectors is a vector; else the entries are blocks.
    pub fn from_list(rows: &[Vec<Operand>], span: Span) -> Result<Self> {
        let parts = || rows.iter().flatten();
        let length = parts().map(|part| part.shape().len()).sum();
        Shape::Vector(length).within_limit(span)?;
        let is_one_line = rows.len() <= 1 || rows.iter().all(|row| row.len() == 1);
        if is_one_line && parts().all(|part| part.shape().columns() == 1) {
            let entries = parts().flat_map(|part| part.array.entries.iter().copied());
            return Ok(Self::new(
                Shape::Vector(length),
                entries.collect::<Vec<_>>(),
            ));
        }
        let width = |row: &[Operand]| {
            row.iter()
                .map(|block| block.shape().columns())
                .sum::<usize>()
        };
        let extent = |row: &[Operand]| row[0].span.to(row[row.len() - 1].span);
        let mut entries = Vec::new();
        let mut height = 0;
        for row in rows {
            if width(row) != width(&rows[0]) {
                return Err(ShapeError::Ragged {
                    first: width(&rows[0]),
                    other: width(row),
                    first_span: extent(&rows[0]),
                    other_span: extent(row),
                }
                .into());
            }
            let lines = row[0].shape().rows();
            if let Some(other) = row.iter().find(|block| block.shape().rows() != lines) {
                return Err(
                    row[0].mismatch(other, "blocks side by side need the same number of rows")
                );
            }
            for line in 0..lines {
                entries.extend(row.iter().flat_map(|block| block.array.row(line)));
            }
            height += lines;
        }
        Ok(Self::new(Shape::of(height, width(&rows[0])), entries))
    }
}

impl Operand {
    pub fn shape(&self) -> Shape {
        self.array.shape
    }

    pub fn mismatch(&self, other: &Self, help: &str) -> Error {
        ShapeError::Mismatch {
            left: self.shape().to_string(),
            right: other.shape().to_string(),
            help: help.into(),
            left_span: self.span,
            right_span: other.span,
        }
        .into()
    }

    pub fn wrong_shape(&self, needs: &'static str, help: Option<&str>) -> Error {
        let given = self.shape().to_string();
        ShapeError::Wrong {
            needs,
            given,
            help: help.map(String::from),
            span: self.span,
        }
        .into()
    }

    /// Its one entry.
    pub fn scalar(&self) -> Result<Expr> {
        match self.array.entries[..] {
            [entry] => Ok(entry),
            _ => Err(self.wrong_shape("a number", None)),
        }
    }

    /// The entries of one column, or of one row.
    pub fn vector(&self) -> Result<&[Expr]> {
        if self.shape() == Shape::Scalar || self.shape().is_full_matrix() {
            return Err(self.wrong_shape("a vector", Some("write `[a, b, c]`")));
        }
        Ok(&self.array.entries)
    }

    /// One entry for each of `shape`, which is that of the name at `owner`.
    pub fn spread_over(&self, shape: Shape, owner: Span) -> Result<Vec<Expr>> {
        if self.shape().len() == 1 && (self.shape() == Shape::Scalar || shape == Shape::Scalar) {
            return Ok(vec![self.array.entries[0]; shape.len()]);
        }
        if self.shape() == shape {
            return Ok(self.array.entries.to_vec());
        }
        let help = match (shape, self.shape()) {
            (Shape::Scalar, _) => {
                "a vector is declared with its size, as in `state q[3]`; one entry is `q[2]`"
            }
            (Shape::Vector(_), Shape::Matrix { rows: 1, .. }) => {
                "a list is a column already, so it needs no `'`"
            }
            _ => "give a value for each entry, or one number for all",
        };
        Err(ShapeError::Mismatch {
            left: shape.to_string(),
            right: self.shape().to_string(),
            help: help.into(),
            left_span: owner,
            right_span: self.span,
        }
        .into())
    }
}
