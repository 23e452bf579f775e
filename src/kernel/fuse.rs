//! Cheaper arithmetic for derivatives: fused multiply-adds, and products in place of quotients.
//!
//! A model's own values are rounded as they are written. A derivative has no prescribed rounding.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::micro::{Builder, Fused, Maths, Op, Plain, Program, Value};

/// The sizes of constant that may be moved across a quotient, with little effect on where it overflows.
const MODERATE: Range<f64> = 1e-30..1e30;
/// How many products deep a divisor is taken apart.
const FACTOR_DEPTH: usize = 2;

impl Program {
    /// The same program with fewer operations. Its first `exact_outputs` outputs keep every bit.
    pub(super) fn with_fused_derivatives(&self, exact_outputs: usize) -> Self {
        self.rewritten(exact_outputs, |it, op| it.without_quotient(op))
            .rewritten(exact_outputs, |it, op| it.fused(op))
    }

    /// Offers `rewrite` each operation that is free to round otherwise.
    fn rewritten(
        &self,
        exact_outputs: usize,
        rewrite: impl Fn(&mut Rewriter<'_>, Op) -> Option<Value>,
    ) -> Self {
        let mut rewriter = Rewriter {
            old: self,
            uses: self.count_uses(),
            dividends: self.constant_dividends(),
            new: Builder::new(Maths::Inline { fused: true }),
            copies: Vec::with_capacity(self.ops.len()),
        };
        rewriter.new.columns = self.columns.clone();
        for (&op, is_exact) in self.ops.iter().zip(self.exact_values(exact_outputs)) {
            let cheaper = if is_exact {
                None
            } else {
                rewrite(&mut rewriter, op)
            };
            let copy = cheaper.unwrap_or_else(|| rewriter.copy(op));
            rewriter.copies.push(copy);
        }
        let Rewriter {
            mut new, copies, ..
        } = rewriter;
        let copy_of = |value: Value| copies[value as usize];
        new.largest_angle = self.largest_angle.map(copy_of);
        new.finish(self.outputs.iter().copied().map(copy_of).collect())
    }

    /// Which values must keep every bit: all that leads to an exact output, a comparison or a function.
    fn exact_values(&self, exact_outputs: usize) -> Vec<bool> {
        let mut is_exact = vec![false; self.ops.len()];
        for &result in self.outputs[..exact_outputs]
            .iter()
            .chain(&self.largest_angle)
        {
            is_exact[result as usize] = true;
        }
        for (index, op) in self.ops.iter().enumerate().rev() {
            let exact_operands = match op {
                _ if is_exact[index] => op.operands(),
                Op::Plain(Plain::Add | Plain::Sub | Plain::Mul | Plain::Div, _) | Op::Fma(..) => {
                    &[]
                }
                Op::Plain(Plain::Xor, [_, mask]) if self.is_constant(*mask, -0.0) => &[],
                Op::Choose(_, operands) => &operands[..2],
                _ => op.operands(),
            };
            for &operand in exact_operands {
                is_exact[operand as usize] = true;
            }
        }
        is_exact
    }

    fn count_uses(&self) -> Vec<u32> {
        let mut uses = vec![0; self.ops.len()];
        for &value in self.ops.iter().flat_map(Op::operands).chain(&self.outputs) {
            uses[value as usize] += 1;
        }
        uses
    }

    /// For each value that a constant is divided by, the first such constant.
    fn constant_dividends(&self) -> FxHashMap<Value, f64> {
        let mut dividends = FxHashMap::default();
        for op in &self.ops {
            if let Op::Plain(Plain::Div, [dividend, divisor]) = *op
                && let Some(dividend) = self.moderate_constant(dividend)
            {
                dividends.entry(divisor).or_insert(dividend);
            }
        }
        dividends
    }

    fn moderate_constant(&self, value: Value) -> Option<f64> {
        let Op::Const(bits) = self.ops[value as usize] else {
            return None;
        };
        Some(f64::from_bits(bits)).filter(|it| MODERATE.contains(&it.abs()))
    }

    fn is_constant(&self, value: Value, constant: f64) -> bool {
        self.ops[value as usize] == Op::Const(constant.to_bits())
    }
}

/// 1/b as `quotient/dividend`, where the quotient is a value of the new program that equals `dividend/b`.
#[derive(Clone, Copy)]
struct Reciprocal {
    /// `None` stands for 1, when b is a constant.
    quotient: Option<Value>,
    dividend: f64,
}

/// Copies a program. The operands that its methods take are values of the old one.
struct Rewriter<'a> {
    old: &'a Program,
    uses: Vec<u32>,
    dividends: FxHashMap<Value, f64>,
    new: Builder,
    /// The new value of each old one so far.
    copies: Vec<Value>,
}

impl Rewriter<'_> {
    fn copy(&mut self, op: Op) -> Value {
        self.new
            .push(op.map(|operand| self.copies[operand as usize]))
    }

    /// a·(1/b) for a/b, where 1/b follows from other quotients. A division takes as long as ten products.
    fn without_quotient(&mut self, op: Op) -> Option<Value> {
        let Op::Plain(Plain::Div, [a, b]) = op else {
            return None;
        };
        let reciprocal = self.cheap_reciprocal(b, FACTOR_DEPTH)?;
        if let Some(dividend) = self.old.moderate_constant(a) {
            return Some(self.scaled(reciprocal, dividend));
        }
        let inverse = self.scaled(reciprocal, 1.0);
        Some(self.new.plain(Plain::Mul, self.copies[a as usize], inverse))
    }

    fn cheap_reciprocal(&mut self, divisor: Value, depth: usize) -> Option<Reciprocal> {
        if let Some(constant) = self.old.moderate_constant(divisor) {
            return Some(Reciprocal {
                quotient: None,
                dividend: constant,
            });
        }
        if let Op::Plain(Plain::Mul, [a, b]) = self.old.ops[divisor as usize]
            && depth > 0
            && let Some(first) = self.cheap_reciprocal(a, depth - 1)
            && let Some(second) = self.cheap_reciprocal(b, depth - 1)
            && MODERATE.contains(&(first.dividend * second.dividend).abs())
        {
            let factors = first.quotient.into_iter().chain(second.quotient);
            return Some(Reciprocal {
                quotient: factors.reduce(|a, b| self.new.plain(Plain::Mul, a, b)),
                dividend: first.dividend * second.dividend,
            });
        }
        let dividend = *self.dividends.get(&divisor)?;
        let constant = self.new.constant(dividend);
        let quotient = self
            .new
            .plain(Plain::Div, constant, self.copies[divisor as usize]);
        Some(Reciprocal {
            quotient: Some(quotient),
            dividend,
        })
    }

    /// `factor` times the reciprocal.
    fn scaled(&mut self, reciprocal: Reciprocal, factor: f64) -> Value {
        match (reciprocal.quotient, factor / reciprocal.dividend) {
            (None, ratio) => self.new.constant(ratio),
            (Some(quotient), 1.0) => quotient,
            (Some(quotient), ratio) => self.new.with(Plain::Mul, quotient, ratio),
        }
    }

    /// One operation for a sum or a difference and a product in it.
    fn fused(&mut self, op: Op) -> Option<Value> {
        let Op::Plain(sum @ (Plain::Add | Plain::Sub), [left, right]) = op else {
            return None;
        };
        let fused = match (sum, self.lone_factors(left), self.lone_factors(right)) {
            (Plain::Add, _, Some([a, b])) => Op::Fma(Fused::ProductPlus, [a, b, left]),
            (Plain::Add, Some([a, b]), _) => Op::Fma(Fused::ProductPlus, [a, b, right]),
            (_, _, Some([a, b])) => Op::Fma(Fused::MinusProduct, [a, b, left]),
            (_, Some([a, b]), _) => Op::Fma(Fused::ProductMinus, [a, b, right]),
            _ => return None,
        };
        Some(self.copy(fused))
    }

    /// The factors of a product that has one use, and so need not be computed by itself.
    fn lone_factors(&self, value: Value) -> Option<[Value; 2]> {
        match self.old.ops[value as usize] {
            Op::Plain(Plain::Mul, factors) if self.uses[value as usize] == 1 => Some(factors),
            _ => None,
        }
    }
}
