//! Looks for a place where the plant's equations switch from one formula to another.

use super::reach::{Coordinate, Reach};
use crate::expr::{Binary, Expr, Node, Unary};
use crate::kernel::Tape;
use crate::plant::quote;
use crate::solve::linear_design::LinearDesign;

const BISECTIONS: usize = 14;
/// The most operations times variables for which the search is made. It keeps the work under a second.
const WORK: usize = 1_000_000;
/// A kink within this fraction of the way from the equilibrium is at rest, which `check` has looked into.
const AT_REST: f64 = 1e-3;

pub struct Kink {
    /// The part of the model that has it.
    pub text: String,
    pub at: Coordinate,
}

/// An operation that takes one formula where `left` is above `right`, and another elsewhere.
struct Switch {
    expr: Expr,
    left: Expr,
    /// `None` stands for 0.
    right: Option<Expr>,
}

impl Switch {
    fn of(expr: Expr, node: Node) -> Option<Self> {
        let (left, right) = match node {
            Node::Unary(Unary::Abs | Unary::Sign, operand) => (operand, None),
            Node::Select(condition, ..) => (condition, None),
            Node::Binary(Binary::Min | Binary::Max, left, right) => (left, Some(right)),
            _ => return None,
        };
        Some(Self { expr, left, right })
    }
}

/// Along one variable at a time. A black box has no equations to look into.
pub fn nearest(linear: &LinearDesign, reach: &Reach) -> Option<Kink> {
    linear.plant.equations()?;
    let model = linear.model();
    let graph = &model.scope.graph;
    let nodes = graph.reachable(&model.right_sides().ok()?);
    let switches = nodes
        .iter()
        .filter_map(|&it| Switch::of(it, graph.node(it)));
    let switches: Vec<Switch> = switches.collect();
    if switches.is_empty() || nodes.len() * reach.ranges.len() > WORK {
        return None;
    }
    let tape = Tape::new(graph, model.layout.len(), &nodes);
    let branches = |at: Coordinate| -> Vec<bool> {
        let mut point = [&reach.center[..], linear.law.live()].concat();
        point[at.variable] = at.value;
        let values = tape.evaluate(&point);
        let value = |expr: Expr| nodes.binary_search(&expr).map_or(f64::NAN, |it| values[it]);
        let branch = |switch: &Switch| value(switch.left) > switch.right.map_or(0.0, value);
        switches.iter().map(branch).collect()
    };
    let first_toward = |Coordinate {
                            variable,
                            value: end,
                        }| {
        let center = reach.center[variable];
        let at = |fraction: f64| Coordinate {
            variable,
            value: center + fraction * (end - center),
        };
        let at_rest = branches(at(AT_REST));
        let mut before = AT_REST;
        let mut after = 1.0;
        for _ in 0..BISECTIONS {
            let middle = (before + after) / 2.0;
            if branches(at(middle)) == at_rest {
                before = middle;
            } else {
                after = middle;
            }
        }
        let beyond = branches(at(after));
        let switch = (0..switches.len()).find(|&it| beyond[it] != at_rest[it])?;
        Some(Kink {
            text: quote(model, graph.origin_of(switches[switch].expr)),
            at: at(after),
        })
    };
    let ends = (0..reach.ranges.len()).flat_map(|variable| reach.ends(variable));
    let kinks = ends.filter_map(first_toward);
    kinks.min_by_key(|kink| reach.rank(kink.at))
}
