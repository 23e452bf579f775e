//! Orders a tape so that few of its values are needed at once. In Python, each of them is a whole batch.

use crate::expr::{Expr, Node};
use crate::kernel::Tape;

/// The nodes that the outputs need, in their order, except that one which is the last to read a value comes as soon as
/// it can: it takes that value's place, and so costs no room.
pub fn with_few_live_values(tape: &Tape) -> Tape {
    let mut schedule = Schedule::new(tape);
    let (leaves, operations): (Vec<usize>, Vec<usize>) = (0..tape.nodes.len())
        .filter(|&node| schedule.reads_left[node] > 0)
        .partition(|&node| is_leaf(&tape.nodes[node]));
    for leaf in leaves {
        schedule.place(leaf);
    }
    for first in operations {
        let mut pending = vec![first];
        while let Some(node) = pending.pop() {
            if schedule.places[node].is_none() {
                schedule.place(node);
                pending.extend(schedule.free_after(node));
            }
        }
    }
    Tape {
        outputs: tape.outputs.iter().map(|&it| schedule.moved(it)).collect(),
        nodes: schedule.nodes,
        ..tape.clone()
    }
}

fn is_leaf(node: &Node) -> bool {
    matches!(node, Node::Const(_) | Node::Var(_))
}

/// Every list but `nodes` has an entry for each node of the old tape.
struct Schedule<'a> {
    tape: &'a Tape,
    nodes: Vec<Node>,
    places: Vec<Option<Expr>>,
    /// Each reader once.
    readers: Vec<Vec<usize>>,
    /// How many readers are still to be placed. Being an output counts as one more.
    reads_left: Vec<usize>,
}

impl<'a> Schedule<'a> {
    fn new(tape: &'a Tape) -> Self {
        let count = tape.nodes.len();
        let mut schedule = Self {
            tape,
            nodes: Vec::new(),
            places: vec![None; count],
            readers: vec![Vec::new(); count],
            reads_left: vec![0; count],
        };
        for output in &tape.outputs {
            schedule.reads_left[output.index()] = 1;
        }
        for node in (0..count).rev() {
            if schedule.reads_left[node] > 0 {
                for operand in schedule.operands(node) {
                    schedule.readers[operand].push(node);
                    schedule.reads_left[operand] += 1;
                }
            }
        }
        schedule
    }

    /// Each once.
    fn operands(&self, node: usize) -> Vec<usize> {
        let mut operands = Vec::new();
        for operand in self.tape.nodes[node].operands() {
            if !operands.contains(&operand.index()) {
                operands.push(operand.index());
            }
        }
        operands
    }

    fn moved(&self, expr: Expr) -> Expr {
        self.places[expr.index()].expect("a node is placed after its operands")
    }

    fn place(&mut self, node: usize) {
        self.places[node] = Some(Expr(self.nodes.len() as u32));
        let moved = self.tape.nodes[node].map(|operand| self.moved(operand));
        self.nodes.push(moved);
        for operand in self.operands(node) {
            self.reads_left[operand] -= 1;
        }
    }

    fn is_last_read(&self, value: usize) -> bool {
        self.reads_left[value] == 1 && !matches!(self.tape.nodes[value], Node::Const(_))
    }

    /// The nodes that placing `node` has made both ready and free.
    fn free_after(&self, node: usize) -> Vec<usize> {
        let mut values = self.operands(node);
        values.retain(|&value| self.is_last_read(value));
        values.push(node);
        let is_free = |&reader: &usize| {
            let operands = self.operands(reader);
            operands.iter().all(|&it| self.places[it].is_some())
                && operands.iter().any(|&it| self.is_last_read(it))
        };
        let readers = values
            .iter()
            .flat_map(|&value| &self.readers[value])
            .copied();
        readers
            .filter(|&it| self.places[it].is_none())
            .filter(is_free)
            .collect()
    }
}
