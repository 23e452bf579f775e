//! Containment, as a seeded property: each enclosure holds what an oracle of twice the precision computes.

use fastrand::Rng;

use super::oracle::{Wide, evaluate, wide};
use super::*;
use crate::diagram::Builder;
use crate::expr::{Binary, Expr, Graph, Unary};
use crate::kernel::Tape;
use crate::taylor::Monomials;

const STATES: usize = 3;
/// The oracle's own error, relative to values of about 1. It is 1e-10 of one rounding.
const ORACLE_ERROR: f64 = 1e-26;
const BINARY: [Binary; 10] = {
    use Binary::*;
    [Add, Sub, Mul, Div, Pow, Hypot, Atan2, Mod, Min, Max]
};
/// Unary operations, binary ones, two tables, a power, a clamp, a gate between two values, and an `if`.
const KINDS: usize = Unary::ALL.len() + BINARY.len() + 6;

fn number(random: &mut Rng) -> f64 {
    match random.usize(..4) {
        0 => f64::from(random.i8(-2..=2)),
        1 => 20.0 * random.f64() - 10.0,
        _ => 2.0 * random.f64() - 1.0,
    }
}

/// From a rounding wide to several units. An end is often a whole number, where domains end.
fn cell(random: &mut Rng) -> Vec<Interval> {
    let scale = 10f64.powi(*random.choice(&[-15, -8, -4, -2, -1, -1, 0, 1]).unwrap());
    let range = |_| {
        let end = number(random);
        let other = end + scale * (2.0 * random.f64() - 1.0);
        Interval::point(end).hull(Interval::point(other))
    };
    (0..STATES).map(range).collect()
}

fn point_in(cell: &[Interval], random: &mut Rng) -> Vec<Wide> {
    let coordinate = |range: &Interval| match random.usize(..4) {
        0 => range.low,
        1 => range.high,
        _ => (range.low + random.f64() * (range.high - range.low)).min(range.high),
    };
    cell.iter().map(coordinate).map(wide).collect()
}

fn operation(graph: &mut Graph, kind: usize, [a, b, c]: [Expr; 3], random: &mut Rng) -> Expr {
    if let Some(&op) = Unary::ALL.get(kind) {
        return graph.unary(op, a);
    }
    let constant = graph.constant(number(random));
    let b = if random.usize(..4) == 0 { constant } else { b };
    if let Some(&op) = BINARY.get(kind - Unary::ALL.len()) {
        return graph.binary(op, a, b);
    }
    let knots = [-2.0, -0.3, 0.0, 0.7, 1.0];
    match KINDS - kind {
        1 => graph.interp(a, &knots, &knots.map(|_| number(random))),
        2 => graph.spline(a, &knots, &knots.map(|_| number(random))),
        3 => graph.power(
            a,
            random
                .choice([-3.0, -0.7, 0.0, 0.3, 1.5, 2.0, 3.0, 4.5, 17.0])
                .unwrap(),
        ),
        4 => {
            let raised = graph.binary(Binary::Max, a, constant);
            let limit = graph.constant(number(random));
            graph.binary(Binary::Min, raised, limit)
        }
        5 => {
            let [op, other] = *random
                .choice(&[[Binary::Max, Binary::Min], [Binary::Min, Binary::Max]])
                .unwrap();
            let mut ends = [0.0, 1.0].map(|it| graph.constant(it));
            let one = ends[1];
            if op == Binary::Min {
                ends.reverse();
            }
            let chain = [a, b, c]
                .into_iter()
                .fold(ends[0], |chain, it| graph.binary(op, chain, it));
            let share = graph.binary(other, chain, ends[1]);
            let share = random.choice([share, share, a]).unwrap();
            let rest = graph.sub(one, share);
            let [from, to] = [graph.mul(rest, b), graph.mul(share, c)];
            graph.add(from, to)
        }
        _ => {
            let comparison = random.choice([Binary::Less, Binary::LessEq]).unwrap();
            let condition = graph.binary(comparison, b, a);
            let excess = graph.sub(a, b);
            let root = graph.unary(Unary::Sqrt, excess);
            let [then, otherwise] = [root, c].map(|it| random.choice([it, it, a, b]).unwrap());
            graph.select(condition, then, otherwise)
        }
    }
}

/// One formula, as a program to enclose and as a tape for the oracle.
struct Case {
    program: Program,
    tape: Tape,
}

impl Case {
    fn new(build: impl FnOnce(&mut Graph, &[Expr]) -> Vec<Expr>) -> Self {
        let mut recorder = Recorder::new(STATES);
        let outputs = build(&mut recorder.graph, &recorder.inputs);
        Self {
            tape: Tape::new(&recorder.graph, STATES, &outputs),
            program: recorder.finish(&outputs),
        }
    }

    fn models(&self, cell: &[Interval]) -> TaylorEvaluator<'_> {
        let mut evaluator = TaylorEvaluator::new(&self.program, STATES);
        let mut inputs = vec![TaylorModel::zero(&evaluator.basis); STATES];
        for (index, input) in inputs.iter_mut().enumerate() {
            input.set_symbol(&evaluator.basis, index, cell[index]);
        }
        evaluator.run(inputs.iter());
        evaluator
    }

    /// Checks both enclosures at some points of a cell. Returns how many values had a bounded enclosure.
    fn check(&self, cell: &[Interval], random: &mut Rng) -> usize {
        let evaluator = self.models(cell);
        let differentials = jacobian(&self.program, &Differential::inputs(cell));
        let mut bounded = 0;
        for _ in 0..4 {
            let point = point_in(cell, random);
            let axis = random.usize(..STATES);
            let mut neighbor = point.clone();
            neighbor[axis] = point_in(cell, random)[axis];
            let values = evaluate(&self.tape, &point)
                .into_iter()
                .zip(evaluate(&self.tape, &neighbor));
            for (index, (value, beside)) in values.enumerate() {
                // A table's pieces miss each other by a rounding, which only the oracle keeps.
                let gap = if self.tape.tables.is_empty() {
                    0.0
                } else {
                    1e-9
                };
                let holds = |range: Interval, value: Wide, slack: f64| {
                    let is_inside = wide(range.low) <= value + wide(slack)
                        && value - wide(slack) <= wide(range.high);
                    // Only where it overflows may the oracle have no value while the enclosure is defined.
                    let is_excused = !value.0.is_finite() && self.overflows(&point);
                    let is_excused =
                        is_excused || (!value.0.is_finite() && self.overflows(&neighbor));
                    assert!(
                        !range.is_defined() || is_inside || is_excused,
                        "{value:?} is outside {range:?}\nat {point:?} of {cell:?}\nin output {index} of {:?}",
                        self.tape
                    );
                };
                let slack = ORACLE_ERROR * (1.0 + value.0.abs());
                let model = evaluator.output(index);
                holds(model.range, value, slack);
                holds(differentials[index].value, value, slack);
                if model.range.is_bounded() {
                    let rest = value - polynomial_part(model, &evaluator.basis, cell, &point);
                    let shared = model.shared_errors(&evaluator.basis).iter();
                    let error: Interval = shared
                        .chain([&model.error])
                        .map(|&it| Interval::symmetric(it.abs()))
                        .sum();
                    holds(error, rest, slack);
                    bounded += 1;
                }
                let run = neighbor[axis] - point[axis];
                if differentials[index].value.is_defined() && run.0 != 0.0 {
                    let slack = (2.0 * slack + gap * (1.0 + value.0.abs())) / run.0.abs();
                    holds(
                        differentials[index].gradient[axis],
                        (beside - value) / run,
                        slack,
                    );
                }
            }
        }
        bounded
    }

    fn overflows(&self, point: &[Wide]) -> bool {
        let point: Vec<f64> = point.iter().map(|it| it.0).collect();
        let largest = std::cell::Cell::new(0.0f64);
        self.tape.evaluate_rounded(&point, |value| {
            if value.is_finite() {
                largest.set(largest.get().max(value.abs()));
            }
            value
        });
        largest.get() > 700.0
    }
}

/// The terms of a model in ξ, at a point of its cell.
fn polynomial_part(model: &TaylorModel, basis: &Basis, cell: &[Interval], point: &[Wide]) -> Wide {
    let symbol = |axis: usize| match cell[axis].radius() {
        0.0 => wide(0.0),
        radius => (point[axis] - wide(cell[axis].middle())) / wide(radius),
    };
    let mut sum = wide(model.center);
    let mut quadratic = model.quadratic(basis).iter();
    for first in 0..STATES {
        sum = sum + wide(model.linear(basis)[first]) * symbol(first);
        for second in first..STATES {
            let product = symbol(first) * symbol(second);
            let term = if first == second {
                product + product - wide(1.0)
            } else {
                product
            };
            sum = sum + wide(*quadratic.next().unwrap()) * term;
        }
    }
    sum
}

#[test]
fn every_operation_is_enclosed() {
    let mut random = Rng::with_seed(1);
    for kind in 0..KINDS {
        let mut bounded = 0;
        for _ in 0..400 {
            let case =
                Case::new(|graph, x| vec![operation(graph, kind, [x[0], x[1], x[2]], &mut random)]);
            bounded += case.check(&cell(&mut random), &mut random);
        }
        assert!(bounded > 400, "kind {kind} is seldom bounded");
    }
}

#[test]
fn random_formulas_are_enclosed() {
    let mut random = Rng::with_seed(2);
    let mut bounded = 0;
    for _ in 0..4000 {
        let case = Case::new(|graph, x| {
            let mut nodes = x.to_vec();
            for _ in 0..6 {
                let operands = [(); 3].map(|()| nodes[random.usize(..nodes.len())]);
                // Half of them are arithmetic, which lets errors meet and cancel.
                let kind = if random.bool() {
                    Unary::ALL.len() + random.usize(..3)
                } else {
                    random.usize(..KINDS)
                };
                nodes.push(operation(graph, kind, operands, &mut random));
            }
            nodes.split_off(nodes.len() - 2)
        });
        bounded += case.check(&cell(&mut random), &mut random);
    }
    assert!(bounded > 20_000, "{bounded}");
}

#[test]
fn polynomials_are_enclosed_whole() {
    let mut random = Rng::with_seed(3);
    // Short ones are laid out as formulas, and long ones as tables. Five outputs need two shifts.
    for (order, outputs, density) in [(3, 1, 1.0), (6, 2, 0.2), (8, 5, 1.0)] {
        let factors = Monomials::new(STATES, order).factors;
        let mut coefficient = |_| f64::from(random.f64() < density) * number(&mut random);
        let rows: Vec<Vec<f64>> = (0..outputs)
            .map(|_| factors.iter().map(&mut coefficient).collect())
            .collect();
        let mut builder = Builder::new("test", "");
        let x = builder.input("x", STATES);
        let curved = builder.map("curved", &[x], |graph, it| graph.unary(Unary::Sin, it[0]));
        let values = builder.polynomial("p", curved, &factors, &rows);
        let routine = builder.finish(&[("values", values)]);

        let mut recorder = Recorder::new(STATES);
        let inputs = recorder.inputs.clone();
        let roots = routine.flatten(&mut recorder, &inputs);
        let case = Case {
            program: recorder.finish(&roots),
            tape: routine.tape(),
        };
        assert_eq!(case.program.calls.len(), usize::div_ceil(outputs, 4));
        for _ in 0..100 {
            assert_eq!(case.check(&cell(&mut random), &mut random), 4 * outputs);
        }
    }
}

#[test]
fn a_cell_may_touch_the_edge_of_a_domain_but_not_cross_it() {
    let case = Case::new(|graph, x| {
        let square = graph.power(x[0], 2.0);
        let four = graph.constant(4.0);
        let gap = graph.sub(four, square);
        let half = graph.scale(0.5, x[0]);
        let zero = graph.constant(0.0);
        let is_positive = graph.binary(Binary::Less, zero, gap);
        let root = graph.unary(Unary::Sqrt, gap);
        vec![
            root,
            graph.unary(Unary::Asin, half),
            graph.power(gap, 1.5),
            graph.unary(Unary::Ln, gap),
            graph.div(four, gap),
            graph.select(is_positive, root, zero),
        ]
    });
    let defined_up_to = |high: f64| {
        let evaluator = case.models(&[Interval::new(1.0, high); STATES]);
        [0, 1, 2, 3, 4, 5].map(|it| evaluator.output(it).range.is_bounded())
    };
    assert_eq!(defined_up_to(2f64.next_down()), [true; 6]);
    assert_eq!(defined_up_to(2.0), [true, true, true, false, false, true]);
    assert_eq!(
        defined_up_to(2f64.next_up()),
        [false, false, false, false, false, true]
    );
}

#[test]
fn the_error_of_a_smooth_function_falls_with_the_cube_of_the_width() {
    for &op in Unary::ALL {
        let case = Case::new(|graph, x| vec![graph.unary(op, x[0])]);
        let evaluator = case.models(&[Interval::around(0.6, 1e-3); STATES]);
        assert!(evaluator.output(0).error < 1e-9, "{op:?}");
    }
}
