//! A plant's step and its Jacobian, as a diagram.

use std::sync::Arc;

use super::interface::JACOBIAN;
use super::schedule::with_few_live_values;
use crate::diagram::{Builder, Diagram, Routine, Signal, Size};
use crate::error::Result;
use crate::kernel::Tape;
use crate::lang::{Layout, LiveKind, Model};
use crate::plant::Sampled;

/// The names and summaries of the routines that one tape makes.
struct Names {
    nominal: Name,
    /// If the model has ranged params: the routine that takes their values, and the private one that both call.
    with_live: Name,
    shared: &'static str,
    output: &'static str,
}

struct Name {
    name: &'static str,
    summary: &'static str,
}

const STEP: Names = Names {
    nominal: Name {
        name: "step",
        summary: "The state one period later.",
    },
    with_live: Name {
        name: "step_at",
        summary: "The state one period later, for the params among these live values.",
    },
    shared: "step_formulas",
    output: "next",
};

const DERIVATIVES: Names = Names {
    nominal: Name {
        name: "jacobian",
        summary: "The derivatives of the step: a row for each state, a column for each state and then each input.",
    },
    with_live: Name {
        name: "jacobian_at",
        summary: "The derivatives of the step, for the params among these live values.",
    },
    shared: "jacobian_formulas",
    output: JACOBIAN,
};

pub struct RangedParam {
    /// Its index among the live values.
    pub live: usize,
    pub nominal: f64,
}

pub fn ranged_params(model: &Model) -> Vec<RangedParam> {
    let mut params = Vec::new();
    for (live, value) in model.live.iter().enumerate() {
        if let LiveKind::Param { nominal } = value.kind {
            params.push(RangedParam { live, nominal });
        }
    }
    params
}

/// The routines that take live values take them all, so that one array serves a plant and its controller.
pub fn diagram(model: &Model) -> Result<Diagram> {
    let layout = model.layout;
    let sampled = Sampled::new(model)?;
    let mut jacobian = sampled
        .jacobian_tape(0)
        .map_err(|error| model.locate(error))?;
    jacobian.outputs.drain(..layout.states);

    let params = ranged_params(model);
    // No equation reads a set point.
    let mut nominal = vec![0.0; layout.live];
    for param in &params {
        nominal[param.live] = param.nominal;
    }
    let nominal_live = |builder: &mut Builder| {
        builder.table(
            "NOMINAL",
            "The nominal params, in their places among the live values.",
            &nominal,
        )
    };
    let given_live = |builder: &mut Builder| builder.input("live", layout.live);

    let mut diagram = Diagram {
        sizes: vec![Size::states(layout.states), Size::inputs(layout.inputs)],
        flags: Vec::new(),
        routines: Vec::new(),
    };
    let routines = &mut diagram.routines;
    for (names, tape) in [(STEP, sampled.step_tape()), (DERIVATIVES, jacobian)] {
        let output = names.output;
        let tape = with_few_live_values(&tape);
        if params.is_empty() {
            routines.push(routine(
                layout,
                names.nominal,
                nominal_live,
                Body::Formulas(tape),
                output,
            ));
            continue;
        }
        let name = Name {
            name: names.shared,
            ..names.with_live
        };
        let shared = routine(layout, name, given_live, Body::Formulas(tape), output);
        routines.push(routine(
            layout,
            names.nominal,
            nominal_live,
            Body::Call(&shared),
            output,
        ));
        routines.push(routine(
            layout,
            names.with_live,
            given_live,
            Body::Call(&shared),
            output,
        ));
    }
    if !params.is_empty() {
        diagram.sizes.push(Size::live(layout.live));
    }
    Ok(diagram)
}

enum Body<'a> {
    Formulas(Tape),
    Call(&'a Arc<Routine>),
}

/// A routine of x and u, and of the live values that `live` makes.
fn routine(
    layout: Layout,
    Name { name, summary }: Name,
    live: impl Fn(&mut Builder) -> Signal,
    body: Body,
    output: &'static str,
) -> Arc<Routine> {
    let mut builder = Builder::new(name, summary);
    let x = builder.input("x", layout.states);
    let u = builder.input("u", layout.inputs);
    let arguments = [x, u, live(&mut builder)];
    let result = match body {
        Body::Formulas(tape) => builder.formulas("result", &arguments, tape),
        Body::Call(shared) => builder.call(shared, &arguments)[0],
    };
    builder.finish(&[(output, result)])
}
