//! The plant under its controller, a block of orbits at a time.

use super::law::Rows;
use super::{Law, Transform, Workspace};
use crate::design::rows;
use crate::kernel::{Lanes, with_widest_vectors};
use crate::plant::Dynamics;

#[derive(Clone, Copy)]
pub struct ClosedLoop<'a> {
    pub dynamics: &'a dyn Dynamics,
    pub law: &'a Law,
    pub transform: &'a Transform,
    /// Whether inputs are held to their limits.
    pub clips: bool,
}

/// A block of orbits, at one step.
pub struct Orbits<'a> {
    system: ClosedLoop<'a>,
    workspace: Workspace,
    /// From a mismatch in z to the residual.
    weights: Rows,
    /// The state, then the input that the controller gives there.
    pub point: Vec<Lanes>,
    pub z: Vec<Lanes>,
    mismatch: Vec<Lanes>,
    next: Vec<Lanes>,
}

/// One orbit. Each step has the state, the input and z.
pub type Run = Vec<[Vec<f64>; 3]>;

impl<'a> ClosedLoop<'a> {
    pub fn orbits(self) -> Orbits<'a> {
        let states = vec![Lanes::ZERO; self.law.x0.len()];
        Orbits {
            system: self,
            workspace: Workspace::new(self.transform),
            weights: rows(&(&self.law.to_scaled / self.law.margin())),
            point: vec![Lanes::ZERO; states.len() + self.law.u0.len()],
            z: states.clone(),
            mismatch: states.clone(),
            next: states,
        }
    }

    /// The steps of one orbit from `start`, for as long as they are finite.
    pub fn follow(self, start: &[f64]) -> impl Iterator<Item = [Vec<f64>; 3]> + use<'a> {
        let (mut orbits, n, mut started) = (self.orbits(), start.len(), false);
        orbits.start(crate::kernel::Points::from_rows(n, [start]).block(0));
        std::iter::from_fn(move || {
            if std::mem::replace(&mut started, true) {
                orbits.advance();
            }
            let step = [&orbits.point[..n], &orbits.point[n..], &orbits.z]
                .map(|part| part.iter().map(|lanes| lanes.0[0]).collect::<Vec<_>>());
            step.iter()
                .flatten()
                .all(|value| value.is_finite())
                .then_some(step)
        })
    }

    pub fn run(self, start: &[f64], steps: usize) -> Run {
        self.follow(start).take(steps + 1).collect()
    }
}

impl Orbits<'_> {
    pub fn start(&mut self, x: &[Lanes]) {
        self.point[..x.len()].copy_from_slice(x);
        self.control();
    }

    pub fn state(&self) -> &[Lanes] {
        &self.point[..self.z.len()]
    }

    fn control(&mut self) {
        let ClosedLoop {
            law,
            transform,
            clips,
            ..
        } = self.system;
        let (x, u) = self.point.split_at_mut(self.z.len());
        transform.apply(x, &mut self.z, &mut self.workspace);
        with_widest_vectors(
            #[inline(always)]
            || {
                for (input, u) in u.iter_mut().enumerate() {
                    let [low, high] = if clips {
                        law.limits[input]
                    } else {
                        [f64::NEG_INFINITY, f64::INFINITY]
                    };
                    let wanted = Lanes::splat(law.u0[input])
                        - Lanes::ZERO.plus_weighted(&law.c[input], &self.z);
                    *u = wanted.map(|value| value.clamp(low, high));
                }
            },
        );
    }

    /// Takes one step, and returns the residual of the point that it leaves. It is infinite where it is not finite.
    pub fn advance(&mut self) -> Lanes {
        self.system.dynamics.step(&self.point, &mut self.next);
        self.point[..self.next.len()].copy_from_slice(&self.next);
        std::mem::swap(&mut self.z, &mut self.next);
        self.control();
        with_widest_vectors(
            #[inline(always)]
            || {
                for (state, row) in self.system.law.a.iter().enumerate() {
                    self.mismatch[state] =
                        self.z[state] - Lanes::ZERO.plus_weighted(row, &self.next);
                }
                let mut residual = Lanes::ZERO;
                for row in &self.weights {
                    residual = residual.widen(Lanes::ZERO.plus_weighted(row, &self.mismatch));
                }
                residual
            },
        )
    }

    /// How many half-widths each orbit is from the equilibrium, in its furthest state.
    pub fn distance(&self) -> Lanes {
        let law = self.system.law;
        with_widest_vectors(
            #[inline(always)]
            || {
                let mut distance = Lanes::ZERO;
                for (state, &x) in self.state().iter().enumerate() {
                    distance = distance.widen((x - law.x0[state]) * (1.0 / law.half_widths[state]));
                }
                distance
            },
        )
    }
}
