//! Inputs that act late. The law is given the state at which its input will act, predicted through the model.
//!
//! All inputs are decided for the sample that the longest delay reaches. One with a shorter delay waits in the memory,
//! so that they act together, as the design assumes.

use std::sync::Arc;

use super::arithmetic::finite_or;
use crate::controller::Law;
use crate::diagram::{Builder, Precision, Routine, Signal};

/// The state once the `pending` inputs have acted. `step` is the model's.
pub fn look_ahead(
    builder: &mut Builder,
    step: &Arc<Routine>,
    mut state: Signal,
    pending: Signal,
    live: Signal,
) -> Signal {
    let inputs = step.inputs[1].signal.length;
    for start in (0..pending.length).step_by(inputs) {
        let input = pending.slice(start..start + inputs);
        state = builder.call(step, &[state, input, live])[0];
    }
    state
}

/// What must be sent now: of each input, the value that is to act after its own delay.
pub fn due_inputs(
    builder: &mut Builder,
    law: &Law,
    delays: &[usize],
    pending: Signal,
    decided: Signal,
    precision: Precision,
) -> Signal {
    let inputs = decided.length;
    let longest = pending.length / inputs;
    if delays.iter().all(|&delay| delay == longest) {
        return decided;
    }
    let due = |(input, &delay): (usize, &usize)| {
        let place = delay * inputs + input;
        if delay == longest {
            decided.slice(input..input + 1)
        } else {
            pending.slice(place..place + 1)
        }
    };
    let due: Vec<Signal> = delays.iter().enumerate().map(due).collect();
    let due = builder.join("due", &due);
    // These come from the caller's memory, so the safety contract is enforced on them again.
    let u0 = builder.table("U0", "The equilibrium input.", &law.u0);
    let finite = finite_or(builder, "finite_due", due, u0);
    let limits: Vec<[f64; 2]> = law
        .limits
        .iter()
        .map(|&it| precision.round_inward(it))
        .collect();
    let limits = builder.bounds("LIMIT", "the range of each input", &limits);
    builder.clamp("sent", finite, limits)
}
