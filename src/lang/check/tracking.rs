//! `track` lines and ranged params, which make the live values.

use super::declarations::{bounds, variables};
use super::error::ModelError;
use super::findings::Findings;
use super::targets::{check_new, check_output, entries};
use crate::error::{Result, Span};
use crate::lang::model::{Bounds, LiveKind, LiveRange, LiveValue, Model, Track};
use crate::lang::syntax::{Declaration, Kind, Range, Statement, Target};
use crate::wording;

/// Adds the live values in the order of their lines, and gives every variable its final place in a point.
///
/// That place is not known sooner: `track y` has a set point for each entry of `y`, which may use a ranged param.
pub fn add_live_values(
    model: &mut Model,
    statements: &[&Statement],
    free_params: &[String],
    findings: &mut Findings,
) {
    // The free params were declared with the constants, and so before the states.
    let free = model.scope.free_params.clone();
    let first_state = free.len();
    model.scope.renumber(
        &(first_state..model.scope.variables.len())
            .chain(free.clone())
            .collect::<Vec<_>>(),
    );

    findings.run(model, statements, |model, statement| {
        match &statement.kind {
            Kind::Track { output, range } => add_track(model, statement, output, range.as_ref()),
            Kind::Param(declaration) if declaration.range.is_some() => {
                add_ranged_param(model, declaration, statement.span)
            }
            _ => Ok(()),
        }
    });
    let scope = &mut model.scope;
    let index_of = |name: &String| scope.variables.iter().position(|it| it == name);
    let is_free = |index: &usize| scope.free_params.contains(index);
    for index in free_params.iter().filter_map(index_of).filter(is_free) {
        model.live.push(LiveValue {
            name: scope.variables[index].clone(),
            span: Span::default(),
            range: LiveRange::Within(0.0),
            kind: LiveKind::Param {
                nominal: scope.guesses[index],
            },
        });
    }
    let mut order: Vec<usize> = (0..model.layout.len()).collect();
    order.extend(model.live.iter().filter_map(|live| index_of(&live.name)));
    model.layout.live = model.live.len();
    // A ranged param with a mistake has no live value, but keeps a variable, so that the checks can go on.
    let unplaced: Vec<usize> = (0..scope.variables.len())
        .filter(|it| !order.contains(it))
        .collect();
    scope.renumber(&[order, unplaced].concat());
    scope.first_live = model.layout.live_range().start;
}

fn add_track(
    model: &mut Model,
    statement: &Statement,
    output: &Target,
    range: Option<&Range>,
) -> Result<()> {
    let span = statement.span;
    let outputs = entries(&mut model.scope, statement, output, |evaluator, shape| {
        bounds(evaluator, range, shape, output.span)
    })?;
    check_new(
        statement,
        &outputs,
        model.tracks.iter().map(|it| (&it.name, it.span)),
    )?;
    for entry in outputs {
        check_output(model, &entry, output)?;
        let set_point = format!("{}.ref", entry.name);
        let live = live_range(&set_point, entry.value, span)?.map(|range| {
            model.scope.add_variable(set_point.clone(), f64::NAN);
            let kind = LiveKind::SetPoint {
                track: model.tracks.len(),
            };
            model.live.push(LiveValue {
                name: set_point,
                span,
                range,
                kind,
            });
            model.live.len() - 1
        });
        model.tracked.push(entry.name.clone());
        model.tracks.push(Track {
            name: entry.name,
            span,
            output: entry.expr,
            live,
        });
    }
    Ok(())
}

fn add_ranged_param(model: &mut Model, declaration: &Declaration, span: Span) -> Result<()> {
    let (shape, indices) = model.scope.declared(&declaration.name);
    let written = variables(&mut model.scope, declaration, shape, span)?;
    for (index, variable) in indices.into_iter().zip(written) {
        let name = model.scope.variables[index].clone();
        let Some(range) = live_range(&name, variable.bounds, span)? else {
            continue;
        };
        let [low, high] = range.around(variable.value);
        if !(low..=high).contains(&variable.value) {
            return Err(ModelError::NominalOutOfRange {
                name,
                value: wording::short(variable.value),
                span,
            }
            .into());
        }
        let kind = LiveKind::Param {
            nominal: model.scope.guesses[index],
        };
        model.live.push(LiveValue {
            name,
            span,
            range,
            kind,
        });
    }
    Ok(())
}

/// Refuses a range that is empty or has no end.
fn live_range(name: &str, bounds: Bounds, span: Span) -> Result<Option<LiveRange>> {
    let Some(range) = nonempty_range(name, bounds, span)? else {
        return Ok(None);
    };
    let [low, high] = range.around(0.0);
    if !(high - low).is_finite() {
        return Err(ModelError::EndlessRange {
            name: name.into(),
            span,
        }
        .into());
    }
    Ok(Some(range))
}

pub fn nonempty_range(name: &str, bounds: Bounds, span: Span) -> Result<Option<LiveRange>> {
    match bounds {
        Bounds::None => Ok(None),
        Bounds::Within(half_width) if half_width > 0.0 => Ok(Some(LiveRange::Within(half_width))),
        Bounds::Between(ends) if ends[0] < ends[1] => Ok(Some(LiveRange::Between(ends))),
        _ => Err(ModelError::EmptyRange {
            name: name.into(),
            span,
        }
        .into()),
    }
}
