//! Walks the tree of an expression, and leaves its value in the graph.
//!
//! It keeps its own stack, so only a `for` and a function of vectors recurse, and their depth is bounded.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::arithmetic::{self, entry_by_entry};
use super::array::{Array, Operand, Shape};

use super::elimination;
use super::error::{ShapeError, ValueError};
use super::references::{self, Call, FIRST_ARGUMENT, fill_template};
use super::scope::{Function, Meaning, Scope};
use crate::error::{Error, Result, Span};

use crate::lang::syntax::{Formula, Name, Operator, Repeat, TermId, TermKind, habits};
use crate::limits;

/// Later rounds of a `for` may cost less than an early one, as in a triangular sum, but hardly this many times less.
const FORECAST_MARGIN: usize = 10;

pub struct Evaluator<'a> {
    pub scope: &'a mut Scope,
    /// The values of the arguments and counters, from the outermost.
    locals: Vec<Array>,
    depth: usize,
    /// The model's text, if the formulas come from another. A mistake in a function's body is shown in it.
    pub source: Option<Source<'a>>,
}

#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub file: &'a str,
    pub text: &'a str,
}

enum Task {
    Start(TermId),
    /// The first operand is done, and may settle a condition without the others.
    Decide(TermId),
    /// This many operands are done.
    Finish(TermId, usize),
}

/// Gives `name` its function, and reports each mistake in it that does not depend on the shapes of the arguments.
pub fn define_function(
    scope: &mut Scope,
    name: &Name,
    arity: usize,
    body: &Arc<Formula>,
) -> Result<()> {
    if let Some(outer) = body.names().find(|name| scope.varies(name)) {
        return Err(ValueError::VariableInFunction {
            name: outer.text.clone(),
            span: outer.span,
        }
        .into());
    }
    let systems = scope.linear_systems.len();
    let arguments = (0..arity)
        .map(|k| Array::scalar(scope.graph.variable(FIRST_ARGUMENT + k)))
        .collect();
    let mut evaluator = Evaluator::new(scope);
    evaluator.locals = arguments;
    let template = match evaluator.value(body) {
        Ok(value) if value.shape() == Shape::Scalar => Some(value.scalar()?),
        Err(error) if arity == 0 || !depends_on_arguments(&error) => return Err(error),
        _ => None,
    };
    // The pivots of an `M \ b` are chosen anew for each call.
    let template = template.filter(|_| scope.linear_systems.len() == systems);
    scope.linear_systems.truncate(systems);
    let function = Function {
        arity,
        body: body.clone(),
        template,
    };
    scope
        .meanings
        .insert(name.text.clone(), Meaning::Function(function));
    Ok(())
}

/// Whether the mistake could be gone once the arguments are vectors, or constants.
fn depends_on_arguments(error: &Error) -> bool {
    error.fault::<ShapeError>().is_some()
        || matches!(error.fault(), Some(ValueError::NotConstant { .. }))
}

impl<'a> Evaluator<'a> {
    pub fn new(scope: &'a mut Scope) -> Self {
        Self {
            scope,
            locals: Vec::new(),
            depth: 0,
            source: None,
        }
    }

    pub fn value(&mut self, formula: &Formula) -> Result<Operand> {
        let array = self.term(formula, formula.root)?.array;
        Ok(Operand {
            array,
            span: formula.span,
        })
    }

    pub fn constant(&mut self, formula: &Formula) -> Result<Operand> {
        self.constant_term(formula, formula.root)
    }

    /// A value that depends on no variable. If it does, the error points at the name that brings one in.
    pub fn constant_term(&mut self, formula: &Formula, id: TermId) -> Result<Operand> {
        let value = self.term(formula, id)?;
        let entries = &value.array.entries;
        if entries
            .iter()
            .all(|&it| self.scope.fixed_value(it).is_some())
        {
            return Ok(value);
        }
        let mut inside = formula
            .names()
            .filter(|name| value.span.to(name.span) == value.span);
        let culprit = inside.find(|name| self.scope.varies(name));
        Err(self
            .scope
            .not_constant(entries, culprit.map_or(value.span, |name| name.span)))
    }

    /// A finite constant.
    pub fn number(&mut self, formula: &Formula) -> Result<f64> {
        let value = self.constant(formula)?;
        self.scope.number(&value)
    }

    /// Does `work` with `counter` as the innermost local.
    pub fn with_counter<T>(
        &mut self,
        counter: i64,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let value = self.scope.graph.constant(counter as f64);
        self.locals.push(Array::scalar(value));
        let result = work(self);
        self.locals.pop();
        result
    }

    pub fn counter_values(
        &mut self,
        formula: &Formula,
        repeat: Repeat,
    ) -> Result<RangeInclusive<i64>> {
        let first = self.constant_term(formula, repeat.first)?;
        let last = self.constant_term(formula, repeat.last)?;
        self.scope.counter_values(&first, &last)
    }

    fn term(&mut self, formula: &Formula, id: TermId) -> Result<Operand> {
        if self.depth > limits::NESTING {
            return Err(ValueError::TooDeep {
                span: formula[id].span,
            }
            .into());
        }
        self.depth += 1;
        let result = self.walk(formula, id);
        self.depth -= 1;
        result
    }

    fn walk(&mut self, formula: &Formula, root: TermId) -> Result<Operand> {
        let mut tasks = vec![Task::Start(root)];
        let mut values: Vec<Operand> = Vec::new();
        while let Some(task) = tasks.pop() {
            match task {
                Task::Start(id) => match formula[id].kind {
                    TermKind::If {
                        condition: first, ..
                    }
                    | TermKind::And(first, _)
                    | TermKind::Or(first, _) => {
                        tasks.extend([Task::Decide(id), Task::Start(first)]);
                    }
                    TermKind::Each(_) | TermKind::Sum(_) => tasks.push(Task::Finish(id, 0)),
                    ref kind => schedule(&mut tasks, id, &kind.operands(), 0),
                },
                Task::Decide(id) => self.decide(&formula[id].kind, id, &mut tasks, &mut values),
                Task::Finish(id, count) => {
                    let span = formula[id].span;
                    let operands = values.split_off(values.len() - count);
                    self.scope.graph.origin = span;
                    self.scope.graph.charge(1)?;
                    let array = self.finish(formula, id, &operands)?;
                    values.push(Operand { array, span });
                }
            }
        }
        Ok(values.swap_remove(0))
    }

    /// What a constant condition rules out is never expanded, so `if i > 1 then x[i-1] else 0` has no index 0.
    fn decide(
        &self,
        kind: &TermKind,
        id: TermId,
        tasks: &mut Vec<Task>,
        values: &mut Vec<Operand>,
    ) {
        let condition = values[values.len() - 1].array.clone();
        let constant = (condition.shape == Shape::Scalar)
            .then(|| self.scope.graph.as_constant(condition.entries[0]))
            .flatten();
        let Some(is_true) = constant.filter(|it| !it.is_nan()).map(|it| it > 0.0) else {
            return schedule(tasks, id, &kind.operands(), 1);
        };
        let chosen = match (kind, is_true) {
            (TermKind::If { then, .. }, true) => then,
            (TermKind::If { otherwise, .. }, false) => otherwise,
            (TermKind::And(_, right), true) | (TermKind::Or(_, right), false) => right,
            _ => return,
        };
        values.pop();
        tasks.push(Task::Start(*chosen));
    }

    fn finish(&mut self, formula: &Formula, id: TermId, operands: &[Operand]) -> Result<Array> {
        let span = formula[id].span;
        let graph = &mut self.scope.graph;
        match &formula[id].kind {
            TermKind::Number(value) => Ok(Array::scalar(graph.constant(*value))),
            TermKind::Imaginary(_) => Err(ValueError::Complex { span }.into()),
            TermKind::Name(name) => references::value_of(self.scope, name),
            TermKind::Local(number) => Ok(self.locals[*number].clone()),
            TermKind::Call { function, .. } => {
                match references::call(self.scope, function, operands, span)? {
                    Call::Done(array) => Ok(array),
                    Call::Pending(function) => self.call_function(&function, operands, span),
                }
            }
            TermKind::Negate(_) => {
                entry_by_entry(graph, operands, |graph, it| Ok(graph.neg(it[0])))
            }
            TermKind::Transpose(operand) => {
                graph.charge(operands[0].shape().len())?;
                transpose(&formula[*operand].kind, &operands[0])
            }
            TermKind::Arithmetic {
                operator: Operator::Solve,
                ..
            } if operands[0].shape() != Shape::Scalar => {
                elimination::solve(self.scope, &operands[0], &operands[1])
            }
            TermKind::Arithmetic { operator, .. } => {
                arithmetic::apply(graph, *operator, &operands[0], &operands[1])
            }
            TermKind::Index { .. } => {
                let position = self.scope.position(&operands[0], &operands[1..], span)?;
                Ok(Array::scalar(operands[0].array.entries[position]))
            }
            TermKind::List { rows } => {
                let list = list(formula, rows, operands, span)?;
                graph.charge(list.entries.len())?;
                Ok(list)
            }
            TermKind::Each(repeat) => self.each(formula, *repeat, span),
            TermKind::Sum(repeat) => self.sum(formula, *repeat, span),
            TermKind::Compare { comparison, .. } => entry_by_entry(graph, operands, |graph, it| {
                Ok(arithmetic::compare(graph, *comparison, it[0], it[1]))
            }),
            kind @ (TermKind::If { .. }
            | TermKind::And(..)
            | TermKind::Or(..)
            | TermKind::Not(_)) => entry_by_entry(graph, operands, |graph, it| {
                let (then, otherwise) = match kind {
                    TermKind::And(..) => (it[1], graph.constant(0.0)),
                    TermKind::Or(..) => (graph.constant(1.0), it[1]),
                    TermKind::Not(_) => (graph.constant(0.0), graph.constant(1.0)),
                    _ => (it[1], it[2]),
                };
                Ok(graph.select(it[0], then, otherwise))
            }),
        }
    }

    /// The body of a `for` at the first of the `remaining` counters. It refuses at once if the others, at the same cost,
    /// would go far past the limit.
    fn round(
        &mut self,
        formula: &Formula,
        body: TermId,
        remaining: RangeInclusive<i64>,
        span: Span,
    ) -> Result<Operand> {
        let work_before = self.scope.graph.work();
        let value = self.with_counter(*remaining.start(), |it| it.term(formula, body))?;
        let graph = &mut self.scope.graph;
        graph.origin = span;
        let later_rounds = (remaining.end() - remaining.start()) as usize;
        graph
            .foresee((graph.work() - work_before).saturating_mul(later_rounds) / FORECAST_MARGIN)?;
        Ok(value)
    }

    /// The values stand under one another: numbers and vectors make a vector, and rows a matrix.
    fn each(&mut self, formula: &Formula, repeat: Repeat, span: Span) -> Result<Array> {
        let mut rows = Vec::new();
        let mut length = 0;
        let counters = self.counter_values(formula, repeat)?;
        for counter in counters.clone() {
            let value = self.round(formula, repeat.body, counter..=*counters.end(), span)?;
            length += value.shape().len();
            Shape::Vector(length).within_limit(span)?;
            rows.push(vec![value]);
        }
        self.scope.graph.charge(length)?;
        Array::from_list(&rows, span)
    }

    fn sum(&mut self, formula: &Formula, repeat: Repeat, span: Span) -> Result<Array> {
        let mut array = Array::scalar(self.scope.graph.constant(0.0));
        let counters = self.counter_values(formula, repeat)?;
        for counter in counters.clone() {
            let term = self.round(formula, repeat.body, counter..=*counters.end(), span)?;
            let operands = [Operand { array, span }, term];
            array = entry_by_entry(&mut self.scope.graph, &operands, |graph, it| {
                Ok(arithmetic::plus(graph, it[0], it[1]))
            })?;
        }
        Ok(array)
    }

    /// The arguments go in whole. If their shapes do not allow that, a function of numbers goes entry by entry.
    fn call_function(
        &mut self,
        function: &Function,
        arguments: &[Operand],
        span: Span,
    ) -> Result<Array> {
        let values = arguments.iter().map(|it| it.array.clone()).collect();
        let outer = std::mem::replace(&mut self.locals, values);
        let whole = self.value(&function.body);
        self.locals = outer;
        match (whole, function.template) {
            (Ok(value), _) => Ok(value.array),
            (Err(error), Some(template))
                if error.fault::<ShapeError>().is_some() && Shape::common(arguments).is_ok() =>
            {
                fill_template(self.scope, template, arguments)
            }
            (Err(error), _) => Err(match self.source {
                Some(source) => error.in_source(source.file, source.text),
                None if self.depth == 1 => error.at(span, "in this call"),
                None => error,
            }),
        }
    }
}

/// Plans the operands of a term that are not yet `done`, from left to right, and then the term.
fn schedule(tasks: &mut Vec<Task>, id: TermId, operands: &[TermId], done: usize) {
    tasks.push(Task::Finish(id, operands.len()));
    tasks.extend(
        operands[done..]
            .iter()
            .rev()
            .map(|&operand| Task::Start(operand)),
    );
}

/// A prime on a number was most likely meant as a derivative, so it must not pass as a transpose.
fn transpose(written: &TermKind, operand: &Operand) -> Result<Array> {
    if operand.shape() != Shape::Scalar {
        return Ok(operand.array.transposed());
    }
    let name = match written {
        TermKind::Name(name) => &name.text,
        _ => "x",
    };
    let help = format!("`'` transposes; {}", habits::prime(name));
    Err(operand.wrong_shape("a vector or a matrix", Some(&help)))
}

fn list(
    formula: &Formula,
    rows: &[Vec<TermId>],
    operands: &[Operand],
    span: Span,
) -> Result<Array> {
    let is_list = |&id: &TermId| matches!(formula[id].kind, TermKind::List { .. });
    if matches!(rows, [row] if row.len() > 1 && row.iter().all(is_list)) {
        return Err(ShapeError::NestedLists { span }.into());
    }
    let mut rest = operands.iter().cloned();
    let rows: Vec<Vec<Operand>> = rows
        .iter()
        .map(|row| rest.by_ref().take(row.len()).collect())
        .collect();
    Array::from_list(&rows, span)
}
