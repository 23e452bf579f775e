//! Builds the tree of an expression from the grammar's flat list of operands and operators.

use rustc_hash::FxHashMap;

use super::error::SyntaxError;
use super::formula::{Comparison, Formula, Name, Operator, Repeat, Term, TermId, TermKind};
use super::grammar::{Part, Rule};
use crate::error::{Result, Span};

/// Reads the formulas of one statement.
pub struct Reader {
    /// Those of the formula that is being read.
    terms: Vec<Term>,
    /// The number of each argument and counter that is in sight.
    locals: FxHashMap<String, usize>,
    /// The locals so far, with those that a later one hides.
    local_count: usize,
    not_is_a_name: bool,
    in_condition: bool,
}

/// How tightly an operator binds, from the loosest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    Or,
    And,
    Not,
    Comparison,
    Else,
    Sum,
    Product,
    Sign,
    Power,
}

/// An operator with all its operands but the last.
#[derive(Clone, Copy)]
enum Partial {
    Negate,
    Not,
    Else { condition: TermId, then: TermId },
    Arithmetic(Operator, TermId),
    Compare(Comparison, TermId),
    And(TermId),
    Or(TermId),
}

struct Waiting {
    operator: Partial,
    /// Where the term that it will make starts.
    start: Span,
}

#[derive(Clone, Copy)]
struct Operand {
    term: TermId,
    /// With the brackets around it.
    span: Span,
}

impl Partial {
    fn infix(rule: Rule, left: TermId) -> Self {
        match rule {
            Rule::plus => Self::Arithmetic(Operator::Add, left),
            Rule::minus => Self::Arithmetic(Operator::Subtract, left),
            Rule::times => Self::Arithmetic(Operator::Multiply, left),
            Rule::over => Self::Arithmetic(Operator::Divide, left),
            Rule::solve => Self::Arithmetic(Operator::Solve, left),
            Rule::power => Self::Arithmetic(Operator::Power, left),
            Rule::less => Self::Compare(Comparison::Less, left),
            Rule::at_most => Self::Compare(Comparison::AtMost, left),
            Rule::greater => Self::Compare(Comparison::Greater, left),
            Rule::at_least => Self::Compare(Comparison::AtLeast, left),
            Rule::kw_and => Self::And(left),
            Rule::kw_or => Self::Or(left),
            other => unreachable!("{other:?} is not an infix operator of the grammar"),
        }
    }

    fn precedence(self) -> Precedence {
        match self {
            Self::Or(_) => Precedence::Or,
            Self::And(_) => Precedence::And,
            Self::Not => Precedence::Not,
            Self::Compare(..) => Precedence::Comparison,
            Self::Else { .. } => Precedence::Else,
            Self::Arithmetic(Operator::Add | Operator::Subtract, _) => Precedence::Sum,
            Self::Arithmetic(Operator::Power, _) => Precedence::Power,
            Self::Arithmetic(..) => Precedence::Product,
            Self::Negate => Precedence::Sign,
        }
    }

    fn complete(self, right: TermId) -> TermKind {
        match self {
            Self::Negate => TermKind::Negate(right),
            Self::Not => TermKind::Not(right),
            Self::Else { condition, then } => TermKind::If {
                condition,
                then,
                otherwise: right,
            },
            Self::Arithmetic(operator, left) => TermKind::Arithmetic {
                operator,
                left,
                right,
            },
            Self::Compare(comparison, left) => TermKind::Compare {
                comparison,
                left,
                right,
            },
            Self::And(left) => TermKind::And(left, right),
            Self::Or(left) => TermKind::Or(left, right),
        }
    }
}

impl Reader {
    pub fn new(not_is_a_name: bool) -> Self {
        Self {
            terms: Vec::new(),
            locals: FxHashMap::default(),
            local_count: 0,
            not_is_a_name,
            in_condition: false,
        }
    }

    /// Makes `name` the next local. Returns the number of the one that it hides.
    pub fn bind(&mut self, name: &Name) -> Option<usize> {
        self.local_count += 1;
        self.locals.insert(name.text.clone(), self.local_count - 1)
    }

    pub fn formula(&mut self, expression: &Part) -> Result<Formula> {
        let root = self.expression(expression)?;
        self.check_sort(root.term, false)?;
        Ok(Formula {
            terms: std::mem::take(&mut self.terms),
            root: root.term,
            span: root.span,
        })
    }

    /// Dijkstra's shunting yard. It recurses only into brackets and conditions, whose depth is bounded.
    fn expression(&mut self, expression: &Part) -> Result<Operand> {
        let mut waiting: Vec<Waiting> = Vec::new();
        let mut latest: Option<Operand> = None;
        let mut parts = expression.children().peekable();
        while let Some(part) = parts.next() {
            let following = parts.peek().map(Part::rule);
            latest = match latest {
                Some(operand) => self.after_operand(&part, operand, &mut waiting)?,
                None if self.is_negation(&part, following, &waiting) => {
                    waiting.push(Waiting {
                        operator: Partial::Not,
                        start: part.span(),
                    });
                    let brackets = part.optional(Rule::arguments);
                    brackets.map(|it| self.group(&it)).transpose()?
                }
                None => self.before_operand(&part, &mut waiting)?,
            };
        }
        let last = latest.expect("the grammar ends an expression with an operand");
        self.release(&mut waiting, last, |_| true)
    }

    /// Takes a prefix operator, or returns an operand.
    fn before_operand(
        &mut self,
        part: &Part,
        waiting: &mut Vec<Waiting>,
    ) -> Result<Option<Operand>> {
        let operator = match part.rule() {
            Rule::plus => return Ok(None),
            Rule::minus => Partial::Negate,
            Rule::negation => Partial::Not,
            Rule::branch => self.branch(part)?,
            Rule::group => return self.group(part).map(Some),
            Rule::list => return self.list(part).map(Some),
            Rule::reference => return self.reference(part).map(Some),
            _ => return self.number(part).map(Some),
        };
        waiting.push(Waiting {
            operator,
            start: part.span(),
        });
        Ok(None)
    }

    /// Takes an infix operator, or returns the operand with a postfix one applied.
    fn after_operand(
        &mut self,
        part: &Part,
        operand: Operand,
        waiting: &mut Vec<Waiting>,
    ) -> Result<Option<Operand>> {
        let postfix = match part.rule() {
            Rule::transpose => TermKind::Transpose(operand.term),
            Rule::index => TermKind::Index {
                array: operand.term,
                indices: self.all_expressions(part)?,
            },
            rule => {
                let own = Partial::infix(rule, operand.term).precedence();
                // Powers group to the right, and all others to the left.
                let goes_first = |other| other >= own && own != Precedence::Power;
                let left = self.release(waiting, operand, goes_first)?;
                waiting.push(Waiting {
                    operator: Partial::infix(rule, left.term),
                    start: left.span,
                });
                return Ok(None);
            }
        };
        self.push(postfix, operand.span.to(part.span())).map(Some)
    }

    /// Applies the waiting operators to `operand`, for as long as they go first.
    fn release(
        &mut self,
        waiting: &mut Vec<Waiting>,
        mut operand: Operand,
        goes_first: impl Fn(Precedence) -> bool,
    ) -> Result<Operand> {
        while let Some(top) = waiting.pop_if(|it| goes_first(it.operator.precedence())) {
            operand = self.push(
                top.operator.complete(operand.term),
                top.start.to(operand.span),
            )?;
        }
        Ok(operand)
    }

    /// Whether `part` is the operator in `not (…)` or `not -x`, which the grammar took for a name.
    fn is_negation(&self, part: &Part, following: Option<Rule>, waiting: &[Waiting]) -> bool {
        let starts_condition = waiting
            .last()
            .is_none_or(|it| it.operator.precedence() <= Precedence::Not);
        let is_the_word =
            part.rule() == Rule::reference && part.required(Rule::name).text() == "not";
        if !(self.in_condition && starts_condition && is_the_word) || self.not_is_a_name {
            return false;
        }
        match part.optional(Rule::arguments) {
            Some(brackets) => {
                brackets.all(Rule::expr).count() == 1 && brackets.optional(Rule::each).is_none()
            }
            None => matches!(following, Some(Rule::minus | Rule::plus)),
        }
    }

    fn branch(&mut self, part: &Part) -> Result<Partial> {
        let [condition, then] = part.two_expressions();
        let outer = std::mem::replace(&mut self.in_condition, true);
        let condition = self.expression(&condition)?.term;
        self.in_condition = outer;
        let then = self.expression(&then)?.term;
        Ok(Partial::Else { condition, then })
    }

    fn group(&mut self, part: &Part) -> Result<Operand> {
        let inner = self.expression(&part.required(Rule::expr))?;
        Ok(Operand {
            term: inner.term,
            span: part.span(),
        })
    }

    fn list(&mut self, part: &Part) -> Result<Operand> {
        let kind = match part.optional(Rule::each) {
            Some(each) => TermKind::Each(self.repeat(&part.required(Rule::row), &each)?),
            None => {
                let rows = part.all(Rule::row).map(|row| self.all_expressions(&row));
                TermKind::List {
                    rows: rows.collect::<Result<_>>()?,
                }
            }
        };
        self.push(kind, part.span())
    }

    fn reference(&mut self, part: &Part) -> Result<Operand> {
        let name = part.name();
        let local = self.locals.get(&name.text).copied();
        let Some(brackets) = part.optional(Rule::arguments) else {
            let span = name.span;
            return self.push(local.map_or(TermKind::Name(name), TermKind::Local), span);
        };
        if local.is_some() {
            return Err(SyntaxError::CalledLocal {
                name: name.text,
                span: name.span,
            }
            .into());
        }
        let span = name.span.to(brackets.span());
        let arguments = match brackets.optional(Rule::each) {
            Some(each) => {
                let repeat = self.repeat(&brackets, &each)?;
                if name.text == "sum" {
                    return self.push(TermKind::Sum(repeat), span);
                }
                vec![self.push(TermKind::Each(repeat), brackets.span())?.term]
            }
            None => self.all_expressions(&brackets)?,
        };
        self.push(
            TermKind::Call {
                function: name,
                arguments,
            },
            span,
        )
    }

    /// The expression in `holder`, repeated by `each`.
    fn repeat(&mut self, holder: &Part, each: &Part) -> Result<Repeat> {
        if holder.all(Rule::expr).count() > 1 {
            return Err(SyntaxError::SeveralBeforeFor {
                span: holder.span(),
            }
            .into());
        }
        let counter = each.name();
        let hidden = self.bind(&counter);
        let body = self.expression(&holder.required(Rule::expr))?.term;
        self.local_count -= 1;
        match hidden {
            Some(outer) => self.locals.insert(counter.text, outer),
            None => self.locals.remove(&counter.text),
        };
        let [first, last] = each.two_expressions();
        Ok(Repeat {
            body,
            first: self.expression(&first)?.term,
            last: self.expression(&last)?.term,
        })
    }

    fn number(&mut self, part: &Part) -> Result<Operand> {
        let span = part.span();
        // The only character in a number that is not ASCII is a pasted minus in its exponent.
        let digits = part
            .text()
            .trim_end_matches(['i', 'j'])
            .replace(|c: char| !c.is_ascii(), "-");
        let value = digits.parse().ok().filter(|value: &f64| value.is_finite());
        let value = value.ok_or(SyntaxError::HugeNumber { span })?;
        match part.rule() {
            Rule::imaginary => self.push(TermKind::Imaginary(value), span),
            _ => self.push(TermKind::Number(value), span),
        }
    }

    fn all_expressions(&mut self, part: &Part) -> Result<Vec<TermId>> {
        part.all(Rule::expr)
            .map(|it| Ok(self.expression(&it)?.term))
            .collect()
    }

    fn push(&mut self, kind: TermKind, span: Span) -> Result<Operand> {
        for (position, operand) in kind.operands().into_iter().enumerate() {
            self.check_sort(operand, kind.takes_condition(position))?;
        }
        let term = TermId(self.terms.len());
        self.terms.push(Term { kind, span });
        Ok(Operand { term, span })
    }

    /// Refuses a condition where a value belongs, and the other way round.
    fn check_sort(&self, term: TermId, needs_condition: bool) -> Result<()> {
        let Term { ref kind, span } = self.terms[term.0];
        match (kind.is_condition(), needs_condition) {
            (true, false) => Err(SyntaxError::ConditionAsValue { span }.into()),
            (false, true) => Err(SyntaxError::ValueAsCondition { span }.into()),
            _ => Ok(()),
        }
    }
}
