//! One operation of a graph, and the handle by which others refer to it.

use std::sync::Arc;

use super::{Binary, Curve, Table, Unary, select};

/// A node of a graph. Its operands always have smaller indices, so index order is evaluation order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Expr(pub u32);

impl Expr {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of a float.
    Const(u64),
    /// The index of a variable.
    Var(u32),
    Unary(Unary, Expr),
    Binary(Binary, Expr, Expr),
    /// A condition, its value if true, and its value if false.
    Select(Expr, Expr, Expr),
    /// A table, or one of its derivatives, at an argument.
    Lookup(Curve, Expr),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Expr> {
        let operands = match self {
            Self::Const(_) | Self::Var(_) => [None; 3],
            Self::Unary(_, a) | Self::Lookup(_, a) => [Some(a), None, None],
            Self::Binary(_, a, b) => [Some(a), Some(b), None],
            Self::Select(a, b, c) => [Some(a), Some(b), Some(c)],
        };
        operands.into_iter().flatten()
    }

    /// The same operation on other operands.
    pub fn map(self, mut f: impl FnMut(Expr) -> Expr) -> Self {
        match self {
            Self::Const(_) | Self::Var(_) => self,
            Self::Unary(op, a) => Self::Unary(op, f(a)),
            Self::Binary(op, a, b) => Self::Binary(op, f(a), f(b)),
            Self::Select(a, b, c) => Self::Select(f(a), f(b), f(c)),
            Self::Lookup(curve, a) => Self::Lookup(curve, f(a)),
        }
    }

    /// The reference value, given those of the variables and the operands.
    #[inline]
    pub fn apply(
        self,
        tables: &[Arc<Table>],
        variables: &[f64],
        value: impl Fn(Expr) -> f64,
    ) -> f64 {
        match self {
            Self::Const(bits) => f64::from_bits(bits),
            Self::Var(index) => variables[index as usize],
            Self::Unary(op, a) => op.apply(value(a)),
            Self::Binary(op, a, b) => op.apply(value(a), value(b)),
            Self::Select(condition, a, b) => select(value(condition), value(a), value(b)),
            Self::Lookup(curve, a) => {
                tables[curve.table as usize].apply(curve.derivative, value(a))
            }
        }
    }
}
