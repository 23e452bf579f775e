//! An order of the operations in which the CPU seldom waits for a result.
//!
//! A CPU looks only some dozens of instructions ahead, which is less than one stage of a Runge-Kutta step. So a model
//! of it is run here with no such limit. The given order keeps few values live, and is left only to fill a wait.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::kernel::Vectors;
use crate::kernel::micro::{Op, Plain, Program, Value};

/// About what recent x86 cores take for the times of [`Timing`].
const ARITHMETIC_CYCLES: usize = 4;
const DIVISION_CYCLES: usize = 16;
const DIVIDER_CYCLES: usize = 5;

/// Times are in issue slots: the time that the CPU takes to start one instruction of each copy of the program.
struct Timing {
    /// From the start of an operation to its result.
    arithmetic: usize,
    division: usize,
    /// From the start of one division or root to that of the next.
    divider: usize,
}

impl Timing {
    fn new(copies: usize, vectors: Vectors) -> Self {
        // A core starts two vector instructions a cycle. AVX2 has too few registers to keep that many under way.
        let starts_a_cycle = if vectors == Vectors::Avx512 { 2 } else { 1 };
        let slots = |cycles: usize| cycles * starts_a_cycle / copies;
        Self {
            arithmetic: slots(ARITHMETIC_CYCLES),
            division: slots(DIVISION_CYCLES),
            divider: slots(DIVIDER_CYCLES * copies),
        }
    }
}

fn is_division(op: Op) -> bool {
    matches!(op, Op::Plain(Plain::Div, _) | Op::Sqrt(_))
}

/// Every value of `program`, each after its operands. `copies` of it will run interleaved.
pub fn order(program: &Program, copies: usize, vectors: Vectors) -> Vec<Value> {
    let ops = &program.ops;
    let timing = Timing::new(copies, vectors);
    let mut readers: Vec<Vec<Value>> = vec![Vec::new(); ops.len()];
    let mut missing_operands = vec![0; ops.len()];
    let mut queues = Queues::default();
    for (value, op) in (0..).zip(ops) {
        missing_operands[value as usize] = op.operands().len();
        for &operand in op.operands() {
            readers[operand as usize].push(value);
        }
        if op.operands().is_empty() {
            queues.waiting.push(Reverse((0, value)));
        }
    }

    let mut order = Vec::with_capacity(ops.len());
    let mut ready_at = vec![0; ops.len()];
    let mut now = 0;
    let mut divider_free_at = 0;
    while order.len() < ops.len() {
        queues.release(now, ops);
        let Some(value) = queues.take(now >= divider_free_at) else {
            now += 1;
            continue;
        };
        order.push(value);
        let op = ops[value as usize];
        let mut done_at = now;
        if is_division(op) {
            divider_free_at = now + timing.divider;
            done_at += timing.division;
            now += 1;
        } else if !op.operands().is_empty() {
            done_at += timing.arithmetic;
            now += 1;
        }
        for &reader in &readers[value as usize] {
            let index = reader as usize;
            ready_at[index] = ready_at[index].max(done_at);
            missing_operands[index] -= 1;
            if missing_operands[index] == 0 {
                queues.waiting.push(Reverse((ready_at[index], reader)));
            }
        }
    }
    order
}

/// The operations whose operands have all been started.
#[derive(Default)]
struct Queues {
    /// By the time at which their operands are ready.
    waiting: BinaryHeap<Reverse<(usize, Value)>>,
    /// Those that could start now, by their place in the program.
    arithmetic: BinaryHeap<Reverse<Value>>,
    divisions: BinaryHeap<Reverse<Value>>,
}

impl Queues {
    fn release(&mut self, now: usize, ops: &[Op]) {
        while let Some(&Reverse((ready_at, value))) = self.waiting.peek()
            && ready_at <= now
        {
            self.waiting.pop();
            if is_division(ops[value as usize]) {
                self.divisions.push(Reverse(value));
            } else {
                self.arithmetic.push(Reverse(value));
            }
        }
    }

    /// The divider is the scarcer unit, so it is fed first.
    fn take(&mut self, is_divider_free: bool) -> Option<Value> {
        let division = is_divider_free.then(|| self.divisions.pop()).flatten();
        division.or_else(|| self.arithmetic.pop()).map(|it| it.0)
    }
}
