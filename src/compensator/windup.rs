//! What the integral's shift does while the input is not the exact law's own: on a limit, or under a recovery law.

use super::arithmetic::{fade, is_below, is_plausible};
use crate::controller::{CLIPPED, Law, RECOVERING};
use crate::diagram::{Builder, Signal};
use crate::expr::{Binary, Expr, Graph};

/// A plant is nearly still if it moves no faster than the design's slowest mode does at this many half-widths.
const NEARLY_STILL: f64 = 0.1;
/// The gain of a plain integrator, as a fraction of the design's margin. It is stable behind five such lags.
const PLAIN_GAIN: f64 = 0.25;

/// 1 if the flags say that the input is the exact law's own, else 0.
pub fn is_free(builder: &mut Builder, flags: Signal) -> Signal {
    builder.map("is_free", &[flags], |graph, flags| {
        is_below(graph, flags[0], CLIPPED.into())
    })
}

/// 1 if they say that it is a recovery law's, and not clipped. Else 0.
pub fn is_recovering_freely(builder: &mut Builder, flags: Signal) -> Signal {
    builder.map("is_recovering", &[flags], |graph, flags| {
        let is_exact = is_below(graph, flags[0], RECOVERING.into());
        let is_unclipped = is_below(graph, flags[0], (RECOVERING + CLIPPED).into());
        graph.sub(is_unclipped, is_exact)
    })
}

/// The fraction of the recent inputs that were clipped, one sample on.
pub fn next_saturation(
    builder: &mut Builder,
    law: &Law,
    saturation: Signal,
    is_unclipped: Signal,
) -> Signal {
    let rate = law.margin() / 2.0;
    builder.map(
        "saturation",
        &[saturation, is_unclipped],
        |graph, values| {
            let kept = fade(graph, values[0], rate);
            let if_clipped = graph.offset(kept, rate);
            graph.select(values[1], kept, if_clipped)
        },
    )
}

/// The shift under a recovery law, where z says nothing. A wrong model may hold the plant there, so once it is nearly
/// still the `errors` y - ref are integrated as they are. `motion` is the state's latest move.
pub fn creep(
    builder: &mut Builder,
    law: &Law,
    shift: Signal,
    errors: Signal,
    motion: Signal,
) -> Signal {
    let widths = builder.table("BOX", "The half-width of each state.", &law.half_widths);
    let scaled = builder.map("scaled_motion", &[motion, widths], |graph, values| {
        graph.div(values[0], values[1])
    });
    let is_still = is_plausible(builder, scaled, NEARLY_STILL * law.margin(), &[errors]);
    let crept = builder.map("crept", &[shift, errors], |graph, values| {
        let step = graph.scale(PLAIN_GAIN * law.margin(), values[1]);
        graph.add(values[0], step)
    });
    builder.choose("crept", is_still, crept, shift)
}

/// From a shift, the evidence and the saturation: the shift, less the part that the evidence no longer bears out.
///
/// A shift that was learned on the way to a limit is stale once the plant is let go. At the integral's own pace it would
/// slow the return, or hold the input on the limit for good. So while most recent inputs were clipped, the shift may fall
/// toward 0 at once. It never grows here.
pub fn unwind(graph: &mut Graph, values: &[Expr]) -> Expr {
    let (shift, evidence, saturation) = (values[0], values[1], values[2]);
    let zero = graph.constant(0.0);
    let whole_fall = graph.neg(shift);
    let least = graph.binary(Binary::Min, whole_fall, zero);
    let most = graph.binary(Binary::Max, whole_fall, zero);
    let raised = graph.binary(Binary::Max, evidence, least);
    let fall = graph.binary(Binary::Min, raised, most);

    let doubled = graph.scale(2.0, saturation);
    let majority = graph.offset(doubled, -1.0);
    let weight = graph.binary(Binary::Max, majority, zero);
    let change = graph.mul(weight, fall);
    graph.add(shift, change)
}
