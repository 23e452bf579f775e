//! A functional mock-up unit for FMI 2.0 co-simulation: the C export, a wrapper, and their description, in one archive.

mod archive;
mod binary;
mod unit;

use std::hash::BuildHasher;

use askama::Template;
use rustc_hash::FxBuildHasher;

use super::interface::{Interface, render};
use super::names::{C_HEADERS, file_name};
use super::{Backend, File, c};
use crate::error::Result;
use crate::points::Subject;
use unit::{Kind, Role, Unit, Variable};

/// The length of the experiment that a tool offers first.
const DEFAULT_PERIODS: f64 = 100.0;

/// The functions for variables that no unit has, with the type of their values.
const ABSENT_ACCESSORS: [(&str, &str); 5] = [
    ("fmi2SetInteger", "const fmi2Integer"),
    ("fmi2GetBoolean", "fmi2Boolean"),
    ("fmi2SetBoolean", "const fmi2Boolean"),
    ("fmi2GetString", "fmi2String"),
    ("fmi2SetString", "const fmi2String"),
];

/// The functions that ask after a step that is pending, with the type of their answer.
const ABSENT_STATUSES: [(&str, &str); 3] = [
    ("fmi2GetStatus", "fmi2Status"),
    ("fmi2GetIntegerStatus", "fmi2Integer"),
    ("fmi2GetStringStatus", "fmi2String"),
];

/// `NAME.fmu`. If no binary can be made for it, a warning says why.
pub fn package(
    subject: &Subject,
    interface: &Interface,
    warnings: &mut Vec<String>,
) -> Result<File> {
    let unit = Unit::new(subject);
    let kernel = Interface {
        diagram: unit.needed_part(&interface.diagram),
        ..interface.clone()
    };
    let mut sources = c::C.files(&kernel)?;
    let fingerprint = FxBuildHasher.hash_one((&sources, format!("{:?}", unit.variables)));
    let guid = format!("{{plantc-{fingerprint:016x}}}");
    let wrapper = Wrapper {
        kernel: &kernel,
        unit: &unit,
        guid: &guid,
    };
    sources.push((format!("{}_fmu.c", kernel.name), render(&wrapper)?.into()));

    let names = sources.iter().map(|(name, _)| name.as_str());
    let compiled: Vec<&str> = names.filter(|name| name.ends_with(".c")).collect();
    let description = Description {
        kernel: &kernel,
        unit: &unit,
        guid: &guid,
        version: env!("CARGO_PKG_VERSION"),
        sources: &compiled,
    };
    let mut entries = vec![(
        "modelDescription.xml".to_owned(),
        render(&description)?.into(),
    )];
    match binary::compile(&kernel.name, &sources, &compiled) {
        Ok(binary) => entries.push(binary),
        Err(reason) => warnings.push(format!(
            "the FMU has its sources but no binary, since {reason}; set CC to a C compiler, or let the importing tool \
             compile it"
        )),
    }
    for (name, contents) in sources {
        entries.push((format!("sources/{name}"), contents));
    }
    let archive = archive::pack(&entries, &kernel.banner[0])?;
    Ok((format!("{}.fmu", kernel.name), archive))
}

#[derive(Template)]
#[template(path = "export/fmu/wrapper.c", escape = "none")]
struct Wrapper<'a> {
    kernel: &'a Interface,
    unit: &'a Unit,
    guid: &'a str,
}

impl Wrapper<'_> {
    fn kernel_file(&self, extension: &str) -> String {
        file_name(&self.kernel.name, extension, C_HEADERS)
    }
}

#[derive(Template)]
#[template(path = "export/fmu/modelDescription.xml")]
struct Description<'a> {
    kernel: &'a Interface,
    unit: &'a Unit,
    guid: &'a str,
    version: &'a str,
    sources: &'a [&'a str],
}

impl Description<'_> {
    fn stop_time(&self) -> f64 {
        DEFAULT_PERIODS * self.unit.period
    }

    /// The inputs that move an output at once, counted from 1. From these a master finds the order of a loop.
    fn dependencies(&self, output: &Variable) -> String {
        let inputs = match (&self.unit.kind, output.role) {
            (Kind::Plant(_), Role::State { .. }) => 0..0,
            (Kind::Plant(plant), _) => plant.delays.len()..plant.states().start,
            (Kind::Controller(_), _) => 0..self.unit.settable(),
        };
        let numbers: Vec<String> = inputs.map(|index| (index + 1).to_string()).collect();
        numbers.join(" ")
    }
}
