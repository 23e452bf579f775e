//! Lookups in tables, as a binary search and Horner's rule on entries of constant columns.

use std::sync::Arc;

use super::columns::{Column, search_strides};
use super::micro::{Builder, Maths, Op, Plain, Test, Value};
use crate::expr::{Table, falling_factorial};

impl Builder {
    /// A derivative of `table` at `x`. Lookups at the same `x` and knots share their search, and the entries they read.
    pub(super) fn lookup(&mut self, table: &Table, derivative: u8, x: Value) -> Value {
        let origins = self.columns.add(&Column::origins(table));
        let piece = self.search(origins, x);
        let mut sum = self.coefficient(table, table.degree(), derivative, piece);
        if table.degree() == usize::from(derivative) {
            // No arithmetic on x is left to pass a NaN on.
            return self.nan_if_either(x, x, sum);
        }
        let origin = self.push(Op::Entry(origins, piece));
        let offset = self.plain(Plain::Sub, x, origin);
        for power in (usize::from(derivative)..table.degree()).rev() {
            let product = self.plain(Plain::Mul, sum, offset);
            let coefficient = self.coefficient(table, power, derivative, piece);
            sum = self.plain(Plain::Add, product, coefficient);
        }
        sum
    }

    /// What the term of this power gives to the derivative.
    fn coefficient(&mut self, table: &Table, power: usize, derivative: u8, piece: Value) -> Value {
        let column = self.columns.add(&Column::coefficients(table, power));
        let entry = self.push(Op::Entry(column, piece));
        match falling_factorial(power, derivative) {
            1.0 => entry,
            factor => self.with(Plain::Mul, entry, factor),
        }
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
