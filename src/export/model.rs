//! A plant's step and its Jacobian, as a diagram.

use crate::diagram::{Builder, Diagram, Size};
use crate::error::Result;
use crate::kernel::Tape;
use crate::lang::Model;
use crate::plant::Sampled;

pub fn diagram(model: &Model) -> Result<Diagram> {
    let states = model.states().len();
    let inputs = model.inputs().len();
    let sampled = Sampled::new(model)?;
    let mut jacobian = sampled
        .jacobian_tape(0)
        .map_err(|error| model.locate(error))?;
    jacobian.outputs.drain(..states);
    let routine = |name, summary, output, tape: Tape| {
        let mut builder = Builder::new(name, summary);
        let arguments = [builder.input("x", states), builder.input("u", inputs)];
        let result = builder.formulas("result", &arguments, tape);
        builder.finish(&[(output, result)])
    };
    Ok(Diagram {
        sizes: vec![Size::states(states), Size::inputs(inputs)],
        flags: Vec::new(),
        routines: vec![
            routine(
                "step",
                "The state one period later.",
                "next",
                sampled.step_tape(),
            ),
            routine(
                "jacobian",
                "The derivatives of the step: a row for each state, a column for each state and then each input.",
                "jacobian",
                jacobian,
            ),
        ],
    })
}
