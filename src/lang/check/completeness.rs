//! What a draft may still lack, and a finished model may not.

use super::definitions::without_index;
use super::error::ModelError;
use super::findings::Findings;
use crate::error::{Error, Result, Span};
use crate::expr::Expr;
use crate::lang::model::Model;
use crate::lang::syntax::Kind;
use crate::wording;

/// How many more entries without an equation a message lists.
const LISTED_ENTRIES: usize = 5;

pub fn check(model: &Model, findings: &mut Findings) {
    if model.layout.states == 0 {
        if !findings.may_lack("state", None) {
            findings.report(ModelError::NoState {
                file: model.file.clone(),
            });
        }
        return;
    }
    // A model for a black-box simulator has no equations at all.
    let first_equation = model
        .statements
        .iter()
        .find(|it| matches!(it.kind, Kind::Equation { .. }));
    if let Some(first) = first_equation {
        for error in missing_equations(model, findings) {
            findings.report(error);
        }
        check_sample(model, first.span, findings);
    }
    check_tracks(model, findings);
    check_exact(model, findings);
}

/// One error for each line that declares a state without an equation.
fn missing_equations(model: &Model, findings: &Findings) -> Vec<ModelError> {
    let stem = |&state: &usize| without_index(&model.states()[state]);
    let is_excused = |state: &usize| {
        ["der", "next"]
            .iter()
            .any(|it| findings.may_lack(it, Some(stem(state))))
    };
    let lacking = model
        .layout
        .state_range()
        .filter(|&state| model.equations.right_sides[state].is_none());
    let missing: Vec<usize> = lacking.filter(|state| !is_excused(state)).collect();
    let is_continuous = model.equations.continuous || model.sample.is_some();
    let keyword = if is_continuous { "der" } else { "next" };
    let error = |states: &[usize]| {
        let names: Vec<&str> = states
            .iter()
            .map(|&state| model.states()[state].as_str())
            .collect();
        let mut help = format!("add `{keyword}({}) = …`", names[0]);
        if names.len() > 1 {
            help += &format!(
                ", and the same for {}",
                wording::join(names[1..].iter().take(LISTED_ENTRIES))
            );
        }
        if names.len() > 1 + LISTED_ENTRIES {
            help += &format!(" and {} more", names.len() - 1 - LISTED_ENTRIES);
        }
        if !model
            .statements
            .iter()
            .any(|it| matches!(it.kind, Kind::Equation { .. }))
        {
            help += ", or take the steps from a program with `--simulator`";
        }
        ModelError::NoEquation {
            name: names[0].into(),
            help,
            span: model.variables[states[0]].span,
        }
    };
    missing
        .chunk_by(|a, b| stem(a) == stem(b))
        .map(error)
        .collect()
}

fn check_sample(model: &Model, first_equation: Span, findings: &mut Findings) {
    match (model.equations.continuous, model.sample) {
        _ if findings.may_lack("sample", None) => {}
        (true, None) => findings.report(ModelError::NoSample {
            span: first_equation,
        }),
        (false, Some(sample)) => findings.report(ModelError::SampledMap { span: sample.span }),
        _ => {}
    }
}

fn check_tracks(model: &Model, findings: &mut Findings) {
    if findings.may_lack("track", None) {
        return;
    }
    let Some(last) = model.tracks.last() else {
        if let Some(integral) = model.integral {
            findings.report(ModelError::NeedsTracks {
                what: "`integral`",
                span: integral.span,
            });
        }
        if let Some(param) = model.live.iter().find(|it| it.span != Span::default()) {
            findings.report(ModelError::NeedsTracks {
                what: "a param with a range",
                span: param.span,
            });
        }
        return;
    };
    let inputs = model.layout.inputs;
    if model.tracks.len() != inputs && !findings.may_lack("input", None) {
        findings.report(ModelError::TrackCount {
            inputs,
            outputs: model.tracks.len(),
            span: model.tracks.get(inputs).unwrap_or(last).span,
        });
    }
}

fn check_exact(model: &Model, findings: &mut Findings) {
    let Some((exact, span)) = &model.exact else {
        return;
    };
    let states = model.layout.states;
    let is_foreign = |index: &usize| *index >= states && !model.scope.free_params.contains(index);
    if exact.len() != states && !findings.may_lack("state", None) {
        let error = Error::from(ModelError::ExactCount {
            states,
            given: exact.len(),
            span: *span,
        });
        findings.report(error.suggest_decimal_point(&model.text));
    } else if let Some(index) = model.scope.variables_in(exact).into_iter().find(is_foreign) {
        findings.report(ModelError::ExactNotOfStates {
            name: model.scope.variables[index].clone(),
            span: *span,
        });
    }
}

impl Model {
    /// Refuses a draft that is not yet a finished model.
    #[cfg(feature = "cli")]
    pub(crate) fn check_whole(&self) -> Result<()> {
        let mut findings = Findings::default();
        check(self, &mut findings);
        findings.finish(self)
    }

    /// The right side of each state's equation.
    pub(crate) fn right_sides(&self) -> Result<Vec<Expr>> {
        let mut findings = Findings::default();
        for error in missing_equations(self, &findings) {
            findings.report(error);
        }
        findings.finish(self)?;
        Ok(self
            .equations
            .right_sides
            .iter()
            .flatten()
            .map(|&(expr, _)| expr)
            .collect())
    }
}
