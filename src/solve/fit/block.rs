//! The residuals z(x⁺) - A·z(x) for one block of points, and their derivatives by the weights.
//!
//! Here x⁺ = f(x, u0 + input·w(x)), and z = from_map·w + from_error·(y - ref), as [`Frame`] has them. The derivative
//! by a weight p is from_map·∂w/∂p(x⁺) - M·∂w/∂p(x), with the coupling M = A·from_map - ∂z/∂x(x⁺)·∂f/∂u·input.

use super::ansatz::Ansatz;
use super::backward::{Pass, Sink, by_coefficients, by_network_weights};
use super::frame::Frame;
use crate::controller::{Law, Rows, Transform, matrix};
use crate::design::rows;
use crate::kernel::{Lanes, with_widest_vectors};
use crate::plant::Dynamics;
use crate::taylor::Algebra;

/// The equation that is to hold.
#[derive(Clone, Copy)]
pub struct Equation<'a> {
    pub law: &'a Law,
    pub frame: &'a Frame,
    pub dynamics: &'a dyn Dynamics,
}

/// What the Jacobian needs of one block.
#[derive(Clone)]
pub struct Linearization {
    /// x⁺, and then the live values.
    pub next: Vec<Lanes>,
    /// M, row by row.
    pub coupling: Vec<Lanes>,
}

/// The coefficients of the derivative of z's polynomial: for each entry of z, by each state's ξ.
pub struct PolynomialGradient(Vec<Rows>);

/// The room in which one block is worked on.
pub struct Evaluator {
    /// The map at x, and at x⁺.
    here: Pass,
    next: Pass,
    /// The plant's variables, and the map's arguments at x⁺.
    point: Vec<Lanes>,
    next_arguments: Vec<Lanes>,
    /// x⁺, and then ∂f/∂u row by row.
    stepped: Vec<Lanes>,
    w: Vec<Lanes>,
    z: Vec<Lanes>,
    errors: Vec<Lanes>,
    error_jacobian: Vec<Lanes>,
    by_inputs: Vec<Lanes>,
    /// The result, before it is weighted.
    pub mismatch: Vec<Lanes>,
}

impl Linearization {
    pub fn new(law: &Law) -> Self {
        Self {
            next: vec![Lanes::ZERO; law.center().len()],
            coupling: vec![Lanes::ZERO; law.states().pow(2)],
        }
    }
}

impl PolynomialGradient {
    pub fn new(algebra: &Algebra, transform: &Transform, frame: &Frame) -> Self {
        let of_z = match &frame.coordinates {
            Some(it) => rows(&(matrix(&it.from_map) * matrix(&transform.polynomial))),
            None => transform.polynomial.clone(),
        };
        let states = 0..transform.outputs();
        let below_top = 0..algebra.times(0).len();
        let powers: Vec<Vec<usize>> = below_top.map(|it| algebra.monomials.powers(it)).collect();
        let derivative = |polynomial: &[f64], state: usize| {
            let raised = algebra.times(state).iter().zip(&powers);
            raised
                .map(|(&term, powers)| (powers[state] + 1) as f64 * polynomial[term as usize])
                .collect()
        };
        let gradient = |row: &Vec<f64>| states.clone().map(|it| derivative(row, it)).collect();
        Self(of_z.iter().map(gradient).collect())
    }
}

impl Evaluator {
    pub fn new(law: &Law, template: &Transform) -> Self {
        let n = law.states();
        let m = law.inputs();
        let blank = |length: usize| vec![Lanes::ZERO; length];
        Self {
            here: Pass::new(template),
            next: Pass::new(template),
            point: blank(template.arguments() + m),
            next_arguments: blank(template.arguments()),
            stepped: blank(n * (1 + m)),
            w: blank(n),
            z: blank(n),
            errors: blank(m),
            error_jacobian: blank(if law.tracking.is_some() { m * n } else { 0 }),
            by_inputs: blank(m),
            mismatch: blank(n),
        }
    }

    /// The mismatch is w - targets. With x⁺ = x and M = 0, its Jacobian is that of the equation in the paper's form.
    pub fn compare(&mut self, transform: &Transform, arguments: &[Lanes], targets: &[Lanes]) {
        transform.apply(arguments, &mut self.mismatch, &mut self.here.workspace);
        for (mismatch, &target) in self.mismatch.iter_mut().zip(targets) {
            *mismatch = *mismatch - target;
        }
    }

    /// The mismatch is z(x⁺) - A·z(x). Only after a step `with_jacobian` can [`Self::linearize`] follow.
    pub fn step(
        &mut self,
        equation: Equation,
        transform: &Transform,
        arguments: &[Lanes],
        with_jacobian: bool,
    ) {
        let Equation {
            law,
            frame,
            dynamics,
        } = equation;
        let n = law.states();
        let (x, live) = arguments.split_at(n);
        transform.apply(arguments, &mut self.w, &mut self.here.workspace);
        read_z(equation, arguments, &self.w, &mut self.errors, &mut self.z);

        self.point[..n].copy_from_slice(x);
        self.point[n + law.inputs()..].copy_from_slice(live);
        with_widest_vectors(
            #[inline(always)]
            || {
                for (input, gains) in frame.input.iter().enumerate() {
                    self.point[n + input] =
                        Lanes::ZERO.plus_weighted(gains, &self.w) + law.u0[input];
                }
            },
        );
        if with_jacobian {
            dynamics.step_with_input_jacobian(&self.point, &mut self.stepped);
        } else {
            dynamics.step(&self.point, &mut self.stepped[..n]);
        }

        let next = &mut self.next_arguments;
        next[..n].copy_from_slice(&self.stepped[..n]);
        next[n..].copy_from_slice(live);
        transform.apply(next, &mut self.w, &mut self.next.workspace);
        read_z(
            equation,
            next,
            &self.w,
            &mut self.errors,
            &mut self.mismatch,
        );
        with_widest_vectors(
            #[inline(always)]
            || {
                for (mismatch, row) in self.mismatch.iter_mut().zip(&frame.a) {
                    *mismatch = *mismatch - Lanes::ZERO.plus_weighted(row, &self.z);
                }
            },
        );
    }

    /// Stores x⁺ and M for the block of the last step.
    pub fn linearize(
        &mut self,
        equation: Equation,
        transform: &Transform,
        gradient: &PolynomialGradient,
        stored: &mut Linearization,
    ) {
        let Equation { law, frame, .. } = equation;
        stored.next.copy_from_slice(&self.next_arguments);
        if let Some(tracking) = &law.tracking {
            tracking
                .errors
                .differentiate(&stored.next, &mut self.error_jacobian);
        }
        with_widest_vectors(
            #[inline(always)]
            || {
                for (entry, row) in stored.coupling.chunks_mut(law.states()).enumerate() {
                    self.differentiate_by_inputs(frame, transform, gradient, entry);
                    for (output, coupling) in row.iter_mut().enumerate() {
                        let gains = frame.input.iter().map(|gains| &gains[output]);
                        let through_plant = Lanes::ZERO.plus_weighted(gains, &self.by_inputs);
                        let designed = Lanes::splat(frame.designed_by_map()[entry][output]);
                        *coupling = designed - through_plant.map(zero_unless_finite);
                    }
                }
            },
        );
    }

    /// Leaves ∂z/∂x(x⁺)·∂f/∂u, for one entry of z, in `by_inputs`.
    #[inline(always)]
    fn differentiate_by_inputs(
        &mut self,
        frame: &Frame,
        transform: &Transform,
        gradient: &PolynomialGradient,
        entry: usize,
    ) {
        let n = self.z.len();
        let m = self.by_inputs.len();
        let pass = &mut self.next;
        for (output, seed) in pass.seed.iter_mut().enumerate() {
            *seed = Lanes::splat(match &frame.coordinates {
                Some(coordinates) => coordinates.from_map[entry][output],
                None => f64::from(output == entry),
            });
        }
        pass.backward(transform, 0);
        self.by_inputs.fill(Lanes::ZERO);
        for (state, polynomial) in gradient.0[entry].iter().enumerate() {
            let by_scaled =
                pass.adjoints[0][state].plus_weighted(polynomial, &pass.workspace.terms);
            let mut by_state = by_scaled * transform.gain[state];
            if let Some(coordinates) = &frame.coordinates {
                for (error, &weight) in coordinates.from_error[entry].iter().enumerate() {
                    by_state += self.error_jacobian[error * n + state] * weight;
                }
            }
            for (input, sum) in self.by_inputs.iter_mut().enumerate() {
                *sum = sum.plus_product(&by_state, &self.stepped[n + state * m + input]);
            }
        }
    }

    /// Evaluates the network at x and at x⁺, of which only `filled` lanes are points, before [`Self::differentiate`].
    pub fn enter(
        &mut self,
        ansatz: &Ansatz,
        transform: &Transform,
        arguments: &[Lanes],
        stored: &Linearization,
        filled: usize,
    ) {
        let terms = ansatz.trained_terms.end.max(transform.arguments() + 1);
        for (pass, place) in [(&mut self.here, arguments), (&mut self.next, &stored.next)] {
            // Empty lanes take the equilibrium, so that all stays finite.
            self.next_arguments.copy_from_slice(place);
            for (argument, &center) in self.next_arguments.iter_mut().zip(&transform.center) {
                argument.0[filled..].fill(center);
            }
            transform.run_hidden_layers(&self.next_arguments, &mut pass.workspace.layers);
            pass.workspace.fill_terms(0..terms);
        }
    }

    /// Gives `sink` the derivatives of Σ weights·mismatch by the unknowns. For an anchored ansatz, those by the
    /// constant and linear terms follow.
    #[inline(always)]
    pub fn differentiate(
        &mut self,
        shape: Columns,
        transform: &Transform,
        stored: &Linearization,
        weights: &[Lanes],
        sink: &mut impl Sink,
    ) {
        self.here.seed.fill(Lanes::ZERO);
        for (&weight, row) in weights.iter().zip(stored.coupling.chunks(weights.len())) {
            let negated = weight * -1.0;
            for (seed, coupling) in self.here.seed.iter_mut().zip(row) {
                *seed = seed.plus_product(&negated, coupling);
            }
        }
        for (output, seed) in self.next.seed.iter_mut().enumerate() {
            *seed = match shape.from_map {
                Some(map) => Lanes::ZERO.plus_weighted(map.iter().map(|row| &row[output]), weights),
                None => weights[output],
            };
        }
        self.here.backward(transform, 1);
        self.next.backward(transform, 1);
        by_network_weights(&self.here, &self.next, sink);
        let trained = shape.ansatz.trained_terms.clone();
        by_coefficients(&self.here, &self.next, trained, shape.network_size, sink);
        if shape.ansatz.anchored {
            let affine = 0..transform.arguments() + 1;
            by_coefficients(&self.here, &self.next, affine, shape.unknowns, sink);
        }
    }
}

/// What the columns of the Jacobian stand for.
#[derive(Clone, Copy)]
pub struct Columns<'a> {
    pub ansatz: &'a Ansatz,
    pub network_size: usize,
    pub unknowns: usize,
    /// `None` if the mismatch is in w itself.
    pub from_map: Option<&'a Rows>,
}

fn read_z(
    equation: Equation,
    arguments: &[Lanes],
    w: &[Lanes],
    errors: &mut [Lanes],
    z: &mut [Lanes],
) {
    let tracking = equation.law.tracking.as_ref();
    let Some((tracking, coordinates)) = tracking.zip(equation.frame.coordinates.as_ref()) else {
        z.copy_from_slice(w);
        return;
    };
    tracking.errors.evaluate(arguments, errors);
    with_widest_vectors(
        #[inline(always)]
        || {
            for (entry, z) in z.iter_mut().enumerate() {
                *z = Lanes::ZERO
                    .plus_weighted(&coordinates.from_map[entry], w)
                    .plus_weighted(&coordinates.from_error[entry], errors);
            }
        },
    );
}

/// A plant can have a value at a point and no derivative there. The point then only counts a little less.
#[inline(always)]
fn zero_unless_finite(value: f64) -> f64 {
    if value.abs() < f64::INFINITY {
        value
    } else {
        0.0
    }
}
