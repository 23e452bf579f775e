//! The extended Kalman filter.
//!
//! The covariance is kept in half-widths and each reading is taken in units of its noise, so that single precision
//! copes with any units. The sensors are taken one at a time: that needs no inverse, and one may be missing.

use std::sync::Arc;

use super::arithmetic::{combine, dot, formulas, is_below, is_plausible, row};
use super::equations::transition_tape;
use super::memory::Contents;
use super::sensors::Readings;
use super::structure::Structure;
use crate::controller::{Controller, FilterTuning, half_widths};
use crate::diagram::{Builder, Matrix, Routine, Signal};
use crate::error::Result;
use crate::expr::{Binary, Unary};
use crate::kernel::Tape;
use crate::plant::Sampled;

/// No plant is this many half-widths from its equilibrium. A reading that says so is a fault, and an estimate that
/// says so has diverged.
const ABSURD: f64 = 1e3;

pub struct Filter {
    structure: Structure,
    /// The nominal value of each entry of an estimate, and its half-width.
    center: Vec<f64>,
    pub scales: Vec<f64>,
    tuning: FilterTuning,
    transition: Tape,
    innovation: Tape,
    sensor_jacobian: Tape,
}

/// The filter's knowledge at one sample, or ahead of the next.
#[derive(Clone, Copy)]
pub struct Belief {
    pub estimate: Signal,
    pub covariance: Signal,
    /// 1 if nothing was amiss on the way to it, else 0.
    pub is_sound: Signal,
}

impl Filter {
    pub fn new(controller: &Controller, sampled: &Sampled, tuning: &FilterTuning) -> Result<Self> {
        let Controller { model, law, .. } = controller;
        let structure = Structure::of(model);
        let scales = structure.pick_estimated(&law.half_widths, &half_widths(law.live_ranges()));
        let mut readings = Readings::new(model);
        Ok(Self {
            center: structure.pick_estimated(&law.x0, law.live()),
            tuning: tuning.clone(),
            transition: transition_tape(model, sampled, &scales)?,
            innovation: readings.innovation_tape()?,
            sensor_jacobian: readings.jacobian_tape(&scales, &tuning.noise)?,
            scales,
            structure,
        })
    }

    /// As unsure as the box is wide.
    pub fn first_covariance(&self) -> Vec<f64> {
        diagonal(&vec![1.0; self.scales.len()])
    }

    /// The belief once `y` is known, and for each sensor whether its reading was used. `point` is the model's variables
    /// at the prior.
    pub fn correct(
        &self,
        builder: &mut Builder,
        memory: &Contents<Signal>,
        point: [Signal; 3],
        y: Signal,
    ) -> (Belief, Signal) {
        let size = self.scales.len();
        let innovation = self.innovation(builder, "innovation", point, y);
        let noise = builder.table(
            "NOISE",
            "The standard deviation of each sensor.",
            &self.tuning.noise,
        );
        let surprises = combine(builder, "surprises", innovation, Binary::Div, noise);
        let gradients = builder.formulas("gradients", &point, self.sensor_jacobian.clone());

        let routine = self.correction_routine();
        let mut correction = builder.table("NO_CORRECTION", "Zeros.", &vec![0.0; size]);
        let mut covariance = memory.covariance;
        let mut used = Vec::new();
        for sensor in 0..y.length {
            let gradient = gradients.slice(sensor * size..(sensor + 1) * size);
            let surprise = surprises.slice(sensor..sensor + 1);
            let results = builder.call(&routine, &[correction, covariance, gradient, surprise]);
            correction = results[0];
            covariance = results[1];
            used.push(results[2]);
        }

        let scales = self.scales_table(builder);
        let arguments = [memory.prior, scales, correction];
        let estimate = builder.map("posterior", &arguments, |graph, values| {
            let change = graph.mul(values[1], values[2]);
            graph.add(values[0], change)
        });
        let used = builder.join("used", &used);
        let is_sound = formulas(builder, "all_used", [used], |graph, [used]| {
            Vec::from_iter(used.into_iter().reduce(|a, b| graph.mul(a, b)))
        });
        let belief = Belief {
            estimate,
            covariance,
            is_sound,
        };
        (belief, used)
    }

    /// What each reading differs from the estimate at `point` by. It is 0 for one that was not used.
    pub fn residuals(
        &self,
        builder: &mut Builder,
        point: [Signal; 3],
        y: Signal,
        used: Signal,
    ) -> Signal {
        let differences = self.innovation(builder, "differences", point, y);
        builder.map("residuals", &[used, differences], |graph, values| {
            let zero = graph.constant(0.0);
            graph.select(values[0], values[1], zero)
        })
    }

    fn innovation(
        &self,
        builder: &mut Builder,
        name: &str,
        point: [Signal; 3],
        y: Signal,
    ) -> Signal {
        builder.formulas(name, &[&point[..], &[y]].concat(), self.innovation.clone())
    }

    /// One sensor's update, in Joseph's form: with h its gradient and K the gain, P becomes
    /// (I - K·hᵀ)·P·(I - K·hᵀ)ᵀ + K·Kᵀ. Rounding in K cannot make that indefinite.
    fn correction_routine(&self) -> Arc<Routine> {
        let size = self.scales.len();
        let square = |signal| Matrix::new(signal, size, size);
        let mut builder = Builder::new(
            "correct",
            "Takes one sensor into the Kalman filter, unless its reading is not finite or is absurd.",
        );
        let correction = builder.input("correction", size);
        let covariance = builder.input("covariance", size * size);
        let gradient = builder.input("gradient", size);
        let surprise = builder.input("surprise", 1);
        let h = Matrix::column(gradient);

        let spread = builder.product("spread", square(covariance), h, None);
        let variance = dot(&mut builder, "variance", gradient, spread);
        let minus_gain = builder.map("minus_gain", &[spread, variance], |graph, values| {
            // Rounding can take a variance that is nearly zero below it.
            let variance = graph.unary(Unary::Abs, values[1]);
            let with_noise = graph.offset(variance, 1.0);
            let gain = graph.div(values[0], with_noise);
            graph.neg(gain)
        });
        let minus_k = Matrix::column(minus_gain);

        let explained = dot(&mut builder, "explained", gradient, correction);
        let excess = combine(&mut builder, "excess", explained, Binary::Sub, surprise);
        let moved = builder.product("moved", minus_k, Matrix::column(excess), Some(correction));

        let seen = builder.product("seen", row(gradient), square(covariance), None);
        let half = builder.product("half", minus_k, row(seen), Some(covariance));
        let rest = builder.product("rest", square(half), h, Some(minus_gain));
        let narrowed = builder.product(
            "narrowed",
            Matrix::column(rest),
            row(minus_gain),
            Some(half),
        );

        let is_used = is_plausible(&mut builder, moved, ABSURD, &[narrowed]);
        let correction = builder.choose("correction", is_used, moved, correction);
        let covariance = builder.choose("covariance", is_used, narrowed, covariance);
        builder.finish(&[
            ("new_correction", correction),
            ("new_covariance", covariance),
            ("is_used", is_used),
        ])
    }

    /// The belief one period after `point`. What has broken down starts again from `fresh`.
    pub fn predict(
        &self,
        builder: &mut Builder,
        point: [Signal; 3],
        covariance: Signal,
        fresh: &Contents<Signal>,
    ) -> Belief {
        let arguments = [&point[..], &[covariance]].concat();
        let results = builder.call(&self.prediction_routine(), &arguments);
        let (estimate, covariance) = (results[0], results[1]);

        let center = builder.table("AT_REST", "The estimate at the equilibrium.", &self.center);
        let scales = self.scales_table(builder);
        let distance = builder.map("distance", &[estimate, center, scales], |graph, values| {
            let deviation = graph.sub(values[0], values[1]);
            graph.div(deviation, values[2])
        });
        let is_sound = is_plausible(builder, distance, ABSURD, &[]);
        let is_covariance = self.is_covariance(builder, covariance);
        let keeps = combine(builder, "keeps", is_sound, Binary::Mul, is_covariance);
        Belief {
            estimate: builder.choose("prior", is_sound, estimate, fresh.prior),
            covariance: builder.choose("covariance", keeps, covariance, fresh.covariance),
            is_sound,
        }
    }

    /// 1 if the matrix is finite, and no variance is negative or absurd. Else 0.
    fn is_covariance(&self, builder: &mut Builder, matrix: Signal) -> Signal {
        let size = self.scales.len();
        let in_range = formulas(builder, "in_range", [matrix], |graph, [entries]| {
            let mut holds = graph.constant(1.0);
            let zero = graph.constant(0.0);
            for &variance in entries.iter().step_by(size + 1) {
                let is_signed = graph.binary(Binary::LessEq, zero, variance);
                let is_bounded = is_below(graph, variance, ABSURD * ABSURD);
                let both = graph.mul(is_signed, is_bounded);
                holds = graph.mul(holds, both);
            }
            vec![holds]
        });
        let finite = builder.finite("finite", &[matrix]);
        builder.choose("is_covariance", finite, in_range, finite)
    }

    fn prediction_routine(&self) -> Arc<Routine> {
        let layout = self.structure.layout;
        let size = self.scales.len();
        let square = |signal| Matrix::new(signal, size, size);
        let mut builder = Builder::new(
            "predict",
            "The estimate and its covariance one period later, by the model.",
        );
        let point = [
            builder.input("state", layout.states),
            builder.input("applied", layout.inputs),
            builder.input("live_values", layout.live),
        ];
        let covariance = builder.input("covariance", size * size);

        let step = builder.formulas("step", &point, self.transition.clone());
        let jacobian = square(step.slice(size..step.length));
        let transposed = Matrix {
            by_columns: true,
            ..jacobian
        };
        let half = builder.product("half", jacobian, square(covariance), None);
        let carried = builder.product("carried", square(half), transposed, None);

        let drifts = self.tuning.drift.iter().zip(&self.scales);
        let variances: Vec<f64> = drifts
            .map(|(drift, scale)| (drift / scale).powi(2))
            .collect();
        let drift = builder.table(
            "DRIFT",
            "The covariance that one period adds, in half-widths.",
            &diagonal(&variances),
        );
        // Else the variance of a param that nothing shows at present would grow for ever.
        let widened = builder.map("widened", &[carried, drift], |graph, values| {
            let is_narrower_than_box = is_below(graph, values[0], 1.0);
            let sum = graph.add(values[0], values[1]);
            graph.select(is_narrower_than_box, sum, values[0])
        });
        builder.finish(&[
            ("later", step.slice(0..size)),
            ("later_covariance", widened),
        ])
    }

    fn scales_table(&self, builder: &mut Builder) -> Signal {
        builder.table(
            "HALF_WIDTHS",
            "The unit of each entry of the estimate, in the covariance.",
            &self.scales,
        )
    }
}

/// A diagonal matrix, row by row.
fn diagonal(entries: &[f64]) -> Vec<f64> {
    let mut matrix = vec![0.0; entries.len() * entries.len()];
    for (place, &entry) in matrix.iter_mut().step_by(entries.len() + 1).zip(entries) {
        *place = entry;
    }
    matrix
}
