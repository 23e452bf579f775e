//! Everything about a controller but T: where it holds the plant, its design, and its limits.

use nalgebra::DMatrix;

use super::{Region, Transform};
use crate::design::{C64, Design, eigenvalues, rows, spectral_radius};
use crate::error::{Result, fault};
use crate::limits;
use crate::plant::OperatingPoint;

pub type Rows = Vec<Vec<f64>>;

#[derive(Debug, Clone)]
pub struct Law {
    pub x0: Vec<f64>,
    pub u0: Vec<f64>,
    /// The box that was asked for.
    pub region: Region,
    pub limits: Vec<[f64; 2]>,
    pub a: Rows,
    pub c: Rows,
    pub dt: Rows,
    pub poles: Vec<C64>,
    pub half_widths: Vec<f64>,
    /// From z to deviations in half-widths, to first order, and back.
    pub to_scaled: DMatrix<f64>,
    pub from_scaled: DMatrix<f64>,
}

pub fn matrix(rows: &[Vec<f64>]) -> DMatrix<f64> {
    DMatrix::from_row_slice(rows.len(), rows.first().map_or(0, Vec::len), &rows.concat())
}

impl Law {
    pub fn from_design(point: &OperatingPoint, design: &Design, region: Region) -> Result<Self> {
        let matrices = [&design.a, &design.c, &design.dt].map(rows);
        let law = Self::new(
            [point.x.clone(), point.u.clone()],
            [region, point.limits()],
            matrices,
        )?;
        Ok(Self {
            poles: design.closed_loop.clone(),
            ..law
        })
    }

    /// The shapes must already agree.
    pub fn new(
        [x0, u0]: [Vec<f64>; 2],
        [region, limits]: [Region; 2],
        [a, c, dt]: [Rows; 3],
    ) -> Result<Self> {
        let half_widths: Vec<f64> = region
            .iter()
            .map(|[low, high]| (high - low) / 2.0)
            .collect();
        let from_scaled =
            matrix(&dt).map_with_location(|_, column, entry| entry * half_widths[column]);
        let to_scaled = from_scaled
            .clone()
            .lu()
            .try_inverse()
            .filter(|inverse| inverse.iter().all(|entry| entry.is_finite()));
        let to_scaled = to_scaled.ok_or_else(|| fault!(Design, "dT is not invertible"))?;
        let poles = eigenvalues(&matrix(&a))?;
        Ok(Self {
            x0,
            u0,
            region,
            limits,
            a,
            c,
            dt,
            poles,
            half_widths,
            to_scaled,
            from_scaled,
        })
    }

    /// u0 - c·z, clipped to the limits.
    pub fn input(&self, z: &[f64]) -> Vec<f64> {
        let feedback = |gains: &[f64]| gains.iter().zip(z).map(|(gain, z)| gain * z).sum::<f64>();
        (0..self.u0.len())
            .map(|at| {
                (self.u0[at] - feedback(&self.c[at])).clamp(self.limits[at][0], self.limits[at][1])
            })
            .collect()
    }

    /// 1 - ρ.
    pub fn margin(&self) -> f64 {
        1.0 - spectral_radius(&self.poles)
    }

    /// A and c for deviations in half-widths.
    pub fn scaled(&self) -> (DMatrix<f64>, DMatrix<f64>) {
        (
            &self.to_scaled * matrix(&self.a) * &self.from_scaled,
            matrix(&self.c) * &self.from_scaled,
        )
    }

    /// After about this many steps, the linear loop has taken the whole box to within `share` of its half-widths.
    pub fn horizon(&self, share: f64) -> Result<usize> {
        let mut powers = vec![self.scaled().0];
        let is_small = |power: &DMatrix<f64>| power.row_iter().all(|row| row.lp_norm(1) < share);
        while let Some(last) = powers
            .last()
            .filter(|last| !is_small(last) && powers.len() < 20)
        {
            powers.push(last * last);
        }
        let (mut steps, mut reached) = (1, DMatrix::identity(self.x0.len(), self.x0.len()));
        for (bit, power) in powers.iter().enumerate().rev() {
            if !is_small(&(&reached * power)) {
                (steps, reached) = (steps + (1 << bit), reached * power);
            }
        }
        if steps > limits::ORBIT_STEPS {
            return Err(fault!(
                Limit,
                "the closed loop needs more than the limit of {} steps to settle",
                limits::ORBIT_STEPS
            )
            .advise("choose faster poles, or a longer sample period"));
        }
        Ok(steps)
    }

    /// The linear controller with the same poles: T(x) = dT·(x - x0).
    pub fn linear_transform(&self) -> Transform {
        Transform::identity(&self.x0, &self.half_widths, 1).mapped(&self.from_scaled)
    }
}
