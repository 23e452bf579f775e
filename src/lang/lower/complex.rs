//! Lists of complex constants, which only poles are. The graph is real, so they are worked out here.

use nalgebra::Complex;
use rustc_hash::FxHashMap;

use super::array::Shape;
use super::error::ValueError;
use super::evaluator::Evaluator;
use crate::error::{Result, Span};
use crate::lang::syntax::{Formula, Operator, TermId, TermKind};
use crate::wording;

/// Each entry of a list, with the text that it came from.
pub fn complex_list(
    evaluator: &mut Evaluator,
    formula: &Formula,
) -> Result<Vec<(Complex<f64>, Span)>> {
    let mut list = List {
        formula,
        is_complex: Vec::new(),
        entries: Vec::new(),
    };
    for term in &formula.terms {
        let inherits = term
            .kind
            .operands()
            .iter()
            .any(|operand| list.is_complex[operand.0]);
        list.is_complex
            .push(inherits || matches!(term.kind, TermKind::Imaginary(_)));
    }
    list.append(evaluator, formula.root)?;
    Ok(list.entries)
}

struct List<'a> {
    formula: &'a Formula,
    /// For each term, whether there is an imaginary number in it.
    is_complex: Vec<bool>,
    entries: Vec<(Complex<f64>, Span)>,
}

impl List<'_> {
    /// It recurses only into square brackets, whose depth is bounded.
    fn append(&mut self, evaluator: &mut Evaluator, id: TermId) -> Result<()> {
        let formula = self.formula;
        let span = formula[id].span;
        match &formula[id].kind {
            TermKind::List { rows } if rows.len() <= 1 || rows.iter().all(|row| row.len() == 1) => {
                for entry in rows.concat() {
                    self.append(evaluator, entry)?;
                }
            }
            TermKind::Each(repeat) if self.is_complex[id.0] => {
                for counter in evaluator.counter_values(formula, *repeat)? {
                    evaluator.with_counter(counter, |it| self.append(it, repeat.body))?;
                }
            }
            _ if self.is_complex[id.0] => {
                let value = self.number(evaluator, id)?;
                if !value.is_finite() {
                    return Err(ValueError::NotFinite {
                        value: wording::complex(value),
                        span,
                    }
                    .into());
                }
                self.entries.push((value, span));
            }
            _ => {
                let value = evaluator.constant_term(formula, id)?;
                if value.shape().is_full_matrix() {
                    return Err(value.wrong_shape("a list", Some("write `[a, b, c]`")));
                }
                let numbers = evaluator.scope.numbers(&value.array.entries, span)?;
                self.entries
                    .extend(numbers.into_iter().map(|real| (real.into(), span)));
            }
        }
        Shape::Vector(self.entries.len()).within_limit(span)?;
        Ok(())
    }

    fn number(&self, evaluator: &mut Evaluator, root: TermId) -> Result<Complex<f64>> {
        // Each term comes before its operands here, and so after them in reverse.
        let mut terms = vec![root];
        let mut next = 0;
        while let Some(&id) = terms.get(next) {
            let kind = &self.formula[id].kind;
            if self.is_complex[id.0] && !matches!(kind, TermKind::Each(_) | TermKind::Sum(_)) {
                terms.extend(kind.operands());
            }
            next += 1;
        }
        evaluator.scope.graph.charge(terms.len())?;
        let mut values: FxHashMap<TermId, Complex<f64>> = FxHashMap::default();
        for &id in terms.iter().rev() {
            let value = if self.is_complex[id.0] {
                let hides_exp = evaluator.scope.has("exp");
                let span = self.formula[id].span;
                operation(&self.formula[id].kind, &values, hides_exp)
                    .ok_or(ValueError::Complex { span })?
            } else {
                let real = evaluator.constant_term(self.formula, id)?;
                evaluator.scope.number(&real)?.into()
            };
            values.insert(id, value);
        }
        Ok(values[&root])
    }
}

fn operation(
    kind: &TermKind,
    values: &FxHashMap<TermId, Complex<f64>>,
    hides_exp: bool,
) -> Option<Complex<f64>> {
    match kind {
        TermKind::Imaginary(value) => Some(Complex::new(0.0, *value)),
        TermKind::Negate(operand) => Some(-values[operand]),
        TermKind::Call {
            function,
            arguments,
        } if function.text == "exp" && arguments.len() == 1 && !hides_exp => {
            Some(values[&arguments[0]].exp())
        }
        TermKind::Arithmetic {
            operator,
            left,
            right,
        } => {
            let (a, b) = (values[left], values[right]);
            Some(match operator {
                Operator::Add => a + b,
                Operator::Subtract => a - b,
                Operator::Multiply => a * b,
                Operator::Divide => a / b,
                Operator::Solve => b / a,
                Operator::Power => a.powc(b),
            })
        }
        _ => None,
    }
}
