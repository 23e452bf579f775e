//! Standalone kernels: a controller or a model as C, Rust, Python or an object file. It writes no file itself.

mod accuracy;
mod c;
mod python;
mod rust;
mod straight;
mod tables;

use crate::controller::{Controller, NOT_FINITE};
use crate::error::{Result, fault};
use crate::kernel::{ObjectFunction, Tape, Target, object_file};
use crate::plant::Sampled;
use crate::points::Subject;
use crate::wording;

#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Language {
    /// C99: NAME.c and NAME.h
    C,
    /// A no_std module: NAME.rs
    Rust,
    /// A typed NumPy module: NAME.py
    Python,
    /// Machine code: NAME.o and NAME.h
    Object,
}

/// What is exported, in the form that every target reads.
pub struct Export<'a> {
    subject: &'a Subject,
    /// An identifier in every language.
    name: String,
    single: bool,
    /// `control` and `transform` for a controller; `step` and `jacobian` for a model.
    tapes: [Tape; 2],
}

impl<'a> Export<'a> {
    pub fn new(subject: &'a Subject, name: Option<&str>, single: bool) -> Result<Self> {
        let tapes = match subject {
            Subject::Controller(controller) => {
                [controller.control_tape(false), controller.transform_tape()]
            }
            Subject::Model(model) => {
                let sampled = Sampled::new(model)?;
                let mut jacobian = sampled
                    .jacobian_tape(0)
                    .map_err(|error| model.locate(error))?;
                jacobian.outputs.drain(..model.state_count);
                [sampled.step_tape(), jacobian]
            }
        };
        let overflows = |value: f64| value.is_finite() && (value as f32).is_infinite();
        let mut constants = tapes
            .iter()
            .flat_map(|tape| &tape.nodes)
            .filter(|node| matches!(node, crate::expr::Node::Const(_)));
        if single
            && let Some(value) = constants
                .find_map(|node| Some(node.apply(&[], |_| 0.0)).filter(|&value| overflows(value)))
        {
            return Err(fault!(
                Data,
                "the constant {value:e} is too large for single precision"
            )
            .advise("export without --f32"));
        }
        Ok(Self {
            subject,
            name: identifier(name.unwrap_or(subject.model().name())),
            single,
            tapes,
        })
    }

    /// The name and the contents of each file.
    pub fn files(
        &self,
        language: Language,
        target: Option<&str>,
    ) -> Result<Vec<(String, Vec<u8>)>> {
        let file = |extension: &str, text: String| {
            (format!("{}.{extension}", self.name), text.into_bytes())
        };
        Ok(match language {
            Language::C => vec![file("c", c::source(self)), file("h", c::header(self))],
            Language::Rust => vec![file("rs", rust::module(self))],
            Language::Python => vec![file("py", python::module(self))],
            Language::Object => {
                vec![
                    (
                        format!("{}.o", self.name),
                        self.object(&Target::new(target)?)?,
                    ),
                    file("h", c::header(self)),
                ]
            }
        })
    }

    fn object(&self, target: &Target) -> Result<Vec<u8>> {
        let (n, m) = self.sizes();
        let function = |suffix: &str, tape: Tape, arguments: &[usize], fallback| ObjectFunction {
            name: format!("{}_{suffix}", self.name),
            tape,
            arguments: arguments.to_vec(),
            fallback,
        };
        let [first, second] = self.tapes.clone();
        let functions = match self.controller() {
            Some(controller) => {
                let mut controller = controller.clone();
                controller.law.limits = self.limits(&controller);
                let fallback = controller
                    .law
                    .u0
                    .iter()
                    .copied()
                    .chain([NOT_FINITE.into()])
                    .collect();
                [
                    function(
                        "control",
                        controller.control_tape(false),
                        &[n],
                        Some(fallback),
                    ),
                    function("transform", second, &[n], None),
                ]
            }
            None => [
                function("step", first, &[n, m], None),
                function("jacobian", second, &[n, m], None),
            ],
        };
        object_file(&self.name, &functions, target, self.single)
    }

    fn controller(&self) -> Option<&Controller> {
        if let Subject::Controller(controller) = self.subject {
            Some(controller)
        } else {
            None
        }
    }

    fn sizes(&self) -> (usize, usize) {
        (
            self.subject.model().state_count,
            self.subject.model().inputs().len(),
        )
    }

    /// The limits as finite numbers of the export's precision, rounded inward so that no input passes the true ones.
    fn limits(&self, controller: &Controller) -> Vec<[f64; 2]> {
        let upper = |limit: f64| match (limit as f32).min(f32::MAX) {
            _ if !self.single => limit.min(f64::MAX),
            rounded if f64::from(rounded) > limit => rounded.next_down().into(),
            rounded => rounded.into(),
        };
        controller
            .law
            .limits
            .iter()
            .map(|&[low, high]| [0.0 - upper(-low), upper(high)])
            .collect()
    }

    /// A finite number, in digits that read back exactly and look like a float in every language.
    fn digits(&self, value: f64) -> String {
        if self.single {
            format!("{:?}", value as f32)
        } else {
            format!("{value:?}")
        }
    }

    /// What every file that is exported from this subject says it is.
    pub fn title(&self) -> String {
        self.banner()[0]
            .split(" by plantc")
            .next()
            .unwrap_or_default()
            .into()
    }

    /// The lines at the head of every file. They are safe inside any comment or string.
    fn banner(&self) -> Vec<String> {
        let model = self.subject.model();
        let kind = if self.controller().is_some() {
            "Controller for"
        } else {
            "Model of"
        };
        let mut lines = vec![
            format!(
                "{kind} the plant {}, generated by plantc {}.",
                model.name(),
                env!("CARGO_PKG_VERSION")
            ),
            String::new(),
            format!("States x:   {}", wording::join(model.states())),
            format!("Inputs u:   {}", wording::join(model.inputs())),
            format!(
                "Period:     {}",
                model
                    .sample
                    .map_or("one step of a map".into(), |sample| wording::exact(
                        sample.period
                    ))
            ),
        ];
        lines.extend(
            model
                .overrides
                .iter()
                .map(|(name, value)| format!("Set:        {name} = {}", wording::exact(*value))),
        );
        let [first, second] = [0, 1].map(|index| self.tapes[index].operations());
        match self.controller() {
            None => lines.push(format!(
                "Operations: {first} for the step, {second} for the Jacobian"
            )),
            Some(controller) => {
                let record = &controller.record;
                let residual = record.residual.map_or(
                    "above the tolerance on every box tried".into(),
                    wording::magnitude,
                );
                let shortfall = if record.converged {
                    ""
                } else {
                    "; THE BOX THAT WAS ASKED FOR WAS NOT REACHED"
                };
                lines.extend([
                    format!(
                        "Box:        {}",
                        record
                            .region
                            .as_ref()
                            .map_or("none".into(), |it| wording::ranges(model.states(), it))
                    ),
                    format!(
                        "Residual:   {residual} (tolerance {}){shortfall}",
                        wording::magnitude(record.tolerance)
                    ),
                    format!(
                        "Law:        u = u0 - c T(x), clipped; T is {}",
                        controller.transform.describe()
                    ),
                    format!("Operations: {first} a call"),
                ]);
            }
        }
        let harmless = |c: char| {
            if c.is_ascii_alphanumeric() || " _.,:;=+-()[]".contains(c) {
                c
            } else {
                '_'
            }
        };
        lines
            .iter()
            .map(|line| {
                deunicode::deunicode_with_tofu(line, "_")
                    .chars()
                    .map(harmless)
                    .collect()
            })
            .collect()
    }
}

fn identifier(name: &str) -> String {
    let ascii = deunicode::deunicode_with_tofu(name, "_")
        .replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    let name: String = ascii.chars().take(100).collect();
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        name
    } else {
        format!("plant_{name}")
    }
}

/// `lines`, each after `prefix`.
fn comment(prefix: &str, lines: &[String]) -> String {
    lines
        .iter()
        .map(|line| format!("{prefix}{line}").trim_end().to_owned() + "\n")
        .collect()
}
