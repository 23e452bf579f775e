//! Symbolic derivatives, by one sparse forward sweep for all variables at once.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Binary, Expr, Graph, Node, Unary};
use crate::error::Result;

/// The slope of a node by one variable.
#[derive(Clone, Copy)]
struct Slope {
    column: usize,
    value: Expr,
    /// A condition that is false where the variable enters only through branches that are not selected. There the
    /// slope stays exactly 0, whatever it is multiplied by. `None` is always true.
    live: Option<Expr>,
}

/// `factor` times `slopes`. Keeping the factor apart makes a chain of functions cost one product for each link,
/// however many variables pass through it.
#[derive(Clone)]
struct Gradient {
    factor: Expr,
    slopes: Rc<[Slope]>,
}

impl Graph {
    /// The derivative of each output by each variable, row by row.
    pub fn jacobian(&mut self, outputs: &[Expr], variables: &[usize]) -> Result<Vec<Expr>> {
        let (zero, one) = (self.constant(0.0), self.constant(1.0));
        let mut gradients: FxHashMap<Expr, Gradient> = FxHashMap::default();
        for expr in self.reachable(outputs) {
            self.origin = self.origin_of(expr);
            let of = |operand: Expr| gradients.get(&operand);
            let gradient = match self.node(expr) {
                Node::Const(_)
                | Node::Unary(Unary::Sign, _)
                | Node::Binary(Binary::Less | Binary::LessEq, ..) => None,
                Node::Var(index) => variables
                    .iter()
                    .position(|&variable| variable == index as usize)
                    .map(|column| Gradient {
                        factor: one,
                        slopes: Rc::new([Slope {
                            column,
                            value: one,
                            live: None,
                        }]),
                    }),
                Node::Unary(op, a) => of(a).map(|inner| {
                    let partial = self.unary_partial(op, a, expr);
                    self.chain(partial, inner)
                }),
                Node::Binary(op @ (Binary::Min | Binary::Max), a, b) => {
                    let (low, high) = if op == Binary::Min { (a, b) } else { (b, a) };
                    let first_wins = self.binary(Binary::LessEq, low, high);
                    self.choose(first_wins, of(a), of(b))
                }
                Node::Binary(op, a, b) => {
                    let [left, right] = [(a, true), (b, false)].map(|(operand, first)| {
                        let inner = of(operand)?;
                        let partial = self.binary_partial(op, [a, b], expr, first)?;
                        Some(self.chain(partial, inner))
                    });
                    self.sum(left, right)
                }
                Node::Select(condition, a, b) => self.choose(condition, of(a), of(b)),
            };
            self.charge(
                gradient
                    .as_ref()
                    .map_or(1, |gradient| gradient.slopes.len()),
            )?;
            gradients.extend(gradient.map(|gradient| (expr, gradient)));
        }
        let mut jacobian = vec![zero; outputs.len() * variables.len()];
        for (row, output) in outputs.iter().enumerate() {
            for slope in self.expand(gradients.get(output)) {
                jacobian[row * variables.len() + slope.column] = slope.value;
            }
        }
        Ok(jacobian)
    }

    pub fn derivative(&mut self, expr: Expr, variable: usize) -> Result<Expr> {
        Ok(self.jacobian(&[expr], &[variable])?[0])
    }

    /// The slope of `y = op(x)`.
    fn unary_partial(&mut self, op: Unary, x: Expr, y: Expr) -> Expr {
        let (numerator, denominator) = match op {
            Unary::Neg => return self.constant(-1.0),
            Unary::Sign => return self.constant(0.0),
            Unary::Abs => return self.unary(Unary::Sign, x),
            Unary::Exp => return y,
            Unary::Expm1 => return self.unary(Unary::Exp, x),
            Unary::Sin => return self.unary(Unary::Cos, x),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, x);
                return self.neg(sine);
            }
            Unary::Tan => return self.one_plus_square(y),
            Unary::Sinh => return self.unary(Unary::Cosh, x),
            Unary::Cosh => return self.unary(Unary::Sinh, x),
            // Unlike y·(1 - y) and 1 - y², these two forms keep their digits far from zero.
            Unary::Sigmoid => {
                let mirrored = self.neg(x);
                let complement = self.unary(Unary::Sigmoid, mirrored);
                return self.mul(y, complement);
            }
            Unary::Tanh => {
                let cosh = self.unary(Unary::Cosh, x);
                (1.0, self.power(cosh, 2.0))
            }
            Unary::Sqrt => (0.5, y),
            Unary::Cbrt => (1.0 / 3.0, self.power(y, 2.0)),
            Unary::Ln => (1.0, x),
            Unary::Log1p => (1.0, self.offset(x, 1.0)),
            Unary::Log10 => (std::f64::consts::LOG10_E, x),
            Unary::Log2 => (std::f64::consts::LOG2_E, x),
            Unary::Asin | Unary::Acos => {
                let one = self.constant(1.0);
                let (below, above) = (self.sub(one, x), self.add(one, x));
                let product = self.mul(below, above);
                (
                    if op == Unary::Asin { 1.0 } else { -1.0 },
                    self.unary(Unary::Sqrt, product),
                )
            }
            Unary::Atan => (1.0, self.one_plus_square(x)),
        };
        let numerator = self.constant(numerator);
        self.div(numerator, denominator)
    }

    /// The slope of `y = a op b` by its first or its second operand, unless that is zero everywhere.
    fn binary_partial(
        &mut self,
        op: Binary,
        [a, b]: [Expr; 2],
        y: Expr,
        first: bool,
    ) -> Option<Expr> {
        let (zero, one) = (self.constant(0.0), self.constant(1.0));
        let (this, other) = if first { (a, b) } else { (b, a) };
        Some(match op {
            Binary::Add => one,
            Binary::Sub => self.constant(if first { 1.0 } else { -1.0 }),
            Binary::Mul => other,
            Binary::Div if first => self.div(one, b),
            Binary::Div => {
                let ratio = self.div(y, b);
                self.neg(ratio)
            }
            Binary::Pow if first => {
                if self.as_constant(b) == Some(0.0) {
                    return None;
                }
                let lowered = self.sub(b, one);
                let power = self.binary(Binary::Pow, a, lowered);
                let (slope, flat) = (self.mul(b, power), self.is_zero(b));
                self.select(flat, zero, slope)
            }
            Binary::Pow => {
                let logarithm = self.unary(Unary::Ln, a);
                let slope = self.mul(y, logarithm);
                let (at_zero_base, positive) =
                    (self.is_zero(a), self.binary(Binary::Less, zero, b));
                let limit = self.select(positive, zero, slope);
                self.select(at_zero_base, limit, slope)
            }
            Binary::Hypot => self.div(this, y),
            Binary::Atan2 => {
                let radius = self.binary(Binary::Hypot, a, b);
                let direction = self.div(other, radius);
                let slope = self.div(direction, radius);
                if first { slope } else { self.neg(slope) }
            }
            Binary::Min | Binary::Max | Binary::Less | Binary::LessEq => return None,
        })
    }

    fn one_plus_square(&mut self, x: Expr) -> Expr {
        let square = self.power(x, 2.0);
        self.offset(square, 1.0)
    }

    fn is_zero(&mut self, x: Expr) -> Expr {
        let (size, zero) = (self.unary(Unary::Abs, x), self.constant(0.0));
        self.binary(Binary::LessEq, size, zero)
    }

    fn chain(&mut self, partial: Expr, inner: &Gradient) -> Gradient {
        Gradient {
            factor: self.gather_product(partial, inner.factor),
            slopes: inner.slopes.clone(),
        }
    }

    /// `a·b` with its constants gathered, as in 3·(2·x) = 6·x. A slope, unlike a value, has no prescribed rounding.
    fn gather_product(&mut self, a: Expr, b: Expr) -> Expr {
        for (constant, product) in [(a, b), (b, a)] {
            if let (Some(outer), Node::Binary(Binary::Mul, first, rest)) =
                (self.as_constant(constant), self.node(product))
                && let Some(gathered) = self
                    .as_constant(first)
                    .map(|inner| inner * outer)
                    .filter(|c| c.is_normal())
            {
                return self.scale(gathered, rest);
            }
        }
        self.mul(a, b)
    }

    /// The slopes with their factor multiplied in.
    fn expand(&mut self, gradient: Option<&Gradient>) -> Vec<Slope> {
        let Some(gradient) = gradient else {
            return Vec::new();
        };
        let zero = self.constant(0.0);
        let needs_guard = !self
            .as_constant(gradient.factor)
            .is_some_and(f64::is_finite);
        let scaled = gradient.slopes.iter().map(|&slope| {
            let product = self.gather_product(gradient.factor, slope.value);
            let value = slope
                .live
                .filter(|_| needs_guard)
                .map_or(product, |live| self.select(live, product, zero));
            Slope { value, ..slope }
        });
        scaled.collect()
    }

    fn sum(&mut self, left: Option<Gradient>, right: Option<Gradient>) -> Option<Gradient> {
        let (Some(a), Some(b)) = (&left, &right) else {
            return left.or(right);
        };
        if Rc::ptr_eq(&a.slopes, &b.slopes) && a.slopes.len() > 1 {
            return Some(Gradient {
                factor: self.add(a.factor, b.factor),
                slopes: a.slopes.clone(),
            });
        }
        self.merge(Some(a), Some(b), |graph, a, b| match (a, b) {
            (Some(a), Some(b)) => {
                let live = a
                    .live
                    .zip(b.live)
                    .map(|(a, b)| graph.binary(Binary::Max, a, b));
                let value = if a.value == b.value {
                    graph.scale(2.0, a.value)
                } else {
                    graph.add(a.value, b.value)
                };
                Some(Slope {
                    column: a.column,
                    value,
                    live,
                })
            }
            _ => a.or(b),
        })
    }

    fn choose(
        &mut self,
        condition: Expr,
        then: Option<&Gradient>,
        otherwise: Option<&Gradient>,
    ) -> Option<Gradient> {
        let (zero, one) = (self.constant(0.0), self.constant(1.0));
        self.merge(then, otherwise, |graph, a, b| {
            let [(then, then_live), (otherwise, otherwise_live)] = [a, b].map(|side| {
                side.map_or((zero, zero), |slope| {
                    (slope.value, slope.live.unwrap_or(one))
                })
            });
            let live = match (then_live == one, otherwise_live) {
                (true, live) if live == one => None,
                (true, live) if live == zero => Some(condition),
                _ => Some(graph.select(condition, then_live, otherwise_live)),
            };
            Some(Slope {
                column: a.or(b)?.column,
                value: graph.select(condition, then, otherwise),
                live,
            })
        })
    }

    /// Combines two gradients column by column.
    fn merge(
        &mut self,
        a: Option<&Gradient>,
        b: Option<&Gradient>,
        mut combine: impl FnMut(&mut Self, Option<Slope>, Option<Slope>) -> Option<Slope>,
    ) -> Option<Gradient> {
        let [mut a, mut b] = [a, b].map(|gradient| self.expand(gradient).into_iter().peekable());
        let mut slopes = Vec::new();
        while let Some(column) = [a.peek(), b.peek()]
            .into_iter()
            .flatten()
            .map(|slope| slope.column)
            .min()
        {
            let here = |slope: &Slope| slope.column == column;
            slopes.extend(combine(self, a.next_if(here), b.next_if(here)));
        }
        (!slopes.is_empty()).then(|| Gradient {
            factor: self.constant(1.0),
            slopes: slopes.into(),
        })
    }
}
