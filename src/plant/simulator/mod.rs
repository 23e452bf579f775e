//! A plant that is known only by its steps: another program, with one line of numbers in and one out, or a function.

mod error;
mod function;
mod process;
mod protocol;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use function::StepFunction;
use function::{Caller, Question};
use process::Process;

use super::{Dynamics, differences};
use crate::error::{Error, Result};
use crate::kernel::{LANES, Lanes};
use crate::lang::Model;

/// What takes a plant's steps in place of its equations.
#[derive(Clone, Copy)]
pub enum StepSource<'a> {
    Command(&'a str),
    Function(&'a StepFunction),
}

impl<'a> StepSource<'a> {
    /// The one that some options ask for, if any. The function comes first.
    pub fn of(command: &'a Option<String>, function: &'a Option<StepFunction>) -> Option<Self> {
        let function = function.as_ref().map(Self::Function);
        function.or(command.as_deref().map(Self::Command))
    }
}

pub struct Simulator {
    connection: Mutex<Connection>,
    states: usize,
    /// A typical size of each state and input.
    pub scales: Vec<f64>,
}

enum Link {
    Process(Process),
    Function(Caller),
}

struct Connection {
    link: Link,
    /// After a failure nothing more is asked, and every answer is NaN.
    failure: Option<Error>,
}

impl Simulator {
    pub fn start(source: StepSource, model: &Model, stop: Arc<AtomicBool>) -> Result<Self> {
        let link = match source {
            StepSource::Command(command) => Link::Process(Process::start(command, stop)?),
            StepSource::Function(function) => Link::Function(Caller::new(function.clone(), stop)),
        };
        let connection = Connection {
            link,
            failure: None,
        };
        Ok(Self {
            connection: Mutex::new(connection),
            states: model.states().len(),
            scales: model
                .variables
                .iter()
                .map(|it| it.scale(it.value))
                .collect(),
        })
    }

    fn connection(&self) -> MutexGuard<'_, Connection> {
        self.connection
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// The next state from each point. Only states and inputs are sent, and only if they are finite.
    pub fn ask(&self, points: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut answers = vec![vec![f64::NAN; self.states]; points.len()];
        let mut questions = Vec::new();
        for (point, next) in points.iter().zip(&mut answers) {
            let point = &point[..self.scales.len()];
            if point.iter().all(|value| value.is_finite()) {
                questions.push(Question { point, next });
            }
        }
        let mut connection = self.connection();
        if connection.failure.is_none() {
            connection.failure = match &mut connection.link {
                Link::Process(process) => exchange(process, &mut questions).err(),
                Link::Function(caller) => caller.ask(&mut questions).err(),
            };
        }
        answers
    }
}

fn exchange(process: &mut Process, questions: &mut [Question]) -> Result<()> {
    let mut request = String::new();
    for question in questions.iter() {
        protocol::write_request(&mut request, question.point);
    }
    process.send(request)?;
    for question in questions {
        protocol::read_answer(&process.receive()?, question.next)?;
    }
    Ok(())
}

fn in_lane(block: &[Lanes], lane: usize) -> Vec<f64> {
    block.iter().map(|lanes| lanes.0[lane]).collect()
}

impl Dynamics for Simulator {
    fn step(&self, point: &[Lanes], next: &mut [Lanes]) {
        let points: Vec<Vec<f64>> = (0..LANES).map(|lane| in_lane(point, lane)).collect();
        for (lane, answer) in self.ask(&points).into_iter().enumerate() {
            for (lanes, value) in next.iter_mut().zip(answer) {
                lanes.0[lane] = value;
            }
        }
    }

    fn step_with_input_jacobian(&self, point: &[Lanes], results: &mut [Lanes]) {
        let input_scales = &self.scales[self.states..];
        let steps: Vec<f64> = input_scales
            .iter()
            .map(|it| differences::STEP * it)
            .collect();
        // For each lane: the point itself, and then each input a step lower and a step higher.
        let mut points = Vec::new();
        for lane in 0..LANES {
            let here = in_lane(point, lane);
            points.push(here.clone());
            for (input, step) in steps.iter().enumerate() {
                for shift in [-step, *step] {
                    let mut shifted = here.clone();
                    shifted[self.states + input] += shift;
                    points.push(shifted);
                }
            }
        }
        let (next, jacobian) = results.split_at_mut(self.states);
        for (lane, answers) in self.ask(&points).chunks(1 + 2 * steps.len()).enumerate() {
            for state in 0..self.states {
                let here = answers[0][state];
                next[state].0[lane] = here;
                for (input, &step) in steps.iter().enumerate() {
                    let below = answers[1 + 2 * input][state];
                    let above = answers[2 + 2 * input][state];
                    jacobian[state * steps.len() + input].0[lane] =
                        differences::slope([below, here, above], step);
                }
            }
        }
    }

    fn health(&self) -> Result<()> {
        self.connection().failure.clone().map_or(Ok(()), Err)
    }
}
