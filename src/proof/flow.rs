//! Carries a cell through the closed loop, as Taylor models, until all of it lies in a set that is proven.

use super::budget::Budget;
use super::contraction::Core;
use super::enclosure::{Interval, TaylorEvaluator, TaylorModel};
use super::remainder::Remainder;
use super::system::System;

/// The enclosure is given up once its remainder is this many times as large as all the rest has ever been.
const HOPELESS_REMAINDER: f64 = 0.5;
/// The clock is read after about this many operations.
const WORK_BETWEEN_CHECKS: usize = 1 << 20;

#[derive(Debug, PartialEq)]
pub enum Arrival {
    Proven,
    /// For each axis of the cell, how much its width is to blame.
    NotProven(Vec<f64>),
}

/// The room for following one cell at a time.
#[derive(Clone)]
pub struct Flow<'a> {
    system: &'a System,
    core: &'a Core,
    law: TaylorEvaluator<'a>,
    plant: TaylorEvaluator<'a>,
    /// In the plant's basis.
    state: Vec<TaylorModel>,
    remainder: Remainder,
    work_of_a_step: usize,
}

impl<'a> Flow<'a> {
    pub fn new(system: &'a System, core: &'a Core) -> Self {
        let law = TaylorEvaluator::new(&system.law, system.states);
        let plant = TaylorEvaluator::new(&system.plant, system.states);
        Self {
            system,
            core,
            state: vec![TaylorModel::zero(&plant.basis); system.states],
            remainder: Remainder::new(system.states),
            work_of_a_step: law.work() + plant.work(),
            law,
            plant,
        }
    }

    /// Follows a cell for at most `steps` steps. `is_proven` tells whether all of a box is proven already.
    pub fn follow(
        &mut self,
        cell: &[Interval],
        steps: usize,
        is_proven: impl Fn(&[Interval]) -> bool,
        budget: &Budget,
    ) -> Arrival {
        self.start(cell);
        let mut image = cell.to_vec();
        let mut blame = vec![0.0; cell.len()];
        let mut largest = self.spread(&mut blame, 0.0);
        let mut taken = 0;
        let steps_between_checks = WORK_BETWEEN_CHECKS.div_ceil(self.work_of_a_step.max(1));
        let arrival = loop {
            if is_proven(&image) {
                break Arrival::Proven;
            }
            let is_late = taken % steps_between_checks == 0 && budget.is_out_of_time();
            if taken == steps || is_late || !self.step() {
                break Arrival::NotProven(blame);
            }
            taken += 1;
            for (range, model) in image.iter_mut().zip(&self.state) {
                *range = model.range;
            }
            let remainder = self.remainder.inherited + self.remainder.added;
            let weight = self.remainder.added / (remainder + largest);
            largest = largest.max(self.spread(&mut blame, weight));
            if remainder > HOPELESS_REMAINDER * (largest + self.distance()) {
                break Arrival::NotProven(blame);
            }
        };
        budget.charge(taken * self.work_of_a_step);
        arrival
    }

    pub fn start(&mut self, cell: &[Interval]) {
        for (index, (model, &range)) in self.state.iter_mut().zip(cell).enumerate() {
            model.set_symbol(&self.plant.basis, index, range);
        }
    }

    /// One step of the loop. False if it may be undefined, or if it starts where a `keep` range may be left.
    pub fn step(&mut self) -> bool {
        let system = self.system;
        self.law.run(self.state.iter());
        let inputs = (0..system.inputs).map(|it| self.law.output(it));
        let kept = (system.inputs..).map(|it| self.law.output(it).range);
        let is_kept = system
            .keeps
            .iter()
            .zip(kept)
            .all(|(&range, it)| it.is_within(range));

        if !is_kept || !inputs.clone().all(|it| it.range.is_bounded()) {
            return false;
        }
        self.plant.run(self.state.iter().chain(inputs));
        let basis = &self.plant.basis;
        let next: Vec<&TaylorModel> = (0..system.states).map(|it| self.plant.output(it)).collect();
        let is_defined = next.iter().all(|it| it.range.is_bounded());
        if !is_defined || !self.remainder.gather(basis, &self.core.norm, &next) {
            return false;
        }
        for (index, (model, next)) in self.state.iter_mut().zip(next).enumerate() {
            model.set_with_ellipsoid(basis, next, self.remainder.row(index));
        }
        true
    }

    /// The size in the norm of the part that is linear in the cell. Each axis is blamed for its share of `weight`.
    fn spread(&self, blame: &mut [f64], weight: f64) -> f64 {
        let basis = &self.plant.basis;
        let size = |axis: usize| self.core.norm.of(|row| self.state[row].linear(basis)[axis]);
        let total: f64 = (0..blame.len()).map(size).sum();
        if total > 0.0 {
            for (axis, blame) in blame.iter_mut().enumerate() {
                *blame += weight * size(axis) / total;
            }
        }
        total
    }

    /// From the center of the image to that of the core, in the norm.
    fn distance(&self) -> f64 {
        self.core
            .norm
            .of(|row| self.state[row].center - self.core.center[row])
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicBool;

    use super::*;
    use crate::kernel::Points;
    use crate::simulation::Rig;

    /// The orbit of each start lies in the polynomial at that start plus the ellipsoid, and not only in the ranges.
    #[test]
    fn orbits_stay_in_their_enclosures() {
        let stop = std::sync::Arc::new(AtomicBool::new(false));
        let mut random = fastrand::Rng::with_seed(4);
        for name in ["pendulum", "cstr", "maglev"] {
            let model = crate::Model::parse(name, crate::example(name).unwrap().text).unwrap();
            let controller = crate::solve(&model, &Default::default())
                .unwrap()
                .controller;
            let rig = Rig::new(&controller, &Default::default(), &stop).unwrap();
            let system = System::new(&rig, &[]).unwrap();
            let core = Core::find(
                &system,
                &system.equilibrium,
                &Budget::of_work(u64::MAX, &stop),
            )
            .unwrap();
            let mut flow = Flow::new(&system, &core);
            let mut checked = 0;
            for _ in 0..40 {
                // Far enough out for the inputs to saturate.
                let around = system.box_around(&core.center, 2.0);
                let center: Vec<f64> = around
                    .iter()
                    .map(|it| it.low + random.f64() * (it.high - it.low))
                    .collect();
                let cell = system.box_around(&center, 0.2 * random.f64());
                let symbols =
                    crate::controller::scatter(&vec![[-1.0, 1.0]; cell.len()], 32, &mut random);
                let start = |symbols: Vec<f64>| -> Vec<f64> {
                    let axes = cell.iter().zip(symbols);
                    axes.map(|(range, symbol)| range.middle() + range.radius() * symbol)
                        .collect()
                };
                let mut orbits = Points::from_rows(cell.len(), symbols.rows().map(start));
                flow.start(&cell);
                for _ in 0..30 {
                    if !flow.step() {
                        break;
                    }
                    orbits = system.step.evaluate(&orbits);
                    for (symbols, x) in symbols.rows().zip(orbits.rows()) {
                        assert_enclosed(&flow, &symbols, &x);
                        checked += 1;
                    }
                }
            }
            assert!(checked > 10_000, "{name}: {checked}");
        }
    }

    fn assert_enclosed(flow: &Flow, symbols: &[f64], x: &[f64]) {
        let basis = &flow.plant.basis;
        let mut terms = Vec::new();
        for (first, a) in symbols.iter().enumerate() {
            terms.push(2.0 * a * a - 1.0);
            terms.extend(symbols[first + 1..].iter().map(|b| a * b));
        }
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        // Forward substitution gives the point η of the ellipsoid.
        let mut eta = Vec::new();
        for (model, &x) in flow.state.iter().zip(x) {
            assert!(model.range.contains(x));
            let known = model.center
                + dot(model.linear(basis), symbols)
                + dot(model.quadratic(basis), &terms);
            let row = model.ellipsoid(basis);
            eta.push((x - known - dot(row, &eta)) / (row[eta.len()] + model.error));
        }
        assert!(dot(&eta, &eta) <= 1.0, "{eta:?}");
    }
}
