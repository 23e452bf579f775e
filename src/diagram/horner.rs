//! Writes a sparse polynomial out as nested products and sums, by a greedy multivariate form of Horner's rule.
//!
//! The variable that most terms have is taken out of those terms, with whatever else they share, and so on inward. A term
//! then costs about one load and one multiply-add, the brackets do not wait for each other, and no table of monomials is
//! kept. The small terms of high degree are summed first.

use crate::expr::{Expr, Graph};

pub struct Term {
    /// The variables in rising order, each as often as its power.
    pub monomial: Vec<usize>,
    pub coefficient: f64,
}

/// The sum of the terms, whose monomials all differ. It recurses no deeper than their degree.
pub fn nested(graph: &mut Graph, mut terms: Vec<Term>) -> Expr {
    let mut brackets = Vec::new();
    while let Some(variable) = commonest_variable(&terms) {
        let (inside, outside) = terms
            .into_iter()
            .partition(|term| term.monomial.contains(&variable));
        brackets.push(inside);
        terms = outside;
    }
    // Only the constant can be left.
    let mut sum = terms.first().map(|term| graph.constant(term.coefficient));
    for mut inside in brackets {
        let shared = take_common_factor(&mut inside);
        let bracket = nested(graph, inside);
        let factor = monomial(graph, &shared);
        let product = graph.mul(factor, bracket);
        sum = Some(sum.map_or(product, |sum| graph.add(sum, product)));
    }
    sum.unwrap_or_else(|| graph.constant(0.0))
}

fn commonest_variable(terms: &[Term]) -> Option<usize> {
    let last = terms.iter().filter_map(|term| term.monomial.last()).max()?;
    let mut counts = vec![0; last + 1];
    for term in terms {
        for power in term.monomial.chunk_by(|a, b| a == b) {
            counts[power[0]] += 1;
        }
    }
    (0..counts.len()).max_by_key(|&variable| counts[variable])
}

/// Divides the terms by the highest monomial that divides them all, and returns it.
fn take_common_factor(terms: &mut [Term]) -> Vec<usize> {
    let mut common = Vec::new();
    for variable in terms[0].monomial.clone() {
        if terms.iter().all(|term| term.monomial.contains(&variable)) {
            common.push(variable);
            for term in terms.iter_mut() {
                let place = term.monomial.partition_point(|&other| other < variable);
                term.monomial.remove(place);
            }
        }
    }
    common
}

/// A product of powers. The graph shares each power, and each leading part, with the other monomials that have it.
fn monomial(graph: &mut Graph, variables: &[usize]) -> Expr {
    let mut product = graph.constant(1.0);
    for repeats in variables.chunk_by(|a, b| a == b) {
        let variable = graph.variable(repeats[0]);
        let power = repeats[1..]
            .iter()
            .fold(variable, |power, _| graph.mul(power, variable));
        product = graph.mul(product, power);
    }
    product
}
