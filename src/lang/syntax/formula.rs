//! The syntax tree of an expression.
//!
//! Its terms stand in one list, each after its operands, so that a sum of any length is walked and dropped without
//! recursion.

use std::ops::Index;

use crate::error::Span;

#[derive(Debug, Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub struct Formula {
    pub terms: Vec<Term>,
    pub root: TermId,
    pub span: Span,
}

/// A place in [`Formula::terms`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct TermId(pub usize);

#[derive(Debug, Clone)]
pub struct Term {
    pub kind: TermKind,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub enum TermKind {
    Number(f64),
    Imaginary(f64),
    /// What another statement defines, or a built-in name.
    Name(Name),
    /// A function's argument or the counter of a `for`, numbered from the outermost.
    Local(usize),
    Call {
        function: Name,
        arguments: Vec<TermId>,
    },
    Negate(TermId),
    Transpose(TermId),
    Arithmetic {
        operator: Operator,
        left: TermId,
        right: TermId,
    },
    Index {
        array: TermId,
        indices: Vec<TermId>,
    },
    /// `[a, b; c, d]`
    List {
        rows: Vec<Vec<TermId>>,
    },
    /// `[body for i in first..last]`
    Each(Repeat),
    /// `sum(body for i in first..last)`
    Sum(Repeat),
    If {
        condition: TermId,
        then: TermId,
        otherwise: TermId,
    },
    Compare {
        comparison: Comparison,
        left: TermId,
        right: TermId,
    },
    And(TermId, TermId),
    Or(TermId, TermId),
    Not(TermId),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// `M \ b`
    Solve,
    Power,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Less,
    AtMost,
    Greater,
    AtLeast,
}

/// The body sees the counter as one more local.
#[derive(Debug, Clone, Copy)]
pub struct Repeat {
    pub body: TermId,
    pub first: TermId,
    pub last: TermId,
}

impl Index<TermId> for Formula {
    type Output = Term;

    fn index(&self, id: TermId) -> &Term {
        &self.terms[id.0]
    }
}

impl Formula {
    /// The values and functions that it needs from outside.
    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.terms.iter().filter_map(|term| match &term.kind {
            TermKind::Name(name) | TermKind::Call { function: name, .. } => Some(name),
            _ => None,
        })
    }
}

impl TermKind {
    /// From left to right.
    pub fn operands(&self) -> Vec<TermId> {
        match *self {
            Self::Number(_) | Self::Imaginary(_) | Self::Name(_) | Self::Local(_) => Vec::new(),
            Self::Call { ref arguments, .. } => arguments.clone(),
            Self::Negate(operand) | Self::Transpose(operand) | Self::Not(operand) => vec![operand],
            Self::Arithmetic { left, right, .. }
            | Self::Compare { left, right, .. }
            | Self::And(left, right)
            | Self::Or(left, right) => vec![left, right],
            Self::Index { array, ref indices } => [&[array], &indices[..]].concat(),
            Self::List { ref rows } => rows.concat(),
            Self::Each(repeat) | Self::Sum(repeat) => vec![repeat.body, repeat.first, repeat.last],
            Self::If {
                condition,
                then,
                otherwise,
            } => vec![condition, then, otherwise],
        }
    }

    /// Whether it is true or false, as opposed to a number.
    pub fn is_condition(&self) -> bool {
        matches!(
            self,
            Self::Compare { .. } | Self::And(..) | Self::Or(..) | Self::Not(_)
        )
    }

    /// Whether the operand at this position must be a condition.
    pub fn takes_condition(&self, position: usize) -> bool {
        match self {
            Self::And(..) | Self::Or(..) | Self::Not(_) => true,
            Self::If { .. } => position == 0,
            _ => false,
        }
    }
}
