//! The constants of a `design` line. Whether they suit the plant is for the design to say.

use super::error::ModelError;
use crate::error::Result;
use crate::lang::lower::{Evaluator, Shape, complex_list};
use crate::lang::model::{DesignLine, Model, Setting};
use crate::lang::syntax::{self, Formula, TermKind};

pub fn poles(model: &mut Model, list: &Formula) -> Result<DesignLine> {
    complex_list(&mut Evaluator::new(&mut model.scope), list).map(DesignLine::Poles)
}

pub fn lqr(model: &mut Model, settings: &[syntax::Setting]) -> Result<DesignLine> {
    let [q, r] = by_name(settings, ["Q", "R"])?;
    let layout = model.layout;
    Ok(DesignLine::Lqr {
        q: read(model, q, layout.states)?,
        r: read(model, r, layout.inputs)?,
    })
}

pub fn matrices(model: &mut Model, settings: &[syntax::Setting]) -> Result<DesignLine> {
    let [a, c] = by_name(settings, ["A", "c"])?;
    Ok(DesignLine::Matrix {
        a: read(model, a, 1)?,
        c: read(model, c, 1)?,
    })
}

/// The formula that is given for each of `names`, in either letter case.
fn by_name<'a>(
    settings: &'a [syntax::Setting],
    names: [&'static str; 2],
) -> Result<[Option<&'a Formula>; 2]> {
    let mut formulas = [None; 2];
    for setting in settings {
        let (name, span) = (setting.name.text.clone(), setting.name.span);
        let Some(index) = names
            .iter()
            .position(|known| known.eq_ignore_ascii_case(&name))
        else {
            return Err(ModelError::UnknownSetting {
                name,
                known: names,
                span,
            }
            .into());
        };
        if formulas[index].replace(&setting.value).is_some() {
            return Err(ModelError::RepeatedSetting { name, span }.into());
        }
    }
    Ok(formulas)
}

/// A plain number serves `length` entries. A vector is one row, unless it is written with `;`.
fn read(model: &mut Model, formula: Option<&Formula>, length: usize) -> Result<Option<Setting>> {
    let Some(formula) = formula else {
        return Ok(None);
    };
    let value = Evaluator::new(&mut model.scope).constant(formula)?;
    let numbers = model.scope.numbers(&value.array.entries, value.span)?;
    let is_column =
        matches!(&formula[formula.root].kind, TermKind::List { rows } if rows.len() > 1);
    let rows = match value.shape() {
        _ if numbers.is_empty() => Vec::new(),
        Shape::Scalar => vec![numbers.repeat(length)],
        Shape::Vector(_) if !is_column => vec![numbers],
        shape => numbers
            .chunks(shape.columns())
            .map(<[f64]>::to_vec)
            .collect(),
    };
    Ok(Some(Setting {
        rows,
        span: formula.span,
    }))
}
