//! Puts a routine together, block by block. Sizes that do not agree are a bug of the caller, and panic.

use std::sync::Arc;

use super::{Array, Block, Contents, Matrix, Port, Routine, Signal};
use crate::expr::{Expr, Graph};
use crate::kernel::Tape;

/// Each method takes the name of the array that it makes: in capitals for a table, else in lower case.
/// Names may repeat, since the exports number them.
pub struct Builder {
    routine: Routine,
}

/// The least and the greatest value of each entry of a signal.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub low: Signal,
    pub high: Signal,
}

impl Builder {
    pub fn new(name: &'static str, summary: &'static str) -> Self {
        let routine = Routine {
            name,
            summary,
            inputs: Vec::new(),
            outputs: Vec::new(),
            arrays: Vec::new(),
            blocks: Vec::new(),
        };
        Self { routine }
    }

    pub fn input(&mut self, name: &'static str, length: usize) -> Signal {
        let signal = self.variable(name, length);
        self.routine.inputs.push(Port { name, signal });
        signal
    }

    /// Finite constants. Routines that make the same table share it in the export.
    pub fn table(&mut self, name: &str, meaning: &str, values: &[f64]) -> Signal {
        self.array(
            name,
            meaning,
            values.len(),
            Contents::Numbers(values.to_vec()),
        )
    }

    /// A table of rows, of which there is at least one.
    pub fn matrix(&mut self, name: &str, meaning: &str, rows: &[Vec<f64>]) -> Matrix {
        let signal = self.table(name, meaning, &rows.concat());
        Matrix::new(signal, rows.len(), rows[0].len())
    }

    /// The tables `NAME_LOW` and `NAME_HIGH`. `what` completes the words "the low end of".
    pub fn bounds(&mut self, name: &str, what: &str, ranges: &[[f64; 2]]) -> Bounds {
        let mut table = |end: usize, word: &str| {
            let values: Vec<f64> = ranges.iter().map(|range| range[end]).collect();
            let name = format!("{name}_{}", word.to_uppercase());
            self.table(&name, &format!("The {word} end of {what}."), &values)
        };
        Bounds {
            low: table(0, "low"),
            high: table(1, "high"),
        }
    }

    /// The outputs of a tape whose variables are the entries of the arguments.
    pub fn formulas(&mut self, name: &str, arguments: &[Signal], tape: Tape) -> Signal {
        assert_eq!(tape.inputs, total_length(arguments));
        self.block(name, tape.outputs.len(), |result| Block::Formulas {
            tape,
            arguments: arguments.to_vec(),
            result,
        })
    }

    /// `formula` at each entry of the arguments, which have one length, or the length 1.
    pub fn map(
        &mut self,
        name: &str,
        arguments: &[Signal],
        formula: impl FnOnce(&mut Graph, &[Expr]) -> Expr,
    ) -> Signal {
        let lengths = || arguments.iter().map(|it| it.length).filter(|&it| it != 1);
        let length = lengths().next().unwrap_or(1);
        assert!(lengths().all(|it| it == length));
        let mut graph = Graph::default();
        let variables: Vec<Expr> = (0..arguments.len()).map(|it| graph.variable(it)).collect();
        let root = formula(&mut graph, &variables);
        let tape = Tape::new(&graph, arguments.len(), &[root]);
        if length == 1 {
            return self.formulas(name, arguments, tape);
        }
        self.block(name, length, |result| Block::Map {
            tape,
            arguments: arguments.to_vec(),
            result,
        })
    }

    pub fn join(&mut self, name: &str, parts: &[Signal]) -> Signal {
        match non_empty(parts)[..] {
            [only] => only,
            _ => self.copy(name, parts),
        }
    }

    /// `addend + left·right`, row by row.
    pub fn product(
        &mut self,
        name: &str,
        left: Matrix,
        right: Matrix,
        addend: Option<Signal>,
    ) -> Signal {
        let length = left.rows * right.columns;
        assert!(left.columns == right.rows && left.columns > 0);
        assert!(addend.is_none_or(|it| it.length == length));
        self.block(name, length, |result| Block::Product {
            left,
            right,
            addend,
            result,
        })
    }

    pub fn clamp(&mut self, name: &str, values: Signal, Bounds { low, high }: Bounds) -> Signal {
        assert!(low.length == values.length && high.length == values.length);
        self.block(name, values.length, |result| Block::Clamp {
            values,
            low,
            high,
            result,
        })
    }

    /// `flag` if any of the values is beyond its bounds, else 0.
    pub fn outside(
        &mut self,
        name: &str,
        values: Signal,
        Bounds { low, high }: Bounds,
        flag: u8,
    ) -> Signal {
        assert!(values.length > 0 && low.length == values.length && high.length == values.length);
        self.block(name, 1, |result| Block::Outside {
            values,
            low,
            high,
            flag,
            result,
        })
    }

    /// 1 if every entry of the parts is finite, else 0.
    pub fn finite(&mut self, name: &str, parts: &[Signal]) -> Signal {
        let parts = non_empty(parts);
        assert!(!parts.is_empty());
        self.block(name, 1, |result| Block::Finite { parts, result })
    }

    /// `then` if the one number `condition` is positive, else `otherwise`. The other may be NaN without harm.
    pub fn choose(
        &mut self,
        name: &str,
        condition: Signal,
        then: Signal,
        otherwise: Signal,
    ) -> Signal {
        assert!(condition.length == 1 && then.length == otherwise.length);
        self.block(name, then.length, |result| Block::Choose {
            condition,
            then,
            otherwise,
            result,
        })
    }

    /// The outputs of `routine`, in the order of its ports.
    pub fn call(&mut self, routine: &Arc<Routine>, arguments: &[Signal]) -> Vec<Signal> {
        assert_eq!(arguments.len(), routine.inputs.len());
        let mut whole_arguments = Vec::new();
        for (&argument, port) in arguments.iter().zip(&routine.inputs) {
            assert_eq!(argument.length, port.signal.length);
            whole_arguments.push(if self.is_whole(argument) {
                argument
            } else {
                self.copy(port.name, &[argument])
            });
        }
        let outputs = routine.outputs.iter();
        let results: Vec<Signal> = outputs
            .map(|it| self.variable(it.name, it.signal.length))
            .collect();
        self.routine.blocks.push(Block::Call {
            routine: Arc::clone(routine),
            arguments: whole_arguments,
            results: results.clone(),
        });
        results
    }

    /// The routine with these outputs, none of them empty, and without the blocks that they do not need.
    pub fn finish(mut self, outputs: &[(&'static str, Signal)]) -> Arc<Routine> {
        for &(name, signal) in outputs {
            assert!(signal.length > 0);
            // The back ends count on each output having an array to itself, which a block fills.
            let routine = &self.routine;
            let is_computed = routine
                .blocks
                .iter()
                .any(|it| it.results().contains(&signal));
            let is_taken = routine.outputs.iter().any(|it| it.signal == signal);
            let signal = if is_computed && !is_taken {
                signal
            } else {
                self.copy(name, &[signal])
            };
            self.routine.outputs.push(Port { name, signal });
        }
        self.drop_unneeded_blocks();
        Arc::new(self.routine)
    }

    fn drop_unneeded_blocks(&mut self) {
        let mut is_needed = vec![false; self.routine.arrays.len()];
        for port in &self.routine.outputs {
            is_needed[port.signal.array] = true;
        }
        let blocks = &mut self.routine.blocks;
        blocks.reverse();
        blocks.retain(|block| {
            let keep = block.results().iter().any(|it| is_needed[it.array]);
            if keep {
                for signal in block.reads() {
                    is_needed[signal.array] = true;
                }
            }
            keep
        });
        blocks.reverse();
    }

    fn is_whole(&self, signal: Signal) -> bool {
        signal.length == self.routine.arrays[signal.array].length
    }

    fn copy(&mut self, name: &str, parts: &[Signal]) -> Signal {
        self.block(name, total_length(parts), |result| Block::Join {
            parts: non_empty(parts),
            result,
        })
    }

    pub(super) fn indices(&mut self, name: &str, meaning: &str, values: Vec<usize>) -> Signal {
        self.array(name, meaning, values.len(), Contents::Indices(values))
    }

    pub(super) fn block(
        &mut self,
        name: &str,
        length: usize,
        block: impl FnOnce(Signal) -> Block,
    ) -> Signal {
        let result = self.variable(name, length);
        self.routine.blocks.push(block(result));
        result
    }

    fn variable(&mut self, name: &str, length: usize) -> Signal {
        self.array(name, "", length, Contents::Variable)
    }

    fn array(&mut self, name: &str, meaning: &str, length: usize, contents: Contents) -> Signal {
        self.routine.arrays.push(Array {
            name: name.to_owned(),
            meaning: meaning.to_owned(),
            length,
            contents,
        });
        Signal {
            array: self.routine.arrays.len() - 1,
            start: 0,
            length,
        }
    }
}

fn total_length(signals: &[Signal]) -> usize {
    signals.iter().map(|signal| signal.length).sum()
}

fn non_empty(signals: &[Signal]) -> Vec<Signal> {
    signals.iter().copied().filter(|it| it.length > 0).collect()
}
