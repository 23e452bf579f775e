//! What the sensors read, how a reading compares with an estimate, and what the readings say of the tracked outputs.

use std::f64::consts::TAU;

use super::structure::Structure;
use crate::error::{Result, Span};
use crate::expr::{Expr, Graph, Node};
use crate::kernel::Tape;
use crate::lang::Model;

/// One entry of y.
#[derive(Debug, Clone)]
pub struct Sensor {
    pub name: String,
    pub span: Span,
    /// The standard deviation of a reading.
    pub noise: f64,
}

/// Those of the `measure` lines, or else a perfect one for each state.
pub fn sensors(model: &Model) -> Vec<Sensor> {
    if model.measurements.is_empty() {
        let states = model.states().iter().zip(&model.variables);
        return states
            .map(|(name, variable)| Sensor {
                name: name.clone(),
                span: variable.span,
                noise: 0.0,
            })
            .collect();
    }
    let lines = model.measurements.iter();
    lines
        .map(|line| Sensor {
            name: line.name.clone(),
            span: line.span,
            noise: line.noise,
        })
        .collect()
}

/// From a point of the model to what each sensor reads there, without noise.
pub fn readings_tape(model: &Model) -> Tape {
    let Readings { graph, values, .. } = Readings::new(model);
    Tape::new(&graph, model.layout.len(), &values)
}

/// The sensors as formulas. After the model's variables, the graph has one more for each sensor.
pub struct Readings<'a> {
    model: &'a Model,
    graph: Graph,
    values: Vec<Expr>,
    /// The variables of the model that are estimated.
    estimated: Vec<usize>,
}

/// The tracked outputs, as well as the sensors give them.
pub struct SensedOutputs {
    /// From a point of the model, and then what each reading differs from it by, to each tracked output.
    pub tape: Tape,
    /// The tracks whose value rests on the model too.
    pub unsensed: Vec<usize>,
    /// For each output that is proportional to an angle, what one turn adds to it.
    pub turns: Vec<Option<f64>>,
}

impl<'a> Readings<'a> {
    pub fn new(model: &'a Model) -> Self {
        let mut graph = model.scope.graph.clone();
        let values = if model.measurements.is_empty() {
            let states = model.layout.state_range();
            states.map(|state| graph.variable(state)).collect()
        } else {
            model.measurements.iter().map(|line| line.expr).collect()
        };
        Self {
            model,
            graph,
            values,
            estimated: Structure::of(model).estimated_variables(),
        }
    }

    /// From a point to the Jacobian of the readings by the estimate, row by row, with the estimate in `scales` and each
    /// reading in `units`.
    pub fn jacobian_tape(&mut self, scales: &[f64], units: &[f64]) -> Result<Tape> {
        let mut jacobian = self.graph.jacobian(&self.values, &self.estimated)?;
        for (row, unit) in jacobian.chunks_mut(scales.len()).zip(units) {
            for (entry, scale) in row.iter_mut().zip(scales) {
                *entry = self.graph.scale(scale / unit, *entry);
            }
        }
        Ok(Tape::new(&self.graph, self.model.layout.len(), &jacobian))
    }

    /// From a point and then y, to y less what the sensors would read at that point. Whole turns do not count.
    pub fn innovation_tape(&mut self) -> Result<Tape> {
        let mut innovations = Vec::new();
        for sensor in 0..self.values.len() {
            let reading = self.own_variable(sensor);
            let difference = self.graph.sub(reading, self.values[sensor]);
            innovations.push(self.less_turns(self.values[sensor], difference)?);
        }
        Ok(self.tape(&innovations))
    }

    /// From a point to y - ref for each tracked output. `references` are the nominal set points.
    pub fn tracked_errors_tape(&mut self, references: &[f64]) -> Result<Tape> {
        let mut errors = self.model.tracked_errors(&mut self.graph, references);
        for error in &mut errors {
            *error = self.less_turns(*error, *error)?;
        }
        Ok(Tape::new(&self.graph, self.model.layout.len(), &errors))
    }

    /// The difference of two values of `quantity`, as small as whole turns can make it.
    fn less_turns(&mut self, quantity: Expr, difference: Expr) -> Result<Expr> {
        Ok(match self.turn(quantity)? {
            Some(turn) => self.graph.wrap(difference, 0.0, turn),
            None => difference,
        })
    }

    /// What one turn of an angle adds to a quantity that is proportional to it, as an encoder's reading is. Of several
    /// such angles, it is the least.
    fn turn(&mut self, quantity: Expr) -> Result<Option<f64>> {
        let gains = self.graph.jacobian(&[quantity], &self.model.angles)?;
        let constants = gains
            .into_iter()
            .filter_map(|it| self.graph.as_constant(it));
        let turns = constants.map(|gain| TAU * gain.abs());
        Ok(turns.filter(|&turn| turn > 0.0).min_by(f64::total_cmp))
    }

    /// An output with a sensor of its own is that sensor's reading. For any other, each sensor that leaves only one
    /// variable open is solved for it, by a Newton step from the estimate. `point` is the nominal equilibrium, and
    /// `scales` are the estimate's half-widths.
    pub fn sensed_outputs(&mut self, point: &[f64], scales: &[f64]) -> Result<SensedOutputs> {
        let mut readings = Vec::new();
        for sensor in 0..self.values.len() {
            let residual = self.own_variable(sensor);
            readings.push(self.graph.add(self.values[sensor], residual));
        }
        let variables = 0..self.model.layout.len();
        let mut solved: Vec<Expr> = variables.map(|it| self.graph.variable(it)).collect();
        let mut open = self.estimated.clone();
        while let Some((sensor, variable)) = self.next_to_solve(&open, point, scales)? {
            let value = self.values[sensor];
            solved[variable] = if self.graph.node(value) == Node::Var(variable as u32) {
                readings[sensor]
            } else {
                let derivative = self.graph.derivative(value, variable)?;
                let so_far = self.graph.substitute(&[value, derivative], 0, &solved)?;
                let shortfall = self.graph.sub(readings[sensor], so_far[0]);
                let step = self.graph.div(shortfall, so_far[1]);
                self.graph.add(solved[variable], step)
            };
            open.retain(|&other| other != variable);
        }

        let mut outputs = Vec::new();
        let mut unsensed = Vec::new();
        for (index, track) in self.model.tracks.iter().enumerate() {
            if let Some(sensor) = self.values.iter().position(|&it| it == track.output) {
                outputs.push(readings[sensor]);
                continue;
            }
            outputs.extend(self.graph.substitute(&[track.output], 0, &solved)?);
            if !self.used(track.output, &open).is_empty() {
                unsensed.push(index);
            }
        }
        let turns = self.model.tracks.iter().map(|it| self.turn(it.output));
        Ok(SensedOutputs {
            turns: turns.collect::<Result<_>>()?,
            tape: self.tape(&outputs),
            unsensed,
        })
    }

    /// A sensor that depends on just one of the `open` variables, and that variable. It must rise or fall all along
    /// that variable's range, or a reading would not tell its value.
    fn next_to_solve(
        &mut self,
        open: &[usize],
        point: &[f64],
        scales: &[f64],
    ) -> Result<Option<(usize, usize)>> {
        for (sensor, value) in self.values.clone().into_iter().enumerate() {
            let [variable] = self.used(value, open)[..] else {
                continue;
            };
            let derivative = self.graph.derivative(value, variable)?;
            let tape = Tape::new(&self.graph, point.len(), &[derivative]);
            let scale = scales[self.estimated.partition_point(|&it| it < variable)];
            let derivatives = [-1.0, -0.5, 0.0, 0.5, 1.0].map(|half_widths| {
                let mut moved = point.to_vec();
                moved[variable] += half_widths * scale;
                tape.evaluate(&moved)[0]
            });
            if derivatives.iter().all(|it| it * derivatives[0] > 0.0) {
                return Ok(Some((sensor, variable)));
            }
        }
        Ok(None)
    }

    /// Those of `variables` that an expression depends on.
    fn used(&self, expr: Expr, variables: &[usize]) -> Vec<usize> {
        let nodes = self.graph.reachable(&[expr]).into_iter();
        let used = nodes.filter_map(|node| match self.graph.node(node) {
            Node::Var(index) => Some(index as usize),
            _ => None,
        });
        used.filter(|index| variables.contains(index)).collect()
    }

    fn own_variable(&mut self, sensor: usize) -> Expr {
        self.graph.variable(self.model.layout.len() + sensor)
    }

    fn tape(&self, roots: &[Expr]) -> Tape {
        let variables = self.model.layout.len() + self.values.len();
        Tape::new(&self.graph, variables, roots)
    }
}
