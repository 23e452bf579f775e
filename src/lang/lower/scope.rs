//! What each name of a model stands for, and the reading of constants from the graph.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::array::{Array, Operand, Shape};
use super::error::{ShapeError, ValueError};
use super::linear_system::{LinearSystem, values_at};
use crate::error::{Error, Result, Span};
use crate::expr::{Expr, Graph, Node};
use crate::lang::syntax::{Formula, Name, habits};
use crate::{limits, wording};

/// How far rounding may leave an index or a count from a whole number, as in `0.3/0.1`.
const WHOLE_SLACK: f64 = 1e-9;

#[derive(Debug, Clone)]
pub enum Meaning {
    Value(Array),
    Function(Function),
}

#[derive(Debug, Clone)]
pub struct Function {
    pub arity: usize,
    pub body: Arc<Formula>,
    /// The body with a variable for each argument, if it makes a number of numbers.
    pub template: Option<Expr>,
}

/// A graph, and what each name stands for in it.
#[derive(Debug, Clone, Default)]
pub struct Scope {
    pub graph: Graph,
    /// The name of each variable of the graph: the states, the inputs, then the live values.
    pub variables: Vec<String>,
    /// For each variable, a value in its range that the model suggests.
    pub guesses: Vec<f64>,
    /// The index of the first live value.
    pub first_live: usize,
    /// The variables that stand for plain params. Where a constant is needed, each counts as its guess.
    pub free_params: Range<usize>,
    /// What `next(x)` and `der(x)` mean in an expression, by the function's name and the state.
    pub equations: FxHashMap<(&'static str, Expr), Expr>,
    /// Each `M \ b` whose matrix is not constant.
    pub linear_systems: Vec<LinearSystem>,
    pub(super) meanings: FxHashMap<String, Meaning>,
}

impl Scope {
    pub fn has(&self, name: &str) -> bool {
        self.meanings.contains_key(name)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.meanings.keys().map(String::as_str)
    }

    pub fn value(&self, name: &str) -> Option<&Array> {
        match self.meanings.get(name)? {
            Meaning::Value(array) => Some(array),
            Meaning::Function(_) => None,
        }
    }

    pub fn define(&mut self, name: &Name, value: Array) {
        self.meanings
            .insert(name.text.clone(), Meaning::Value(value));
    }

    /// Gives `name` the next variables of the graph, one for each of `guesses`.
    pub fn declare(&mut self, name: &Name, shape: Shape, guesses: &[f64]) {
        let mut entries = Vec::new();
        for (entry, &guess) in shape.entry_names(&name.text).zip(guesses) {
            entries.push(self.add_variable(entry, guess));
        }
        self.define(name, Array::new(shape, entries));
    }

    pub fn add_variable(&mut self, name: String, guess: f64) -> Expr {
        self.variables.push(name);
        self.guesses.push(guess);
        self.graph.variable(self.variables.len() - 1)
    }

    /// A new variable in the place of a param's `value`. It must come before any state is declared.
    pub fn set_free(&mut self, name: &str, value: Expr) -> Expr {
        let nominal = self.fixed_value(value).unwrap_or(f64::NAN);
        self.free_params.end += 1;
        self.add_variable(name.into(), nominal)
    }

    /// The shape of a declared name, and the index of each of its variables.
    pub fn declared(&self, name: &Name) -> (Shape, Vec<usize>) {
        let array = self
            .value(&name.text)
            .expect("a line that could not be declared is left out");
        let indices = array
            .entries
            .iter()
            .filter_map(|&it| self.variable_index(it));
        (array.shape, indices.collect())
    }

    /// Moves the variable at `order[k]` to k. The free params must stay together.
    pub fn renumber(&mut self, order: &[usize]) {
        let mut places = vec![0; order.len()];
        for (place, &index) in order.iter().enumerate() {
            places[index] = place;
        }
        self.graph.renumber_variables(&places);
        self.variables = order
            .iter()
            .map(|&index| self.variables[index].clone())
            .collect();
        self.guesses = order.iter().map(|&index| self.guesses[index]).collect();
        if let Some(first) = self.free_params.clone().map(|index| places[index]).min() {
            self.free_params = first..first + self.free_params.len();
        }
    }

    /// The value of `expr`, if it depends on no variable but free params.
    pub fn fixed_value(&self, expr: Expr) -> Option<f64> {
        if self.free_params.is_empty() {
            return self.graph.as_constant(expr);
        }
        let nodes = self.graph.reachable(&[expr]);
        let mut used = nodes.iter().filter_map(|&it| self.variable_index(it));
        let is_fixed = used.all(|index| self.free_params.contains(&index));
        is_fixed.then(|| values_at(&self.graph, &nodes, &self.guesses)[&expr])
    }

    /// The index of the variable that `expr` is, if it is one.
    pub fn variable_index(&self, expr: Expr) -> Option<usize> {
        match self.graph.node(expr) {
            Node::Var(index) => Some(index as usize),
            _ => None,
        }
    }

    /// The indices of the variables that `roots` depend on.
    pub fn variables_in(&self, roots: &[Expr]) -> Vec<usize> {
        let nodes = self.graph.reachable(roots).into_iter();
        nodes.filter_map(|expr| self.variable_index(expr)).collect()
    }

    /// Whether a name is a value that depends on a variable.
    pub fn varies(&self, name: &Name) -> bool {
        let is_variable = |&entry: &Expr| self.fixed_value(entry).is_none();
        self.value(&name.text)
            .is_some_and(|array| array.entries.iter().any(is_variable))
    }

    /// Constants that may be infinite, as the ends of a range may.
    pub fn bounds(&self, entries: &[Expr], span: Span) -> Result<Vec<f64>> {
        entries
            .iter()
            .map(|&entry| self.number_where(entry, span, |it| !it.is_nan()))
            .collect()
    }

    /// Finite constants.
    pub fn numbers(&self, entries: &[Expr], span: Span) -> Result<Vec<f64>> {
        entries
            .iter()
            .map(|&entry| self.number_where(entry, span, f64::is_finite))
            .collect()
    }

    pub fn number(&self, operand: &Operand) -> Result<f64> {
        self.number_where(operand.scalar()?, operand.span, f64::is_finite)
    }

    /// `what` completes the words "… must be a whole number".
    pub fn whole_number(&self, operand: &Operand, what: &'static str) -> Result<f64> {
        let value = self.number(operand)?;
        if (value - value.round()).abs() > WHOLE_SLACK {
            let value = wording::exact(value);
            return Err(ValueError::NotWhole {
                what,
                value,
                span: operand.span,
            }
            .into());
        }
        // Adding zero turns -0 into 0.
        Ok(value.round() + 0.0)
    }

    /// The values of the counter in `for i in first..last`. There are none if `last` is below `first`.
    pub fn counter_values(
        &mut self,
        first: &Operand,
        last: &Operand,
    ) -> Result<RangeInclusive<i64>> {
        let from = self.whole_number(first, "the start of a `for`")?;
        let to = self.whole_number(last, "the end of a `for`")?;
        let count = (to - from + 1.0).max(0.0);
        if count > limits::ENTRIES as f64 {
            let span = first.span.to(last.span);
            return Err(ValueError::TooManyEntries {
                count: wording::short(count),
                span,
            }
            .into());
        }
        self.graph.charge(count as usize)?;
        Ok(from as i64..=to as i64)
    }

    /// Where the entry at `indices` stands in `array`, counted from 0.
    pub fn position(&self, array: &Operand, indices: &[Operand], span: Span) -> Result<usize> {
        let shape = array.shape();
        let index_count = |takes, help| ShapeError::IndexCount {
            shape: shape.to_string(),
            takes,
            help,
            given: indices.len(),
            span,
        };
        let lengths = match (shape, indices.len()) {
            (Shape::Scalar, _) => {
                return Err(index_count(
                    "no index",
                    "a vector is declared with its size: `state q[3]`",
                )
                .into());
            }
            (_, 1) if !shape.is_full_matrix() => vec![shape.len()],
            (_, 2) => vec![shape.rows(), shape.columns()],
            (Shape::Vector(_), _) => return Err(index_count("one index", "write `q[2]`").into()),
            _ => return Err(index_count("two indices", "write `M[row, column]`").into()),
        };
        let mut position = 0;
        for (operand, last) in indices.iter().zip(lengths) {
            let index = self.whole_number(operand, "an index")?;
            if !(1.0..=last as f64).contains(&index) {
                return Err(ShapeError::IndexOutOfRange {
                    index: wording::exact(index),
                    last,
                    shape: shape.to_string(),
                    span: operand.span,
                    array_span: array.span,
                }
                .into());
            }
            position = position * last + index as usize - 1;
        }
        Ok(position)
    }

    fn number_where(&self, entry: Expr, span: Span, is_valid: fn(f64) -> bool) -> Result<f64> {
        match self.fixed_value(entry) {
            Some(value) if is_valid(value) => Ok(value),
            Some(value) => Err(ValueError::NotFinite {
                value: wording::short(value),
                span,
            }
            .into()),
            None => Err(self.not_constant(&[entry], span)),
        }
    }

    /// The error for entries that depend on a variable.
    pub fn not_constant(&self, entries: &[Expr], span: Span) -> Error {
        let first_used = self
            .variables_in(entries)
            .into_iter()
            .filter(|it| !self.free_params.contains(it))
            .min();
        let live = first_used.filter(|&index| index >= self.first_live);
        match live.and_then(|index| self.variables.get(index)) {
            Some(param) => ValueError::RangedParamInConstant {
                param: param.clone(),
                span,
            }
            .into(),
            None => ValueError::NotConstant { span }.into(),
        }
    }
}

/// What an unknown name may stand for, as a line of help.
pub fn likely_meaning(name: &str, declared: &[&str], built_in: &[&str]) -> Option<String> {
    let suggest = |candidate: &str| format!("did you mean `{candidate}`?");
    let near_miss = |names: &[&str]| wording::near_miss(name, names.iter().copied()).map(suggest);
    let lowercase = name.to_lowercase();
    let other_cases = declared.iter().filter(|it| it.to_lowercase() == lowercase);
    let other_case = other_cases.min().copied().map(suggest);
    other_case
        .or_else(|| habits::foreign_name(name))
        .or_else(|| near_miss(declared))
        .or_else(|| near_miss(built_in))
}

/// The error for a name that is neither one of `declared` nor one of `built_in`, with the likeliest meaning.
pub fn unknown_name(name: &Name, declared: &[&str], built_in: &[&str]) -> Error {
    let help = likely_meaning(&name.text, declared, built_in)
        .unwrap_or("declare it with `param`, `state`, `input`, `let` or `fn`".into());
    ValueError::UnknownName {
        name: name.text.clone(),
        help,
        span: name.span,
    }
    .into()
}
