//! Runs a program on intervals, with their derivatives in forward mode.

use super::function::Function;
use super::interval::Interval;
use super::piecewise::Piecewise;
use super::program::{Operation, Program, Slot};

/// A quantity over a box of inputs.
#[derive(Debug, Clone)]
pub struct Differential {
    pub value: Interval,
    /// Holds the slope between any two points of the box that differ in one input. So a kink does no harm, and a jump
    /// leaves it without bounds.
    pub gradient: Vec<Interval>,
}

impl Differential {
    pub fn constant(value: Interval, inputs: usize) -> Self {
        Self {
            value,
            gradient: vec![Interval::ZERO; inputs],
        }
    }

    /// Each input of a box.
    pub fn inputs(region: &[Interval]) -> Vec<Self> {
        let input = |(index, &range): (usize, &Interval)| {
            let mut input = Self::constant(range, region.len());
            input.gradient[index] = Interval::ONE;
            input
        };
        region.iter().enumerate().map(input).collect()
    }

    fn add_scaled(&mut self, weight: Interval, other: &Self) {
        self.value = self.value + weight * other.value;
        for (sum, &slope) in self.gradient.iter_mut().zip(&other.gradient) {
            *sum = *sum + weight * slope;
        }
    }

    fn times(&self, other: &Self) -> Self {
        let slopes = self.gradient.iter().zip(&other.gradient);
        Self {
            value: self.value * other.value,
            gradient: slopes
                .map(|(&own, &others)| own * other.value + self.value * others)
                .collect(),
        }
    }

    fn extremum(&self, other: &Self, is_max: bool) -> Self {
        let lead = (self.value - other.value) * if is_max { 1.0 } else { -1.0 };
        if lead.low >= 0.0 {
            return self.clone();
        }
        if lead.high <= 0.0 {
            return other.clone();
        }
        let slopes = self.gradient.iter().zip(&other.gradient);
        Self {
            value: self.value.extremum(other.value, is_max),
            gradient: slopes.map(|(own, &others)| own.hull(others)).collect(),
        }
    }

    fn through(&self, function: &Piecewise) -> Self {
        self.chained(function.range(self.value), function.slope(self.value))
    }

    /// A function of it, with these ranges of value and slope.
    fn chained(&self, value: Interval, slope: Interval) -> Self {
        let slope = Interval::ENTIRE.narrowed(slope);
        Self {
            value,
            gradient: self.gradient.iter().map(|&it| slope * it).collect(),
        }
    }
}

/// The outputs of a program. All inputs have gradients of one length.
pub fn jacobian(program: &Program, inputs: &[Differential]) -> Vec<Differential> {
    let values = all_values(program, inputs);
    let outputs = program.outputs.iter();
    outputs.map(|&slot| values[slot].clone()).collect()
}

/// For each operation, whether it is defined for all real inputs.
pub fn defined_everywhere(program: &Program) -> Vec<bool> {
    let inputs = vec![Differential::constant(Interval::ENTIRE, 0); program.inputs];
    let values = all_values(program, &inputs);
    values.iter().map(|it| it.value.is_defined()).collect()
}

fn all_values(program: &Program, inputs: &[Differential]) -> Vec<Differential> {
    assert_eq!(inputs.len(), program.inputs);
    let constant = |value: Interval| Differential::constant(value, inputs[0].gradient.len());
    let mut values = inputs.to_vec();
    for operation in &program.operations[inputs.len()..] {
        values.push(match *operation {
            Operation::Input => unreachable!("the inputs come first"),
            Operation::Constant(value) => constant(value),
            Operation::Sum(ref terms) => {
                let mut sum = constant(Interval::ZERO);
                for term in terms {
                    sum.add_scaled(term.weight, &values[term.operand]);
                }
                sum
            }
            Operation::Product(a, b) => values[a].times(&values[b]),
            Operation::Function(function, x) => {
                let [value, slope, ..] = function.series(values[x].value);
                let mut result = values[x].chained(value, slope);
                if function == Function::Sqrt {
                    narrow_to_norm(program, &values, x, &mut result);
                }
                result
            }
            Operation::Piecewise(ref function, x) => values[x].through(function),
            Operation::Extremum(ref extremum) => {
                let mut leader = values[extremum.operands[0]].clone();
                for &operand in &extremum.operands[1..] {
                    leader = leader.extremum(&values[operand], extremum.is_max);
                }
                leader.through(&extremum.clamp)
            }
            Operation::Blend { share, from, to } => {
                let mut rest = constant(Interval::ONE);
                rest.add_scaled(-Interval::ONE, &values[share]);
                let mut sum = rest.times(&values[from]);
                sum.add_scaled(Interval::ONE, &values[share].times(&values[to]));
                sum
            }
            Operation::Polynomial { call, output } => {
                let call = &program.calls[call];
                let mut sum = constant(Interval::ZERO);
                call.polynomials.evaluate(
                    output,
                    constant(Interval::ONE),
                    |monomial, argument| monomial.times(&values[call.arguments[argument]]),
                    |weight, monomial| sum.add_scaled(Interval::point(weight), monomial),
                );
                sum
            }
            Operation::Select {
                condition,
                then,
                otherwise,
            } => match values[condition].value {
                range if !range.is_defined() => constant(range),
                range if range.low > 0.0 => values[then].clone(),
                range if range.high <= 0.0 => values[otherwise].clone(),
                _ => Differential {
                    value: values[then].value.hull(values[otherwise].value),
                    gradient: vec![Interval::ENTIRE; inputs[0].gradient.len()],
                },
            },
            Operation::Fallback(first, _) if values[first].value.is_defined() => {
                values[first].clone()
            }
            Operation::Fallback(_, second) => values[second].clone(),
        });
    }
    values
}

/// The root of a sum of squares changes no faster than its terms, even at zero, where the chain rule has no bound.
/// That is where a plant with quadratic drag rests.
fn narrow_to_norm(
    program: &Program,
    values: &[Differential],
    radicand: Slot,
    root: &mut Differential,
) {
    let Operation::Sum(terms) = &program.operations[radicand] else {
        return;
    };
    let mut bound = Differential::constant(Interval::ZERO, root.gradient.len());
    for term in terms {
        let Operation::Function(Function::Power(2), base) = program.operations[term.operand] else {
            return;
        };
        // A negative weight makes the bound undefined, and so of no effect.
        bound.add_scaled(term.weight.sqrt() * Interval::symmetric(1.0), &values[base]);
    }
    for (slope, &bound) in root.gradient.iter_mut().zip(&bound.gradient) {
        *slope = slope.narrowed(bound);
    }
}
