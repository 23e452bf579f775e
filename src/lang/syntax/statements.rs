//! Builds the tree of a statement from the parts that the grammar matched.

use super::error::SyntaxError;
use super::expressions::Reader;
use super::formula::{Formula, Name};
use super::grammar::{Part, Rule, normalize_name};
use super::tree::{Declaration, Each, Kind, Range, Setting, Statement, Target};
use crate::error::{Result, Span};

pub fn read(part: &Part, span: Span, mut reader: Reader) -> Result<Statement> {
    let each = part
        .optional(Rule::each)
        .map(|it| reader.each(&it))
        .transpose()?;
    if let Some(each) = &each {
        reader.bind(&each.counter);
    }
    let kind = reader.kind(part)?;
    Ok(Statement { span, kind, each })
}

fn without_spaces(part: &Part) -> String {
    normalize_name(part.text()).split_whitespace().collect()
}

impl Reader {
    fn kind(&mut self, part: &Part) -> Result<Kind> {
        Ok(match part.rule() {
            Rule::plant => Kind::Plant(part.name()),
            Rule::param => Kind::Param(self.declaration(part)?),
            Rule::state => Kind::State(self.declaration(part)?),
            Rule::input => Kind::Input(self.declaration(part)?),
            Rule::binding => Kind::Let {
                name: part.name(),
                value: self.value(part)?,
            },
            Rule::function => self.function(part)?,
            Rule::next | Rule::der => Kind::Equation {
                continuous: part.rule() == Rule::der,
                state: self.target(part)?,
                right_side: self.value(part)?,
            },
            Rule::sample => Kind::Sample {
                period: self.value(part)?,
                substeps: self.maybe(part.all(Rule::expr).nth(1))?,
            },
            Rule::design => self.design(part)?,
            Rule::exact => Kind::Exact(self.value(part)?),
            Rule::track => Kind::Track {
                output: self.target(part)?,
                range: self.range(part)?,
            },
            Rule::keep => Kind::Keep {
                output: self.target(part)?,
                range: self.range(part)?.expect("the grammar requires a range"),
            },
            Rule::integral => Kind::Integral {
                pole: self.maybe(part.optional(Rule::expr))?,
            },
            Rule::measure => Kind::Measure {
                output: self.target(part)?,
                noise: self.value(part)?,
            },
            Rule::estimate => Kind::Estimate {
                variable: self.target(part)?,
                drift: self.value(part)?,
            },
            Rule::angle => Kind::Angle(self.target(part)?),
            other => unreachable!("{other:?} is not a statement of the grammar"),
        })
    }

    /// The first expression in `part`.
    fn value(&mut self, part: &Part) -> Result<Formula> {
        self.formula(&part.required(Rule::expr))
    }

    fn maybe(&mut self, expression: Option<Part>) -> Result<Option<Formula>> {
        expression.map(|it| self.formula(&it)).transpose()
    }

    /// The expression of a clause that may be left out, such as `within 1`.
    fn clause(&mut self, part: &Part, rule: Rule) -> Result<Option<Formula>> {
        part.optional(rule).map(|it| self.value(&it)).transpose()
    }

    fn declaration(&mut self, part: &Part) -> Result<Declaration> {
        let held = part.optional(Rule::held).is_some();
        Ok(Declaration {
            name: part.name(),
            size: self.clause(part, Rule::size)?,
            value: self.clause(part, if held { Rule::held } else { Rule::guess })?,
            held,
            range: self.range(part)?,
            delay: self.clause(part, Rule::delay)?,
        })
    }

    fn range(&mut self, part: &Part) -> Result<Option<Range>> {
        let within = self.clause(part, Rule::within)?.map(Range::Within);
        let between = self.clause(part, Rule::between)?.map(Range::Between);
        Ok(within.or(between))
    }

    fn target(&mut self, part: &Part) -> Result<Target> {
        let target = part.required(Rule::target);
        let indices = target.all(Rule::index).flat_map(|it| it.all(Rule::expr));
        Ok(Target {
            name: target.name(),
            indices: indices.map(|it| self.formula(&it)).collect::<Result<_>>()?,
            text: without_spaces(&target),
            span: target.span(),
        })
    }

    fn each(&mut self, part: &Part) -> Result<Each> {
        let [first, last] = part.two_expressions();
        Ok(Each {
            counter: part.name(),
            text: format!("{}..{}", without_spaces(&first), without_spaces(&last)),
            first: self.formula(&first)?,
            last: self.formula(&last)?,
        })
    }

    fn function(&mut self, part: &Part) -> Result<Kind> {
        let arguments: Vec<Name> = part
            .all(Rule::name)
            .skip(1)
            .map(|it| it.as_name())
            .collect();
        for argument in &arguments {
            if self.bind(argument).is_some() {
                let name = argument.text.clone();
                return Err(SyntaxError::RepeatedArgument {
                    name,
                    span: argument.span,
                }
                .into());
            }
        }
        Ok(Kind::Function {
            name: part.name(),
            arguments,
            body: self.value(part)?.into(),
        })
    }

    fn design(&mut self, part: &Part) -> Result<Kind> {
        if let Some(poles) = self.clause(part, Rule::poles)? {
            return Ok(Kind::Poles(poles));
        }
        Ok(match part.optional(Rule::lqr) {
            Some(lqr) => Kind::Lqr(self.settings(&lqr)?),
            None => Kind::Matrices(self.settings(&part.required(Rule::matrices))?),
        })
    }

    fn settings(&mut self, part: &Part) -> Result<Vec<Setting>> {
        let mut settings = Vec::new();
        for setting in part.all(Rule::setting) {
            settings.push(Setting {
                name: setting.name(),
                value: self.value(&setting)?,
            });
        }
        Ok(settings)
    }
}
