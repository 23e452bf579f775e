//! Standalone kernels: a controller or a model as C, Rust, Python, an object file or an FMU. It returns their contents.
//!
//! What is exported is a [`Diagram`]. Each [`Backend`] turns any diagram into files, and knows nothing of control.
//! The source back ends fill the templates in `templates/export`.

mod accuracy;
mod banner;
mod c;
mod dialect;
mod error;
mod fmu;
mod formulas;
mod freestanding;
mod interface;
mod listing;
mod model;
mod names;
mod object;
mod python;
mod recorder;
mod rust;
mod schedule;
mod scope;

use error::ExportError;
use interface::Interface;
use recorder::Library;

use crate::compensator;
use crate::diagram::{Block, Contents, Diagram, Precision, Routine};
use crate::error::Result;
use crate::kernel::Tape;
use crate::points::Subject;

/// What an export is written in.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Language {
    /// C99: NAME.c and NAME.h
    C,
    /// A no_std module: NAME.rs
    Rust,
    /// A typed NumPy module: NAME.py
    Python,
    /// Machine code: NAME.o and NAME.h
    Object,
    /// FMI 2.0 co-simulation, for Simulink and Modelica: NAME.fmu
    Fmu,
}

/// The name of a file, and its contents.
pub type File = (String, Vec<u8>);

/// One way to ship a diagram.
trait Backend {
    fn files(&self, interface: &Interface) -> Result<Vec<File>>;
}

/// A model or a controller, ready to be written in any language.
pub struct Export<'a> {
    subject: &'a Subject,
    interface: Interface,
}

impl<'a> Export<'a> {
    /// `name` replaces the plant's. `single` asks for single precision.
    pub fn new(subject: &'a Subject, name: Option<&str>, single: bool) -> Result<Self> {
        let precision = if single {
            Precision::Single
        } else {
            Precision::Double
        };
        let (diagram, library) = match subject {
            Subject::Controller(controller) => {
                check_limits(subject, &controller.law.limits, precision)?;
                (
                    compensator::diagram(controller, precision)?,
                    Library::Freestanding,
                )
            }
            Subject::Model(model) => (model::diagram(model)?, Library::Libm),
        };
        check_constants(&diagram, precision)?;
        let interface = Interface {
            name: names::identifier(name.unwrap_or(subject.model().name())),
            banner: banner::lines(subject, &diagram),
            diagram,
            precision,
            library,
        };
        Ok(Self { subject, interface })
    }

    /// `target` is the machine that an object file is for, if not this one.
    pub fn files(
        &self,
        language: Language,
        target: Option<&str>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<File>> {
        let backend: &dyn Backend = match language {
            Language::C => &c::C,
            Language::Rust => &rust::Rust,
            Language::Python => &python::Python,
            Language::Object => &object::Object::new(target)?,
            Language::Fmu => {
                return Ok(vec![fmu::package(self.subject, &self.interface, warnings)?]);
            }
        };
        backend.files(&self.interface)
    }

    /// What every source file and header that is exported from this subject says it is.
    pub fn title(&self) -> String {
        banner::title(self.subject)
    }
}

/// Refuses limits so narrow that no number of the precision lies between them.
fn check_limits(subject: &Subject, limits: &[[f64; 2]], precision: Precision) -> Result<()> {
    for (input, &range) in subject.model().inputs().iter().zip(limits) {
        let [low, high] = precision.round_inward(range);
        if low > high {
            let input = input.clone();
            return Err(ExportError::NoNumberWithinLimits { input }.into());
        }
    }
    Ok(())
}

/// Refuses a constant that would become infinite.
fn check_constants(diagram: &Diagram, precision: Precision) -> Result<()> {
    let overflows = |value: &f64| value.is_finite() && precision.round(*value).is_infinite();
    match diagram
        .all_routines()
        .into_iter()
        .flat_map(constants)
        .find(overflows)
    {
        Some(value) => Err(ExportError::ConstantTooLarge { value }.into()),
        None => Ok(()),
    }
}

fn constants(routine: &Routine) -> impl Iterator<Item = f64> {
    let in_tables = routine
        .arrays
        .iter()
        .flat_map(|array| match &array.contents {
            Contents::Numbers(numbers) => numbers.as_slice(),
            _ => &[],
        });
    let tapes = routine.blocks.iter().filter_map(Block::tape);
    let in_formulas = tapes.flat_map(Tape::constants);
    in_tables.copied().chain(in_formulas)
}
