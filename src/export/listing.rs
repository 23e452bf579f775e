//! What a source file holds beside its routines: the tables that they read, and the functions that they call.

use std::borrow::Cow;

use super::dialect::{Dialect, Term};
use super::formulas::statements;
use super::freestanding::{Function, define_callees};
use super::interface::Interface;
use super::names::numbered;
use super::recorder::lower;
use crate::diagram::{Array, Block, Contents, Diagram, Routine};
use crate::kernel::{Column, Program};

/// How many entries of a table stand on a line.
const NUMBERS_A_LINE: usize = 4;
const INDICES_A_LINE: usize = 16;

pub struct Table<'a> {
    /// No other table has it.
    pub name: String,
    pub array: Cow<'a, Array>,
}

/// The tables that any routine reads. Those with the same name and contents are one.
pub fn tables(diagram: &Diagram) -> Vec<Table<'_>> {
    let mut tables: Vec<Table> = Vec::new();
    for routine in diagram.all_routines() {
        for array in constant_arrays(routine) {
            if tables.iter().all(|table| table.array != array) {
                let is_taken = |name: &str| {
                    tables.iter().any(|table| table.name == name)
                        || diagram.sizes.iter().any(|size| size.name == name)
                        || diagram.flags.iter().any(|flag| flag.name == name)
                };
                let name = numbered(&array.name, is_taken);
                tables.push(Table { name, array });
            }
        }
    }
    tables
}

/// Those of the routine's own that it reads, and the columns that its formulas look up.
fn constant_arrays(routine: &Routine) -> Vec<Cow<'_, Array>> {
    let mut arrays = Vec::new();
    for (array, is_used) in routine.arrays.iter().zip(routine.used_arrays()) {
        if is_used && array.contents != Contents::Variable {
            arrays.push(Cow::Borrowed(array));
        }
    }
    let tapes = routine.blocks.iter().filter_map(Block::tape);
    for program in tapes.filter(|tape| !tape.tables.is_empty()).map(lower) {
        arrays.extend(program.columns.iter().map(column_array).map(Cow::Owned));
    }
    arrays
}

pub fn column_array(column: &Column) -> Array {
    Array {
        name: column.name.to_owned(),
        meaning: column.meaning.to_owned(),
        length: column.numbers.len(),
        contents: Contents::Numbers(column.numbers.to_vec()),
    }
}

impl Table<'_> {
    /// For a table of indices, the bits of the narrowest unsigned integer that holds them.
    pub fn index_bits(&self) -> Option<u32> {
        let Contents::Indices(indices) = &self.array.contents else {
            return None;
        };
        let largest = indices.iter().max().map_or(0, |&it| it as u64);
        [8, 16, 32].into_iter().find(|bits| largest >> bits == 0)
    }

    /// The entries, a few to a line, each with a comma after it.
    pub fn lines(
        &self,
        number: impl Fn(f64) -> String,
        index: impl Fn(usize) -> String,
    ) -> Vec<String> {
        fn in_lines<T: Copy>(
            values: &[T],
            width: usize,
            text: impl Fn(T) -> String,
        ) -> Vec<String> {
            let line = |values: &[T]| {
                values
                    .iter()
                    .map(|&it| text(it) + ",")
                    .collect::<Vec<_>>()
                    .join(" ")
            };
            values.chunks(width).map(line).collect()
        }
        match &self.array.contents {
            Contents::Numbers(numbers) => in_lines(numbers, NUMBERS_A_LINE, number),
            Contents::Indices(indices) => in_lines(indices, INDICES_A_LINE, index),
            Contents::Variable => Vec::new(),
        }
    }
}

/// A function of one or two numbers, as a template declares or defines it.
pub struct FunctionText {
    pub name: String,
    pub parameters: &'static [&'static str],
    /// Empty for one that comes from a library.
    pub body: Vec<String>,
}

fn programs(diagram: &Diagram) -> impl Iterator<Item = Program> {
    let blocks = diagram
        .all_routines()
        .into_iter()
        .flat_map(|routine| &routine.blocks);
    blocks.filter_map(Block::tape).map(lower)
}

/// The functions that the formulas call themselves, each once.
pub fn called_functions(diagram: &Diagram) -> Vec<Function> {
    let mut functions = Vec::new();
    for program in programs(diagram) {
        for function in program.ops.iter().filter_map(Function::called_by) {
            if !functions.contains(&function) {
                functions.push(function);
            }
        }
    }
    functions
}

/// The freestanding functions that the diagram needs, each after those that it calls.
/// `give` makes the statement that returns a value.
pub fn defined_functions(
    interface: &Interface,
    dialect: &impl Dialect,
    give: impl Fn(&Term) -> String,
) -> Vec<FunctionText> {
    let mut definitions = Vec::new();
    for program in programs(&interface.diagram) {
        define_callees(&program, interface.precision, &mut definitions);
    }
    let mut functions = Vec::new();
    for definition in definitions {
        let parameters = definition.function.parameters();
        let parameter = |index: usize| parameters[index].to_owned();
        functions.push(FunctionText {
            name: dialect.function(definition.function),
            parameters,
            body: statements(dialect, &definition.program, &[], parameter, |_, value| {
                give(value)
            }),
        });
    }
    functions
}
