//! Lookups in tables, as a binary search and Horner's rule on entries of constant columns.

use std::sync::Arc;

use super::columns::{Column, search_strides};
use super::micro::{Builder, Maths, Op, Plain, Test, Value};
use crate::expr::{Table, falling_factorial};

/// Up to this many knots, vectors pick an entry faster by a comparison with each knot than by a search and a gather.
const FEW_KNOTS: usize = 8;

impl Builder {
    /// A derivative of `table` at `x`. Lookups at the same `x` and knots share their search, and the entries they read.
    pub(super) fn lookup(&mut self, table: &Table, derivative: u8, x: Value) -> Value {
        let mut sum = self.coefficient(table, table.degree(), derivative, x);
        if table.degree() == usize::from(derivative) {
            // No arithmetic on x is left to pass a NaN on.
            return self.nan_if_either(x, x, sum);
        }
        let origin = self.entry(table, &Column::origins(table), table.origins(), x);
        let offset = self.plain(Plain::Sub, x, origin);
        for power in (usize::from(derivative)..table.degree()).rev() {
            let product = self.plain(Plain::Mul, sum, offset);
            let coefficient = self.coefficient(table, power, derivative, x);
            sum = self.plain(Plain::Add, product, coefficient);
        }
        sum
    }

    /// What the term of this power gives to the derivative.
    fn coefficient(&mut self, table: &Table, power: usize, derivative: u8, x: Value) -> Value {
        let column = Column::coefficients(table, power);
        let entry = self.entry(table, &column, table.coefficients(power), x);
        match falling_factorial(power, derivative) {
            1.0 => entry,
            factor => self.with(Plain::Mul, entry, factor),
        }
    }

    /// The entry of `column` for the piece that holds `x`. `by_piece` holds the same numbers, without any padding.
    fn entry(&mut self, table: &Table, column: &Column, by_piece: &[f64], x: Value) -> Value {
        if self.maths == Maths::Library || table.knots().len() > FEW_KNOTS {
            let origins = self.columns.add(&Column::origins(table));
            let piece = self.search(origins, x);
            let column = self.columns.add(column);
            return self.push(Op::Entry(column, piece));
        }
        let mut entry = self.constant(by_piece[0]);
        for (&knot, &number) in table.knots().iter().zip(&by_piece[1..]) {
            let knot = self.constant(knot);
            let number = self.constant(number);
            entry = self.choose(Test::LessEq, [knot, x, number, entry]);
        }
        entry
    }

    /// [`Op::Search`], which for vectors is written out, so that all lanes search at once.
    fn search(&mut self, column: u32, x: Value) -> Value {
        if self.maths == Maths::Library {
            return self.push(Op::Search(column, x));
        }
        let knots = Arc::clone(&self.columns[column].numbers);
        let mut found = self.constant(0.0);
        for (round, stride) in search_strides(knots.len()).enumerate() {
            // Every lane tries the same knot first, so that one needs no gather.
            let (candidate, knot) = if round == 0 {
                (self.constant(stride as f64), self.constant(knots[stride]))
            } else {
                let candidate = self.with(Plain::Add, found, stride as f64);
                (candidate, self.push(Op::Entry(column, candidate)))
            };
            found = self.choose(Test::LessEq, [knot, x, candidate, found]);
        }
        found
    }
}
