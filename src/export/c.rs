//! C99. The header serves object files too.

use askama::Template;

use super::dialect::{Bits, Dialect, Storage, Term, digits};
use super::freestanding::Function;
use super::interface::{Interface, Parameter, parameters, render, returns_flags};
use super::listing::{FunctionText, Table, called_functions, defined_functions, tables};
use super::names::{C_HEADERS, file_name};
use super::recorder::Library;
use super::scope::Scope;
use super::{Backend, File};
use crate::diagram::{Block, FLAGS, MEMORY, Port, Precision, Routine, Signal};
use crate::error::Result;

/// A signature that is longer than this gets a line for each parameter.
const LINE_WIDTH: usize = 110;

pub struct C;

impl Backend for C {
    fn files(&self, interface: &Interface) -> Result<Vec<File>> {
        let c = Spelling { interface };
        let diagram = &interface.diagram;
        let tables = tables(diagram);
        let mut routines = Vec::new();
        for routine in diagram.all_routines() {
            let scope = Scope::new(&c, diagram, routine, &tables);
            routines.push(render(&RoutineText::new(&c, scope))?);
        }
        let functions = match interface.library {
            Library::Libm => Vec::new(),
            Library::Freestanding => {
                defined_functions(interface, &c, |it| format!("return {};", it.text))
            }
        };
        let source = render(&Source {
            c: &c,
            tables,
            functions,
            routines,
        })?;
        Ok(vec![(c.file_name("c"), source.into()), header(interface)?])
    }
}

pub fn header(interface: &Interface) -> Result<File> {
    let c = Spelling { interface };
    Ok((c.file_name("h"), render(&Header { c: &c })?.into()))
}

#[derive(Template)]
#[template(path = "export/c/header.h", escape = "none")]
struct Header<'a> {
    c: &'a Spelling<'a>,
}

#[derive(Template)]
#[template(path = "export/c/source.c", escape = "none")]
struct Source<'a> {
    c: &'a Spelling<'a>,
    tables: Vec<Table<'a>>,
    functions: Vec<FunctionText>,
    routines: Vec<String>,
}

impl Source<'_> {
    /// Whether a routine or a function calls this helper. One that is defined and not called would get a warning.
    fn calls(&self, helper: &str) -> bool {
        let call = format!("{helper}(");
        let bodies = self.functions.iter().flat_map(|function| &function.body);
        bodies
            .chain(&self.routines)
            .any(|text| text.contains(&call))
    }

    fn calls_libm(&self, name: &str) -> bool {
        let functions = called_functions(&self.c.interface.diagram);
        functions.iter().any(|function| function.name() == name)
    }

    fn entries(&self, table: &Table) -> Vec<String> {
        table.lines(|it| self.c.literal(it), |it| self.c.index(it))
    }
}

#[derive(Template)]
#[template(path = "export/c/routine.c", escape = "none")]
struct RoutineText<'a> {
    c: &'a Spelling<'a>,
    scope: Scope<'a, Spelling<'a>>,
    /// The results that blocks write straight into a parameter.
    in_place: Vec<Signal>,
}

impl<'a> RoutineText<'a> {
    fn new(c: &'a Spelling, mut scope: Scope<'a, Spelling<'a>>) -> Self {
        let routine = scope.routine;
        let mut in_place = Vec::new();
        for port in &routine.outputs {
            // A user's output may overlap an input, so only formulas at the very end can write it: they store last.
            let is_stored_last = matches!(routine.blocks.last(), Some(Block::Formulas { result, .. }) if *result == port.signal);
            if !scope.is_exported {
                in_place.push(port.signal);
            } else if is_stored_last && port.name != FLAGS {
                in_place.push(port.signal);
                scope.names[port.signal.array] = array_of(port).to_owned();
            }
        }
        Self { c, scope, in_place }
    }

    fn signature(&self) -> String {
        let routine = self.scope.routine;
        if self.scope.is_exported {
            return self.c.signature(routine);
        }
        let declare = |qualifier: &str, port: &Port| {
            let name = self.scope.name(&port.signal);
            match port.signal.length {
                0 => format!("{qualifier}real *{name}"),
                length => format!("{qualifier}real {name}[{length}]"),
            }
        };
        let inputs = routine.inputs.iter().map(|port| declare("const ", port));
        let outputs = routine.outputs.iter().map(|port| declare("", port));
        let head = format!("static void {}", self.c.symbol(routine));
        with_parameters(&head, &inputs.chain(outputs).collect::<Vec<_>>())
    }

    /// The results of a block that need an array of their own.
    fn locals(&self, block: &Block) -> Vec<Signal> {
        let results = block.results().iter().copied();
        results.filter(|it| !self.in_place.contains(it)).collect()
    }

    /// The head of a loop that counts to `count`, or nothing if once is enough.
    fn repeat(&self, counter: &str, count: &usize) -> String {
        match count {
            1 => String::new(),
            _ => format!("for (size_t {counter} = 0U; {counter} < {count}U; {counter}++) "),
        }
    }

    fn arguments(&self, arguments: &[Signal], results: &[Signal]) -> String {
        let pointer = |signal: &Signal| match signal.length {
            0 => "NULL",
            _ => self.scope.name(signal),
        };
        arguments
            .iter()
            .chain(results)
            .map(pointer)
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// Each output that is copied to its parameter at the end: that parameter's entry, and the signal.
    fn copies(&self) -> Vec<(String, Signal)> {
        let is_copied = |port: &&Port| port.name != FLAGS && !self.in_place.contains(&port.signal);
        let copy = |port: &Port| {
            let index = if port.signal.length == 1 { "0" } else { "i" };
            (self.c.element(array_of(port), index), port.signal)
        };
        self.scope
            .routine
            .outputs
            .iter()
            .filter(is_copied)
            .map(copy)
            .collect()
    }

    fn returned_flags(&self) -> Option<String> {
        let mut outputs = self.scope.routine.outputs.iter();
        let flags = outputs.find(|port| port.name == FLAGS && self.scope.is_exported)?;
        Some(self.scope.first(&flags.signal))
    }
}

/// The array behind a parameter of an exported function.
fn array_of(port: &Port) -> &'static str {
    if port.name == MEMORY {
        Spelling::MEMORY
    } else {
        port.name
    }
}

fn with_parameters(head: &str, parameters: &[String]) -> String {
    let on_one_line = format!("{head}({})", parameters.join(", "));
    if on_one_line.len() <= LINE_WIDTH {
        on_one_line
    } else {
        format!("{head}(\n    {})", parameters.join(",\n    "))
    }
}

struct Spelling<'a> {
    interface: &'a Interface,
}

impl Spelling<'_> {
    fn file_name(&self, extension: &str) -> String {
        file_name(&self.interface.name, extension, C_HEADERS)
    }

    fn real(&self) -> &'static str {
        self.precision().pick("float", "double")
    }

    /// The bits of a number.
    fn width(&self) -> u32 {
        self.precision().pick(32, 64)
    }

    /// What follows a literal, and the name of a function of libm.
    fn suffix(&self) -> &'static str {
        self.precision().pick("f", "")
    }

    fn uses_libm(&self) -> bool {
        self.interface.library == Library::Libm
    }

    /// What the name of each macro starts with.
    fn prefix(&self) -> String {
        format!("{}_", self.interface.name.to_uppercase())
    }

    fn symbol(&self, routine: &Routine) -> String {
        format!("{}_{}", self.interface.name, routine.name)
    }

    /// The bits of infinity, which are those of the exponent.
    fn exponent_mask(&self) -> String {
        self.mask(self.precision().bits_of(f64::INFINITY))
    }

    fn signature(&self, routine: &Routine) -> String {
        let declare = |Parameter { port, is_written }: &Parameter| {
            let qualifier = if *is_written { "" } else { "const " };
            let real = self.real();
            match port.name {
                MEMORY => format!("{qualifier}{}_memory *memory", self.interface.name),
                // C has no empty arrays.
                name if port.signal.length == 0 => format!("{qualifier}{real} *{name}"),
                name => {
                    let length = self.interface.length_of(port, &self.prefix());
                    format!("{qualifier}{real} {name}[{length}]")
                }
            }
        };
        let result = if returns_flags(routine) {
            "int"
        } else {
            "void"
        };
        let head = format!("{result} {}", self.symbol(routine));
        with_parameters(
            &head,
            &parameters(routine).iter().map(declare).collect::<Vec<_>>(),
        )
    }
}

impl Dialect for Spelling<'_> {
    const MEMORY: &'static str = "memory->values";
    const STORES_LAST: bool = true;

    fn precision(&self) -> Precision {
        self.interface.precision
    }

    fn literal(&self, value: f64) -> String {
        match value {
            _ if value.is_finite() => digits(value, self.precision()) + self.suffix(),
            _ if !self.uses_libm() => self.number_with(&self.mask(self.precision().bits_of(value))),
            f64::INFINITY => "(real)INFINITY".into(),
            f64::NEG_INFINITY => "(real)-INFINITY".into(),
            _ => "(real)NAN".into(),
        }
    }

    fn index(&self, value: usize) -> String {
        format!("{value}U")
    }

    fn function(&self, function: Function) -> String {
        if self.uses_libm() {
            format!("{}{}", function.name(), self.suffix())
        } else {
            format!("real_{}", function.name())
        }
    }

    fn any_is_nan(&self, values: &[&Term]) -> String {
        let test = if self.uses_libm() { "isnan" } else { "is_nan" };
        let tests = values.iter().map(|value| format!("{test}({})", value.text));
        tests.collect::<Vec<_>>().join(" || ")
    }

    fn choose(&self, condition: &str, then: &Term, otherwise: &Term) -> Term {
        Term::compound(format!(
            "({condition}) ? {} : {}",
            then.bracketed(),
            otherwise.bracketed()
        ))
    }

    fn search(&self, knots: &str, length: usize, x: &Term) -> String {
        format!("piece_at({knots}, {length}U, {})", x.text)
    }

    fn entry(&self, column: &str, index: &Term) -> String {
        format!("{column}[(size_t){}]", index.text)
    }

    fn storage(&self, _: usize) -> Storage {
        Storage::Variables
    }

    fn define(&self, name: &str, value: &str) -> String {
        format!("const real {name} = {value};")
    }

    fn bits(&self) -> Option<&dyn Bits> {
        Some(self)
    }
}

impl Bits for Spelling<'_> {
    fn bits_of(&self, number: &str) -> String {
        format!("bits_of({number})")
    }

    fn number_with(&self, bits: &str) -> String {
        format!("real_with({bits})")
    }

    fn mask(&self, bits: u64) -> String {
        format!("{bits:#x}{}", self.precision().pick("U", "ULL"))
    }

    fn wrapping_add(&self, a: &str, b: &str) -> String {
        format!("{a} + {b}")
    }
}
