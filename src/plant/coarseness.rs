//! Notices an RK4 step that is too coarse for the plant.

use super::OperatingPoint;
use crate::kernel::Tape;
use crate::lang::Model;
use crate::{limits, wording};

/// The error of one period, in half-widths, above which the step is called too coarse.
const TOLERATED: f64 = 1e-3;
/// Operations that the search for enough substeps may spend on one attempt.
const WORK: usize = 100_000_000;

/// A warning that says how many substeps would do, if the model has too few.
pub fn warning(model: &Model, point: &OperatingPoint) -> Option<String> {
    let sample = model.sample.filter(|_| model.equations.continuous)?;
    let rates = Tape::new(
        &model.scope.graph,
        model.variables.len(),
        &model.right_sides().ok()?,
    );
    let mut random = fastrand::Rng::with_seed(0);
    let starts: Vec<Vec<f64>> = (0..8)
        .map(|_| {
            let ends = point.ranges.iter().zip(&point.x).zip(&point.scales);
            let state = ends.map(|((range, &x), scale)| {
                range.unwrap_or([x - 0.1 * scale, x + 0.1 * scale])[random.usize(..2)]
            });
            state.chain(point.u.iter().copied()).collect()
        })
        .collect();
    let advance = |substeps: usize| -> Vec<f64> {
        starts
            .iter()
            .flat_map(|start| integrate(&rates, start, sample.period, substeps))
            .collect()
    };
    let error_of = |substeps: usize| {
        let changes = advance(substeps)
            .into_iter()
            .zip(advance(2 * substeps))
            .zip(point.scales[..point.x.len()].iter().cycle());
        // Where the finer run is undefined too, the plant is at fault, unless it is a blow-up of both.
        let errors = changes
            .filter(|((_, fine), _)| !fine.is_nan())
            .map(|((coarse, fine), scale)| (coarse - fine).abs() / scale);
        errors
            .map(|error| if error.is_nan() { f64::INFINITY } else { error })
            .reduce(f64::max)
            .unwrap_or(f64::INFINITY)
    };
    let error = error_of(sample.substeps);
    if error <= TOLERATED {
        return None;
    }
    let most = limits::SUBSTEPS.min(WORK / (100 * rates.nodes.len()));
    let candidates = std::iter::successors(Some(sample.substeps + 1), |&count| {
        Some(count + count.div_ceil(4))
    });
    let advice = match candidates
        .take_while(|&count| count <= most)
        .find(|&count| error_of(count) <= TOLERATED)
    {
        Some(count) => {
            format!(
                "{count} substeps would do: `sample {} substeps {count}`",
                wording::exact(sample.period)
            )
        }
        None => {
            "more substeps did not help: shorten the period, or look for a singularity in the box"
                .into()
        }
    };
    Some(format!(
        "the RK4 step is too coarse for this plant: over one period its error is {} half-widths; {advice}",
        wording::magnitude(error)
    ))
}

fn integrate(rates: &Tape, start: &[f64], period: f64, substeps: usize) -> Vec<f64> {
    let (mut point, length) = (start.to_vec(), period / substeps as f64);
    for _ in 0..substeps {
        let (base, mut probe) = (point.clone(), point.clone());
        for (weight, share) in [(1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)] {
            for (state, rate) in rates.evaluate(&probe).into_iter().enumerate() {
                point[state] += weight * length / 6.0 * rate;
                probe[state] = base[state] + share * length * rate;
            }
        }
    }
    point.truncate(rates.outputs.len());
    point
}
