//! The recursion on the order: what the lower degrees leave over of z(x⁺) - A·z(x) determines the next degree.

use nalgebra::DMatrix;

use super::composition;
use super::homogeneous::Degree;
use super::pencil::Pencil;
use super::triangular::Division;
use crate::controller::{Law, Rows, Transform, half_widths, matrix};
use crate::design::{Resonance, rows};
use crate::error::{Error, Result};
use crate::plant::Sampled;
use crate::solve::clock::Clock;
use crate::solve::error::SolveError;
use crate::solve::linear_design::LinearDesign;
use crate::taylor::{Algebra, expand};

/// With no order given, `--method series` takes at most this many terms.
const DEFAULT_TERMS: usize = 2000;
const LARGEST_COEFFICIENT: f64 = 1e200;
/// A coefficient that is this much smaller than the largest of its degree is only rounding.
const ROUNDING: f64 = 1e-13;

/// 6, or less if that would have more than `terms` terms.
pub fn default_order(variables: usize, terms: usize) -> usize {
    Algebra::highest_order(variables, terms).min(6)
}

/// The series as far as it is computed, in the units that maps are fitted in.
pub struct Series<'a> {
    linear: &'a LinearDesign<'a>,
    plant: &'a Sampled,
    algebra: Algebra,
    pencil: Pencil,
    transform: Transform,
}

impl<'a> Series<'a> {
    /// It starts at order 1, and can be raised to `highest_order`, whose size the caller has checked.
    pub fn new(linear: &'a LinearDesign, highest_order: usize) -> Result<Self> {
        let transform = linear.law.linear_fit();
        Ok(Self {
            linear,
            plant: linear
                .plant
                .equations()
                .ok_or(SolveError::SeriesOfBlackBox)?,
            algebra: Algebra::of_any_size(transform.arguments(), highest_order),
            pencil: Pencil::new(&linear.law, &linear.point)?,
            transform,
        })
    }

    /// The series of one order, in its stored units.
    pub fn whole(
        linear: &'a LinearDesign,
        order: Option<usize>,
        clock: &Clock,
    ) -> Result<Transform> {
        let law = &linear.law;
        let order = order.unwrap_or(default_order(law.center().len(), DEFAULT_TERMS));
        Algebra::check_size(law.center().len(), order)?;
        let series = Self::new(linear, order)?.up_to(order, clock)?;
        Ok(series.mapped(&law.fitted_to_stored()))
    }

    pub fn highest_order(&self) -> usize {
        self.algebra.monomials.order()
    }

    /// The series cut at `order`. Only the degrees that are still missing are computed.
    pub fn up_to(&mut self, order: usize, clock: &Clock) -> Result<Transform> {
        while self.transform.order < order {
            if clock.is_interrupted() {
                return Err(Error::interrupted());
            }
            self.add_degree(|_| {})
                .map_err(|error| self.linear.model().locate(error))?;
        }
        Ok(self.transform.with_order(order))
    }

    /// Raises the order by one. `driven` is told of each division whose side is not zero.
    pub fn add_degree(&mut self, mut driven: impl FnMut(Division)) -> Result<()> {
        let order = self.transform.order + 1;
        let mut raised = self.transform.with_order(order);
        let degree = Degree {
            algebra: &self.algebra,
            degree: order,
            first_variable: 0,
        };
        let side = -self.left_over(&raised)?;
        let mut resonance = None;
        let terms = self.pencil.solve(degree, &side, &mut |division| {
            if division.is_exact_resonance && resonance.is_none() {
                resonance = Some(Resonance {
                    gap: 0.0,
                    powers: division.powers.to_vec(),
                    eigenvalue: division.mode,
                });
            }
            driven(division);
        });
        if let Some(resonance) = resonance {
            return Err(self.resonance_error(&resonance));
        }
        if terms
            .iter()
            .any(|it| it.is_nan() || it.abs() > LARGEST_COEFFICIENT)
        {
            return Err(SolveError::SeriesOverflow { order }.into());
        }
        // A plant's symmetries make many terms zero. Cleared of rounding, they cost nothing to evaluate.
        let rounding = ROUNDING * terms.amax();
        let terms = terms.map(|entry| if entry.abs() < rounding { 0.0 } else { entry });
        for (row, terms) in raised.polynomial.iter_mut().zip(rows(&terms)) {
            row[self.algebra.monomials.of_degree(order)].copy_from_slice(&terms);
        }
        self.transform = raised;
        Ok(())
    }

    /// The highest degree of z(x⁺) - A·z(x), while that degree of `known` is still zero.
    fn left_over(&self, known: &Transform) -> Result<DMatrix<f64>> {
        let law = &self.linear.law;
        let arguments = arguments(law, known.terms());
        let z = self.coordinates(known, &arguments)?;
        let next = self.closed_loop_step(known, &arguments)?;
        let top = self.algebra.monomials.of_degree(known.order);
        let designed = law.scaled_a() * z.columns_range(top);
        Ok(composition::top_degree(&self.algebra, &z, &next) - designed)
    }

    /// The series of z, in half-widths.
    fn coordinates(&self, known: &Transform, arguments: &[Vec<f64>]) -> Result<DMatrix<f64>> {
        let law = &self.linear.law;
        let Some(tracking) = &law.tracking else {
            return Ok(matrix(&known.polynomial));
        };
        let errors = &tracking.errors;
        let errors = expand(&self.algebra, &errors.graph, &errors.roots, arguments)?;
        let z = matrix(&law.readout.from_map) * matrix(&known.polynomial)
            + matrix(&law.readout.from_error) * matrix(&errors);
        Ok(&law.to_scaled * z)
    }

    /// The series of the next state and of the live values, as deviations in half-widths, under the law of `known`.
    fn closed_loop_step(&self, known: &Transform, arguments: &[Vec<f64>]) -> Result<Rows> {
        let law = &self.linear.law;
        let (states, live) = arguments.split_at(law.states());
        let feedback = matrix(&law.readout.feedback) * law.fitted_to_stored();
        let mut inputs = rows(&(-feedback * matrix(&known.polynomial)));
        for (series, &u0) in inputs.iter_mut().zip(&law.u0) {
            series[0] = u0;
        }
        let variables = [states, &inputs, live].concat();
        let mut next = expand(
            &self.algebra,
            &self.plant.graph,
            &self.plant.next,
            &variables,
        )?;
        next.extend_from_slice(live);
        for (series, half_width) in next.iter_mut().zip(half_widths(&law.domain())) {
            series[0] = 0.0;
            for coefficient in series {
                *coefficient /= half_width;
            }
        }
        Ok(next)
    }

    fn resonance_error(&self, resonance: &Resonance) -> Error {
        let model = self.linear.model();
        let error = SolveError::ExactResonance {
            collision: resonance.describe(&self.pencil.poles(), model),
            remedy: match self.linear.design.resonance_advice(1.0) {
                Some(advice) => advice.remedy.to_string(),
                None => "move a pole a little, or choose a lower order".into(),
            },
        };
        Error::from(error).at(model.design.1, "these poles")
    }
}

/// The states and the live values, as series in their own scaled deviations.
fn arguments(law: &Law, terms: usize) -> Rows {
    let scales = half_widths(&law.domain());
    let centers = law.center().into_iter().enumerate();
    centers
        .map(|(index, center)| Algebra::variable(center, index, scales[index], terms))
        .collect()
}
