//! Everything about a controller but its fitted map: where it holds the plant, its design, and its limits.

use nalgebra::DMatrix;

use super::error::ControllerError;
use super::rows::{Rows, matrix, scale_columns};
use super::starts::{Region, half_widths};
use super::{Angles, Readout, Tracking, Transform, Tuning};
use crate::design::{C64, Design, eigenvalues, rows, spectral_radius};
use crate::error::Result;
use crate::lang::Model;
use crate::limits;
use crate::plant::OperatingPoint;

/// 2 to this power is past [`limits::ORBIT_STEPS`].
const MOST_SQUARINGS: usize = 19;
/// An orbit is at rest once it stays within this many half-widths of its equilibrium.
pub const AT_REST: f64 = 1e-3;
/// However fast the design is, a start is given this many steps to come to rest.
const FEWEST_STEPS: usize = 1000;

#[derive(Debug, Clone)]
pub struct Law {
    /// The nominal equilibrium.
    pub x0: Vec<f64>,
    pub u0: Vec<f64>,
    /// The box that was asked for.
    pub region: Region,
    pub limits: Vec<[f64; 2]>,
    /// The design: z⁺ = A·z, and u - u0 = -c·z and z = dT·(x - x0) to first order.
    pub a: Rows,
    pub c: Rows,
    pub dt: Rows,
    pub poles: Vec<C64>,
    pub half_widths: Vec<f64>,
    /// From z to deviations in half-widths, to first order, and back.
    pub to_scaled: DMatrix<f64>,
    pub from_scaled: DMatrix<f64>,
    pub readout: Readout,
    pub angles: Angles,
    /// `None` in the paper's form.
    pub tracking: Option<Tracking>,
    /// Of the loop around the law, if the controller has memory.
    pub tuning: Option<Tuning>,
}

/// What a law in the paper's form is made from. The shapes must agree.
pub struct Regulator {
    pub x0: Vec<f64>,
    pub u0: Vec<f64>,
    pub region: Region,
    pub limits: Vec<[f64; 2]>,
    pub a: Rows,
    pub c: Rows,
    pub dt: Rows,
}

impl Law {
    pub fn new(regulator: Regulator) -> Result<Self> {
        let half_widths = half_widths(&regulator.region);
        let from_scaled = scale_columns(&matrix(&regulator.dt), &half_widths);
        let to_scaled = from_scaled
            .clone()
            .lu()
            .try_inverse()
            .filter(|inverse| inverse.iter().all(|entry| entry.is_finite()))
            .ok_or(ControllerError::SingularTransform)?;
        Ok(Self {
            poles: eigenvalues(&matrix(&regulator.a))?,
            readout: Readout::identity(&regulator.c),
            angles: Angles::default(),
            x0: regulator.x0,
            u0: regulator.u0,
            region: regulator.region,
            limits: regulator.limits,
            a: regulator.a,
            c: regulator.c,
            dt: regulator.dt,
            half_widths,
            to_scaled,
            from_scaled,
            tracking: None,
            tuning: None,
        })
    }

    pub fn from_design(
        model: &Model,
        point: &OperatingPoint,
        design: &Design,
        region: Region,
    ) -> Result<Self> {
        let mut law = Self::new(Regulator {
            x0: point.x.clone(),
            u0: point.u.clone(),
            region,
            limits: point.limits(),
            a: rows(&design.a),
            c: rows(&design.c),
            dt: rows(&design.dt),
        })?;
        // Repeated poles are known better from the design than from the eigenvalues of A.
        law.poles = design.closed_loop.clone();
        if let Some(tracking) = Tracking::at(model, point)? {
            law.readout = Readout::for_tracking(&law, &tracking)?;
            law.tracking = Some(tracking);
        }
        law.angles = Angles::new(&model.angles, &law);
        Ok(law)
    }

    pub fn states(&self) -> usize {
        self.x0.len()
    }

    pub fn inputs(&self) -> usize {
        self.u0.len()
    }

    /// The nominal live values.
    pub fn live(&self) -> &[f64] {
        self.tracking.as_ref().map_or(&[], |it| &it.data.live)
    }

    pub fn live_ranges(&self) -> &[[f64; 2]] {
        self.tracking.as_ref().map_or(&[], |it| &it.data.live_box)
    }

    /// The nominal argument of the fitted map: the state, then the live values.
    pub fn center(&self) -> Vec<f64> {
        [&self.x0, self.live()].concat()
    }

    /// Where the fitted map must hold: the box, then the live ranges.
    pub fn domain(&self) -> Region {
        [&self.region, self.live_ranges()].concat()
    }

    /// 1 - ρ, where ρ is the spectral radius of A.
    pub fn margin(&self) -> f64 {
        1.0 - spectral_radius(&self.poles)
    }

    /// A, for deviations in half-widths.
    pub fn scaled_a(&self) -> DMatrix<f64> {
        &self.to_scaled * matrix(&self.a) * &self.from_scaled
    }

    /// One step of the linear loop on the states and the live values, all in half-widths. Live values stay as they are.
    pub fn scaled_step(&self) -> DMatrix<f64> {
        let a = self.scaled_a();
        let Some(tracking) = &self.tracking else {
            return a;
        };
        let n = self.states();
        let live = self.live().len();
        let toward_trim = (DMatrix::identity(n, n) - &a) * tracking.scaled_trim(&self.half_widths);
        let mut step = DMatrix::identity(n + live, n + live);
        step.view_mut((0, 0), (n, n)).copy_from(&a);
        step.view_mut((0, n), (n, live)).copy_from(&toward_trim);
        step
    }

    /// After about this many steps, the linear loop has taken the whole box to within `fraction` of its half-widths.
    pub fn horizon(&self, fraction: f64) -> Result<usize> {
        let is_small = |power: &DMatrix<f64>| power.row_iter().all(|row| row.lp_norm(1) < fraction);
        // A, A², A⁴, …, from which a binary search builds the highest power that is not yet small.
        let mut squares = vec![self.scaled_a()];
        for last in 0..MOST_SQUARINGS {
            if is_small(&squares[last]) {
                break;
            }
            squares.push(&squares[last] * &squares[last]);
        }
        let mut steps = 1;
        let mut power = DMatrix::identity(self.states(), self.states());
        for (bit, square) in squares.iter().enumerate().rev() {
            let higher = &power * square;
            if !is_small(&higher) {
                steps += 1 << bit;
                power = higher;
            }
        }
        if steps > limits::ORBIT_STEPS {
            return Err(ControllerError::TooSlow.into());
        }
        Ok(steps)
    }

    /// One step near the equilibrium may be a passage, so rest must last for well over as many as there are states.
    pub fn quiet_steps(&self) -> usize {
        2 * self.states() + 10
    }

    /// From the units that the map is fitted in, where each output is about 1 in size, to those that it is stored in.
    pub fn fitted_to_stored(&self) -> DMatrix<f64> {
        match self.tracking {
            Some(_) => DMatrix::identity(self.states(), self.states()),
            None => self.from_scaled.clone(),
        }
    }

    /// The linear part of the map, in the units that it is fitted in.
    pub fn linear_fit(&self) -> Transform {
        let jacobian = match &self.tracking {
            Some(tracking) => self.readout.linear_map(self, tracking),
            None => DMatrix::identity(self.states(), self.states()),
        };
        Transform::linear(&self.center(), &half_widths(&self.domain()), &jacobian)
    }

    /// The map of the linear controller with the same poles. In the paper's form, T(x) = dT·(x - x0).
    pub fn linear_transform(&self) -> Transform {
        self.linear_fit().mapped(&self.fitted_to_stored())
    }
}

/// The steps that a start is given to come to rest, from a loop's [`horizon`](Law::horizon). A clipped input slows the
/// loop, so it gets eight times the steps that the design needs to shrink tenfold, and three times those to come to rest.
pub fn allowed_steps(horizon: impl Fn(f64) -> Result<usize>) -> Result<usize> {
    let tenfold = horizon(0.1)?;
    let to_rest = horizon(AT_REST).unwrap_or(limits::ORBIT_STEPS);
    Ok((8 * tenfold).max(3 * to_rest).max(FEWEST_STEPS))
}
