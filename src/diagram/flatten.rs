//! Unrolls a routine into operations on single numbers, in the order in which the exported loops do them.

use super::{Block, Contents, Matrix, Routine, Signal, Term};
use crate::expr::{Binary, Expr, Graph, Node};
use crate::kernel::Tape;

/// What a routine can be unrolled into: an expression graph, or machine-level operations.
pub trait Scalars {
    type Value: Copy;
    fn number(&mut self, value: f64) -> Self::Value;
    fn plus(&mut self, a: Self::Value, b: Self::Value) -> Self::Value;
    fn times(&mut self, a: Self::Value, b: Self::Value) -> Self::Value;
    /// `then` if `a < b`, else `otherwise`. If either is NaN, it may be NaN as well.
    fn if_less(
        &mut self,
        compared: [Self::Value; 2],
        then: Self::Value,
        otherwise: Self::Value,
    ) -> Self::Value;
    /// 1 if all are finite. Else 0, or NaN if there is no way to test for it.
    fn all_finite(&mut self, values: &[Self::Value]) -> Self::Value;
    fn run_tape(&mut self, tape: &Tape, inputs: &[Self::Value]) -> Vec<Self::Value>;

    /// Whether [`Self::polynomials`] is worth asking.
    const KEEPS_POLYNOMIALS: bool = false;
    /// The value of each sum of terms, if they are taken whole. With `None`, they are unrolled.
    fn polynomials(
        &mut self,
        _arguments: &[Self::Value],
        _outputs: &[Vec<Term>],
    ) -> Option<Vec<Self::Value>> {
        None
    }
}

impl Scalars for Graph {
    type Value = Expr;

    fn number(&mut self, value: f64) -> Expr {
        self.constant(value)
    }

    fn plus(&mut self, a: Expr, b: Expr) -> Expr {
        self.add(a, b)
    }

    fn times(&mut self, a: Expr, b: Expr) -> Expr {
        self.mul(a, b)
    }

    fn if_less(&mut self, [a, b]: [Expr; 2], then: Expr, otherwise: Expr) -> Expr {
        let condition = self.binary(Binary::Less, a, b);
        self.select(condition, then, otherwise)
    }

    fn all_finite(&mut self, values: &[Expr]) -> Expr {
        let mut result = self.constant(1.0);
        for &value in values {
            let zero_if_finite = self.sub(value, value);
            result = self.add(result, zero_if_finite);
        }
        result
    }

    fn run_tape(&mut self, tape: &Tape, inputs: &[Expr]) -> Vec<Expr> {
        let mut copies: Vec<Expr> = Vec::with_capacity(tape.nodes.len());
        for node in &tape.nodes {
            copies.push(match node.map(|operand| copies[operand.index()]) {
                Node::Var(index) => inputs[index as usize],
                node => self.copy_node(node, &tape.tables),
            });
        }
        tape.outputs.iter().map(|it| copies[it.index()]).collect()
    }
}

impl Routine {
    /// How many numbers all its inputs hold.
    pub fn input_length(&self) -> usize {
        self.inputs.iter().map(|port| port.signal.length).sum()
    }

    /// The entries of all outputs, from those of all inputs, each in the order of the ports.
    pub fn flatten<S: Scalars>(&self, scalars: &mut S, inputs: &[S::Value]) -> Vec<S::Value> {
        assert_eq!(inputs.len(), self.input_length());
        let mut unrolling = Unrolling {
            routine: self,
            scalars,
            arrays: vec![Vec::new(); self.arrays.len()],
        };
        unrolling.write(self.inputs.iter().map(|port| port.signal), inputs);
        for block in &self.blocks {
            let values = unrolling.run(block);
            unrolling.write(block.results().iter().copied(), &values);
        }
        let outputs: Vec<Signal> = self.outputs.iter().map(|port| port.signal).collect();
        unrolling.read_all(&outputs)
    }

    /// The routine as one tape, for the JIT.
    pub fn tape(&self) -> Tape {
        let mut graph = Graph::default();
        let inputs: Vec<Expr> = (0..self.input_length())
            .map(|it| graph.variable(it))
            .collect();
        let outputs = self.flatten(&mut graph, &inputs);
        Tape::new(&graph, inputs.len(), &outputs)
    }

    pub(super) fn indices(&self, table: Signal) -> &[usize] {
        match &self.arrays[table.array].contents {
            Contents::Indices(indices) => indices,
            _ => unreachable!("the builder puts a table of indices here"),
        }
    }
}

struct Unrolling<'a, S: Scalars> {
    routine: &'a Routine,
    scalars: &'a mut S,
    /// The values of each variable array that is known so far.
    arrays: Vec<Vec<S::Value>>,
}

impl<S: Scalars> Unrolling<'_, S> {
    fn write(&mut self, signals: impl Iterator<Item = Signal>, mut values: &[S::Value]) {
        for signal in signals {
            let (own, rest) = values.split_at(signal.length);
            self.arrays[signal.array] = own.to_vec();
            values = rest;
        }
    }

    fn entry(&mut self, signal: Signal, index: usize) -> S::Value {
        let place = signal.start + index;
        match &self.routine.arrays[signal.array].contents {
            Contents::Numbers(numbers) => self.scalars.number(numbers[place]),
            _ => match self.arrays[signal.array].get(place) {
                Some(&value) => value,
                // A formula ignores this argument, so the block that made it was dropped.
                None => self.scalars.number(f64::NAN),
            },
        }
    }

    fn read(&mut self, signal: Signal) -> Vec<S::Value> {
        (0..signal.length)
            .map(|index| self.entry(signal, index))
            .collect()
    }

    fn read_all(&mut self, signals: &[Signal]) -> Vec<S::Value> {
        signals
            .iter()
            .flat_map(|&signal| self.read(signal))
            .collect()
    }

    fn run(&mut self, block: &Block) -> Vec<S::Value> {
        if S::KEEPS_POLYNOMIALS
            && let Some(polynomials) = self.routine.polynomials_of(block)
        {
            let arguments = self.read(polynomials.argument);
            if let Some(values) = self.scalars.polynomials(&arguments, &polynomials.outputs) {
                return values;
            }
        }
        match block {
            Block::Formulas {
                tape, arguments, ..
            } => {
                let inputs = self.read_all(arguments);
                self.scalars.run_tape(tape, &inputs)
            }
            Block::Map {
                tape,
                arguments,
                result,
            } => (0..result.length)
                .map(|index| self.map(tape, arguments, index))
                .collect(),
            Block::Join { parts, .. } => self.read_all(parts),
            &Block::Product {
                left,
                right,
                addend,
                result,
            } => (0..result.length)
                .map(|index| self.product(left, right, addend, index))
                .collect(),
            &Block::Monomials {
                argument,
                first,
                second,
                ..
            } => self.monomials(argument, first, second),
            &Block::Polynomial {
                monomials,
                group_counts,
                outer,
                term_counts,
                inner,
                coefficients,
                ..
            } => {
                let coefficients = self.read(coefficients);
                let groups = self.weighted_sums(monomials, term_counts, inner, &coefficients);
                self.weighted_sums(monomials, group_counts, outer, &groups)
            }
            &Block::Clamp {
                values, low, high, ..
            } => {
                let clamp = |index: usize| {
                    let [value, low, high] = [values, low, high].map(|it| self.entry(it, index));
                    let raised = self.scalars.if_less([value, low], low, value);
                    self.scalars.if_less([high, raised], high, raised)
                };
                (0..values.length).map(clamp).collect()
            }
            &Block::Outside {
                values,
                low,
                high,
                flag,
                ..
            } => {
                let flag = self.scalars.number(flag.into());
                let mut raised = self.scalars.number(0.0);
                for index in 0..values.length {
                    let [value, low, high] = [values, low, high].map(|it| self.entry(it, index));
                    raised = self.scalars.if_less([value, low], flag, raised);
                    raised = self.scalars.if_less([high, value], flag, raised);
                }
                vec![raised]
            }
            Block::Finite { parts, .. } => {
                let values = self.read_all(parts);
                vec![self.scalars.all_finite(&values)]
            }
            &Block::Choose {
                condition,
                then,
                otherwise,
                ..
            } => {
                let compared = [self.scalars.number(0.0), self.entry(condition, 0)];
                let pairs = self.read(then).into_iter().zip(self.read(otherwise));
                pairs
                    .map(|(a, b)| self.scalars.if_less(compared, a, b))
                    .collect()
            }
            Block::Call {
                routine, arguments, ..
            } => {
                let inputs = self.read_all(arguments);
                routine.flatten(self.scalars, &inputs)
            }
        }
    }

    fn map(&mut self, tape: &Tape, arguments: &[Signal], index: usize) -> S::Value {
        let entry = |&argument: &Signal| self.entry(argument, index.min(argument.length - 1));
        let inputs: Vec<S::Value> = arguments.iter().map(entry).collect();
        self.scalars.run_tape(tape, &inputs)[0]
    }

    /// `sum + a·b`, where `None` is a sum with no terms yet.
    fn add_product(&mut self, sum: Option<S::Value>, a: S::Value, b: S::Value) -> Option<S::Value> {
        let product = self.scalars.times(a, b);
        Some(sum.map_or(product, |sum| self.scalars.plus(sum, product)))
    }

    fn total(&mut self, sum: Option<S::Value>) -> S::Value {
        sum.unwrap_or_else(|| self.scalars.number(0.0))
    }

    fn product(
        &mut self,
        left: Matrix,
        right: Matrix,
        addend: Option<Signal>,
        index: usize,
    ) -> S::Value {
        let place = |matrix: Matrix, row: usize, column: usize| {
            let [down, across] = matrix.strides();
            row * down + column * across
        };
        let mut sum = addend.map(|addend| self.entry(addend, index));
        for k in 0..left.columns {
            let a = self.entry(left.signal, place(left, index / right.columns, k));
            let b = self.entry(right.signal, place(right, k, index % right.columns));
            sum = self.add_product(sum, a, b);
        }
        self.total(sum)
    }

    fn monomials(&mut self, argument: Signal, first: Signal, second: Signal) -> Vec<S::Value> {
        let mut monomials = vec![self.scalars.number(1.0)];
        monomials.extend(self.read(argument));
        for (&a, &b) in self
            .routine
            .indices(first)
            .iter()
            .zip(self.routine.indices(second))
        {
            monomials.push(self.scalars.times(monomials[a], monomials[b]));
        }
        monomials
    }

    /// Sums of `weights[k]·monomials[places[k]]`, over runs of k with the lengths `counts`.
    fn weighted_sums(
        &mut self,
        monomials: Signal,
        counts: Signal,
        places: Signal,
        weights: &[S::Value],
    ) -> Vec<S::Value> {
        let routine = self.routine;
        let mut products = weights.iter().zip(routine.indices(places));
        let mut sums = Vec::new();
        for &count in routine.indices(counts) {
            let mut sum = None;
            for (&weight, &place) in products.by_ref().take(count) {
                let monomial = self.entry(monomials, place);
                sum = self.add_product(sum, weight, monomial);
            }
            sums.push(self.total(sum));
        }
        sums
    }
}
