//! Python, as one typed NumPy module whose functions take batches.

use askama::Template;

use super::dialect::{Dialect, Storage, Term, digits};

use super::freestanding::Function;
use super::interface::{Interface, JACOBIAN, render, updates_memory};
use super::listing::{Table, tables};
use super::names::{PYTHON_WORDS, file_name};

use super::scope::Scope;
use super::{Backend, File};
use crate::diagram::{Block, FLAGS, MEMORY, Matrix, Port, Precision, Signal};
use crate::error::Result;
use crate::kernel::Tape;

pub struct Python;

impl Backend for Python {
    fn files(&self, interface: &Interface) -> Result<Vec<File>> {
        let python = Spelling {
            precision: interface.precision,
        };
        let diagram = &interface.diagram;
        let tables = tables(diagram);
        let mut routines = Vec::new();
        for routine in diagram.all_routines() {
            let scope = Scope::new(&python, diagram, routine, &tables);
            routines.push(render(&RoutineText { interface, scope })?);
        }
        let module = render(&Module {
            interface,
            tables,
            routines,
        })?;
        Ok(vec![(
            file_name(&interface.name, "py", PYTHON_WORDS),
            module.into(),
        )])
    }
}

#[derive(Template)]
#[template(path = "export/python/module.py.in", escape = "none")]
struct Module<'a> {
    interface: &'a Interface,
    tables: Vec<Table<'a>>,
    routines: Vec<String>,
}

impl Module<'_> {
    fn entries(&self, table: &Table) -> Vec<String> {
        table.lines(
            |it| digits(it, self.interface.precision),
            |it| it.to_string(),
        )
    }

    fn type_of(&self, table: &Table) -> &'static str {
        table.index_bits().map_or("Real", |_| "np.intp")
    }

    fn calls(&self, helper: &str) -> bool {
        let call = format!("{helper}(");
        self.routines.iter().any(|text| text.contains(&call))
    }
}

#[derive(Template)]
#[template(path = "export/python/routine.py.in", escape = "none")]
struct RoutineText<'a> {
    interface: &'a Interface,
    scope: Scope<'a, Spelling>,
}

impl RoutineText<'_> {
    /// The name of a port if it has a meaning here, which it has only in an exported routine.
    fn role(&self, port: &Port) -> Option<&'static str> {
        self.scope.is_exported.then_some(port.name)
    }

    fn is_updated(&self, port: &Port) -> bool {
        self.role(port) == Some(MEMORY) && updates_memory(self.scope.routine)
    }

    /// Whether the user may give anything that NumPy can make an array of.
    fn is_converted(&self, port: &Port) -> bool {
        self.role(port).is_some_and(|name| name != MEMORY)
    }

    fn parameters(&self) -> String {
        let declare = |port: &Port| {
            let kind = if self.is_converted(port) {
                "ArrayLike"
            } else {
                "NDArray[Real]"
            };
            format!("{}: {kind}", port.name)
        };
        comma_separated(self.scope.routine.inputs.iter().map(declare))
    }

    fn batch_shapes(&self) -> String {
        let inputs = self.scope.routine.inputs.iter();
        comma_separated(inputs.map(|port| format!("{}.shape[:-1]", port.name)))
    }

    fn has_formulas(&self) -> bool {
        self.scope
            .routine
            .blocks
            .iter()
            .any(|it| it.tape().is_some())
    }

    fn returned(&self) -> impl Iterator<Item = &Port> {
        self.scope
            .routine
            .outputs
            .iter()
            .filter(|port| !self.is_updated(port))
    }

    fn result_type(&self) -> String {
        let types = comma_separated(self.returned().map(|port| match self.role(port) {
            Some(FLAGS) => "NDArray[np.int_]".to_owned(),
            _ => "NDArray[Real]".to_owned(),
        }));
        match self.returned().count() {
            1 => types,
            _ => format!("tuple[{types}]"),
        }
    }

    fn result(&self) -> String {
        comma_separated(self.returned().map(|port| {
            let name = self.scope.name(&port.signal);
            match self.role(port) {
                Some(FLAGS) => format!("np.asarray({name}[..., 0], dtype=np.int_)"),
                Some(JACOBIAN) => format!("{name}.reshape((*batch, STATES, STATES + INPUTS))"),
                _ => format!("np.asarray({name}, dtype=Real)"),
            }
        }))
    }

    /// The array that is written into the caller's memory.
    fn new_memory(&self) -> Option<&str> {
        let port = self
            .scope
            .routine
            .outputs
            .iter()
            .find(|port| self.is_updated(port))?;
        Some(self.scope.name(&port.signal))
    }

    fn slice(&self, signal: &Signal) -> String {
        let name = self.scope.name(signal);
        match signal.range() {
            range if range.is_empty() => "np.empty(0, dtype=Real)".to_owned(),
            _ if self.scope.is_whole(signal) => name.to_owned(),
            range => format!("{name}[..., {}:{}]", range.start, range.end),
        }
    }

    fn slices(&self, signals: &[Signal]) -> String {
        comma_separated(signals.iter().map(|signal| self.slice(signal)))
    }

    fn matrix(&self, matrix: &Matrix) -> String {
        let Matrix { rows, columns, .. } = matrix;
        let entries = self.slice(&matrix.signal);
        if matrix.by_columns {
            format!("_matrix({entries}, {columns}, {rows}).swapaxes(-1, -2)")
        } else {
            format!("_matrix({entries}, {rows}, {columns})")
        }
    }

    /// The statements of a map, which NumPy applies to all entries at once.
    fn map(&self, tape: &Tape, arguments: &[Signal], result: &Signal) -> Vec<String> {
        let store = |_, value: &Term| format!("{}[...] = {}", self.scope.name(result), value.text);
        self.scope
            .statements(tape, |input| self.slice(&arguments[input]), store)
    }
}

fn comma_separated(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

struct Spelling {
    precision: Precision,
}

impl Dialect for Spelling {
    const MEMORY: &'static str = MEMORY;

    fn precision(&self) -> Precision {
        self.precision
    }

    fn literal(&self, value: f64) -> String {
        let number = match value {
            _ if value.is_finite() => digits(value, self.precision),
            f64::INFINITY => "np.inf".into(),
            f64::NEG_INFINITY => "-np.inf".into(),
            _ => "np.nan".into(),
        };
        // A bare float would make `np.where` work in double precision.
        self.precision.pick(format!("Real({number})"), number)
    }

    fn element(&self, array: &str, index: &str) -> String {
        format!("{array}[..., {index}]")
    }

    fn function(&self, function: Function) -> String {
        match function.name() {
            "pow" => "np.power".into(),
            name @ ("asin" | "acos" | "atan" | "atan2") => format!("np.arc{}", &name[1..]),
            name => format!("np.{name}"),
        }
    }

    fn any_is_nan(&self, values: &[&Term]) -> String {
        let tests = values
            .iter()
            .map(|value| format!("np.isnan({})", value.text));
        tests.collect::<Vec<_>>().join(" | ")
    }

    fn choose(&self, condition: &str, then: &Term, otherwise: &Term) -> Term {
        Term::atom(format!(
            "np.where({condition}, {}, {})",
            then.text, otherwise.text
        ))
    }

    fn search(&self, knots: &str, _: usize, x: &Term) -> String {
        format!("np.searchsorted({knots}[1:], {}, side=\"right\")", x.text)
    }

    fn entry(&self, column: &str, index: &Term) -> String {
        format!("{column}[{}]", index.text)
    }

    /// Each value is as large as the batch, so none is kept longer than it is needed.
    fn storage(&self, _: usize) -> Storage {
        Storage::Slots
    }

    fn assign(&self, place: &str, value: &str) -> String {
        format!("{place} = {value}")
    }
}
