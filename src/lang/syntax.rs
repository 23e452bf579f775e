//! Statements as they are written, read by the pest grammar.

use pest::Parser;
use pest::iterators::Pair;

use super::postfix::{Formula, Step};
use super::{habits, lines};
use crate::error::{Result, Span, fault};
use crate::limits;

mod grammar {
    #[derive(pest_derive::Parser)]
    #[grammar = "../grammar/plant.pest"]
    pub struct Grammar;
}
pub(super) use grammar::Rule;

#[derive(Debug, Clone)]
pub struct Statement {
    pub span: Span,
    pub kind: Kind,
}

#[derive(Debug, Clone)]
pub enum Kind {
    Plant(Name),
    Param(Name, Formula),
    RangedParam(Declaration),
    Track(Declaration),
    Keep(Declaration),
    Integral(Option<Formula>),
    Measure(Name, Formula),
    Estimate(Name, Formula),
    Angle(Name),
    Let(Name, Formula),
    Function(Name, Vec<Name>, Formula),
    State(Declaration),
    Input(Declaration),
    Next(Name, Formula),
    Der(Name, Formula),
    Sample(Formula, Option<Formula>),
    Poles(Matrix),
    Lqr(Vec<(Name, Matrix)>),
    Matrices(Vec<(Name, Matrix)>),
    Exact(Matrix),
}

#[derive(Debug, Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub struct Declaration {
    pub name: Name,
    pub value: Option<Formula>,
    pub held: bool,
    pub within: Option<Formula>,
    pub between: Option<Matrix>,
    pub delay: Option<Formula>,
}

#[derive(Debug, Clone)]
pub struct Matrix {
    pub rows: Vec<Vec<Formula>>,
    pub span: Span,
}

pub fn parse(text: &str) -> Result<Vec<Statement>> {
    check_size(text)?;
    let read = |span: Span| {
        Ok(Statement {
            span,
            kind: statement(Part::parse(Rule::lone_statement, text, span)?)?,
        })
    };
    lines::split(text)?.into_iter().map(read).collect()
}

pub fn parse_expression(text: &str) -> Result<Formula> {
    check_size(text)?;
    lines::check_depth(text)?;
    Formula::read(Part::parse(
        Rule::lone_expression,
        text,
        Span::new(0..text.len()),
    )?)
}

fn check_size(text: &str) -> Result<()> {
    if text.len() > limits::MODEL_BYTES {
        return Err(fault!(
            Limit,
            "the model is larger than the limit of {} MB",
            limits::MODEL_BYTES >> 20
        ));
    }
    Ok(())
}

/// Letters that look the same are the same: the micro, ohm, kelvin and ångström signs.
pub fn normalize_name(name: &str) -> String {
    let letter = |c| match c {
        '\u{b5}' => 'μ',
        '\u{2126}' => 'Ω',
        '\u{212a}' => 'K',
        '\u{212b}' => 'Å',
        other => other,
    };
    name.chars().map(letter).collect()
}

/// A node of the parse tree of one statement, which starts at `offset` in the whole text.
#[derive(Clone)]
pub(super) struct Part<'a> {
    pair: Pair<'a, Rule>,
    offset: usize,
}

impl<'a> Part<'a> {
    fn parse(rule: Rule, text: &'a str, span: Span) -> Result<Self> {
        let mut pairs = grammar::Grammar::parse(rule, &text[span.range()])
            .map_err(|error| habits::explain(text, span, &error, rule == Rule::lone_statement))?;
        let pair = pairs
            .next()
            .ok_or_else(|| fault!(Syntax, "there is nothing to read"))?;
        Ok(Self {
            pair,
            offset: span.start as usize,
        })
    }

    pub fn rule(&self) -> Rule {
        self.pair.as_rule()
    }

    pub fn text(&self) -> &'a str {
        self.pair.as_str()
    }

    pub fn span(&self) -> Span {
        let span = self.pair.as_span();
        Span::new(
            self.offset + span.start()..self.offset + span.start() + span.as_str().trim_end().len(),
        )
    }

    pub fn children(&self) -> impl Iterator<Item = Self> + use<'a> {
        let offset = self.offset;
        self.pair
            .clone()
            .into_inner()
            .map(move |pair| Self { pair, offset })
    }

    pub fn all(&self, rule: Rule) -> impl Iterator<Item = Self> + use<'a> {
        self.children().filter(move |child| child.rule() == rule)
    }

    /// A child that the grammar guarantees.
    pub fn the(&self, rule: Rule) -> Result<Self> {
        self.all(rule)
            .next()
            .ok_or_else(|| fault!(Syntax, "this is incomplete").at(self.span(), "here"))
    }

    pub fn as_name(&self) -> Name {
        Name {
            text: normalize_name(self.text()),
            span: self.span(),
        }
    }

    fn name(&self) -> Result<Name> {
        Ok(self.the(Rule::name)?.as_name())
    }

    fn formula(&self) -> Result<Formula> {
        Formula::read(self.the(Rule::expr)?)
    }

    fn matrix(&self) -> Result<Matrix> {
        let matrix = self.the(Rule::matrix)?;
        let rows = matrix
            .all(Rule::row)
            .map(|row| row.all(Rule::expr).map(Formula::read).collect());
        Ok(Matrix {
            rows: rows.collect::<Result<_>>()?,
            span: matrix.span(),
        })
    }

    fn settings(&self) -> Result<Vec<(Name, Matrix)>> {
        self.all(Rule::setting)
            .map(|setting| Ok((setting.name()?, setting.matrix()?)))
            .collect()
    }

    fn declaration(&self) -> Result<Declaration> {
        let formula = |rule| self.all(rule).next().map(|part| part.formula()).transpose();
        let held = formula(Rule::held)?;
        Ok(Declaration {
            name: self.name()?,
            held: held.is_some(),
            value: held.or(formula(Rule::guess)?),
            within: formula(Rule::within)?,
            delay: formula(Rule::delay)?,
            between: self
                .all(Rule::between)
                .next()
                .map(|part| part.matrix())
                .transpose()?,
        })
    }
}

fn statement(part: Part) -> Result<Kind> {
    Ok(match part.rule() {
        Rule::plant => Kind::Plant(part.name()?),
        Rule::param => match part.declaration()? {
            Declaration {
                name,
                value: Some(value),
                within: None,
                between: None,
                ..
            } => Kind::Param(name, value),
            ranged => Kind::RangedParam(ranged),
        },
        Rule::track => Kind::Track(part.declaration()?),
        Rule::keep => Kind::Keep(part.declaration()?),
        Rule::integral => {
            Kind::Integral(part.all(Rule::expr).next().map(Formula::read).transpose()?)
        }
        Rule::measure => Kind::Measure(part.name()?, part.formula()?),
        Rule::estimate => Kind::Estimate(part.name()?, part.formula()?),
        Rule::angle => Kind::Angle(part.name()?),
        Rule::binding => Kind::Let(part.name()?, part.formula()?),
        Rule::function => {
            let arguments = part
                .all(Rule::name)
                .skip(1)
                .map(|name| name.as_name())
                .collect();
            Kind::Function(part.name()?, arguments, part.formula()?)
        }
        Rule::state => Kind::State(part.declaration()?),
        Rule::input => Kind::Input(part.declaration()?),
        Rule::next => Kind::Next(part.name()?, part.formula()?),
        Rule::der => Kind::Der(part.name()?, part.formula()?),
        Rule::sample => Kind::Sample(
            part.formula()?,
            part.all(Rule::expr).nth(1).map(Formula::read).transpose()?,
        ),
        Rule::exact => Kind::Exact(part.matrix()?),
        _ => {
            let design = part.children().last().unwrap_or(part);
            match design.rule() {
                Rule::poles => Kind::Poles(design.matrix()?),
                Rule::lqr => Kind::Lqr(design.settings()?),
                _ => Kind::Matrices(design.settings()?),
            }
        }
    })
}

impl Statement {
    /// The name that other statements can use.
    pub fn defines(&self) -> Option<&Name> {
        match &self.kind {
            Kind::Param(name, _) | Kind::Let(name, _) | Kind::Function(name, ..) => Some(name),
            Kind::State(declaration)
            | Kind::Input(declaration)
            | Kind::RangedParam(declaration) => Some(&declaration.name),
            _ => None,
        }
    }

    /// What the statement settles, in words. A model has at most one statement for each subject.
    pub fn subject(&self) -> String {
        match &self.kind {
            Kind::Plant(_) => "the plant's name".into(),
            Kind::Next(state, _) | Kind::Der(state, _) => {
                format!("the equation of `{}`", state.text)
            }
            Kind::Track(it) => format!("the set point of `{}`", it.name.text),
            Kind::Keep(it) => format!("the range that `{}` keeps", it.name.text),
            Kind::Integral(_) => "the integral action".into(),
            Kind::Measure(name, _) => format!("the sensor of `{}`", name.text),
            Kind::Estimate(name, _) => format!("the drift of `{}`", name.text),
            Kind::Angle(name) => format!("the angle `{}`", name.text),
            Kind::Sample(..) => "the sample period".into(),
            Kind::Poles(_) | Kind::Lqr(_) | Kind::Matrices(_) => "the design".into(),
            Kind::Exact(_) => "the exact solution".into(),
            _ => format!("`{}`", self.defines().map_or("", |name| &name.text)),
        }
    }

    /// Every name that the statement needs from other statements, or from the built-in ones.
    pub fn uses(&self) -> Vec<&Name> {
        fn entries(matrix: &Matrix) -> impl Iterator<Item = &Formula> {
            matrix.rows.iter().flatten()
        }
        let (mut names, mut local) = (Vec::new(), rustc_hash::FxHashSet::default());
        if let Kind::Track(track) | Kind::Keep(track) = &self.kind {
            names.push(&track.name);
        }
        let formulas: Vec<&Formula> = match &self.kind {
            Kind::Plant(_) => Vec::new(),
            Kind::Param(_, value) | Kind::Let(_, value) => vec![value],
            Kind::Function(_, arguments, value) => {
                local.extend(arguments.iter().map(|argument| &argument.text));
                vec![value]
            }
            Kind::Angle(name) => return vec![name],
            Kind::Integral(pole) => pole.iter().collect(),
            Kind::Next(state, value)
            | Kind::Der(state, value)
            | Kind::Measure(state, value)
            | Kind::Estimate(state, value) => {
                names.push(state);
                vec![value]
            }
            Kind::State(it)
            | Kind::Input(it)
            | Kind::RangedParam(it)
            | Kind::Track(it)
            | Kind::Keep(it) => it
                .value
                .iter()
                .chain(&it.delay)
                .chain(&it.within)
                .chain(it.between.iter().flat_map(entries))
                .collect(),
            Kind::Sample(period, substeps) => [period].into_iter().chain(substeps).collect(),
            Kind::Poles(matrix) | Kind::Exact(matrix) => entries(matrix).collect(),
            Kind::Lqr(settings) | Kind::Matrices(settings) => {
                settings.iter().flat_map(|it| entries(&it.1)).collect()
            }
        };
        for (step, _) in formulas.into_iter().flat_map(|formula| &formula.steps) {
            match step {
                Step::Name(name) if !local.contains(&name.text) => names.push(name),
                Step::Call(name, _) => names.push(name),
                _ => {}
            }
        }
        names
    }
}
