//! The linear equation that each degree of the series solves.
//!
//! With all in half-widths, the terms w of one degree satisfy Z·w(L·v) - M·w(v) = side. L is the step of the linear
//! loop, Z is the derivative of z by w, and M = A·Z + G·feedback. In Schur bases of L and of the pencil (Z, M) the
//! equation is triangular, which serves complex and repeated poles alike.
//!
//! A monomial whose poles multiply to μ is divided by μ·Z - M. In the paper's form that is μ·I - J, so resonance is
//! with the open-loop modes. With set points it is singular just where Rosenbrock's matrix is: at the zeros.

use nalgebra::DMatrix;

use super::homogeneous::Degree;
use super::triangular::{Division, Triangular};
use crate::controller::{Law, matrix};
use crate::design::{C64, complex_schur, to_complex};
use crate::error::Result;
use crate::plant::OperatingPoint;

/// A divisor below this fraction of 1 - ρ is an exact resonance.
const EXACT: f64 = 1e-8;

pub struct Pencil {
    /// L = step_basis·triangular.step·step_basis*.
    step_basis: DMatrix<C64>,
    /// From the side, and to w.
    from_side: DMatrix<C64>,
    to_map: DMatrix<C64>,
    triangular: Triangular,
}

impl Pencil {
    pub fn new(law: &Law, point: &OperatingPoint) -> Result<Self> {
        let (step_basis, step) = complex_schur(&law.scaled_step())?;
        let n = law.states();
        let scales = &law.half_widths;
        let least_gap = EXACT * law.margin();
        if law.tracking.is_none() {
            let j =
                (point.j).map_with_location(|row, column, it| it * scales[column] / scales[row]);
            let (basis, m) = complex_schur(&j)?;
            return Ok(Self {
                step_basis,
                from_side: basis.adjoint(),
                to_map: basis,
                triangular: Triangular {
                    step,
                    z: None,
                    m,
                    least_gap,
                },
            });
        }
        let z = &law.to_scaled * matrix(&law.readout.from_map);
        let g = point.g.map_with_location(|row, _, it| it / scales[row]);
        let m = law.scaled_a() * &z + g * matrix(&law.readout.feedback);
        // There is no zero at 1, so Z - M is regular. Divided by it, Z and M differ by I, and share a Schur basis.
        let inverse = (&z - m).lu().try_inverse();
        let inverse = inverse.unwrap_or_else(|| DMatrix::from_element(n, n, f64::NAN));
        let (basis, z) = complex_schur(&(&inverse * z))?;
        Ok(Self {
            step_basis,
            from_side: basis.adjoint() * to_complex(&inverse),
            to_map: basis,
            triangular: Triangular {
                step,
                m: &z - DMatrix::identity(n, n),
                z: Some(z),
                least_gap,
            },
        })
    }

    /// The eigenvalue of the linear loop that belongs to each variable of the triangular basis.
    pub fn poles(&self) -> Vec<C64> {
        self.triangular.step.diagonal().iter().copied().collect()
    }

    /// The terms of one degree, a row for each output. `driven` is told of each division whose side is not zero.
    /// At an exact resonance the term is left at zero.
    pub fn solve(
        &self,
        degree: Degree,
        side: &DMatrix<f64>,
        driven: &mut dyn FnMut(Division),
    ) -> DMatrix<f64> {
        let side = &self.from_side * to_complex(side);
        let mut terms = degree.change_variables(&side, &self.step_basis);
        self.triangular.solve(degree, &mut terms, driven);
        let terms = degree.change_variables(&terms, &self.step_basis.adjoint());
        (&self.to_map * terms).map(|entry| entry.re)
    }
}
