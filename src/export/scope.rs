//! The names of one routine's arrays, and the text by which a template refers to its signals.

use super::dialect::{Dialect, Term};
use super::formulas::statements;
use super::listing::{Table, column_array};
use super::names::numbered;
use super::recorder::lower;
use crate::diagram::{Diagram, MEMORY, Matrix, Routine, Signal, entries};
use crate::kernel::{Column, Tape};

pub struct Scope<'a, D> {
    pub dialect: &'a D,
    pub routine: &'a Routine,
    pub is_exported: bool,
    /// The name of each array. No two variables share one.
    pub names: Vec<String>,
    tables: &'a [Table<'a>],
}

impl<'a, D: Dialect> Scope<'a, D> {
    pub fn new(
        dialect: &'a D,
        diagram: &Diagram,
        routine: &'a Routine,
        tables: &'a [Table<'a>],
    ) -> Self {
        let is_exported = diagram.is_exported(routine);
        let ports = routine.inputs.iter().chain(&routine.outputs);
        let mut taken: Vec<&str> = ports.map(|port| port.name).collect();
        taken.extend(diagram.all_routines().iter().map(|routine| routine.name));
        taken.extend(D::TAKEN);
        let mut names: Vec<String> = Vec::new();
        for (index, array) in routine.arrays.iter().enumerate() {
            let input = routine
                .inputs
                .iter()
                .find(|port| port.signal.array == index);
            let table = tables.iter().find(|table| *table.array == *array);
            let is_taken = |name: &str| taken.contains(&name) || names.iter().any(|it| it == name);
            names.push(match (input, table) {
                (Some(port), _) if is_exported && port.name == MEMORY => D::MEMORY.to_owned(),
                (Some(port), _) => port.name.to_owned(),
                (_, Some(table)) => table.name.clone(),
                _ => numbered(&array.name, is_taken),
            });
        }
        Self {
            dialect,
            routine,
            is_exported,
            names,
            tables,
        }
    }

    /// The name of the signal's array.
    pub fn name(&self, signal: &Signal) -> &str {
        &self.names[signal.array]
    }

    pub fn is_whole(&self, signal: &Signal) -> bool {
        signal.length == self.routine.arrays[signal.array].length
    }

    pub fn number(&self, value: f64) -> String {
        self.dialect.literal(value)
    }

    pub fn flag(&self, flag: &u8) -> String {
        self.number(f64::from(*flag))
    }

    /// The entry of a signal whose index is the expression `index`.
    pub fn at(&self, signal: &Signal, index: &str) -> String {
        let index = match signal.start {
            0 => index.to_owned(),
            start => format!("{} + {index}", self.dialect.index(start)),
        };
        self.dialect.element(self.name(signal), &index)
    }

    pub fn first(&self, signal: &Signal) -> String {
        self.dialect
            .element(self.name(signal), &signal.start.to_string())
    }

    /// Entry `i`, or the only one.
    pub fn each(&self, signal: &Signal) -> String {
        if signal.length == 1 {
            self.first(signal)
        } else {
            self.at(signal, "i")
        }
    }

    /// The entry of a matrix in the row and the column with these names. A size of 1 needs no index.
    pub fn entry(&self, matrix: &Matrix, row: &str, column: &str) -> String {
        let [down, across] = matrix.strides();
        let mut offsets = Vec::new();
        for (size, stride, index) in [(matrix.rows, down, row), (matrix.columns, across, column)] {
            match (size, stride) {
                (1, _) => {}
                (_, 1) => offsets.push(index.to_owned()),
                _ => offsets.push(format!("({} * {index})", self.dialect.index(stride))),
            }
        }
        if offsets.is_empty() {
            self.first(&matrix.signal)
        } else {
            self.at(&matrix.signal, &offsets.join(" + "))
        }
    }

    /// Entry (`i`, `j`) of a signal that has the shape of `left·right`.
    pub fn product_entry(&self, signal: &Signal, left: &Matrix, right: &Matrix) -> String {
        self.entry(&Matrix::new(*signal, left.rows, right.columns), "i", "j")
    }

    /// What the sum for entry (`i`, `j`) of a product starts from.
    pub fn product_start(&self, addend: &Option<Signal>, left: &Matrix, right: &Matrix) -> String {
        addend.map_or_else(
            || self.number(0.0),
            |it| self.product_entry(&it, left, right),
        )
    }

    /// Each part, and the place in `result` that it is copied to.
    pub fn placed(&self, parts: &[Signal], result: &Signal) -> Vec<(Signal, Signal)> {
        let mut start = 0;
        let place = |&part: &Signal| {
            start += part.length;
            (part, result.slice(start - part.length..start))
        };
        parts.iter().map(place).collect()
    }

    /// The part of the monomials that is a copy of the argument, and the part that is products.
    pub fn monomial_parts(&self, argument: &Signal, result: &Signal) -> (Signal, Signal) {
        let products = 1 + argument.length;
        (
            result.slice(1..products),
            result.slice(products..result.length),
        )
    }

    /// The statements that compute `tape`. `input` names an input, and `store` makes the statement that takes an output.
    pub fn statements(
        &self,
        tape: &Tape,
        input: impl Fn(usize) -> String,
        store: impl Fn(usize, &Term) -> String,
    ) -> Vec<String> {
        let program = lower(tape);
        let name_of = |column: &Column| {
            let array = column_array(column);
            let table = self.tables.iter().find(|table| *table.array == array);
            table.expect("every column is listed").name.as_str()
        };
        let columns: Vec<&str> = program.columns.iter().map(name_of).collect();
        statements(self.dialect, &program, &columns, input, store)
    }

    /// The statements of a block of formulas.
    pub fn formulas(&self, tape: &Tape, arguments: &[Signal], result: &Signal) -> Vec<String> {
        let inputs = entries(arguments);
        let store = |output: usize, value: &Term| {
            let place = self.first(&result.slice(output..output + 1));
            self.dialect.assign(&place, &value.text)
        };
        self.statements(tape, |input| self.first(&inputs[input]), store)
    }

    /// The statements that compute entry `i` of a map.
    pub fn map(&self, tape: &Tape, arguments: &[Signal], result: &Signal) -> Vec<String> {
        let store = |_, value: &Term| self.dialect.assign(&self.each(result), &value.text);
        self.statements(tape, |input| self.each(&arguments[input]), store)
    }

    /// The names of those of the signals that nothing reads. Compilers warn of them unless they are told.
    pub fn unread(&self, signals: impl IntoIterator<Item = Signal>) -> Vec<&str> {
        let used = self.routine.used_arrays();
        let unread = signals.into_iter().filter(|signal| !used[signal.array]);
        unread.map(|signal| self.name(&signal)).collect()
    }

    pub fn unread_inputs(&self) -> Vec<&str> {
        self.unread(self.routine.inputs.iter().map(|port| port.signal))
    }
}
