//! What stands between the plant and a controller with memory: sensors with noise, and inputs that act late.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use crate::compensator::{Readings, readings_tape, sensors};
use crate::controller::Law;
use crate::error::Result;
use crate::kernel::{Batch, Lanes, Vectors};
use crate::lang::Model;

/// The sensors and delays as the plant has them, which a `--set` may make differ from the controller's.
pub struct Hardware {
    readings: Batch,
    /// y - ref for each tracked output.
    tracked_errors: Option<Batch>,
    /// The standard deviation of each reading.
    pub noise: Vec<f64>,
    pub delays: Vec<usize>,
}

impl Hardware {
    pub fn new(plant: &Model, law: &Law) -> Result<Self> {
        let tracked_errors = law.tracking.as_ref().map(|tracking| {
            let tape = Readings::new(plant).tracked_errors_tape(&tracking.data.references)?;
            Batch::new(tape, Vectors::widest())
        });
        Ok(Self {
            readings: Batch::new(readings_tape(plant), Vectors::widest())?,
            tracked_errors: tracked_errors.transpose()?,
            noise: sensors(plant).iter().map(|it| it.noise).collect(),
            delays: plant.delays.clone(),
        })
    }

    /// The readings at the plant's `point`. They are noisy if there is a `random`.
    pub fn read(&self, point: &[Lanes], random: Option<&mut fastrand::Rng>, y: &mut [Lanes]) {
        self.readings.run(point, y);
        let Some(random) = random else {
            return;
        };
        for (reading, &noise) in y.iter_mut().zip(&self.noise) {
            // Box and Muller's transform makes two normal numbers out of two uniform ones.
            for pair in reading.0.chunks_mut(2) {
                let radius = noise * (-2.0 * (1.0 - random.f64()).ln()).sqrt();
                let (sin, cos) = (TAU * random.f64()).sin_cos();
                pair[0] += radius * cos;
                pair[1] += radius * sin;
            }
        }
    }

    /// Writes nothing for a model without `track` lines.
    pub fn tracked_errors(&self, point: &[Lanes], errors: &mut [Lanes]) {
        if let Some(batch) = &self.tracked_errors {
            batch.run(point, errors);
        }
    }
}

/// The inputs that were sent and have not acted yet, the oldest first.
pub struct DelayLine {
    in_transit: VecDeque<Lanes>,
}

impl DelayLine {
    pub fn new(delay: usize, earlier: Lanes) -> Self {
        let in_transit = vec![earlier; delay].into();
        Self { in_transit }
    }

    /// Takes what is sent now, and gives what acts now.
    pub fn pass(&mut self, sent: Lanes) -> Lanes {
        self.in_transit.push_back(sent);
        self.in_transit.pop_front().unwrap_or(sent)
    }
}
