//! A black-box plant that is a function of the calling program.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::error::SimulatorError;
use crate::error::{Error, Result};

/// One call gets as many points as take about this long, so that a slow function can still be stopped.
const SECONDS_A_CALL: f64 = 0.05;

type Steps = dyn Fn(&[f64], &mut [f64]) -> Result<(), String> + Send + Sync;

/// A function that takes a plant's steps, in place of its equations or of a simulator's command.
///
/// ```
/// use plantc::{CheckOptions, Model, StepFunction};
///
/// let model = Model::parse("box", "state x within 1\ninput u = 0\ndesign poles [0.5]")?;
/// let mut options = CheckOptions::default();
/// options.step_function = Some(StepFunction::new(|points, next| {
///     for (point, next) in points.chunks(2).zip(next) {
///         *next = 2.0 * point[0].sin() + point[1];
///     }
///     Ok(())
/// }));
/// let check = plantc::check(&model, &options)?;
/// assert!((check.j[0][0] - 2.0).abs() < 1e-9);
/// # Ok::<(), plantc::Error>(())
/// ```
#[derive(Clone)]
pub struct StepFunction(Arc<Steps>);

impl StepFunction {
    /// `steps` is given, point after point, the states and then the inputs, all finite. It writes the next state of
    /// each point, or NaN where the plant is undefined. An `Err` ends the work, with that reason.
    ///
    /// It may be called on any thread, but one piece of work never calls it twice at once.
    pub fn new(
        steps: impl Fn(&[f64], &mut [f64]) -> Result<(), String> + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(steps))
    }
}

impl fmt::Debug for StepFunction {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("StepFunction")
    }
}

/// A step function in use.
pub struct Caller {
    function: StepFunction,
    stop: Arc<AtomicBool>,
    points_a_call: usize,
}

impl Caller {
    /// Once `stop` is set, the function is no longer called.
    pub fn new(function: StepFunction, stop: Arc<AtomicBool>) -> Self {
        Self {
            function,
            stop,
            points_a_call: 1,
        }
    }

    /// Fills in the answer to each of `questions`.
    pub fn ask(&mut self, mut questions: &mut [Question]) -> Result<()> {
        while !questions.is_empty() {
            if self.stop.load(Ordering::Relaxed) {
                return Err(Error::interrupted());
            }
            let count = self.points_a_call.min(questions.len());
            let (now, later) = questions.split_at_mut(count);
            let start = Instant::now();
            self.call(now)?;
            let affordable = count as f64 * SECONDS_A_CALL / start.elapsed().as_secs_f64();
            self.points_a_call = (affordable as usize).max(1);
            questions = later;
        }
        Ok(())
    }

    fn call(&self, questions: &mut [Question]) -> Result<(), SimulatorError> {
        let states = questions[0].next.len();
        let points: Vec<f64> = questions.iter().flat_map(|it| it.point).copied().collect();
        let mut next = vec![f64::NAN; questions.len() * states];
        (self.function.0)(&points, &mut next)
            .map_err(|reason| SimulatorError::FunctionFailed { reason })?;
        for (question, next) in questions.iter_mut().zip(next.chunks_exact(states)) {
            question.next.copy_from_slice(next);
        }
        Ok(())
    }
}

/// The states and inputs of one point, and the place for its next state.
pub struct Question<'a> {
    pub point: &'a [f64],
    pub next: &'a mut [f64],
}
