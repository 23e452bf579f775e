//! Sparse symbolic gradients, and how they are scaled, added and selected.

use std::rc::Rc;

use super::{Binary, Expr, Graph, Node};

/// The derivative of a node by one variable.
#[derive(Clone, Copy)]
pub struct Entry {
    pub column: usize,
    pub value: Expr,
    /// A condition that is false where the variable enters only through branches that are not selected. There the
    /// derivative stays exactly 0, whatever it is multiplied by. `None` is always true.
    active: Option<Expr>,
}

/// `factor` times `entries`. Keeping the factor apart makes a chain of functions cost one product for each link,
/// however many variables pass through it.
#[derive(Clone)]
pub struct Gradient {
    factor: Expr,
    /// By rising column. Those that are zero everywhere are left out.
    entries: Rc<[Entry]>,
}

impl Gradient {
    /// The gradient of a variable. `one` is the graph's constant 1.
    pub fn unit(column: usize, one: Expr) -> Self {
        let entry = Entry {
            column,
            value: one,
            active: None,
        };
        Self {
            factor: one,
            entries: Rc::new([entry]),
        }
    }

    /// How many variables it depends on.
    pub fn columns(&self) -> usize {
        self.entries.len()
    }
}

impl Graph {
    /// `partial` times `inner`.
    pub(super) fn chain(&mut self, partial: Expr, inner: &Gradient) -> Gradient {
        Gradient {
            factor: self.gathered_product(partial, inner.factor),
            entries: inner.entries.clone(),
        }
    }

    /// The entries with their factor multiplied in.
    pub(super) fn entries(&mut self, gradient: Option<&Gradient>) -> Vec<Entry> {
        let Some(gradient) = gradient else {
            return Vec::new();
        };
        let zero = self.constant(0.0);
        let factor_keeps_zero = self
            .as_constant(gradient.factor)
            .is_some_and(f64::is_finite);
        let scaled = gradient.entries.iter().map(|&entry| {
            let product = self.gathered_product(gradient.factor, entry.value);
            let value = match entry.active {
                Some(active) if !factor_keeps_zero => self.select(active, product, zero),
                _ => product,
            };
            Entry { value, ..entry }
        });
        scaled.collect()
    }

    /// The same gradient with the factor 1.
    pub(super) fn multiplied_out(&mut self, gradient: &Gradient) -> Gradient {
        Gradient {
            entries: self.entries(Some(gradient)).into(),
            factor: self.constant(1.0),
        }
    }

    pub(super) fn add_gradients(
        &mut self,
        left: Option<Gradient>,
        right: Option<Gradient>,
    ) -> Option<Gradient> {
        let (Some(a), Some(b)) = (&left, &right) else {
            return left.or(right);
        };
        if Rc::ptr_eq(&a.entries, &b.entries) && a.columns() > 1 {
            return Some(Gradient {
                factor: self.add(a.factor, b.factor),
                entries: a.entries.clone(),
            });
        }
        self.merge(Some(a), Some(b), |graph, a, b| match (a, b) {
            (Some(a), Some(b)) => Some(graph.add_entries(a, b)),
            _ => a.or(b),
        })
    }

    /// The gradient `then` where `condition` holds, and `otherwise` elsewhere.
    pub(super) fn select_gradient(
        &mut self,
        condition: Expr,
        then: Option<&Gradient>,
        otherwise: Option<&Gradient>,
    ) -> Option<Gradient> {
        let zero = self.constant(0.0);
        let one = self.constant(1.0);
        let value = |entry: Option<Entry>| entry.map_or(zero, |it| it.value);
        let activity = |entry: Option<Entry>| entry.map_or(zero, |it| it.active.unwrap_or(one));
        self.merge(then, otherwise, |graph, a, b| {
            let active = if activity(a) == one && activity(b) == one {
                None
            } else if activity(a) == one && activity(b) == zero {
                Some(condition)
            } else {
                Some(graph.select(condition, activity(a), activity(b)))
            };
            Some(Entry {
                column: a.or(b)?.column,
                value: graph.select(condition, value(a), value(b)),
                active,
            })
        })
    }

    fn add_entries(&mut self, a: Entry, b: Entry) -> Entry {
        let conditions = a.active.zip(b.active);
        let active = conditions.map(|(a, b)| self.binary(Binary::Max, a, b));
        let value = if a.value == b.value {
            self.scale(2.0, a.value)
        } else {
            self.add(a.value, b.value)
        };
        Entry {
            column: a.column,
            value,
            active,
        }
    }

    /// `a·b` with its constants gathered, as in 3·(2·x) = 6·x. A derivative, unlike a value, has no prescribed rounding.
    fn gathered_product(&mut self, a: Expr, b: Expr) -> Expr {
        for (constant, product) in [(a, b), (b, a)] {
            if let Some(outer) = self.as_constant(constant)
                && let Node::Binary(Binary::Mul, first, rest) = self.node(product)
                && let Some(inner) = self.as_constant(first)
                && (inner * outer).is_normal()
            {
                return self.scale(inner * outer, rest);
            }
        }
        self.mul(a, b)
    }

    /// Combines two gradients column by column.
    fn merge(
        &mut self,
        a: Option<&Gradient>,
        b: Option<&Gradient>,
        mut combine: impl FnMut(&mut Self, Option<Entry>, Option<Entry>) -> Option<Entry>,
    ) -> Option<Gradient> {
        let mut a = self.entries(a).into_iter().peekable();
        let mut b = self.entries(b).into_iter().peekable();
        let mut entries = Vec::new();
        loop {
            let heads = a.peek().into_iter().chain(b.peek());
            let Some(column) = heads.map(|entry| entry.column).min() else {
                break;
            };
            let is_here = |entry: &Entry| entry.column == column;
            entries.extend(combine(self, a.next_if(is_here), b.next_if(is_here)));
        }
        (!entries.is_empty()).then(|| Gradient {
            factor: self.constant(1.0),
            entries: entries.into(),
        })
    }
}
