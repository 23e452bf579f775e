//! The constant arrays that a program's lookups read.

use std::ops::Index;
use std::sync::Arc;

use crate::expr::Table;

/// One number for each piece of a table.
#[derive(Debug, Clone)]
pub struct Column {
    /// What an export calls it, and says of it.
    pub name: &'static str,
    pub meaning: &'static str,
    pub numbers: Arc<[f64]>,
}

impl Column {
    pub fn origins(table: &Table) -> Self {
        Self {
            name: "TABLE_KNOTS",
            meaning: "The knot of each piece of a table. The first piece lies below its knot, and the others above.",
            numbers: Arc::clone(table.origins()),
        }
    }

    pub fn coefficients(table: &Table, power: usize) -> Self {
        let (name, meaning) = match power {
            0 => ("TABLE_VALUES", "The value of each piece at its knot."),
            1 => ("TABLE_SLOPES", "The factor of x - knot in each piece."),
            2 => ("TABLE_SQUARES", "The factor of (x - knot)^2 in each piece."),
            _ => ("TABLE_CUBES", "The factor of (x - knot)^3 in each piece."),
        };
        Self {
            name,
            meaning,
            numbers: Arc::clone(table.coefficients(power)),
        }
    }

    /// The reference value of `Op::Search`.
    pub fn search(&self, x: f64, round: impl Fn(f64) -> f64) -> usize {
        self.numbers[1..].partition_point(|&knot| round(knot) <= x)
    }
}

impl PartialEq for Column {
    fn eq(&self, other: &Self) -> bool {
        let bits = |number: &f64| number.to_bits();
        let same_numbers = || {
            self.numbers
                .iter()
                .map(bits)
                .eq(other.numbers.iter().map(bits))
        };
        self.name == other.name && (Arc::ptr_eq(&self.numbers, &other.numbers) || same_numbers())
    }
}

/// Columns, none of them twice. An operation names one by its place here.
#[derive(Debug, Clone, Default)]
pub struct Columns(Vec<Column>);

impl Columns {
    /// The place of `column`, which is added unless it is here already.
    pub fn add(&mut self, column: &Column) -> u32 {
        let known = self.0.iter().position(|it| it == column);
        let place = known.unwrap_or_else(|| {
            self.0.push(column.clone());
            self.0.len() - 1
        });
        place as u32
    }

    pub fn iter(&self) -> impl Iterator<Item = &Column> {
        self.0.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Index<u32> for Columns {
    type Output = Column;

    fn index(&self, place: u32) -> &Column {
        &self.0[place as usize]
    }
}

/// The strides of a binary search of `length` entries. From entry 0, each is taken if it does not overshoot.
///
/// They add up to `length - 1`, so the search stays inside the column whatever its comparisons give.
pub fn search_strides(length: usize) -> impl Iterator<Item = usize> {
    let candidates = std::iter::successors(Some(length), |&count| Some(count - count / 2));
    candidates
        .map(|count| count / 2)
        .take_while(|&stride| stride > 0)
}
