//! Finds the entries that a line such as `der(x[i]) = … for i in 2..n` or `measure q noise 0.01` is about.

use rustc_hash::FxHashMap;

use super::error::ModelError;
use crate::error::{Result, Span};
use crate::expr::Expr;
use crate::lang::lower::{Evaluator, Operand, Scope, Shape, value_of};
use crate::lang::model::Model;
use crate::lang::syntax::{Statement, Target};
use crate::limits;

/// One entry of a line's target, with what the line says of it.
pub struct Entry<T> {
    /// Such as `x` or `q[2]`.
    pub name: String,
    pub expr: Expr,
    pub value: T,
}

/// The entries of `target`, for each value of the line's counter. `read` gives a value for each entry of a shape.
pub fn entries<T>(
    scope: &mut Scope,
    statement: &Statement,
    target: &Target,
    mut read: impl FnMut(&mut Evaluator, Shape) -> Result<Vec<T>>,
) -> Result<Vec<Entry<T>>> {
    let mut entries = Vec::new();
    let mut add = |evaluator: &mut Evaluator| {
        let whole = Operand {
            array: value_of(evaluator.scope, &target.name)?,
            span: target.name.span,
        };
        let (shape, positions) = if target.indices.is_empty() {
            (whole.shape(), 0..whole.shape().len())
        } else {
            let indices: Vec<Operand> = target
                .indices
                .iter()
                .map(|it| evaluator.constant(it))
                .collect::<Result<_>>()?;
            let position = evaluator.scope.position(&whole, &indices, target.span)?;
            (Shape::Scalar, position..position + 1)
        };
        if entries.len() + shape.len() > limits::VARIABLES {
            return Err(ModelError::TooManyVariables {
                noun: "entries in one line",
                span: statement.span,
            }
            .into());
        }
        for (position, value) in positions.zip(read(evaluator, shape)?) {
            let name = whole.shape().entry_name(&target.name.text, position);
            entries.push(Entry {
                name,
                expr: whole.array.entries[position],
                value,
            });
        }
        Ok(())
    };
    let mut evaluator = Evaluator::new(scope);
    match &statement.each {
        None => add(&mut evaluator)?,
        Some(each) => {
            let first = evaluator.constant(&each.first)?;
            let last = evaluator.constant(&each.last)?;
            for counter in evaluator.scope.counter_values(&first, &last)? {
                evaluator.with_counter(counter, &mut add)?;
            }
        }
    }
    Ok(entries)
}

/// Refuses an entry that comes twice in this line, or that one of the `earlier` names and lines has.
pub fn check_new<'a, T>(
    statement: &Statement,
    entries: &'a [Entry<T>],
    earlier: impl Iterator<Item = (&'a String, Span)>,
) -> Result<()> {
    let mut seen: FxHashMap<&String, Span> = earlier.collect();
    for entry in entries {
        if let Some(first) = seen.insert(&entry.name, statement.span) {
            let subject = statement.subject_for(&entry.name);
            return Err(ModelError::DefinedTwice {
                subject,
                first,
                span: statement.span,
            }
            .into());
        }
    }
    if seen.len() > limits::VARIABLES {
        return Err(ModelError::TooManyVariables {
            noun: "lines of this kind",
            span: statement.span,
        }
        .into());
    }
    Ok(())
}

/// The index of the state that `entry` is. A `let` that only renames a state is not one.
pub fn state_index<T>(model: &Model, entry: &Entry<T>) -> Option<usize> {
    model.states().iter().position(|state| *state == entry.name)
}

/// Refuses an output that a sensor or a controller could not know from the state.
pub fn check_output<T>(model: &Model, entry: &Entry<T>, target: &Target) -> Result<()> {
    let scope = &model.scope;
    let used = scope.variables_in(&[entry.expr]);
    let uses = |names: &[String]| {
        used.iter()
            .map(|&index| &scope.variables[index])
            .find(|it| names.contains(it))
    };
    let (name, span) = (entry.name.clone(), target.span);
    match (uses(model.inputs()), uses(model.states())) {
        (Some(input), _) => Err(ModelError::OutputUsesInput {
            name,
            input: input.clone(),
            span,
        }
        .into()),
        (None, None) => Err(ModelError::OutputUsesNoState { name, span }.into()),
        (None, Some(_)) => Ok(()),
    }
}
