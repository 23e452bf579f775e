//! How far a loop is from rest when the plant is not the model, so that its equilibrium is not known.
//!
//! At rest the tracked outputs are on their set points, and no state moves.

use super::Rig;
use super::loops::Loops;
use crate::kernel::Lanes;

pub struct Stillness {
    output_scales: Vec<f64>,
    /// How far a state moves in one sample when it is a half-width from rest, along the design's slowest mode.
    motion_scales: Vec<f64>,
    previous: Vec<Lanes>,
    errors: Vec<Lanes>,
}

impl Stillness {
    pub fn new(rig: &Rig, loops: &Loops) -> Self {
        let law = &rig.controller.law;
        let tracking = law.tracking.as_ref();
        Self {
            output_scales: tracking.map_or(Vec::new(), |it| rig.output_scales(it)),
            motion_scales: law.half_widths.iter().map(|it| it * law.margin()).collect(),
            previous: loops.x.clone(),
            errors: vec![Lanes::ZERO; law.inputs()],
        }
    }

    /// In half-widths. It must be called once a sample.
    pub fn distances(&mut self, loops: &mut Loops) -> Lanes {
        loops.tracked_errors(&mut self.errors);
        let mut distance = Lanes::ZERO;
        for (&error, scale) in self.errors.iter().zip(&self.output_scales) {
            distance = distance.widen(error * (1.0 / scale));
        }
        for (state, scale) in self.motion_scales.iter().enumerate() {
            let motion = loops.x[state] - self.previous[state];
            distance = distance.widen(motion * (1.0 / scale));
        }
        self.previous.copy_from_slice(&loops.x);
        distance
    }
}
