//! A plant's step with its Jacobian by the states and inputs: compiled, or by differences through a simulator.

use crate::error::Result;
use crate::kernel::{Batch, Lanes, Vectors};
use crate::plant::{Dynamics, Plant};

/// As a fraction of each variable's scale. A gradient need not be exact, so it is long enough for a noisy simulator.
const DIFFERENCE_STEP: f64 = 1e-4;

pub enum Linearizer<'a> {
    Compiled {
        kernel: Box<Batch>,
        operations: usize,
    },
    Differences {
        dynamics: &'a dyn Dynamics,
        scales: Vec<f64>,
    },
}

impl<'a> Linearizer<'a> {
    /// `scales` are those of the states and the inputs.
    pub fn new(plant: &Plant, dynamics: &'a dyn Dynamics, scales: Vec<f64>) -> Result<Self> {
        let Some(sampled) = plant.equations() else {
            return Ok(Self::Differences { dynamics, scales });
        };
        let tape = sampled.jacobian_tape(0)?;
        Ok(Self::Compiled {
            operations: tape.operations(),
            kernel: Box::new(Batch::new(tape, Vectors::widest())?),
        })
    }

    /// The arithmetic in one step, if it is known.
    pub fn operations(&self) -> usize {
        match self {
            Self::Compiled { operations, .. } => *operations,
            Self::Differences { .. } => 0,
        }
    }

    /// The next state, and then its Jacobian row by row.
    pub fn run(&self, point: &[Lanes], results: &mut [Lanes]) {
        let (dynamics, scales) = match self {
            Self::Compiled { kernel, .. } => return kernel.run(point, results),
            Self::Differences { dynamics, scales } => (dynamics, scales),
        };
        let (next, jacobian) = results.split_at_mut(results.len() / (scales.len() + 1));
        dynamics.step(point, next);
        let mut probe = point.to_vec();
        let mut moved = next.to_vec();
        for (column, scale) in scales.iter().enumerate() {
            let step = DIFFERENCE_STEP * scale;
            probe[column] = point[column] + step;
            dynamics.step(&probe, &mut moved);
            probe[column] = point[column];
            for (row, (&moved, &next)) in moved.iter().zip(&*next).enumerate() {
                jacobian[row * scales.len() + column] = (moved - next) / step;
            }
        }
    }
}
