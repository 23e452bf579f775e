//! States, inputs and ranged params: their sizes, their values and their ranges.

use super::definitions::{declared_shape, param};
use super::error::ModelError;
use super::findings::Findings;
use crate::error::{Result, Span};
use crate::lang::lower::{Evaluator, Scope, Shape, ValueError, is_builtin};
use crate::lang::model::{Bounds, Model, Variable};
use crate::lang::syntax::{Declaration, Formula, Kind, Range, Statement, TermKind};
use crate::limits;

/// Gives each of them its variables in the graph: the states, then the inputs, then the ranged params.
pub fn declare_all(model: &mut Model, statements: &[&Statement], findings: &mut Findings) {
    let mut declare = |model: &mut Model, keyword: &str, noun: &'static str| {
        let first = model.scope.variables.len();
        model.scope.first_live = first;
        let is_chosen = |it: &&Statement| it.keyword() == keyword && it.variable().is_some();
        let chosen: Vec<&Statement> = statements.iter().copied().filter(is_chosen).collect();
        findings.run(model, &chosen, |model, statement| {
            declare_one(model, statement, noun, first)
        });
        model.scope.variables.len() - first
    };
    model.layout.states = declare(model, "state", "states");
    model.layout.inputs = declare(model, "input", "inputs");
    declare(model, "param", "ranged params");

    // `describe` and the equations fill these in.
    let undescribed = Variable {
        span: Span::default(),
        value: 0.0,
        held: false,
        bounds: Bounds::None,
    };
    model.variables = vec![undescribed; model.layout.len()];
    model.equations.right_sides = vec![None; model.layout.states];
    model.delays = vec![0; model.layout.inputs];
}

/// `first` is the index of the first variable of its kind.
fn declare_one(
    model: &mut Model,
    statement: &Statement,
    noun: &'static str,
    first: usize,
) -> Result<()> {
    let Some(declaration) = statement.variable() else {
        return Ok(());
    };
    let is_param = matches!(statement.kind, Kind::Param(_));
    let needed_now = declaration
        .size
        .iter()
        .chain(declaration.value.iter().filter(|_| is_param));
    if let Some(name) = needed_now
        .flat_map(Formula::names)
        .find(|name| !model.scope.has(&name.text) && !is_builtin(&name.text))
    {
        // Only what varies is still undefined.
        return Err(ValueError::NotConstant { span: name.span }.into());
    }
    let nominal = is_param.then(|| param(model, declaration)).transpose()?;
    let scope = &mut model.scope;
    let shape = match (&nominal, &declaration.size) {
        (Some(value), _) => value.shape,
        (None, Some(size)) => declared_shape(scope, size)?,
        (None, None) => Shape::Scalar,
    };
    if shape.len() > limits::VARIABLES - (scope.variables.len() - first) {
        return Err(ModelError::TooManyVariables {
            noun,
            span: statement.span,
        }
        .into());
    }
    let guesses = match nominal {
        Some(value) => scope.numbers(&value.entries, statement.span)?,
        // `describe` reports a mistake here, once every name has its meaning.
        None => guesses(scope, declaration, shape).unwrap_or_else(|_| vec![0.0; shape.len()]),
    };
    scope.declare(&declaration.name, shape, &guesses);
    Ok(())
}

/// The written values, each moved into its range.
fn guesses(scope: &mut Scope, declaration: &Declaration, shape: Shape) -> Result<Vec<f64>> {
    let variables = variables(scope, declaration, shape, Span::default())?;
    let inside = |variable: &Variable| match variable.bounds {
        Bounds::Between([low, high]) => variable.value.max(low).min(high),
        _ => variable.value,
    };
    Ok(variables.iter().map(inside).collect())
}

/// Reads the value and the range of a state or an input that is already declared.
pub fn describe(model: &mut Model, declaration: &Declaration, span: Span) -> Result<()> {
    let (shape, indices) = model.scope.declared(&declaration.name);
    let described = variables(&mut model.scope, declaration, shape, span)?;
    for (index, variable) in indices.into_iter().zip(described) {
        model.variables[index] = variable;
    }
    Ok(())
}

/// Each entry as its line describes it, without any override.
pub fn variables(
    scope: &mut Scope,
    declaration: &Declaration,
    shape: Shape,
    span: Span,
) -> Result<Vec<Variable>> {
    let owner = declaration.name.span;
    let mut evaluator = Evaluator::new(scope);
    let values = match &declaration.value {
        Some(value) => numbers(&mut evaluator, value, shape, owner)?,
        None => vec![0.0; shape.len()],
    };
    let bounds = bounds(&mut evaluator, declaration.range.as_ref(), shape, owner)?;
    let variable = |(value, bounds)| Variable {
        span,
        value,
        held: declaration.held,
        bounds,
    };
    Ok(values.into_iter().zip(bounds).map(variable).collect())
}

/// A finite constant for each entry of the name at `owner`.
pub fn numbers(
    evaluator: &mut Evaluator,
    formula: &Formula,
    shape: Shape,
    owner: Span,
) -> Result<Vec<f64>> {
    let value = evaluator.constant(formula)?;
    evaluator
        .scope
        .numbers(&value.spread_over(shape, owner)?, value.span)
}

/// A range for each entry of the name at `owner`.
pub fn bounds(
    evaluator: &mut Evaluator,
    range: Option<&Range>,
    shape: Shape,
    owner: Span,
) -> Result<Vec<Bounds>> {
    Ok(match range {
        None => vec![Bounds::None; shape.len()],
        Some(Range::Within(formula)) => numbers(evaluator, formula, shape, owner)?
            .into_iter()
            .map(Bounds::Within)
            .collect(),
        Some(Range::Between(formula)) => ends(evaluator, formula, shape, owner)?
            .into_iter()
            .map(Bounds::Between)
            .collect(),
    })
}

/// `[low, high]`, where each may be a vector; or a matrix with a row of the two for each entry.
fn ends(
    evaluator: &mut Evaluator,
    formula: &Formula,
    shape: Shape,
    owner: Span,
) -> Result<Vec<[f64; 2]>> {
    if let TermKind::List { rows } = &formula[formula.root].kind
        && let [low, high] = rows.concat()[..]
    {
        let mut end = |term| {
            let end = evaluator.constant_term(formula, term)?;
            evaluator
                .scope
                .bounds(&end.spread_over(shape, owner)?, end.span)
        };
        let (lows, highs) = (end(low)?, end(high)?);
        return Ok(lows.into_iter().zip(highs).map(Into::into).collect());
    }
    let range = evaluator.constant(formula)?;
    let numbers = evaluator.scope.bounds(&range.array.entries, range.span)?;
    let (pairs, _) = numbers.as_chunks::<2>();
    match pairs {
        [pair] if numbers.len() == 2 => Ok(vec![*pair; shape.len()]),
        _ if range.shape() == Shape::of(shape.len(), 2) => Ok(pairs.to_vec()),
        _ => {
            let help = match shape {
                Shape::Scalar => "write `in [low, high]`",
                _ => "write `in [low, high]`, or a row for each entry: `in [-1, 1; -2, 2]`",
            };
            Err(range.wrong_shape("a range, with two entries", Some(help)))
        }
    }
}
