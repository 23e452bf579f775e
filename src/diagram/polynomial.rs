//! Lays out sparse polynomials so that they take few multiplications, small tables and little stack.
//!
//! A short polynomial is written out by Horner's rule. A long one is a loop over tables.
//! There, each term is split into an outer and an inner monomial, and the terms with one outer monomial make a group:
//! Σ outer·(Σ coefficient·inner). Only those factors are ever computed, which are far fewer than the terms. The groups
//! do not wait for each other, so a CPU can overlap them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::horner::{Term, nested};
use super::{Block, Builder, Signal};
use crate::expr::{Expr, Graph};
use crate::kernel::Tape;

/// Up to this many terms are written out as formulas. On a Cortex-M4 those take about a quarter of the instructions of
/// a loop over tables, but twice its bytes, so this bounds the price at a few kilobytes.
const MOST_TERMS_AS_FORMULAS: usize = 512;

/// The variables of a monomial in rising order, each as often as its power.
type Factors = [usize];

/// Where a monomial is cut in two.
#[derive(Clone, Copy)]
enum Split {
    /// The inner part has at most this degree.
    Degree(usize),
    /// The inner part has the variables from this one on.
    Variable(usize),
}

impl Split {
    /// The outer and the inner part.
    fn apply(self, monomial: &Factors) -> (&Factors, &Factors) {
        monomial.split_at(match self {
            Self::Degree(degree) => monomial.len().saturating_sub(degree),
            Self::Variable(first) => monomial.partition_point(|&variable| variable < first),
        })
    }
}

/// The monomials that are computed, as [`Block::Monomials`] lists them.
struct Products {
    places: FxHashMap<Vec<usize>, usize>,
    first: Vec<usize>,
    second: Vec<usize>,
}

impl Products {
    fn new(variables: usize) -> Self {
        let linear = (0..variables).map(|variable| (vec![variable], variable + 1));
        Self {
            places: linear.chain([(Vec::new(), 0)]).collect(),
            first: Vec::new(),
            second: Vec::new(),
        }
    }

    /// The place of a monomial, which is added if it is new.
    fn place(&mut self, monomial: &Factors) -> usize {
        if let Some(&place) = self.places.get(monomial) {
            return place;
        }
        // Two known halves need no further products, and keep the chains of dependence short.
        let is_known = |part: &Factors| self.places.contains_key(part);
        let cut = (1..monomial.len())
            .filter(|&cut| is_known(&monomial[..cut]) && is_known(&monomial[cut..]))
            .min_by_key(|&cut| cut.abs_diff(monomial.len() / 2))
            .unwrap_or(monomial.len() / 2);
        let first = self.place(&monomial[..cut]);
        let second = self.place(&monomial[cut..]);
        self.first.push(first);
        self.second.push(second);
        let place = self.places.len();
        self.places.insert(monomial.to_vec(), place);
        place
    }
}

/// The tables of [`Block::Polynomial`].
struct Layout {
    products: Products,
    group_counts: Vec<usize>,
    outer: Vec<usize>,
    term_counts: Vec<usize>,
    inner: Vec<usize>,
    coefficients: Vec<f64>,
}

impl Layout {
    fn new(variables: usize, outputs: &[Vec<Term>], split: Split) -> Self {
        let mut layout = Self {
            products: Products::new(variables),
            group_counts: Vec::new(),
            outer: Vec::new(),
            term_counts: Vec::new(),
            inner: Vec::new(),
            coefficients: Vec::new(),
        };
        let mut by_degree = BTreeSet::new();
        for term in outputs.iter().flatten() {
            let (outer, inner) = split.apply(&term.monomial);
            by_degree.extend([(outer.len(), outer), (inner.len(), inner)]);
        }
        for (_, monomial) in by_degree {
            layout.products.place(monomial);
        }
        for terms in outputs {
            layout.add_output(terms, split);
        }
        layout
    }

    /// High degrees come first. They are the small terms, so that order loses least to rounding.
    fn add_output(&mut self, terms: &[Term], split: Split) {
        let mut groups: BTreeMap<_, Vec<&Term>> = BTreeMap::new();
        for term in terms.iter().rev() {
            let (outer, _) = split.apply(&term.monomial);
            groups
                .entry((Reverse(outer.len()), outer))
                .or_default()
                .push(term);
        }
        self.group_counts.push(groups.len());
        for ((_, outer), terms) in groups {
            self.outer.push(self.products.place(outer));
            self.term_counts.push(terms.len());
            for term in terms {
                self.inner
                    .push(self.products.place(&term.monomial[outer.len()..]));
                self.coefficients.push(term.coefficient);
            }
        }
    }

    /// A product and a group each cost about as much time and as many bytes. The terms are the same for every split.
    fn overhead(&self) -> usize {
        self.products.first.len() + self.outer.len()
    }
}

/// The terms that are not zero, by rising degree.
fn terms(factors: &[(usize, usize)], coefficients: &[f64]) -> Vec<Term> {
    let mut terms = Vec::new();
    for (mut index, &coefficient) in coefficients.iter().enumerate() {
        if coefficient == 0.0 {
            continue;
        }
        let mut monomial = Vec::new();
        while index > 0 {
            let (parent, variable) = factors[index];
            monomial.push(variable);
            index = parent;
        }
        monomial.sort_unstable();
        terms.push(Term {
            monomial,
            coefficient,
        });
    }
    terms.sort_by_key(|term| term.monomial.len());
    terms
}

impl Builder {
    /// One polynomial of `argument` for each row, which has a coefficient for each monomial. `factors` gives each
    /// monomial after the constant as an earlier one times a variable.
    pub fn polynomial(
        &mut self,
        name: &str,
        argument: Signal,
        factors: &[(usize, usize)],
        rows: &[Vec<f64>],
    ) -> Signal {
        let variables = argument.length;
        let outputs: Vec<Vec<Term>> = rows.iter().map(|row| terms(factors, row)).collect();
        let degrees = outputs.iter().flatten().map(|term| term.monomial.len());
        let order = degrees.max().unwrap_or(0);
        let prefix = name.to_uppercase();
        if outputs.iter().all(Vec::is_empty) {
            return self.table(
                &prefix,
                "A polynomial without terms.",
                &vec![0.0; rows.len()],
            );
        }
        if outputs.iter().map(Vec::len).sum::<usize>() <= MOST_TERMS_AS_FORMULAS {
            let mut graph = Graph::default();
            let roots: Vec<Expr> = outputs
                .into_iter()
                .map(|terms| nested(&mut graph, terms))
                .collect();
            return self.formulas(name, &[argument], Tape::new(&graph, variables, &roots));
        }
        let middle = [variables / 2, variables.div_ceil(2)].map(Split::Variable);
        let layout = (order / 2..=order)
            .map(Split::Degree)
            .chain(middle)
            .map(|split| Layout::new(variables, &outputs, split))
            .min_by_key(Layout::overhead)
            .expect("there is always a split");
        let monomials = self.monomials(&prefix, argument, layout.products);
        let mut indices = |suffix: &str, meaning: &str, values: Vec<usize>| {
            self.indices(&format!("{prefix}_{suffix}"), meaning, values)
        };
        let group_counts = indices(
            "GROUPS",
            "How many groups of terms each output has.",
            layout.group_counts,
        );
        let outer = indices(
            "OUTER",
            "The monomial that multiplies each group.",
            layout.outer,
        );
        let term_counts = indices(
            "TERMS",
            "How many terms each group has.",
            layout.term_counts,
        );
        let inner = indices("INNER", "The monomial of each term.", layout.inner);
        let coefficients = self.table(
            &format!("{prefix}_COEFFICIENTS"),
            "The coefficient of each term.",
            &layout.coefficients,
        );
        self.block(name, rows.len(), |result| Block::Polynomial {
            monomials,
            group_counts,
            outer,
            term_counts,
            inner,
            coefficients,
            result,
        })
    }

    fn monomials(&mut self, prefix: &str, argument: Signal, products: Products) -> Signal {
        if products.first.is_empty() {
            let one = self.table("ONE", "The monomial of degree 0.", &[1.0]);
            return self.join("monomials", &[one, argument]);
        }
        let first = self.indices(
            &format!("{prefix}_FIRST"),
            "Each monomial of degree 2 or more is a product of two earlier ones. These are the first factors.",
            products.first,
        );
        let second = self.indices(
            &format!("{prefix}_SECOND"),
            "The second factors.",
            products.second,
        );
        self.block("monomials", products.places.len(), |result| {
            Block::Monomials {
                argument,
                first,
                second,
                result,
            }
        })
    }
}
