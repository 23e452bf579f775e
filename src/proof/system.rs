//! The closed loop at fixed live values, in the forms that a proof reads.

use super::enclosure::{Basis, Differential, Interval, Program, Recorder, jacobian};
use super::error::ProofError;
use crate::controller::{Keeps, allowed_steps, half_widths};
use crate::diagram::{Precision, Routine, Scalars};
use crate::error::Result;
use crate::expr::{Expr, Graph};
use crate::kernel::{Batch, Tape, Vectors};
use crate::limits;
use crate::simulation::Rig;

pub struct System {
    pub states: usize,
    pub inputs: usize,
    /// From the state to the inputs, within their limits, and then the quantity of each `keep` line.
    pub law: Program,
    /// From the state and the inputs to the next state.
    pub plant: Program,
    pub keeps: Vec<Interval>,
    /// Both programs as one, in floats: from the state to the next, and then the quantity of each `keep` line.
    pub step: Batch,
    pub step_operations: usize,
    /// The model's box.
    pub region: Vec<Interval>,
    pub half_widths: Vec<f64>,
    /// The equilibrium that the controller aims for.
    pub equilibrium: Vec<f64>,
    /// The states that are at rest at any whole number of turns from it.
    pub angles: Vec<usize>,
    /// How many steps a start is first given to come to rest.
    pub horizon: usize,
    /// The steps in which the slowest mode falls by a factor e.
    pub time_constant: f64,
}

impl System {
    pub fn new(rig: &Rig, live: &[f64]) -> Result<Self> {
        let controller = rig.controller;
        let model = &rig.plant.model;
        let equilibrium = rig.rest_state(live);
        if !equilibrium.iter().all(|it| it.is_finite()) {
            return Err(ProofError::NoEquilibrium.into());
        }
        let diagram = controller.diagram(Precision::Double);
        let kept: Vec<Expr> = model.keeps.iter().map(|keep| keep.expr).collect();
        let parts = Parts {
            control: diagram.routine(if live.is_empty() {
                "control"
            } else {
                "control_at"
            }),
            step: rig
                .plant
                .equations()
                .ok_or(ProofError::BlackBox)?
                .step_tape(),
            keeps: Tape::new(&model.scope.graph, model.layout.len(), &kept),
            inputs: controller.law.inputs(),
            live,
        };
        let states = equilibrium.len();
        let law = parts.law_program(states);
        let plant = parts.plant_program(states);
        let coefficients = Basis::new(states, parts.inputs).coefficients();
        if (law.len() + plant.len()) * coefficients > limits::PROOF_COEFFICIENTS {
            return Err(ProofError::TooLarge.into());
        }
        let step = parts.closed_loop_tape(states);
        let intervals = |ranges: &[[f64; 2]]| ranges.iter().map(|&it| it.into()).collect();
        Ok(Self {
            states,
            inputs: parts.inputs,
            law,
            plant,
            keeps: intervals(&Keeps::ranges(&controller.model, &controller.law)),
            step_operations: step.operations(),
            step: Batch::new(step, Vectors::widest())?,
            region: intervals(&controller.law.region),
            half_widths: half_widths(&controller.law.region),
            equilibrium,
            angles: model.angles.clone(),
            horizon: allowed_steps(|fraction| controller.law.horizon(fraction))?,
            time_constant: -1.0 / (1.0 - controller.law.margin()).ln(),
        })
    }

    /// The next state over a box, with its Jacobian. `None` if it may be undefined there, or a `keep` range may be left.
    pub fn differential(&self, region: &[Interval]) -> Option<Vec<Differential>> {
        let mut point = Differential::inputs(region);
        let mut inputs = jacobian(&self.law, &point);
        let kept = inputs.split_off(self.inputs);
        let is_kept = kept
            .iter()
            .zip(&self.keeps)
            .all(|(it, &range)| it.value.is_within(range));
        point.extend(inputs);
        let next = jacobian(&self.plant, &point);
        let is_defined = point.iter().chain(&next).all(|it| it.value.is_bounded());
        (is_kept && is_defined).then_some(next)
    }

    /// The box with these half-widths, as a fraction of the model's, around a point.
    pub fn box_around(&self, center: &[f64], scale: f64) -> Vec<Interval> {
        let axes = center.iter().zip(&self.half_widths);
        axes.map(|(&center, half_width)| Interval::around(center, scale * half_width))
            .collect()
    }
}

/// What the loop is made of.
struct Parts<'a> {
    /// The routine that the exports print.
    control: &'a Routine,
    step: Tape,
    keeps: Tape,
    inputs: usize,
    live: &'a [f64],
}

impl Parts<'_> {
    fn law_program(&self, states: usize) -> Program {
        let mut recorder = Recorder::new(states);
        let x = recorder.inputs.clone();
        let u = self.control(&mut recorder, &x);
        let kept = self.at_point(&self.keeps, &mut recorder.graph, &[&x[..], &u].concat());
        recorder.finish(&[u, kept].concat())
    }

    fn plant_program(&self, states: usize) -> Program {
        let mut recorder = Recorder::new(states + self.inputs);
        let next = self.at_point(&self.step, &mut recorder.graph, &recorder.inputs);
        recorder.finish(&next)
    }

    fn closed_loop_tape(&self, states: usize) -> Tape {
        let mut graph = Graph::default();
        let mut point: Vec<Expr> = (0..states).map(|index| graph.variable(index)).collect();
        point.extend(self.control(&mut graph, &point));
        let outputs = [&self.step, &self.keeps].map(|tape| self.at_point(tape, &mut graph, &point));
        Tape::new(&graph, states, &outputs.concat())
    }

    fn control(&self, scalars: &mut impl Scalars<Value = Expr>, x: &[Expr]) -> Vec<Expr> {
        let mut arguments = x.to_vec();
        arguments.extend(self.live.iter().map(|&value| scalars.number(value)));
        let mut outputs = self.control.flatten(scalars, &arguments);
        // The flags follow.
        outputs.truncate(self.inputs);
        outputs
    }

    /// Copies a tape of the plant's variables into a graph. `point` is the state and the inputs.
    fn at_point(&self, tape: &Tape, graph: &mut Graph, point: &[Expr]) -> Vec<Expr> {
        let mut arguments = point.to_vec();
        arguments.extend(self.live.iter().map(|&value| graph.constant(value)));
        graph.run_tape(tape, &arguments)
    }
}
