//! Makes a model of statements. A statement with a mistake is left out, and so are those that depend on it, so that
//! each mistake is reported once and no error merely follows from another.

mod completeness;
mod declarations;
mod definitions;
mod design;
mod equations;
mod error;
mod findings;
mod loop_lines;
mod names;
mod targets;
mod tracking;

use std::sync::Arc;

pub use definitions::without_index;
pub use findings::{Findings, mind_decimal_comma};

use super::model::Model;
use super::syntax::{Kind, Statement};
use crate::error::Result;

pub struct Request<'a> {
    pub file: &'a str,
    pub text: &'a str,
    pub statements: Arc<Vec<Statement>>,
    pub overrides: Vec<(String, f64)>,
    /// Params that become live values, after the model's own.
    pub free_params: &'a [String],
    /// Whether it may still lack states or equations.
    pub is_draft: bool,
}

/// `findings` holds the syntax errors so far.
pub fn model(request: Request, mut findings: Findings) -> Result<Model> {
    let mut model = Model::blank(
        request.file,
        request.text,
        request.statements.clone(),
        request.overrides,
    );
    let statements = names::resolve(&request.statements, &mut findings);
    definitions::check_overrides(&model, &statements, request.free_params, &mut findings);

    // Sizes need the constants, the variables need their sizes, and the other definitions need the variables.
    let order = names::order(&statements, &mut findings);
    let define = |model: &mut Model, statement: &Statement| {
        definitions::define(model, statement, request.free_params)
    };
    findings.run(&mut model, &order.constant, define);
    declarations::declare_all(&mut model, &statements, &mut findings);
    findings.run(&mut model, &order.varying, define);
    tracking::add_live_values(&mut model, &statements, request.free_params, &mut findings);

    equations::check_one_kind(&mut model, &statements, &mut findings);
    findings.run(&mut model, &statements, apply);
    // These come last, since they need the sample period.
    findings.run(&mut model, &statements, loop_lines::apply);
    if !request.is_draft {
        completeness::check(&model, &mut findings);
    }
    findings.finish(&model)?;
    Ok(model)
}

fn apply(model: &mut Model, statement: &Statement) -> Result<()> {
    let span = statement.span;
    match &statement.kind {
        Kind::Plant(name) => model.name.clone_from(&name.text),
        Kind::State(declaration) | Kind::Input(declaration) => {
            declarations::describe(model, declaration, span)?
        }
        Kind::Equation {
            state, right_side, ..
        } => equations::add(model, statement, state, right_side)?,
        Kind::Sample { period, substeps } => {
            equations::set_sample(model, period, substeps.as_ref(), span)?
        }
        Kind::Exact(list) => equations::set_exact(model, list)?,
        Kind::Poles(list) => model.design = (design::poles(model, list)?, span),
        Kind::Lqr(settings) => model.design = (design::lqr(model, settings)?, span),
        Kind::Matrices(settings) => model.design = (design::matrices(model, settings)?, span),
        _ => {}
    }
    Ok(())
}
