//! Reads the terms of a polynomial back from its block, whether that is a loop over tables or formulas.

use super::{Block, Contents, Routine, Signal, Term};
use crate::expr::{Binary, Node, Unary};
use crate::kernel::Tape;

/// Formulas of a lower degree are not worth taking whole.
const LEAST_DEGREE: usize = 3;
/// Formulas are no longer expanded once this many terms have been written down.
const MOST_TERMS: usize = 100_000;

/// In exact arithmetic, each entry of a block's result is the sum of its terms.
pub struct Polynomials {
    pub argument: Signal,
    pub outputs: Vec<Vec<Term>>,
}

impl Routine {
    pub(super) fn polynomials_of(&self, block: &Block) -> Option<Polynomials> {
        match *block {
            Block::Formulas {
                ref tape,
                ref arguments,
                ..
            } if arguments.len() == 1 => Some(Polynomials {
                argument: arguments[0],
                outputs: expand(tape)?,
            }),
            Block::Polynomial {
                monomials,
                group_counts,
                outer,
                term_counts,
                inner,
                coefficients,
                ..
            } => {
                let (argument, factors) = self.factors_of(monomials)?;
                let Contents::Numbers(coefficients) = &self.arrays[coefficients.array].contents
                else {
                    return None;
                };
                let mut groups = self.indices(outer).iter().zip(self.indices(term_counts));
                let mut terms = self.indices(inner).iter().zip(coefficients);
                let output = |&count: &usize| {
                    let mut sum = Vec::new();
                    for (&outer, &length) in groups.by_ref().take(count) {
                        sum.extend(terms.by_ref().take(length).map(|(&inner, &coefficient)| {
                            Term {
                                monomial: product(&factors[outer], &factors[inner]),
                                coefficient,
                            }
                        }));
                    }
                    sum
                };
                let outputs = self.indices(group_counts).iter().map(output).collect();
                Some(Polynomials { argument, outputs })
            }
            _ => None,
        }
    }

    /// The argument of a block of monomials, and the factors of each of them.
    fn factors_of(&self, monomials: Signal) -> Option<(Signal, Vec<Vec<usize>>)> {
        let block = self.blocks.iter().find(|it| it.results() == [monomials])?;
        let &Block::Monomials {
            argument,
            first,
            second,
            ..
        } = block
        else {
            return None;
        };
        let mut factors = vec![Vec::new()];
        factors.extend((0..argument.length).map(|variable| vec![variable]));
        for (&a, &b) in self.indices(first).iter().zip(self.indices(second)) {
            factors.push(product(&factors[a], &factors[b]));
        }
        Some((argument, factors))
    }
}

fn product(a: &[usize], b: &[usize]) -> Vec<usize> {
    let mut factors = [a, b].concat();
    factors.sort_unstable();
    factors
}

/// The terms of formulas in Horner's form. Each product must have a plain monomial on one side, so that nothing is rounded.
fn expand(tape: &Tape) -> Option<Vec<Vec<Term>>> {
    let term = |monomial: Vec<usize>, coefficient: f64| Term {
        monomial,
        coefficient,
    };
    let times = |factor: &Term, terms: &[Term]| -> Vec<Term> {
        let scaled = |it: &Term| {
            term(
                product(&factor.monomial, &it.monomial),
                factor.coefficient * it.coefficient,
            )
        };
        terms.iter().map(scaled).collect()
    };
    let is_plain = |terms: &[Term]| terms.len() == 1 && terms[0].coefficient.abs() == 1.0;
    let plus = term(Vec::new(), 1.0);
    let minus = term(Vec::new(), -1.0);
    let mut sums: Vec<Vec<Term>> = Vec::new();
    let mut written = 0;
    for &node in &tape.nodes {
        let operands: Vec<&[Term]> = node.operands().map(|it| &sums[it.index()][..]).collect();
        let sum = match (node, &operands[..]) {
            (Node::Const(bits), _) => vec![term(Vec::new(), f64::from_bits(bits))],
            (Node::Var(index), _) => vec![term(vec![index as usize], 1.0)],
            (Node::Unary(Unary::Neg, _), [a]) => times(&minus, a),
            (Node::Binary(op @ (Binary::Add | Binary::Sub), ..), [a, b]) => {
                let mut sum = times(&plus, a);
                sum.extend(times(if op == Binary::Add { &plus } else { &minus }, b));
                sum
            }
            (Node::Binary(Binary::Mul, ..), [a, b]) if is_plain(a) => times(&a[0], b),
            (Node::Binary(Binary::Mul, ..), [a, b]) if is_plain(b) => times(&b[0], a),
            _ => return None,
        };
        written += sum.len();
        if written > MOST_TERMS {
            return None;
        }
        sums.push(sum);
    }
    let outputs: Vec<Vec<Term>> = tape
        .outputs
        .iter()
        .map(|it| times(&plus, &sums[it.index()]))
        .collect();
    let degree = outputs.iter().flatten().map(|it| it.monomial.len()).max()?;
    (degree >= LEAST_DEGREE).then_some(outputs)
}
