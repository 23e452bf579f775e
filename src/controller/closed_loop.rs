//! The plant under its controller, a block of orbits at a time.

use super::feedback::Feedback;
use super::rows::Rows;
use super::{Law, Transform};
use crate::design::rows;
use crate::kernel::{Lanes, with_widest_vectors};
use crate::plant::Dynamics;

/// The input limits are not applied.
#[derive(Clone, Copy)]
pub struct ClosedLoop<'a> {
    pub dynamics: &'a dyn Dynamics,
    pub law: &'a Law,
    pub transform: &'a Transform,
}

/// A block of orbits, at one step.
pub struct Orbits<'a> {
    system: ClosedLoop<'a>,
    feedback: Feedback<'a>,
    /// From a mismatch in z to the residual.
    residual_weights: Rows,
    /// The plant's variables: the state, the input that the controller gives there, and the live values.
    pub point: Vec<Lanes>,
    /// What the controller sees: the state, and the live values.
    arguments: Vec<Lanes>,
    pub z: Vec<Lanes>,
    previous_z: Vec<Lanes>,
    mismatch: Vec<Lanes>,
}

impl<'a> ClosedLoop<'a> {
    pub fn orbits(self) -> Orbits<'a> {
        let law = self.law;
        let arguments = law.states() + law.live().len();
        Orbits {
            system: self,
            feedback: Feedback::new(law, self.transform),
            residual_weights: rows(&(&law.to_scaled / law.margin())),
            point: vec![Lanes::ZERO; arguments + law.inputs()],
            arguments: vec![Lanes::ZERO; arguments],
            z: vec![Lanes::ZERO; law.states()],
            previous_z: vec![Lanes::ZERO; law.states()],
            mismatch: vec![Lanes::ZERO; law.states()],
        }
    }
}

impl Orbits<'_> {
    /// `arguments` are the states and then the live values.
    pub fn start(&mut self, arguments: &[Lanes]) {
        let law = self.system.law;
        self.arguments.copy_from_slice(arguments);
        self.point[law.states() + law.inputs()..].copy_from_slice(&arguments[law.states()..]);
        self.wrap_angles();
        self.control();
    }

    /// Takes whole turns off the angles that have left their windows, and tells whether there were any.
    fn wrap_angles(&mut self) -> bool {
        let (x, live) = self.arguments.split_at_mut(self.z.len());
        self.system.law.angles.wrap(x, live)
    }

    /// The states and then the live values.
    pub fn arguments(&self) -> &[Lanes] {
        &self.arguments
    }

    pub fn state(&self) -> &[Lanes] {
        &self.point[..self.z.len()]
    }

    pub fn input(&self) -> &[Lanes] {
        &self.point[self.z.len()..][..self.system.law.inputs()]
    }

    fn control(&mut self) {
        let law = self.system.law;
        let (x, rest) = self.point.split_at_mut(law.states());
        let u = &mut rest[..law.inputs()];
        x.copy_from_slice(&self.arguments[..law.states()]);
        self.feedback
            .evaluate_unwrapped(&self.arguments, &mut self.z, u);
    }

    /// Takes one step, and returns the residual of the point that it leaves. It is infinite where it is not finite.
    pub fn advance(&mut self) -> Lanes {
        let next_state = &mut self.arguments[..self.z.len()];
        self.system.dynamics.step(&self.point, next_state);
        std::mem::swap(&mut self.z, &mut self.previous_z);
        self.control();
        // The equation holds across the end of a window. Only then does the controller see the angle jump.
        let residual = self.residual();
        if self.wrap_angles() {
            self.control();
        }
        residual
    }

    fn residual(&mut self) -> Lanes {
        with_widest_vectors(
            #[inline(always)]
            || {
                for (state, row) in self.system.law.a.iter().enumerate() {
                    let designed = Lanes::ZERO.plus_weighted(row, &self.previous_z);
                    self.mismatch[state] = self.z[state] - designed;
                }
                let mut residual = Lanes::ZERO;
                for row in &self.residual_weights {
                    residual = residual.widen(Lanes::ZERO.plus_weighted(row, &self.mismatch));
                }
                residual
            },
        )
    }

    /// How many half-widths each orbit is from its equilibrium, in its furthest state.
    pub fn distance(&self) -> Lanes {
        let law = self.system.law;
        with_widest_vectors(
            #[inline(always)]
            || {
                let mut distance = Lanes::ZERO;
                for (state, &x) in self.state().iter().enumerate() {
                    // With set points the equilibrium moves, and z is the deviation from it.
                    let deviation = match law.tracking {
                        Some(_) => self.z[state],
                        None => x - law.x0[state],
                    };
                    distance = distance.widen(deviation * (1.0 / law.half_widths[state]));
                }
                distance
            },
        )
    }
}
