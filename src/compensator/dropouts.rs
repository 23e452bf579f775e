//! Keeps a loop with integral action at rest through a rare missed reading.
//!
//! Under a wrong model each reading differs from its prediction by a steady amount, which the integral has balanced.
//! To go by the prediction alone would kick the plant. So a missed reading is replaced by its prediction plus that amount.
//! A sensor that is often missing, such as one with a lower rate, is left out instead, so that the filter knows it.

use super::arithmetic::{combine, fade, is_below};
use super::sensors::{Readings, readings_tape};
use crate::controller::Controller;
use crate::diagram::{Builder, Signal, entries};
use crate::error::Result;
use crate::expr::Binary;
use crate::kernel::Tape;

/// The fraction of missed readings is a mean over about this many samples.
const REMEMBERED_SAMPLES: f64 = 50.0;
/// Above this fraction, missed readings are not rare. Six in a row pass it.
const RARE: f64 = 0.1;

/// Its memory is each sensor's usual innovation, and then the fraction of each one's readings that were missed.
pub struct Dropouts<'a> {
    controller: &'a Controller,
    readings: Tape,
    innovation: Tape,
}

impl<'a> Dropouts<'a> {
    pub fn new(controller: &'a Controller) -> Result<Self> {
        Ok(Self {
            controller,
            readings: readings_tape(&controller.model),
            innovation: Readings::new(&controller.model).innovation_tape()?,
        })
    }

    pub fn fresh(&self) -> Vec<f64> {
        vec![0.0; 2 * self.readings.outputs.len()]
    }

    /// `y` with its rare gaps filled. `prior` is the model's variables, as they were predicted.
    pub fn fill(
        &self,
        builder: &mut Builder,
        memory: Signal,
        prior: [Signal; 3],
        y: Signal,
    ) -> Signal {
        let (usual, missed) = halves(memory);
        let predicted = builder.formulas("predicted", &prior, self.readings.clone());
        let expected = combine(builder, "expected", predicted, Binary::Add, usual);
        let present = presence(builder, y);
        let filled = builder.map("is_filled", &[present, missed], |graph, values| {
            let is_rare = is_below(graph, values[1], RARE);
            let zero = graph.constant(0.0);
            graph.select(values[0], zero, is_rare)
        });
        let mut readings = Vec::new();
        for sensor in 0..y.length {
            let [is_filled, expected, y] =
                [filled, expected, y].map(|it| it.slice(sensor..sensor + 1));
            readings.push(builder.choose("reading", is_filled, expected, y));
        }
        builder.join("readings", &readings)
    }

    /// The new memory. The usual innovations learn from `y` only if `is_typical` is 1.
    pub fn remember(
        &self,
        builder: &mut Builder,
        memory: Signal,
        prior: [Signal; 3],
        y: Signal,
        is_typical: Signal,
    ) -> Signal {
        let law = &self.controller.law;
        let (usual, missed) = halves(memory);
        let arguments = [&prior[..], &[y]].concat();
        let mut innovation = builder.formulas("innovation", &arguments, self.innovation.clone());
        if !self.controller.model.has_filter() {
            // Then nothing has refused a wild reading.
            let ranges: Vec<[f64; 2]> = law.half_widths.iter().map(|&it| [-it, it]).collect();
            let bounds = builder.bounds("INNOVATION", "what a reading counts for", &ranges);
            innovation = builder.clamp("bounded", innovation, bounds);
        }
        let learned = builder.map("learned", &[usual, innovation], |graph, values| {
            let change = graph.sub(values[1], values[0]);
            let step = graph.scale(law.margin() / 2.0, change);
            graph.add(values[0], step)
        });
        let finite = builder.finite("finite", &[learned]);
        let counts = combine(builder, "counts", finite, Binary::Mul, is_typical);
        let usual = builder.choose("usual", counts, learned, usual);

        let present = presence(builder, y);
        let missed = builder.map("missed", &[missed, present], |graph, values| {
            let kept = fade(graph, values[0], 1.0 / REMEMBERED_SAMPLES);
            let raised = graph.offset(kept, 1.0 / REMEMBERED_SAMPLES);
            graph.select(values[1], kept, raised)
        });
        builder.join("dropouts", &[usual, missed])
    }
}

fn halves(memory: Signal) -> (Signal, Signal) {
    let sensors = memory.length / 2;
    (
        memory.slice(0..sensors),
        memory.slice(sensors..memory.length),
    )
}

/// For each reading, 1 if it is finite, else 0.
fn presence(builder: &mut Builder, y: Signal) -> Signal {
    let each = entries(&[y]).into_iter();
    let present: Vec<Signal> = each.map(|it| builder.finite("finite", &[it])).collect();
    builder.join("present", &present)
}
