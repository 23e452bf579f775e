//! The equations of the states, the sample period, and the exact solution.

use super::error::ModelError;
use super::findings::Findings;
use super::targets::{check_new, entries, state_index};
use crate::error::{Result, Span};
use crate::lang::lower::Evaluator;
use crate::lang::model::{Model, Sample};
use crate::lang::syntax::{Formula, Kind, Statement, Target};
use crate::{limits, wording};

/// The first equation settles whether time is continuous, and the others must agree.
pub fn check_one_kind(model: &mut Model, statements: &[&Statement], findings: &mut Findings) {
    let mut kinds = statements
        .iter()
        .filter_map(|statement| match statement.kind {
            Kind::Equation { continuous, .. } => Some((continuous, statement.span)),
            _ => None,
        });
    let Some((continuous, first)) = kinds.next() else {
        return;
    };
    model.equations.continuous = continuous;
    if let Some((_, span)) = kinds.find(|&(other, _)| other != continuous) {
        findings.report(ModelError::MixedEquations { first, span });
        findings.leave_gap("sample", None);
    }
}

pub fn add(
    model: &mut Model,
    statement: &Statement,
    state: &Target,
    right_side: &Formula,
) -> Result<()> {
    let equations = entries(&mut model.scope, statement, state, |evaluator, shape| {
        evaluator.value(right_side)?.spread_over(shape, state.span)
    })?;
    let sides = model.states().iter().zip(&model.equations.right_sides);
    check_new(
        statement,
        &equations,
        sides.filter_map(|(name, side)| Some((name, (*side)?.1))),
    )?;
    for equation in equations {
        let index = state_index(model, &equation).ok_or_else(|| ModelError::NotAState {
            name: state.name.text.clone(),
            label: "only a state has an equation",
            states: wording::join(model.states()),
            span: state.name.span,
        })?;
        model.equations.right_sides[index] = Some((equation.value, statement.span));
    }
    Ok(())
}

pub fn set_sample(
    model: &mut Model,
    period: &Formula,
    substeps: Option<&Formula>,
    span: Span,
) -> Result<()> {
    let mut evaluator = Evaluator::new(&mut model.scope);
    let length = evaluator.number(period)?;
    if length <= 0.0 {
        return Err(ModelError::Period {
            value: length,
            span: period.span,
        }
        .into());
    }
    let substeps = substeps.map_or(Ok(1), |formula| substep_count(&mut evaluator, formula))?;
    model.sample = Some(Sample {
        period: length,
        substeps,
        span,
    });
    Ok(())
}

fn substep_count(evaluator: &mut Evaluator, formula: &Formula) -> Result<usize> {
    let written = evaluator.constant(formula)?;
    let count = evaluator.scope.number(&written)?;
    let (value, span) = (wording::short(count), formula.span);
    if count > limits::SUBSTEPS as f64 {
        return Err(ModelError::TooManySubsteps { value, span }.into());
    }
    match evaluator.scope.whole_number(&written, "substeps") {
        Ok(whole) if whole >= 1.0 => Ok(whole as usize),
        _ => Err(ModelError::Substeps { value, span }.into()),
    }
}

pub fn set_exact(model: &mut Model, list: &Formula) -> Result<()> {
    let exact = Evaluator::new(&mut model.scope).value(list)?;
    model.exact = Some((exact.vector()?.to_vec(), list.span));
    Ok(())
}
