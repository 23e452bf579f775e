//! The error norms in the tables of Vargas Alvarez et al., J. Comput. Phys. 492 (2023) 112408, as published.

/// L1, L2 and L∞ of T1, then of T2: on the training grid, and on the test grid.
pub type Published = [[f64; 6]; 2];

pub const SERIES: Published = [
    [6.76e1, 3.62, 1.21, 0.0, 0.0, 0.0],
    [6.89e1, 4.55, 2.88, 0.0, 0.0, 0.0],
];
#[allow(clippy::approx_constant)]
pub const BFGS_WHOLE: Published = [
    [6.28, 3.73, 2.81, 1.40, 1.00, 5.94e-1],
    [2.17e1, 1.44e1, 1.00e1, 2.87, 1.97, 1.23],
];
pub const LM_GREEDY: Published = [
    [2.03e-3, 1.12e-3, 1.05e-3, 6.33e-3, 1.40e-3, 6.73e-4],
    [3.40e-2, 2.63e-3, 1.41e-3, 1.45e-2, 1.55e-3, 1.04e-3],
];
pub const BFGS_GREEDY: Published = [
    [3.65e-2, 3.26e-2, 3.10e-2, 6.61e-2, 3.68e-2, 1.00e-2],
    [1.11e-1, 7.72e-2, 1.11e-2, 2.22e-1, 1.45e-1, 1.28e-1],
];

pub const BLACK_BOX_POLYNOMIAL: Published = [
    [1.50e1, 9.73, 4.40, 1.00e1, 9.07, 6.73],
    [2.17e1, 9.73, 4.40, 1.00e1, 9.07, 6.73],
];
pub const BLACK_BOX_WHOLE: Published = [
    [1.21, 7.84e-1, 1.35e-1, 2.36e-1, 2.44e-1, 1.10e-1],
    [3.54, 2.65, 1.81, 7.87e-1, 4.84e-1, 2.98e-1],
];
pub const BLACK_BOX_GREEDY: Published = [[6.64e-2, 2.40e-3, 1.97e-3, 2.80e-3, 1.77e-3, 8.24e-4]; 2];
