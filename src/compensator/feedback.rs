//! The law inside the loop: the controller's, or the linear one that it is compared with.
//!
//! A law's arguments are the state and then its *conditions*: the live values and, for the linear law, its schedule.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::arithmetic::combine;
use crate::controller::{Controller, Wanted};
use crate::design::rows;
use crate::diagram::{Builder, Matrix, Routine, Signal};
use crate::expr::Binary;
use crate::lang::Layout;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum LawKind {
    Exact,
    /// Its `update` takes a [`LinearSchedule`] after the live values.
    Linear,
}

/// The linear controller around one set of live values. The loop moves those a little, by its integral and its
/// estimates, so the equilibrium follows them to first order.
pub struct LinearSchedule {
    pub live: Vec<f64>,
    /// The equilibrium there: the states, then the inputs.
    pub trim: Vec<f64>,
    /// Its derivatives by the live values.
    pub trim_jacobian: DMatrix<f64>,
    /// K, in u = u* - K·(x - x*).
    pub gain: DMatrix<f64>,
}

impl LinearSchedule {
    /// As the routine reads it.
    pub fn numbers(&self) -> Vec<f64> {
        let trim_jacobian = rows(&self.trim_jacobian).concat();
        let minus_gain = rows(&-&self.gain).concat();
        [&self.live[..], &self.trim, &trim_jacobian, &minus_gain].concat()
    }
}

/// The linear law at one point.
struct Linearized {
    deviation: Signal,
    trim_input: Signal,
    minus_gain: Matrix,
}

impl LawKind {
    pub fn schedule_length(self, layout: Layout) -> usize {
        let trim = layout.states + layout.inputs;
        match self {
            Self::Exact => 0,
            Self::Linear => layout.live + trim + trim * layout.live + layout.inputs * layout.states,
        }
    }

    /// The input that the law asks for, before any limits.
    pub(super) fn wanted_input(
        self,
        builder: &mut Builder,
        controller: &Controller,
        point: Signal,
    ) -> Wanted {
        let point = admit(builder, controller, point);
        match self {
            Self::Exact => controller.wanted_input(builder, point),
            Self::Linear => {
                let local = linearize(builder, controller.model.layout, point);
                let deviation = Matrix::column(local.deviation);
                let u = builder.product(
                    "wanted",
                    local.minus_gain,
                    deviation,
                    Some(local.trim_input),
                );
                Wanted { u, gate: None }
            }
        }
    }

    /// The routine from the law's arguments to z.
    pub(super) fn coordinates_routine(self, controller: &Controller) -> Arc<Routine> {
        let layout = controller.model.layout;
        let mut builder = Builder::new("coordinates", "z, for a state and its live values.");
        let length = layout.states + layout.live + self.schedule_length(layout);
        let point = builder.input("point", length);
        let point = admit(&mut builder, controller, point);
        let z = match self {
            Self::Exact => controller.coordinates(&mut builder, point),
            // With set points, dT is the identity.
            Self::Linear => linearize(&mut builder, layout, point).deviation,
        };
        builder.finish(&[("z", z)])
    }
}

/// The law's arguments, with each angle in the turn that the law was made for.
fn admit(builder: &mut Builder, controller: &Controller, point: Signal) -> Signal {
    if controller.model.angles.is_empty() {
        return point;
    }
    let layout = controller.model.layout;
    let own = layout.states + layout.live;
    let admitted = controller.admit(builder, point.slice(0..own));
    builder.join("point", &[admitted, point.slice(own..point.length)])
}

fn linearize(builder: &mut Builder, layout: Layout, point: Signal) -> Linearized {
    let Layout { states, inputs, .. } = layout;
    let mut taken = 0;
    let mut take = |length: usize| {
        taken += length;
        point.slice(taken - length..taken)
    };
    let x = take(states);
    let live = take(layout.live);
    let scheduled_live = take(layout.live);
    let mut trim = take(states + inputs);
    let trim_jacobian = Matrix::new(take(trim.length * live.length), trim.length, live.length);
    let minus_gain = Matrix::new(take(inputs * states), inputs, states);
    if live.length > 0 {
        let moved = combine(builder, "moved", live, Binary::Sub, scheduled_live);
        trim = builder.product("trim", trim_jacobian, Matrix::column(moved), Some(trim));
    }
    Linearized {
        deviation: combine(builder, "deviation", x, Binary::Sub, trim.slice(0..states)),
        trim_input: trim.slice(states..states + inputs),
        minus_gain,
    }
}
