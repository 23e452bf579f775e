//! The model's `keep` ranges, compiled.

use super::error::ControllerError;
use super::{Law, Region};
use crate::error::Result;
use crate::expr::{Expr, Graph};
use crate::kernel::{Batch, Lanes, Tape, Vectors};
use crate::lang::Model;
use crate::wording;

/// Each finite end of a range has an *excess*: how far the quantity is beyond it, as a fraction of the end's distance
/// from the nominal equilibrium. So it is -1 there, and positive where the range is left.
///
/// Points are those of the plant: the states, the inputs and the live values.
pub struct Keeps {
    graph: Graph,
    roots: Vec<Expr>,
    /// Of the quantity, for each end.
    names: Vec<String>,
    point_length: usize,
    excesses: Option<Batch>,
}

impl Keeps {
    pub fn new(model: &Model, law: &Law) -> Result<Self> {
        let mut graph = model.scope.graph.clone();
        let mut roots = Vec::new();
        let mut names = Vec::new();
        let nominal = nominal_values(model, law);
        for ((keep, [low, high]), value) in model
            .keeps
            .iter()
            .zip(Self::ranges(model, law))
            .zip(nominal)
        {
            if !(low < value && value < high) {
                return Err(model.locate(
                    ControllerError::EquilibriumNotKept {
                        name: keep.name.clone(),
                        value: wording::short(value),
                        span: keep.span,
                    }
                    .into(),
                ));
            }
            for end in [low, high].into_iter().filter(|end| end.is_finite()) {
                let beyond = graph.offset(keep.expr, -end);
                names.push(keep.name.clone());
                roots.push(graph.scale(1.0 / (end - value), beyond));
            }
        }
        let point_length = model.layout.len();
        let compile = || Batch::new(Tape::new(&graph, point_length, &roots), Vectors::widest());
        let excesses = (!roots.is_empty()).then(compile).transpose()?;
        Ok(Self {
            graph,
            roots,
            names,
            point_length,
            excesses,
        })
    }

    /// The range of each `keep` line.
    pub fn ranges(model: &Model, law: &Law) -> Region {
        let lines = model.keeps.iter().zip(nominal_values(model, law));
        lines
            .map(|(keep, value)| keep.range.around(value))
            .collect()
    }

    pub fn ends(&self) -> usize {
        self.roots.len()
    }

    pub fn excesses(&self, point: &[Lanes], excesses: &mut [Lanes]) {
        if let Some(batch) = &self.excesses {
            batch.run(point, excesses);
        }
    }

    /// 1 where a range is left or its quantity has no value, else 0. `room` has an entry for each end.
    pub fn broken(&self, point: &[Lanes], room: &mut [Lanes]) -> Lanes {
        self.excesses(point, room);
        let mut broken = Lanes::ZERO;
        for excess in room {
            broken = broken.zip(
                *excess,
                |broken, excess| if excess <= 0.0 { broken } else { 1.0 },
            );
        }
        broken
    }

    /// The name of a quantity that is out of its range in the first lane.
    pub fn first_broken(&self, point: &[Lanes]) -> Option<&str> {
        let mut excesses = vec![Lanes::ZERO; self.ends()];
        self.excesses(point, &mut excesses);
        let end = excesses.iter().position(|excess| excess.0[0] > 0.0)?;
        Some(&self.names[end])
    }

    /// The Jacobian of the excesses by the states, row by row. `None` if there are no ends.
    pub fn compile_jacobian(&self, states: usize) -> Result<Option<Batch>> {
        if self.roots.is_empty() {
            return Ok(None);
        }
        let mut graph = self.graph.clone();
        let jacobian = graph.jacobian(&self.roots, &Vec::from_iter(0..states))?;
        Batch::new(
            Tape::new(&graph, self.point_length, &jacobian),
            Vectors::widest(),
        )
        .map(Some)
    }
}

fn nominal_values(model: &Model, law: &Law) -> Vec<f64> {
    let quantities: Vec<Expr> = model.keeps.iter().map(|keep| keep.expr).collect();
    let equilibrium = [&law.x0, &law.u0, law.live()].concat();
    Tape::new(&model.scope.graph, equilibrium.len(), &quantities).evaluate(&equilibrium)
}
