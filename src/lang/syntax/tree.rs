//! The syntax tree of a statement.

use std::sync::Arc;

use super::formula::{Formula, Name};
use crate::error::Span;

#[derive(Debug, Clone)]
pub struct Statement {
    pub span: Span,
    pub kind: Kind,
    /// The `for` that repeats it. Its formulas see the counter as their first local.
    pub each: Option<Each>,
}

#[derive(Debug, Clone)]
pub enum Kind {
    Plant(Name),
    Param(Declaration),
    State(Declaration),
    Input(Declaration),
    Let {
        name: Name,
        value: Formula,
    },
    Function {
        name: Name,
        arguments: Vec<Name>,
        body: Arc<Formula>,
    },
    /// `der` if it is continuous, and else `next`.
    Equation {
        continuous: bool,
        state: Target,
        right_side: Formula,
    },
    Sample {
        period: Formula,
        substeps: Option<Formula>,
    },
    Poles(Formula),
    Lqr(Vec<Setting>),
    Matrices(Vec<Setting>),
    Exact(Formula),
    Track {
        output: Target,
        range: Option<Range>,
    },
    Keep {
        output: Target,
        range: Range,
    },
    Integral {
        pole: Option<Formula>,
    },
    Measure {
        output: Target,
        noise: Formula,
    },
    Estimate {
        variable: Target,
        drift: Formula,
    },
    Angle(Target),
}

/// What follows `param`, `state` or `input`.
#[derive(Debug, Clone)]
pub struct Declaration {
    pub name: Name,
    /// The `n` of `q[n]`.
    pub size: Option<Formula>,
    pub value: Option<Formula>,
    /// Whether the value follows `=`, as opposed to `~`.
    pub held: bool,
    pub range: Option<Range>,
    pub delay: Option<Formula>,
}

#[derive(Debug, Clone)]
pub enum Range {
    Within(Formula),
    Between(Formula),
}

/// What a statement is about: a name, or one entry of it.
#[derive(Debug, Clone)]
pub struct Target {
    pub name: Name,
    pub indices: Vec<Formula>,
    /// As written, without spaces.
    pub text: String,
    pub span: Span,
}

/// `for i in first..last`
#[derive(Debug, Clone)]
pub struct Each {
    pub counter: Name,
    pub first: Formula,
    pub last: Formula,
    /// `first..last` as written, without spaces.
    pub text: String,
}

/// `Q = [1, 10]` in a design.
#[derive(Debug, Clone)]
pub struct Setting {
    pub name: Name,
    pub value: Formula,
}

impl Range {
    pub fn formula(&self) -> &Formula {
        match self {
            Self::Within(formula) | Self::Between(formula) => formula,
        }
    }
}

impl Statement {
    /// The word that it starts with.
    pub fn keyword(&self) -> &'static str {
        match self.kind {
            Kind::Plant(_) => "plant",
            Kind::Param(_) => "param",
            Kind::State(_) => "state",
            Kind::Input(_) => "input",
            Kind::Let { .. } => "let",
            Kind::Function { .. } => "fn",
            Kind::Equation { continuous, .. } if continuous => "der",
            Kind::Equation { .. } => "next",
            Kind::Sample { .. } => "sample",
            Kind::Poles(_) | Kind::Lqr(_) | Kind::Matrices(_) => "design",
            Kind::Exact(_) => "exact",
            Kind::Track { .. } => "track",
            Kind::Keep { .. } => "keep",
            Kind::Integral { .. } => "integral",
            Kind::Measure { .. } => "measure",
            Kind::Estimate { .. } => "estimate",
            Kind::Angle(_) => "angle",
        }
    }

    /// The name that other statements can use.
    pub fn defines(&self) -> Option<&Name> {
        match &self.kind {
            Kind::Let { name, .. } | Kind::Function { name, .. } => Some(name),
            Kind::Param(it) | Kind::State(it) | Kind::Input(it) => Some(&it.name),
            _ => None,
        }
    }

    /// What it declares, if that varies while the plant runs: a state, an input or a ranged param.
    pub fn variable(&self) -> Option<&Declaration> {
        match &self.kind {
            Kind::State(it) | Kind::Input(it) => Some(it),
            Kind::Param(it) if it.range.is_some() => Some(it),
            _ => None,
        }
    }

    /// Whether it only gives a name to a formula: a `let`, a function, or a param without a range.
    pub fn is_definition(&self) -> bool {
        self.defines().is_some() && self.variable().is_none()
    }

    pub fn target(&self) -> Option<&Target> {
        match &self.kind {
            Kind::Equation { state: target, .. }
            | Kind::Track { output: target, .. }
            | Kind::Keep { output: target, .. }
            | Kind::Measure { output: target, .. }
            | Kind::Estimate {
                variable: target, ..
            }
            | Kind::Angle(target) => Some(target),
            _ => None,
        }
    }

    /// What the statement settles, in words. A model has at most one statement for each subject.
    pub fn subject(&self) -> String {
        let name = match self.target() {
            Some(target) => &target.text,
            None => self.defines().map_or("", |name| &name.text),
        };
        let subject = self.subject_for(name);
        match &self.each {
            Some(each) => format!("{subject} for {}", each.text),
            None => subject,
        }
    }

    /// What it settles of one name or entry.
    pub fn subject_for(&self, name: &str) -> String {
        match self.kind {
            Kind::Plant(_) => "the plant's name".into(),
            Kind::Param(_)
            | Kind::State(_)
            | Kind::Input(_)
            | Kind::Let { .. }
            | Kind::Function { .. } => format!("`{name}`"),
            Kind::Equation { .. } => format!("the equation of `{name}`"),
            Kind::Sample { .. } => "the sample period".into(),
            Kind::Poles(_) | Kind::Lqr(_) | Kind::Matrices(_) => "the design".into(),
            Kind::Exact(_) => "the exact solution".into(),
            Kind::Track { .. } => format!("the set point of `{name}`"),
            Kind::Keep { .. } => format!("the range that `{name}` keeps"),
            Kind::Integral { .. } => "the integral action".into(),
            Kind::Measure { .. } => format!("the sensor of `{name}`"),
            Kind::Estimate { .. } => format!("the drift of `{name}`"),
            Kind::Angle(_) => format!("the angle `{name}`"),
        }
    }

    /// Every name that the statement needs from other statements, or from the built-in ones.
    pub fn uses(&self) -> Vec<&Name> {
        let target = self.target().map(|target| &target.name);
        let in_formulas = self.formulas().into_iter().flat_map(Formula::names);
        target.into_iter().chain(in_formulas).collect()
    }

    /// The names that it gives to its own formulas.
    pub fn locals(&self) -> Vec<&Name> {
        match &self.kind {
            Kind::Function { arguments, .. } => arguments.iter().collect(),
            _ => self.each.iter().map(|each| &each.counter).collect(),
        }
    }

    fn formulas(&self) -> Vec<&Formula> {
        let mut formulas: Vec<&Formula> = Vec::new();
        formulas.extend(self.target().into_iter().flat_map(|it| &it.indices));
        match &self.kind {
            Kind::Plant(_) | Kind::Angle(_) => {}
            Kind::Param(it) | Kind::State(it) | Kind::Input(it) => {
                formulas.extend(&it.size);
                formulas.extend(&it.value);
                formulas.extend(it.range.as_ref().map(Range::formula));
                formulas.extend(&it.delay);
            }
            Kind::Function { body, .. } => formulas.push(body),
            Kind::Let { value: formula, .. }
            | Kind::Equation {
                right_side: formula,
                ..
            }
            | Kind::Poles(formula)
            | Kind::Exact(formula)
            | Kind::Measure { noise: formula, .. }
            | Kind::Estimate { drift: formula, .. } => formulas.push(formula),
            Kind::Sample { period, substeps } => {
                formulas.push(period);
                formulas.extend(substeps);
            }
            Kind::Lqr(settings) | Kind::Matrices(settings) => {
                formulas.extend(settings.iter().map(|setting| &setting.value));
            }
            Kind::Track { range, .. } => formulas.extend(range.as_ref().map(Range::formula)),
            Kind::Keep { range, .. } => formulas.push(range.formula()),
            Kind::Integral { pole } => formulas.extend(pole),
        }
        formulas.extend(self.each.iter().flat_map(|each| [&each.first, &each.last]));
        formulas
    }
}
