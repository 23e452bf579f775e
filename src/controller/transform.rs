//! T: a polynomial plus a network, both of the scaled deviation from the equilibrium.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::law::{Rows, matrix};
use crate::design::rows;
use crate::kernel::{Arithmetic, Lanes, Points, portable_tanh, with_widest_vectors};
use crate::taylor::Monomials;

/// With ξ = gain·(x - center), T(x) = polynomial·monomials(ξ) + output·hidden(ξ).
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Transform {
    pub center: Vec<f64>,
    pub gain: Vec<f64>,
    pub order: usize,
    pub polynomial: Rows,
    pub activation: Activation,
    pub hidden: Vec<Layer>,
    /// Its rows are empty if there is no network.
    pub output: Rows,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Layer {
    /// A row for each unit.
    pub weights: Rows,
    pub biases: Vec<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Activation {
    Tanh,
    Sigmoid,
}

/// Several numbers at once. Their operations are independent, so the CPU overlaps them.
struct Floats<const N: usize>;

impl<const N: usize> Floats<N> {
    #[inline(always)]
    fn each(value: impl Fn(usize) -> f64) -> [f64; N] {
        let mut values = [0.0; N];
        for (index, slot) in values.iter_mut().enumerate() {
            *slot = value(index);
        }
        values
    }
}

impl<const N: usize> Arithmetic for Floats<N> {
    type Number = [f64; N];

    #[inline(always)]
    fn number(&mut self, value: f64) -> [f64; N] {
        [value; N]
    }

    #[inline(always)]
    fn product(&mut self, a: [f64; N], b: [f64; N]) -> [f64; N] {
        Self::each(|at| a[at] * b[at])
    }

    #[inline(always)]
    fn product_plus(&mut self, a: [f64; N], b: [f64; N], c: [f64; N]) -> [f64; N] {
        Self::each(|at| a[at].mul_add(b[at], c[at]))
    }

    #[inline(always)]
    fn quotient(&mut self, a: [f64; N], b: [f64; N]) -> [f64; N] {
        Self::each(|at| a[at] / b[at])
    }

    #[inline(always)]
    fn clamp(&mut self, x: [f64; N], low: f64, high: f64) -> [f64; N] {
        Self::each(|at| x[at].clamp(low, high))
    }
}

impl Activation {
    #[inline(always)]
    pub fn apply_on<A: Arithmetic>(self, on: &mut A, x: A::Number) -> A::Number {
        if self == Self::Tanh {
            return portable_tanh(on, x);
        }
        let half = on.number(0.5);
        let halved = on.product(half, x);
        let tanh = portable_tanh(on, halved);
        on.product_plus(half, tanh, half)
    }

    #[inline(always)]
    pub fn apply(self, x: f64) -> f64 {
        self.apply_on(&mut Floats, [x])[0]
    }

    /// The slope is `constant + value·(linear - value)`, with these two coefficients.
    #[inline(always)]
    pub fn slope_terms(self) -> (f64, f64) {
        if self == Self::Tanh {
            (1.0, 0.0)
        } else {
            (0.0, 1.0)
        }
    }
}

/// What the last evaluation left: the monomials, and the values of each layer, ξ first.
pub struct Workspace {
    pub monomials: Monomials,
    pub terms: Vec<Lanes>,
    pub layers: Vec<Vec<Lanes>>,
}

/// Monomials are summed in runs that stay in the first cache.
const RUN: usize = 64;

impl Workspace {
    pub fn new(transform: &Transform) -> Self {
        let monomials = Monomials::new(transform.center.len(), transform.order);
        let widths = [transform.center.len()]
            .into_iter()
            .chain(transform.widths());
        Self {
            terms: vec![Lanes::splat(1.0); monomials.len()],
            monomials,
            layers: widths.map(|it| vec![Lanes::ZERO; it]).collect(),
        }
    }

    #[inline(always)]
    pub fn fill_terms(&mut self, terms: std::ops::Range<usize>) {
        for index in terms.start.max(1)..terms.end {
            let (parent, variable) = self.monomials.factors[index];
            self.terms[index] = self.terms[parent] * self.layers[0][variable];
        }
    }
}

impl Transform {
    /// (x - center)/scales, with room for a polynomial of some order.
    pub fn identity(center: &[f64], scales: &[f64], order: usize) -> Self {
        let (n, terms) = (center.len(), Monomials::count(center.len(), order));
        Self {
            center: center.to_vec(),
            gain: scales.iter().map(|scale| 1.0 / scale).collect(),
            order,
            polynomial: (0..n)
                .map(|row| (0..terms).map(|term| f64::from(term == 1 + row)).collect())
                .collect(),
            activation: Activation::Tanh,
            hidden: Vec::new(),
            output: vec![Vec::new(); n],
        }
    }

    /// `map·T`.
    pub fn mapped(&self, map: &DMatrix<f64>) -> Self {
        let [polynomial, output] =
            [&self.polynomial, &self.output].map(|weights| rows(&(map * matrix(weights))));
        Self {
            polynomial,
            output,
            ..self.clone()
        }
    }

    /// The same with the polynomial cut to a lower order, or filled with zeros to a higher one.
    pub fn with_order(&self, order: usize) -> Self {
        let mut polynomial = self.polynomial.clone();
        polynomial
            .iter_mut()
            .for_each(|row| row.resize(Monomials::count(self.center.len(), order), 0.0));
        Self {
            order,
            polynomial,
            ..self.clone()
        }
    }

    pub fn widths(&self) -> impl Iterator<Item = usize> {
        self.hidden.iter().map(|layer| layer.biases.len())
    }

    /// In words: "a polynomial of order 4 and 2 tanh layers of 8, 8".
    pub fn describe(&self) -> String {
        let kind = if self.activation == Activation::Tanh {
            "tanh"
        } else {
            "sigmoid"
        };
        let widths: Vec<String> = self.widths().map(|width| width.to_string()).collect();
        match (self.order, widths.join("×")) {
            (order, widths) if widths.is_empty() => format!("a polynomial of order {order}"),
            (1, widths) => format!("a {kind} network of {widths} units"),
            (order, widths) => {
                format!("a polynomial of order {order} and a {kind} network of {widths} units")
            }
        }
    }

    pub fn apply_all(&self, points: &Points) -> Points {
        let (mut results, mut workspace) = (points.clone(), Workspace::new(self));
        for (block, z) in results.lanes_mut().chunks_mut(points.width()).enumerate() {
            self.apply(points.block(block), z, &mut workspace);
        }
        results
    }

    pub fn apply(&self, x: &[Lanes], z: &mut [Lanes], workspace: &mut Workspace) {
        self.run_hidden_layers(x, workspace);
        with_widest_vectors(
            #[inline(always)]
            || {
                for (z, weights) in z.iter_mut().zip(&self.output) {
                    *z = Lanes::ZERO.plus_weighted(weights, &workspace.layers[self.hidden.len()]);
                }
                for start in (0..workspace.terms.len()).step_by(RUN) {
                    let run = start..workspace.terms.len().min(start + RUN);
                    workspace.fill_terms(run.clone());
                    for (z, coefficients) in z.iter_mut().zip(&self.polynomial) {
                        *z = z
                            .plus_sparse(&coefficients[run.clone()], &workspace.terms[run.clone()]);
                    }
                }
            },
        );
    }

    pub fn run_hidden_layers(&self, x: &[Lanes], workspace: &mut Workspace) {
        with_widest_vectors(
            #[inline(always)]
            || {
                for (index, scaled) in workspace.layers[0].iter_mut().enumerate() {
                    *scaled = (x[index] - self.center[index]) * self.gain[index];
                }
                for (depth, layer) in self.hidden.iter().enumerate() {
                    let (before, after) = workspace.layers.split_at_mut(depth + 1);
                    for (unit, value) in after[0].iter_mut().enumerate() {
                        *value = Lanes::splat(layer.biases[unit])
                            .plus_weighted(&layer.weights[unit], &before[depth]);
                    }
                    for value in &mut after[0] {
                        for part in value.0.as_chunks_mut::<16>().0 {
                            *part = match self.activation {
                                Activation::Tanh => Activation::Tanh.apply_on(&mut Floats, *part),
                                Activation::Sigmoid => {
                                    Activation::Sigmoid.apply_on(&mut Floats, *part)
                                }
                            };
                        }
                    }
                }
            },
        );
    }
}
