//! Finds where the box leaves the domain on which the plant is defined.

use fastrand::Rng;

use crate::controller::scatter;
use crate::kernel::{LANES, Lanes};
use crate::solve::validation::Validator;

const PROBES: usize = 8 * LANES;
const BISECTIONS: usize = 14;

pub struct DomainBoundary {
    /// The scale of the largest box on which the plant seems to be defined.
    pub scale: f64,
    /// States and live values just past it, where it is not.
    pub point: Vec<f64>,
}

/// `None` if the plant seems to be defined on the whole box.
pub fn boundary(validator: &Validator, random: &mut Rng) -> Option<DomainBoundary> {
    let seed = random.u64(..);
    let mut point = undefined_point(validator, 1.0, seed)?;
    let mut defined = 0.0;
    let mut undefined = 1.0;
    for _ in 0..BISECTIONS {
        let middle = (defined + undefined) / 2.0;
        match undefined_point(validator, middle, seed) {
            Some(nearer) => {
                undefined = middle;
                point = nearer;
            }
            None => defined = middle,
        }
    }
    Some(DomainBoundary {
        scale: defined,
        point,
    })
}

/// A point where the plant has no value under the linear controller, nor under the equilibrium's input.
fn undefined_point(validator: &Validator, scale: f64, seed: u64) -> Option<Vec<f64>> {
    let law = validator.law;
    let starts = scatter(&validator.region(scale), PROBES, &mut Rng::with_seed(seed));
    let linear = law.linear_transform();
    let peaks = validator.closed_loop(&linear).measure(&starts, 1).peaks;
    let failed = peaks
        .into_iter()
        .take_while(|peak| !peak.residual.is_finite());
    failed.map(|peak| peak.start).find(|start| {
        let (x, live) = start.split_at(law.states());
        let point: Vec<Lanes> = [x, &law.u0, live]
            .concat()
            .into_iter()
            .map(Lanes::splat)
            .collect();
        let mut next = vec![Lanes::ZERO; x.len()];
        validator.dynamics.step(&point, &mut next);
        next.iter().any(|lanes| !lanes.0[0].is_finite())
    })
}
