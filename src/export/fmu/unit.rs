//! What an FMU shows of a model or a controller: its variables, and the routines behind them.

use std::ops::Range;
use std::sync::Arc;

use crate::compensator::{Structure, readings_tape, sensors};
use crate::controller::Controller;
use crate::diagram::{Builder, Diagram, Routine};

use crate::export::model::{RangedParam, ranged_params};
use crate::export::names::numbered;
use crate::expr::Expr;
use crate::kernel::Tape;
use crate::lang::Model;
use crate::plant::Plant;
use crate::points::Subject;

pub struct Unit {
    /// A map's step takes one unit of time.
    pub period: f64,
    /// In the order of their roles. A variable's index is its value reference.
    pub variables: Vec<Variable>,
    pub kind: Kind,
}

#[derive(Debug)]
pub struct Variable {
    pub name: String,
    pub meaning: &'static str,
    pub role: Role,
}

#[derive(Debug, Clone, Copy)]
pub enum Role {
    Input {
        start: f64,
    },
    /// An output whose first value can be set.
    State {
        start: f64,
    },
    Output,
    /// The one integer output.
    Flags,
}

pub enum Kind {
    Plant(PlantUnit),
    Controller(ControllerUnit),
}

/// Its variables are the inputs, the ranged params, the states, and the `let`s that are tracked or measured.
pub struct PlantUnit {
    /// Of each input, in samples.
    pub delays: Vec<usize>,
    /// How many live values the model has, and which of them are params.
    pub live: usize,
    pub params: Vec<usize>,
    state_count: usize,
    /// From the states and the live values to those `let`s, if there are any.
    pub outputs: Option<Arc<Routine>>,
}

/// How many variables it has of each sort, in their order. The flags come last.
pub struct ControllerUnit {
    pub measured: usize,
    pub live: usize,
    pub inputs: usize,
    pub estimated_states: usize,
    pub estimated_params: usize,
    pub has_memory: bool,
}

impl Role {
    pub fn is_input(self) -> bool {
        matches!(self, Self::Input { .. })
    }

    /// The first value, of a variable that can be set.
    pub fn start(self) -> Option<f64> {
        match self {
            Self::Input { start } | Self::State { start } => Some(start),
            Self::Output | Self::Flags => None,
        }
    }
}

impl Unit {
    pub fn new(subject: &Subject) -> Self {
        let mut variables = Variables::default();
        let kind = match subject {
            Subject::Model(model) => Kind::Plant(PlantUnit::new(model, &mut variables)),
            Subject::Controller(controller) => {
                Kind::Controller(ControllerUnit::new(controller, &mut variables))
            }
        };
        Self {
            period: subject.model().sample.map_or(1.0, |sample| sample.period),
            variables: variables.0,
            kind,
        }
    }

    pub fn settable(&self) -> usize {
        self.variables
            .iter()
            .filter_map(|it| it.role.start())
            .count()
    }

    pub fn reals(&self) -> usize {
        let is_real = |it: &&Variable| !matches!(it.role, Role::Flags);
        self.variables.iter().filter(is_real).count()
    }

    /// The diagram with only the routines that the wrapper calls. A long Jacobian would take most of the compile time.
    pub fn needed_part(&self, whole: &Diagram) -> Diagram {
        let called: &[&str] = match &self.kind {
            Kind::Plant(plant) if plant.params.is_empty() => &["step"],
            Kind::Plant(_) => &["step_at"],
            Kind::Controller(it) if it.has_memory => {
                &["reset", "update", "estimate", "estimate_params"]
            }
            Kind::Controller(it) if it.live == 0 => &["control"],
            Kind::Controller(_) => &["control_at"],
        };
        let mut part = whole.clone();
        part.routines
            .retain(|routine| called.contains(&routine.name));
        if let Kind::Plant(plant) = &self.kind {
            part.routines.extend(plant.outputs.clone());
        }
        part
    }
}

#[derive(Default)]
struct Variables(Vec<Variable>);

impl Variables {
    fn has(&self, name: &str) -> bool {
        self.0.iter().any(|variable| variable.name == name)
    }

    /// A name that is taken gets a number.
    fn add(&mut self, name: &str, meaning: &'static str, role: Role) {
        let name = numbered(name, |name| self.has(name));
        self.0.push(Variable {
            name,
            meaning,
            role,
        });
    }

    fn add_inputs(&mut self, names: &[String], meaning: &'static str, starts: &[f64]) {
        for (name, &start) in names.iter().zip(starts) {
            self.add(name, meaning, Role::Input { start });
        }
    }
}

impl PlantUnit {
    fn new(model: &Model, variables: &mut Variables) -> Self {
        let layout = model.layout;
        let rest = rest_point(model);
        let meaning = "An input of the plant, held from one sample to the next.";
        variables.add_inputs(model.inputs(), meaning, &rest[layout.input_range()]);
        let params = ranged_params(model);
        for &RangedParam { live, nominal } in &params {
            let role = Role::Input { start: nominal };
            variables.add(&model.live_values()[live], "A param with a range.", role);
        }
        for (name, &start) in model.states().iter().zip(&rest) {
            variables.add(name, "A state, at the last sample.", Role::State { start });
        }
        let mut outputs = Vec::new();
        let tracked = model.tracks.iter().map(|it| (&it.name, it.output));
        let measured = model.measurements.iter().map(|it| (&it.name, it.expr));
        for (name, expr) in tracked.chain(measured) {
            if !variables.has(name) {
                variables.add(name, "An output that is tracked or measured.", Role::Output);
                outputs.push(expr);
            }
        }
        Self {
            delays: model.delays.clone(),
            live: layout.live,
            params: params.iter().map(|param| param.live).collect(),
            state_count: layout.states,
            outputs: (!outputs.is_empty()).then(|| outputs_routine(model, &outputs)),
        }
    }

    /// The value references of the states.
    pub fn states(&self) -> Range<usize> {
        let first = self.delays.len() + self.params.len();
        first..first + self.state_count
    }

    pub fn longest_delay(&self) -> usize {
        self.delays.iter().copied().max().unwrap_or(0)
    }
}

/// The states and inputs at the equilibrium, or as they are declared if there is none.
fn rest_point(model: &Model) -> Vec<f64> {
    match Plant::new(model, None, &Default::default()).and_then(|it| it.operating_point()) {
        Ok(point) => [point.x, point.u].concat(),
        Err(_) => model.variables.iter().map(|it| it.value).collect(),
    }
}

fn outputs_routine(model: &Model, outputs: &[Expr]) -> Arc<Routine> {
    let layout = model.layout;
    let mut builder = Builder::new("outputs", "The outputs that are tracked or measured.");
    let x = builder.input("x", layout.states);
    // The tape has a variable for each input, though no output reads one.
    let u = builder.table("NO_INPUT", "", &vec![0.0; layout.inputs]);
    let live = builder.input("live", layout.live);
    let tape = Tape::new(&model.scope.graph, layout.len(), outputs);
    let y = builder.formulas("result", &[x, u, live], tape);
    builder.finish(&[("outputs", y)])
}

impl ControllerUnit {
    fn new(controller: &Controller, variables: &mut Variables) -> Self {
        let model = controller.model();
        let law = &controller.law;
        let structure = Structure::of(model);
        let measured: Vec<String> = sensors(model).into_iter().map(|it| it.name).collect();
        let at_rest = readings_tape(model).evaluate(&[&law.x0, &law.u0, law.live()].concat());
        variables.add_inputs(&measured, "A measurement.", &at_rest);
        variables.add_inputs(
            &structure.pick_given(model.live_values()),
            "A set point or a param, which is clamped to its range.",
            &structure.pick_given(law.live()),
        );
        for name in model.inputs() {
            variables.add(
                name,
                "An input for the plant, within its limits.",
                Role::Output,
            );
        }
        let estimated = model.estimated_names();
        for name in &estimated {
            variables.add(
                &format!("{name}.estimate"),
                "The filter's estimate.",
                Role::Output,
            );
        }
        variables.add(
            "flags",
            "0, or a sum of the controller's flags.",
            Role::Flags,
        );
        Self {
            measured: measured.len(),
            live: structure.given.len(),
            inputs: model.inputs().len(),
            estimated_states: estimated.len() - structure.estimated_params.len(),
            estimated_params: structure.estimated_params.len(),
            has_memory: model.has_memory(),
        }
    }
}
