//! The recipe of Vargas Alvarez et al. (2023). `docs/paper.md` lists where it departs from their text, and why.

use fastrand::Rng;
use nalgebra::DMatrix;

use super::Optimizer;
use super::candidate::{Candidate, Cause};
use super::collocation;
use super::fit::{Ansatz, Frame, NetworkShape, Problem, Target};
use super::history::History;
use super::optimizers::{Descent, Until};
use super::series::{Series, default_order};
use super::training::Trainer;
use super::training::initial_guess::{self, Fit};
use crate::controller::{Activation, Law, Peak, Transform, grid, half_widths, matrix, scatter};
use crate::design::rows;
use crate::error::Result;
use crate::kernel::Points;

/// The paper's boxes, by the distance of their far corner, in thousandths.
const SCHEDULE: [u32; 15] = [
    200, 250, 300, 350, 400, 450, 460, 470, 480, 490, 491, 492, 493, 494, 495,
];
/// The paper's training grid has this many points. A finer one still gets this many steps a box.
const PAPER_GRID_POINTS: usize = 400;
const FEWEST_STEPS: usize = 30;
const WIDTHS: [usize; 2] = [5, 5];
/// On the paper's grid of 400 points. A finer grid makes each step dearer, so it gets fewer.
const STEPS_PER_BOX: usize = 200;
/// The steps that fit the network to the guide, and those that fit a guide where there is no series.
const WARM_UP_STEPS: usize = 50;
const GUIDE_STEPS: usize = 20;
/// The most rounds that finish the last box. Before each, the worst of some unseen points join the grid.
const FINISHING_ROUNDS: usize = 10;
const UNSEEN_POINTS: usize = 4096;
const EXTRA_POINTS: usize = 24;
/// The finish ends early once the residual on unseen points is below this.
const FINISHED: f64 = 2e-5;
/// Two runs agree if their maps differ by less than this, in the paper's units. It is half of the paper's error.
const AGREEMENT: f64 = 7e-4;
/// On the paper's plant about two runs in three are right, so six all but always hold two that agree.
const MOST_RUNS: usize = 6;
/// About the most unknowns of a guide.
const GUIDE_UNKNOWNS: usize = 500;

/// The paper trains in its plant's own units. A power of ten brings any other plant to about that size.
struct Units {
    arguments: Vec<f64>,
    frame: Frame,
    /// From the units that the default recipe fits in.
    from_fitted: DMatrix<f64>,
    /// The map's value and Jacobian at the equilibrium, output by output.
    at_origin: Vec<f64>,
}

impl Units {
    fn new(law: &Law) -> Self {
        let scales = half_widths(&law.domain());
        let arguments: Vec<f64> = scales
            .iter()
            .map(|it| power_of_ten_near(2.0 * it))
            .collect();
        let in_units = |jacobian: DMatrix<f64>| {
            jacobian.map_with_location(|_, column, entry| entry * arguments[column])
        };
        let dt = in_units(matrix(&law.dt));
        let z_units = dt.abs().column_sum().map(power_of_ten_near);
        let from_z = DMatrix::from_diagonal(&z_units.map(f64::recip));
        let frame = Frame::new(law, &DMatrix::from_diagonal(&z_units), &from_z, 1.0);
        if law.tracking.is_none() {
            return Self {
                at_origin: rows(&(&from_z * dt).insert_column(0, 0.0)).concat(),
                from_fitted: from_z * &law.from_scaled,
                arguments,
                frame,
            };
        }
        // With set points, the map's outputs are of size 1 as they are.
        let jacobian = matrix(&law.linear_fit().polynomial).remove_column(0);
        let jacobian = jacobian.map_with_location(|_, column, entry| entry / scales[column]);
        Self {
            at_origin: rows(&in_units(jacobian).insert_column(0, 0.0)).concat(),
            from_fitted: DMatrix::identity(law.states(), law.states()),
            arguments,
            frame,
        }
    }
}

fn power_of_ten_near(size: f64) -> f64 {
    10f64.powf(size.log10().round())
}

struct Recipe<'a> {
    trainer: &'a Trainer<'a>,
    units: Units,
    /// Above two variables, scattered points replace the grid. They are the same on every box.
    points_seed: u64,
    /// Points between those of the grid, where the residual was worst.
    extra_points: Vec<Vec<f64>>,
    fit: Fit,
}

/// One run of the recipe from random weights.
struct Outcome {
    transform: Transform,
    unknowns: usize,
    /// On unseen points.
    residual: f64,
    /// The map in the paper's units, at the points where runs are compared.
    values: Vec<f64>,
}

impl Outcome {
    fn agrees_with(&self, other: &Self) -> bool {
        let mut pairs = self.values.iter().zip(&other.values);
        pairs.all(|(a, b)| (a - b).abs() < AGREEMENT)
    }
}

/// Runs the recipe until two runs agree, and takes the better of them. If none do, it takes the best of all.
///
/// The loss holds T only inside the box, but one step can leave it. So a wrong T can meet the loss, and the residual
/// does not show it. Such false minima differ from run to run.
fn confirmed_outcome(
    trainer: &Trainer,
    history: &mut History,
    random: &mut Rng,
) -> Result<Outcome> {
    let region = trainer.validator.region(1.0);
    let compared = scatter(&region, UNSEEN_POINTS, &mut random.clone());
    // An optimizer that is asked for by name runs as in the paper: once.
    let most_runs = if trainer.options.optimizer.is_some() {
        1
    } else {
        MOST_RUNS
    };
    let mut outcomes: Vec<Outcome> = Vec::new();
    loop {
        let latest = run_once(trainer, &compared, history, random)?;
        let is_confirmed = outcomes.iter().any(|it| it.agrees_with(&latest));
        if is_confirmed {
            outcomes.retain(|it| it.agrees_with(&latest));
        }
        if is_confirmed || outcomes.len() + 1 == most_runs || trainer.clock.is_over() {
            let better = |a: Outcome, b: Outcome| if b.residual < a.residual { b } else { a };
            return Ok(outcomes.into_iter().fold(latest, better));
        }
        outcomes.push(latest);
    }
}

pub fn train(trainer: &Trainer, history: &mut History, random: &mut Rng) -> Result<Candidate> {
    let best = confirmed_outcome(trainer, history, random)?;
    let cause = if trainer.clock.is_over() {
        Cause::of_stopping(trainer.clock)
    } else {
        Cause::PaperRecipe
    };
    Ok(Candidate::measured(
        trainer.validator,
        best.transform,
        best.unknowns,
        cause,
        random,
    ))
}

fn run_once(
    trainer: &Trainer,
    compared: &Points,
    history: &mut History,
    random: &mut Rng,
) -> Result<Outcome> {
    let options = trainer.options;
    let units = Units::new(trainer.law());
    let fit = random_network(trainer, &units, random)?;
    let mut descent = Descent::new(options.optimizer.unwrap_or(Optimizer::Minpack));
    descent.check_size(
        options.grid.pow(2) * trainer.law().states(),
        fit.weights.len(),
    )?;
    let mut recipe = Recipe {
        trainer,
        units,
        points_seed: random.u64(..),
        extra_points: Vec::new(),
        fit,
    };

    let whole_box = f64::from(SCHEDULE[SCHEDULE.len() - 1]);
    let scales = SCHEDULE.map(|corner| f64::from(corner) / whole_box);
    recipe.warm_up(scales[0])?;
    let steps = (STEPS_PER_BOX * PAPER_GRID_POINTS / options.grid.pow(2))
        .clamp(FEWEST_STEPS, STEPS_PER_BOX);
    for scale in scales {
        let scale = if options.whole_domain { 1.0 } else { scale };
        recipe.train_on_box(&mut descent, scale, steps, history, random)?;
    }
    if options.optimizer.is_none() {
        recipe.finish(steps, history, random)?;
    }
    let peaks = recipe.unseen_peaks(random);
    let trained = recipe.fit.ansatz.realize(&recipe.fit.weights);
    Ok(Outcome {
        values: trained.apply_all(compared).rows().flatten().collect(),
        transform: recipe.transform(),
        unknowns: recipe.fit.weights.len(),
        residual: peaks.first().map_or(f64::INFINITY, |it| it.residual),
    })
}

/// Sigmoid units with an output bias, and weights drawn from [0, 1].
fn random_network(trainer: &Trainer, units: &Units, random: &mut Rng) -> Result<Fit> {
    let law = trainer.law();
    let shape = NetworkShape {
        arguments: units.arguments.len(),
        widths: trainer.options.hidden.clone().unwrap_or(WIDTHS.into()),
        outputs: law.states(),
    };
    shape.check()?;
    let no_linear_part = DMatrix::zeros(shape.outputs, shape.arguments);
    let mut ansatz = Ansatz {
        template: Transform {
            activation: Activation::Sigmoid,
            ..Transform::linear(&law.center(), &units.arguments, &no_linear_part)
        },
        trained_terms: 0..1,
        anchored: false,
    };
    let mut weights = ansatz.grow(&vec![0.0; shape.outputs], &shape.widths, random);
    weights.fill_with(|| random.f64());
    Ok(Fit { ansatz, weights })
}

impl Recipe<'_> {
    fn transform(&self) -> Transform {
        let trained = self.fit.ansatz.realize(&self.fit.weights);
        trained.mapped(&self.units.frame.to_stored)
    }

    fn points(&self, scale: f64) -> Points {
        let region = self.trainer.validator.region(scale);
        let side = self.trainer.options.grid;
        match region.len() {
            ..=2 => grid(&region, side),
            _ => scatter(&region, side.pow(2), &mut Rng::with_seed(self.points_seed)),
        }
    }

    fn descend(
        &mut self,
        descent: &mut Descent,
        points: Points,
        target: Target,
        steps: usize,
    ) -> Result<usize> {
        let equation = self.trainer.equation(&self.units.frame);
        let mut problem = Problem::new(equation, &self.fit.ansatz, points, target)?;
        let until = Until {
            steps,
            goal: 0.0,
            clock: self.trainer.clock,
        };
        Ok(descent.run(&mut problem, &mut self.fit.weights, until))
    }

    /// Fits the network to a guide. From random weights alone the loss is met by a T that is almost zero everywhere.
    fn warm_up(&mut self, scale: f64) -> Result<()> {
        let points = self.points(scale);
        let guide = guide(self.trainer, &points)?.mapped(&self.units.from_fitted);
        let target = Target::Values(guide.apply_all(&points));
        self.descend(
            &mut Descent::new(Optimizer::Lm),
            points,
            target,
            WARM_UP_STEPS,
        )?;
        Ok(())
    }

    /// The residual of one step at fresh points of the box, worst first.
    fn unseen_peaks(&self, random: &mut Rng) -> Vec<Peak> {
        let validator = self.trainer.validator;
        let points = scatter(&validator.region(1.0), UNSEEN_POINTS, random);
        let transform = self.transform();
        let mut peaks = validator.closed_loop(&transform).measure(&points, 1).peaks;
        peaks.retain(|peak| peak.residual.is_finite());
        peaks
    }

    /// MINPACK ends far from the minimum, crawling along a curved valley, so bolder steps finish. A grid leaves the
    /// map free between its points, so the worst points there join it.
    fn finish(&mut self, steps: usize, history: &mut History, random: &mut Rng) -> Result<()> {
        let mut descent = Descent::new(Optimizer::Lm);
        for _ in 0..FINISHING_ROUNDS {
            let peaks = self.unseen_peaks(random);
            if peaks.first().is_some_and(|worst| worst.residual < FINISHED) {
                break;
            }
            let worst = collocation::hardest(&peaks, EXTRA_POINTS, random);
            self.extra_points.extend(worst);
            self.train_on_box(&mut descent, 1.0, 2 * steps, history, random)?;
        }
        Ok(())
    }

    fn train_on_box(
        &mut self,
        descent: &mut Descent,
        scale: f64,
        steps: usize,
        history: &mut History,
        random: &mut Rng,
    ) -> Result<()> {
        if self.trainer.clock.is_over() {
            return Ok(());
        }
        let validator = self.trainer.validator;
        let mut points = self.points(scale);
        for point in &self.extra_points {
            points.push(point.iter().copied());
        }
        let points = collocation::defined(validator, &self.transform(), &points);
        let target = Target::EquationAndOrigin(self.units.at_origin.clone());
        let taken = self.descend(descent, points, target, steps)?;
        self.trainer.health()?;
        let estimate = validator.estimate(&self.transform(), scale, 64, random);
        history.record(taken, scale, estimate.residual());
        Ok(())
    }
}

/// A polynomial near the solution on the first box: the series, or for a plant that has none a fit on `points`.
fn guide(trainer: &Trainer, points: &Points) -> Result<Transform> {
    let law = trainer.law();
    let order = default_order(points.width(), GUIDE_UNKNOWNS / law.states());
    let series =
        Series::new(trainer.linear, order).and_then(|mut it| it.up_to(order, trainer.clock));
    if let Ok(series) = series {
        return Ok(series);
    }
    let Fit {
        ansatz,
        mut weights,
    } = initial_guess::polynomial(trainer.validator, order, 1.0)?;
    let frame = Frame::new(law, &law.from_scaled, &law.to_scaled, 1.0);
    let points = collocation::defined(trainer.validator, &law.linear_transform(), points);
    let mut problem = Problem::new(trainer.equation(&frame), &ansatz, points, Target::Equation)?;
    let until = Until {
        steps: GUIDE_STEPS,
        goal: 0.0,
        clock: trainer.clock,
    };
    Descent::new(Optimizer::Lm).run(&mut problem, &mut weights, until);
    Ok(ansatz.realize(&weights))
}
