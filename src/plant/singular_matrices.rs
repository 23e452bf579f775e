//! Refuses an `M \ b` whose matrix is singular where the plant should rest.

use rustc_hash::FxHashSet;

use super::error::PlantError;
use super::set_points::nominal_params;
use crate::error::Result;
use crate::expr::{Expr, Node};
use crate::lang::{Model, values_at};
use crate::wording;

/// The points that show how large a matrix's entries usually are lie within this fraction of each variable's scale.
const NEIGHBOURHOOD: f64 = 0.5;
const NEIGHBOURS: usize = 4;

/// `point` holds the states and the inputs.
pub fn check(model: &Model, point: &[f64]) -> Result<()> {
    if model.scope.linear_systems.is_empty() {
        return Ok(());
    }
    let params = nominal_params(model);
    let mut points = vec![[point, &params].concat(); 1 + NEIGHBOURS];
    let mut random = fastrand::Rng::with_seed(0);
    for neighbour in &mut points[1..] {
        for (value, variable) in neighbour.iter_mut().zip(&model.variables) {
            *value += NEIGHBOURHOOD * variable.scale(*value) * (2.0 * random.f64() - 1.0);
        }
    }
    let in_use = nodes_in_use(model, &points[0])?;
    for system in &model.scope.linear_systems {
        let is_used = system
            .solution
            .iter()
            .any(|it| in_use.contains(it) && model.scope.graph.as_constant(*it).is_none());
        if is_used && system.is_singular(&model.scope.graph, &points) {
            let place = wording::point(&model.scope.variables, point);
            return Err(PlantError::SingularMatrix {
                place,
                span: system.span,
            }
            .into());
        }
    }
    Ok(())
}

/// What the equations need at `point`: a branch that is not taken may be singular without harm.
fn nodes_in_use(model: &Model, point: &[f64]) -> Result<FxHashSet<Expr>> {
    let graph = &model.scope.graph;
    let mut pending = model.right_sides()?;
    let values = values_at(graph, &graph.reachable(&pending), point);
    let mut in_use = FxHashSet::default();
    while let Some(expr) = pending.pop() {
        match graph.node(expr) {
            _ if !in_use.insert(expr) => {}
            Node::Select(condition, then, _) if values[&condition] > 0.0 => {
                pending.extend([condition, then])
            }
            Node::Select(condition, _, otherwise) => pending.extend([condition, otherwise]),
            node => pending.extend(node.operands()),
        }
    }
    Ok(in_use)
}
