//! The exported C in the loop with an exported plant, through `tests/drivers/loop.c`.

use crate::export::STRICT;
use crate::{Desk, ROOT, numbers};

/// A solved controller, compiled with a plant.
pub struct Bench {
    pub desk: Desk,
    /// The nominal equilibrium.
    pub x0: Vec<f64>,
    u0: Vec<f64>,
    /// The state that each sensor reads.
    sensed: Vec<f64>,
    delays: Vec<f64>,
}

/// One run. Without a set point, `update` is given NULL.
#[derive(Clone, Default)]
pub struct Scenario {
    pub steps: usize,
    pub first_printed: usize,
    /// The samples for which the plant is blocked.
    pub held: usize,
    pub set_point: Option<f64>,
    /// The set point for this many samples before that one.
    pub earlier: Option<(usize, f64)>,
    pub noise: f64,
    /// The chance that a reading is NaN.
    pub missed: f64,
    pub from: Option<Vec<f64>>,
}

#[derive(Debug)]
pub struct Sample {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub u: Vec<f64>,
    pub flags: u8,
    pub estimate: Vec<f64>,
    pub memory_stayed_finite: bool,
}

impl Bench {
    /// The plant is the model, in double precision.
    pub fn new(model: &str) -> Self {
        Self::solved_to(model, 1e-4)
    }

    pub fn solved_to(model: &str, tolerance: f64) -> Self {
        let desk = Desk::with(model);
        desk.solve(&format!("--threads 1 --tol {tolerance}"))
            .exits(0);
        let check = desk.run("check m.plant --json").exits(0).json();
        let states = check["states"].as_array().unwrap();
        let sensors = check["measured"].as_array().unwrap().iter();
        let place = |name| states.iter().position(|state| state == name).unwrap() as f64;
        let bench = Self {
            x0: numbers(&check["equilibrium"]["x"]),
            u0: numbers(&check["equilibrium"]["u"]),
            sensed: sensors.map(place).collect(),
            delays: numbers(&check["delays"]),
            desk,
        };
        bench.set_plant("");
        bench
    }

    /// Gives the plant other params, by `--set` flags.
    pub fn set_plant(&self, flags: &str) {
        self.build(flags, false);
    }

    pub fn build(&self, plant_flags: &str, single: bool) {
        let (precision, real) = if single {
            ("--f32", "float")
        } else {
            ("", "double")
        };
        let desk = &self.desk;
        desk.run(&format!(
            "export k.json --to c --out . --name k {precision}"
        ))
        .exits(0);
        desk.run(&format!(
            "export m.plant --to c --out . --name p {plant_flags}"
        ))
        .exits(0);
        let driver = format!("-I. -DREAL={real} '{ROOT}/tests/drivers/loop.c'");
        desk.must(&format!("cc {STRICT} -O0 {driver} k.c p.c -o loop -lm"));
    }

    pub fn run(&self, scenario: &Scenario) -> Vec<Sample> {
        let set_point = scenario.set_point.unwrap_or(f64::NAN);
        let (step_at, earlier) = scenario.earlier.unwrap_or((0, set_point));
        let counts = [
            scenario.steps,
            scenario.first_printed,
            scenario.held,
            step_at,
        ];
        let mut settings = Vec::from(counts.map(|count| count as f64));
        settings.extend([earlier, set_point, scenario.noise, scenario.missed]);
        settings.extend(scenario.from.as_ref().unwrap_or(&self.x0));
        settings.extend(&self.sensed);
        for (&delay, &u0) in self.delays.iter().zip(&self.u0) {
            settings.extend([delay, u0]);
        }
        let input = crate::lines_of(&[settings], " ");
        let ran = self.desk.tool("./loop", input.as_bytes()).exits(0);
        ran.rows().iter().map(|row| self.sample(row)).collect()
    }

    fn sample(&self, row: &[f64]) -> Sample {
        let mut rest = row.iter().copied();
        let mut take = |count: usize| rest.by_ref().take(count).collect::<Vec<f64>>();
        Sample {
            x: take(self.x0.len()),
            y: take(self.sensed.len()),
            u: take(self.u0.len()),
            flags: take(1)[0] as u8,
            estimate: take(self.x0.len()),
            memory_stayed_finite: take(1) == [1.0],
        }
    }
}

impl Scenario {
    pub fn toward(set_point: f64, steps: usize) -> Self {
        Self {
            steps,
            set_point: Some(set_point),
            ..Self::default()
        }
    }
}
