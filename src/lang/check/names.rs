//! Checks that each name is defined once, and puts the definitions in an order in which each follows those it uses.

use rustc_hash::{FxHashMap, FxHashSet};

use super::error::ModelError;
use super::findings::Findings;
use crate::error::Error;
use crate::lang::lower::{builtin_names, is_builtin, unknown_name};
use crate::lang::syntax::{Kind, Name, Statement};
use crate::wording;

/// The names that a message shows at each end of a long cycle.
const CYCLE_ENDS: usize = 4;

/// Reports repeated statements and unknown names. Returns the first statement on each subject.
pub fn resolve<'a>(all: &'a [Statement], findings: &mut Findings) -> Vec<&'a Statement> {
    let statements = without_repeats(all, findings);
    let declared: FxHashSet<&str> = statements
        .iter()
        .filter_map(|it| Some(it.defines()?.text.as_str()))
        .collect();
    let mut reported = FxHashSet::default();
    for statement in &statements {
        for name in statement.uses() {
            let text = name.text.as_str();
            if declared.contains(text) || is_builtin(text) || matches!(text, "der" | "next") {
                continue;
            }
            findings.leave_out(statement);
            if !findings.is_full() && !findings.may_define(text) && reported.insert(text) {
                let error = unknown(name, statement, &statements, findings);
                findings.report(error);
            }
        }
    }
    statements
}

fn without_repeats<'a>(all: &'a [Statement], findings: &mut Findings) -> Vec<&'a Statement> {
    let mut seen = FxHashMap::default();
    let mut statements = Vec::new();
    for statement in all {
        let span = statement.defines().map_or(statement.span, |name| name.span);
        let subject = statement.subject();
        if let Some(&first) = seen.get(&subject) {
            findings.report(ModelError::DefinedTwice {
                subject,
                first,
                span,
            });
            findings.leave_out(statement);
        } else {
            seen.insert(subject, span);
            statements.push(statement);
        }
    }
    statements
}

fn unknown(
    name: &Name,
    user: &Statement,
    statements: &[&Statement],
    findings: &mut Findings,
) -> Error {
    let is_left_side =
        matches!(&user.kind, Kind::Equation { state, .. } if state.name.span == name.span);
    let fits = |it: &&&Statement| !is_left_side || matches!(it.kind, Kind::State(_));
    let names = statements
        .iter()
        .filter(fits)
        .filter_map(|it| it.defines())
        .chain(user.locals());
    let candidates: Vec<&str> = names.map(|it| it.text.as_str()).collect();
    let error = unknown_name(name, &candidates, &builtin_names());
    if !is_left_side {
        return error;
    }
    match wording::near_miss(&name.text, candidates) {
        Some(state) => {
            findings.leave_gap(user.keyword(), Some(state));
            error
        }
        None => error.advise(format!("declare it: `state {}`", name.text)),
    }
}

/// The params without a range, the `let`s and the functions.
#[derive(Default)]
pub struct Order<'a> {
    /// Those that name no variable, not even through another definition.
    pub constant: Vec<&'a Statement>,
    pub varying: Vec<&'a Statement>,
}

/// A definition on the path of the search, with the names in it that are still to be followed.
struct Visit<'a> {
    name: &'a Name,
    statement: &'a Statement,
    uses: std::vec::IntoIter<&'a Name>,
}

/// A depth-first search with its own stack, since a chain of definitions may be of any length.
pub fn order<'a>(statements: &[&'a Statement], findings: &mut Findings) -> Order<'a> {
    let mut unvisited: FxHashMap<&str, &Statement> = FxHashMap::default();
    let mut varying: FxHashSet<&str> = FxHashSet::default();
    for &statement in statements {
        let Some(name) = statement.defines() else {
            continue;
        };
        if statement.is_definition() {
            unvisited.insert(&name.text, statement);
        } else {
            varying.insert(&name.text);
        }
    }
    let mut order = Order::default();
    let mut path: Vec<Visit> = Vec::new();
    let mut on_path: FxHashMap<&str, usize> = FxHashMap::default();
    let mut roots = statements.iter().filter_map(|it| it.defines());
    loop {
        let next = match path.last_mut() {
            Some(visit) => visit.uses.next(),
            None => roots.next(),
        };
        if let Some(name) = next {
            if let Some(statement) = unvisited.remove(name.text.as_str()) {
                on_path.insert(&name.text, path.len());
                path.push(Visit {
                    name,
                    statement,
                    uses: statement.uses().into_iter(),
                });
            } else if let Some(start) = on_path.remove(name.text.as_str()) {
                findings.report(cycle(&path[start..], name));
                findings.leave_out(path[start].statement);
            }
        } else if let Some(Visit {
            name, statement, ..
        }) = path.pop()
        {
            on_path.remove(name.text.as_str());
            if statement
                .uses()
                .iter()
                .any(|it| varying.contains(it.text.as_str()))
            {
                varying.insert(&name.text);
                order.varying.push(statement);
            } else {
                order.constant.push(statement);
            }
        } else {
            return order;
        }
    }
}

fn cycle(path: &[Visit], again: &Name) -> ModelError {
    let names = |part: &[Visit]| {
        let names: Vec<&str> = part.iter().map(|visit| visit.name.text.as_str()).collect();
        names.join(" → ")
    };
    let path = if path.len() > 2 * CYCLE_ENDS {
        format!(
            "{} → … → {}",
            names(&path[..CYCLE_ENDS]),
            names(&path[path.len() + 1 - CYCLE_ENDS..])
        )
    } else {
        names(path)
    };
    ModelError::Cycle {
        name: again.text.clone(),
        path,
        span: again.span,
    }
}
