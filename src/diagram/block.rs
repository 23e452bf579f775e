//! Routines, their blocks, and the signals between the blocks.

use std::ops::Range;
use std::sync::Arc;

use crate::expr::Node;
use crate::kernel::Tape;

/// A run of numbers in one array of a routine.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Signal {
    /// An index into [`Routine::arrays`].
    pub array: usize,
    pub start: usize,
    pub length: usize,
}

impl Signal {
    pub fn slice(self, part: Range<usize>) -> Self {
        assert!(part.end <= self.length);
        Self {
            array: self.array,
            start: self.start + part.start,
            length: part.len(),
        }
    }

    /// Its places in its array.
    pub fn range(self) -> Range<usize> {
        self.start..self.start + self.length
    }
}

/// A signal that is read as a matrix.
#[derive(Debug, Clone, Copy)]
pub struct Matrix {
    pub signal: Signal,
    pub rows: usize,
    pub columns: usize,
    /// Whether the signal lists it column by column. Swapping the sizes and flipping this transposes the matrix.
    pub by_columns: bool,
}

impl Matrix {
    /// The signal lists it row by row.
    pub fn new(signal: Signal, rows: usize, columns: usize) -> Self {
        assert_eq!(signal.length, rows * columns);
        Self {
            signal,
            rows,
            columns,
            by_columns: false,
        }
    }

    pub fn column(signal: Signal) -> Self {
        Self::new(signal, signal.length, 1)
    }

    /// How far apart neighbouring rows are in the signal, and neighbouring columns.
    pub fn strides(&self) -> [usize; 2] {
        if self.by_columns {
            [1, self.rows]
        } else {
            [self.columns, 1]
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Array {
    pub name: String,
    /// One sentence that the exports print as a comment. Only tables have one.
    pub meaning: String,
    pub length: usize,
    pub contents: Contents,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Contents {
    /// An input, or the result of a block.
    Variable,
    Numbers(Vec<f64>),
    Indices(Vec<usize>),
}

/// An input or an output of a routine. It is always a whole array.
#[derive(Debug, Clone, Copy)]
pub struct Port {
    pub name: &'static str,
    pub signal: Signal,
}

#[derive(Debug)]
pub struct Routine {
    pub name: &'static str,
    /// What it computes, for the comment above it.
    pub summary: &'static str,
    pub inputs: Vec<Port>,
    pub outputs: Vec<Port>,
    pub arrays: Vec<Array>,
    /// In the order of evaluation.
    pub blocks: Vec<Block>,
}

/// Each result is a whole array, which no other block writes.
#[derive(Debug)]
pub enum Block {
    /// Straight-line arithmetic. The tape's variables are the entries of the arguments, one after another.
    Formulas {
        tape: Tape,
        arguments: Vec<Signal>,
        result: Signal,
    },
    /// One formula, entry by entry, with a variable for each argument. An argument of length 1 serves every entry.
    Map {
        tape: Tape,
        arguments: Vec<Signal>,
        result: Signal,
    },
    /// The parts, one after another.
    Join { parts: Vec<Signal>, result: Signal },
    /// `addend + left·right`, row by row.
    Product {
        left: Matrix,
        right: Matrix,
        addend: Option<Signal>,
        result: Signal,
    },
    /// 1, then the argument, then for each k the product of the earlier entries `first[k]` and `second[k]`.
    Monomials {
        argument: Signal,
        first: Signal,
        second: Signal,
        result: Signal,
    },
    /// Sparse polynomials. Output i is the sum of the next `group_counts[i]` groups. Group g is the monomial
    /// `outer[g]` times the sum of the next `term_counts[g]` terms. Term t is `coefficients[t]` times the monomial
    /// `inner[t]`.
    Polynomial {
        monomials: Signal,
        group_counts: Signal,
        outer: Signal,
        term_counts: Signal,
        inner: Signal,
        coefficients: Signal,
        result: Signal,
    },
    /// Each entry, held between its two bounds. NaN stays NaN.
    Clamp {
        values: Signal,
        low: Signal,
        high: Signal,
        result: Signal,
    },
    /// The flag if any entry is beyond its bounds, else 0.
    Outside {
        values: Signal,
        low: Signal,
        high: Signal,
        flag: u8,
        result: Signal,
    },
    /// 1 if every entry of every part is finite, else 0.
    Finite { parts: Vec<Signal>, result: Signal },
    /// All of `then` if the one number `condition` is positive, else all of `otherwise`.
    Choose {
        condition: Signal,
        then: Signal,
        otherwise: Signal,
        result: Signal,
    },
    /// Each argument is a whole array, or empty.
    Call {
        routine: Arc<Routine>,
        arguments: Vec<Signal>,
        results: Vec<Signal>,
    },
}

impl Block {
    pub fn results(&self) -> &[Signal] {
        match self {
            Self::Formulas { result, .. }
            | Self::Map { result, .. }
            | Self::Join { result, .. }
            | Self::Product { result, .. }
            | Self::Monomials { result, .. }
            | Self::Polynomial { result, .. }
            | Self::Clamp { result, .. }
            | Self::Outside { result, .. }
            | Self::Finite { result, .. }
            | Self::Choose { result, .. } => std::slice::from_ref(result),
            Self::Call { results, .. } => results,
        }
    }

    /// The signals that it really reads: none that is empty, and none that a formula ignores.
    pub fn reads(&self) -> Vec<Signal> {
        let mut reads = match self {
            Self::Formulas {
                tape, arguments, ..
            } => {
                let entries = entries(arguments);
                variables(tape).map(|index| entries[index]).collect()
            }
            Self::Map {
                tape, arguments, ..
            } => variables(tape).map(|index| arguments[index]).collect(),
            Self::Join { parts, .. } | Self::Finite { parts, .. } => parts.clone(),
            Self::Product {
                left,
                right,
                addend,
                ..
            } => [left.signal, right.signal]
                .into_iter()
                .chain(*addend)
                .collect(),
            &Self::Monomials {
                argument,
                first,
                second,
                ..
            } => vec![argument, first, second],
            &Self::Polynomial {
                monomials,
                group_counts,
                outer,
                term_counts,
                inner,
                coefficients,
                ..
            } => {
                vec![
                    monomials,
                    group_counts,
                    outer,
                    term_counts,
                    inner,
                    coefficients,
                ]
            }
            &Self::Clamp {
                values, low, high, ..
            }
            | &Self::Outside {
                values, low, high, ..
            } => {
                vec![values, low, high]
            }
            &Self::Choose {
                condition,
                then,
                otherwise,
                ..
            } => vec![condition, then, otherwise],
            Self::Call { arguments, .. } => arguments.clone(),
        };
        reads.retain(|signal| signal.length > 0);
        reads
    }

    pub fn tape(&self) -> Option<&Tape> {
        match self {
            Self::Formulas { tape, .. } | Self::Map { tape, .. } => Some(tape),
            _ => None,
        }
    }
}

/// Each number of the signals, as a signal of its own.
pub fn entries(signals: &[Signal]) -> Vec<Signal> {
    let of_signal = |&signal: &Signal| (0..signal.length).map(move |at| signal.slice(at..at + 1));
    signals.iter().flat_map(of_signal).collect()
}

fn variables(tape: &Tape) -> impl Iterator<Item = usize> {
    tape.nodes.iter().filter_map(|node| match *node {
        Node::Var(index) => Some(index as usize),
        _ => None,
    })
}

impl Routine {
    /// For each array, whether a block reads it or an output is made of it.
    pub fn used_arrays(&self) -> Vec<bool> {
        let mut used = vec![false; self.arrays.len()];
        let outputs = self.outputs.iter().map(|port| port.signal);
        for signal in self.blocks.iter().flat_map(Block::reads).chain(outputs) {
            used[signal.array] = true;
        }
        used
    }
}
