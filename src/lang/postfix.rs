//! Ranks the operators of an expression into postfix order, so that nothing later recurses over it.

use super::syntax::{Name, Part, Rule};
use crate::error::{Result, Span, fault};
use crate::expr::Binary;

/// An expression as steps on a stack of values. Each step has the span of the value that it leaves.
#[derive(Debug, Clone)]
pub struct Formula {
    pub steps: Vec<(Step, Span)>,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub enum Step {
    Number(f64),
    Imaginary(f64),
    Name(Name),
    Call(Name, usize),
    Negate,
    Binary(Binary),
    /// Takes the two sides of a comparison, and the two branches.
    Branch {
        comparison: Binary,
        mirrored: bool,
    },
}

const BRANCH: u8 = 0;
const SUM: u8 = 1;
const PRODUCT: u8 = 2;
const SIGN: u8 = 3;
const POWER: u8 = 4;

/// An operator that waits for its right operand, and where its left one starts.
struct Waiting {
    step: Step,
    rank: u8,
    start: Span,
}

impl Formula {
    pub(super) fn read(expr: Part) -> Result<Self> {
        let mut steps = Vec::new();
        let span = append(&expr, &mut steps)?;
        Ok(Self { steps, span })
    }
}

/// Dijkstra's shunting yard. It recurses only into brackets and conditions, whose depth is bounded.
fn append(expr: &Part, steps: &mut Vec<(Step, Span)>) -> Result<Span> {
    let mut waiting: Vec<Waiting> = Vec::new();
    let (mut operand, mut after_operand) = (Span::default(), false);
    let release =
        |waiting: &mut Vec<Waiting>, steps: &mut Vec<_>, operand: &mut Span, least: u8| {
            while let Some(operator) = waiting.pop_if(|operator| operator.rank >= least) {
                *operand = operator.start.to(*operand);
                steps.push((operator.step, *operand));
            }
        };
    for part in expr.children() {
        let (rule, span) = (part.rule(), part.span());
        let infix = match rule {
            Rule::plus if after_operand => Some((Binary::Add, SUM)),
            Rule::minus if after_operand => Some((Binary::Sub, SUM)),
            Rule::times => Some((Binary::Mul, PRODUCT)),
            Rule::over => Some((Binary::Div, PRODUCT)),
            Rule::power => Some((Binary::Pow, POWER)),
            _ => None,
        };
        after_operand = matches!(
            rule,
            Rule::number | Rule::imaginary | Rule::reference | Rule::close
        );
        if let Some((op, rank)) = infix {
            // Powers group to the right.
            release(
                &mut waiting,
                steps,
                &mut operand,
                rank + u8::from(rank == POWER),
            );
            waiting.push(Waiting {
                step: Step::Binary(op),
                rank,
                start: operand,
            });
            continue;
        }
        match rule {
            Rule::minus => waiting.push(Waiting {
                step: Step::Negate,
                rank: SIGN,
                start: span,
            }),
            Rule::branch => waiting.push(Waiting {
                step: branch(&part, steps)?,
                rank: BRANCH,
                start: span,
            }),
            Rule::open => operand = span,
            Rule::expr => drop(append(&part, steps)?),
            Rule::close => operand = operand.to(span),
            Rule::number | Rule::imaginary | Rule::reference => {
                let (step, whole) = leaf(&part, steps)?;
                steps.push((step, whole));
                operand = whole;
            }
            _ => {}
        }
    }
    release(&mut waiting, steps, &mut operand, BRANCH);
    Ok(operand)
}

fn branch(part: &Part, steps: &mut Vec<(Step, Span)>) -> Result<Step> {
    for expr in part.all(Rule::expr) {
        append(&expr, steps)?;
    }
    let has = |rules: [Rule; 2]| part.children().any(|child| rules.contains(&child.rule()));
    let comparison = if has([Rule::less, Rule::greater]) {
        Binary::Less
    } else {
        Binary::LessEq
    };
    Ok(Step::Branch {
        comparison,
        mirrored: has([Rule::greater, Rule::at_least]),
    })
}

fn leaf(part: &Part, steps: &mut Vec<(Step, Span)>) -> Result<(Step, Span)> {
    if part.rule() == Rule::reference {
        let name = part.the(Rule::name)?.as_name();
        let span = name.span;
        let Some(arguments) = part.all(Rule::arguments).next() else {
            return Ok((Step::Name(name), span));
        };
        let count = arguments
            .all(Rule::expr)
            .map(|expr| append(&expr, steps))
            .collect::<Result<Vec<_>>>()?
            .len();
        return Ok((Step::Call(name, count), span.to(arguments.span())));
    }
    let digits = part
        .text()
        .trim_end_matches(['i', 'j'])
        .replace(|c: char| !c.is_ascii(), "-");
    let value = digits
        .parse::<f64>()
        .ok()
        .filter(|value| value.is_finite())
        .ok_or_else(|| {
            fault!(Syntax, "this number is too large")
                .at(part.span(), "past 1.8e308, the largest float")
        })?;
    Ok((
        if part.rule() == Rule::number {
            Step::Number(value)
        } else {
            Step::Imaginary(value)
        },
        part.span(),
    ))
}
