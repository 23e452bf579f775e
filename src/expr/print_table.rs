//! Tables and their derivatives as text of the language.

use std::ops::Range;

use super::Table;
use crate::wording::exact;

/// The arguments of `interp` or `spline` that follow the first: `[knots], [values]`.
pub fn points(table: &Table) -> String {
    let list = |numbers: &[f64]| {
        let numbers: Vec<String> = numbers.iter().map(|&it| exact(it)).collect();
        numbers.join(", ")
    };
    format!("[{}], [{}]", list(table.knots()), list(table.values()))
}

/// A derivative at the name `x`. The language has no function for it, so conditions choose among the pieces.
pub fn derivative(table: &Table, order: u8, x: &str) -> String {
    choice(table, order, x, 0..table.knots().len() + 1)
}

/// Each condition halves the pieces, so they nest only a few deep.
fn choice(table: &Table, order: u8, x: &str, pieces: Range<usize>) -> String {
    if pieces.len() == 1 {
        return polynomial(table, order, x, pieces.start);
    }
    let middle = pieces.start + pieces.len() / 2;
    let knot = exact(table.piece(middle).origin);
    let mut below = choice(table, order, x, pieces.start..middle);
    if middle - pieces.start > 1 {
        below = format!("({below})");
    }
    let above = choice(table, order, x, middle..pieces.end);
    format!("if {x} < {knot} then {below} else {above}")
}

/// One piece, by Horner's rule.
fn polynomial(table: &Table, order: u8, x: &str, index: usize) -> String {
    let piece = table.piece(index).derivative(order);
    let degree = piece.coefficients.iter().rposition(|&it| it != 0.0);
    let degree = degree.unwrap_or(0);
    let offset = plus(x, -piece.origin);
    let mut sum = exact(piece.coefficients[degree]);
    for power in (0..degree).rev() {
        if power + 1 < degree {
            sum = format!("({sum})");
        }
        sum = plus(&format!("{sum}*({offset})"), piece.coefficients[power]);
    }
    sum
}

fn plus(text: &str, number: f64) -> String {
    let sign = if number < 0.0 { '-' } else { '+' };
    format!("{text} {sign} {}", exact(number.abs()))
}
