//! The classical Runge-Kutta step, for numbers and for graphs alike.

use std::convert::Infallible;

use nalgebra::{DMatrix, DVector};

/// A system x′ = f(x) whose inputs are held, and the arithmetic of its values.
pub trait System {
    type Value: Copy;
    type Error;

    fn rates(&mut self, state: &[Self::Value]) -> Result<Vec<Self::Value>, Self::Error>;
    fn add(&mut self, a: Self::Value, b: Self::Value) -> Self::Value;
    fn scale(&mut self, factor: f64, a: Self::Value) -> Self::Value;
}

/// The state after `period`, by RK4 in `substeps` equal steps.
pub fn integrate<S: System>(
    system: &mut S,
    start: &[S::Value],
    period: f64,
    substeps: usize,
) -> Result<Vec<S::Value>, S::Error> {
    let length = period / substeps as f64;
    let mut state = start.to_vec();
    for _ in 0..substeps {
        let k1 = system.rates(&state)?;
        let probe = advance(system, &state, 0.5 * length, &k1);
        let k2 = system.rates(&probe)?;
        let probe = advance(system, &state, 0.5 * length, &k2);
        let k3 = system.rates(&probe)?;
        let probe = advance(system, &state, length, &k3);
        let k4 = system.rates(&probe)?;
        let weighted_sum = |index: usize| {
            let ends = system.add(k1[index], k4[index]);
            let middles = system.add(k2[index], k3[index]);
            let doubled = system.scale(2.0, middles);
            system.add(ends, doubled)
        };
        let sums: Vec<S::Value> = (0..state.len()).map(weighted_sum).collect();
        state = advance(system, &state, length / 6.0, &sums);
    }
    Ok(state)
}

/// `state + time·rates`.
fn advance<S: System>(
    system: &mut S,
    state: &[S::Value],
    time: f64,
    rates: &[S::Value],
) -> Vec<S::Value> {
    let moved = state.iter().zip(rates).map(|(&value, &rate)| {
        let change = system.scale(time, rate);
        system.add(value, change)
    });
    moved.collect()
}

/// A system of plain numbers, given by the function for its rates.
struct Numeric<F>(F);

impl<F: Fn(&[f64]) -> Vec<f64>> System for Numeric<F> {
    type Value = f64;
    type Error = Infallible;

    fn rates(&mut self, state: &[f64]) -> Result<Vec<f64>, Infallible> {
        Ok(self.0(state))
    }

    fn add(&mut self, a: f64, b: f64) -> f64 {
        a + b
    }

    fn scale(&mut self, factor: f64, a: f64) -> f64 {
        factor * a
    }
}

/// [`integrate`] for plain numbers.
pub fn integrate_numbers(
    rates: impl Fn(&[f64]) -> Vec<f64>,
    start: &[f64],
    period: f64,
    substeps: usize,
) -> Vec<f64> {
    let Ok(state) = integrate(&mut Numeric(rates), start, period, substeps);
    state
}

/// The Jacobian of the sampled step at an equilibrium, from that of the rates. Both have a row for each state, and a
/// column for each variable. Every stage is at the equilibrium, so this is the step of the linearized plant.
pub fn step_jacobian(rate_jacobian: &DMatrix<f64>, period: f64, substeps: usize) -> DMatrix<f64> {
    let states = rate_jacobian.nrows();
    let variables = rate_jacobian.ncols();
    let rates = |point: &[f64]| {
        let mut rates = (rate_jacobian * DVector::from_column_slice(point))
            .as_slice()
            .to_vec();
        // The inputs are held.
        rates.resize(variables, 0.0);
        rates
    };
    let mut substep = DMatrix::identity(variables, variables);
    for mut column in substep.column_iter_mut() {
        let moved = integrate_numbers(rates, column.as_slice(), period / substeps as f64, 1);
        column.copy_from_slice(&moved);
    }
    substep.pow(substeps as u32).rows(0, states).into()
}
