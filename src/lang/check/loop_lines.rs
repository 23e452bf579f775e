//! The lines about the loop around the plant: ranges to keep, integral action, sensors, drifts, delays and angles.

use super::declarations::{bounds, numbers};
use super::error::ModelError;
use super::targets::{Entry, check_new, check_output, entries, state_index};
use super::tracking::nonempty_range;
use crate::error::{Result, Span};
use crate::lang::lower::Evaluator;
use crate::lang::model::{Drift, Integral, Keep, Measurement, Model};
use crate::lang::syntax::{Declaration, Formula, Kind, Range, Statement, Target};
use crate::{limits, wording};

/// How far from a whole number of samples a delay may be, so that it can be written with a few digits.
const DELAY_SLACK: f64 = 1e-6;

pub fn apply(model: &mut Model, statement: &Statement) -> Result<()> {
    // A pole and a delay cannot be judged without the period, whose absence is reported already.
    let lacks_period =
        model.sample.is_none() && (model.equations.continuous || has_sample_line(model, statement));
    match &statement.kind {
        Kind::Keep { output, range } => add_keep(model, statement, output, range),
        Kind::Measure { output, noise } => add_measurement(model, statement, output, noise),
        Kind::Estimate { variable, drift } => add_drift(model, statement, variable, drift),
        Kind::Angle(state) => add_angle(model, statement, state),
        Kind::Integral { pole } => set_integral(
            model,
            pole.as_ref().filter(|_| !lacks_period),
            statement.span,
        ),
        Kind::Input(input) if !lacks_period => set_delays(model, input),
        _ => Ok(()),
    }
}

fn has_sample_line(model: &Model, statement: &Statement) -> bool {
    let needs_period = matches!(statement.kind, Kind::Integral { .. } | Kind::Input(_));
    needs_period
        && model
            .statements
            .iter()
            .any(|it| matches!(it.kind, Kind::Sample { .. }))
}

fn add_keep(
    model: &mut Model,
    statement: &Statement,
    output: &Target,
    range: &Range,
) -> Result<()> {
    let span = statement.span;
    let kept = entries(&mut model.scope, statement, output, |evaluator, shape| {
        bounds(evaluator, Some(range), shape, output.span)
    })?;
    check_new(
        statement,
        &kept,
        model.keeps.iter().map(|it| (&it.name, it.span)),
    )?;
    for entry in kept {
        check_output(model, &entry, output)?;
        if let Some(range) = nonempty_range(&entry.name, entry.value, span)? {
            model.keeps.push(Keep {
                name: entry.name,
                span,
                expr: entry.expr,
                range,
            });
        }
    }
    Ok(())
}

/// Each entry of `target` with its standard deviation.
fn deviations(
    model: &mut Model,
    statement: &Statement,
    target: &Target,
    formula: &Formula,
) -> Result<Vec<Entry<f64>>> {
    let found = entries(&mut model.scope, statement, target, |evaluator, shape| {
        numbers(evaluator, formula, shape, target.span)
    })?;
    match found.iter().find(|entry| entry.value < 0.0) {
        Some(entry) => Err(ModelError::NegativeDeviation {
            value: wording::short(entry.value),
            span: formula.span,
        }
        .into()),
        None => Ok(found),
    }
}

fn add_measurement(
    model: &mut Model,
    statement: &Statement,
    output: &Target,
    noise: &Formula,
) -> Result<()> {
    let sensors = deviations(model, statement, output, noise)?;
    check_new(
        statement,
        &sensors,
        model.measurements.iter().map(|it| (&it.name, it.span)),
    )?;
    for entry in sensors {
        check_output(model, &entry, output)?;
        model.measurements.push(Measurement {
            name: entry.name,
            span: statement.span,
            expr: entry.expr,
            noise: entry.value,
        });
    }
    Ok(())
}

fn add_drift(
    model: &mut Model,
    statement: &Statement,
    target: &Target,
    drift: &Formula,
) -> Result<()> {
    let drifts = deviations(model, statement, target, drift)?;
    check_new(
        statement,
        &drifts,
        model.drifts.iter().map(|it| (&it.name, it.span)),
    )?;
    for entry in drifts {
        let index = model
            .scope
            .variables
            .iter()
            .position(|name| *name == entry.name);
        let Some(variable) = index.filter(|it| !model.layout.input_range().contains(it)) else {
            return Err(ModelError::CannotEstimate {
                name: entry.name,
                span: target.span,
            }
            .into());
        };
        model.drifts.push(Drift {
            name: entry.name,
            span: statement.span,
            variable,
            deviation: entry.value,
        });
    }
    Ok(())
}

fn add_angle(model: &mut Model, statement: &Statement, target: &Target) -> Result<()> {
    for entry in entries(&mut model.scope, statement, target, |_, shape| {
        Ok(vec![(); shape.len()])
    })? {
        let state = state_index(model, &entry).ok_or_else(|| ModelError::NotAState {
            name: entry.name,
            label: "only a state can be an angle",
            states: wording::join(model.states()),
            span: target.span,
        })?;
        model.angles.push(state);
    }
    model.angles.sort_unstable();
    model.angles.dedup();
    Ok(())
}

fn set_integral(model: &mut Model, pole: Option<&Formula>, span: Span) -> Result<()> {
    let pole = pole
        .map(|formula| integral_pole(model, formula))
        .transpose()?;
    model.integral = Some(Integral { span, pole });
    Ok(())
}

/// In the z-plane.
fn integral_pole(model: &mut Model, formula: &Formula) -> Result<f64> {
    let written = Evaluator::new(&mut model.scope).number(formula)?;
    let (pole, help) = match model.sample {
        Some(sample) => (
            (written * sample.period).exp(),
            "with a `sample` line it is in the s-plane, and must be negative",
        ),
        None => (
            written,
            "for a map it is in the z-plane, and must be at least 0 and below 1",
        ),
    };
    if !(0.0..1.0).contains(&pole) {
        return Err(ModelError::IntegralPole {
            value: wording::short(written),
            help,
            span: formula.span,
        }
        .into());
    }
    Ok(pole)
}

fn set_delays(model: &mut Model, input: &Declaration) -> Result<()> {
    let Some(formula) = &input.delay else {
        return Ok(());
    };
    let (shape, indices) = model.scope.declared(&input.name);
    let delays = numbers(
        &mut Evaluator::new(&mut model.scope),
        formula,
        shape,
        input.name.span,
    )?;
    let period = model.sample.map_or(1.0, |sample| sample.period);
    for (index, delay) in indices.into_iter().zip(delays) {
        let samples = delay / period;
        let whole = samples.round();
        if !(0.0..=limits::DELAY as f64).contains(&whole) || (samples - whole).abs() > DELAY_SLACK {
            let nearest = wording::plain(wording::round(
                whole.clamp(0.0, limits::DELAY as f64) * period,
                12,
            ));
            return Err(ModelError::Delay {
                samples: wording::plain(wording::round(samples, 8)),
                nearest,
                span: formula.span,
            }
            .into());
        }
        model.delays[index - model.layout.states] = whole as usize;
    }
    Ok(())
}
