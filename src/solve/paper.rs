//! The recipe of Vargas Alvarez et al. (2023). `docs/paper.md` lists where it departs from their text, and why.

use fastrand::Rng;
use nalgebra::DMatrix;

use super::ansatz::{Ansatz, check_network};
use super::optimize::{Descent, Until};
use super::problem::{Frame, Goal, Problem};
use super::{Cause, Found, Journal, Optimizer, Task, collocation, series, start};
use crate::controller::{Activation, Transform, grid, matrix, scatter};
use crate::error::Result;
use crate::kernel::Points;

/// The paper's boxes, by the distance of their far corner, in thousandths.
const SCHEDULE: [u32; 15] = [
    200, 250, 300, 350, 400, 450, 460, 470, 480, 490, 491, 492, 493, 494, 495,
];
const STEPS_PER_BOX: usize = 200;

fn power_of_ten_near(size: f64) -> f64 {
    10f64.powf(size.log10().round())
}

pub fn train(task: &Task, journal: &mut Journal, random: &mut Rng) -> Result<Found> {
    let (options, law, n) = (task.options, &task.law, task.states());
    let widths = options.hidden.clone().unwrap_or(vec![5, 5]);
    check_network(n, &widths)?;
    // The paper trains in its plant's own units. A power of ten brings any other plant to about that size.
    let units: Vec<f64> = law
        .half_widths
        .iter()
        .map(|half_width| power_of_ten_near(2.0 * half_width))
        .collect();
    let slopes = matrix(&law.dt).map_with_location(|_, column, entry| entry * units[column]);
    let z_units = slopes.abs().column_sum().map(power_of_ten_near);
    let from_z = DMatrix::from_diagonal(&z_units.map(f64::recip));
    let frame = Frame::new(task, DMatrix::from_diagonal(&z_units), &from_z, 1.0);
    let origin: Vec<f64> = crate::design::rows(&(&from_z * slopes).insert_column(0, 0.0)).concat();

    let blank = Transform::identity(&law.x0, &units, 1).mapped(&DMatrix::zeros(n, n));
    let mut ansatz = Ansatz {
        template: Transform {
            activation: Activation::Sigmoid,
            ..blank
        },
        trained_terms: 0..1,
        anchored: false,
    };
    let mut weights = ansatz.grow(&vec![0.0; n], &widths, random);
    weights.fill_with(|| random.f64());
    let mut descent = Descent::new(options.optimizer.unwrap_or(Optimizer::Minpack));
    descent.check_size(options.grid.pow(2) * n, weights.len())?;

    let shares = SCHEDULE.map(|corner| f64::from(corner) / 495.0);
    let seed = random.u64(..);
    let points_of = |share: f64| match n {
        ..=2 => grid(&task.region(share), options.grid),
        _ => scatter(
            &task.region(share),
            options.grid.pow(2),
            &mut Rng::with_seed(seed),
        ),
    };
    // From random weights alone the loss is met by a T that is almost zero everywhere.
    let guide = guide(task, points_of(shares[0]))?.mapped(&(from_z * &law.from_scaled));
    let points = points_of(shares[0]);
    let targets = guide.apply_all(&points);
    let mut fit = Problem::new(task, &frame, &ansatz, points, Goal::Match(targets));
    Descent::new(Optimizer::Lm).run(
        &mut fit,
        &mut weights,
        Until {
            steps: 50,
            goal: 0.0,
        },
    );

    let realize = |weights: &[f64]| ansatz.realize(weights).mapped(&frame.to_z);
    let stages = if options.whole_domain {
        [1.0; SCHEDULE.len()]
    } else {
        shares
    };
    // A finer grid makes each step dearer, so it gets fewer.
    let steps = (STEPS_PER_BOX * 400 / options.grid.pow(2)).clamp(30, STEPS_PER_BOX);
    let mut stages: Vec<_> = stages
        .map(|share| {
            (
                share,
                options.optimizer.unwrap_or(Optimizer::Minpack),
                steps,
            )
        })
        .into();
    // MINPACK ends far from the minimum, crawling along a curved valley. Unless it was asked for alone, bolder steps finish.
    stages.extend(
        options
            .optimizer
            .is_none()
            .then_some((1.0, Optimizer::Lm, 10 * steps)),
    );
    for (share, optimizer, steps) in stages.into_iter().take_while(|_| !task.clock.is_over()) {
        if descent.optimizer != optimizer {
            descent = Descent::new(optimizer);
        }
        let points = collocation::defined(task, &realize(&weights), &points_of(share));
        let mut problem = Problem::new(
            task,
            &frame,
            &ansatz,
            points,
            Goal::EquationAndOrigin(origin.clone()),
        );
        let taken = descent.run(&mut problem, &mut weights, Until { steps, goal: 0.0 });
        task.health()?;
        journal.note(
            task,
            taken,
            share,
            task.glance(&realize(&weights), share, 64, random)
                .residual(),
        );
    }
    let cause = match () {
        () if task.clock.is_interrupted() => Cause::Interrupted,
        () if task.clock.is_over() => Cause::Time,
        () => Cause::PaperRecipe,
    };
    Ok(Found::measured(
        task,
        realize(&weights),
        weights.len(),
        cause,
        random,
    ))
}

/// A polynomial near T on the first box, in half-widths: the series, or for a plant that has none a fit on `points`.
fn guide(task: &Task, points: Points) -> Result<Transform> {
    let order = start::default_order(task.states(), 500 / task.states());
    if let Ok((series, None)) = series::recursion(task, &task.clock, order, |_| false) {
        return Ok(series);
    }
    let (ansatz, mut weights) = start::polynomial(task, order, 1.0)?;
    let frame = Frame::new(task, task.law.from_scaled.clone(), &task.law.to_scaled, 1.0);
    let points = collocation::defined(task, &task.law.linear_transform(), &points);
    let mut problem = Problem::new(task, &frame, &ansatz, points, Goal::Equation);
    Descent::new(Optimizer::Lm).run(
        &mut problem,
        &mut weights,
        Until {
            steps: 20,
            goal: 0.0,
        },
    );
    Ok(ansatz.realize(&weights))
}
