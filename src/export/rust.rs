//! Rust, as one module that uses only `core`.

use askama::Template;

use super::dialect::{Bits, Dialect, Storage, Term, digits};
use super::freestanding::Function;
use super::interface::{Interface, render, updates_memory};
use super::listing::{FunctionText, Table, called_functions, defined_functions, tables};
use super::names::{RUST_WORDS, file_name};
use super::recorder::Library;
use super::scope::Scope;
use super::{Backend, File};
use crate::diagram::{Block, FLAGS, MEMORY, Port, Precision, Signal};
use crate::error::Result;

/// Each `let` opens a scope, and `rustc -g` recurses through them. Longer formulas keep their values in one array.
const MOST_OPERATIONS_WITH_LETS: usize = 200;

pub struct Rust;

impl Backend for Rust {
    fn files(&self, interface: &Interface) -> Result<Vec<File>> {
        let rust = Spelling { interface };
        let diagram = &interface.diagram;
        let tables = tables(diagram);
        let mut routines = Vec::new();
        for routine in diagram.all_routines() {
            let scope = Scope::new(&rust, diagram, routine, &tables);
            routines.push(render(&RoutineText { interface, scope })?);
        }
        let declare = |function: Function| FunctionText {
            name: rust.function(function),
            parameters: function.parameters(),
            body: Vec::new(),
        };
        let functions = match interface.library {
            Library::Libm => called_functions(diagram).into_iter().map(declare).collect(),
            Library::Freestanding => defined_functions(interface, &rust, |it| it.text.clone()),
        };
        let module = render(&Module {
            rust: &rust,
            tables,
            functions,
            routines,
        })?;
        Ok(vec![(
            file_name(&interface.name, "rs", RUST_WORDS),
            module.into(),
        )])
    }
}

#[derive(Template)]
#[template(path = "export/rust/module.rs.in", escape = "none")]
struct Module<'a> {
    rust: &'a Spelling<'a>,
    tables: Vec<Table<'a>>,
    functions: Vec<FunctionText>,
    routines: Vec<String>,
}

impl Module<'_> {
    fn has_lookups(&self) -> bool {
        self.routines.iter().any(|text| text.contains("piece_at("))
    }

    fn entries(&self, table: &Table) -> Vec<String> {
        table.lines(|it| self.rust.literal(it), |it| self.rust.index(it))
    }
}

#[derive(Template)]
#[template(path = "export/rust/routine.rs.in", escape = "none")]
struct RoutineText<'a> {
    interface: &'a Interface,
    scope: Scope<'a, Spelling<'a>>,
}

impl RoutineText<'_> {
    /// The name of a port if it has a meaning here, which it has only in an exported routine.
    fn role(&self, port: &Port) -> Option<&'static str> {
        self.scope.is_exported.then_some(port.name)
    }

    fn type_of(&self, port: &Port) -> String {
        match self.role(port) {
            Some(MEMORY) => "Memory".into(),
            Some(FLAGS) => "u8".into(),
            Some(_) => format!("[Real; {}]", self.interface.length_of(port, "")),
            None => format!("[Real; {}]", port.signal.length),
        }
    }

    fn is_updated(&self, port: &Port) -> bool {
        self.role(port) == Some(MEMORY) && updates_memory(self.scope.routine)
    }

    fn parameters(&self) -> String {
        let declare = |port: &Port| {
            let mutable = if self.is_updated(port) { "mut " } else { "" };
            format!("{}: &{mutable}{}", port.name, self.type_of(port))
        };
        self.scope
            .routine
            .inputs
            .iter()
            .map(declare)
            .collect::<Vec<_>>()
            .join(", ")
    }

    fn returned(&self) -> impl Iterator<Item = &Port> {
        self.scope
            .routine
            .outputs
            .iter()
            .filter(|port| !self.is_updated(port))
    }

    fn result_type(&self) -> String {
        tuple(self.returned().map(|port| self.type_of(port)))
    }

    fn result(&self) -> String {
        tuple(self.returned().map(|port| {
            let name = self.scope.name(&port.signal);
            match self.role(port) {
                Some(MEMORY) => format!("Memory {{ values: {name} }}"),
                Some(FLAGS) => format!("{name}[0] as u8"),
                _ => name.to_owned(),
            }
        }))
    }

    /// The array that replaces the caller's memory.
    fn new_memory(&self) -> Option<&str> {
        let port = self
            .scope
            .routine
            .outputs
            .iter()
            .find(|port| self.is_updated(port))?;
        Some(self.scope.name(&port.signal))
    }

    /// The head of a loop that counts to `count`, or nothing if once is enough.
    fn repeat(&self, counter: &str, count: &usize) -> String {
        match count {
            1 => String::new(),
            _ => format!("for {counter} in 0..{count} "),
        }
    }

    /// A call makes its own arrays.
    fn is_call(&self, block: &Block) -> bool {
        matches!(block, Block::Call { .. })
    }

    fn slice(&self, signal: &Signal) -> String {
        format!("{}[{:?}]", self.scope.name(signal), signal.range())
    }

    fn arguments(&self, arguments: &[Signal]) -> String {
        let reference = |signal: &Signal| {
            let name = self.scope.name(signal);
            let is_reference = self
                .scope
                .routine
                .inputs
                .iter()
                .any(|port| port.name == name);
            match signal.length {
                0 => "&[]".to_owned(),
                _ if is_reference => name.to_owned(),
                _ => format!("&{name}"),
            }
        };
        arguments
            .iter()
            .map(reference)
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// The pattern that takes the results of a call.
    fn pattern(&self, results: &[Signal]) -> String {
        tuple(
            results
                .iter()
                .map(|result| match self.scope.unread([*result])[..] {
                    [] => self.scope.name(result).to_owned(),
                    _ => "_".to_owned(),
                }),
        )
    }
}

/// One item as it is, and any other number of them in brackets.
fn tuple(items: impl Iterator<Item = String>) -> String {
    match &items.collect::<Vec<_>>()[..] {
        [only] => only.clone(),
        items => format!("({})", items.join(", ")),
    }
}

struct Spelling<'a> {
    interface: &'a Interface,
}

impl Spelling<'_> {
    fn real(&self) -> &'static str {
        self.precision().pick("f32", "f64")
    }

    fn uses_libm(&self) -> bool {
        self.interface.library == Library::Libm
    }
}

impl Dialect for Spelling<'_> {
    const MEMORY: &'static str = "memory.values";

    fn precision(&self) -> Precision {
        self.interface.precision
    }

    fn literal(&self, value: f64) -> String {
        match value {
            _ if value.is_finite() => digits(value, self.precision()),
            f64::INFINITY => "Real::INFINITY".into(),
            f64::NEG_INFINITY => "Real::NEG_INFINITY".into(),
            _ => "Real::NAN".into(),
        }
    }

    fn function(&self, function: Function) -> String {
        let suffix = if self.uses_libm() {
            self.precision().pick("f", "")
        } else {
            ""
        };
        format!("{}{suffix}", function.name())
    }

    fn any_is_nan(&self, values: &[&Term]) -> String {
        let tests = values
            .iter()
            .map(|value| format!("Real::is_nan({})", value.text));
        tests.collect::<Vec<_>>().join(" || ")
    }

    fn choose(&self, condition: &str, then: &Term, otherwise: &Term) -> Term {
        Term::compound(format!(
            "if {condition} {{ {} }} else {{ {} }}",
            then.text, otherwise.text
        ))
    }

    fn search(&self, knots: &str, _: usize, x: &Term) -> String {
        format!("piece_at(&{knots}, {})", x.text)
    }

    fn entry(&self, column: &str, index: &Term) -> String {
        format!("{column}[{} as usize]", index.text)
    }

    fn storage(&self, operations: usize) -> Storage {
        if operations <= MOST_OPERATIONS_WITH_LETS {
            Storage::Variables
        } else {
            Storage::Slots
        }
    }

    fn declare_slots(&self, count: usize) -> Option<String> {
        Some(format!("let mut t: [Real; {count}] = [0.0; {count}];"))
    }

    fn define(&self, name: &str, value: &str) -> String {
        format!("let {name}: Real = {value};")
    }

    fn bits(&self) -> Option<&dyn Bits> {
        Some(self)
    }
}

impl Bits for Spelling<'_> {
    fn bits_of(&self, number: &str) -> String {
        format!("Real::to_bits({number})")
    }

    fn number_with(&self, bits: &str) -> String {
        format!("Real::from_bits({bits})")
    }

    fn mask(&self, bits: u64) -> String {
        format!("{bits:#x}")
    }

    fn wrapping_add(&self, a: &str, b: &str) -> String {
        format!("{a}.wrapping_add({b})")
    }
}
