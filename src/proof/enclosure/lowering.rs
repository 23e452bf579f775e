//! From the nodes of a tape to the operations of a [`Program`], each with the same value in exact arithmetic.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::function::Function;
use super::interval::Interval;
use super::piecewise::Piecewise;
use super::polynomial::Polynomials;
use super::program::{Extremum, Operation, PolynomialCall, Program, Slot, Summand};
use crate::expr::{Binary, Curve, Expr, Node, Unary};
use crate::kernel::Tape;

/// A variable of the tape that stands for the value of a polynomial.
pub struct Placeholder {
    pub call: usize,
    pub output: usize,
}

/// Polynomials, and the nodes of the tape that are their arguments.
pub struct Call {
    pub polynomials: Arc<Polynomials>,
    pub arguments: Vec<Expr>,
}

/// The tape's variables are the inputs, and then the placeholders. The program has the first `outputs` of its outputs.
pub fn lower(tape: &Tape, outputs: usize, calls: &[Call], placeholders: &[Placeholder]) -> Program {
    let inputs = tape.inputs - placeholders.len();
    let mut uses = vec![0; tape.nodes.len()];
    let operands = tape.nodes.iter().flat_map(|node| node.operands());
    for used in operands.chain(tape.outputs.iter().copied()) {
        uses[used.index()] += 1;
    }
    let mut lowering = Lowering {
        tape,
        uses,
        values: Vec::new(),
        operations: (0..inputs).map(|_| Operation::Input).collect(),
        tables: FxHashMap::default(),
    };
    let mut arguments: Vec<Vec<Slot>> = vec![Vec::new(); calls.len()];
    for &node in &tape.nodes {
        let value = match node {
            Node::Var(index) if index as usize >= inputs => {
                let Placeholder { call, output } = placeholders[index as usize - inputs];
                let nodes = calls[call].arguments.iter();
                arguments[call] = nodes.map(|&it| lowering.slot(it)).collect();
                Value::Ready(lowering.push(Operation::Polynomial { call, output }))
            }
            _ => lowering.node(node),
        };
        lowering.values.push(value);
    }
    let outputs = tape.outputs[..outputs].iter().map(|&it| lowering.slot(it));
    let call = |(call, arguments): (&Call, Vec<Slot>)| PolynomialCall {
        polynomials: call.polynomials.clone(),
        arguments,
    };
    let mut program = Program {
        outputs: outputs.collect(),
        operations: lowering.operations,
        inputs,
        calls: calls.iter().zip(arguments).map(call).collect(),
    };
    program.put_cheap_operands_first();
    program
}

/// What a node has become. All but the first kind wait to see whether their user can absorb them.
enum Value {
    Ready(Slot),
    Number(f64),
    Sum(Vec<Summand>),
    Limited(Limited),
}

/// The greatest of some operands, or the least, held within limits that have a width.
#[derive(Clone)]
struct Limited {
    is_max: bool,
    operands: Vec<Slot>,
    limits: Interval,
}

struct Lowering<'a> {
    tape: &'a Tape,
    uses: Vec<usize>,
    values: Vec<Value>,
    operations: Vec<Operation>,
    tables: FxHashMap<Curve, Arc<Piecewise>>,
}

fn summand(weight: f64, operand: Slot) -> Summand {
    Summand {
        weight: Interval::point(weight),
        nearest_weight: weight,
        operand,
    }
}

impl Lowering<'_> {
    fn node(&mut self, node: Node) -> Value {
        Value::Ready(match node {
            Node::Const(bits) => return Value::Number(f64::from_bits(bits)),
            Node::Var(index) => index as usize,
            Node::Unary(Unary::Neg, a) => return Value::Sum(self.summands(a, true)),
            Node::Unary(op, a) => {
                let a = self.slot(a);
                self.unary(op, a)
            }
            Node::Binary(op, a, b) => match self.absorbing(op, a, b) {
                Some(value) => return value,
                None => self.binary(op, a, b),
            },
            Node::Select(condition, then, otherwise) => {
                let [condition, then, otherwise] =
                    [condition, then, otherwise].map(|it| self.slot(it));
                self.push(Operation::Select {
                    condition,
                    then,
                    otherwise,
                })
            }
            Node::Lookup(curve, a) => {
                let new = || Arc::new(Piecewise::table(self.tape.table(curve), curve.derivative));
                let table = self.tables.entry(curve).or_insert_with(new).clone();
                let a = self.slot(a);
                self.push(Operation::Piecewise(table, a))
            }
        })
    }

    fn unary(&mut self, op: Unary, a: Slot) -> Slot {
        let function = match op {
            Unary::Neg => return self.sum(&[(-1.0, a)]),
            Unary::Abs => return self.push(Operation::Piecewise(Piecewise::abs().into(), a)),
            Unary::Log10 => return self.logarithm(a, 10.0),
            Unary::Log2 => return self.logarithm(a, 2.0),
            Unary::Sigmoid => {
                let half = self.sum(&[(0.5, a)]);
                let tanh = self.apply(Function::Tanh, half);
                let one = self.constant(Interval::ONE);
                return self.sum(&[(0.5, tanh), (0.5, one)]);
            }
            Unary::Sign => Function::Sign,
            Unary::Sqrt => Function::Sqrt,
            Unary::Cbrt => Function::Cbrt,
            Unary::Exp => Function::Exp,
            Unary::Expm1 => Function::Expm1,
            Unary::Ln => Function::Ln,
            Unary::Log1p => Function::Log1p,
            Unary::Sin => Function::Sin,
            Unary::Cos => Function::Cos,
            Unary::Tan => Function::Tan,
            Unary::Asin => Function::Asin,
            Unary::Acos => Function::Acos,
            Unary::Atan => Function::Atan,
            Unary::Sinh => Function::Sinh,
            Unary::Cosh => Function::Cosh,
            Unary::Tanh => Function::Tanh,
            Unary::Sinc => Function::Sinc,
        };
        self.apply(function, a)
    }

    /// A node that joins a longer sum or a clamp, if it can.
    fn absorbing(&mut self, op: Binary, a: Expr, b: Expr) -> Option<Value> {
        if op == Binary::Add
            && let Some(blend) = self.blend(a, b).or_else(|| self.blend(b, a))
        {
            return Some(Value::Ready(blend));
        }
        Some(match (op, self.number(a), self.number(b)) {
            (Binary::Add | Binary::Sub, ..) => {
                let mut terms = self.summands(a, false);
                terms.extend(self.summands(b, op == Binary::Sub));
                Value::Sum(terms)
            }
            (Binary::Mul, Some(weight), _) if weight.is_finite() => {
                Value::Sum(vec![summand(weight, self.slot(b))])
            }
            (Binary::Div, _, Some(divisor)) if (1.0 / divisor).is_normal() => {
                Value::Sum(vec![Summand {
                    weight: Interval::point(divisor).reciprocal(),
                    ..summand(1.0 / divisor, self.slot(a))
                }])
            }
            (Binary::Min | Binary::Max, Some(limit), _) => self.limited(op, b, limit)?,
            (Binary::Min | Binary::Max, _, Some(limit)) => self.limited(op, a, limit)?,
            (Binary::Min | Binary::Max, ..) => {
                let is_max = op == Binary::Max;
                let mut joined = self.contenders(a, is_max);
                let others = self.contenders(b, is_max);
                joined.operands.extend(others.operands);
                joined.limits = joined.limits.narrowed(others.limits);
                Value::Limited(joined)
            }
            _ => return None,
        })
    }

    /// Recognizes (1 - share)·from + share·to.
    fn blend(&mut self, first: Expr, second: Expr) -> Option<Slot> {
        let factors = |expr: Expr| match self.tape.nodes[expr.index()] {
            Node::Binary(Binary::Mul, a, b) => Some([[a, b], [b, a]]),
            _ => None,
        };
        let seconds = factors(second)?;
        let nodes = factors(first)?.into_iter().find_map(|[rest, from]| {
            let Node::Binary(Binary::Sub, one, share) = self.tape.nodes[rest.index()] else {
                return None;
            };
            let &[_, to] = seconds.iter().find(|it| it[0] == share)?;
            (self.number(one) == Some(1.0)).then_some([share, from, to])
        })?;
        let [share, from, to] = nodes.map(|it| self.slot(it));
        Some(self.push(Operation::Blend { share, from, to }))
    }

    /// `min` or `max` with a constant.
    fn limited(&mut self, op: Binary, a: Expr, limit: f64) -> Option<Value> {
        let wanted = match op {
            Binary::Min => Interval::new(f64::NEG_INFINITY, limit),
            _ => Interval::new(limit, f64::INFINITY),
        };
        let has_width = |limits: Interval| limits.low < limits.high;
        if !has_width(wanted) {
            return None;
        }
        let mut limited = match &self.values[a.index()] {
            Value::Limited(inner) if has_width(inner.limits.narrowed(wanted)) => inner.clone(),
            _ => self.alone(a, true),
        };
        limited.limits = limited.limits.narrowed(wanted);
        Some(Value::Limited(limited))
    }

    /// A node as operands of a longer `max` or `min`. One of the same kind that nothing else uses gives up its own.
    fn contenders(&mut self, expr: Expr, is_max: bool) -> Limited {
        if let Value::Limited(inner) = &mut self.values[expr.index()]
            && self.uses[expr.index()] == 1
            && (inner.is_max == is_max || inner.operands.len() == 1)
            // A floor can be moved out of a `max`, but a ceiling cannot.
            && (if is_max { inner.limits.high } else { inner.limits.low }).is_infinite()
        {
            let operands = std::mem::take(&mut inner.operands);
            return Limited {
                is_max,
                operands,
                limits: inner.limits,
            };
        }
        self.alone(expr, is_max)
    }

    fn alone(&mut self, expr: Expr, is_max: bool) -> Limited {
        Limited {
            is_max,
            operands: vec![self.slot(expr)],
            limits: Interval::ENTIRE,
        }
    }

    fn binary(&mut self, op: Binary, a: Expr, b: Expr) -> Slot {
        let right = self.number(b);
        let [a, b] = [a, b].map(|it| self.slot(it));
        match op {
            Binary::Add => self.sum(&[(1.0, a), (1.0, b)]),
            Binary::Sub => self.sum(&[(1.0, a), (-1.0, b)]),
            Binary::Mul if a == b => self.apply(Function::Power(2), a),
            Binary::Mul => self.push(Operation::Product(a, b)),
            Binary::Div => self.quotient(a, b),
            Binary::Pow => self.power(a, b, right),
            Binary::Hypot => {
                let [a, b] = [a, b].map(|it| self.apply(Function::Power(2), it));
                let squares = self.sum(&[(1.0, a), (1.0, b)]);
                self.apply(Function::Sqrt, squares)
            }
            Binary::Atan2 => self.atan2(a, b),
            Binary::Mod => self.modulo(a, b, right),
            Binary::Min | Binary::Max => self.extremum(Limited {
                is_max: op == Binary::Max,
                operands: vec![a, b],
                limits: Interval::ENTIRE,
            }),
            Binary::Less | Binary::LessEq => {
                let margin = self.sum(&[(1.0, b), (-1.0, a)]);
                match op {
                    Binary::Less => self.apply(Function::IsPositive, margin),
                    _ => self.apply(Function::IsNotNegative, margin),
                }
            }
        }
    }

    fn power(&mut self, base: Slot, exponent: Slot, number: Option<f64>) -> Slot {
        match number {
            Some(whole) if whole.fract() == 0.0 && whole.abs() <= u32::MAX.into() => {
                let base = if whole < 0.0 {
                    self.apply(Function::Reciprocal, base)
                } else {
                    base
                };
                self.apply(Function::Power(whole.abs() as u32), base)
            }
            Some(real) if real.is_finite() => self.apply(Function::RealPower(real), base),
            _ => {
                let logarithm = self.apply(Function::Ln, base);
                let product = self.push(Operation::Product(exponent, logarithm));
                self.apply(Function::Exp, product)
            }
        }
    }

    fn logarithm(&mut self, a: Slot, base: f64) -> Slot {
        let natural = self.apply(Function::Ln, a);
        let factor = self.constant(Function::Ln.range(Interval::point(base)).reciprocal());
        self.push(Operation::Product(factor, natural))
    }

    /// One formula for each of three half-planes. On the cut along the negative x-axis, it may be any angle.
    fn atan2(&mut self, y: Slot, x: Slot) -> Slot {
        let [from_x_axis, from_y_axis] = [(y, x), (x, y)].map(|(numerator, denominator)| {
            let ratio = self.quotient(numerator, denominator);
            self.apply(Function::Atan, ratio)
        });
        let pi = self.constant(Interval::PI);
        let above = self.sum(&[(0.5, pi), (-1.0, from_y_axis)]);
        let below = self.sum(&[(-0.5, pi), (-1.0, from_y_axis)]);
        let minus_y = self.sum(&[(-1.0, y)]);
        let both = self.sum(&[(1.0, x), (1.0, y)]);
        let otherwise = self.constant(Interval::UNDEFINED);
        let mut angle = self.apply(Function::AnyAngle, both);
        for (condition, then) in [(minus_y, below), (y, above), (x, from_x_axis)] {
            let formula = self.push(Operation::Select {
                condition,
                then,
                otherwise,
            });
            angle = self.push(Operation::Fallback(formula, angle));
        }
        angle
    }

    /// a - b·floor(a/b). It lies between 0 and b, which is worth saying where the floor is not known.
    fn modulo(&mut self, a: Slot, b: Slot, divisor: Option<f64>) -> Slot {
        let ratio = self.quotient(a, b);
        let turns = self.apply(Function::Floor, ratio);
        let whole = self.push(Operation::Product(b, turns));
        let remainder = self.sum(&[(1.0, a), (-1.0, whole)]);
        match divisor {
            Some(b) if b.is_normal() => {
                self.clamp(remainder, Interval::point(b).hull(Interval::ZERO))
            }
            _ => remainder,
        }
    }

    fn number(&self, expr: Expr) -> Option<f64> {
        match self.tape.nodes[expr.index()] {
            Node::Const(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// A node, or its negative, as terms of a sum. A sum that nothing else uses gives up its own.
    fn summands(&mut self, expr: Expr, is_negated: bool) -> Vec<Summand> {
        let mut terms = match &mut self.values[expr.index()] {
            Value::Sum(terms) if self.uses[expr.index()] == 1 => std::mem::take(terms),
            _ => vec![summand(1.0, self.slot(expr))],
        };
        if is_negated {
            for term in &mut terms {
                term.weight = -term.weight;
                term.nearest_weight = -term.nearest_weight;
            }
        }
        terms
    }

    /// The operation that gives a node's value, which is added if it has been waiting.
    fn slot(&mut self, expr: Expr) -> Slot {
        let slot = match std::mem::replace(&mut self.values[expr.index()], Value::Ready(0)) {
            Value::Ready(slot) => slot,
            Value::Number(value) if value.is_finite() => self.constant(Interval::point(value)),
            Value::Number(_) => self.constant(Interval::UNDEFINED),
            Value::Sum(terms) => self.push(Operation::Sum(terms)),
            Value::Limited(limited) => self.extremum(limited),
        };
        self.values[expr.index()] = Value::Ready(slot);
        slot
    }

    fn extremum(
        &mut self,
        Limited {
            is_max,
            operands,
            limits,
        }: Limited,
    ) -> Slot {
        if let [operand] = operands[..] {
            return self.clamp(operand, limits);
        }
        let clamp = Piecewise::clamp(limits.low, limits.high).into();
        self.push(Operation::Extremum(Extremum {
            is_max,
            operands,
            limits,
            clamp,
        }))
    }

    fn clamp(&mut self, a: Slot, limits: Interval) -> Slot {
        if limits == Interval::ENTIRE {
            return a;
        }
        let clamp = Piecewise::clamp(limits.low, limits.high);
        self.push(Operation::Piecewise(clamp.into(), a))
    }

    fn quotient(&mut self, a: Slot, b: Slot) -> Slot {
        let reciprocal = self.apply(Function::Reciprocal, b);
        self.push(Operation::Product(a, reciprocal))
    }

    fn sum(&mut self, terms: &[(f64, Slot)]) -> Slot {
        let terms = terms.iter().map(|&(weight, slot)| summand(weight, slot));
        self.push(Operation::Sum(terms.collect()))
    }

    fn apply(&mut self, function: Function, a: Slot) -> Slot {
        self.push(Operation::Function(function, a))
    }

    fn constant(&mut self, value: Interval) -> Slot {
        self.push(Operation::Constant(value))
    }

    fn push(&mut self, operation: Operation) -> Slot {
        self.operations.push(operation);
        self.operations.len() - 1
    }
}
