//! Params with their overrides, `let`s and functions.

use super::error::ModelError;
use super::findings::Findings;
use crate::error::Result;
use crate::expr::Expr;
use crate::lang::lower::{Array, Evaluator, Scope, Shape, define_function};
use crate::lang::model::{Model, Param};
use crate::lang::syntax::{Declaration, Formula, Kind, Statement};
use crate::wording;

/// How many params a message lists.
const LISTED_PARAMS: usize = 40;

/// `m` from `m[2]`.
pub fn without_index(name: &str) -> &str {
    name.split('[').next().unwrap_or(name)
}

pub fn check_overrides(
    model: &Model,
    statements: &[&Statement],
    free_params: &[String],
    findings: &mut Findings,
) {
    let declarations = statements
        .iter()
        .filter(|it| matches!(it.kind, Kind::Param(_)));
    let params: Vec<&str> = declarations
        .filter_map(|it| Some(it.defines()?.text.as_str()))
        .collect();
    for name in model
        .overrides
        .iter()
        .map(|(name, _)| name)
        .chain(free_params)
    {
        let stem = without_index(name);
        if params.contains(&stem) || findings.may_define(stem) || findings.is_full() {
            continue;
        }
        let help = match wording::near_miss(stem, params.iter().copied()) {
            Some(param) => format!("did you mean `{param}`?"),
            None if params.is_empty() => "the model has no params".into(),
            None => format!(
                "the params are: {}",
                wording::join(params.iter().take(LISTED_PARAMS))
            ),
        };
        findings.report(ModelError::UnknownParam {
            name: name.clone(),
            help,
        });
    }
}

pub fn define(model: &mut Model, statement: &Statement, free_params: &[String]) -> Result<()> {
    match &statement.kind {
        Kind::Param(declaration) => {
            let mut value = param(model, declaration)?;
            set_free(
                &mut model.scope,
                &declaration.name.text,
                &mut value,
                free_params,
            )?;
            model.scope.define(&declaration.name, value);
        }
        Kind::Let { name, value } => {
            let value = Evaluator::new(&mut model.scope).value(value)?;
            model.scope.define(name, value.array);
        }
        Kind::Function {
            name,
            arguments,
            body,
        } => define_function(&mut model.scope, name, arguments.len(), body)?,
        _ => {}
    }
    Ok(())
}

/// The shape that `q[n]` declares.
pub fn declared_shape(scope: &mut Scope, size: &Formula) -> Result<Shape> {
    let size = Evaluator::new(scope).constant(size)?;
    let length = scope.whole_number(&size, "a size")?;
    if length < 1.0 {
        return Err(ModelError::EmptyVector {
            size: wording::short(length),
            span: size.span,
        }
        .into());
    }
    // A size past every limit may saturate here. The caller refuses it before anything is built.
    Ok(Shape::Vector(length as usize))
}

/// The value of a param after its overrides. It is also added to the model's list.
pub fn param(model: &mut Model, declaration: &Declaration) -> Result<Array> {
    let Declaration {
        name, size, value, ..
    } = declaration;
    let formula = value
        .as_ref()
        .expect("the grammar requires a param's value");
    let scope = &mut model.scope;
    let overrides: Vec<&(String, f64)> = model
        .overrides
        .iter()
        .filter(|(it, _)| without_index(it) == name.text)
        .collect();
    // An override mends a value that is not even a constant.
    let written = match overrides[..] {
        [] => Evaluator::new(scope).constant(formula)?,
        _ => Evaluator::new(scope).value(formula)?,
    };
    let shape = match size {
        Some(size) => declared_shape(scope, size)?.within_limit(size.span)?,
        None => written.shape(),
    };
    scope.graph.charge(shape.len())?;
    let mut entries = written.spread_over(shape, name.span)?;
    for (overridden, value) in overrides {
        if !value.is_finite() {
            return Err(ModelError::InfiniteOverride {
                name: overridden.clone(),
                value: *value,
            }
            .into());
        }
        let constant = scope.graph.constant(*value);
        if *overridden == name.text {
            entries.fill(constant);
        } else {
            entries[position_of(overridden, shape)?] = constant;
        }
    }
    let values = scope.numbers(&entries, written.span)?;
    model.params.push(Param {
        name: name.text.clone(),
        shape,
        values,
    });
    Ok(Array::new(shape, entries))
}

/// Puts a variable in the place of each entry of `param` that is among the `free_params`.
fn set_free(
    scope: &mut Scope,
    param: &str,
    value: &mut Array,
    free_params: &[String],
) -> Result<()> {
    for name in free_params.iter().filter(|it| without_index(it) == param) {
        let position = position_of(name, value.shape)?;
        let mut entries: Vec<Expr> = value.entries.to_vec();
        entries[position] = scope.set_free(name, entries[position]);
        value.entries = entries.into();
    }
    Ok(())
}

/// Where the entry of this name stands in its param.
fn position_of(name: &str, shape: Shape) -> Result<usize> {
    let stem = without_index(name);
    shape
        .entry_names(stem)
        .position(|entry| entry == name)
        .ok_or_else(|| {
            let help = match shape.entry_names(stem).last() {
                Some(last) if shape != Shape::Scalar => {
                    format!("`{stem}` is {shape}, whose last entry is `{last}`")
                }
                _ => format!("`{stem}` is {shape}"),
            };
            ModelError::UnknownParam {
                name: name.into(),
                help,
            }
            .into()
        })
}
